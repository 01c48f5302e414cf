"""SOS and annealing, PNSOS, and the design of a test."""

import numpy as np
import pytest

from leakcore.errors import LeakcoreError
from leakcore.hydraulics.snapshot import simulate
from leakcore.optimize.annealing import anneal
from leakcore.optimize.sos import Stopping, symbiotic_search
from leakcore.transient.design import ExcitationBrief, design_excitation
from leakcore.transient.inputs import PipeLeak
from leakcore.transient.pnsos import pnsos
from leakcore.transient.surge import simulate_surge

LOWER, UPPER, CENTRE = np.full(3, -5.0), np.full(3, 5.0), np.array([1.0, -2.0, 3.0])


def bowl(point, to_beat=np.inf):
    return float(((point - CENTRE) ** 2).sum())


def impatient_bowl(point, to_beat):
    return bowl(point) if bowl(point) < to_beat else np.inf


@pytest.mark.parametrize("method", ["sos", "anneal"])
def test_searches_converge_the_same_way_when_lost_trials_end_early(method):
    def run(objective):
        rng = np.random.default_rng(1)
        if method == "sos":
            search = symbiotic_search(objective, LOWER, UPPER, rng.uniform(-5, 5, (10, 3)), rng)
        else:
            search = anneal(objective, LOWER, UPPER, rng)
        return list(Stopping(0, 1, 250).follow(search))

    full, early = run(bowl), run(impatient_bowl)
    assert full[-1][0] == pytest.approx(CENTRE, abs=0.01)
    assert [value for _, value in full] == [value for _, value in early]


def stops_after(rule, values):
    return len(list(rule.follow((CENTRE, value) for value in values)))


def test_the_papers_rule_counts_slight_improvements_and_not_pauses():
    pause, slight = [5] * 9, [5 - k * 1e-5 for k in range(1, 5)]
    assert stops_after(Stopping(), [9, *pause, *slight[:3], 4, 3]) == 15
    assert stops_after(Stopping(), [9, *pause, *slight[:2], slight[1], *slight[2:], 1]) == 15
    assert stops_after(Stopping(stall=4), [9, *pause, 1]) == 6


def test_pnsos_reaches_epanets_heads(sample, hanoi):
    network = sample("lin-b")
    found = pnsos(network).heads["pnsos_head_m"].to_numpy()
    assert found == pytest.approx(simulate(network)[0].head_m[:8], abs=1e-3)
    with pytest.raises(LeakcoreError, match="up to 12 junctions"):
        pnsos(hanoi)


def test_the_best_pulse_keeps_the_limits_and_has_the_energy_it_claims(sample):
    network = sample("lin-b")
    design = design_excitation(
        network, ("N2", "N8"), ExcitationBrief("energy", 70, 120, duration_s=10)
    )
    surge = simulate_surge(network, design.best, 10)
    room = min(surge.min_head_m - 70, 120 - surge.max_head_m)
    assert 0 <= room < 1
    energy = design.ranking["energy"]
    assert energy.iloc[0] == pytest.approx(
        np.abs(surge.head_m - surge.head_m[0]).sum() / 120, rel=1e-3
    )
    assert energy.is_monotonic_decreasing
    assert energy.iloc[0] > 0.98 * np.nanmax(design.surfaces[0].score)


def test_the_revealing_test_shows_its_leak_better_than_the_strongest(sample):
    network, leaks = sample("lin-b"), (PipeLeak("P7", 250, 1e-4),)

    def signal(objective):
        test = design_excitation(
            network, ("N8",), ExcitationBrief(objective, duration_s=10, leaks=leaks)
        ).best
        runs = [simulate_surge(network, test, 10, leaks=x, watch=("N8",)) for x in (leaks, ())]
        return (runs[0].head_m - runs[1].head_m).std()

    assert signal("reveal") > 1.05 * signal("energy")


def test_limits_that_leave_no_room_are_refused(sample):
    with pytest.raises(LeakcoreError, match="Widen the limits"):
        design_excitation(sample("lin-b"), ("N8",), ExcitationBrief(max_pressure_m=50))


def test_annealing_adapts_its_steps_until_about_half_are_accepted():
    accepted = []

    def watched(point, to_beat):
        accepted.append(bowl(point) < to_beat)
        return bowl(point)

    list(Stopping(0, 1, 100).follow(anneal(watched, LOWER, UPPER, np.random.default_rng(0))))
    assert np.mean(accepted[-2000:]) == pytest.approx(0.5, abs=0.05)


def test_the_three_meetings_of_sos_follow_their_formulas():
    """No trial ever wins here, so the two organisms stay at 0 (the best) and at 1."""
    trials = []

    def watched(point, to_beat):
        trials.append(point)
        return point.sum() if to_beat == np.inf else np.inf

    search = symbiotic_search(
        watched, LOWER, UPPER, np.outer([0, 1], np.ones(3)), np.random.default_rng(0)
    )
    list(Stopping(0, 1, 500, 500).follow(search))
    own, mate, guest, parasite = np.reshape(trials[2:], (-1, 8, 3)).swapaxes(0, 1)[:4]
    assert (own.mean(), mate.mean()) == pytest.approx((-3 / 8, 5 / 8), abs=0.03)
    assert (guest.mean(), guest.std()) == pytest.approx((0, 3**-0.5), abs=0.04)
    assert set(np.count_nonzero(parasite, axis=1)) == {1, 2, 3}
