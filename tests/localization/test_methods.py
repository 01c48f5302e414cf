"""Each method against its equations, written out plainly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from leakcore.hydraulics.leaks import Leaks
from leakcore.hydraulics.library import leak_library
from leakcore.localization import lss
from leakcore.localization.classifiers import GaussianBayes, NearestNeighbours
from leakcore.localization.examples import features
from leakcore.localization.likelihood import log_likelihood, shared_error
from leakcore.localization.methods import estimates, search_area
from leakcore.localization.noise import Noise
from leakcore.localization.overlaps import by_sensor, count_overlaps
from leakcore.localization.projection import projections
from leakcore.localization.setup import set_up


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
    setup = set_up(hanoi, np.arange(31), Leaks(), noise)
    [solver] = setup.solvers
    extra = 0.07 * solver.snapshot.demand_m3s.sum()
    drop = (100 - solver.head_m[:31]) * (1.07**1.852 - 1)  # every loss scales alike
    residuals = features(setup, drop[None], np.array([extra]), np.array([0]))[0, :31]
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


def test_the_covariance_from_demand_equals_the_linearized_one(hanoi):
    at = hanoi.junction_index(["13", "22", "30"])
    setup = set_up(hanoi, at, Leaks(leak_lps=(1,)), Noise(demand_uncertainty=0.05))
    effect = setup.library.drop_m[0, 0] * (1000 * hanoi.base_demand_m3s * 0.05 / 3**0.5)[:, None]
    [draws] = shared_error(setup)
    assert draws.T @ draws == pytest.approx(effect.T @ effect, rel=0.1)
    assert shared_error(replace(setup, noise=Noise())).shape == (1, 0, 3)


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
