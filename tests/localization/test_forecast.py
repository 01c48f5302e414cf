"""Field conditions: the forecast against the error model, and what it may claim."""

import numpy as np
import pytest

from leakcore.errors import LeakcoreError
from leakcore.hydraulics.leaks import Leaks
from leakcore.localization import forecast
from leakcore.localization.blind_spots import blind_spots
from leakcore.localization.conditions import FieldConditions
from leakcore.localization.day_means import rank_by_day_means
from leakcore.localization.evaluation import evaluate
from leakcore.localization.methods import PUBLISHED, start_junction
from leakcore.localization.noise import Noise
from leakcore.localization.scenario import Scenario, Stream
from leakcore.localization.single_leak import try_leak
from leakcore.localization.sites import Sites
from leakcore.localization.worlds import experiment_of

FOUR = ["13", "16", "22", "30"]
LARGE = Leaks(leak_lps=(100, 200), any_size=True)


@pytest.fixture(scope="module")
def net1(sample):
    scenario = Scenario.of(sample("net1"), conditions="field")
    return experiment_of(scenario, scenario.sensor_index(["13", "23", "32"]))


def test_a_leak_is_paid_for_by_the_inflow_and_the_tank(net1):
    _, inflow, tank = np.moveaxis(net1.rise_m3s, -1, 0)
    assert (inflow - tank).mean(axis=0) == pytest.approx(net1.flow_m3s, rel=0.05)
    assert net1.drop_m.mean() > 0


def test_drawn_errors_have_the_covariance_that_placement_uses(net1):
    weights = net1.weights([np.arange(6), np.arange(6, 12)])
    assert weights.sum(axis=1) == pytest.approx(0)
    readings = net1.draw(np.zeros(4000, int), np.zeros(4000), Stream.TEST).readings
    drawn = np.cov((weights @ readings).reshape(4000, -1).T)
    expected = net1.covariance(weights).reshape(drawn.shape)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert drawn / scale == pytest.approx(expected / scale, abs=0.07)


def test_the_covariance_for_many_candidates_is_near_the_exact_one(hanoi, monkeypatch):
    experiment = experiment_of(Scenario.of(hanoi, conditions="field"), np.array([11, 20, 28]))
    weights = experiment.weights([np.array([0, 1, 6, 7]), np.array([3, 4])])
    exact = np.einsum("agag->ag", experiment.covariance(weights))
    monkeypatch.setattr(forecast, "_MOST_RESPONSES", 0)
    assert np.einsum("agag->ag", experiment.covariance(weights)) == pytest.approx(exact, rel=0.15)


def test_without_a_leak_there_is_seldom_an_alarm(net1):
    readings = net1.draw(np.zeros(2000, int), np.zeros(2000), Stream.TEST).readings
    likelihood = net1.likelihood()
    assert likelihood.detected(likelihood.scores(readings)).mean() < 0.02


def test_the_field_is_harder_than_the_ideal_world_and_harder_with_a_worse_model(hanoi):
    ideal = evaluate(hanoi, FOUR, leaks=LARGE, trials=600)
    good, usual, poor = (
        evaluate(hanoi, FOUR, leaks=LARGE, trials=600, conditions=FieldConditions(error))
        for error in (0.2, 1, 3)
    )
    assert ideal.detected is None
    assert good.detected > usual.detected > poor.detected
    metres = [tested.mean_distance_m for tested in (ideal, good, usual, poor)]
    assert metres == sorted(metres)
    assert 0.85 < usual.trials["in_area"].mean() < 0.98


def test_a_longer_period_finds_leaks_better(sample):
    short, long = (
        evaluate(sample("net1"), ["13", "32"], leaks=Leaks(hours=h), trials=600, conditions="field")
        for h in (3, 48)
    )
    assert long.detected > short.detected
    assert long.mean_distance_m < short.mean_distance_m


def test_unlogged_tanks_hide_leaks(sample):
    logged, unlogged = (
        evaluate(
            sample("net1"), ["13", "32"], trials=300, conditions=FieldConditions(levels=levels)
        )
        for levels in (True, False)
    )
    assert unlogged.detected < logged.detected - 0.1


def test_a_result_near_a_blind_guess_says_why(hanoi):
    tested = evaluate(hanoi, FOUR, leaks=Leaks(leak_lps=(0.5,)), trials=600, conditions="field")
    assert "too small for the errors" in tested.near_blind
    assert tested.near_blind in tested.warnings
    assert tested.mean_distance_m == pytest.approx(tested.blind["mean_distance_m"], rel=0.2)
    assert "read alike" in evaluate(hanoi, ["2"], leaks=LARGE, noise=Noise(1e-3)).near_blind
    assert not evaluate(hanoi, FOUR).near_blind


def test_a_blind_guess_names_the_centre(sample):
    blind = evaluate(sample("two-loop"), ["7"], trials=1).blind  # a 2 by 3 grid of 1 km pipes
    assert blind["mean_distance_m"] == pytest.approx(7000 / 6)
    assert blind["accuracy"] == 1 / 6
    assert blind["area_length_m"] == pytest.approx(0.9 * 7500, rel=0.07)  # of 8 km, less the feed


def test_sites_lie_on_the_nearer_halves_of_the_pipes(hanoi):
    at = np.repeat(hanoi.junction_index(["21"]), 4000)  # between pipes of 1,500 and 500 m
    sites = Sites.around(hanoi, at, hanoi.is_pipe, np.random.default_rng(0))
    assert (hanoi.length_m[sites.pipe] == 1500).mean() == pytest.approx(0.5, abs=0.03)
    near, far = (sites.distance_from(hanoi, end)[1] for end in (sites.near, sites.far))
    assert near + far == pytest.approx(hanoi.length_m[sites.pipe])
    assert (near <= far).all()


def test_day_means_help_the_signature_space_in_the_ideal_world(hanoi):
    plain, helped = (
        evaluate(
            hanoi, FOUR, "lss", leaks=Leaks(hours=8), noise=Noise(0.05), trials=1, additions=given
        )
        for given in (None, ["day-means", "least-distance"])
    )
    assert helped.mean_distance_m < 0.85 * plain.mean_distance_m
    assert "in_area" in helped.trials
    assert "in_area" not in plain.trials


@pytest.mark.parametrize("method", PUBLISHED)
def test_published_methods_rank_a_clear_leak_first(method):
    rng = np.random.default_rng(0)
    signatures = rng.uniform(0.2, 1, (30, 5))
    chance = rank_by_day_means(
        method, signatures, 1e-8 * np.eye(5), 0.01 * signatures[7], 4, 0.01, rng
    )
    assert chance[7] > 0.8
    assert chance.sum() == pytest.approx(1)


def test_a_search_starts_at_the_median_of_the_probability(hanoi):
    chance = np.zeros(31)
    chance[hanoi.junction_index(["11", "12", "13"])] = 0.4, 0.25, 0.35
    assert hanoi.junction_ids[start_junction(hanoi, chance)] == "12"


def test_one_leak_and_blind_spots_in_the_field(hanoi):
    large, small = (
        try_leak(hanoi, FOUR, "22", q, leaks=LARGE, conditions="field") for q in (200, 1)
    )
    assert (large.detected, large.estimate, small.detected) == (True, "22", False)
    assert large.drop_m.shape == (1, 4)
    spots = blind_spots(hanoi, FOUR, 1, leaks=LARGE, conditions="field")
    assert set(spots["verdict"]) == {"unseen"}


@pytest.mark.parametrize("conditions", ["ideal", "field"])
def test_placeholder_diameters_are_named(public_data, conditions):
    with pytest.raises(LeakcoreError, match="placeholder diameters"):
        evaluate(public_data("public-networks/HAN.inp"), ["13"], conditions=conditions)


def test_dry_junctions_do_not_remove_the_rest(sample):
    tested = evaluate(sample("net3"), ["15", "219"], trials=1)
    assert (tested.tested_junctions, tested.junctions) == (91, 92)
    assert "tested at 91 of the 92 junctions" in " ".join(tested.warnings)


def test_unknown_conditions_are_refused(hanoi):
    with pytest.raises(LeakcoreError, match="Choose from ideal, field"):
        evaluate(hanoi, FOUR, conditions="real")
    with pytest.raises(LeakcoreError, match="model error is -1"):
        FieldConditions(-1)
