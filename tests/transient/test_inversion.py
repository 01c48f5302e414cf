"""Leaks recovered from traces, most of them another solver's."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.plain_moc import plain_trace
from benchmarks.valve_tests import plastic_test
from leakcore.cli.main import main
from leakcore.errors import LeakcoreError
from leakcore.transient.excitation import Excitation
from leakcore.transient.inputs import LIN_PHYSICS, Physics, PipeLeak
from leakcore.transient.inversion import InversionOptions, invert_trace
from leakcore.transient.scenarios import LIN_SCENARIOS, suggest_scenario
from leakcore.transient.solver.system import build_system
from leakcore.transient.trace import echo_times, simulate_trace
from leakcore.transient.trace_file import HeadTrace, read_excitation, read_trace

ONE, TWO = LIN_SCENARIOS.values()
PULSE = ["--node", "N8", "--pulse-s", "2.7", "--pulse-lps", "-43"]


def near(pipe, distance_m, cda_m2, metres=15, share=0.05):
    return PipeLeak(pipe, pytest.approx(distance_m, abs=metres), pytest.approx(cda_m2, rel=share))


def answer(capsys, *arguments):
    assert main([*map(str, arguments), "--json", "--jobs", "1"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_command_finds_both_leaks_of_the_reference_trace(capsys, traces):
    result = answer(capsys, "invert", "lin-b", traces / "lin-b-two-leaks.csv", *PULSE)
    found = [PipeLeak(x["pipe"], x["distance_m"], x["cda_m2"]) for x in result["leaks"]]
    assert found == [near("P11", 300, 2.5e-4), near("P7", 250, 1e-4)]
    larger = result["leaks"][0]
    assert 250 < larger["distance_low_m"] < 300 < larger["distance_high_m"] < 350
    assert 2e-4 < larger["cda_low_m2"] < 2.5e-4 < larger["cda_high_m2"] < 3e-4
    assert (result["alternatives"], result["next_test"]) == ([], None)
    assert result["see_m"] == pytest.approx(0.01, rel=0.15)
    assert abs(result["me_m"]) < 2e-3


def test_another_solvers_intact_trace_shows_no_leak(sample, traces):
    network = sample("lin-b")
    trace = read_trace(traces / "lin-b-intact.csv", network)
    assert invert_trace(network, trace, TWO.excitation).leaks == ()


def test_leaks_ten_metres_apart_are_separated_without_noise(sample):
    network = sample("lin-a")
    trace = simulate_trace(network, ONE.excitation, ONE.leaks, duration_s=8, interval_s=0.01)
    found = invert_trace(network, trace, ONE.excitation, InversionOptions(leaks=2)).leaks
    assert sorted(found, key=lambda x: x.distance_m) == [
        near("P6", x, 2.5e-4, 0.5) for x in (300, 310)
    ]


def test_a_field_like_trace_is_uneven_late_offset_and_slow(sample):
    network, rng = sample("lin-b"), np.random.default_rng(0)
    time_s = np.sort(rng.uniform(0, 20, 400))
    late = replace(TWO.excitation, start_s=1.1)
    head = plain_trace(
        network, "N8", late.outflow_change, [PipeLeak("P3", 612, 2e-4)], 960, 0.005, time_s
    )
    trace = HeadTrace(time_s, ("N8",), head + rng.normal(0.7, 0.01, (400, 1)), ())
    result = invert_trace(network, trace, replace(late, start_s=1.0))
    assert result.leaks == (near("P3", 612, 2e-4),)
    assert result.wave_speed_ms == pytest.approx(960, abs=4)
    assert all(any(words in w for w in result.warnings) for words in ("unevenly", "time given"))
    assert result.starts_s == pytest.approx([1.1], abs=0.03)
    assert result.misfit.loc[result.misfit["misfit_m"].idxmin(), "pipe"] == "P3"


def test_twin_pipes_are_called_ambiguous_until_a_second_logger_tells_them_apart(model):
    pipes = "A R J 600 300 120\nL J X 500 200 120\nM J Y 500 200 120\nP J V 400 300 120"
    network = model(junctions="J 0 0\nV 0 20\nX 0 5\nY 0 5", pipes=pipes)
    test, leaks = Excitation("V", 0.5), (PipeLeak("L", 200, 1e-4),)
    one, two = (
        invert_trace(network, simulate_trace(network, test, leaks, loggers, 8, 0.02, 0.01), test)
        for loggers in (("V",), ("V", "X"))
    )
    assert {one.leaks[0].pipe, one.alternatives[0][0].pipe} == {"L", "M"}
    assert "cannot tell the places apart" in one.warnings[0]
    assert one.next_test.logger in "XY" and one.next_test.advice in one.warnings[0]
    assert one.next_test.is_decisive and one.next_test.excitation is None
    assert (two.leaks, two.alternatives) == ((near("L", 200, 1e-4),), ())


def test_a_faint_leak_gets_a_wider_interval_than_a_plain_one(model):
    def width(noise_m):
        leaks, test = (PipeLeak("P", 600, 2e-5),), Excitation("V", 0.5)
        trace = simulate_trace(model(), test, leaks, (), 8, 0.02, noise_m)
        (row,) = invert_trace(model(), trace, test, InversionOptions(leaks=1)).table.itertuples()
        assert row.distance_low_m < 600 < row.distance_high_m
        return row.distance_high_m - row.distance_low_m

    assert 1.3 * width(0.005) < width(0.1) < 250


def test_tsnets_leak_is_not_taken_for_its_mirror_image(capsys, public_data):
    files = map(public_data, ("transients/Tnet1.inp", "transients/tnet1-leak-P2.csv"))
    options = ["--node", "N8", "--close-s", "1", "--wave-speed", "1200", "--leaks", "1"]
    result = answer(capsys, "invert", *files, *options)  # with neither its start nor its demands
    (leak,) = result["leaks"]
    assert (
        leak["pipe"] == "P2" and 200 < leak["distance_low_m"] < 300 < leak["distance_high_m"] < 400
    )
    assert result["starts_s"] == pytest.approx({"N7": 1, "N2": 1}, abs=0.03)


def test_the_damping_of_plastic_walls_does_not_pass_for_a_leak():
    made = plastic_test("lin-b", 0, seed=2)
    result = invert_trace(made.network, made.trace, made.planned, physics=Physics(350))
    assert result.leaks == () and result.see_m < 0.03
    assert any("creep as plastic" in warning for warning in result.warnings)


TEE = {
    "junctions": "J 0 0\nV 0 20\nX 0 5",
    "pipes": "A R J 700 300 120\nL J X 500 200 120\nP J V 400 300 120",
}
TEE_LEAK, ONE_LEAK = (PipeLeak("A", 250, 2e-4),), InversionOptions(leaks=1)


def test_the_start_is_found_after_a_long_lead_in_on_each_loggers_own_clock(model):
    network, test = model(**TEE), Excitation.hydrant("V", 0.01, 0.4, 1, 0.4, start_s=200)
    trace = simulate_trace(network, test, TEE_LEAK, ("V", "X"), 215, 0.02, 0.01)
    head = trace.head_m.copy()
    head[2000:2030, 0] += 1.5  # a tap, long before
    head[:, 1] = np.interp(trace.time_s + 7.31, trace.time_s, head[:, 1])
    result = invert_trace(network, replace(trace, head_m=head), replace(test, start_s=0), ONE_LEAK)
    assert result.starts_s == pytest.approx((200, 192.69), abs=0.02)
    assert result.leaks == (near("A", 250, 2e-4, share=0.15),)
    assert np.isnan(result.fitted_m[0]).all() and result.see_m < 0.02


@pytest.mark.parametrize("measured", ["flow", "head"])
def test_a_measured_history_stands_in_for_a_test_of_unknown_shape(model, measured):
    network, time_s = model(**TEE), np.arange(0, 11, 0.02)
    flow = 0.02 - 0.012 * np.exp(-(((time_s - 3) / 0.3) ** 2)) * (1 + 0.5 * np.sin(7 * time_s))
    head = plain_trace(
        network, "V", lambda at, _: np.interp(at, time_s, flow) - 0.02, TEE_LEAK, 1010, 0.005,
        time_s, ("V", "X"),
    )  # fmt: skip
    head += np.random.default_rng(0).normal(0, 0.005, head.shape)
    table = pd.DataFrame(
        {"time_s": time_s, "V": head[:, 0], "X": head[:, 1], "V (m3/h)": flow * 3600}
    )
    file = table.rename(columns={"V (m3/h)": "V flow (m3/h)"}).to_csv(index=False).encode()
    test = read_excitation(file, network, "V", measured)
    assert 2 < test.start_s < 2.7
    result = invert_trace(network, read_trace(file, network), test, ONE_LEAK)
    assert result.leaks == (near("A", 250, 2e-4, 25, share=0.2),)


def test_a_trace_of_another_test_is_not_explained_by_leaks(model):
    trace = simulate_trace(model(**TEE), Excitation("X", 0.5), (), ("V",), 8, 0.02, 0.01)
    result = invert_trace(model(**TEE), trace, Excitation("V", 0.5))
    assert (result.leaks, result.matches) == ((), False)
    assert "doubt this answer" in result.warnings[0]


def test_a_large_network_is_searched_as_far_as_the_trace_hears(sample):
    network = sample("balerma")
    case = suggest_scenario(network)
    trace = simulate_trace(network, case.excitation, case.leaks, (), case.duration_s, 0.01, 0.002)
    result = invert_trace(network, trace, case.excitation, ONE_LEAK)
    assert result.leaks == (near(*vars(case.leaks[0]).values(), share=0.15),)
    assert any("too short for echoes" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: replace(t, time_s=t.time_s[:10], head_m=t.head_m[:10]), "10 samples"),
        (lambda t: replace(t, time_s=t.time_s / 100), "echo from the end of the nearest pipe"),
        (
            lambda t: replace(t, time_s=t.time_s[100:] + 3600, head_m=t.head_m[100:]),
            "long after the test",
        ),
        (lambda t: replace(t, time_s=t.time_s[::-1]), "must rise"),
        (lambda t: replace(t, junction_ids=("N99",)), "no junction N99"),
        (lambda t: replace(t, head_m=t.head_m * 0 + 94), "flat"),
    ],
)
def test_useless_traces_are_refused_with_the_cause(sample, traces, change, cause):
    trace = read_trace(traces / "lin-b-intact.csv", sample("lin-b"))
    with pytest.raises(LeakcoreError, match=cause):
        invert_trace(sample("lin-b"), change(trace), TWO.excitation)


def test_surge_writes_every_junction_and_excite_names_a_test(capsys, tmp_path):
    out = tmp_path / "surge.csv"
    result = answer(
        capsys, "surge", "lin-b", *PULSE, "--duration-s", 5, "--dt-s", 0.01, "--out", out
    )
    heads = pd.read_csv(out, index_col="time_s")
    assert heads.shape == (501, 8)
    assert result["max_head_m"] == pytest.approx(heads.max(axis=None))
    assert result["min_head_m"] == pytest.approx(heads.min(axis=None))
    best = answer(capsys, "excite", "lin-b", "--nodes", "N8", "--duration-s", 5)
    assert best["node"] == "N8" and 1 <= best["pulse_s"] <= 10 and best["energy"] > 0
    assert main(["surge", "lin-b", "--node", "N8", "--pulse-s", "1"]) == 2
    assert "--pulse-lps" in capsys.readouterr().err


def test_no_echo_passes_a_closed_pipe_and_no_example_hides_behind_one(model):
    network = model(
        junctions="V 0 20\nW 0 1",
        pipes="P R V 1000 300 130\nQ R W 4000 300 130\nX V W 10 300 130 0 Closed",
    )
    echo_s = echo_times(build_system(network, LIN_PHYSICS), Excitation("V", 0.5), ("V",))
    assert echo_s == pytest.approx(np.array([[2, 0], [2, 10]]))
    apart = model(
        junctions="V 0 20\nW 0 1",
        reservoirs="R 100\nS 100",
        pipes="P R V 1000 300 130\nQ S W 400 300 130\nX V W 10 300 130 0 Closed",
    )
    case = suggest_scenario(apart)
    assert [leak.pipe for leak in case.leaks] == ["P"] and case.duration_s < 5
    trace = simulate_trace(apart, case.excitation, (), (), 4, 0.02, 0.01)
    assert any(
        "keep the wave from 1 of 2" in w
        for w in invert_trace(apart, trace, case.excitation).warnings
    )


def test_a_leak_among_pipes_as_short_as_a_towns_is_found(sample):
    """At Lin's step, the grid's own error would be as large as this leak's echo."""
    town, test, leak = sample("l-town"), Excitation("n253", 0.2, -2.3e-4), ("p195", 29, 2.3e-5)
    trace = simulate_trace(town, test, (PipeLeak(*leak),), (), 1.5, 0.01, 0.01)
    result = invert_trace(town, trace, test, InversionOptions(leaks=1))
    assert result.leaks == (near(*leak, metres=5, share=0.3),) and result.see_m < 0.02
