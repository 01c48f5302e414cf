"""How scores become probabilities, and trials become intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.interpolate import make_interp_spline
from scipy.special import logsumexp, softmax

from leakcore.inference.likelihood import log_likelihood
from leakcore.localization.lss import LssLocator
from leakcore.localization.projection import ProjectionLocator
from leakcore.localization.scores import summarize


@pytest.mark.parametrize(
    ("method", "scores"), [(LssLocator, [-0.01, -0.1]), (ProjectionLocator, [0.99, 0.9])]
)
def test_a_mismatch_ten_times_larger_is_ten_times_less_likely(method, scores):
    near, far = method.evidence(None, np.array(scores))
    assert np.exp(near - far) == pytest.approx(10, rel=1e-3)


def test_intervals_agree_with_scipy_and_with_the_table_of_ranks():
    trials = pd.DataFrame({"leak": 0, "estimate": [0] * 3 + [1] * 17, "links": 1})
    summary = summarize(trials.assign(distance_m=np.arange(1.0, 21)))
    wilson = stats.binomtest(3, 20).proportion_ci(method="wilson")
    assert list(summary.loc["accuracy"]) == pytest.approx([0.15, *wilson], abs=1e-4)
    assert list(summary.loc["median_distance_m"]) == [10.5, 6, 15]


@pytest.mark.parametrize("scale", [1e-3, 1, 30])
def test_the_likelihood_of_any_size_equals_a_numerical_integral(scale):
    """Drops are linear between the listed sizes. The second leak fits best beyond the largest."""
    sizes = np.array([1.0, 2, 4])
    means = scale * sizes[:, None, None] ** 1.2 * np.array([[1, 0.5], [0.2, 0.1], [0.9, 0.55]])
    reading, fine = scale * np.array([2.9, 1.5]), np.linspace(1, 4, 300_001)
    drops = make_interp_spline(sizes, means, k=1)(fine)
    exact = logsumexp(drops @ reading - (drops**2).sum(axis=2) / 2, axis=0)
    found = log_likelihood(reading[None], means, sizes)[0]
    assert softmax(found) == pytest.approx(softmax(exact), abs=1e-4)
