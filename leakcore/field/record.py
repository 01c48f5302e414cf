"""The suspect and the reference period on one grid of times, with what sets the model's state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakcore.common.arrays import Bools, Floats, Ints
from leakcore.errors import LeakcoreError, listed
from leakcore.field.loggers import no_logger
from leakcore.field.measurements import Measurements, Series
from leakcore.field.screening import find_dry, find_stuck
from leakcore.files.times import DAY_S
from leakcore.hydraulics.snapshot import Status
from leakcore.inference.gauges import Gauges
from leakcore.inference.schedule import Schedule
from leakcore.network.model import LinkKind, Network, NodeKind

PERIODS = ("reference", "suspect")
_STEPS_S = np.array([300, 600, 900, 1200, 1800, 3600])
_MOST_DAYS = (14, 28)  # of each period; over longer spans the town itself changes
_LEAST_SOUND = 0.4  # of a period, for a gauge to be used
_LONGEST_GAP_S = 2 * 3600  # over which a level is interpolated
_IDLE = {True: 0.03, False: 0.005}  # of its usual flow, below which a pump or another link is off
_RAMPING = 0.75  # of the next reading: a pump's mean flow over an interval in which it switched
_NEAR_LIMIT_M = 0.06  # three times a level's noise: such a tank may be full or empty


@dataclass(frozen=True, eq=False)
class Record:
    """Reference readings come first. Arrays are [reading, ...], with NaN for what is unknown."""

    network: Network
    suspect: Measurements  # for its name and its clock
    gauges: Gauges
    series: tuple[Series, ...]  # of the gauges, in their order
    step_s: int
    time_s: Floats  # on the suspect period's clock; a reference with no place on it goes before
    model_s: Floats  # the model's time at each reading
    period: Ints  # of `PERIODS`
    one_clock: bool  # whether the time between the periods is known
    values: Floats  # [reading, logger and meter]
    head_m: Floats  # [reading, logged tank and then inlet]
    links: Ints  # that may open or close
    tanks: Ints  # that may be full or empty
    running: Floats  # [reading, link and then tank]: 0 for closed, or for a tank at its limit
    warnings: tuple[str, ...]

    @property
    def has_reference(self) -> bool:
        return bool((self.period == 0).any())

    def only(self, kept: Bools) -> "Record":
        """Some of the readings."""
        names = ("time_s", "model_s", "period", "values", "head_m", "running")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


def make_record(network: Network, suspect: Measurements, reference: Measurements | None) -> Record:
    """Screen the gauges, and keep those that both periods have."""
    files = [suspect] if reference is None else [reference.counted_from(suspect.first_day), suspect]
    names = PERIODS[-len(files) :]
    for file in files:
        if not file.of("pressure"):
            labels = [s.label or s.element for s in file.series] + [a for a, _ in file.left_out]
            raise no_logger(network, file.name, labels)
    notes = [note for file in files[::-1] for note in file.notes]
    files = [_shortened(file, name, notes) for file, name in zip(files, names, strict=True)]
    usual_s = max(file.step_s for file in files)
    step_s = int(_STEPS_S[np.abs(np.log(_STEPS_S / usual_s)).argmin()])
    grids = [_screened(network, *pair, step_s, notes) for pair in zip(files, names, strict=True)]
    series = _shared([sound for _, _, sound in grids], notes)
    table = np.concatenate(
        [grid[:, [[s.key for s in sound].index(s.key) for s in series]] for _, grid, sound in grids]
    )
    if len(grids) == 2 and np.array_equal(grids[0][1], grids[1][1], equal_nan=True):
        notes.append("The suspect and the reference readings are identical. Check the files.")
    times = [time_s for time_s, _, _ in grids]
    model_s = np.concatenate(
        [model_time(network, *pair) for pair in zip(files, times, strict=True)]
    )
    earlier, later = sorted([times[0], times[-1]], key=lambda time_s: time_s[0])
    apart = earlier[0] < later[0] and earlier[-1] <= later[0]
    one_clock = len(files) == 1 or bool(apart and files[0].kind == suspect.kind)
    if not one_clock:
        times[0] = times[0] - 7 * DAY_S * np.ceil((times[0][-1] - times[1][0] + 1) / (7 * DAY_S))

    def columns(*roles: str) -> list[int]:
        return [i for role in roles for i, s in enumerate(series) if s.role == role]

    def indices(role: str) -> list[int]:
        return [series[i].index for i in columns(role)]

    gauges = Gauges.of(
        network, indices("pressure"), indices("flow"), bool(columns("inflow")),
        indices("level"), indices("inlet"),
    )  # fmt: skip
    head_m = table[:, columns("level", "inlet")]
    links, running, steady = _link_states(network, series, table)
    tanks, free = _tank_states(network, gauges, head_m)
    record = Record(
        network,
        suspect,
        gauges,
        tuple(series[i] for i in columns("pressure", "flow", "inflow", "level")),
        step_s,
        np.concatenate(times),
        model_s,
        np.concatenate(
            [np.full(len(t), PERIODS.index(n)) for t, n in zip(times, names, strict=True)]
        ),
        one_clock,
        table[:, columns("pressure", "flow", "inflow")],
        head_m,
        links,
        tanks,
        np.column_stack([running, free]),
        tuple(dict.fromkeys(notes)),
    )
    usable = np.isfinite(head_m).all(axis=1) & np.isfinite(record.values).any(axis=1) & steady
    if len(set(record.period[usable])) < len(files):
        raise LeakcoreError(
            "The levels and the pressures share no times in one of the periods. Check the clocks "
            "of the files, or leave the levels out."
        )
    return record.only(usable)


def _shortened(file: Measurements, name: str, notes: list[str]) -> Measurements:
    days, (first, last) = _MOST_DAYS[PERIODS.index(name)], file.span_s
    if last - first <= days * DAY_S:
        return file
    notes.append(
        f"Only the last {days} days of the {name} period are used. Monitor watches longer spans."
    )
    return file.between(last + 1 - days * DAY_S, last + 1)


def model_time(network: Network, file: Measurements, time_s: Floats) -> Floats:
    """Elapsed time is the model's own; a clock is set against the model's start."""
    if file.kind == "elapsed":
        return time_s
    at, ahead = np.array([(-np.inf, 0.0), *file.clock_changes]).T
    wall_s = time_s + ahead[np.searchsorted(at, time_s, "right") - 1]
    return np.asarray(wall_s - network.times.start_clock)


def _screened(
    network: Network, file: Measurements, name: str, step_s: int, notes: list[str]
) -> tuple[Floats, Floats, list[Series]]:
    """Times at which some logger reads, values [time, series], and the series that are sound."""
    time_s, grid = file.grid(step_s)
    role = np.array([series.role for series in file.series])
    ids = np.array([series.element for series in file.series])
    for column in np.flatnonzero(np.isin(role, ("level", "inlet"))):
        grid[:, column] = _bridged(time_s, grid[:, column])
    loggers = role == "pressure"
    read = np.isfinite(grid[:, loggers]).any(axis=1)
    time_s, grid = time_s[read], grid[read]
    ground_m = network.elevation_m[[series.index for series in file.of("pressure")]]
    for what, find in (
        ("Readings of a dry main", lambda head_m: find_dry(head_m - ground_m)),
        ("Stuck readings", lambda head_m: find_stuck(head_m, step_s)),
    ):
        faulty = find(grid[:, loggers])
        grid[:, loggers] = np.where(faulty, np.nan, grid[:, loggers])
        counts = zip(ids[loggers], faulty.sum(axis=0), strict=True)
        if named := [f"{junction} ({count})" for junction, count in counts if count]:
            notes.append(f"{what} in the {name} period are left out, at {listed(named)}.")
    known = np.isfinite(grid)
    busy = known[:, loggers].sum(axis=1) >= known[:, loggers].sum(axis=1).max() / 2
    sound = known[busy].mean(axis=0) >= _LEAST_SOUND
    if not sound[loggers].any():
        raise LeakcoreError(
            f"No logger in the {name} period works for most of it. Choose another period."
        )
    if not sound.all():
        notes.append(
            f"Too few sound readings remain in the {name} period to use {listed(ids[~sound])}."
        )
    return time_s, grid[:, sound], [s for s, kept in zip(file.series, sound, strict=True) if kept]


def _bridged(time_s: Floats, values: Floats) -> Floats:
    """With short gaps interpolated."""
    known = np.isfinite(values)
    if not known.any():
        return values
    waits = np.concatenate([[np.inf], np.diff(time_s[known]), [np.inf]])
    near = known | (waits[np.searchsorted(time_s[known], time_s)] <= _LONGEST_GAP_S)
    return np.where(near, np.interp(time_s, time_s[known], values[known]), np.nan)


def _shared(periods: Sequence[list[Series]], notes: list[str]) -> list[Series]:
    keys = set.intersection(*({series.key for series in period} for period in periods))
    both = [series for series in periods[-1] if series.key in keys]
    if not any(series.role == "pressure" for series in both):
        before, now = (listed(s.element for s in p if s.role == "pressure") for p in periods)
        raise LeakcoreError(
            f"The suspect period has the loggers {now}, and the reference has {before}. "
            "Use periods that share their loggers."
        )
    if lone := [s.element for period in periods for s in period if s.key not in keys]:
        notes.append(f"Only one of the two periods has {listed(lone)}, which is left out.")
    return both


def _link_states(
    network: Network, series: list[Series], table: Floats
) -> tuple[Ints, Floats, Bools]:
    """Links that may switch, their states [reading, link], and readings in which none does."""
    schedule = Schedule.of(network)
    flows = np.abs([snapshot.flow_m3s for snapshot in schedule.snapshots]).max(axis=0)
    shut = np.all([snapshot.status == Status.CLOSED for snapshot in schedule.snapshots], axis=0)
    shut &= np.isin(network.link_kind, (LinkKind.PIPE, LinkKind.TCV))
    told = [s.index for s in series if s.role == "state" or (s.role == "flow" and shut[s.index])]
    links = np.union1d(schedule.switches, told).astype(np.int64)
    running, steady = np.full((len(table), len(links)), np.nan), np.ones(len(table), dtype=bool)
    for one, values in zip(series, table.T, strict=True):
        if one.role not in ("flow", "state") or one.index not in links:
            continue
        if one.role == "flow":
            is_pump = network.link_kind[one.index] == LinkKind.PUMP
            size = np.abs(values)
            usual = flows[one.index] if flows[one.index] > 1e-6 else schedule.mean_demand_m3s
            on = size > _IDLE[is_pump] * min(usual, schedule.mean_demand_m3s)
            before, after = np.roll(size, 1), np.roll(size, -1)
            edge = on & (np.roll(on, 1) != np.roll(on, -1))
            steady &= ~(is_pump & edge & (size < _RAMPING * np.maximum(before, after)))
            values = np.where(np.isnan(values), np.nan, on)
        column = running[:, np.searchsorted(links, one.index)]
        np.copyto(column, values.round(2), where=np.isfinite(values))
    return links, running, steady


def _tank_states(network: Network, gauges: Gauges, head_m: Floats) -> tuple[Ints, Floats]:
    """Tanks that may be at a limit, and [reading, tank]: 1 where they surely are not, or NaN."""
    run = np.array([snapshot.head_m for snapshot in Schedule.of(network).snapshots])
    tanks, nearing = [], []
    for tank in np.flatnonzero(network.node_kind == NodeKind.TANK):
        empty, full = network.tank_head_m[tank]
        if tank in gauges.tanks:
            level = head_m[:, list(gauges.tanks).index(tank)]
            near = np.minimum(level - empty, full - level) < _NEAR_LIMIT_M
        else:
            near = np.full(len(head_m), run[1:, tank].max(initial=-np.inf) >= full - 1e-6)
        if near.any():
            tanks.append(tank)
            nearing.append(near)
    near = np.array(nearing, dtype=bool).reshape(len(tanks), len(head_m)).T
    return np.array(tanks, dtype=np.int64), np.where(near, np.nan, 1.0)
