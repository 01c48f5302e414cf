"""Our criterion: how far from the leak the most probable junction lies, on average.

It is estimated on one fixed set of simulated leaks and errors, so that layouts differ by merit and
not by luck. Three simplifications make it fast: drops are proportional to the leak's size, the
size has a Gaussian prior, and hours that look alike are averaged into at most three readings.
Then, for whitened readings y and drops w, a leak's log posterior is

    (y.w + m/v)^2 / (2 (w.w + 1/v)) - log(w.w + 1/v) / 2

for a prior of mean m and variance v. One more logger adds to y.w and w.w the part of its
readings that the others do not predict. So all candidates for it are tried in one pass.
A small network with listed sizes needs neither of the first two simplifications. Under field
conditions each reading is the change since the reference day, and the size is not known.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from scipy.linalg import blas, cholesky
from scipy.special import ndtr

from leakcore.common.arrays import Floats, Ints
from leakcore.common.progress import Progress, part
from leakcore.localization.experiment import Experiment
from leakcore.localization.scenario import Stream
from leakcore.machine.parallel import parallel_map
from leakcore.network.graph import pipe_length_m
from leakcore.optimize.subsets import Subset
from leakcore.placement.criterion import Criterion, Shape, Tuning
from leakcore.placement.sweeps import sweep_estimates, sweep_ranks

_LABELS = {
    "distance": ("Expected distance", "m"),
    "miss": ("Miss rate", "0 to 1"),
    "area": ("Pipe searched until the leak is found", "m"),
    "detection": ("Leaks not detected", "0 to 1"),
}
_ALARM = 4.3  # standard deviations: odds of 20, once size, place and errors' scales are paid for
_GROUPS = 3
_FLOOR = 0.003  # of a logger's typical drop: the least noise, below which proportion is too rough
_HOPELESS = 6.0  # a leak whose log posterior is this far behind is not revived by one more logger
_SMALL = 400  # pairs of a leak and a size, up to which each is a hypothesis of its own
_FINALISTS = 32
_PIECE = 1_000_000  # errors drawn at once, which bounds the memory
_EARLY_RIVALS, _FINAL_RIVALS = 64, 256  # in a race, the most leaks that a trial chooses among


def _trials(shape: Shape) -> int:
    """Fewer where a slider waits for the search alone: on a large network at one instant, and on a
    small one over many hours. More trials cost little beside a large library.
    """
    small, instant = shape.leaks <= 100, shape.hours == 1
    return max(5000 if small == instant else 2000, shape.leaks)


def _rivals(shape: Shape) -> int:
    return shape.leaks * (shape.sizes if shape.leaks * shape.sizes <= _SMALL else 1)


def _alike_hours(drop_m: Floats) -> list[Ints]:
    """Groups of hours by Ward's clustering of drops [hour, leak, channel]."""
    if len(drop_m) <= _GROUPS:
        return [np.array([hour]) for hour in range(len(drop_m))]
    few = drop_m[:, :: max(drop_m.shape[1] // 60, 1), :: max(drop_m.shape[2] // 60, 1)]
    tree = scipy.cluster.hierarchy.linkage(np.cbrt(few.reshape(len(few), -1)), "ward")
    group = scipy.cluster.hierarchy.fcluster(tree, _GROUPS, "maxclust")
    return [np.flatnonzero(group == number) for number in np.unique(group)]


def _draw_errors(covariance: Floats, trials: int, rng: np.random.Generator) -> Floats:
    """[group, trial, gauge], for a covariance [group, gauge, group, gauge]."""
    groups, gauges = covariance.shape[:2]
    if groups > 1 and not covariance[0, :, 1:].any():  # as in the ideal world
        blocks = (covariance[g : g + 1, :, g : g + 1] for g in range(groups))
        return np.concatenate([_draw_errors(block, trials, rng) for block in blocks])
    flat = covariance.reshape(groups * gauges, -1)
    root = None
    if np.count_nonzero(flat) > len(flat):
        root = cholesky(flat, lower=True, check_finite=False).astype(np.float32)
    errors = np.empty((groups, trials, gauges), dtype=np.float32)
    for some in np.array_split(errors, -(-errors.size // _PIECE), axis=1):
        drawn = rng.standard_normal((some.shape[1], len(flat)), dtype=np.float32)
        if root is None:
            drawn *= np.sqrt(flat.diagonal(), dtype=np.float32)
        else:
            drawn = blas.strmm(1, root, drawn.T, lower=True, overwrite_b=True).T
        some[:] = drawn.reshape(-1, groups, gauges).swapaxes(0, 1)
    return errors


class _Options(NamedTuple):
    """What each option for one more logger would add. The last axis is the option."""

    item: Ints
    mixing: Floats  # [group, group]: whitens its readings, given the others'
    link: Floats  # [group, value]: the part of that which the others' whitened readings predict
    w: Floats  # [group, leak]
    scale: Floats  # [leak]: the terms of the log posterior
    offset: Floats


def _unpredicted(values: Floats, known: Floats, mixing: Floats, link: Floats) -> Floats:
    """The whitened new part of `values` [group, case, option], given `known` [case, value]."""
    for group in reversed(range(len(values))):
        values[group] *= mixing[group, group]
        for earlier in range(group):
            values[group] += mixing[group, earlier] * values[earlier]
    if link.any():
        values -= known @ link
    return values


class ExpectedLossCriterion(Criterion):
    def __init__(self, experiment: Experiment, tuning: Tuning, progress: Progress) -> None:
        super().__init__(experiment, tuning, progress)
        scenario, count = experiment.scenario, self.shape.leaks
        leaks, rng = scenario.leaks, scenario.rng(Stream.VALIDATION)
        self._goal, middle, trials = tuning.goal, self.shape.sizes // 2, _trials(self.shape)
        listed = not (leaks.any_size or scenario.field or tuning.goal == "area")
        listed &= count * self.shape.sizes <= _SMALL
        sizes = slice(None) if listed else slice(middle, middle + 1)
        place = np.tile(np.arange(count), len(experiment.sizes[sizes]))
        turns = np.arange(len(place)) if listed else experiment.turns()
        self._truth = np.resize(rng.permutation(turns), trials)
        size = np.ones(trials) if listed else leaks.draw(trials, rng) / experiment.sizes[middle]
        self._size = size = size.astype(np.float32)
        self._prior = np.float32(
            1 / (size.mean() ** 2 if scenario.field else max(size.var(), 1e-4))
        )
        self._prior_pull = self._prior * size.mean()

        groups = _alike_hours(experiment.drop_m[:, middle])
        self._drop = experiment.effect(groups, sizes).reshape(len(groups), len(place), -1)
        self._covariance = experiment.covariance(experiment.weights(groups), part(progress, 0, 0.8))
        progress(0.8, "Drawing errors")
        own = np.einsum("gcgc->gc", self._covariance)  # a view of the diagonal
        np.maximum(own, _FLOOR**2 * (self._drop**2).mean(axis=1), out=own)
        self._reading = _draw_errors(self._covariance, trials, rng)  # [group, trial, gauge]
        for reading, drop in zip(self._reading, self._drop, strict=True):
            reading += size[:, None] * drop[self._truth]
        self._lots = rng.permutation(len(place)).astype(np.float32) / len(place)
        self._meters = tuple(range(len(experiment.observed), self._drop.shape[2]))
        self._pipe_m = pipe_length_m(experiment.network)[experiment.leak_junctions].astype("f4")
        miss = tuning.goal == "miss"
        loss = 1 - np.eye(count, dtype=np.float32) if miss else experiment.distances()
        self._loss = loss[np.ix_(place, place)] if listed else loss

    @staticmethod
    def label(tuning: Tuning) -> tuple[str, str]:
        return _LABELS[tuning.goal]

    @classmethod
    def layout_seconds(cls, shape: Shape, size: int) -> float:
        values, rivals = min(shape.hours, _GROUPS) * size, _rivals(shape)
        return 1e-4 + _trials(shape) * (rivals * (1.5 + values / 30) + 40 * values) * 1e-9

    @classmethod
    def addition_seconds(cls, shape: Shape, size: int, options: int) -> float:
        passes = _trials(shape) * _rivals(shape) * (options / 8 + _FINALISTS) * 0.3e-9
        return min(shape.hours, _GROUPS) * (3 * cls.layout_seconds(shape, size) + passes)

    def _whiten(self, layout: Subset) -> tuple[Floats, Floats, Floats]:
        """The whitening, whitened drops [leak, value] and whitened readings [trial, value]."""
        at = [*layout, *self._meters]
        values = len(self._drop) * len(at)
        covariance = self._covariance[self._cells(at, at)].reshape(values, values)
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        w, y = (
            np.hstack(list(table[:, :, at])) @ whitening.T.astype(np.float32)
            for table in (self._drop, self._reading)
        )
        return whitening, w, y

    def _cells(self, rows: list[int], columns: list[int] | Ints) -> tuple[Ints, ...]:
        groups = np.arange(len(self._drop))
        return np.ix_(groups, np.array(rows, dtype=int), groups, np.array(columns, dtype=int))

    def _terms(self, energy: Floats) -> tuple[Floats, Floats]:
        """The log posterior is (y.w + m/v)^2 times the first of these, plus the second."""
        scale = energy + self._prior
        offset = np.log(scale)
        offset *= -0.5
        return np.divide(0.5, scale, out=scale), offset

    def _unnoticed(self, energy: Floats, trials: slice | Ints) -> Floats:
        """The chance of each trial that its leak raises no alarm, from `energy` [leak, ...]."""
        signal = (np.sqrt(energy[self._truth[trials]]).T * self._size[trials]).T
        return np.asarray(ndtr(_ALARM - signal))

    def score(self, subsets: Ints, bound: float = np.inf) -> Floats:
        return np.array([self._mean_loss(tuple(layout)) for layout in subsets])

    def _mean_loss(self, layout: Subset) -> float:
        _, w, y = self._whiten(layout)
        energy = (w**2).sum(axis=1)
        if self._goal == "detection":
            return float(self._unnoticed(energy, slice(None)).mean(dtype=float))
        (scale, offset), total, step = self._terms(energy), 0.0, max(100_000 // len(w), 1)
        for first in range(0, len(y), step):
            value, truth = y[first : first + step] @ w.T, self._truth[first : first + step]
            value += self._prior_pull
            value *= value
            value *= scale
            value += offset
            if self._goal == "area":
                ahead = value > value[np.arange(len(truth)), truth, None]
                total += (ahead @ self._pipe_m + self._pipe_m[truth]).sum(dtype=float)
            else:
                total += self._loss[truth, value.argmax(axis=1)].sum(dtype=float)
        return total / len(y)

    def _options(self, subset: Subset, items: Ints, whitening: Floats, w: Floats) -> _Options:
        """One step of a block Cholesky factorization, for all items at once."""
        groups = len(self._drop)
        shared = self._covariance[self._cells([*subset, *self._meters], items)]
        link = whitening @ shared.reshape(len(whitening), groups * len(items))
        link = link.reshape(len(whitening), groups, len(items)).T  # [item, group, value]
        left = self._covariance[:, items, :, items] - link @ link.swapaxes(1, 2)
        whitens = np.linalg.inv(np.linalg.cholesky(left))
        mixing, mixed = (
            np.moveaxis(table, 0, -1).astype(np.float32, order="C")
            for table in (whitens, whitens @ link)
        )
        new_w = _unpredicted(self._drop.take(items, axis=2), w, mixing, mixed)
        energy = np.einsum("gjc,gjc->jc", new_w, new_w)
        energy += (w**2).sum(axis=1)[:, None]
        return _Options(items, mixing, mixed, new_w, *self._terms(energy))

    def best_addition(self, subset: Subset, options: Ints, bound: float) -> tuple[int, float]:
        """A race: all options meet the first few trials, and the best third go on to more."""
        whitening, w, y = self._whiten(subset)
        left = self._options(subset, options, whitening, w)
        total, done, trials = np.zeros(len(options)), 0, len(self._truth)
        while done < trials:
            last, count = trials, len(total)
            if count > _FINALISTS:
                last = min(done + max(trials * _FINALISTS // count, 150), trials)
            costly = (last - done) * len(w) * count > 5e8  # some 0.15 s
            pieces = np.array_split(np.arange(done, last), 4 if costly else 1)
            total += sum(parallel_map(partial(self._losses, w, y, left), pieces))
            ahead = np.argsort(total, kind="stable")[: max(count // 3, _FINALISTS)]
            total, done = total[ahead], last
            left = _Options._make(table.take(ahead, axis=-1) for table in left)
        return int(left.item[0]), self._mean_loss((*subset, left.item[0]))

    def _losses(self, w: Floats, y: Floats, new: _Options, trials: Ints) -> Floats:
        """The summed loss of a run of trials, for each option."""
        if self._goal == "detection":
            energy = (0.5 / new.scale - self._prior).clip(min=0)
            return np.asarray(self._unnoticed(energy, trials).sum(axis=0, dtype=float))
        total, rows = np.zeros(len(new.item)), np.empty((2, len(new.item)), dtype=np.float32)
        hopeless = _HOPELESS if self.shape.leaks > 100 else 3 * _HOPELESS
        (scale, offset), by_rank = self._terms((w**2).sum(axis=1)), self._goal == "area"
        sweep, loss = (sweep_ranks, self._pipe_m) if by_rank else (sweep_estimates, self._loss)
        rivals = _EARLY_RIVALS if len(new.item) > _FINALISTS else _FINAL_RIVALS
        step = max(200_000 // len(w), 1)
        for first in range(trials[0], trials[-1] + 1, step):
            some = slice(first, min(first + step, trials[-1] + 1))
            fit, truth = y[some] @ w.T + self._prior_pull, self._truth[some]
            now = fit * fit
            now *= scale
            now += offset
            mark = now[np.arange(len(truth)), truth] if by_rank else now.max(axis=1)
            alive = now >= mark[:, None] - hopeless
            alive[np.arange(len(truth)), truth] = True
            if not by_rank:
                kept = np.float32(rivals) / np.count_nonzero(alive, axis=1).astype("f4")
                alive &= self._lots < kept[:, None]
            values = self._reading[:, some].take(new.item, axis=2)
            new_y = _unpredicted(values, y[some], new.mixing, new.link)
            sweep(fit, alive, new_y, new.w, new.scale, new.offset, loss, truth, rows, total)
        return total
