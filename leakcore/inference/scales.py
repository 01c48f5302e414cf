"""Learn the size of every error from the readings themselves.

    residual = leak + e,    e ~ N(0, sum over priors of exp(theta_i) C_i + outliers)

Each theta_i has a prior about zero, and is set to its most probable value by steps on the
average information (Gilmour, Thompson and Cullis 1995), with the leak integrated out.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.linalg import lapack

from leakcore.common.arrays import Floats
from leakcore.inference.courses import Leak
from leakcore.inference.errors import ErrorModel, Source
from leakcore.inference.likelihood import Posterior, whitening
from leakcore.inference.outliers import Outlier
from leakcore.inference.priors import Priors

_ENOUGH = 0.5  # of log evidence: a step that promises less is not taken
_LONGEST_STEP = 3.0  # in the log of a variance
_DEGREES = 5  # of the prior on a scale: one error may be far off without the others following
_SHARED = 0.5  # the variance of a group's scale, over that of each member's own
_POINTS = 40  # of the posterior, which stand for it in the gradient
_MOST_DEVIATION = {
    # These multiply the state itself, so their linear effects hold only while they are below 1.
    "pipe_resistance": 1.0,
    "shared_resistance": 0.4,
    "pump_head": 0.2,
    "meter_bias": 0.1,
    "junction_demand": 1.0,
    "overall_demand": 0.3,
    "old_leaks": 0.08,
    "signature_resistance": 0.5,
    "signature_error": 0.1,
    "signature_curvature": 1.0,
    "signature_curvature_hours": 1.0,
    "leak_flow_hours": 0.2,
    "logger_offset_m": 0.4,  # larger ones are single mistakes, and so outliers
    # Two days say little about these, and any leak could be explained away by a large one.
    "junction_demand_days": 0.25,
    "overall_demand_days": 0.15,
    "zone_demand_days": 0.1,
    "old_leaks_days": 0.03,
}
_GROUP = {entry.name: entry.metadata["group"] for entry in fields(Priors)}


@dataclass(frozen=True, eq=False)
class Fit:
    """One explanation of the residuals: with a leak on a given course, or with none."""

    log_evidence: float
    log_scales: dict[str, float]  # by prior: the log of the factor on its variance
    outliers: tuple[Outlier, ...]
    whitening: Floats
    white: Floats  # the whitened residual
    posterior: Posterior | None
    by_leak: Floats  # [value]: what the leak is expected to explain

    @property
    def pull(self) -> Floats:
        """What the leak leaves unexplained, times the inverse of the covariance."""
        return np.asarray(self.whitening.T @ (self.white - self.whitening @ self.by_leak))

    def precision(self) -> Floats:
        """The inverse of the covariance."""
        upper = lapack.dlauum(self.whitening.T, lower=False)[0]
        both = upper.T + upper  # the other triangle is zero
        np.fill_diagonal(both, np.diag(upper))
        return np.asarray(both)


class Residuals:
    """Readings less the model [row, gauge], with the errors that may explain them."""

    def __init__(self, errors: ErrorModel, values: Floats, own_variance: Floats, priors: Priors):
        """`own_variance` [row, gauge] is added to single values, as where readings are missing."""
        self.errors, self.values, self.priors = errors, values.ravel(), priors
        self._own = (own_variance + errors.least_variance).ravel()
        rows, gauges = self._shape = values.shape
        causes = list(dict.fromkeys(source.cause for source in errors.sources))
        self.names = list(dict.fromkeys(source.prior for source in errors.sources))
        self._cause = np.array([causes.index(s.cause) for s in errors.sources], dtype=int)
        self._prior = np.array([self.names.index(s.prior) for s in errors.sources], dtype=int)
        self._kernels = np.array([s.kernel for s in errors.sources]).reshape(-1, rows, rows)
        self._grams = np.empty((rows, rows, len(causes), gauges, gauges))
        self._effects = [np.ascontiguousarray(errors.effects[cause]) for cause in causes]
        for number, effect in enumerate(self._effects):
            flat = effect.reshape(rows * gauges, -1)
            self._grams[:, :, number] = self._by_rows(flat @ flat.T)
        self._within = np.zeros((len(errors.sources), rows, gauges, gauges))
        for number, source in enumerate(errors.sources):
            if source.cause in errors.within:
                self._within[number] = source.within[:, None, None] * errors.within[source.cause]
        most = [_MOST_DEVIATION.get(name, np.inf) / getattr(priors, name) for name in self.names]
        self._highest = 2 * np.log(np.maximum(most, 1))
        group = np.array([_GROUP[name] for name in self.names])
        self._related = (group[:, None] == np.unique(group[group != "gauges"])) * 1.0
        self._spread = max(2 * priors.scale_uncertainty, 1e-3) ** 2

    def _scale_prior(self, theta: Floats) -> tuple[float, Floats]:
        """Minus the log prior of `theta`, and the precision of the normal that touches it there.

        Each is its group's share, which is normal, plus its own, which has Student's heavy tails.
        """
        related, weight = self._related, np.ones(len(theta))
        for _ in range(6):
            shared = weight * theta @ related / (weight @ related + 1 / _SHARED)
            squares = (theta - related @ shared) ** 2 / self._spread
            weight = (_DEGREES + 1) / (_DEGREES + squares)
        cost = (_DEGREES + 1) * np.log1p(squares / _DEGREES).sum()
        cost += shared @ shared / (_SHARED * self._spread)
        spread = self._spread * (np.diag(1 / weight) + _SHARED * related @ related.T)
        return float(cost / 2), np.linalg.inv(spread)

    def _by_rows(self, matrix: Floats) -> Floats:
        """[row, row, gauge, gauge]."""
        return matrix.reshape(*self._shape, *self._shape).swapaxes(1, 2)

    def _theta(self, log_scales: dict[str, float]) -> Floats:
        return np.array([log_scales.get(name, 0.0) for name in self.names])

    def weigh(
        self,
        log_scales: dict[str, float],
        outliers: Iterable[Outlier],
        leak: Leak | None,
        course: int = 0,
    ) -> Fit:
        """The evidence at these scales."""
        (rows, gauges), outliers = self._shape, tuple(outliers)
        theta, causes = self._theta(log_scales), self._grams.shape[2]
        member = (self._cause[:, None] == np.arange(causes)) * 1.0
        variances = np.exp(theta)[self._prior]
        weights = self._kernels.T @ (member * variances[:, None])
        total = weights[:, :, None] @ self._grams.reshape(rows, rows, causes, gauges**2)
        total = total.reshape(rows, rows, gauges, gauges)
        total[np.diag_indices(rows)] += np.tensordot(variances, self._within, 1)
        total = total.swapaxes(1, 2).reshape(rows * gauges, -1)
        total[np.diag_indices(len(total))] += self._own
        if outliers:
            spread = np.vstack([o.direction * np.sqrt(o.variance) for o in outliers])
            total += spread.T @ spread
        root = whitening(total)
        white = root @ self.values
        value = np.log(np.diag(root)).sum() - sum(outlier.cost for outlier in outliers)
        value -= white @ white / 2 + self._scale_prior(theta)[0]
        fit = Fit(float(value), log_scales, outliers, root, white, None, np.zeros(len(white)))
        return self.with_leak(fit, leak, course) if leak else fit

    def with_leak(self, fit: Fit, leak: Leak, course: int) -> Fit:
        """`fit` with this leak in place of its own, under the same covariance."""
        posterior = leak.posterior(course, fit.white, fit.whitening)
        before = fit.posterior.log_odds if fit.posterior else 0.0
        by_leak = np.zeros(len(fit.white))
        by_leak[leak.suspect] = leak.expected_m3s(posterior) @ leak.running(course)
        evidence = fit.log_evidence - before + posterior.log_odds
        return replace(fit, log_evidence=evidence, posterior=posterior, by_leak=by_leak)

    def rescaled(self, fit: Fit, leak: Leak | None, course: int = 0, steps: int = 12) -> Fit:
        """`fit`, with the scales that explain the residuals best."""
        for _ in range(steps if self.priors.scale_uncertainty and self.names else 0):
            theta = self._theta(fit.log_scales)
            slope, curvature = self._slope(fit, theta, leak, course)
            held = (slope > 0) & (theta >= self._highest - 1e-3)
            curvature[np.diag_indices(len(theta))] += 1e9 * held
            step = np.linalg.solve(curvature, slope).clip(-_LONGEST_STEP, _LONGEST_STEP)
            step = np.minimum(step, self._highest - theta)
            if slope @ step / 2 < _ENOUGH:
                break
            for share in (1, 0.3, 0.1):
                scales = dict(zip(self.names, (theta + share * step).tolist(), strict=True))
                trial = self.weigh(fit.log_scales | scales, fit.outliers, leak, course)
                if trial.log_evidence > fit.log_evidence:
                    break
            else:
                break
            fit = trial
        return fit

    def _slope(
        self, fit: Fit, theta: Floats, leak: Leak | None, course: int
    ) -> tuple[Floats, Floats]:
        """The gradient of the log evidence, and a positive stand-in for minus its Hessian."""
        (rows, gauges), precision, pull = self._shape, fit.precision(), fit.pull
        pulls = pull[None]
        if leak and fit.posterior:
            posterior, own = fit.posterior, leak.suspect
            points = posterior.likeliest(_POINTS)
            weight = np.sqrt(posterior.probability[points] / posterior.probability[points].sum())
            shapes = leak.places.between(leak.running(course), points)
            apart = shapes * posterior.size_m3s[points, None] - fit.by_leak[own]
            spread = np.concatenate([apart, shapes * posterior.size_sd_m3s[points, None]])
            pulls = np.vstack([pull, (spread * np.tile(weight, 2)[:, None]) @ precision[own]])
        excess = self._by_rows(pulls.T @ pulls - precision).reshape(rows, rows, -1, 1)
        traces = (self._grams.reshape(rows, rows, -1, gauges**2) @ excess)[..., 0]
        variances = np.exp(theta)[self._prior]
        to_prior = (self._prior[:, None] == np.arange(len(theta))) * variances[:, None]
        slope = np.einsum("tus,stu->s", traces[..., self._cause], self._kernels)
        slope += self._within.reshape(len(slope), -1) @ excess[np.diag_indices(rows)].ravel()
        slope = slope @ to_prior / 2
        by_row = pull.reshape(rows, gauges, 1)
        moved = np.ascontiguousarray((self._within @ by_row)[..., 0].transpose(1, 2, 0))
        for number, effect in enumerate(self._effects):
            own_sources = np.flatnonzero(self._cause == number)
            errors = self._kernels[own_sources] @ (by_row.swapaxes(1, 2) @ effect)[:, 0]
            moved[..., own_sources] += effect @ errors.transpose(1, 2, 0)
        moved = moved.reshape(len(pull), -1) @ to_prior
        curvature = moved.T @ precision @ moved / 2 + np.diag(np.abs(slope) / _LONGEST_STEP)
        prior = self._scale_prior(theta)[1]
        return slope - prior @ theta, curvature + prior

    def estimates(
        self, fit: Fit, only: Callable[[Source], bool] | None = None
    ) -> dict[str, Floats]:
        """Each cause's most probable errors [row, quantity], from all sources or `only` some."""
        pull = fit.pull.reshape(self._shape)
        variances = np.exp(self._theta(fit.log_scales))[self._prior]
        kernels: dict[str, Floats] = {}
        for source, variance in zip(self.errors.sources, variances, strict=True):
            if only is None or only(source):
                kernels[source.cause] = kernels.get(source.cause, 0) + variance * source.kernel
        found: dict[str, Floats] = {
            cause: kernel @ (pull[:, None] @ self.errors.effects[cause])[:, 0]
            for cause, kernel in kernels.items()
        }
        for outlier in fit.outliers:
            if outlier.cause in found:
                found[outlier.cause][:, outlier.index] += outlier.size(pull.ravel())
        return found
