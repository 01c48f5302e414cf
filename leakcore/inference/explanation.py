"""Explain the readings: by errors and a leak, or by errors alone.

Each round linearizes the model, fits the errors and the leak, and corrects the model by what it
found (Gauss and Newton). The reference period thereby calibrates the model as it goes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leakcore.common.arrays import Floats
from leakcore.errors import LeakcoreError
from leakcore.inference.corrections import Corrections
from leakcore.inference.courses import Courses, Leak
from leakcore.inference.errors import ErrorModel, row_means
from leakcore.inference.likelihood import Posterior, size_scales_m3s
from leakcore.inference.nonlinear import curvature, errors_of_leak
from leakcore.inference.observations import Observations
from leakcore.inference.outliers import Outlier, find_outliers
from leakcore.inference.places import Places
from leakcore.inference.priors import Priors
from leakcore.inference.rows import Memory
from leakcore.inference.scales import Fit, Residuals
from leakcore.inference.schedule import Schedule
from leakcore.inference.signatures import with_signatures
from leakcore.inference.states import CUT_OFF_M, States

_UNKNOWN = 1e4  # m2 or (m3/s)2: the variance of a value with no reading behind it
_STEPS, _FIRST_STEPS = 12, 4  # on the scales; fewer while the model is still uncorrected
DECISIVE = 30.0  # log odds that no further search would overturn
# A fit absorbs these errors by moving the leak, so small residuals do not show that they are small.
_ABSORBED = ("curvature", "curvature_hours", "signature_curvature", "signature_curvature_hours")


class NoSteadyState(LeakcoreError):
    """The model cannot be solved at any step of the period."""


@dataclass(frozen=True, eq=False)
class Explanation:
    """One round's result. With no suspect rows there is no `leak`."""

    seen: Observations
    corrections: Corrections  # those at which the model was solved
    states: States
    weights: Floats  # [gauge, row, step]
    residuals: Residuals
    fit: Fit
    leak: Leak | None
    course: int
    nonlinearity: float  # chi-square of how far the last round mispredicted this one

    @property
    def priors(self) -> Priors:
        return self.residuals.priors

    @property
    def log_evidence(self) -> float:
        course = self.leak.courses.log_prior[self.course] if self.leak else 0.0
        return self.fit.log_evidence + float(course)

    @cached_property
    def next_corrections(self) -> Corrections:
        estimates = self.residuals.estimates(self.fit)
        lasting = self.residuals.estimates(self.fit, lambda source: source.memory == Memory.LASTING)
        return Corrections.of(self.seen, estimates, lasting, self.corrections)

    @cached_property
    def course_probability(self) -> Floats:
        assert self.leak
        return self.leak.course_probability(self.fit.white, self.fit.whitening)

    @cached_property
    def _over_courses(self) -> Posterior:
        assert self.leak
        return self.leak.over_courses(self.course_probability, self.fit.white, self.fit.whitening)

    @cached_property
    def posterior(self) -> Posterior:
        """Over all courses, and the wider the less linear the leak's effect is: the model was
        fitted around one place, which favours that place.
        """
        assert self.leak
        leak, sharp, learnt = self.leak, self._over_courses, self.fit.log_scales
        scales = learnt | {name: max(learnt.get(name, 0), 0) for name in _ABSORBED}
        fit = self.residuals.weigh(scales, self.fit.outliers, None)
        flows = leak.expected_m3s(sharp)
        linear = self.residuals.errors.outflow[self.seen.first_suspect :] @ flows
        whole = np.tensordot(flows, leak.signatures, 1)
        share = leak.courses.share[self.course][:, None]
        bent, both = (
            np.sum((fit.whitening[leak.suspect, leak.suspect] @ (share * part).ravel()) ** 2)
            for part in (whole - linear, whole)
        )
        wider = np.sqrt(1 + self.priors.place_caution * min(bent / (both + 1e-30), 1))
        return leak.over_courses(self.course_probability, fit.white / wider, fit.whitening / wider)

    def mean_drop(self) -> Floats:
        """[gauge, value]: the weights that give the reference's mean less the suspect period's."""
        seen = self.seen
        read = seen.rows.count[:, None] * (self.weights.sum(axis=2).T > 0)
        suspect = (np.arange(len(read)) >= seen.first_suspect)[:, None]
        before, now = (read * own / (read * own).sum(axis=0).clip(1) for own in (~suspect, suspect))
        return np.hstack([np.diag(row) for row in before - now])

    def against_no_leak(self) -> tuple["Explanation", Fit]:
        """This explanation, and the best one by errors alone. Each may borrow what the other found,
        so that neither wins by a luckier search. Both have the errors that a leak brings, or else
        those would win for the leak on any day that merely fits worse.
        """
        seen, residuals, leak, course = self.seen, self.residuals, self.leak, self.course
        sound = residuals.weigh(self.fit.log_scales, self.fit.outliers, None)
        sound = _with_outliers(seen, residuals, residuals.rescaled(sound, None), None, 0)
        if self.log_odds(sound) > DECISIVE:
            return self, sound
        fit = residuals.weigh(sound.log_scales, sound.outliers, leak, course)
        fit = residuals.rescaled(fit, leak, course)
        return (replace(self, fit=fit) if fit.log_evidence > self.fit.log_evidence else self), sound

    def log_odds(self, without: Fit) -> float:
        """Of one leak, on any course, against none."""
        assert self.fit.posterior
        with_leak = (
            self.fit.log_evidence - self.fit.posterior.log_odds + self._over_courses.log_odds
        )
        return with_leak - without.log_evidence


def explain(
    seen: Observations,
    priors: Priors,
    last: Explanation | None = None,
    corrections: Corrections | None = None,
) -> Explanation:
    """One round, from where the `last` one ended unless other `corrections` are given."""
    corrections = corrections or (last.next_corrections if last else Corrections.of(seen, {}, {}))
    states = corrections.solve(seen, last.states if last else None)
    supplied = (np.abs(states.pressure_m[:, seen.gauges.loggers]) < -CUT_OFF_M).all(axis=1)
    weights, counts = seen.weights(states.solved & supplied)
    if not counts[min(seen.first_suspect, len(counts) - 1) * seen.suspect_steps.any() :].any():
        raise NoSteadyState(
            f"{seen.network.name} has no steady state with the logged levels and pumps. Check "
            "that those columns belong to the right tanks and pumps, and their units."
        )
    linearized = corrections.solve(seen, states, usual=True).or_else(states) if last else states
    errors = ErrorModel.of(linearized, seen.gauges, seen.rows, priors, weights, seen.demand_m3s)
    values = seen.mean(weights, seen.values - states.read(seen.gauges)) + corrections.effect(errors)
    more = _nonlinear_errors(seen, linearized, weights, errors, last) if last else {}
    more["unlogged switches"] = row_means(weights, seen.switching)
    errors = errors.with_causes(more, priors)
    residuals = Residuals(errors, values, _gap_variance(errors, counts), priors)

    # Outliers of an earlier state help to set the leak and the scales, but must be found again.
    carried = [outlier.moved_to(errors) for outlier in last.fit.outliers] if last else []
    fit = residuals.weigh(last.fit.log_scales if last else {}, carried, None)
    leak, course = None, 0
    if seen.suspect_steps.any():
        leak = _leak(seen, priors, errors)
        guess = last.fit.posterior if last else None
        guess = guess or leak.posterior(0, fit.white, fit.whitening)
        leak = with_signatures(leak, seen, states, linearized, weights, guess, fit)
        course = leak.likeliest_course(fit.white, fit.whitening)
        fit = residuals.with_leak(fit, leak, course)
    nonlinearity = _mispredicted(last, residuals, leak) if last else np.inf
    fit = residuals.rescaled(fit, leak, course, _STEPS if last else _FIRST_STEPS)
    if fit.outliers:
        fit = residuals.weigh(fit.log_scales, (), leak, course)
    fit = _with_outliers(seen, residuals, fit, leak, course)
    return Explanation(
        seen, corrections, states, weights, residuals, fit, leak, course, nonlinearity
    )


def _mispredicted(last: Explanation, residuals: Residuals, leak: Leak | None) -> float:
    """Chi-square of how the residuals, and the effect of the last round's leak, have moved."""
    moved = residuals.values - last.residuals.values
    if leak and (posterior := last.fit.posterior):
        moved += last.fit.by_leak
        moved[leak.suspect] -= leak.expected_m3s(posterior) @ leak.running(last.course)
    return float(((last.fit.whitening @ moved) ** 2).sum())


def _leak(seen: Observations, priors: Priors, errors: ErrorModel) -> Leak:
    """With linear signatures."""
    return Leak(
        Places.of(seen.network),
        errors.outflow[seen.first_suspect :].transpose(2, 0, 1),
        size_scales_m3s(priors, Schedule.of(seen.network).mean_demand_m3s),
        Courses.of(seen.rows, seen.first_suspect, priors),
    )


def junction_sizes(places: Places, posterior: Posterior) -> Floats:
    """[junction]: the size in m3/s that a leak near each would have."""
    weight = posterior.probability + 1e-200
    return places.by_junction(weight * posterior.size_m3s) / places.by_junction(weight).clip(1e-250)


def _nonlinear_errors(
    seen: Observations, states: States, weights: Floats, errors: ErrorModel, last: Explanation
) -> dict[str, Floats]:
    """Their effects, at the scales and for the leak that the last round found."""

    def swing(name: str) -> float:
        names = (f"{name}_demand_fresh", f"{name}_demand_hours")
        scales = np.exp([last.fit.log_scales.get(prior, 0) for prior in names])
        return float(np.sqrt(scales @ [getattr(last.priors, prior) ** 2 for prior in names]))

    bent = curvature(seen.gauges, states, weights, (swing("junction"), swing("overall")))
    effects: dict[str, Floats] = {"curvature": bent[..., None] * np.eye(len(seen.gauges))}
    if last.leak and last.fit.posterior and last.fit.posterior.log_odds > 0:
        effects |= errors_of_leak(
            seen,
            states,
            weights,
            errors,
            last.leak,
            last.course,
            last.fit.posterior,
            last.fit.whitening,
        )
    return effects


def _gap_variance(errors: ErrorModel, counts: Floats) -> Floats:
    """[row, gauge]: a mean of fewer readings is noisier, and one of none says nothing."""
    short = (errors.rows.count[:, None] / counts.clip(min=1e-9) - 1).clip(min=0)
    fresh = sum(
        np.diag(source.kernel)[:, None] * (errors.effects[source.cause] ** 2).sum(axis=2)
        for source in errors.sources
        if source.memory == Memory.FRESH
    )
    return np.where(counts > 0, short * fresh, _UNKNOWN)


def _with_outliers(
    seen: Observations, residuals: Residuals, fit: Fit, leak: Leak | None, course: int
) -> Fit:
    """`fit` with any further outliers, and rescaled if there are some."""
    found: list[Outlier] = find_outliers(
        residuals.errors,
        residuals.values,
        fit.precision(),
        fit.by_leak,
        len(seen.gauges.loggers),
        seen.first_suspect,
        residuals.priors,
        bool(leak and course),
    )
    if not found:
        return fit
    fit = residuals.weigh(fit.log_scales, (*fit.outliers, *found), leak, course)
    return residuals.rescaled(fit, leak, course)
