import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from leakcore.cli.main import main
from leakcore.errors import LeakcoreError
from leakcore.field.budget import Source
from leakcore.field.examples import as_csv, spread_loggers, template
from leakcore.field.export import geojson, junction_table, to_lonlat
from leakcore.field.inference import Hypotheses, Places, fit
from leakcore.field.locate import locate_leak
from leakcore.field.loggers import Columns
from leakcore.field.methods import METHODS
from leakcore.field.synthetic import Mismatch, Truth
from leakcore.figures.field_report import html_report
from leakcore.files.readings import read_readings
from leakcore.hydraulics.snapshot import simulate
from leakcore.network.pattern import with_daily_pattern
from leakcore.network.read import read_network

LEAK, LPS = "27", 300


@pytest.fixture(scope="module")
def truth(hanoi):
    loggers = hanoi.junction_index(spread_loggers(hanoi, 8))
    return Truth(hanoi, loggers, np.random.default_rng(0), Mismatch(weekdays=1, roughness=0.03))


@pytest.fixture(scope="module")
def days(hanoi, truth):
    return truth.day(hanoi.junction_index([LEAK])[0], LPS), truth.day()


@pytest.fixture(scope="module")
def search(hanoi, days):
    return locate_leak(hanoi, *days)


def altered(readings, change, only=None):
    channels = tuple(
        change(c) if c.quantity != "flow" and only in (None, n) else c
        for n, c in enumerate(readings.channels)
    )
    return replace(readings, channels=channels)


def test_a_leak_is_detected_sized_and_located(days, search):
    assert search.leak_detected and search.search_area[0] == LEAK and len(search.search_area) < 10
    assert search.size_range_lps[0] < LPS < search.size_range_lps[1]
    assert search.junctions["probability"].sum() == pytest.approx(1)
    assert search.pipes["probability"].sum() == pytest.approx(1)
    assert LEAK in search.pipes.loc[0, ["from", "to"]].tolist()
    assert search.next_logger not in set(search.loggers["logger"])
    rise = (days[0].channels[-1].values - days[1].channels[-1].values).mean()
    assert search.meters["measured_rise_lps"][0] == pytest.approx(rise)
    explained = search.loggers["leak_drop_m"] + search.loggers["demand_drop_m"]
    assert explained.to_numpy() == pytest.approx(search.loggers["measured_drop_m"], rel=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_probabilities(hanoi, days, method):
    found = locate_leak(hanoi, *days, method)
    assert LEAK in found.search_area
    assert found.junctions["probability"].sum() == pytest.approx(1)


def test_leak_free_days_raise_no_alarm(hanoi, truth):
    assert not any(locate_leak(hanoi, truth.day(), truth.day()).leak_detected for _ in range(5))


def test_a_leak_that_epanet_simulated_is_found_without_a_reference(hanoi):
    day = with_daily_pattern(hanoi)
    leaking = read_network(day.inp.replace("[END]", f"[EMITTERS]\n{LEAK} 30\n[END]").encode())
    loggers = spread_loggers(hanoi, 5)
    pressure = np.array([state.pressure_m for state in simulate(leaking, 24)])
    table = pd.DataFrame(pressure[:, hanoi.junction_index(loggers)], columns=loggers).round(2)
    found = locate_leak(hanoi, read_readings(table.rename_axis("hour").to_csv().encode()))
    flow_lps = 30 / 3.6 * np.sqrt(pressure[:, hanoi.junction_index([LEAK])]).mean()
    assert found.leak_detected and found.search_area[0] == LEAK
    assert found.size_range_lps[0] < flow_lps < found.size_range_lps[1]
    assert any("no reference" in warning for warning in found.warnings)


@pytest.mark.parametrize(("unit", "per_m"), [("bar", 0.0980665), ("psi", 1.422334), ("", 9.80665)])
def test_units_do_not_change_the_result(hanoi, days, search, unit, per_m):
    def convert(channel):
        return replace(channel, unit=unit, quantity="", values=channel.values * per_m)

    found = locate_leak(hanoi, altered(days[0], convert), days[1])
    assert found.size_lps == pytest.approx(search.size_lps, rel=1e-3)


def test_a_unit_that_fits_nothing_is_asked_for(hanoi, days):
    odd = altered(days[0], lambda c: replace(c, unit="", values=c.values * 1000))
    with pytest.raises(LeakcoreError, match="does not state its unit"):
        locate_leak(hanoi, odd, days[1])


def test_logger_names_can_be_mapped(hanoi, days, search):
    renamed = [altered(day, lambda c: replace(c, label=f"Logger {c.label}")) for day in days]
    with pytest.raises(LeakcoreError, match="Map the loggers"):
        locate_leak(hanoi, *renamed)
    columns = Columns(tuple((f"Logger {name}", name) for name in search.loggers["logger"]))
    assert locate_leak(hanoi, *renamed, columns=columns).junctions.equals(search.junctions)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda v, t: np.where(t > 50_000, v[160], v), "Stuck"),
        (lambda v, t: v + 40 * (t % 30_000 == 900), "Spikes"),
        (lambda v, t: v + 12, "shifted"),
    ],
)
def test_faulty_loggers_are_flagged_and_do_no_harm(hanoi, days, search, fault, said):
    faulty = altered(days[0], lambda c: replace(c, values=fault(c.values, c.time_s)), only=1)
    found = locate_leak(hanoi, faulty, days[1])
    assert [w for w in found.warnings if said in w and days[0].channels[1].label in w]
    assert found.search_area[0] == search.search_area[0] and not search.warnings


def test_gaps_uneven_times_and_another_start_do_no_harm(hanoi, days, search):
    rng = np.random.default_rng(1)

    def ragged(channel):
        kept = rng.random(288) > 0.15
        time_s = channel.time_s + rng.uniform(-40, 40, 288)
        return replace(channel, time_s=time_s[kept], values=channel.values[kept])

    turned = tuple(replace(c, values=np.roll(c.values, 70)) for c in days[1].channels)
    found = locate_leak(hanoi, altered(days[0], ragged), replace(days[1], channels=turned))
    assert found.search_area[0] == search.search_area[0]
    assert found.size_lps == pytest.approx(search.size_lps, rel=0.1)


def test_repeating_readings_adds_no_evidence(hanoi, days):
    def held(times):
        return [
            replace(
                day,
                channels=tuple(
                    replace(c, time_s=c.time_s[:: 6 // times], values=c.values[::6].repeat(times))
                    for c in day.channels
                ),
            )
            for day in days
        ]

    once, six_times = (locate_leak(hanoi, *held(times)) for times in (1, 6))
    assert np.ptp(six_times.size_range_lps) > 0.7 * np.ptp(once.size_range_lps)


def test_the_odds_equal_a_numerical_integral(hanoi):
    shape, drop = np.array([1.0, 2.0]), np.array([0.5, 1.5])
    leak = Hypotheses(Places.of(hanoi), np.tile(shape, (hanoi.n_junctions, 1)), 10.0)

    def integrand(q):
        prior = stats.halfnorm.pdf(q, scale=[0.04, 0.16, 0.64, 2.5]).mean()
        return prior * np.exp(q * shape @ drop - q**2 * shape @ shape / 2)

    expected = np.log(integrate.quad(integrand, 0, 10, points=[0.1])[0])
    assert leak.weigh(drop, np.eye(2)).log_odds == pytest.approx(expected)


def test_the_size_of_an_error_is_learnt():
    drop = np.random.default_rng(0).normal(0, 5, 200)
    found = fit(drop, [Source("noise", np.eye(200), 10.0)], None)
    assert np.exp(found.log_scales["noise"]) == pytest.approx(np.mean(drop**2), rel=0.03)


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
    channels = tuple(
        replace(a, time_s=300.0 * np.arange(576), values=np.append(b.values, a.values))
        for a, b in zip(days[0].channels, days[1].channels, strict=True)
    )
    (tmp_path / "both.csv").write_bytes(as_csv(replace(days[0], channels=channels)))
    command = ["locate", "hanoi", str(tmp_path / "both.csv"), "--json", "--period", "24,48"]
    assert main([*command, "--reference-period", "0,24", "--out", str(tmp_path / "a.csv")]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["leak_detected"] and answer["leak_lps"] == pytest.approx(search.size_lps)
    assert answer["search_area"] == list(search.search_area)
    assert answer["candidates"][0]["junction"] in (tmp_path / "a.csv").read_text().split()[1]
    assert main([*command, "--reference-period", "90,99"]) == 2
    assert "no readings in the reference period" in capsys.readouterr().err
