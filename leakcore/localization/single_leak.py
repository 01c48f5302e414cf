"""One simulated leak, followed from its readings to the answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from leakcore.common.arguments import checked
from leakcore.common.arrays import Floats
from leakcore.common.display import Displayed
from leakcore.common.progress import Progress, part, silent
from leakcore.errors import LeakcoreError
from leakcore.hydraulics.leaks import Leaks
from leakcore.inference.places import search_area
from leakcore.localization.conditions import Conditions
from leakcore.localization.methods import (
    additions_of,
    estimates,
    make_locator,
    posterior,
    walking_table,
)
from leakcore.localization.noise import Noise
from leakcore.localization.scenario import Scenario, Stream
from leakcore.localization.sites import Sites
from leakcore.localization.worlds import experiment_of
from leakcore.network import graph
from leakcore.network.model import Network


@dataclass(frozen=True, eq=False)
class LeakTrial(Displayed):
    """One simulated leak, and where a method put it.

    Attributes
    ----------
    leak, estimate : str
        The true junction, and the one named.
    links, distance_m : int, float
        Between the two, in links and along the pipes.
    drop_m : ndarray
        As measured, [hour, logger]. Under field conditions its one row is the period's mean.
    ranking : DataFrame
        `junction`, `score` and `distance_m` from the true leak, best first. A probabilistic method
        adds `probability` and `in_area`.
    area_m : float or None
        The length of pipe in the 90% search area.
    warnings : tuple of str
    detected : bool or None
        Under field conditions, whether the readings would raise an alarm.
    """

    leak: str
    estimate: str
    links: int
    distance_m: float
    drop_m: Floats
    ranking: pd.DataFrame
    area_m: float | None
    warnings: tuple[str, ...] = ()
    detected: bool | None = None


@checked
def try_leak(
    network: Network,
    sensors: Sequence[str],
    junction: str,
    size: float,
    method: str = "likelihood",
    *,
    leaks: Leaks = Leaks(),
    noise: Noise = Noise(),
    goal: str = "distance",
    conditions: Conditions = "ideal",
    seed: int = 0,
    progress: Progress = silent,
) -> LeakTrial:
    """Simulate one leak, and locate it from noisy readings.

    Parameters
    ----------
    network, sensors, method, leaks, noise, goal, conditions, seed, progress
        As for `evaluate`. The method learns from `leaks`, and is not told this one's size.
    junction : str
        Where it leaks.
    size : float
        In the unit of `leaks`: L/s, or L/s per m^0.5 for emitters.

    Returns
    -------
    LeakTrial

    Examples
    --------
    >>> try_leak("hanoi", ["13", "14", "22", "30"], "21", 4).estimate
    '21'
    """
    at, junction = network.junction_index([junction]), str(junction)
    if not 0 < size < np.inf:
        raise LeakcoreError(f"A leak of size {size} is not possible. Give a size above zero.")
    scenario = Scenario.of(network, leaks, noise, conditions, seed)
    experiment = experiment_of(scenario, scenario.sensor_index(sensors), part(progress, 0, 0.6))
    ids, places = experiment.leak_ids, experiment.leak_junctions
    if junction not in ids:
        raise LeakcoreError(
            f"A leak at {junction} has no signature: the junction is cut off, or the leak leaves "
            "it or many consumers without pressure. Choose another junction, or smaller leak sizes."
        )
    # Each junction gets noise of its own, or every click would repeat the same error.
    own = replace(scenario, seed=seed * network.n_junctions + int(at[0]))
    leak = np.array([ids.index(junction)])
    trial = replace(experiment, scenario=own).draw(
        leak, np.array([size]), Stream.TEST, sites=Sites.at(at)
    )
    additions = additions_of(scenario, None)
    locator = make_locator(method, experiment, additions, part(progress, 0.6, 1))
    scores = locator.scores(trial.readings)[0]
    ranking = pd.DataFrame({"junction": ids, "score": scores})
    ranking["distance_m"] = graph.distances_m(network, at, places)[0]
    area_m, detected, readings = None, None, trial.readings[0]
    if locator.probabilistic:
        ranking["probability"] = posterior(scores)
        ranking["in_area"] = area = search_area(posterior(scores))
        area_m = float(area @ graph.pipe_length_m(network)[places])
    if scenario.field:
        alarm = experiment.likelihood()
        detected = bool(np.any(alarm.detected(alarm.scores(trial.readings))))
        readings = experiment.weights([np.arange(len(experiment.drop_m))]) @ readings
    best = int(estimates(scores, walking_table(method, experiment, goal, additions)))
    [links], [metres] = graph.between(network, at, places[[best]])
    return LeakTrial(
        junction,
        ids[best],
        int(links),
        float(metres),
        readings[:, : len(sensors)],
        ranking.sort_values("score", ascending=False, kind="stable", ignore_index=True),
        area_m,
        experiment.warnings,
        detected,
    )
