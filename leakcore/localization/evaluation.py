"""The localization test: Monte Carlo over every junction and leak size."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from leakcore.common.arguments import checked
from leakcore.common.arrays import Floats, Ints
from leakcore.common.progress import Progress, part, silent
from leakcore.errors import LeakcoreError, choose
from leakcore.hydraulics.leaks import Leaks
from leakcore.inference.places import search_area
from leakcore.localization.blind_spots import SEEN, seen_at
from leakcore.localization.classifiers import BayesLocator, NeighboursLocator
from leakcore.localization.conditions import Conditions
from leakcore.localization.experiment import Experiment, Likelihood, Locator, Trials
from leakcore.localization.ideal import IdealExperiment
from leakcore.localization.methods import (
    GOALS,
    METHOD_TITLES,
    additions_of,
    estimates,
    make_locator,
    posterior,
    walking_table,
)
from leakcore.localization.noise import Noise
from leakcore.localization.scenario import Scenario, Stream
from leakcore.localization.scores import Evaluation as Evaluation
from leakcore.localization.scores import blind_guess
from leakcore.localization.sites import Sites
from leakcore.localization.worlds import experiment_of
from leakcore.machine.parallel import parallel_map
from leakcore.network import graph
from leakcore.network.model import Network

_PIECE = 300_000  # scores per piece of work
_NEAR_BLIND = 0.8  # of a blind guess's mean distance
_SWEEP_TRIALS = 600


@checked
def evaluate(
    network: Network,
    sensors: Sequence[str],
    method: str = "likelihood",
    *,
    leaks: Leaks = Leaks(),
    noise: Noise = Noise(),
    goal: str = "distance",
    trials: int = 2000,
    conditions: Conditions = "ideal",
    additions: Sequence[str] | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Evaluation:
    """Test how well loggers find leaks, on simulated readings that no search has seen.

    Parameters
    ----------
    network : Network, path or sample name
    sensors : sequence of str
        The junctions that have loggers.
    method : {"likelihood", "lss", "projection", "bayes", "knn"}
        Ours, or that of Casillas et al. 2015, Casillas et al. 2013 or Soldevila et al.
    leaks : Leaks
        Their sizes, and the hours over which they are watched. Under field conditions a horizon
        of one hour stands for a day.
    noise : Noise
        The loggers' errors and the uncertainty of demand.
    goal : {"distance", "miss"}
        Whether a method that has probabilities names the junction of least expected distance or
        the likeliest one. The goals "area" and "detection" of placement count as "distance".
    trials : int
        Every junction leaks at every size, or in the field each half of every pipe, repeatedly
        until there are at least so many leaks.
    conditions : {"ideal", "field"} or FieldConditions
        The papers' exact model with fresh errors, or a forecast of `locate_leak` in a real town.
    additions : sequence of {"day-means", "least-distance", "whitening"}, optional
        What a published method gets beyond its paper: by default nothing in the ideal world, and
        everything under field conditions.
    seed : int
        Of the random errors.
    progress : callable
        Called with the share done and a few words.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> loggers = ["13", "15", "22", "30"]
    >>> evaluate("hanoi", loggers).accuracy > 0.9
    True
    >>> evaluate("hanoi", loggers, conditions="field").accuracy > 0.9
    False
    """
    choose(METHOD_TITLES, method, "method")
    choose(GOALS, goal, "goal")
    scenario = Scenario.of(network, leaks, noise, conditions, seed)
    additions = additions_of(scenario, additions)
    experiment = experiment_of(scenario, scenario.sensor_index(sensors), part(progress, 0, 0.4))
    drawn = experiment.every_leak(trials, part(progress, 0.4, 0.7))
    table = run_trials(experiment, method, drawn, goal, additions, part(progress, 0.7, 1))
    return conclude(experiment, method, drawn.sites, table)


def run_trials(
    experiment: Experiment,
    method: str,
    trials: Trials,
    goal: str,
    additions: Collection[str],
    progress: Progress = silent,
) -> pd.DataFrame:
    """Locate the leak of every trial, for `Evaluation.trials`."""
    at = experiment.leak_junctions
    locator = make_locator(method, experiment, additions, part(progress, 0, 0.5))
    alarm = experiment.likelihood() if experiment.scenario.field else None
    step = max(_PIECE // len(at), 16)
    pieces = [slice(first, first + step) for first in range(0, len(trials.leak), step)]
    work = [(trials.readings[rows], trials.leak[rows]) for rows in pieces]
    walking_m = walking_table(method, experiment, goal, additions)
    pipe_m = graph.pipe_length_m(experiment.network)[at]
    locate = partial(_locate, locator, alarm, walking_m, pipe_m)
    found = list(parallel_map(locate, work, part(progress, 0.5, 1), "Locating leaks"))
    columns = {name: np.concatenate([piece[name] for piece in found]) for name in found[0]}
    return _table(experiment, trials, columns.pop("estimate")).assign(**columns)


def _table(experiment: Experiment, trials: Trials, estimate: Ints) -> pd.DataFrame:
    ids = np.array(experiment.leak_ids, dtype=object)
    named = experiment.leak_junctions[estimate]
    links, metres = trials.sites.distance_from(experiment.network, named)
    table = {"leak": ids[trials.leak], "size": trials.size, "estimate": ids[estimate]}
    return pd.DataFrame(table | {"links": links, "distance_m": metres})


def _locate(
    locator: Locator,
    alarm: Likelihood | None,
    walking_m: Floats | None,
    pipe_m: Floats,
    work: tuple[Floats, Ints],
) -> dict[str, np.ndarray]:
    """Whatever method names the place, the likelihood raises the alarm, as in `locate_leak`."""
    readings, truth = work
    scores = locator.scores(readings)
    found: dict[str, np.ndarray] = {"estimate": estimates(scores, walking_m)}
    if locator.probabilistic:
        area = search_area(posterior(scores))
        found |= {"in_area": area[np.arange(len(truth)), truth], "area_m": area @ pipe_m}
    if alarm:
        evidence = scores if type(locator) is type(alarm) else alarm.scores(readings)
        found["detected"] = np.asarray(alarm.detected(evidence))
    return found


def conclude(experiment: Experiment, method: str, sites: Sites, table: pd.DataFrame) -> Evaluation:
    """Set the trials beside a blind guess, and say what was left out."""
    network, tested = experiment.network, len(experiment.leak_junctions)
    blind = blind_guess(network, experiment.leak_junctions, sites)
    blind = {score: blind[score] for score in Evaluation((), method, table).summary().index}
    warnings, near_blind = list(experiment.warnings), ""
    if tested < network.n_junctions:
        warnings.append(
            f"Leaks were tested at {tested:,} of the {network.n_junctions:,} junctions; the others "
            "are cut off or lack the pressure."
        )
    if table["distance_m"].mean() > _NEAR_BLIND * blind["mean_distance_m"]:
        near_blind = (
            "This is hardly better than a blind guess at the centre of the network, or worse. "
            + _why_blind(experiment, method)
        )
        warnings.append(near_blind)
    return Evaluation(
        experiment.sensor_ids,
        method,
        table,
        tuple(warnings),
        network.n_junctions,
        blind,
        near_blind,
    )


def _why_blind(experiment: Experiment, method: str) -> str:
    white = experiment.likelihood().white
    white = white[len(white) // 2]
    signal = float(np.median(np.linalg.norm(white, axis=1)))
    contrast = float(np.median(np.linalg.norm(white - white.mean(axis=0), axis=1)))
    if signal < (needed := seen_at(experiment.scenario)):
        return (
            f"The leaks are too small for the errors: a typical one stands {signal:.1f} standard "
            f"deviations out of them, and needs {needed:g}. Try larger leaks or more loggers."
        )
    if contrast < SEEN:
        return (
            "The leaks are seen, but read alike wherever they are. Try more loggers, far from the "
            "sources and from each other."
        )
    if method != "likelihood":
        return "The readings hold more than this method draws from them. Try the likelihood."
    return "Leaks in most of the network read alike at these loggers. Try more, or place them."


@checked
def single_readings(
    network: Network,
    sensors: Sequence[str],
    method: str = "bayes",
    leaks: Leaks = Leaks(),
    noise: Noise = Noise(),
    count: int = 480,
    seed: int = 0,
) -> Evaluation:
    """Test a classifier as Soldevila et al. do: on `count` fresh examples of each leak, each a
    single reading, with the hours of the horizon taken in turn.
    """
    kind = choose({"bayes": BayesLocator, "knn": NeighboursLocator}, method, "classifier")
    if count < 1:
        raise LeakcoreError(f"{count} examples test nothing. Ask for 1 or more.")
    scenario = Scenario.of(network, leaks, noise, seed=seed)
    experiment = experiment_of(scenario, scenario.sensor_index(sensors))
    assert isinstance(experiment, IdealExperiment)
    examples = experiment.examples(count, Stream.TEST)
    features = examples.reshape(len(examples), -1).T[:, None]
    estimate = kind(experiment).trained.scores(features).argmax(axis=1)
    leak = np.arange(len(estimate)) // count
    trials = Trials(
        leak, np.full(len(leak), np.nan), Sites.at(experiment.leak_junctions[leak]), features
    )
    return conclude(experiment, method, trials.sites, _table(experiment, trials, estimate))


@checked
def noise_sweep(
    network: Network,
    sensors: Sequence[str],
    method: str,
    levels_m: Sequence[float],
    *,
    leaks: Leaks = Leaks(),
    noise: Noise = Noise(),
    goal: str = "distance",
    conditions: Conditions = "ideal",
    seed: int = 0,
    progress: Progress = silent,
) -> pd.DataFrame:
    """The scores of `evaluate` at each level of logger noise, on 600 leaks drawn at random.

    Parameters
    ----------
    network, sensors, method, leaks, goal, conditions, seed, progress
        As for `evaluate`.
    levels_m : sequence of float
        Standard deviations of a logger's reading, in metres.
    noise : Noise
        The other errors, which stay as they are.

    Returns
    -------
    DataFrame
        `score`, `value`, `low`, `high` and `noise_m`: `Evaluation.summary` at each level.

    Examples
    --------
    >>> sweep = noise_sweep("hanoi", ["13", "22"], "likelihood", [0.01, 0.1])
    >>> sweep.query("score == 'accuracy'")["value"].is_monotonic_decreasing
    True
    """
    if not len(levels_m):
        raise LeakcoreError("There are no levels of noise to sweep. Try 0.01, 0.02, 0.05.")
    scenario = Scenario.of(network, leaks, noise, conditions, seed)
    experiment = experiment_of(scenario, scenario.sensor_index(sensors), part(progress, 0, 0.2))
    additions, rows = additions_of(scenario, None), []
    for done, level in enumerate(levels_m):
        step = part(progress, *(0.2 + 0.8 * (done + end) / len(levels_m) for end in (0, 1)))
        noisy = replace(experiment, scenario=replace(scenario, noise=replace(noise, noise_m=level)))
        drawn = noisy.some_leaks(_SWEEP_TRIALS, progress=part(step, 0, 0.3))
        table = run_trials(noisy, method, drawn, goal, additions, part(step, 0.3, 1))
        summary = Evaluation((), method, table).summary()
        rows.append(summary.rename_axis("score").reset_index().assign(noise_m=level))
    return pd.concat(rows, ignore_index=True)
