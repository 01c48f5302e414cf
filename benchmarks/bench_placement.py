"""Logger placement and localization: the papers' results, ours against theirs, and speed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.bench_trial import case
from benchmarks.harness import Row, in_fresh_process, less_or_more, public_data, timed
from leakcore.common.arrays import Floats
from leakcore.compute.cache import use_cache
from leakcore.hydraulics.leaks import Leaks
from leakcore.hydraulics.library import leak_library
from leakcore.localization.conditions import FieldConditions
from leakcore.localization.evaluation import evaluate
from leakcore.localization.methods import ADDITIONS
from leakcore.localization.noise import Noise
from leakcore.network.model import Network
from leakcore.network.read import load_network
from leakcore.network.toolkit import package_folder
from leakcore.papers import soldevila
from leakcore.papers.casillas import EMITTERS
from leakcore.placement.comparison import FOUR_METHODS, compare_methods
from leakcore.placement.criterion import Tuning
from leakcore.placement.search import place_sensors

# Shares of leaks on the exact junction, from EPANET 2.2 and a separate NumPy implementation.
_NOISES = (Noise(0), Noise(0, residual_share=0.005), Noise(0, 0.005), Noise(0.02))
_REFERENCE = {
    ("13", "22"): (0.97, 0.86, 0.14, 0.44),
    ("13", "22", "30"): (0.98, 0.96, 0.23, 0.73),
    ("2", "13", "22"): (1.00, 0.92, 0.13, 0.47),
    ("2", "13", "22", "30"): (1.00, 0.99, 0.22, 0.75),
    ("13", "14", "22", "30"): (0.99, 0.96, 0.28, 0.79),
}
_UNCERTAIN = Noise(0.02, demand_uncertainty=0.1)


def hanoi() -> Iterator[Row]:
    """Placement on Hanoi.

    Emitters 2 to 8 L/s per m^0.5, one instant. Accuracies are from 20,000 leaks on fresh noise. The
    four LSS figures are for no noise, 0.5% of the residual, 0.5% of the pressure and 0.02 m; their
    targets come from EPANET 2.2 and a separate NumPy implementation.
    """
    network = load_network("hanoi")
    place, test = (
        partial(place_sensors, network, leaks=EMITTERS),
        partial(evaluate, network, trials=20_000, seed=1),
    )
    best = {n: place(n, "lss", "exhaustive") for n in (2, 3, 4)}
    for name, placed in (("LSS", best[2]), ("Projection", place(2, "projection", "exhaustive"))):
        yield Row(
            f"{name}, two loggers",
            "13, 22",
            ", ".join(placed.sensors),
            placed.sensors == ("13", "22"),
        )
    overlaps = [best[n].objective for n in (3, 4)]
    yield Row(
        "LSS, three and four loggers",
        "No overlap",
        "{:g} and {:g}".format(*overlaps),
        not any(overlaps),
    )
    for sensors, expected in _REFERENCE.items():
        found = [test(sensors, "lss", leaks=EMITTERS, noise=noise).accuracy for noise in _NOISES]
        target, measured = (", ".join(f"{x:.2f}" for x in row) for row in (expected, found))
        met = np.allclose(found, expected, rtol=0, atol=0.03)
        yield Row(f"LSS accuracy at {', '.join(sensors)}", f"{target}, ± 0.03", measured, met)
    for any_size in (False, True):
        leaks = replace(EMITTERS, any_size=any_size)
        sensors = place(4, leaks=leaks).sensors
        accuracy = test(sensors, leaks=leaks).accuracy
        yield Row(
            "Likelihood, four loggers, 0.02 m" + (", any size from 2 to 8" if any_size else ""),
            "" if any_size else "91%",
            f"{accuracy:.1%} at {', '.join(sensors)}",
            None if any_size else accuracy >= 0.91,
        )


def _listed(metres: pd.Series) -> str:
    return ", ".join(f"{name} {value:,.0f}" for name, value in metres.items())


def _compare(what: str, network: Network, count: int, **scenario: Any) -> Iterator[Row]:
    tuning = Tuning(noisy_residuals=True)
    compared = compare_methods(network, count, tuning=tuning, additions=list(ADDITIONS), **scenario)
    table = compared.table.set_index("layout")
    assert compared.crossed is not None
    crossed = compared.crossed.set_index(["layout", "method"])["mean_distance_m"]
    own, rivals = table["mean_distance_m"], list(FOUR_METHODS[1:])
    for label, additions in (
        ("as published", []),
        ("with day means and the least-distance estimate", ["day-means", "least-distance"]),
    ):
        tests = {
            method: evaluate(
                network, table["sensors"][method], method, additions=additions, **scenario
            ).mean_distance_m
            for method in rivals
        }
        below = 1 - own["likelihood"] / min(tests.values())
        yield Row(
            f"{what}: rivals {label}",
            "",
            f"{_listed(pd.Series(tests))}; ours {less_or_more(below)}",
        )
    below = 1 - own["likelihood"] / own[rivals].min()
    measured = f"{_listed(own[list(FOUR_METHODS)])}; ours {less_or_more(below)}"
    yield Row(f"{what}: rivals with whitening too", "Ours no worse", measured, below >= 0)
    yield Row(f"{what}: each locator on our layout", "", _listed(crossed["likelihood"]))
    layouts = pd.concat([crossed[:, "likelihood"], own[["random"]]])
    blind = f"; a blind guess {compared.blind['mean_distance_m']:,.0f}"
    yield Row(f"{what}: our locator on each layout", "", _listed(layouts) + blind)
    held = table.loc["likelihood", "area_coverage"]
    yield Row(f"{what}: our 90% area holds", "85 to 95%", f"{held:.1%}", 0.85 <= held <= 0.95)


def methods_in_the_field() -> Iterator[Row]:
    """The four methods under field conditions.

    Mean distance to the leak in metres, forecast from at least 2,000 leaks along the pipes, of any
    size from 2 to 6% of the mean demand, over a day against the day before. Each method places its
    own loggers, the published ones on day means. All read residuals at the measured state of tanks
    and pumps. The errors are drawn from the likelihood's own model, which favours it;
    [trial.md](trial.md) has the same locators in towns of another engine.
    """
    for name in ("Hanoi", "Net3", "Modena", "L-Town"):
        network, leaks, count = case(name)
        what = f"{name}, {count} loggers"
        yield from _compare(what, network, count, leaks=leaks, conditions="field")


def methods_in_the_ideal_world() -> Iterator[Row]:
    """The four methods in the ideal world.

    Mean distance in metres, from at least 2,000 leaks at every junction, of any size in the
    sample's range (2 to 6 L/s on Modena), with 0.02 m of noise and demands off by up to 10%, anew
    each hour. Projection places in its robust form, with noisy residuals. At one instant there are
    no hours to weigh against each other, so the Bayes classifier learns nearly our posterior.
    """
    for name, count, sizes in (("Hanoi", 3, Leaks()), ("Modena", 5, Leaks(leak_lps=(2, 4, 6)))):
        network = case(name)[0]
        for hours in (1, 24):
            leaks = replace(sizes.suited_to(network), hours=hours, any_size=True)
            what = f"{name}, {count} loggers, {hours} h"
            yield from _compare(what, network, count, leaks=leaks, noise=_UNCERTAIN)


def _plain_numpy(drop: Floats, count: int) -> int:
    fewest, upper = drop.shape[1] ** 2, np.triu_indices(drop.shape[1], 1)
    for layout in combinations(range(drop.shape[2]), count):
        seen = drop[:, :, layout]
        for pivot in range(count):
            points = np.delete(seen, pivot, axis=2) / seen[:, :, [pivot]]
            centre = points.mean(axis=0)
            radius = np.linalg.norm(points - centre, axis=2).max(axis=0)
            gap = np.linalg.norm(centre[:, None] - centre, axis=2)
            fewest = min(fewest, int((gap <= radius[:, None] + radius + 1e-6)[upper].sum()))
    return fewest


def exhaustive() -> Iterator[Row]:
    """Exhaustive searches.

    On all cores, from the network to the answer, without the cache and without compilation. The
    NumPy version scores every layout and pivot, on a library that it is given.
    """
    network, (scaled, noise) = load_network("hanoi"), soldevila.experiment()
    with use_cache(False):
        placed, ours = timed(
            partial(place_sensors, network, 4, "lss", "exhaustive", leaks=EMITTERS), 3
        )
        fewest, plain = timed(
            partial(_plain_numpy, leak_library(network, EMITTERS).drop_m[0].astype(float), 4)
        )
        measured = f"{plain / ours:.0f} times ({ours:.2f} against {plain:.1f} s)"
        met = plain / ours >= 50 and fewest == placed.objective
        yield Row(
            "Hanoi, LSS, four loggers (paper: 1,637 s)", "50 times plain NumPy", measured, met
        )
        call = partial(
            place_sensors, scaled, 2, "bayes", "exhaustive", leaks=soldevila.LEAKS, noise=noise
        )
        seconds = timed(call, 2)[1]
        what = "Hanoi, Bayes, two loggers, 96 + 48 examples a leak (paper: 571 s)"
        yield Row(what, "About 2 s", f"{seconds:.1f} s", seconds <= 2.5)
        modena, sizes = load_network(public_data("sizing/modena.inp")), np.linspace(0.3, 0.9, 7)
        placed, seconds = timed(
            partial(
                place_sensors, modena, 3, "lss", "exhaustive", leaks=Leaks(emitters=tuple(sizes))
            )
        )
        measured = f"{seconds:.0f} s: {placed.objective:g} overlaps at {', '.join(placed.sensors)}"
        yield Row(
            "Modena, LSS, three loggers, seven sizes: 3.2 million layouts",
            "About 2 minutes",
            measured,
            seconds <= 150,
        )


def _place_a_day(source: str, count: int, conditions: str) -> float:
    leaks, noise = (
        Leaks(leak_lps=(2, 4, 6), hours=24),
        _UNCERTAIN if conditions == "ideal" else Noise(),
    )
    return place_sensors(
        load_network(source), count, leaks=leaks, noise=noise, conditions=conditions
    ).objective


def _placing(what: str, source: str, count: int, most_s: int, most_mb: int) -> Iterator[Row]:
    for conditions in ("ideal", "field"):
        _place_a_day("two-loop", 2, conditions)
        _, seconds, megabytes = in_fresh_process(_place_a_day, source, count, conditions)
        yield Row(
            f"{what}, {count} loggers, {conditions}",
            f"About {most_s} s, under {most_mb // 1000} GB",
            f"{seconds:.0f} s, {megabytes:.0f} MB",
            seconds <= most_s and megabytes <= most_mb,
        )


def speed() -> Iterator[Row]:
    """Likelihood placement: time and memory.

    Over 24 hours, for leaks of 2, 4 and 6 L/s; the ideal world has 0.02 m of noise and 10% demand
    uncertainty. L-Town runs in a new process with no cached library and its kernels compiled, and
    its memory is the whole process's peak. Hanoi is a slider's move: its library is cached, and the
    time is that of placing five loggers and then testing them.
    """
    yield from _placing("L-Town", "l-town", 10, 30, 1000)
    network, leaks, count = case("Hanoi")
    errors = iter((1.0, 1.1, 1.2, 1.3))

    def move() -> None:
        scenario: dict[str, Any] = {"leaks": leaks, "conditions": FieldConditions(next(errors))}
        evaluate(network, place_sensors(network, count, further=2, **scenario).sensors, **scenario)

    seconds = timed(move, 4)[1]
    yield Row("Hanoi, field, a new model error", "1 s", f"{seconds:.2f} s", seconds <= 1)


def large_networks() -> Iterator[Row]:
    """Likelihood placement on large networks.

    As for L-Town above. Both networks are too large to be held whole, so the search weighs evenly
    spread candidates against a sample of the leaks.
    """
    net6 = package_folder("wntr") / "library" / "networks" / "Net6.inp"
    yield from _placing("Net6 (3,323 junctions)", str(net6), 20, 300, 2000)
    bwsn = package_folder("epyt") / "networks" / "asce-tf-wdst" / "BWSN_Network_2.inp"
    yield from _placing("BWSN 2 (12,523 junctions)", str(bwsn), 20, 300, 2000)


BENCHMARKS = [
    methods_in_the_field,
    methods_in_the_ideal_world,
    hanoi,
    exhaustive,
    speed,
    large_networks,
]
