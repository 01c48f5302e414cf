"""The search for the best explanation, among models with different pipes closed.

A closed pipe is far from linear: it is an outlier of resistance with no upper bound. So the pipes
whose resistance stands out are closed one at a time, the model is solved and fitted again, and the
closure is kept if the evidence pays for the coincidence.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from leakcore.common.arrays import Floats, Ints
from leakcore.common.progress import Progress, silent
from leakcore.hydraulics.changes import Changes
from leakcore.inference.errors import row_means
from leakcore.inference.explanation import DECISIVE, Explanation, NoSteadyState, explain
from leakcore.inference.observations import Observations
from leakcore.inference.priors import Priors
from leakcore.inference.scales import Fit
from leakcore.inference.schedule import Schedule
from leakcore.inference.states import CUT_OFF_M
from leakcore.network.graph import cut_off
from leakcore.network.model import LinkKind

_MOST_ROUNDS = 5
_SETTLED = 0.3  # chi-square for each value: a round that was predicted this well is the last
_DIVERGED = 0.5  # log evidence for each value: a round that loses this much is undone
_SMALL_STEP = 0.2  # in the log of any pipe's resistance
_STILL_LEARNING = 0.1  # the same: outliers that won this much may be hiding others
_SAFE_ODDS = (100.0, 15.0)  # in the log: beyond what the first and the second challenge take off
_MOST_CLOSED = 3
_SOLVED, _FITTED = 24, 2  # pipes that are closed and solved, and of those fitted, for each closure
_STANDS_OUT, _WORTH_FITTING = 2.5, 6.0  # in standard deviations, and in log evidence
_SLACK = (0.5, 2.0)  # other errors may change a closure's effect by this factor


def best_explanation(
    seen: Observations, priors: Priors, progress: Progress = silent, thorough: bool = False
) -> Explanation:
    """A `thorough` search goes on until the corrections alone reproduce the fit, as they must if
    they are to be written into the model.
    """
    progress(0, "Fitting the model to the readings")
    first = explain(seen, priors)
    best = _settled(first, progress)
    for count in range(_MOST_CLOSED if priors.closed_pipe_chance else 0):
        tried = []
        for link in _closures(first):
            progress(0.5 + count / 8, "Looking for closed valves")
            closed = replace(first.corrections, closed=(*first.corrections.closed, int(link)))
            with suppress(NoSteadyState):
                tried.append(explain(seen, priors, None, closed))
        cost = np.log(seen.network.is_pipe.sum() / priors.closed_pipe_chance)
        # Later rounds also fit an open pipe's resistance, so they seldom add to a closure's lead.
        tried = [one for one in tried if one.log_evidence > first.log_evidence + cost]
        if not tried:
            break
        first = max(tried, key=lambda explanation: explanation.log_evidence)
        rival = _settled(first, progress, 0.5 + count / 8)
        more = len(rival.corrections.closed) - len(best.corrections.closed)
        if rival.log_evidence < best.log_evidence + more * cost:
            break
        best = rival
    for _ in range(_MOST_ROUNDS * thorough):
        step = best.next_corrections.resistance - best.corrections.resistance
        if np.abs(step).max() < _SMALL_STEP:
            break
        best = _settled(best, progress, 0.9)
    return best


@dataclass(frozen=True, eq=False)
class Contest:
    """The best explanations with a leak and without, and the log odds between them."""

    found: Explanation
    without_leak: Fit
    log_odds: float

    @property
    def detected(self) -> bool:
        return bool(self.log_odds > np.log(self.found.priors.detection_odds))


def contest(found: Explanation) -> Contest:
    """A leak must also win with the model solved where errors alone would put it.

    Around a model that was fitted with a leak, the leak is solved exactly and its rivals, such as a
    day of high demand, only to first order. It would win by what they leave out.
    """
    first = last = _weighed(found)
    for safe in _SAFE_ODDS:
        if not last.detected or last.log_odds > safe:
            break
        sound = replace(last.found, fit=last.without_leak).next_corrections
        try:
            rival = _weighed(explain(found.seen, found.priors, last.found, sound))
        except NoSteadyState:
            break
        # Errors alone may fit so badly that the model which they correct is of no use to either.
        if first.found.log_odds(rival.without_leak) > rival.log_odds + DECISIVE:
            break
        last = replace(rival, log_odds=min(rival.log_odds, last.log_odds))
    return replace(first, log_odds=last.log_odds) if last.detected else last


def _weighed(explanation: Explanation) -> Contest:
    found, without_leak = explanation.against_no_leak()
    return Contest(found, without_leak, found.log_odds(without_leak))


def _settled(explanation: Explanation, progress: Progress, done: float = 0.0) -> Explanation:
    for turn in range(1, _MOST_ROUNDS):
        progress(done or turn / 10, "Fitting the model to the readings")
        last = explanation
        try:
            explanation = explain(last.seen, last.priors, last)
        except NoSteadyState:  # the corrections went too far
            return last
        values, gain = explanation.fit.white.size, explanation.log_evidence - last.log_evidence
        still_learning = explanation.fit.outliers and gain > _STILL_LEARNING * values
        if explanation.nonlinearity < _SETTLED * values and not still_learning:
            break
        if explanation.log_evidence < last.log_evidence - _DIVERGED * values:
            return last
        if explanation.nonlinearity > last.nonlinearity / 2:  # as when valves move to and fro
            return max(last, explanation, key=lambda either: either.log_evidence)
    return explanation


def _closures(first: Explanation) -> Ints:
    """The pipes whose closing would best explain what an uncorrected model leaves."""
    seen, residuals, network = first.seen, first.residuals, first.seen.network
    # A closure inflates the scales of the lasting errors, and would hide behind them.
    lasting = {source.prior for source in residuals.errors.sources if source.memory.lasts}
    scales = {k: min(v, 0) if k in lasting else v for k, v in first.fit.log_scales.items()}
    root = residuals.weigh(scales, (), None).whitening
    leak = root @ first.fit.by_leak
    leak /= np.sqrt(1 + leak @ leak)

    def scores(directions: Floats) -> tuple[Floats, Floats]:
        """The fit and the energy of each [value, direction], with the leak's size left free."""
        white = root @ directions
        white -= np.outer(leak, leak @ white)
        return (root @ residuals.values) @ white, (white**2).sum(axis=0) + 1e-12

    fit, energy = scores(residuals.errors.effects["pipes"].reshape(len(root), -1))
    closable = np.isin(network.link_kind, (LinkKind.PIPE, LinkKind.TCV))
    closable[[*Schedule.of(network).switches, *first.corrections.closed]] = False
    deviations = closable * fit / np.sqrt(energy)
    is_open = np.any([snapshot.is_open for snapshot in first.states.snapshots], axis=0)
    dry, links = cut_off(network, is_open).sum(), []
    for link in np.argsort(-deviations)[: 2 * _SOLVED]:
        others = is_open & (np.arange(network.n_links) != link)
        if deviations[link] > _STANDS_OUT and cut_off(network, others).sum() == dry:
            links.append(link)
    if not links:
        return np.array([], dtype=np.int64)
    closed = np.array(links[:_SOLVED])
    moved = first.states.changed(seen.gauges, Changes(closed_link=closed))
    moved = np.where(moved > CUT_OFF_M, moved, 0).transpose(1, 2, 0)
    fit, energy = scores(row_means(first.weights, moved).reshape(len(root), -1))
    size = (fit / energy).clip(*_SLACK)
    gain = size * (fit - size * energy / 2)
    best = np.argsort(-gain)[:_FITTED]
    return np.asarray(closed[best[gain[best] > max(_WORTH_FITTING, gain.max() / 2)]])
