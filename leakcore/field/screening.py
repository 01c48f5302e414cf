"""Find loggers that stick, spike or run dry."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from leakcore.common.arrays import Bools, Floats, Ints
from leakcore.hydraulics.snapshot import UNSUPPLIED_M

_DRY_M = 1.0  # a drained main reads zero, give or take the logger's offset
_SERVED_M = 10.0  # the least pressure that consumers get; beside a tank there is less
_STUCK_S, _STUCK_READINGS = 2 * 3600, 6
_LEAST_SWING_M = 0.1  # a logger that should have moved less than this may just be coarse
_LEAST_SPIKE_M = 0.5  # smaller ones average out
_SPIKE_DEVIATIONS = 10  # of a logger's usual change from one reading to the next
_SPIKE_SPREADS = 4  # of the range of the readings around it, since noise follows the demand
_AROUND = 3  # readings on each side
_COMPANY_DEVIATIONS = 5  # another gauge that jumps by this many makes the jump a real event


def find_dry(pressure_m: Floats) -> Bools:
    """[time, logger]: no pressure where at other times there is plenty, or less than none."""
    served = np.fmax.reduce(pressure_m, axis=0) > _SERVED_M
    return np.asarray(pressure_m < np.where(served, _DRY_M, UNSUPPLIED_M))


def find_stuck(head_m: Floats, step_s: float) -> Bools:
    """`head_m` is [time, logger], with NaN for gaps. What all loggers share is never a fault."""
    frame = pd.DataFrame(head_m)
    moves = frame - frame.median()
    alive = moves.loc[:, moves.abs().max() > 0]
    common = alive.median(axis=1).fillna(0).to_numpy()
    return np.column_stack([_stuck(values, common, step_s) for values in head_m.T])


def _stuck(values: Floats, common: Floats, step_s: float) -> Bools:
    """Long runs of one value, while the others moved enough for this logger to follow."""
    known = np.flatnonzero(np.isfinite(values))
    stuck = np.zeros(len(values), dtype=bool)
    values, common = values[known], common[known]
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(values))
    long = lengths >= max(_STUCK_READINGS, _STUCK_S / step_s)
    if not long.any():
        return stuck
    free = ~np.repeat(long, lengths)
    follows, least = 1.0, _LEAST_SWING_M
    if len(starts) > 1:
        free = free if free.sum() > _STUCK_READINGS else np.ones_like(free)
        follows = values[free].std() / max(common[free].std(), 1e-9)
        least = max(least, 4 * np.abs(np.diff(values[starts])).min())  # of its resolution
    swing = np.maximum.reduceat(common, starts) - np.minimum.reduceat(common, starts)
    stuck[known] = np.repeat(long & (follows * swing > least), lengths)
    return stuck


def find_spikes(values: Floats, loggers: int, operation: Ints) -> Bools:
    """[time, logger]: readings that leave their neighbours and return, while no other gauge does.

    `values` [time, gauge] has the loggers first. `operation` [time] labels the pumps that run: a
    reading is compared only with neighbours that have its label, on both sides of it.
    """
    run = np.cumsum(np.diff(operation, prepend=operation[0]) != 0)
    width = 2 * _AROUND + 1
    same = sliding_window_view(np.pad(run, _AROUND, constant_values=-1), width) == run[:, None]
    same[:, _AROUND] = False
    padded = np.pad(values, ((_AROUND, _AROUND), (0, 0)), constant_values=np.nan)
    around = np.where(same[:, None], sliding_window_view(padded, width, axis=0), np.nan)
    known = np.isfinite(around)
    judged = known[..., :_AROUND].any(axis=2) & known[..., _AROUND:].any(axis=2)
    high, low = np.fmax.reduce(around, axis=2), np.fmin.reduce(around, axis=2)
    jump = np.where(judged, np.nan_to_num(np.maximum(values - high, low - values)), 0)
    usual = pd.DataFrame(values).diff().abs().median().fillna(np.inf).to_numpy()
    moves = (jump > _COMPANY_DEVIATIONS * usual) & (jump > high - low)
    least = np.maximum(_SPIKE_DEVIATIONS * usual, _LEAST_SPIKE_M)
    spikes = (jump > least) & (jump > _SPIKE_SPREADS * (high - low))
    return np.asarray(spikes & (moves.sum(axis=1) <= 1)[:, None])[:, :loggers]
