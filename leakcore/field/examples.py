"""Files to start from: a simulated pair of days, and an empty template."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from leakcore.common.arguments import checked
from leakcore.common.arrays import Ints
from leakcore.common.progress import Progress, part, silent
from leakcore.common.text import csv_bytes
from leakcore.errors import LeakcoreError
from leakcore.files.readings import Readings
from leakcore.files.times import DAY_S
from leakcore.hydraulics.health import require_real_diameters
from leakcore.inference.errors import ErrorModel
from leakcore.inference.gauges import Gauges
from leakcore.inference.likelihood import LeakModel, size_scales_m3s, whitening
from leakcore.inference.places import Places, search_area
from leakcore.inference.priors import DEFAULT_PRIORS
from leakcore.inference.rows import Rows
from leakcore.inference.schedule import Schedule, model_day
from leakcore.inference.states import States
from leakcore.network.graph import distances_m, pipe_length_m
from leakcore.network.model import LinkKind, Network

_LEAK_SHARE = 0.1  # of all demand
_TRIED, _CLEAREST = 60, 8  # junctions whose leaks are forecast, and of those, drawn from
_LEAST_PRESSURE_M = 5.0
_FROM_JUNCTION = 0.05  # of the pipe's length
_ROW_S, _READINGS = 4 * 3600, 16  # the forecast's rows, and the readings in each

# Where the BattLeDIM competition had its pressure loggers.
L_TOWN_LOGGERS = tuple(
    f"n{number}"
    for number in (
        *(1, 4, 31, 54, 105, 114, 163, 188, 215, 229, 288, 296, 332, 342, 410, 415, 429),
        *(458, 469, 495, 506, 516, 519, 549, 613, 636, 644, 679, 722, 726, 740, 752, 769),
    )
)


@dataclass(frozen=True, eq=False)
class Example:
    """Simulated readings, and the leak that is in them."""

    suspect: Readings
    reference: Readings
    junction: str
    leak_lps: float
    pipe: str | None = None  # which leaks, next to `junction`


def spread_loggers(network: Network, count: int) -> tuple[str, ...]:
    """BattLeDIM's loggers on L-Town; elsewhere junctions with pressure, far from each other."""
    if set(L_TOWN_LOGGERS) <= set(network.junction_ids) and network.n_junctions == 782:
        return L_TOWN_LOGGERS
    wet = np.all([(s.pressure_m > 0) & ~s.cut_off for s in model_day(network)], axis=0)
    sources = np.arange(network.n_junctions, network.n_nodes)
    nearest = distances_m(network, sources).min(axis=0)[: network.n_junctions]
    chosen = []
    for _ in range(max(min(count, wet.sum()), 1)):
        chosen.append(int(np.where(wet, nearest, -1).argmax()))
        wet[chosen[-1]] = False
        reach = distances_m(network, np.array(chosen[-1:]))[0, : network.n_junctions]
        nearest = np.minimum(nearest, reach)
    return tuple(network.junction_ids[junction] for junction in sorted(chosen))


@checked
def simulate_example(network: Network, seed: int = 0, progress: Progress = silent) -> Example:
    """Two days of a town that differs from its model; on the second, a tenth of the demand leaks.

    The leak is drawn from those that the loggers should place best, so an example shows what a
    sound layout can do, and not how a layout does on average.
    """
    from leakcore.town.mismatch import TownLeak
    from leakcore.town.run import run_town

    progress(0, "Choosing a leak")
    require_real_diameters(network)
    loggers = spread_loggers(network, int(np.clip(network.n_junctions // 4, 4, 20)))
    leak_lps = float(f"{1000 * _LEAK_SHARE * Schedule.of(network).mean_demand_m3s:.1g}")
    rng = np.random.default_rng(seed)
    junction, pipe = _clear_leak(network, network.junction_index(loggers), leak_lps / 1000, rng)
    position = _FROM_JUNCTION if network.start[pipe] == junction else 1 - _FROM_JUNCTION
    leak = TownLeak(network.link_ids[pipe], leak_lps, position, start_s=DAY_S)
    run = run_town(network, loggers, [leak], seed=seed, progress=part(progress, 0.3, 1))
    suspect, reference = (
        replace(day, name="simulated readings")
        for day in (run.readings(DAY_S), run.readings(0, DAY_S))
    )
    lost_lps = float(run.leak_lps[len(run.leak_lps) // 2 :].mean())  # it lowers its own pressure
    return Example(suspect, reference, network.junction_ids[junction], lost_lps, leak.pipe)


def _clear_leak(
    network: Network, loggers: Ints, size_m3s: float, rng: np.random.Generator
) -> tuple[int, int]:
    """A junction whose leak is forecast to be detected in a small area, and a pipe of it."""
    schedule, n = Schedule.of(network), network.n_junctions
    time_s = _ROW_S * (np.arange(2 * DAY_S // _ROW_S) + 0.5)
    states = States(network, [schedule.at(time) for time in time_s])
    plain = (network.link_kind == LinkKind.PIPE) & (np.maximum(network.start, network.end) < n)
    plain &= np.all([snapshot.is_open for snapshot in schedule.snapshots], axis=0)
    wet = (states.pressure_m > _LEAST_PRESSURE_M).all(axis=0)
    sites = np.flatnonzero(wet & np.isin(np.arange(n), [network.start[plain], network.end[plain]]))
    if not len(sites):
        raise LeakcoreError(
            f"No pipe of {network.name} keeps its pressure all day, so no example can be made. "
            "Upload readings of your own, or check the model."
        )
    sites = rng.permutation(np.setdiff1d(sites, loggers) if len(sites) > len(loggers) else sites)[
        :_TRIED
    ]
    gauges = Gauges.control_room(network, loggers)
    errors = ErrorModel.of(states, gauges, Rows.even(time_s, _ROW_S, _READINGS), DEFAULT_PRIORS)
    signatures = (errors.outflow * (time_s > DAY_S)[:, None, None]).reshape(-1, network.n_nodes).T
    scales = size_scales_m3s(DEFAULT_PRIORS, schedule.mean_demand_m3s)
    chance, log_odds = LeakModel(Places.of(network), signatures, scales).by_junction(
        size_m3s * signatures[sites], whitening(errors.covariance())
    )
    area_m = search_area(chance) @ pipe_length_m(network)[:n]
    doubtful = (chance.argmax(axis=1) != sites) * 1 + (
        log_odds < 3 * np.log(DEFAULT_PRIORS.detection_odds)
    ) * 2
    best = np.lexsort((area_m, doubtful))[:_CLEAREST]
    junction = int(sites[rng.choice(best[doubtful[best] == doubtful.min()])])
    pipes = np.flatnonzero(plain & ((network.start == junction) | (network.end == junction)))
    return junction, int(pipes[network.length_m[pipes].argmin()])


def as_csv(readings: Readings) -> bytes:
    """Simulated readings, whose channels share their times, as a file."""
    columns = {
        c.label if c.label.endswith(")") else f"{c.label} ({c.unit})": c.values
        for c in readings.channels
    }
    time_s = readings.channels[0].time_s
    dated = readings.first_day is not None
    time = {"time": readings.wall_clock(time_s)} if dated else {"elapsed_min": time_s / 60}
    return csv_bytes(pd.DataFrame(time | columns))


def template(network: Network) -> bytes:
    """A CSV file to fill in, with three of the network's junctions for the loggers."""
    ids = dict.fromkeys(network.junction_ids[n * network.n_junctions // 3] for n in range(3))
    times = pd.date_range("2025-01-13", periods=96, freq="15min").strftime("%Y-%m-%d %H:%M")
    empty = {f"{junction} pressure (m)": "" for junction in ids} | {"inflow (L/s)": ""}
    return csv_bytes(pd.DataFrame({"time": times} | empty))
