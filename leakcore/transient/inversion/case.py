"""A trace made ready to explain: on the test's clock, thinned, with the pipes that it hears."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leakcore.common.arrays import Floats, Ints
from leakcore.transient.excitation import Excitation
from leakcore.transient.inversion.crop import cropped
from leakcore.transient.solver.grid import LIN_STEP_S, choose_step, faithful_step
from leakcore.transient.solver.system import System
from leakcore.transient.trace import echo_times
from leakcore.transient.trace_file import HeadTrace

SPEED_RANGE = 0.15  # searched on either side of the given wave speed
_WORTH_CROPPING = 30  # pipes that the trace cannot hear
_FINE_RUN_S, _COARSE_RUN_S = 0.015, 0.002  # of computing: a search takes thousands of runs
_STEPS_IN_FRONT, _FINER = 40, 0.4  # at most, of the coarse grid; and the fine one's step over its
_BINS_IN_FRONT = 20  # finer detail of a wave's front says little, and differs between solvers
_FEWEST_BINS, _MOST_BINS = 200, 1200  # for each logger: to judge the noise by, and to stay quick
_LEAD_IN = 0.1  # of the record, kept from before the test to show each logger's zero


@dataclass(frozen=True, eq=False)
class Case:
    """Samples, the pipes that their waves reach, and the two steps to model them at.

    The model is compared with the means of `per_bin` samples in a row.
    """

    system: System
    test: Excitation  # starting at 0
    logger_ids: tuple[str, ...]
    time_s: Floats  # [logger, sample], since the test's start
    head_m: Floats  # [logger, sample]
    pipes: Ints  # nearest first
    fine_s: float
    coarse_s: float
    per_bin: int = 1
    exact_s: float = LIN_STEP_S  # the step at which our own solver would have made the trace

    @cached_property
    def loggers(self) -> Ints:
        return self.system.junctions(self.logger_ids)

    @cached_property
    def observed(self) -> Floats:
        """The bins as one vector, logger after logger."""
        return self.binned(self.head_m)

    @property
    def span_s(self) -> float:
        return float(self.time_s[:, -1].max())

    @cached_property
    def swing_m(self) -> float:
        """The RMS of the transient at the logger that feels it most."""
        return float(self.head_m.std(axis=1).max())

    @cached_property
    def front_s(self) -> float:
        """The length of the wave's front, as far as the loggers can see it."""
        return max(self.test.ramp_s, 2 * float(np.median(np.diff(self.time_s))))

    def binned(self, samples: Floats) -> Floats:
        flat = samples.reshape(-1, self.per_bin)
        return flat[:, 0] if self.per_bin == 1 else flat.sum(axis=1) / self.per_bin

    def until(self, end_s: float) -> "Case":
        """The first part of the record."""
        count = int((self.time_s <= end_s).sum(axis=1).max()) // self.per_bin * self.per_bin
        return replace(self, time_s=self.time_s[:, :count], head_m=self.head_m[:, :count])

    def for_scan(self, keep_step: bool) -> "Case":
        """With steps as long as the wave's front allows, which all-pass delays make accurate."""
        ramp_s = self.test.ramp_s
        longest_s = choose_step(self.system, ramp_s, self.span_s, np.inf, ramp_s / _STEPS_IN_FRONT)
        coarse_s = max(longest_s, self.coarse_s)
        fine_s = self.fine_s if keep_step else max(_FINER * coarse_s, self.fine_s)
        return replace(self.thinned(), fine_s=fine_s, coarse_s=coarse_s, exact_s=self.fine_s)

    def thinned(self) -> "Case":
        """With samples closer than the model's step averaged, and the rest in bins."""
        interval_s = float(np.median(np.diff(self.time_s)))
        count = self.time_s.shape[1]
        wanted = int(self.test.ramp_s / _BINS_IN_FRONT / interval_s + 1e-6)
        size = max(min(wanted, count // _FEWEST_BINS), -(-count // _MOST_BINS))
        group = int(np.clip(self.fine_s / interval_s + 1e-6, 1, size))
        per_bin = -(-size // group)
        time_s, head_m = (
            values[:, : count - count % (group * per_bin)].reshape(len(values), -1, group).mean(2)
            for values in (self.time_s, self.head_m)
        )
        return replace(self, time_s=time_s, head_m=head_m, per_bin=per_bin)


def build_case(
    system: System,
    trace: HeadTrace,
    test: Excitation,
    starts_s: Floats,
    end_s: float = np.inf,
    dt_s: float | None = None,
    may_crop: bool = False,
) -> Case:
    """`starts_s` is the test's start on each logger's clock, and `end_s` counts from there."""
    times = trace.time_s - starts_s[:, None]
    span_s = min(float(times[:, -1].min()), end_s)
    inside = (times >= max(times[:, 0].max(), -_LEAD_IN * span_s) - 1e-9) & (times <= span_s + 1e-9)
    rows = inside.argmax(axis=1)[:, None] + np.arange(inside.sum(axis=1).min())
    time_s, head_m = (np.take_along_axis(values, rows, 1) for values in (times, trace.head_m.T))
    echo_s = echo_times(system, test, trace.junction_ids).min(axis=1)
    heard = echo_s < span_s * (1 + SPEED_RANGE)
    if may_crop and (~heard).sum() > _WORTH_CROPPING:
        needed = np.append(system.junctions(trace.junction_ids), test.origin(system.network))
        for _ in range(len(system.devices) and 3):  # through pumps and valves, to their pipes
            ends = np.column_stack([system.devices["start"], system.devices["end"]])
            needed = np.union1d(needed, ends[np.isin(ends, needed).any(axis=1)])
        heard |= np.isin(system.pipes["start"], needed) | np.isin(system.pipes["end"], needed)
        system, echo_s = cropped(system, heard), echo_s[heard]
    fine_s = dt_s or choose_step(system, test.ramp_s, span_s, _FINE_RUN_S, faithful_step(system))
    ramp_s = max(test.ramp_s, float(np.median(np.diff(trace.time_s))))
    coarse_s = max(
        choose_step(system, ramp_s / 2, span_s, _COARSE_RUN_S, 5 * faithful_step(system)), fine_s
    )
    nearest = np.argsort(echo_s, kind="stable")[: max((echo_s < span_s).sum(), 1)]
    test = replace(test, start_s=0.0)
    return Case(system, test, trace.junction_ids, time_s, head_m, nearest, fine_s, coarse_s)
