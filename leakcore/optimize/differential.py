"""Differential evolution, DE/rand/1/bin (Storn and Price 1997), for one objective.

    search = DifferentialEvolution(problem, seed=0, starts=known_good).run(500)
    search.best, search.best_value

SciPy's version cannot be stepped, and this one takes the same `Problem` as the swarms.
"""

import numpy as np
from numpy.typing import ArrayLike

from leakcore.optimize.problem import Problem, Search, beats

_WEIGHT = (0.4, 0.9)  # drawn anew for each trial
_CROSSOVER_RATE = 0.7


class DifferentialEvolution(Search):
    """Integer variables evolve as real numbers, and are rounded only to be evaluated."""

    def __init__(
        self, problem: Problem, seed: int = 0, size: int = 100, starts: ArrayLike | None = None
    ) -> None:
        super().__init__(problem, seed)
        self.points = problem.sample(self.rng, max(size, 4), starts)
        self._values, self._violation = self.evaluate(self.points)

    def step(self) -> None:
        problem, rng, x = self.problem, self.rng, self.points
        count, variables = x.shape
        shuffled = x[rng.permutation(count)]
        a, b, c = (np.roll(shuffled, shift, axis=0) for shift in rng.choice(count, 3, False))
        crossed = rng.random(x.shape) < _CROSSOVER_RATE
        crossed[np.arange(count), rng.integers(variables, size=count)] = True
        trial = np.where(crossed, a + rng.uniform(*_WEIGHT, (count, 1)) * (b - c), x)
        trial = np.clip(trial, problem.lower, problem.upper)
        values, violation = self.evaluate(problem.snap(trial))
        taken = ~beats(self._values, self._violation, values, violation)
        x[taken] = trial[taken]
        self._values[taken], self._violation[taken] = values[taken], violation[taken]
