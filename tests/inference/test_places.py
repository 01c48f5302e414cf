"""Where a leak may be, and how sure its size is, against values worked out by hand."""

import numpy as np
import pytest
from scipy import stats

from leakcore.inference.likelihood import LeakModel
from leakcore.inference.places import Places, search_area
from leakcore.network.read import read_network

# R -100 m- A -300 m- B -valve- C, where C has no pipe.
CHAIN = b"""[JUNCTIONS]
A 0 1
B 0 1
C 0 1
[RESERVOIRS]
R 50
[PIPES]
RA R A 100 200 120
AB A B 300 200 120
[VALVES]
BC B C 200 TCV 1
[OPTIONS]
Units LPS
"""


@pytest.fixture(scope="module")
def places():
    return Places.of(read_network(CHAIN, "chain"))


def test_half_of_the_prior_goes_by_length_and_half_by_count(places):
    mean_m = (100 + 300 + 0.1) / 3
    weights = np.array([100 + mean_m, 300 + mean_m, 0.1])
    assert places.by_pipe(np.exp(places.log_prior)) == pytest.approx(weights / weights.sum())


def test_each_point_counts_for_the_nearer_junction(places):
    share = places.by_junction(np.eye(len(places.link)))
    assert share.sum(axis=0) == pytest.approx(1)
    assert share[0, places.link == 0] == pytest.approx(1)  # a reservoir is no place to search
    assert share[0, places.link == 1] == pytest.approx([1, 1, 0.5, 0, 0])
    assert share[1, places.link == 1] == pytest.approx([0, 0, 0.5, 1, 1])


def test_values_run_straight_along_a_pipe_and_level_to_a_reservoir(places):
    values = places.between(np.array([4.0, 8.0, 0.0]))
    assert values[places.link == 0] == pytest.approx(4)
    assert values[places.link == 1] == pytest.approx([4, 5, 6, 7, 8])


def test_the_area_is_the_fewest_places_that_reach_the_level():
    probability = np.array([0.05, 0.6, 0.25, 0.1])
    assert search_area(probability).tolist() == [False, True, True, True]
    assert search_area(probability, 0.5).tolist() == [False, True, False, False]


def test_a_faint_leaks_size_is_a_normal_cut_at_zero(places):
    leak = LeakModel(places, np.ones((3, 1)), np.array([2.0]))
    found = leak.posterior(np.array([0.5]), np.eye(1))
    sd = (1 + 1 / 2.0**2) ** -0.5
    size = stats.truncnorm(-0.5 * sd, np.inf, 0.5 * sd**2, sd)
    assert found.size_m3s == pytest.approx(size.mean())
    assert found.size_sd_m3s == pytest.approx(size.std())


def test_readings_that_tell_no_place_from_another_leave_the_prior(places):
    found = LeakModel(places, np.ones((3, 1)), np.array([2.0])).posterior(np.ones(1), np.eye(1))
    assert found.probability == pytest.approx(np.exp(places.log_prior))
    assert places.link[found.likeliest(3)].tolist() == [1, 1, 1]  # inside the longest pipe
