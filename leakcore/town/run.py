"""Run a town through time, and export its readings as a control room would."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from leakcore.common.arguments import checked
from leakcore.common.arrays import Floats
from leakcore.common.display import Displayed
from leakcore.common.progress import Progress, silent
from leakcore.errors import LeakcoreError, listed
from leakcore.files.readings import Readings, read_readings
from leakcore.hydraulics.health import require_real_diameters
from leakcore.machine.limits import check_job
from leakcore.network.model import Network, NodeKind
from leakcore.network.pattern import with_daily_pattern
from leakcore.network.toolkit import Node
from leakcore.town.build import blueprint, build_town, unnoticed_closures
from leakcore.town.engine import Stepper, stepping
from leakcore.town.mismatch import DAY_S, HOUR_S, TYPICAL, Mismatch, TownLeak

_MONDAY = pd.Timestamp("2025-03-03")  # the date of the model's first day
_PRESSURE = " pressure (m)"
_VACUUM_M = -10.0  # EPANET goes far below this where no water arrives
_LEAST_PRESSURE_M = 1.0  # for sizing an orifice where there is next to no pressure


@dataclass(frozen=True, eq=False)
class TownRun(Displayed):
    """What a town's control room recorded, and the truth behind it.

    Attributes
    ----------
    table : DataFrame
        By time: ``J1 pressure (m)``, ``T1 level (m)``, ``P1 flow (L/s)`` and ``inflow (L/s)``.
    leak_lps : ndarray
        The true flow of each leak at each reading, [time, leak].
    offset_m : ndarray
        Each logger's lasting offset.
    closed : tuple of str
        The pipes that are closed unknown to the model.
    """

    table: pd.DataFrame
    leak_lps: Floats
    offset_m: Floats
    closed: tuple[str, ...]

    def period(
        self, start_s: float = 0, end_s: float = np.inf, loggers: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The rows from `start_s` to before `end_s`, with the pressures of `loggers` or of all."""
        table = self.table
        time_s = (table.index - table.index[0]).total_seconds()
        if loggers is not None:
            others = [column for column in table if not column.endswith(_PRESSURE)]
            table = table[[logger + _PRESSURE for logger in loggers] + others]
        return table[(time_s >= start_s) & (time_s < end_s)]

    def readings(
        self, start_s: float = 0, end_s: float = np.inf, loggers: Sequence[str] | None = None
    ) -> Readings:
        """A `period`, written as CSV and read back as a user's file would be."""
        return read_readings(self.period(start_s, end_s, loggers).to_csv().encode(), "town.csv")


@checked
def run_town(
    network: Network,
    loggers: Sequence[str],
    leaks: Sequence[TownLeak] = (),
    *,
    days: float = 2,
    step_s: int = 900,
    mismatch: Mismatch = TYPICAL,
    meters: Sequence[str] | None = None,
    levels: bool = True,
    inflow: bool = True,
    warm_up_days: int = 1,
    demand_scale: Floats | None = None,
    seed: int | Sequence[int] = 0,
    progress: Progress = silent,
) -> TownRun:
    """Simulate one real town that `network` might be the model of, with wntr.

    Parameters
    ----------
    network : Network, path or sample name
        The model. One whose demands never vary is lent the built-in day.
    loggers : sequence of str
        The junctions whose pressure is logged.
    leaks : sequence of TownLeak
        Each splits its pipe.
    days, step_s : float, int
        How long the readings last, from a midnight, and the seconds between them.
    mismatch : Mismatch
        How the town differs from the model.
    meters : sequence of str, optional
        The links whose flow is logged; by default the pumps and all that controls operate.
    levels, inflow : bool
        Whether tank levels and the flow from the reservoirs are logged.
    warm_up_days : int
        Readings start at this midnight of the run, when tanks have left the file's levels.
    demand_scale : ndarray, optional
        A factor on all demand at each reading, such as the seasons. It repeats if it is short.
    seed : int
        The same seed gives the same pipes and demands, whatever the leaks and loggers.
    progress : callable
        Called with the share done and a few words.

    Returns
    -------
    TownRun

    Examples
    --------
    >>> run = run_town("net1", ["13"], [TownLeak("21", 5, start_s=86400)], step_s=3600)
    >>> list(run.table)
    ['13 pressure (m)', '2 level (m)', '9 flow (L/s)', 'inflow (L/s)']
    >>> round(run.leak_lps[24:].mean())
    5
    """
    if not (days > 0 and step_s > 0 and DAY_S % step_s == 0 and warm_up_days >= 0):
        raise LeakcoreError("A town needs a period above zero, and a step that divides a day.")
    readings = (days + warm_up_days) * DAY_S / step_s
    check_job(
        "this town",
        memory_mb=readings * (len(loggers) + len(leaks) + 1) * 48 / 1e6,
        seconds=readings * (1e-4 + 3e-6 * network.n_links),
        remedy="Shorten the period, or lengthen the step.",
    )
    require_real_diameters(network)
    network = with_daily_pattern(network)
    network.junction_index(loggers)
    pipes = [leak.pipe for leak in leaks]
    if not (is_pipe := network.is_pipe[network.link_index(pipes)]).all():
        raise LeakcoreError(f"Only pipes can leak, not {listed(np.array(pipes)[~is_pipe])}.")
    meters = blueprint(network).operated if meters is None else meters
    network.link_index(meters)
    for_pipes, for_closures, for_demands, for_gauges = np.random.default_rng(seed).spawn(4)
    clock_s = network.times.start_clock
    first = max(warm_up_days, clock_s > 0) * DAY_S - clock_s
    steps = range(-(first // step_s), int(np.ceil(days * DAY_S / step_s)))

    hours = len(steps) * step_s // HOUR_S + 1
    closed = unnoticed_closures(network, mismatch.closed_pipes, pipes, hours, for_closures)
    model, sites = build_town(
        network, mismatch, leaks, closed, len(steps) * step_s, step_s, for_pipes
    )
    demands = blueprint(network).demands
    factors = mismatch.demand_factors(
        network.n_junctions, steps.start * step_s, step_s, for_demands
    )
    scale = np.ones(1) if demand_scale is None else demand_scale
    used = np.flatnonzero(demands.base_m3s.any(axis=0))
    with stepping(model) as engine:
        consumers = engine.nodes([network.junction_ids[j] for j in used])
        gauges = _Gauges(engine, network, loggers, meters)
        orifices = _Orifices(engine, leaks, sites, model.options.hydraulic.emitter_exponent, step_s)
        true, leak_lps = np.empty((steps.stop, gauges.count)), np.empty((steps.stop, len(leaks)))
        for done, step in enumerate(steps):
            if done:
                engine.advance(done * step_s)
            demand = 1000 * demands.at(done * step_s)
            factor = next(factors) * scale[max(step, 0) % len(scale)]
            engine.set_demands(consumers, np.where(demand > 0, demand * factor, demand)[used])
            flows = orifices.solve(step * step_s)
            if step >= 0:
                true[step], leak_lps[step] = gauges.read(), flows
            if not done % 24:
                progress(done / len(steps), "Running the town")

    read, offset_m = gauges.record(true, mismatch, step_s, for_gauges)
    start = _MONDAY + pd.Timedelta(seconds=first + clock_s)
    time = pd.date_range(start, periods=steps.stop, freq=f"{step_s}s", name="time")
    table = pd.DataFrame(read, time, gauges.labels)
    unlogged = ([] if levels else gauges.level_labels) + ([] if inflow else gauges.labels[-1:])
    return TownRun(table.drop(columns=unlogged), leak_lps, offset_m, closed)


class _Gauges:
    """Loggers, tank levels, meters and the inflow, in that order."""

    def __init__(
        self, engine: Stepper, network: Network, loggers: Sequence[str], meters: Sequence[str]
    ) -> None:
        ids = np.array(network.node_ids)
        tanks = ids[network.node_kind == NodeKind.TANK].tolist()
        sources = ids[network.node_kind == NodeKind.RESERVOIR].tolist() or tanks
        self._engine, self._loggers = engine, len(loggers)
        self._nodes, self._sources = engine.nodes([*loggers, *tanks]), engine.nodes(sources)
        self._meters = engine.links(meters)
        self._elevation_m = engine.node_values(self._nodes, Node.ELEVATION)
        self.level_labels = [f"{tank} level (m)" for tank in tanks]
        self.labels = [logger + _PRESSURE for logger in loggers] + self.level_labels
        self.labels += [f"{link} flow (L/s)" for link in meters] + ["inflow (L/s)"]
        self.count = len(self.labels)

    def read(self) -> Floats:
        engine = self._engine
        metres = engine.node_values(self._nodes, Node.HEAD) - self._elevation_m
        inflow = -engine.node_values(self._sources, Node.DEMAND).sum()
        return np.concatenate([metres, engine.flows(self._meters), [inflow]])

    def record(
        self, true: Floats, mismatch: Mismatch, step_s: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The true values as instruments show them, and each logger's offset."""
        for_loggers, for_others = rng.spawn(2)
        pressure, level, flow = np.split(true, [self._loggers, len(self._nodes)], axis=1)
        offset = mismatch.offset_m * mismatch.scatter(self._loggers, for_loggers)
        walk = for_loggers.standard_normal(pressure.shape).cumsum(axis=0)
        pressure = np.where(pressure < _VACUUM_M, 0, pressure)  # a drained main draws in air
        pressure = pressure + offset + mismatch.drift_m * np.sqrt(step_s / DAY_S) * walk
        pressure += mismatch.noise_m * mismatch.scatter(pressure.shape, for_loggers)
        level = level + mismatch.noise_m * mismatch.scatter(level.shape, for_others)
        flow = flow * (1 + mismatch.meter * mismatch.scatter(flow.shape, for_others))
        return np.hstack([pressure, level, flow]).round(2) + 0.0, offset


class _Orifices:
    """The leaks, as emitters: `add_leak` does nothing in EPANET."""

    def __init__(
        self,
        engine: Stepper,
        leaks: Sequence[TownLeak],
        sites: Sequence[str],
        exponent: float,
        step_s: int,
    ) -> None:
        self._engine, self._leaks, self._exponent = engine, leaks, exponent
        self._nodes = engine.nodes(sites)
        self._elevation_m = engine.node_values(self._nodes, Node.ELEVATION)
        self._last_day: deque[Floats] = deque(maxlen=DAY_S // step_s)
        self._largest = np.full(len(leaks), np.nan)  # each coefficient, fixed when its leak starts

    def solve(self, time_s: float) -> Floats:
        """Open the leaks as far as they have grown, solve the town, and return their flows."""
        engine = self._engine
        if not self._last_day:
            engine.solve()
            self._last_day.append(self._pressure_m())
        opening = np.array([leak.opening(time_s) for leak in self._leaks])
        for new in np.flatnonzero((opening > 0) & np.isnan(self._largest)).tolist():
            usual = max(np.maximum(self._last_day, 0)[:, new].mean(), _LEAST_PRESSURE_M)
            self._largest[new] = self._leaks[new].leak_lps / usual**self._exponent
        coefficients = np.nan_to_num(self._largest) * opening
        engine.set_emitters(self._nodes, coefficients)
        engine.solve()
        pressure = self._pressure_m()
        if ((pressure < 0) & (coefficients > 0)).any():  # an emitter would suck water in
            coefficients[pressure < 0] = 0
            engine.set_emitters(self._nodes, coefficients)
            engine.solve()
        self._last_day.append(pressure)
        return np.where(coefficients > 0, engine.node_values(self._nodes, Node.DEMAND), 0.0)

    def _pressure_m(self) -> Floats:
        return self._engine.node_values(self._nodes, Node.HEAD) - self._elevation_m
