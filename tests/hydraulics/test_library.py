import numpy as np
import pytest

from leakcore.compute.cache import use_cache
from leakcore.errors import LeakcoreError
from leakcore.hydraulics.batch import hourly_solvers
from leakcore.hydraulics.leaks import Leaks
from leakcore.hydraulics.library import leak_library
from leakcore.hydraulics.snapshot import simulate
from leakcore.machine.parallel import use_cores
from leakcore.network import graph
from leakcore.network.pattern import DAILY_PATTERN, DAILY_PATTERN_NOTE, with_daily_pattern
from leakcore.network.read import read_network
from leakcore.network.samples import SAMPLES

BRANCHES = b"""[JUNCTIONS]
A 0 5
HIGH 70 0
SHUT 0 0
THIN 0 0
[RESERVOIRS]
R 60
[PIPES]
1 R A 100 200 110
2 A HIGH 100 200 110
3 A SHUT 100 200 110 0 Closed
4 A THIN 2000 20 110
[OPTIONS]
Units LPS
"""


def test_a_drop_is_the_difference_between_two_epanet_runs(hanoi):
    library = leak_library(hanoi, Leaks(emitters=(2, 8)))
    leaky = read_network(hanoi.inp.replace("[OPTIONS]", "[EMITTERS]\n17 28.8\n[OPTIONS]").encode())
    expected = simulate(hanoi)[0].pressure_m - simulate(leaky)[0].pressure_m  # 8 L/s is 28.8 m3/h
    assert library.drop_m.shape == (1, 2, 31, 31)
    assert library.drop_m[0, 1, hanoi.junction_ids.index("17")] == pytest.approx(expected, abs=1e-4)


def test_small_leaks_are_reciprocal(hanoi):
    """The Jacobian of a pipe network is symmetric: a leak at i seen at j equals j seen at i."""
    drop = leak_library(hanoi, Leaks(leak_lps=(0.1,))).drop_m[0, 0]
    assert drop == pytest.approx(drop.T, rel=2e-3)


def test_the_inflow_rises_by_the_leak(sample):
    library = leak_library(sample("net1"), Leaks(leak_lps=(3,), hours=4))
    assert library.inflow_m3s == pytest.approx(0.003, abs=1e-7)


def test_dry_and_cut_off_junctions_are_reported_and_give_no_signature():
    library = leak_library(read_network(BRANCHES), Leaks(leak_lps=(2,)))
    assert list(library.usable) == [True, False, False, False]
    assert np.isnan(library.drop_m[0, 0, 1:]).all()
    assert list(np.isnan(library.drop_m[0, 0, 0])) == [False, False, True, False]
    said = " ".join(library.warnings)
    assert "cut these junctions off: SHUT" in said
    assert "without any leak at HIGH" in said
    assert "Leaks at HIGH, SHUT, THIN have no signature" in said


def test_the_built_in_pattern_is_lent_only_where_needed_and_is_announced(hanoi, sample):
    day = simulate(with_daily_pattern(hanoi), 24)
    shares = [state.demand_m3s.sum() / hanoi.base_demand_m3s.sum() for state in day]
    assert shares == pytest.approx(DAILY_PATTERN)
    assert leak_library(hanoi, Leaks(hours=3)).warnings == (DAILY_PATTERN_NOTE,)
    flat = leak_library(hanoi, Leaks(hours=3, daily_pattern=False))
    assert flat.warnings == ()
    assert flat.drop_m[2] == pytest.approx(flat.drop_m[0], abs=1e-6)
    assert with_daily_pattern(sample("net1")) == sample("net1")


def test_cores_and_subsets_do_not_change_the_library(sample):
    network, leaks = sample("net3"), Leaks(hours=3)
    with use_cache(False):
        whole = leak_library(network, leaks).drop_m
        with use_cores(1):
            part = leak_library(
                network, leaks, leak_junctions=np.array([40, 7]), observed=np.array([9])
            )
    assert np.array_equal(part.drop_m, whole[:, :, [40, 7]][..., [9]])


@pytest.mark.parametrize("name", SAMPLES)
def test_each_samples_own_sizes_suit_it(sample, name):
    assert leak_library(sample(name)).usable.mean() > 0.95


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"leak_lps": (0, 2)}, "above zero"),
        ({"emitters": (float("nan"),)}, "above zero"),
        ({"leak_lps": (1,), "emitters": (1,)}, "not both"),
        ({"hours": 0}, "horizon"),
    ],
)
def test_impossible_leaks_are_refused(options, cause):
    with pytest.raises(LeakcoreError, match=cause):
        Leaks(**options)


def test_distances_follow_the_pipes(hanoi):
    a, b = hanoi.junction_index(["2", "13", "22"]), hanoi.junction_index(["2", "11", "3"])
    links, metres = graph.between(hanoi, a, b)
    assert list(links) == [0, 2, 3]
    assert list(metres) == [0, 3500 + 1200, 500 + 1500 + 2200]
    assert graph.pipe_length_m(hanoi).sum() == pytest.approx(hanoi.length_m.sum())


@pytest.mark.parametrize("name", ["net1", "net3"])
def test_starting_each_size_from_the_last_gives_what_a_fresh_start_does(sample, name):
    network, leaks = sample(name), Leaks(leak_lps=(1, 3, 9, 60))
    library, [solver] = leak_library(network, leaks), hourly_solvers(network, 1)
    at = np.flatnonzero(library.usable)
    for size, drop in zip(leaks.sizes, library.drop_m[0], strict=True):
        fresh = solver.head_m - solver.solve(leaks.at(at, np.full(len(at), size))).head_m
        assert drop[at] == pytest.approx(fresh[:, : network.n_junctions], abs=2e-5)
