"""The localization methods, behind one interface, and what is made of their scores."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import softmax

from leakcore.arrays import Bools, Floats
from leakcore.errors import choose
from leakcore.localization.classifiers import BayesLocator, NeighboursLocator
from leakcore.localization.likelihood import LikelihoodLocator
from leakcore.localization.lss import LssLocator
from leakcore.localization.projection import ProjectionLocator
from leakcore.localization.setup import Readings, Setup
from leakcore.progress import Progress, silent

AREA_PROBABILITY = 0.9


class Locator(Protocol):
    probabilistic: bool  # whether scores are log probabilities, up to a constant

    def scores(self, readings: Readings) -> Floats:
        """[trial, leak junction]: the higher, the better that leak explains the readings."""
        ...


METHODS: dict[str, Callable[[Setup, Progress], Locator]] = {
    "likelihood": LikelihoodLocator,
    "lss": LssLocator,
    "projection": ProjectionLocator,
    "bayes": BayesLocator,
    "knn": NeighboursLocator,
}


def make_locator(method: str, setup: Setup, progress: Progress = silent) -> Locator:
    return choose(METHODS, method, "method")(setup, progress)


def posterior(scores: Floats) -> Floats:
    """Probabilities along the last axis, from a probabilistic method's scores."""
    return np.asarray(softmax(scores, axis=-1))


def search_area(probability: Floats, level: float = AREA_PROBABILITY) -> Bools:
    """Along the last axis, the smallest set of junctions whose probabilities reach `level`."""
    order = np.argsort(-probability, axis=-1)
    ranked = np.take_along_axis(probability, order, axis=-1)
    inside = np.empty(probability.shape, dtype=bool)
    np.put_along_axis(inside, order, np.cumsum(ranked, axis=-1) - ranked < level, axis=-1)
    return inside
