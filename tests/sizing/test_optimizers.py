import random

import numpy as np
import pytest

from leakcore.optimize.differential import DifferentialEvolution
from leakcore.optimize.multi_swarm import MultiSwarm
from leakcore.optimize.nsga2 import NSGA2
from leakcore.optimize.pareto import Front, gaps, hypervolume, nearest, non_dominated, thinned
from leakcore.optimize.problem import Problem
from leakcore.optimize.swarm import Features, Swarm, inertia

SEARCHES = [Swarm, DifferentialEvolution, NSGA2, MultiSwarm]


def bowl(x):
    assert (x[:, :2] == np.rint(x[:, :2])).all() and (np.abs(x) <= 10).all()
    return ((x - [3, -7, 0.25]) ** 2).sum(axis=1)


def zdt1(x):
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return np.column_stack([x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))])


MIXED = Problem(np.full(3, -10.0), np.full(3, 10.0), np.array([True, True, False]), bowl)
ZDT1 = Problem(np.zeros(4), np.ones(4), np.zeros(4, bool), zdt1)


@pytest.mark.parametrize("search", SEARCHES)
def test_mixed_variables_reach_the_minimum(search):
    assert search(MIXED, size=40).run(80).best == pytest.approx([3, -7, 0.25], abs=0.01)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_run_owns_its_seed(search):
    before = random.getstate()
    first, second = search(MIXED, 5, 20), search(MIXED, 5, 20)
    for _ in range(5):
        first.step()
        second.step()
    assert first.best_value == second.best_value != search(MIXED, 6, 20).run(5).best_value
    assert random.getstate() == before


@pytest.mark.parametrize("search", SEARCHES)
def test_a_starting_point_is_never_lost(search):
    assert search(MIXED, size=10, starts=[[3, -7, 0.25]]).run(5).best_value == 0


@pytest.mark.parametrize("search", SEARCHES)
def test_constraints_hold_and_failures_are_skipped(search):
    def cheapest_with_product_of_36(x):
        cost = np.where(x[:, 0] == 9, np.nan, x.sum(axis=1))
        return np.column_stack([cost, np.maximum(36 - x.prod(axis=1), 0)])

    problem = Problem.integers([20, 20], cheapest_with_product_of_36, constrained=True)
    assert search(problem, size=30).run(40).front.points.tolist() == [[6, 6]]


def test_inertia_follows_equation_5():
    assert inertia(1) == 1
    assert inertia(100) == pytest.approx(0.5892, abs=1e-4)


def test_regeneration_keeps_particles_off_the_leader():
    def on_leader(features):
        problem = Problem.integers([30] * 3, lambda x: ((x - 11) ** 2).sum(axis=1))
        swarm = Swarm(problem, size=30, features=features).run(150)
        return (swarm.flock.position[:, :-3] == swarm.best).all(axis=1).sum()

    assert on_leader(Features()) <= 1 < 10 < on_leader(Features(regeneration=False))


def test_parameters_adapt_only_when_asked():
    fixed = Swarm(MIXED, features=Features(self_adaptive=False)).run(10)
    assert (fixed.flock.position[:, -3:] == [2, 2, 0.5]).all()
    free = Swarm(MIXED, features=Features(regeneration=False))
    spread = free.flock.position[:, -3:].std(axis=0)
    assert (free.run(60).flock.position[:, -3:].std(axis=0) < spread).all()


@pytest.mark.parametrize("search", [NSGA2, MultiSwarm])
def test_fronts_approach_the_exact_hypervolume(search):
    front = search(ZDT1, size=50).run(60).front
    assert 0.95 * 2 / 3 < hypervolume(front.values, [1, 1]) <= 2 / 3


def test_clones_grow_the_swarm_and_stay_on_the_front():
    search = MultiSwarm(ZDT1, size=20).run(40)
    clones = search.flocks[0].values[20:]
    assert len(clones) > 0 and (search.front.find(clones) >= 0).all()


def test_a_new_swarm_fills_the_region_that_it_is_sent_to():
    plain, steered = (MultiSwarm(ZDT1, size=30).run(10) for _ in range(2))
    steered.add_swarm([0.9, np.nan])
    near = [(abs(s.run(30).front.values[:, 0] - 0.9) < 0.05).sum() for s in (plain, steered)]
    assert near[1] > 2 * near[0] + 5


def test_a_proposal_joins_the_front_and_leads():
    search = MultiSwarm(ZDT1, size=10)
    search.propose([[0, 0, 0, 0], [1, 0, 0, 0]])  # the front's ends, which set its scale
    assert search.propose([[0.3, 0, 0, 0], [0.3, 1, 1, 1]]).tolist() == [True, False]
    assert search.leader(0).tolist() == [0.3, 0, 0, 0]


@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_the_filter_agrees_with_the_definition(objectives):
    values = np.random.default_rng(0).integers(0, 6, (200, objectives)).astype(float)
    values = values[values.sum(axis=1) >= 2 * objectives]
    expected = [
        not any((b <= a).all() and ((b < a).any() or j < i) for j, b in enumerate(values))
        for i, a in enumerate(values)
    ]
    assert non_dominated(values).tolist() == expected
    front = Front()
    for piece in np.array_split(values, 7):
        front.add(piece, piece)
    assert sorted(front.points.tolist()) == sorted(values[expected].tolist())


def test_front_geometry():
    values = np.array([[0, 1000], [1, 500], [2, 200], [10, 0.0]])
    assert hypervolume(values, [10, 1000]) == 500 + 8 * 800
    assert gaps(values) == pytest.approx([np.inf, 0.5, 0.8, np.inf])
    assert (nearest(values), nearest(values, [np.nan, 450])) == (2, 1)
    assert thinned(values, 3).tolist() == [0, 2, 3]


def test_thinning_halves_the_widest_gap_each_time():
    line = np.column_stack([np.arange(17.0), -np.arange(17.0)])
    assert thinned(line, 9).tolist() == list(range(0, 17, 2))
