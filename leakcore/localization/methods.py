"""The localization methods behind one interface, and the additions that any of them may have.

Each published method is its paper's alone until it is given additions by name.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Protocol

import numpy as np
import scipy
from scipy.special import log_softmax, softmax

from leakcore.common.arrays import Floats, Ints
from leakcore.common.progress import Progress, part, silent
from leakcore.errors import choose
from leakcore.inference.places import search_area
from leakcore.localization.classifiers import BayesLocator, NeighboursLocator
from leakcore.localization.experiment import Experiment, Locator
from leakcore.localization.lss import LssLocator
from leakcore.localization.projection import ProjectionLocator
from leakcore.localization.scenario import Scenario, Stream
from leakcore.localization.training import GaussianTraining, Training
from leakcore.network.graph import distances_m
from leakcore.network.model import Network

GOALS = {
    "distance": "Least distance to the leak",
    "miss": "Most leaks on the exact junction",
    "area": "Least pipe to search",
    "detection": "Most leaks detected",
}
ADDITIONS = {
    "day-means": "Readings averaged over the horizon first",
    "least-distance": "Calibrated probabilities, and the junction of least expected distance",
    "whitening": "Day means and meters, divided by the covariance of their errors",
}
METHOD_TITLES = {
    "likelihood": "Likelihood",
    "lss": "Signature space",
    "projection": "Projection",
    "bayes": "Bayes classifier",
    "knn": "k-NN classifier",
}
CALIBRATION_TRIALS = 300  # enough to fit one number
_MOST_FOR_DISTANCE = 4000  # junctions; the table of distances grows with the square
_MOST_STARTS = 1000  # the likeliest junctions, among which one search chooses its start


class PublishedLocator(Locator, Protocol):
    def evidence(self, scores: Floats) -> Floats:
        """Scores on a scale that is like a log probability's, but for a factor."""
        ...


PUBLISHED: dict[str, Callable[[Training, Progress], PublishedLocator]] = {
    "lss": LssLocator,
    "projection": ProjectionLocator,
    "bayes": BayesLocator,
    "knn": NeighboursLocator,
}


def additions_of(scenario: Scenario, additions: Sequence[str] | None) -> tuple[str, ...]:
    """By default none in the ideal world, and under field conditions all, as in `locate_leak`."""
    if additions is None:
        return tuple(ADDITIONS) if scenario.field else ()
    for name in additions:
        choose(ADDITIONS, name, "addition")
    return tuple(additions)


def make_locator(
    method: str, experiment: Experiment, additions: Collection[str], progress: Progress = silent
) -> Locator:
    choose(METHOD_TITLES, method, "method")
    if method == "likelihood":
        return experiment.likelihood(progress)
    whitened = "whitening" in additions
    learn = experiment.day_means if whitened or "day-means" in additions else experiment.published
    training, weights = learn(part(progress, 0, 0.3))
    locator = published_locator(method, training, whitened, part(progress, 0.3, 0.8))
    if weights is not None:
        locator = _Transformed(locator, lambda readings: weights @ readings)
    if "least-distance" not in additions:
        return locator
    known = experiment.some_leaks(CALIBRATION_TRIALS, Stream.CALIBRATION, part(progress, 0.8, 1))
    return Calibrated(locator, known.readings, known.leak)


def published_locator(
    method: str, training: Training, whitened: bool, progress: Progress = silent
) -> PublishedLocator:
    kind = choose(PUBLISHED, method, "method")
    if not (whitened and isinstance(training, GaussianTraining)):
        return kind(training, progress)
    white, matrix = training.whitened()
    return _Transformed(kind(white, progress), lambda readings: readings @ matrix)


class _Transformed:
    """A locator whose readings are averaged or whitened first."""

    def __init__(self, locator: PublishedLocator, transform: Callable[[Floats], Floats]) -> None:
        self._locator, self._transform = locator, transform
        self.probabilistic = locator.probabilistic

    def scores(self, readings: Floats) -> Floats:
        return self._locator.scores(self._transform(readings))

    def evidence(self, scores: Floats) -> Floats:
        return self._locator.evidence(scores)


class Calibrated:
    """Scores as log probabilities, at the sharpness that best predicts leaks of known place."""

    probabilistic = True

    def __init__(self, locator: PublishedLocator, readings: Floats, truth: Ints) -> None:
        evidence = locator.evidence(locator.scores(readings))

        def surprise(log_sharpness: float) -> float:
            chances = log_softmax(np.exp(log_sharpness) * evidence, axis=1)
            return float(-chances[np.arange(len(truth)), truth].mean())

        best = scipy.optimize.minimize_scalar(surprise, bounds=(-12, 6), options={"xatol": 0.02})
        self._locator, self._sharpness = locator, float(np.exp(best.x))

    def scores(self, readings: Floats) -> Floats:
        return self._sharpness * self._locator.evidence(self._locator.scores(readings))


def posterior(scores: Floats) -> Floats:
    """Probabilities along the last axis, from a probabilistic method's scores."""
    return np.asarray(softmax(scores, axis=-1))


def walking_table(
    method: str, experiment: Experiment, goal: str, additions: Collection[str]
) -> Floats | None:
    """The distances between junctions, if this method's estimate weighs them."""
    choose(GOALS, goal, "goal")
    weighs = goal != "miss" and (method == "likelihood" or "least-distance" in additions)
    small = len(experiment.leak_junctions) <= _MOST_FOR_DISTANCE
    return experiment.distances() if weighs and small else None


def estimates(scores: Floats, walking_m: Floats | None) -> Ints:
    """The best score or, with a `walking_table`, the junction whose expected distance to the leak
    is least. The two agree whenever one junction is more likely than not.
    """
    if walking_m is None:
        return np.asarray(scores.argmax(axis=-1))
    weight = np.exp(np.maximum(scores - scores.max(axis=-1, keepdims=True), -40), dtype=np.float32)
    return np.asarray((weight @ walking_m).argmin(axis=-1))


def start_junction(network: Network, probability: Floats) -> int:
    """The junction whose expected distance to the leak is least, for `probability` [junction]."""
    likely = np.flatnonzero(search_area(probability, 0.999))
    likely = likely[np.argsort(-probability[likely], kind="stable")[:_MOST_STARTS]]
    metres = distances_m(network, likely, np.arange(network.n_junctions))
    return int((probability[likely] @ metres).argmin())
