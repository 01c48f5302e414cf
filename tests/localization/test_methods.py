"""Each method against its equations, written out plainly."""

import numpy as np
import pytest
from scipy import integrate, stats

from leakcore.hydraulics.leaks import Leaks
from leakcore.hydraulics.library import leak_library
from leakcore.inference.likelihood import log_likelihood
from leakcore.inference.places import search_area
from leakcore.localization import lss
from leakcore.localization.classifiers import GaussianBayes, NearestNeighbours
from leakcore.localization.methods import estimates
from leakcore.localization.noise import Noise
from leakcore.localization.overlaps import by_sensor, count_overlaps
from leakcore.localization.projection import projections
from leakcore.localization.scenario import Scenario, Stream, with_mean_demand
from leakcore.localization.training import at_sizes
from leakcore.localization.worlds import experiment_of


def test_signatures_and_domains_by_hand():
    drop = np.array([[[2.0, 1, 4]], [[8.0, 2, 8]]])  # two sizes of one leak
    assert lss.signatures(drop, 1).tolist() == [[[2, 4]], [[4, 4]]]
    domain = lss.domains(drop, 1)
    assert (domain.centre.tolist(), domain.radius.tolist()) == ([[3, 4]], [1])


def test_a_pivot_that_feels_nothing_gives_finite_signatures():
    drop = np.zeros((1, 2, 3, 2), dtype=np.float32)
    drop[0, :, 0, 0], drop[0, :, 1, 1] = 0.5, 1e-30
    domain = lss.domains(drop, 1)
    assert np.isfinite(domain.centre).all()
    assert np.isfinite(domain.radius).all()
    assert lss.best_pivot(drop)[1] == 1  # the two unseen leaks tie


@pytest.mark.parametrize("sensors", [2, 3, 5])
def test_the_compiled_overlap_count_equals_the_plain_one(sensors):
    rng = np.random.default_rng(sensors)
    drop = rng.uniform(0.2, 1, (2, 1, 45, 8)) * rng.uniform(0.8, 1.2, (2, 3, 45, 8))
    layouts = np.array([rng.permutation(8)[:sensors] for _ in range(6)])
    plain = [
        [
            np.mean([lss.overlapping(lss.domains(hour[..., layout], pivot)).sum() for hour in drop])
            for pivot in range(sensors)
        ]
        for layout in layouts
    ]
    assert count_overlaps(by_sensor(drop), layouts).tolist() == plain
    assert count_overlaps(by_sensor(drop), layouts, 1e9).min() == np.min(plain)


def test_among_equal_pivots_the_largest_drop_wins(hanoi):
    drop = leak_library(hanoi).drop_m[..., hanoi.junction_index(["2", "13", "22", "30"])]
    assert lss.best_pivot(drop) == (3, 0)


def test_projection_is_the_mean_cosine():
    residual = np.array([[[1.0, 0], [0, 2]]])
    sensitivity = np.array([[[5.0, 5], [0, 1]], [[0, 0], [0, -3]]])
    assert projections(residual, sensitivity)[0] == pytest.approx([(0.5**0.5 + 1) / 2, -0.5])


def test_the_bayes_classifier_gives_gaussian_log_densities():
    rng = np.random.default_rng(0)
    training = np.einsum("ab,bce->ace", rng.normal(size=(3, 3)), rng.normal(size=(3, 4, 50)))
    x = rng.normal(size=(6, 2, 3))
    expected = [
        stats.multivariate_normal(own.mean(axis=1), np.cov(own)).logpdf(x).sum(axis=1)
        for own in training.swapaxes(0, 1)
    ]
    scores = GaussianBayes(training).scores(x) - 3 * np.log(2 * np.pi)
    assert scores == pytest.approx(np.transpose(expected), rel=1e-4)


def test_the_nearest_neighbours_vote():
    training = np.array([[[0.0, 1, 2, 50], [3.5, 4, 60, 70]]])
    assert NearestNeighbours(training).scores(np.array([[[3.0]]])).round().tolist() == [[3, 2]]


def test_a_metered_inflow_cancels_a_wrong_daily_pattern(hanoi):
    noise = Noise(0, pattern_uncertainty=0.1, inflow_measured=True)
    scenario = Scenario.of(hanoi, noise=noise)
    [state] = scenario.states
    extra = 0.07 * state.demand_m3s.sum()
    drop = (100 - state.head_m[:31]) * (1.07**1.852 - 1)  # every loss scales alike
    residuals = experiment_of(scenario, np.arange(31)).features(np.append(drop, extra)[None, None])[
        0, 0, :31
    ]
    assert drop.max() > 9
    assert np.abs(residuals).max() < 1e-3


@pytest.mark.parametrize("scale", [0.1, 1, 4])
def test_the_integral_over_sizes_equals_quadrature(scale):
    rng, sizes = np.random.default_rng(3), np.array([1.0, 2, 4])
    means = scale * (
        sizes[:, None, None] * rng.uniform(0.8, 1, (4, 2)) + rng.normal(0, 0.1, (3, 4, 2))
    )
    white = means[1, :1] * 1.3 + rng.normal(size=(1, 2))

    def density(size, leak):
        mean = [np.interp(size, sizes, column) for column in means[:, leak].T]
        return np.exp(-((white[0] - mean) ** 2).sum() / 2)

    expected = np.log([integrate.quad(density, 1, 4, (leak,), points=[2])[0] for leak in range(4)])
    scores = log_likelihood(white, means, sizes)[0] - (white**2).sum() / 2
    assert scores == pytest.approx(expected, abs=1e-5)
    listed = np.log([sum(density(size, leak) for size in sizes) for leak in range(4)])
    assert log_likelihood(white, means, sizes, False)[0] - (white**2).sum() / 2 == pytest.approx(
        listed
    )


@pytest.mark.parametrize(
    "noise",
    [
        Noise(0.02, demand_uncertainty=0.05, inflow_measured=True),
        Noise(0.02, pattern_uncertainty=0.02),
        Noise(0.5, resolution_m=1, demand_uncertainty=0.05, pattern_uncertainty=0.02, samples=6),
    ],
)
def test_the_linearized_covariance_is_that_of_full_solutions(hanoi, noise):
    scenario = Scenario.of(hanoi, Leaks(leak_lps=(1e-3,)), noise)
    experiment = experiment_of(scenario, hanoi.junction_index(["13", "22", "30"]))
    readings = experiment.some_leaks(6000).readings[:, 0]
    assert experiment.hourly_covariance(0) == pytest.approx(np.cov(readings.T), rel=0.08)


def test_pattern_uncertainty_moves_all_demands_together():
    rng, noise = np.random.default_rng(0), Noise(pattern_uncertainty=0.3)
    draws = noise.demands(np.array([1.0, 2.0]), 20_000, rng)
    assert draws[:, 1] == pytest.approx(2 * draws[:, 0])
    assert draws[:, 0].std() == pytest.approx(0.3 / 3**0.5, rel=0.02)


def test_a_mean_of_six_samples_has_a_sixth_of_the_variance():
    rng, noise = np.random.default_rng(0), Noise(0.06, demand_uncertainty=0.3, samples=6)
    assert noise.demands(np.ones(1), 20_000, rng).var() == pytest.approx(0.03 / 6, rel=0.04)
    read = noise.read(np.zeros(20_000), np.full(20_000, 40.0), rng)
    assert read.var() == pytest.approx(0.06**2 / 6, rel=0.04)


def test_demands_can_be_scaled_to_a_mean(hanoi):
    scenario = Scenario.of(with_mean_demand(hanoi, 2940), Leaks(hours=24))
    assert np.mean([state.demand_m3s.sum() for state in scenario.states]) == pytest.approx(2.94)


def test_the_signature_space_adds_distances_over_all_hours(hanoi):
    experiment = experiment_of(Scenario.of(hanoi, Leaks(hours=3)), np.array([11, 20, 28]))
    locator = lss.LssLocator(experiment)
    readings = experiment.draw(np.array([7]), np.array([5.0]), Stream.TEST).readings
    gaps = [
        np.linalg.norm(centre - lss.signatures(drop, locator.pivot), axis=1)
        for centre, drop in zip(locator.domains.centre, readings[0], strict=True)
    ]
    assert len(gaps) == 3
    assert locator.scores(readings)[0] == pytest.approx(-np.sum(gaps, axis=0))


def test_effects_between_sizes_keep_their_ratio_to_the_size():
    effect = np.array([[[2.0]], [[16.0]]])  # 1 and 4 for each unit of size
    found = at_sizes(effect, np.array([2.0, 4.0]), np.zeros(4, int), np.array([1.0, 2, 3, 8]))
    assert found[:, 0].tolist() == [1, 2, 7.5, 32]


def test_the_search_area_is_the_smallest_set_that_reaches_the_level():
    assert search_area(np.array([0.05, 0.6, 0.04, 0.31])).tolist() == [False, True, False, True]


def test_the_estimate_for_distance_is_the_median_of_the_posterior():
    scores = np.log([0.4, 0.01, 0.3, 0.29])
    walking = np.abs(np.subtract.outer(np.arange(4.0), np.arange(4.0)))
    assert (estimates(scores, None), estimates(scores, walking)) == (0, 2)


def test_each_kind_of_noise_has_its_size():
    rng, drop, pressure = np.random.default_rng(0), np.full(40_000, 2.0), np.full(40_000, 42.0)
    for noise, expected in ((Noise(0.03), 0.03), (Noise(0, 0.01), 0.4), (Noise(0, 0, 0.01), 0.02)):
        assert noise.read(drop, pressure, rng).std() == pytest.approx(expected, rel=0.02)
    assert Noise(0, resolution_m=0.1).read(
        np.array([0.26]), np.array([30.0]), rng
    ) == pytest.approx(0.3)
