"""Field trials: Find a leak in towns that wntr runs, against what the localization test forecasts.

The benchmark is 200 towns with a leak on each network. `LEAKCORE_TRIALS` lowers that, with one
number or one for each network, such as 100,100,100,60,20; the tables say how many were run.
"""

import os
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.harness import Row, less_or_more, public_data
from leakcore.errors import LeakcoreError
from leakcore.hydraulics.leaks import Leaks
from leakcore.inference.schedule import Schedule
from leakcore.localization.scenario import Scenario
from leakcore.network.graph import spread_out
from leakcore.network.model import Network
from leakcore.network.read import load_network
from leakcore.placement.search import place_sensors
from leakcore.trial.field_trial import field_trial
from leakcore.trial.result import FieldTrial

# Each with its loggers. Net3, Richmond and L-Town have tanks and pumps.
NETWORKS = {
    "Hanoi": ("hanoi", 5),
    "Net3": ("net3", 8),
    "Richmond": ("public-networks/Richmond_skeleton.inp", 8),
    "Modena": ("sizing/modena.inp", 8),
    "L-Town": ("l-town", 10),
}
_RIVALS = ("lss", "projection", "bayes")
_SEED = 30  # not one that the methods were developed on


def _count(name: str) -> int:
    counts = [int(count) for count in os.environ.get("LEAKCORE_TRIALS", "200").split(",")]
    return counts[list(NETWORKS).index(name) % len(counts)]


@cache
def case(name: str) -> tuple[Network, Leaks, int]:
    """The network, leaks of any size from 2 to 6% of its mean demand, and its number of loggers."""
    source, loggers = NETWORKS[name]
    network = load_network(public_data(source) if source.endswith(".inp") else source)
    demand_lps = 1000 * Schedule.of(network).mean_demand_m3s
    sizes = tuple(float(f"{share * demand_lps:.2g}") for share in (0.02, 0.04, 0.06))
    return network, Leaks(leak_lps=sizes, any_size=True), loggers


def _spread(name: str) -> list[str]:
    network, leaks, loggers = case(name)
    allowed = np.flatnonzero(Scenario.of(network, leaks, conditions="field").loggable)
    return [network.junction_ids[j] for j in spread_out(network, allowed, loggers)]


@cache
def _tried(name: str) -> FieldTrial:
    network, leaks, _ = case(name)
    count = _count(name)
    return field_trial(
        network,
        _spread(name),
        leaks=leaks,
        trials=count,
        leak_free=count // 2,
        rivals=_RIVALS,
        seed=_SEED,
    )


def _held(trials: pd.DataFrame) -> str:
    return f"{trials['in_area'].mean():.0%} ({trials['in_area'].sum()} of {len(trials)})"


def forecast_against_trial() -> Iterator[Row]:
    """Field trials, and their forecast.

    Evenly spread loggers (5 on Hanoi, 10 on L-Town, otherwise 8), with tank levels, pump flows and
    the inflow, every 15 minutes. wntr runs each town for a leak-free day and then a day with a leak
    of 2 to 6% of the mean demand, somewhere along a pipe. Its errors are those of `Mismatch()`,
    which `locate_leak` is not told. Distances run from the junction of least expected distance,
    and count every leak, detected or not. A share of 90% from 100 towns is uncertain by 6 points.
    """
    for name in NETWORKS:
        tried = _tried(name)
        table, trials = tried.table(), tried.trials
        held = table.loc["area_coverage", "trial"]
        yield Row(f"{name}: the 90% area holds", "85 to 95%", _held(trials), 0.85 <= held <= 0.95)
        if refused := trials["estimated_lps"].isna().sum():
            yield Row(f"{name}: readings refused, counted as misses", "None", str(refused), False)
        listed = f"{trials['in_pipes'].mean():.0%}, in {trials['pipes_m'].mean():,.0f} m"
        yield Row(f"{name}: the crew's list of pipes holds", "", listed)
        sized = trials[trials["detected"]]
        yield Row(f"{name}: the 90% range of size holds", "", f"{sized['in_range'].mean():.0%}")
        alarms = f"{tried.false_alarms} of {tried.leak_free}"
        rare = tried.false_alarms <= 0.02 * tried.leak_free
        yield Row(f"{name}: false alarms", "At most 2%", alarms, rare)
        found, expected = table.loc["detected", ["trial", "forecast"]]
        measured = f"{found:.0%}; forecast {expected:.0%}"
        near = abs(found - expected) <= 0.1
        yield Row(f"{name}: leaks detected", "Forecast within 10 points", measured, near)
        for score, what, target in (
            ("mean_distance_m", "mean distance", True),
            ("median_distance_m", "median distance", True),
            ("area_length_m", "pipe to search", False),
        ):
            found, expected, blind = table.loc[score, ["trial", "forecast", "blind"]]
            yield Row(
                f"{name}: {what}",
                "Forecast within 1.5 times" * target,
                f"{found:,.0f} m; forecast {expected:,.0f} m, blind guess {blind:,.0f} m",
                1 / 1.5 <= found / expected <= 1.5 if target else None,
            )


def methods() -> Iterator[Row]:
    """The four locators in field trials.

    Mean and median distance in metres, on the towns and evenly spread loggers above. The published
    methods have all our additions: residuals at the measured state, day means, whitening by the
    fitted errors, and the junction of least expected distance.
    """
    for name in NETWORKS:
        tried = _tried(name)
        both = pd.concat([tried.trials.assign(method="likelihood"), tried.rivals])
        metres = both.groupby("method", sort=False)["distance_m"].agg(["mean", "median"])
        below = 1 - metres["mean"].iloc[0] / metres["mean"].iloc[1:].min()
        each = (f"{key} {mean:,.0f} ({median:,.0f})" for key, mean, median in metres.itertuples())
        measured = f"{', '.join(each)}; ours {less_or_more(below)} than the best rival"
        yield Row(f"{name}, {len(tried.trials)} towns", "Ours no worse", measured, below >= 0)


def closed_pipes() -> Iterator[Row]:
    """Field trials with closed pipes and heavy tails.

    As above, on half as many towns. Half of them have one pipe closed that the model has open, and
    half have two; no closure leaves a consumer without pressure on any day. Their errors also have
    heavy tails (Student's t with 4 degrees of freedom).
    """
    for name in NETWORKS:
        (network, leaks, _), count, runs = case(name), max(_count(name) // 4, 1), []
        for closed in (1, 2):
            try:
                tried = field_trial(
                    network, _spread(name), leaks=leaks, trials=count, closed_pipes=closed,
                    heavy_tails=True, seed=_SEED + closed,
                )  # fmt: skip
                runs.append(tried)
            except LeakcoreError as error:
                yield Row(f"{name}, {closed} closed", "", str(error))
        if runs:
            trials = pd.concat([run.trials for run in runs])
            alarms, sound = np.sum([(run.false_alarms, run.leak_free) for run in runs], axis=0)
            measured = (
                f"{_held(trials)}; {trials['detected'].mean():.0%} detected, median "
                f"{trials['distance_m'].median():,.0f} m, {alarms} false alarms in {sound}"
            )
            met = trials["in_area"].mean() >= 0.8
            yield Row(f"{name}: the 90% area holds", "At least 80%", measured, met)


def placed_against_spread() -> Iterator[Row]:
    """Layouts placed for field conditions, in field trials.

    The same number of loggers, placed by `place_sensors(conditions="field")`, in the first half of
    the towns above, with the same leaks as the evenly spread ones. The figure is the change in mean
    distance, with its 95% interval from resampling the towns.
    """
    for name in NETWORKS:
        (network, leaks, loggers), spread = case(name), _tried(name)
        sensors = place_sensors(network, loggers, leaks=leaks, conditions="field").sensors
        placed = field_trial(
            network, sensors, leaks=leaks, trials=max(_count(name) // 2, 1), leak_free=0, seed=_SEED
        )
        pairs = placed.trials.merge(spread.trials, left_index=True, right_index=True)
        metres = pairs[["distance_m_x", "distance_m_y"]].to_numpy()
        ours, theirs = metres.mean(axis=0)
        resampled = np.random.default_rng(0).choice(metres, (2000, len(metres))).mean(axis=1)
        low, high = np.quantile(resampled[:, 0] / resampled[:, 1] - 1, [0.025, 0.975])
        expected = placed.forecast.mean_distance_m / spread.forecast.mean_distance_m - 1
        yield Row(
            f"{name}, {loggers} loggers, {len(pairs)} towns",
            "25% less distance",
            f"{ours / theirs - 1:+.0%} ({low:+.0%} to {high:+.0%}; forecast {expected:+.0%}): "
            f"{ours:,.0f} m against {theirs:,.0f} m; {pairs['detected_x'].mean():.0%} detected "
            f"against {pairs['detected_y'].mean():.0%}; the area holds {_held(placed.trials)}",
            ours <= 0.75 * theirs,
        )


BENCHMARKS = [forecast_against_trial, methods, closed_pipes, placed_against_spread]
