"""Finding real leaks: accuracy, false alarms, and the cost of large files."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, in_fresh_process, public_data
from leakcore.field.examples import L_TOWN_LOGGERS, spread_loggers
from leakcore.field.locate import conclude, examine, locate_leak
from leakcore.field.loggers import Columns
from leakcore.field.methods import METHODS
from leakcore.field.synthetic import Mismatch, Truth
from leakcore.files.readings import read_readings
from leakcore.network.graph import distances_m
from leakcore.network.model import Network
from leakcore.network.read import load_network

CASES, NEAR_M = 100, 300
PRESSURE_ONLY = Columns(targets=(("inflow", ""),))


def battledim() -> Iterator[Row]:
    """The four BattLeDIM leaks.

    A leak day and a reference day of 2018 at 29 loggers, with default settings. The distance runs
    along the pipes from the likeliest junction to the middle of the leaking pipe.
    """
    folder = public_data("l-town-2018")
    network, misses = load_network(folder / "L-TOWN.inp"), []
    for pipe in ("p232", "p461", "p538", "p866"):
        days = [read_readings(folder / f"{pipe}-{day}.csv") for day in ("leak", "reference")]
        search = locate_leak(network, days[0], days[1])
        link = network.link_index([pipe])[0]
        ends = np.array([network.start[link], network.end[link]])
        best = network.junction_index(search.search_area[:1])
        misses.append(distances_m(network, best, ends).min() + network.length_m[link] / 2)
        inside = "in" if pipe in set(search.pipes.query("in_area")["pipe"]) else "outside"
        found = f"{search.size_lps:.1f} L/s" if search.leak_detected else "not detected"
        measured = f"{misses[-1]:.0f} m; {found}; {inside} an area of {search.area_length_m:.0f} m"
        yield Row(pipe, f"{NEAR_M} m", measured, misses[-1] <= NEAR_M)
    yield Row("Median", "150 m", f"{np.median(misses):.0f} m", bool(np.median(misses) <= 150))


def _truths(network: Network, seed: int) -> Iterator[tuple[Truth, np.random.Generator]]:
    loggers = network.junction_index(spread_loggers(network, 20))
    for case in range(CASES):
        rng = np.random.default_rng([seed, case])
        yield Truth(network, loggers, rng, Mismatch()), rng


def _leaks(network: Network, most_lps: float, columns: Columns, aim: float | None) -> Iterator[Row]:
    rows = []
    for truth, rng in _truths(network, 1):
        junction, lps = int(rng.integers(network.n_junctions)), rng.uniform(most_lps / 8, most_lps)
        examined = examine(network, truth.day(junction, lps), truth.day(), columns, 0)
        away = distances_m(network, np.array([junction]))[0]
        for method in METHODS:
            search = conclude(network, *examined, method, 0)
            area = network.junction_index(search.search_area)
            outcome = (away[area[0]] <= NEAR_M, junction in area, search.area_length_m)
            rows.append((method, lps, search.leak_detected, search.size_lps / lps, *outcome))
    names = ["method", "lps", "detected", "size", "near", "inside", "area_m"]
    for method, cases in pd.DataFrame(rows, columns=names).groupby("method", sort=False):
        large, judged = cases[cases["lps"] >= 3], aim if method == "likelihood" else None
        yield Row(
            f"{method}: within {NEAR_M} m, at 3 L/s and above (all sizes)",
            f"{judged:.0%}" if judged else "",
            f"{large['near'].mean():.1%} of {len(large)} ({cases['near'].mean():.0%})",
            large["near"].mean() >= judged if judged else None,
        )
        held, area_m = cases["inside"].mean(), cases["area_m"].median()
        measured = f"{held:.0%}; median area {area_m:,.0f} m"
        yield Row(f"{method}: the 90% area holds the leak", "85%", measured, held >= 0.85)
    error = (cases["size"][cases["detected"]] - 1).abs().median()
    detected = f"{large['detected'].mean():.0%} ({cases['detected'].mean():.0%})"
    yield Row("Detected, at 3 L/s and above (all sizes)", "", detected)
    yield Row("Median error of a detected leak's size", "", f"{error:.0%}")


def _false_alarms(network: Network, columns: Columns) -> Row:
    alarms = sum(
        locate_leak(network, truth.day(), truth.day(), columns=columns).leak_detected
        for truth, _ in _truths(network, 2)
    )
    return Row(f"False alarms in {CASES} leak-free pairs", "At most 5", str(alarms), alarms <= 5)


def l_town_leaks() -> Iterator[Row]:
    """Simulated leaks on L-Town.

    100 leaks of 1 to 8 L/s at random junctions, seen by BattLeDIM's 33 loggers with no flow meter.
    Each has a truth of its own, solved by the batched solver. Standard deviations: roughness and
    demands 10%, logger offsets 0.2 m, day-to-day demand 5% overall and 5% at each junction, drift
    2 mm. Demand swings within the day, two old leaks run, and the two days are drawn from the
    model's week, each with its own pump cycle and tank level.
    """
    yield from _leaks(load_network("l-town"), 8, PRESSURE_ONLY, 0.9)


def l_town_false_alarms() -> Iterator[Row]:
    """Leak-free days on L-Town.

    Pairs of days from the same kind of truth, with no new leak.
    """
    yield _false_alarms(load_network("l-town"), PRESSURE_ONLY)


def modena() -> Iterator[Row]:
    """Simulated leaks on Modena.

    As on L-Town, with the built-in daily pattern, 20 loggers spread out by distance, a meter on
    the inflow, and leaks of 2 to 16 L/s, since Modena's demand is seven times L-Town's.
    """
    network = load_network(public_data("sizing/modena.inp"))
    yield from _leaks(network, 16, Columns(), None)
    yield _false_alarms(network, Columns())


def _locate_files(folder: Path) -> None:
    days = [read_readings(folder / f"p232-{day}.csv") for day in ("leak", "reference")]
    locate_leak(load_network(folder / "L-TOWN.inp"), days[0], days[1])


def _read(path: Path) -> None:
    read_readings(path)


def _read_with_pandas(path: Path) -> None:
    pd.read_csv(path, parse_dates=["time"])


def speed() -> Iterator[Row]:
    """Locating and reading, from cold.

    Each figure is from a new process with no disk cache and the kernels compiled; memory is its
    peak. The year has 33 loggers every 5 minutes. The peer is `pandas.read_csv` on the same file.
    """
    _, seconds, mb = in_fresh_process(_locate_files, public_data("l-town-2018"))
    what = "L-Town, a day of 5-minute readings"
    yield Row(what, "About 15 s", f"{seconds:.1f} s, {mb:.0f} MB", seconds <= 15)
    times = pd.date_range("2018-01-01", periods=365 * 288, freq="5min", name="time")
    values = np.random.default_rng(0).normal(45, 1, (len(times), len(L_TOWN_LOGGERS))).round(3)
    year = pd.DataFrame(values, times, L_TOWN_LOGGERS)
    tables = {
        "a column per logger": year,
        "a row per reading": year.rename_axis(columns="logger").stack().rename("pressure"),
    }
    with tempfile.TemporaryDirectory() as folder:
        whole, tenth = Path(folder) / "year.csv", Path(folder) / "tenth.csv"
        for layout, table in tables.items():
            table.to_csv(whole)
            table.iloc[: len(table) // 10].to_csv(tenth)
            _, seconds, mb = in_fresh_process(_read, whole)
            peer = in_fresh_process(_read_with_pandas, whole)[1]
            measured = f"{seconds:.1f} s ({seconds / peer:.0f} times the peer), {mb:.0f} MB"
            met = seconds < 10 and mb < 1000
            yield Row(f"Reading a year, {layout}", "Seconds, under 1 GB", measured, met)
            _, less_s, less_mb = in_fresh_process(_read, tenth)
            factors = f"{seconds / less_s:.1f} times the time, {mb / less_mb:.1f} times the memory"
            yield Row(f"Ten times the readings, {layout}", "", factors)


BENCHMARKS = [battledim, l_town_leaks, l_town_false_alarms, modena, speed]
