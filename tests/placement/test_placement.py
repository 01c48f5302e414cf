from itertools import combinations

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from leakcore.errors import LeakcoreError
from leakcore.hydraulics.leaks import Leaks
from leakcore.localization.evaluation import evaluate
from leakcore.localization.noise import Noise
from leakcore.localization.projection import projections
from leakcore.localization.scenario import Scenario
from leakcore.placement import problem
from leakcore.placement.criterion import Tuning
from leakcore.placement.error_index import cut_off_links
from leakcore.placement.problem import CRITERIA, PlacementProblem
from leakcore.placement.redundancy import filter_candidates
from leakcore.placement.search import OPTIMIZERS, place_sensors


def prepare(network, criterion, leaks=Leaks(), noise=Noise(), tuning=Tuning(), conditions="ideal"):
    scenario = Scenario.of(network, leaks, noise, conditions)
    return PlacementProblem(scenario, 3, criterion, tuning).prepare()


@pytest.mark.parametrize(("count", "overlaps"), [(2, 2), (3, 0), (4, 0)])
def test_the_fewest_overlaps_on_hanoi(hanoi, count, overlaps):
    placed = place_sensors(hanoi, count, "lss", "exhaustive")
    assert {"13", "22"} <= set(placed.sensors)
    assert (len(placed.sensors), placed.objective) == (count, overlaps)


@pytest.mark.parametrize("goal", ["miss", "distance"])
def test_projection_chooses_the_papers_pair(hanoi, goal):
    assert place_sensors(hanoi, 2, "projection", tuning=Tuning(goal)).sensors == ("13", "22")


def test_the_error_index_equals_the_plain_formula(hanoi):
    task = prepare(hanoi, "projection", Leaks(emitters=(2, 5, 9), hours=3))
    layout = hanoi.junction_index(["2", "9", "25"])
    drop = task.experiment.drop_m[..., layout].transpose(1, 2, 0, 3)  # size, leak, hour, sensor
    links, errors = task.experiment.distances(in_links=True), []
    for residual, sensitivity in combinations(drop, 2):
        psi = projections(residual, sensitivity)
        tied = psi >= psi.max(axis=1, keepdims=True) - 1e-13
        errors.append((np.minimum(links / 3, 1) * tied).sum(axis=1) / tied.sum(axis=1))
    assert task.criterion.score(layout[None])[0] == pytest.approx(np.mean(errors), abs=0.005)
    assert (cut_off_links(31), cut_off_links(197)) == (3, 7)


@pytest.mark.parametrize("criterion", ["lss", "projection"])
def test_the_lazy_search_finds_what_scoring_every_layout_finds(hanoi, criterion):
    scorer = prepare(hanoi, criterion).criterion
    values = scorer.score(np.array(list(combinations(range(1, 31), 3))))
    assert (
        place_sensors(hanoi, 3, criterion, "exhaustive", forbidden=["2"]).objective
        == values.min()
        > 0
    )


@pytest.mark.parametrize("inflow", [False, True])
@pytest.mark.parametrize("hours", [1, 6])
def test_incremental_updates_choose_what_full_scoring_chooses(hanoi, hours, inflow):
    noise = Noise(demand_uncertainty=0.02, inflow_measured=inflow)
    criterion = prepare(hanoi, "likelihood", Leaks(hours=hours, any_size=True), noise).criterion
    options = np.setdiff1d(np.arange(31), [11, 20])
    full = criterion.score(np.array([(11, 20, option) for option in options]))
    assert criterion.best_addition((11, 20), options, np.inf) == (
        options[full.argmin()],
        full.min(),
    )


@pytest.mark.parametrize("goal", ["distance", "area", "detection"])
def test_incremental_updates_hold_where_errors_last_from_hour_to_hour(sample, goal):
    criterion = prepare(
        sample("net1"), "likelihood", tuning=Tuning(goal), conditions="field"
    ).criterion
    options = np.setdiff1d(np.arange(9), [3])
    full = criterion.score(np.array([(3, option) for option in options]))
    assert criterion.best_addition((3,), options, np.inf) == (options[full.argmin()], full.min())


@pytest.mark.parametrize("any_size", [False, True])
def test_the_expected_distance_comes_true_on_fresh_noise(hanoi, any_size):
    leaks = Leaks(any_size=any_size)
    placed = place_sensors(hanoi, 4, leaks=leaks)
    tested = evaluate(hanoi, placed.sensors, leaks=leaks, trials=6000, seed=99)
    assert tested.mean_distance_m == pytest.approx(placed.objective, rel=0.2)
    assert tested.accuracy > (0.85 if any_size else 0.91)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_every_criterion_works_with_every_optimizer(sample, criterion, optimizer):
    options = {"fixed": ["N3"], "forbidden": ["N9"], "budget": 60}
    placed = place_sensors(sample("lin-b"), 3, criterion, optimizer, **options)
    assert len(set(placed.sensors)) == 3
    assert "N3" in placed.sensors
    assert "N9" not in placed.sensors
    assert placed.history["objective"].iloc[-1] == placed.objective


def test_the_curve_over_counts_passes_through_the_layout(hanoi):
    placed = place_sensors(hanoi, 3, further=2)
    curve = placed.by_count.set_index("count")
    assert list(curve.index) == [1, 2, 3, 4, 5]
    assert tuple(curve.loc[3]) == (placed.objective, placed.sensors)
    assert curve["objective"].is_monotonic_decreasing


def test_all_sensors_may_be_fixed(hanoi):
    assert place_sensors(hanoi, 2, "lss", fixed=["22", "13"]).objective == 2


def test_the_filter_by_hand():
    mean_drop = np.array([[0, 10.0], [0, 9], [0, 6], [0, 1]])  # alpha is 5
    none = np.array([], dtype=int)
    kept, banned = filter_candidates(mean_drop, 0.25, 0.9, none)
    assert kept.tolist() == [True, False, True, True]
    assert np.argwhere(np.triu(banned)).tolist() == [[0, 1], [0, 2], [1, 2]]
    assert filter_candidates(mean_drop, 0.25, 0, np.array([1]))[0].tolist() == [
        False,
        True,
        True,
        True,
    ]


def test_the_filter_shortens_any_criterions_candidates(hanoi):
    placed = place_sensors(hanoi, 2, "lss", "exhaustive", tuning=Tuning(gamma=0.25))
    left = 31 - len(placed.filtered_out)
    assert placed.evaluations == left * (left - 1) / 2 < 465
    assert not set(placed.sensors) & set(placed.filtered_out)


def test_a_library_too_large_to_hold_is_sampled(sample, monkeypatch):
    monkeypatch.setattr(problem, "WHOLE_LIBRARY", 3 * 20 * 60)
    placed = place_sensors(sample("net3"), 3, fixed=["15"])
    assert "15" in placed.sensors
    assert "34 evenly spread candidates against leaks at 50 of the 92" in placed.warnings[-1]


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (32, {}, "32 loggers do not fit on 31"),
        (0, {}, "1 or more"),
        (1, {"criterion": "lss"}, "2 or more"),
        (1, {"fixed": ["2", "3"]}, "2 loggers are fixed"),
        (3, {"fixed": ["2"], "forbidden": ["2"]}, "both fixed and forbidden"),
        (3, {"optimizer": "luck"}, "Choose from auto"),
        (15, {"optimizer": "exhaustive"}, "hours. Use the optimizer auto"),
    ],
)
def test_impossible_requests_are_refused_before_any_work(hanoi, count, options, cause):
    def no_work(share, message):
        raise AssertionError(message)

    with pytest.raises(LeakcoreError, match=cause):
        place_sensors(hanoi, count, progress=no_work, **options)


@pytest.mark.parametrize(
    ("tuning", "remedy"), [(Tuning(gamma=3), "gamma"), (Tuning(sigma=3), "sigma")]
)
def test_a_filter_that_leaves_too_few_says_what_to_lower(hanoi, tuning, remedy):
    with pytest.raises(LeakcoreError, match=f"Lower its {remedy}"):
        place_sensors(hanoi, 5, "lss", tuning=tuning)


def test_the_criterion_is_the_posterior_mode_under_a_normal_prior_on_size(hanoi):
    """Against the marginal likelihood of each leak, from SciPy."""
    leaks = Leaks(leak_lps=(5, 10, 40), any_size=True)
    criterion, layout = prepare(hanoi, "likelihood", leaks, Noise(0.05)).criterion, (11, 20, 28)
    _, drops, readings = criterion._whiten(layout)
    mean, variance = criterion._size.mean(), criterion._size.var()
    odds = [
        multivariate_normal(mean * w, np.eye(3) + variance * np.outer(w, w)).logpdf(readings)
        for w in drops.astype(float)
    ]
    expected = criterion._loss[criterion._truth, np.argmax(odds, axis=0)].mean()
    assert criterion.score(np.array([layout]))[0] == pytest.approx(expected, rel=2e-3)
