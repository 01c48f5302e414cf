"""The covariance of all errors, across time and gauges.

    C[t, g, u, h] = sum over sources of  sd^2 K[t, u] sum over i of E[t, g, i] E[u, h, i]

E is the effect of a cause's quantity i on gauge g in row t, and K says how long the source's error
lasts. The effect changes with the state, so a lasting error does not cancel between two days; but
since it is the same error, a leak-free period tells what it does in any other.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import blas

from leakcore.common.arrays import Floats, Ints
from leakcore.common.progress import Progress, silent
from leakcore.inference.causes import SOURCES, all_effects, hydraulic_effects, passing_effects
from leakcore.inference.gauges import Gauges
from leakcore.inference.priors import Priors
from leakcore.inference.rows import Memory, Rows
from leakcore.inference.schedule import Schedule
from leakcore.inference.states import States

_PIECE = 700_000  # responses held at once, which bounds the memory
_MOST_FOR_SCATTER = 200  # gauges; more are candidates for placement, which can do without
_LEAST_NOISE_M = 3e-4  # the solver's own error, which also keeps the covariance invertible
_LEAST_FLOW_NOISE = 1e-4  # likewise, as a share of all demand


@dataclass(frozen=True, eq=False)
class Source:
    """One prior's share of the errors."""

    prior: str
    cause: str
    memory: Memory
    kernel: Floats  # [row, row], with the prior's variance in it
    within: Floats  # [row]: likewise, the variance that acts on `ErrorModel.within`


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """What the model predicts for some rows of readings, and how far off it may be."""

    rows: Rows
    modelled: Floats  # [row, gauge]
    outflow: Floats  # [row, gauge, node]: the response to each m3/s of a small leak
    effects: dict[str, Floats]  # cause: [row, gauge, quantity]
    within: dict[str, Floats]  # cause: [row, gauge, gauge], the scatter of its effects in a row
    sources: tuple[Source, ...]
    least_variance: Floats  # [gauge]

    @classmethod
    def of(
        cls,
        states: States,
        gauges: Gauges,
        rows: Rows,
        priors: Priors,
        weights: Floats | None = None,
        demand_m3s: Floats | None = None,
        dtype: DTypeLike = np.float64,
        progress: Progress = silent,
    ) -> "ErrorModel":
        """Each row is one state, or the mean of the states with `weights` [row, state], or
        [gauge, row, state] where gauges have gaps of their own.

        Errors of demand are shares of `demand_m3s` [state, junction], by default the states' own.
        A `dtype` of float32 halves the memory, for when every junction is a logger.
        """
        network = states.network
        weights = np.eye(len(states)) if weights is None else weights
        if demand_m3s is None:
            demand_m3s = np.array([snapshot.demand_m3s for snapshot in states.snapshots])
        hydraulic, within = _averaged(states, gauges, weights, demand_m3s, dtype, progress)
        modelled = row_means(weights, states.read(gauges)[..., None])[..., 0]
        effects = all_effects(network, gauges, hydraulic, modelled)
        sources = _sources(effects, rows, priors)
        least = np.full(len(gauges), _LEAST_FLOW_NOISE * Schedule.of(network).mean_demand_m3s)
        least[: len(gauges.loggers)] = _LEAST_NOISE_M
        needed = {source.cause for source in sources} | set(hydraulic)
        effects = {c: e.astype(dtype, copy=False) for c, e in effects.items() if c in needed}
        return cls(rows, modelled, hydraulic["outflow"], effects, within, sources, least**2)

    def with_causes(self, effects: dict[str, Floats], priors: Priors) -> "ErrorModel":
        """With the effects of causes that only the caller knows."""
        sources = (*self.sources, *_sources(effects, self.rows, priors))
        return replace(self, effects=self.effects | effects, sources=sources)

    def kernels(self, lasting: bool | None = None) -> dict[str, Floats]:
        """[row, row] for each cause: of all its sources, or of the lasting or the passing ones."""
        kernels: dict[str, Floats] = {}
        for source in self.sources:
            if lasting in (None, source.memory.lasts):
                kernels[source.cause] = kernels.get(source.cause, 0) + source.kernel
        return kernels

    def covariance(
        self,
        gauges: Ints | None = None,
        lasting: bool | None = None,
        sums: Floats | None = None,
        progress: Progress = silent,
    ) -> Floats:
        """[value, value] for values [row, gauge] laid out flat, of all gauges or of some.

        With `sums` [sum, row], the values are those weighted sums of the rows: [sum, gauge].
        """
        which, kernels = slice(None) if gauges is None else gauges, self.kernels(lasting)
        least = np.diag(self.least_variance[which] * (lasting is not True))
        total = np.kron(np.eye(len(self.rows)) if sums is None else sums @ sums.T, least)
        for done, (cause, kernel) in enumerate(kernels.items()):
            effect = self.effects[cause][:, which]
            if sums is None:
                flat, ones = effect.reshape(len(total), -1).astype(float), np.ones(least.shape)
                total += (flat @ flat.T) * np.kron(kernel, ones)
                continue
            for mode in _root(kernel).T:
                progress(done / len(kernels), "Weighing the errors")
                flat = np.tensordot((sums * mode).astype(effect.dtype), effect, 1)
                flat = flat.reshape(len(total), -1).astype(float, copy=False)
                total = blas.dsyrk(1, flat.T, 1, total.T, trans=True, overwrite_c=True).T
        for row in range(len(total) if sums is not None else 0):  # dsyrk fills one triangle
            total[row, row + 1 :] = total[row + 1 :, row]
        if lasting is not True and self.within:
            within = self._scatter()[:, which][:, :, which]
            mix = np.eye(len(within)) if sums is None else sums
            total += np.einsum("at,bt,tgh->agbh", mix, mix, within, optimize=True).reshape(
                total.shape
            )
        return np.asarray(total)

    def _scatter(self) -> Floats:
        """[row, gauge, gauge]: what passing errors add, since the state changes within a row."""
        scattered = [source for source in self.sources if source.cause in self.within]
        parts = (s.within[:, None, None] * self.within[s.cause] for s in scattered)
        return np.asarray(sum(parts, 0 * self.within["junctions"]))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """[draw, row, gauge]: errors with this covariance."""
        total = np.sqrt(self.least_variance) * rng.standard_normal((count, *self.modelled.shape))
        for cause, kernel in self.kernels().items():
            root, effect = _root(kernel), self.effects[cause]
            white = rng.standard_normal((root.shape[1], effect.shape[2], count))
            total += (effect @ np.tensordot(root, white, 1)).transpose(2, 0, 1)
        for row, scatter in enumerate(self._scatter() if self.within else ()):
            root = _root(scatter)
            total[:, row] += rng.standard_normal((count, root.shape[1])) @ root.T
        return np.asarray(total)


def _sources(effects: dict[str, Floats], rows: Rows, priors: Priors) -> tuple[Source, ...]:
    return tuple(
        Source(prior, cause, memory, variance * rows.kernel(memory), variance * rows.within(memory))
        for cause, memories in SOURCES.items()
        for prior, memory in memories.items()
        if (variance := getattr(priors, prior) ** 2)
        and cause in effects
        and effects[cause].shape[2]
    )


def _averaged(
    states: States,
    gauges: Gauges,
    weights: Floats,
    demand_m3s: Floats,
    dtype: DTypeLike,
    progress: Progress,
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The rows' mean effects and, if a row has several states, their scatter about those."""
    network, rows = states.network, weights.shape[-2]
    by_gauge = np.broadcast_to(weights, (len(gauges), rows, len(states)))
    share = by_gauge.mean(axis=0)
    mixed = np.count_nonzero(share, axis=1).max() > 1 and len(gauges) <= _MOST_FOR_SCATTER
    means: dict[str, Floats] = {}
    squares: dict[str, Floats] = {}
    step = max(_PIECE // (len(gauges) * network.n_links), 1)
    for first in range(0, len(states), step):
        progress(first / len(states), "Weighing the errors")
        piece = slice(first, first + step)
        used = np.flatnonzero(share[:, piece].any(axis=1))
        effects = hydraulic_effects(states[piece], gauges, demand_m3s[piece])
        for name, effect in effects.items():
            if name not in means:
                means[name] = np.zeros((rows, *effect.shape[1:]), dtype)
            means[name][used] += row_means(weights[..., used, piece], effect)
        scaled = by_gauge[..., piece] / np.sqrt(share[:, piece].clip(min=1e-12))
        for name, effect in passing_effects(network, effects).items() if mixed else ():
            square = np.einsum("grs,hrs,sgh->rgh", scaled, scaled, effect @ effect.swapaxes(1, 2))
            squares[name] = squares.get(name, 0) + square
    passing = {
        k: v.astype(float) for k, v in passing_effects(network, means).items() if k in squares
    }
    return means, {k: squares[k] - mean @ mean.swapaxes(1, 2) for k, mean in passing.items()}


def row_means(weights: Floats, values: Floats) -> Floats:
    """[row, gauge, any] from `values` [state, gauge, any], with `weights` as in `ErrorModel.of`."""
    return np.asarray(weights @ values.swapaxes(0, 1)).swapaxes(0, 1)


def _root(kernel: Floats) -> Floats:
    """R [row, mode] with R R' equal to `kernel`."""
    variance, axes = np.linalg.eigh(kernel)
    kept = variance > 1e-9 * variance.max()
    return np.asarray(axes[:, kept] * np.sqrt(variance[kept]))
