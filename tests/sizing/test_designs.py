import itertools
import json

import numpy as np
import pandas as pd
import pytest

from leakcore.cli.main import main
from leakcore.errors import LeakcoreError
from leakcore.hydraulics.snapshot import simulate
from leakcore.machine.parallel import use_cores
from leakcore.network.graph import cut_off
from leakcore.network.read import load_network, read_network
from leakcore.optimize.pareto import non_dominated
from leakcore.sizing.breaks import break_check, pressures_with_pipe_closed
from leakcore.sizing.brief import Failures, SizingBrief
from leakcore.sizing.design import check_design
from leakcore.sizing.front import trade_off
from leakcore.sizing.hybrid import solved
from leakcore.sizing.inp import inp_with_diameters
from leakcore.sizing.least_cost import OPTIMIZERS, size_pipes
from leakcore.sizing.objectives import break_losses
from leakcore.sizing.prices import default_prices, price_list
from leakcore.sizing.problem import DesignProblem
from leakcore.sizing.suggestion import suggested_brief
from leakcore.sizing.tree import head_loss_m, resize

BEST = (10, 6, 9, 3, 9, 6, 6, 0)  # two-loop's published optimum: 18, 10, 16, 4, 16, 10, 10, 1 inch
TREE = """[JUNCTIONS]\nA 12 9\nB 20 7\nC 5 14\nD 16 5\n[RESERVOIRS]\nR 60\n[PIPES]
a R A 900 0.0001 {0} ; a remark\nb B A 700 0.0001 {0} 5\nc A C 1200 0.0001 {0}\nd C D 500 0.0001 {0}
[OPTIONS]\nUnits LPS\nHeadloss {1}\n"""
FIVE = price_list([0.08, 0.1, 0.15, 0.2, 0.3], [20, 27, 45, 66, 120])


@pytest.fixture(scope="module")
def loops(sample):
    return sample("two-loop"), default_prices(sample("two-loop"))


def pressures(network, design):
    return simulate(read_network(design.inp(network).encode()))[0].pressure_m


def test_the_published_two_loop_design_has_its_published_figures(loops):
    design = check_design(*loops, SizingBrief(30), BEST)
    assert design.cost == design.cost_table["cost"].sum() == 419_000
    assert design.pressure_m == pytest.approx([53.25, 30.46, 43.45, 33.80, 30.44, 30.55], abs=0.01)
    assert design.resilience == pytest.approx(0.1535, abs=1e-4)  # Wang et al. 2015
    lack = check_design(*loops, SizingBrief(31), BEST).lack_of_pressure_m
    assert lack == pytest.approx(0.54 + 0.56 + 0.45, abs=0.02)


def test_reliability_cost_follows_equation_9(loops):
    brief = SizingBrief(30, pipes=("1",), failures=Failures(1e-4, 1.5, 3, 200, 0.5))
    by_hand = 1e-4 * 3 * (200 + 0.5 * 24 * 1120) * 1000 * 0.4572**-1.5  # pipe 1 carries 1120 m3/h
    assert check_design(*loops, brief, [10]).reliability_cost == pytest.approx(by_hand)


def test_only_feeds_agree_with_closing_each_link(sample):
    network = sample("net3")
    state = simulate(network)[0]
    lost, sole = break_losses(network, state.is_open, state.demand_m3s)
    for link in range(network.n_links):
        dry = cut_off(network, state.is_open & (np.arange(network.n_links) != link))
        assert sole[link] == (dry & ~state.cut_off).any()
        assert lost[link] >= state.demand_m3s[dry].sum() - 1e-12


@pytest.mark.parametrize("law", [(120, "H-W"), (0.1, "D-W"), (0.011, "C-M")])
def test_a_tree_with_placeholders_is_sized_exactly(law):
    network = read_network(TREE.format(*law).encode())
    problem = DesignProblem(network, FIVE, SizingBrief(22))
    every = np.array(list(itertools.product(range(5), repeat=4)))
    feasible = every[problem.evaluate(every, epanet=True).violation == 0]
    solution = solved(problem, every[-1])
    design = resize(problem, every[-1], solution)
    assert design.tolist() == feasible[problem.total(problem.cost, feasible).argmin()].tolist()
    loss = head_loss_m(
        network,
        np.arange(4),
        solution.flow_m3s[0],
        np.full((4, 1), 0.3),
        network.roughness[:, None],
    )[:, 0]
    head = solution.head_m[0]
    assert loss == pytest.approx(head[network.start] - head[network.end], rel=1e-3)


def test_only_diameters_change_in_the_file(sample):
    network = read_network(TREE.format(120, "H-W").encode())
    expected = network.inp.replace("900 0.0001", "900 152.4 ")
    assert inp_with_diameters(network, {"a": 0.1524}) == expected
    inches = read_network(inp_with_diameters(sample("net1"), {"10": 0.254}).encode())
    assert inches.diameter_m == pytest.approx([0.254, *sample("net1").diameter_m[1:]])


def test_hanoi_reaches_the_best_known_cost_from_placeholders(hanoi):
    blank = read_network(inp_with_diameters(hanoi, dict.fromkeys(hanoi.link_ids, 1e-7)).encode())
    design = size_pipes(blank, default_prices(hanoi), SizingBrief(30), good_enough=6.0812e6).design
    assert design.cost < 6.0812e6 and pressures(blank, design).min() >= 30


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_every_optimizer_is_feasible_and_repeats(loops, optimizer):
    first, second = (
        size_pipes(*loops, SizingBrief(30), optimizer, solutions=3000) for _ in range(2)
    )
    assert first.history.equals(second.history) and first.design.sizes == second.design.sizes
    assert first.design.cost < 600_000 and pressures(loops[0], first.design).min() >= 30


def test_cores_do_not_change_an_evaluation(hanoi):
    problem = DesignProblem(hanoi, default_prices(hanoi), SizingBrief(30, break_pressure_m=10))
    designs = np.random.default_rng(0).integers(3, 6, (500, 34))
    with use_cores(1):
        alone = problem.evaluate(designs).slack
    with use_cores(2):
        assert (problem.evaluate(designs).slack == alone).all()


@pytest.mark.parametrize("name", ["net1", "net3"])
def test_networks_with_pumps_and_tanks_hold_in_a_fresh_run(sample, name):
    network = sample(name)
    brief = suggested_brief(network)
    result = size_pipes(network, default_prices(network), brief, solutions=2000)
    assert pressures(network, result.design) == pytest.approx(result.design.pressure_m, abs=0.01)
    assert result.design.min_pressure_m >= 20 and "Tanks" in " ".join(result.warnings)


def test_the_other_hours_of_the_day_are_checked():
    text = TREE.format(120, "H-W") + "[PATTERNS]\n1 1 1 1.6 1\n"
    network = read_network(text.encode())
    early = size_pipes(network, FIVE, SizingBrief(22), solutions=200)
    assert "lacks pressure in 6 of 24 hours, first at hour 2" in early.warnings[-1]
    peak = size_pipes(network, FIVE, SizingBrief(22, hour=2), solutions=200).design
    assert peak.warnings == () and peak.cost > early.design.cost


def test_a_demand_that_is_cut_off_is_named():
    network = read_network((TREE.format(120, "H-W") + "[STATUS]\nd Closed\n").encode())
    with pytest.raises(LeakcoreError, match="No design can supply junctions D"):
        size_pipes(network, FIVE, SizingBrief(22))


def test_velocity_limit_and_fixed_pipes(loops):
    brief = SizingBrief(30, pipes=("2", "3", "5", "7"), max_velocity_ms=1.0)
    design = size_pipes(*loops, brief, solutions=2000).design
    sized = read_network(design.inp(loops[0]).encode())
    assert sized.diameter_m[[0, 3, 5, 7]] == pytest.approx(0.6096)
    speed = np.abs(simulate(sized)[0].flow_m3s) / (np.pi / 4 * sized.diameter_m**2)
    assert 0.7 < speed[[1, 2, 4, 6]].max() <= 1


def test_the_break_constraint_holds_for_every_looped_pipe(loops):
    brief = SizingBrief(30, break_pressure_m=25)
    result = size_pipes(*loops, brief, solutions=15_000)
    sizes = result.design.sizes
    lowest = {k: pressures_with_pipe_closed(*loops, brief, sizes, k).min() for k in "12345678"}
    assert np.isnan(lowest.pop("1")) and min(lowest.values()) >= 25
    table = break_check(*loops, brief, sizes).set_index("closed_pipe")
    assert table["lowest_pressure_m"].dropna().to_dict() == pytest.approx(lowest, abs=0.001)
    assert break_check(*loops, brief, BEST)["junctions_short"].iloc[0] > 0
    assert result.warnings[0].endswith("break check: 1.")


def test_penalties_trade_cost_against_pressure_and_failures(loops):
    lax = size_pipes(*loops, SizingBrief(30, pressure_penalty=2000), solutions=4000)
    assert lax.design.cost + 2000 * lax.design.lack_of_pressure_m < 419_000
    assert lax.design.min_pressure_m >= 0 and "fall short" in lax.warnings[0]
    safe = size_pipes(*loops, SizingBrief(30, reliability_weight=20), solutions=4000).design
    cheap = check_design(*loops, SizingBrief(30), BEST)
    assert safe.cost > cheap.cost and safe.reliability_cost < cheap.reliability_cost / 2


@pytest.mark.parametrize(
    ("brief", "words"),
    [
        (SizingBrief(47), r"No design can give 47 m.* junctions 6 \(45.00 m\)\."),
        (SizingBrief(44.9), r"No design was found.*below 44.9 m at junctions 6 \(4"),
        (SizingBrief(30, max_velocity_ms=1), r"velocity is above 1 m/s in pipes 1 \(1.07"),
        (SizingBrief(30, pipes=("99",)), "has no link 99"),
    ],
)
@pytest.mark.parametrize("search", [size_pipes, trade_off])
def test_an_impossible_brief_names_the_cause(loops, search, brief, words):
    with pytest.raises(LeakcoreError, match=words):
        search(*loops, brief, solutions=2000)


@pytest.mark.parametrize("optimizer", ["auto", "pso", "nsga2"])
@pytest.mark.parametrize("objectives", ["cost resilience", "cost pressure reliability"])
def test_a_front_is_non_dominated_and_agrees_with_epanet(loops, objectives, optimizer):
    front = trade_off(*loops, SizingBrief(30), objectives.split(), optimizer, solutions=2000)
    soft = "pressure" in objectives
    assert len(front.sizes) > 15 and non_dominated(front.values * (1 if soft else [1, -1])).all()
    assert front.measures["min_pressure_m"].min() >= (0 if soft else 30)
    design = check_design(*loops, SizingBrief(30), front.sizes[7].tolist())
    assert front.measures.iloc[7].to_dict() == pytest.approx(
        {name: getattr(design, name) for name in front.measures}, abs=1e-4
    )


def test_a_search_is_steered_without_restarting(loops):
    def leg(resume=None, **steering):
        return trade_off(
            *loops, SizingBrief(30), optimizer="pso", solutions=500, resume=resume, **steering
        )

    first = leg()
    flown = first.swarms.particles[0].position.copy()
    second = leg(first, aim=(2e6, np.nan), propose=BEST)
    assert second.swarms.particles[0].iteration > first.swarms.particles[0].iteration > 0
    assert (first.swarms.particles[0].position == flown).all()
    assert tuple(second.sizes[0]) == BEST and "joined" in second.verdict
    assert [aim[0] for aim in second.aims] == [419_000, 2e6]
    assert "pressure is below 30 m" in leg(second, propose=[5] * 8).verdict
    assert "at least as good" in leg(second, propose=(13, *BEST[1:])).verdict


def test_the_command(tmp_path, capsys):
    out, front = tmp_path / "design.inp", tmp_path / "front.csv"
    command = ["size", "two-loop", "--min-pressure-m", "30"]
    assert main([*command, "--budget-s", "0.3", "--out", str(out), "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    sized = load_network(out)
    assert list(answer["diameters_mm"].values()) == pytest.approx(sized.diameter_m * 1e3)
    assert answer["min_pressure_m"] == pytest.approx(simulate(sized)[0].pressure_m.min(), abs=1e-3)
    assert main([*command, "--solutions", "2000", "--front", str(front)]) == 0
    assert f"${pd.read_csv(front)['cost'].min():,.0f}" in capsys.readouterr().out
    assert main([*command, "--budget-s", "0"]) == 2
    assert "above zero" in capsys.readouterr().err


def test_a_tree_under_a_velocity_limit_is_sized_exactly():
    problem = DesignProblem(
        read_network(TREE.format(120, "H-W").encode()), FIVE, SizingBrief(22, max_velocity_ms=0.8)
    )
    every = np.array(list(itertools.product(range(5), repeat=4)))
    feasible = every[problem.evaluate(every, epanet=True).violation == 0]
    design = resize(problem, every[-1], solved(problem, every[-1]))
    assert design.tolist() == feasible[problem.total(problem.cost, feasible).argmin()].tolist()
