import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from leakcore.cli.main import main
from leakcore.errors import LeakcoreError
from leakcore.field.examples import as_csv, spread_loggers, template
from leakcore.field.export import geojson, junction_table, to_lonlat
from leakcore.field.locate import conclude, examine, locate_leak
from leakcore.field.methods import METHODS
from leakcore.field.screening import find_spikes
from leakcore.figures.field_report import html_report
from leakcore.files.readings import read_readings
from leakcore.hydraulics.snapshot import simulate
from leakcore.localization.scenario import Stream
from leakcore.network.pattern import with_daily_pattern
from leakcore.network.read import read_network
from leakcore.town.mismatch import DAY_S, TYPICAL, TownLeak
from leakcore.town.run import run_town

LEAK, PIPE, LPS = "26", "27", 400
QUIET = TYPICAL.scaled(0.3)


@pytest.fixture(scope="module")
def town(hanoi, two_days):
    position = 0.1 if hanoi.node_ids[hanoi.start[hanoi.link_ids.index(PIPE)]] == LEAK else 0.9
    return two_days(hanoi, TownLeak(PIPE, LPS, position, start_s=DAY_S), mismatch=QUIET)


@pytest.fixture(scope="module")
def days(town):
    return town[:2]


@pytest.fixture(scope="module")
def evidence(hanoi, days):
    return examine(hanoi, *days)


@pytest.fixture(scope="module")
def search(evidence):
    return conclude(evidence)


def test_a_leak_is_detected_sized_and_located(town, days, search):
    assert search.status == "leak" and LEAK in search.search_area and len(search.search_area) < 4
    assert search.size_lps == pytest.approx(town[2].leak_lps[96:].mean(), rel=0.1)
    assert (search.course, search.onset, search.warnings) == ("steady", None, ())
    assert search.junctions["probability"].sum() == pytest.approx(1)
    area = search.pipes.query("in_area")
    assert PIPE in set(area["pipe"]) and search.area_length_m == area["length_m"].sum()
    assert area["probability"][:-1].sum() < 0.9 <= area["probability"].sum()
    assert f"pipe {area['pipe'][0]}" in search.verdict() and not search.near_blind
    assert search.expected_distance_m < search.blind_distance_m / 4
    assert search.next_logger not in set(search.loggers["logger"])
    rise = days[0]["inflow (L/s)"].mean() - days[1]["inflow (L/s)"].mean()
    assert search.meters["measured_rise_lps"][0] == pytest.approx(rise)
    explained = search.loggers["leak_drop_m"] + search.loggers["demand_drop_m"]
    assert explained.to_numpy() == pytest.approx(search.loggers["measured_drop_m"], rel=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_probabilities(evidence, method):
    found = conclude(evidence, method)
    assert LEAK in found.search_area
    assert found.pipes["probability"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("course", "timing", "hours"),
    [
        ("starts", {"start_s": DAY_S + 13 * 3600}, (13, None)),
        ("stops", {"start_s": DAY_S, "end_s": DAY_S + 10 * 3600}, (None, 10)),
        ("grows", {"start_s": DAY_S, "growth_s": DAY_S}, None),
    ],
)
def test_a_leak_that_changes_is_timed(hanoi, two_days, town, course, timing, hours):
    days = two_days(hanoi, TownLeak(PIPE, LPS, **timing), mismatch=QUIET)[:2]
    found = locate_leak(hanoi, *days)
    assert (found.status, found.course) == ("leak", course)
    assert found.size_lps == pytest.approx(town[2].leak_lps[96:].mean(), rel=0.25)
    for said, hour in zip((found.onset, found.end), hours or (), strict=False):
        assert said == (hour and f"2025-03-05T{hour}:00:00")
    first, last = found.timeline["leak_lps"].iloc[[1, -1]]
    assert abs(last - first) > LPS / 2 and (last > first) == (course != "stops")


def test_an_all_clear_holds_and_needs_a_reference(hanoi, two_days):
    suspect, reference, _ = two_days(hanoi)
    clear, alone = locate_leak(hanoi, suspect, reference), locate_leak(hanoi, suspect)
    assert clear.status == "none" and "would have stood out" in clear.verdict()
    assert alone.status == "inconclusive" and "stood out" not in alone.verdict()
    leaks = [TownLeak(pipe, clear.visible_lps, start_s=DAY_S) for pipe in ("8", "16", "23", "31")]
    assert sum(locate_leak(hanoi, *two_days(hanoi, one)[:2]).leak_detected for one in leaks) >= 2


def test_a_leak_that_epanet_simulated_is_found_without_a_reference(hanoi):
    day = with_daily_pattern(hanoi)
    leaking = read_network(day.inp.replace("[END]", f"[EMITTERS]\n{LEAK} 90\n[END]").encode())
    loggers = spread_loggers(hanoi, 8)
    pressure = np.array([state.pressure_m for state in simulate(leaking, 24)])
    table = pd.DataFrame(pressure[:, hanoi.junction_index(loggers)], columns=loggers).round(2)
    found = locate_leak(hanoi, read_readings(table.rename_axis("hour").to_csv().encode()))
    flow_lps = 90 / 3.6 * np.sqrt(pressure[:, hanoi.junction_index([LEAK])]).mean()
    assert found.leak_detected and LEAK in found.search_area
    assert found.size_lps == pytest.approx(flow_lps, rel=0.2)
    assert "no reference" in found.verdict() and "the inflow" in found.best_measurement


def test_pumps_and_levels_are_used_or_else_inferred(sample, two_days):
    net1 = sample("net1")
    suspect, reference, run = two_days(net1, TownLeak("122", 10, start_s=DAY_S), loggers=5)
    logged = locate_leak(net1, suspect, reference)
    assert logged.leak_detected and logged.size_lps == pytest.approx(10, rel=0.2)
    assert (logged.inferred, logged.best_measurement, logged.warnings) == ((), None, ())
    bare = examine(net1, *(day.filter(like="pressure") for day in (suspect, reference)))
    ran = run.table["9 flow (L/s)"].to_numpy() > 1
    seen, pump = bare.found.seen, net1.link_ids.index("9")
    inferred = np.array([snapshot.is_open[pump] for snapshot in seen.snapshots])
    assert 0 < ran.mean() < 1 and (inferred == ran[(96 + seen.time_s // 900).astype(int)]).all()
    found = conclude(bare)
    assert found.inferred == ("the level of tank 2", "the state of pump 9")
    assert found.visible_lps > logged.visible_lps
    assert any(found.best_measurement in warning for warning in found.warnings)


def test_a_closed_pipe_is_found_and_allowed_for(hanoi, two_days):
    shut = read_network(hanoi.inp.replace("[END]", "[STATUS]\n25 Closed\n[END]").encode())
    days = two_days(shut, TownLeak("8", LPS, start_s=DAY_S), mismatch=QUIET)[:2]
    found = locate_leak(hanoi, *days)
    assert found.closed_pipes == ("25",) and "8" in set(found.pipes.query("in_area")["pipe"])
    assert any("pipe 25 closed" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda v, t: np.where(t > 55, v[55], v), "Stuck"),
        (lambda v, t: v + 40 * (t % 32 == 9), "Spikes"),
        (lambda v, t: v + 12, "shifted"),
        (lambda v, t: np.where(t > 70, 0.2 + 0.01 * (t % 3), v), "dry main"),
    ],
)
def test_faulty_loggers_are_flagged_and_do_no_harm(hanoi, days, fault, said):
    suspect, column = days[0].copy(), days[0].columns[1]
    suspect[column] = fault(suspect[column].to_numpy(), np.arange(96))
    found = locate_leak(hanoi, suspect, days[1])
    assert [w for w in found.warnings if said in w and f"at {column.split()[0]} " in w]
    assert found.leak_detected and LEAK in found.search_area


def test_a_pump_that_runs_for_one_reading_is_no_spike():
    values, pump = np.random.default_rng(0).normal(50, 0.02, (96, 4)), np.arange(96) == 40
    values[pump, 0] += 9
    assert not find_spikes(values, 4, pump * 1).any()
    assert np.argwhere(find_spikes(values, 4, pump * 0)).tolist() == [[40, 0]]


def test_gaps_other_units_and_no_clock_do_no_harm(hanoi, days, search):
    rng = np.random.default_rng(1)
    suspect = days[0].mask(rng.random(days[0].shape) < 0.1)
    for column in suspect.filter(like="pressure"):
        suspect[column.replace("(m)", "(bar)")] = suspect.pop(column) * 0.0980665
    turned = pd.DataFrame(np.roll(days[1], 28, axis=0), columns=days[1].columns)
    minutes = pd.Index(15 * np.arange(96), name="elapsed_min")
    found = locate_leak(hanoi, *(day.set_axis(minutes).reset_index() for day in (suspect, turned)))
    assert LEAK in found.search_area and found.size_lps == pytest.approx(search.size_lps, rel=0.1)
    assert any("reference was moved" in warning for warning in found.warnings)


def test_repeating_readings_adds_no_evidence(hanoi, days):
    once, four_times = (
        locate_leak(hanoi, *(day[::4].reindex(day.index[::step], method="ffill") for day in days))
        for step in (4, 1)
    )
    assert np.ptp(four_times.size_range_lps) > 0.7 * np.ptp(once.size_range_lps)


def test_periods_that_cannot_be_compared_are_refused(hanoi, days):
    with pytest.raises(LeakcoreError, match="share their loggers"):
        locate_leak(hanoi, days[0].iloc[:, :3], days[1].iloc[:, 3:])
    with pytest.raises(LeakcoreError, match="Map the loggers"):
        locate_leak(hanoi, days[0].filter(like="pressure").add_prefix("x"))


def test_exports(hanoi, search):
    convert = to_lonlat(hanoi, "EPSG:3857")
    best = junction_table(hanoi, search, convert).iloc[0]
    assert best["longitude"] == pytest.approx(np.degrees(best["x"] / 6378137), abs=1e-6)
    feature = json.loads(geojson(hanoi, search, convert))["features"][0]
    position = [best["longitude"], best["latitude"]]
    assert feature["geometry"]["coordinates"] == pytest.approx(position, abs=1e-6)
    report = html_report(replace(hanoi, name="<b>x</b>"), search, convert)
    assert "&lt;b&gt;x" in report and "<script" not in report and "http" not in report
    for code, message in (("abc", "not an EPSG code"), (4326, "outside the area")):
        with pytest.raises(LeakcoreError, match=message):
            to_lonlat(hanoi, code)


def test_the_template_reads_once_it_is_filled_in(hanoi):
    filled = template(hanoi).replace(b",,,,", b",50,51,52,5000")
    assert [c.unit for c in read_readings(filled).channels] == ["m", "m", "m", "L/s"]


def test_the_command_takes_both_periods_from_one_file(days, search, tmp_path, capsys):
    both = read_readings(pd.concat(days[::-1]).to_csv().encode())
    (tmp_path / "both.csv").write_bytes(as_csv(both))
    command = ["locate", "hanoi", str(tmp_path / "both.csv"), "--json", "--period", "24,48"]
    assert main([*command, "--reference-period", "0,24", "--out", str(tmp_path / "a.csv")]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["leak_detected"] and answer["leak_lps"] == pytest.approx(search.size_lps)
    assert (answer["search_area"], answer["onset"]) == (list(search.search_area), None)
    assert answer["candidates"][0]["junction"] in (tmp_path / "a.csv").read_text().split()[1]
    for wrong, said in (
        (["--reference-period", "90,99"], "no readings in the reference period"),
        (["--prior", "noise=1"], "no prior 'noise'"),
        (["--prior", "misfit=lots"], "needs a number"),
    ):
        assert main([*command, *wrong]) == 2
        assert said in capsys.readouterr().err


def test_one_reading_of_each_period_is_enough_to_answer(hanoi, days):
    found = locate_leak(
        hanoi, *(day.iloc[:1, :2].reset_index(drop=True).assign(hour=0) for day in days)
    )
    assert found.status != "none" and found.junctions["probability"].sum() == pytest.approx(1)
    assert sum("too few readings" in w or "Fewer than three" in w for w in found.warnings) == 2


def test_a_large_leak_beside_a_logger_on_a_dead_end_is_sized_right(sample, two_days):
    """There its effect goes as the square of its flow, so it must be solved at the right size."""
    net3 = sample("net3")
    suspect, reference, run = two_days(net3, TownLeak("151", 30, start_s=DAY_S + 9 * 3600))
    found, true_lps = locate_leak(net3, suspect, reference), run.leak_lps[96 + 36 :].mean()
    assert found.size_range_lps[0] < true_lps < found.size_range_lps[1]
    assert found.size_lps == pytest.approx(true_lps, rel=0.1)


def test_a_day_of_high_demand_is_no_leak_though_one_fits_what_is_not_linear(sample):
    net3, loggers = sample("net3"), ["601", "219", "15", "103", "40", "253", "131", "123"]
    run = run_town(net3, loggers, warm_up_days=4, seed=(1, Stream.TOWNS, False, 23))
    assert run.table["inflow (L/s)"][96:].mean() > 1.1 * run.table["inflow (L/s)"][:96].mean()
    assert not locate_leak(net3, run.period(DAY_S), run.period(0, DAY_S)).leak_detected
