"""The covariance of each error against finite differences, and its memory against simulation."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.signal import lfilter

from leakcore.errors import LeakcoreError
from leakcore.hydraulics.changes import Changes
from leakcore.hydraulics.epanet import solve_with_epanet
from leakcore.hydraulics.snapshot import simulate
from leakcore.inference.causes import SOURCES
from leakcore.inference.errors import ErrorModel
from leakcore.inference.gauges import Gauges
from leakcore.inference.likelihood import LeakModel, whitening
from leakcore.inference.outliers import EVENTS, JUMP, READING, find_outliers
from leakcore.inference.places import Places
from leakcore.inference.priors import Priors
from leakcore.inference.rows import Memory, Rows
from leakcore.inference.scales import Residuals
from leakcore.inference.schedule import Schedule
from leakcore.inference.states import States, measured
from leakcore.network.graph import pipe_length_m
from leakcore.network.read import read_network

INP = """[JUNCTIONS]
A 10 2\nB 12 6\nC 8 5\nD 0 0\nE 2 4
[RESERVOIRS]
R 20
[TANKS]
T 50 3 0 6 10 0\nU 49 3 0 4 8 0
[PIPES]
1 A B 500 150 100\n2 B C 600 100 100\n3 A C 700 150 100\n4 B T 300 100 100\n5 D E 400 80 100
6 C U 900 80 100
[PUMPS]
P R A HEAD lift
[VALVES]
V C D 100 PRV 30
[CURVES]
lift 25 38
[PATTERNS]
1 0.6 1.4
[EMITTERS]
C 0.2
[OPTIONS]
Units LPS
[END]"""
SILENT = Priors.ideal(0, 0, 0, 0)
HOURS = np.array([0, 1, 24, 73])
ROWS = Rows(3600.0 * HOURS, 0, 1)
APART = np.abs(HOURS[:, None] - HOURS)
STEP = 1e-3


@pytest.fixture(scope="module")
def town():
    return read_network(INP.encode())


def gauges_of(town):
    return Gauges.of(town, [0, 2, 4], town.link_index(["P"]), True, [town.node_ids.index("T")])


def states_of(town, change=lambda snapshot: snapshot):
    return States(town, [change(Schedule.of(town).at(3600 * hour)) for hour in HOURS])


def moved(field, by):
    return lambda town: states_of(town, lambda s: replace(s, **{field: getattr(s, field) + by(s)}))


def narrowed(links):
    def solve(town):
        factor = np.exp(-STEP / 4.871 * np.isin(np.arange(town.n_links), links))
        return states_of(replace(town, diameter_m=town.diameter_m * factor))

    return solve


def more_demand(*junctions):
    return moved("demand_m3s", lambda s: STEP * s.demand_m3s * np.isin(range(5), junctions))


def higher(node, metres=1):
    return moved("head_m", lambda s: STEP * metres * (np.arange(8) == node))


def stronger_pump(town):
    return states_of(replace(town, curves={k: c * (1, 1 + STEP) for k, c in town.curves.items()}))


def old_leak(junction):
    def solve(town):
        share = pipe_length_m(town)[junction] / pipe_length_m(town)[:5].sum()
        flow = STEP * 0.017 * np.sqrt(share) * (np.arange(5) == junction)
        return moved("demand_m3s", lambda s: flow)(town)

    return solve


JUNCTIONS, ZONES = [more_demand(j) for j in range(5)], [more_demand(0, 1, 2), more_demand(3, 4)]
OVERALL, INLET, OLD = [more_demand(*range(5))], [higher(5)], [old_leak(j) for j in range(5)]
VALVE = [moved("setting", lambda s: STEP * (np.arange(8) == 7))]
LASTING, FRESH, DAYS, HOURLY = APART >= 0, APART == 0, np.exp(-APART / 72), np.exp(-APART / 2)
DAY, PATTERN = HOURS[:, None] // 24 == HOURS // 24, np.where(APART % 24, 0.745, 1)
THROUGH_THE_NETWORK = {
    "pipe_resistance": ([narrowed([link]) for link in range(6)], LASTING),
    "shared_resistance": ([narrowed(range(6))], LASTING),
    "pump_head": ([stronger_pump], LASTING),
    "pump_head_hours": ([stronger_pump], HOURLY),
    "valve_setting_m": (VALVE, LASTING),
    "valve_pattern_m": (VALVE, PATTERN),
    "valve_setting_hours_m": (VALVE, HOURLY),
    "inlet_head_m": (INLET, LASTING),
    "inlet_pattern_m": (INLET, PATTERN),
    "inlet_head_days_m": (INLET, DAYS),
    "inlet_head_hours_m": (INLET, HOURLY),
    "unlogged_level": ([higher(7, 4)], np.exp(-APART / 8)),
    "level_offset_m": ([higher(6)], LASTING),
    "old_leaks": (OLD, LASTING),
    "old_leaks_days": (OLD, DAYS),
    "junction_demand": (JUNCTIONS, LASTING),
    "junction_pattern": (JUNCTIONS, PATTERN),
    "junction_demand_days": (JUNCTIONS, DAYS),
    "junction_demand_hours": (JUNCTIONS, HOURLY),
    "junction_demand_fresh": (JUNCTIONS, FRESH),
    "overall_demand": (OVERALL, LASTING),
    "overall_pattern": (OVERALL, PATTERN),
    "overall_demand_days": (OVERALL, DAY),
    "overall_demand_hours": (OVERALL, HOURLY),
    "overall_demand_fresh": (OVERALL, FRESH),
    "zone_demand": (ZONES, LASTING),
    "zone_demand_days": (ZONES, DAY),
    "zone_demand_hours": (ZONES, HOURLY),
}


def covariance_of(town, prior):
    """Of this one error, at a deviation of 1."""
    with_it, without = (
        ErrorModel.of(states_of(town), gauges_of(town), ROWS, priors).covariance()
        for priors in (replace(SILENT, **{prior: 1.0}), SILENT)
    )
    return with_it - without


def assert_alike(found, effects, memory):
    flat = np.reshape(effects, (len(effects), -1))
    expected = flat.T @ flat * np.kron(memory, np.ones((6, 6)))
    unit = np.sqrt(np.diag(expected)) + np.tile([1e-4] * 3 + [1e-7] * 3, 4)
    assert np.diag(expected).any()
    assert np.abs((found - expected) / np.outer(unit, unit)).max() < 0.03


@pytest.mark.parametrize("prior", THROUGH_THE_NETWORK)
def test_an_error_moves_the_gauges_as_solving_again_does(town, prior):
    changes, memory = THROUGH_THE_NETWORK[prior]
    before = states_of(town).read(gauges_of(town))
    effects = [(change(town).read(gauges_of(town)) - before) / STEP for change in changes]
    assert_alike(covariance_of(town, prior), effects, memory)


@pytest.mark.parametrize(
    ("prior", "memory"),
    [
        ("logger_offset_m", LASTING),
        ("logger_drift_m", DAYS),
        ("logger_noise_m", FRESH),
        ("meter_bias", LASTING),
        ("meter_noise", FRESH),
    ],
)
def test_a_gauges_own_error_is_its_own(town, prior, memory):
    flows = states_of(town).read(gauges_of(town))
    own = np.eye(6)[:, None] * np.ones((4, 1))
    assert_alike(
        covariance_of(town, prior), own[:3] if "logger" in prior else own[3:] * flows, memory
    )


def test_a_levels_noise_enters_its_tanks_inflow(town):
    rows = Rows(np.array([1800.0, 5400, 9000, 90000]), 3600, 4)
    priors = replace(SILENT, level_noise_m=1.0)
    inflow = ErrorModel.of(states_of(town), gauges_of(town), rows, priors).covariance(np.array([5]))
    unit = (np.pi * 25 / 3600) ** 2  # one metre of the tank in an hour
    assert inflow[0, 1:] / unit == pytest.approx([-1, 0, 0], abs=1e-6)


def test_every_prior_is_used_and_has_a_reason():
    table = Priors().table()
    errors = {name for sources in SOURCES.values() for name in sources}
    assert errors == set(table.index[table["group"] != "rules"])
    assert len(table) == len(fields(Priors)) and table["reason"].str.len().min() > 20
    manual = (Path(__file__).parents[2] / "docs" / "errors.md").read_text("utf-8")
    assert all(f"| `{name}` | {value:g} |" in manual for name, value in table["value"].items())
    for wrong in ({"logger_noise_m": -1}, {"closed_pipe_chance": 2}, {"misfit": "much"}):
        with pytest.raises(LeakcoreError, match=next(iter(wrong))):
            Priors(**wrong)


def test_serial_correlation_makes_a_mean_less_sure():
    keeps = np.exp(-60 / 7200)
    white = np.random.default_rng(0).standard_normal(2_160_000)
    means = lfilter([np.sqrt(1 - keeps**2)], [1, -keeps], white).reshape(-1, 3, 120).mean(axis=2)
    rows = Rows(7200.0 * np.arange(3), 7200, 120)
    assert rows.kernel(Memory.HOURS) == pytest.approx(np.cov(means.T), abs=0.03)
    assert rows.kernel(Memory.FRESH) == pytest.approx(np.eye(3) / 120)


def test_a_fresh_error_is_exact_in_a_row_of_several_states(town):
    priors, states, gauges = Priors.ideal(0, 0.3, 0.1, 0), states_of(town), gauges_of(town)
    each = ErrorModel.of(states, gauges, ROWS, priors).covariance(sums=np.full((1, 4), 0.25))
    row = ErrorModel.of(states, gauges, Rows(np.zeros(1), 1, 4), priors, np.full((1, 4), 0.25))
    assert row.covariance() == pytest.approx(each, rel=1e-6, abs=1e-7)
    assert row.covariance()[3:, 3:] == pytest.approx(each[3:, 3:], rel=1e-3)


def test_a_measured_state_and_its_leak_are_epanets(town):
    tank, pump = town.node_ids.index("T"), town.link_ids.index("P")
    state = measured(town, Schedule.of(town).at(0), {tank: 55.5}, {pump: 0})
    states, gauges = States(town, [state]), gauges_of(town)
    at = np.array([1])
    leak = Changes(leak_junction=at, leak_emitter=states.orifices(at, np.array([0.003])))
    sound, leaking = (solve_with_epanet(town, state, change) for change in (Changes(), leak))
    assert states.flow_m3s[0, pump] == pytest.approx(0, abs=1e-6)
    assert states.head_m == pytest.approx(sound.head_m, abs=1e-3)
    lost = leak.leak_emitter * np.sqrt(leaking.head_m[0, 1] - 12)
    change = gauges.read(leaking.head_m - sound.head_m, leaking.flow_m3s - sound.flow_m3s)
    assert states.signatures(gauges, at, 0.003)[0] == pytest.approx(
        change / lost, rel=0.01, abs=1e-3
    )


def test_the_odds_equal_a_numerical_integral(hanoi):
    shape, residual, scales = np.array([1.0, 2.0]), np.array([0.5, 1.5]), np.array([0.1, 2.5])
    leak = LeakModel(Places.of(hanoi), np.tile(shape, (hanoi.n_junctions, 1)), scales)

    def integrand(q, power):
        prior = stats.halfnorm.pdf(q, scale=scales).mean()
        return q**power * prior * np.exp(q * shape @ residual - q**2 * shape @ shape / 2)

    odds, moment = (integrate.quad(integrand, 0, 10, (k,), points=[0.1])[0] for k in (0, 1))
    posterior = leak.posterior(residual, np.eye(2))
    assert posterior.log_odds == pytest.approx(np.log(odds))
    assert posterior.size_m3s == pytest.approx(moment / odds)
    assert leak.by_junction(residual[None], np.eye(2))[1] == pytest.approx(np.log(odds))


@pytest.fixture(scope="module")
def two_days(hanoi):
    rows = Rows(7200.0 * np.arange(24) + 3600, 7200, 8)
    states = States(hanoi, [Schedule.of(hanoi).at(time) for time in rows.time_s])
    return lambda priors: ErrorModel.of(states, Gauges.of(hanoi, range(1, 31, 3)), rows, priors)


def test_the_size_of_each_error_is_learnt(two_days):
    assumed = replace(SILENT, logger_noise_m=0.02, overall_demand_hours=0.03, scale_uncertainty=1)
    truth = replace(assumed, logger_noise_m=0.1, overall_demand_hours=0.005)
    values = two_days(truth).sample(1, np.random.default_rng(0))[0]
    residuals = Residuals(two_days(assumed), values, np.zeros_like(values), assumed)
    scales = residuals.rescaled(residuals.weigh({}, (), None), None).log_scales
    assert np.exp(scales["logger_noise_m"] / 2) == pytest.approx(5, rel=0.15)
    assert np.exp(scales["overall_demand_hours"] / 2) == pytest.approx(1 / 6, rel=0.4)


def test_outliers_are_named_and_ordinary_errors_are_not(two_days):
    errors, row = two_days(Priors()), np.arange(24)[:, None]
    values, root = errors.sample(1, np.random.default_rng(1))[0], whitening(errors.covariance())

    def named(added):
        residual = (values + added).ravel()
        found = find_outliers(errors, residual, root.T @ root, 0 * residual, 10, 12, Priors())
        return [(outlier.cause, outlier.index) for outlier in found]

    one = np.arange(10) == 4
    assert named(0) == []
    assert named(8.0 * one) == [("loggers", 4)]
    assert named(1.5 * one * (row >= 12)) == [(JUMP, 124)]
    assert named(3.0 * one * (row == 7)) == [(READING, 74)]
    assert set(named(np.cos(np.arange(10)) * (row % 5 < 2))) == {(EVENTS, 0)}


def test_the_scales_climb_the_evidences_own_gradient(two_days):
    errors = two_days(Priors())
    values = 2 * errors.sample(1, np.random.default_rng(2))[0]
    residuals = Residuals(errors, values, np.zeros_like(values), Priors())
    theta = np.random.default_rng(3).normal(0, 0.5, len(residuals.names))

    def fit(at):
        return residuals.weigh(dict(zip(residuals.names, at, strict=True)), (), None)

    steps = 1e-3 * np.eye(len(theta))
    slope = [(fit(theta + h).log_evidence - fit(theta - h).log_evidence) / 2e-3 for h in steps]
    assert residuals._slope(fit(theta), theta, None, 0)[0] == pytest.approx(slope, abs=0.02)


def test_a_sustaining_valve_holds_the_head_before_it_against_a_leak():
    network = read_network(
        b"[JUNCTIONS]\nA 0 5\nB 0 5\n[RESERVOIRS]\nR 60\nS 30\n[PIPES]\n1 R A 900 150 100\n"
        b"2 B S 900 150 100\n[VALVES]\nV A B 150 PSV 50\n[OPTIONS]\nUnits LPS"
    )
    states, gauges = States(network, simulate(network)), Gauges.of(network, [0, 1])
    solved = states.changed(gauges, Changes(np.array([0]), np.array([1e-5])))[0, 0] / 1e-5
    assert abs(solved[0]) < 0.01 < -solved[1]
    assert states.sensitivity(gauges).outflow[0, :, 0] == pytest.approx(solved, rel=0.01, abs=0.01)


def test_a_leak_beside_a_tank_does_not_follow_that_junctions_slight_pressure():
    """A has from 0.2 to 1.4 m. The inflow pays for an orifice in proportion to the root of that."""
    network = read_network(
        b"[JUNCTIONS]\nA 48.5 0\nB 0 10 1\n[RESERVOIRS]\nR 50\n[PIPES]\n1 R A 100 150 100\n"
        b"2 A B 300 150 100\n[PATTERNS]\n1 0.4 1.7\n[OPTIONS]\nUnits LPS"
    )
    states, inflow = States(network, simulate(network, 2)), Gauges.of(network, [], inflow=True)
    assert 0 < 3 * states.pressure_m[1, 0] < states.pressure_m[0, 0]
    assert states.signatures(inflow, np.array([0]), 1e-4) == pytest.approx(1, rel=0.01)
