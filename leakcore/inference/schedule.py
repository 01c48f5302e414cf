"""What the model expects at each time: its demands, inlet heads, valve settings and pumps."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from leakcore.common.arrays import Floats, Ints
from leakcore.compute.cache import cached
from leakcore.errors import LeakcoreError
from leakcore.files.times import DAY_S
from leakcore.hydraulics.snapshot import Snapshot, Status, run_model, simulate
from leakcore.network.model import LinkKind, Network
from leakcore.network.pattern import with_daily_pattern
from leakcore.network.toolkit import Count, Project

_MOST_DAYS = 7  # longer patterns are seasons, which the errors of demand stand for
_MOST_VALUES = 2_000_000  # times by nodes and links; about 60 MB of snapshots


def model_day(network: Network) -> tuple[Snapshot, ...]:
    """The leak-free day, hour by hour, with the built-in pattern if the file has none."""
    return simulate(with_daily_pattern(network), 24)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The leak-free run over one cycle of the patterns, in whole days. Time runs round it."""

    network: Network
    step_s: int
    snapshots: tuple[Snapshot, ...]
    switches: Ints  # pumps, and links that controls or rules open and close

    @classmethod
    def of(cls, network: Network) -> "Schedule":
        return _schedule(network)

    @property
    def cycle_s(self) -> int:
        return self.step_s * len(self.snapshots)

    @cached_property
    def demand_m3s(self) -> Floats:
        """[time, junction]."""
        return np.array([snapshot.demand_m3s for snapshot in self.snapshots])

    @cached_property
    def mean_demand_m3s(self) -> float:
        """Of all consumers together; at least 1 L/s, as it sets the scale of leaks and errors."""
        return max(float(self.demand_m3s.clip(min=0).sum(axis=1).mean()), 1e-3)

    @cached_property
    def mean_head_m(self) -> Floats:
        """[node]."""
        return np.asarray(np.mean([snapshot.head_m for snapshot in self.snapshots], axis=0))

    @cached_property
    def usual_setting(self) -> Floats:
        """[link]: a pump's speed when it runs, and a valve's setting when it has one."""
        settings = np.array([snapshot.setting for snapshot in self.snapshots])
        used = (settings != 0).sum(axis=0)
        idle = 1.0 * (self.network.link_kind == LinkKind.PUMP)
        return np.where(used, settings.sum(axis=0) / used.clip(min=1), idle)

    def index(self, time_s: ArrayLike) -> Ints:
        """The snapshot that holds at each time of the model."""
        return np.floor(np.asarray(time_s) / self.step_s).astype(np.int64) % len(self.snapshots)

    def at(self, time_s: ArrayLike) -> Snapshot:
        """The middle one of these times, with the demands and heads of them all averaged."""
        index = np.atleast_1d(self.index(time_s))
        middle = self.snapshots[index[len(index) // 2]]
        if (index == index[0]).all():
            return middle
        n, head = self.network.n_junctions, middle.head_m.copy()
        head[n:] = np.mean([self.snapshots[i].head_m[n:] for i in index], axis=0)
        return replace(middle, head_m=head, demand_m3s=self.demand_m3s[index].mean(axis=0))


@lru_cache(maxsize=2)
def _schedule(network: Network) -> Schedule:
    day = with_daily_pattern(network)
    with Project(day.inp) as project:
        patterns = range(1, project.count(Count.PATTERNS) + 1)
        longest = max((project.get("getpatternlen", p, out="i") for p in patterns), default=1)
        controls = range(1, project.count(Count.CONTROLS) + 1)
        controlled = [project.get("getcontrol", c, out="iidid")[1] - 1 for c in controls]
    days = int(np.clip(round(longest * day.times.pattern_step / DAY_S), 1, _MOST_DAYS))
    room = _MOST_VALUES / (network.n_nodes + network.n_links)
    step_s = 900 if day.times.pattern_step < 3600 and 96 * days <= room else 3600
    count = (days if 24 * days <= room else 1) * DAY_S // step_s
    week = partial(run_model, day, count, step_s, refine=False)  # each state is solved again
    try:  # cached, since a nightly run would spend most of its time here
        run = cached(day, ("schedule", count, step_s), week)
    except LeakcoreError:  # a model that was built for one day may run dry on a later one
        run, step_s = model_day(network), 3600
    closed = np.array([snapshot.status == Status.CLOSED for snapshot in run])
    switches = np.asarray(closed.any(axis=0) & ~closed.all(axis=0))
    switches[controlled] = True
    acts_alone = np.isin(network.link_kind, (LinkKind.CHECK_VALVE, LinkKind.PRV, LinkKind.PSV))
    switches = (switches & ~acts_alone) | (network.link_kind == LinkKind.PUMP)
    return Schedule(network, step_s, run, np.flatnonzero(switches))
