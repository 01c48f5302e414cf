"""A genetic algorithm over subsets, on deap, with restarts (Casillas 2015, algorithm 1)."""

import numpy as np
from deap import algorithms, base, tools

from leakcore.optimize.seeding import seeded
from leakcore.optimize.subsets import SubsetSearch

RESTARTS = 4


class _Fitness(base.Fitness):
    weights = (-1.0,)


class _Genome(list[int]):
    """The positions of the chosen items: the ones of the paper's bit string, so that crossover and
    mutation keep their number. A class of our own, since deap's `creator` is global.
    """

    def __init__(self, genes: list[int], value: float = 0.0) -> None:
        super().__init__(genes)
        self.fitness = _Fitness((value,))


def genetic(search: SubsetSearch, budget: int) -> None:
    """At most `budget` evaluations. A restart is a random population plus the best so far."""
    size = int(np.clip(np.sqrt(budget), 8, 100))
    generations = max(budget // (size * RESTARTS), 2)
    toolbox = base.Toolbox()
    toolbox.register("clone", _Genome)
    toolbox.register("mate", tools.cxUniform, indpb=0.5)
    top, rate = len(search.free) - 1, max(1 / search.wanted, 0.15)
    toolbox.register("mutate", tools.mutUniformInt, low=0, up=top, indpb=rate)
    for restart in range(RESTARTS):
        genes = search.random_choices(size)
        for generation in range(generations):
            done = (restart + generation / generations) / RESTARTS
            search.progress(done, f"Genetic algorithm, restart {restart + 1} of {RESTARTS}")
            values = search.values(genes).tolist()
            population = list(map(_Genome, np.sort(genes).tolist(), values))
            with seeded(int(search.rng.integers(2**32))):
                parents = tools.selTournament(population, size - 1, tournsize=3)
                children = algorithms.varAnd(parents, toolbox, cxpb=0.8, mutpb=0.6)
            genes = search.distinct(np.array(tools.selBest(population, 1) + children))
