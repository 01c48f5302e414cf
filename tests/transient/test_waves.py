"""The wave solver against formulas, conservation of mass, and other engines."""

import numpy as np
import pytest

from benchmarks.plain_moc import plain_trace
from leakcore.errors import LeakcoreError
from leakcore.network.samples import SAMPLES
from leakcore.transient.excitation import Excitation
from leakcore.transient.inputs import GRAVITY, Physics, PipeLeak
from leakcore.transient.scenarios import LIN_SCENARIOS
from leakcore.transient.solver.drive import drive_of, step_times
from leakcore.transient.solver.effects import keep_frame
from leakcore.transient.solver.grid import Grid
from leakcore.transient.solver.run import Run
from leakcore.transient.solver.system import build_system
from leakcore.transient.surge import simulate_surge
from leakcore.transient.trace_file import read_trace

AREA = np.pi / 4 * 0.3**2
B = 1000 / (GRAVITY * AREA)
RISE = B * 0.02
SLAM = Excitation("V", 0.0)
LIN = LIN_SCENARIOS[2]


def rise(surge, time_s, node="V"):
    head = surge.traces[node].to_numpy()
    return np.interp(time_s, surge.time_s, head) - head[0]


def drift(surge):
    return (surge.envelope["max_head_m"] - surge.envelope["min_head_m"]).max()


@pytest.mark.parametrize("speed", [1000, 1234.5, 333])
def test_joukowsky_rise_and_period_hold_off_the_grid_too(model, speed):
    surge = simulate_surge(model(), SLAM, 40, physics=Physics(speed))
    assert rise(surge, 0.5) == pytest.approx(RISE * speed / 1000, rel=1e-4)
    change = rise(surge, surge.time_s)
    rising = surge.time_s[1:][(change[:-1] < 0) & (change[1:] >= 0)]
    assert np.diff(rising).mean() == pytest.approx(4000 / speed, abs=0.003)


def test_a_leak_reflects_by_its_coefficient_at_its_time(model):
    network, cda = model(junctions="V 0 0.5"), 2e-4
    surge = simulate_surge(network, SLAM, 2, leaks=(PipeLeak("P", 700, cda),))
    conductance = cda * np.sqrt(2 * GRAVITY * 100) / (2 * 100)
    reflection = -B * conductance / (2 + B * conductance)
    before, after = rise(surge, [0.59, 0.62])
    assert before == pytest.approx(B * 0.0005, rel=1e-4)
    assert (after - before) / (2 * before) == pytest.approx(reflection, rel=0.01)


def test_a_junction_shares_a_wave_by_admittance_and_a_dead_end_doubles_it(model):
    pipes = "A R J 3000 300 1e5\nB J V 500 300 1e5\nC J D 400 300 1e5"
    surge = simulate_surge(model(junctions="J 0 0\nV 0 20\nD 0 0", pipes=pipes), SLAM, 1.5)
    assert rise(surge, 0.7, "J") == pytest.approx(2 / 3 * RISE, rel=1e-3)
    assert rise(surge, 1.0, "D") == pytest.approx(4 / 3 * RISE, rel=1e-3)


def test_water_pushed_in_is_stored_or_leaks_or_returns(sample):
    system = build_system(sample("lin-b"), Physics())
    grid = Grid(system, 0.005)
    drive = drive_of(system, LIN.excitation, step_times(0.005, 4))
    run = Run(grid, drive, [system.site(leak) for leak in LIN.leaks], np.arange(11))
    pipes, nodes = run.pipes, run.nodes
    weight = np.repeat(pipes["admittance"] * grid.dt_s, pipes["reaches"] + 1)
    weight[pipes["first"]] /= 2
    weight[pipes["first"] + pipes["reaches"]] /= 2
    rest, feeds, arriving = run.profile(), pipes["start"] == 8, []
    for step in range(1, run.steps + 1):
        run.advance(step)
        arriving.append(pipes["admittance"][feeds] @ pipes["in_start"][feeds])
    stored = weight @ (run.profile() - rest)
    leaked = np.trapezoid((np.sqrt(run.heads) - np.sqrt(run.heads[0])) @ nodes["orifice"]) * 0.005
    returned = np.trapezoid(arriving) * 0.005
    assert min(leaked, returned) > 1e-4
    assert stored + leaked + returned == pytest.approx(0.043 * 2.7 / 2, rel=2e-3)


@pytest.mark.parametrize(("name", "leaks"), [("intact", ()), ("two-leaks", LIN.leaks)])
def test_reference_traces(sample, traces, name, leaks):
    network = sample("lin-b")
    reference = read_trace(traces / f"lin-b-{name}.csv", network).head_m
    surge = simulate_surge(network, LIN.excitation, leaks=leaks, watch=("N8",))
    assert np.sqrt(np.mean((surge.head_m[::10] - reference) ** 2)) < 0.02


def test_lumped_friction_gives_the_trace_of_friction_at_every_point(sample):
    system = build_system(sample("lin-b"), Physics())
    drive, leaks = drive_of(system, LIN.excitation, step_times(0.005, 30)), [(10, 0.24, 2e-4)]
    lumped, spread = (
        Run(Grid(system, 0.005, ramp), drive, leaks, np.arange(8)) for ramp in (1.35, 0)
    )
    assert lumped.pipes["lump_every"].all() and not spread.pipes["lump_every"].any()
    assert (lumped.advance().heads - spread.advance().heads).std() < 0.01


def test_a_textbook_solver_agrees_on_a_closure_with_leaks(sample):
    network, case = sample("lin-a"), LIN_SCENARIOS[1]
    surge = simulate_surge(network, case.excitation, 10, leaks=case.leaks, watch=("Valve",))
    other = plain_trace(
        network, "Valve", case.excitation.outflow_change, case.leaks, 1000, 0.005, surge.time_s
    )
    assert np.abs(surge.head_m - other).max() < 0.05


@pytest.mark.parametrize("name", SAMPLES)
def test_every_sample_stays_flat_with_a_leak_inside_a_pipe(sample, name):
    system = build_system(sample(name), Physics())
    leak = system.leak((len(system.pipes) // 2, 0.37, 2e-5))
    assert drift(simulate_surge(sample(name), None, 60, 0.02, (leak,), watch=())) < 1e-6


DEVICES = {
    "PRV": {"valves": "X J K 300 PRV 50"},
    "PSV": {"valves": "X J K 300 PSV 10"},
    "TCV": {"valves": "X J K 300 TCV 500"},
    "PBV": {"valves": "X J K 300 PBV 5"},
    "FCV": {"valves": "X J K 300 FCV 50"},
    "GPV": {"valves": "X J K 300 GPV C", "curves": "C 0 0\nC 10 1\nC 50 20"},
    "two pumps": {"pumps": "X J K HEAD C\nY J K HEAD C SPEED 0.95", "curves": "C 15 30"},
    "power pump": {"pumps": "X J K POWER 5"},
    "pump and valve with no pipe between": {
        "junctions": "J 0 0\nK 0 0\nM 0 0\nV 0 20",
        "pumps": "X J M HEAD C",
        "valves": "Y M K 300 TCV 50",
        "curves": "C 5 40\nC 25 30\nC 40 10\nC 50 0",
    },
}
LINE = {"junctions": "J 0 0\nK 0 0\nV 0 20", "pipes": "A R J 2000 300 1e5\nP K V 500 300 1e5"}


@pytest.mark.parametrize("name", DEVICES)
def test_devices_rest_with_every_option_and_stay_bounded_in_a_surge(model, name):
    network = model(**LINE | DEVICES[name] | {"emitters": "K 0.1"})
    physics = Physics(pressure_demands=True, unsteady_friction=True)
    assert (
        drift(simulate_surge(network, None, 5, 0.02, (PipeLeak("P", 123, 1e-4),), physics)) < 1e-5
    )
    assert RISE * 0.99 < drift(simulate_surge(network, SLAM, 20, 0.02)) < 300


def test_a_pump_moves_along_its_curve(model):
    network = model(
        pumps="X R K HEAD C", curves="C 20 30", junctions="K 0 0\nV 0 20", pipes="P K V 500 300 1e5"
    )
    lift = 30 + rise(simulate_surge(network, Excitation("V", 0.1, -0.005), 1), 0.55, "K")
    flow = 0.02 + (lift - 30 - 2 * B * 0.005) / B
    assert lift == pytest.approx(40 - 10 * (flow / 0.02) ** 2, abs=0.01)


def test_a_check_valve_traps_the_surge(model):
    surge = simulate_surge(model(pipes="P R V 1000 300 1e5 0 CV"), SLAM, 10)
    assert rise(surge, [3, 7, 9.5]) == pytest.approx(RISE, rel=1e-3)


def test_a_small_tank_swings_at_the_period_of_mass_oscillation(model):
    network = model(
        junctions="V 0 20",
        tanks="T 0 100 0 200 0.3 0",
        pipes="A R T 100 300 1e5\nP T V 5 300 1e5",
    )
    surge = simulate_surge(network, Excitation("V", 1.0, -0.01), 45, 0.005)
    late = rise(surge, surge.time_s)[400:]
    smooth = np.convolve(late, np.ones(200), "valid")
    crossings = np.flatnonzero(np.diff(np.sign(smooth))) * 0.005
    assert 2 * np.diff(crossings).mean() == pytest.approx(
        2 * np.pi * np.sqrt(100 / GRAVITY), rel=0.02
    )


def test_demands_that_follow_pressure_soften_a_wave_as_an_orifice_does(model):
    network = model(junctions="J 0 50\nV 0 0.5", pipes="A R J 2000 300 1e5\nP J V 500 300 1e5")
    surge = simulate_surge(network, SLAM, 1, physics=Physics(pressure_demands=True))
    passed = 2 / (2 + B * 0.05 / (2 * 100))
    assert rise(surge, 0.8, "J") == pytest.approx(passed * B * 0.0005, rel=1e-3)


def test_unsteady_friction_damps_as_a_thin_boundary_layer_does(model):
    network, omega = model(junctions="V 0 0.2"), np.pi / 2
    surge = simulate_surge(network, SLAM, 80, 0.02, physics=Physics(unsteady_friction=True))
    cycles = (rise(surge, surge.time_s) * np.exp(1j * omega * surge.time_s))[1:].reshape(20, -1)
    decay = -np.polyfit(4 * np.arange(20), np.log(np.abs(cycles.sum(axis=1))), 1)[0]
    assert decay == pytest.approx(np.sqrt(2 * network.viscosity_m2s * omega) / 0.3, rel=0.05)


def test_wave_speeds_by_pipe_tag_and_material(model):
    network = model(**LINE | {"pipes": LINE["pipes"] + "\nC J K 9 300 99", "tags": "LINK A PVC"})
    physics = Physics(900, (("P", "steel"),), by_material=True)
    assert physics.link_speeds(network).tolist() == [400, 1100, 900]
    assert physics.faster(network, 1.1).link_speeds(network) == pytest.approx([440, 1210, 990])
    assert Physics(900, (("PVC", 350),)).link_speeds(network).tolist() == [350, 900, 900]


def test_short_pipes_keep_the_step_and_are_reported(sample):
    test = Excitation("15", 1.0, -0.002)
    surge, finer = (
        simulate_surge(sample("net3"), test, 5, dt, watch=("15",)) for dt in (None, 1e-3)
    )
    assert surge.dt_s == 0.005
    assert any("less than the step" in note and "333" in note for note in surge.warnings)
    assert np.abs(surge.head_m - finer.head_m[::5]).max() < 0.01 * np.ptp(finer.head_m)


def test_vapour_pressure_is_reported_with_its_place_and_time(model):
    surge = simulate_surge(model(junctions="V 85 20"), SLAM, 5)
    assert (surge.vapour_place, surge.vapour_time_s) == ("junction V", pytest.approx(2, abs=0.011))
    assert "column parts" in surge.warnings[0]
    elastic = simulate_surge(model(junctions="V 85 20"), SLAM, 5, physics=Physics(cavities=False))
    assert "do not hold" in elastic.warnings[0] and elastic.min_head_m < 72
    assert simulate_surge(model(), SLAM, 5).vapour_place is None


def test_the_wave_frames_put_the_front_where_it_is(model):
    wave = simulate_surge(model(), SLAM, 1, leaks=(PipeLeak("P", 802, 1e-7),)).wave
    assert wave.share[wave.change_m[40] > RISE / 2].min() == pytest.approx(0.6, abs=0.011)


@pytest.mark.parametrize(
    ("sections", "options", "cause"),
    [
        ({}, {"excitation": Excitation("Z", 1)}, "no junction Z"),
        ({"junctions": "V 0 0"}, {}, "nothing to close"),
        ({}, {"leaks": (PipeLeak("P", 1200, 1e-4),)}, "distance along P"),
        ({}, {"dt_s": 0}, "time step"),
        ({}, {"dt_s": 1e-6, "duration_s": 80000}, "past the limit"),
        ({}, {"physics": Physics(wave_speeds=(("Q", 900),))}, "no pipe or tag Q"),
        (LINE | {"valves": "X K J 300 PBV 5"}, {}, "PBV X is not supported"),
    ],
)
def test_refusals_name_the_cause(model, sections, options, cause):
    with pytest.raises(LeakcoreError, match=cause):
        simulate_surge(model(**sections), **{"excitation": SLAM} | options)


def test_the_deepest_point_below_vapour_pressure_is_the_one_reported():
    floor, no_gas = np.array([-5.0, -1, -9, -20]), np.empty((0, 0))
    plus, minus = np.array([-12.0, -2, -16, -10]), np.array([0.0, -6, -4, -10])
    assert keep_frame(plus, minus, no_gas, floor, np.empty(4)) == 1
    assert keep_frame(plus, minus, no_gas, floor - 4, np.empty(4)) == -1
