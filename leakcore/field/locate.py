"""From a model and logger readings to the place of a leak."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from leakcore.common.arguments import checked
from leakcore.common.arrays import Floats
from leakcore.common.progress import Progress, part, silent
from leakcore.errors import choose, listed
from leakcore.field import tables
from leakcore.field.advice import best_measurement, next_logger, not_logged
from leakcore.field.findings import findings
from leakcore.field.loggers import Columns, ReadingsLike, read_measurements
from leakcore.field.methods import METHODS, junction_probability
from leakcore.field.preparation import check_model, prepare
from leakcore.field.record import Record
from leakcore.field.result import NO_REFERENCE, LeakSearch
from leakcore.field.steps import observe
from leakcore.hydraulics.health import check_health
from leakcore.inference.explanation import Explanation, junction_sizes
from leakcore.inference.outliers import EVENTS, JUMP
from leakcore.inference.places import Places
from leakcore.inference.priors import DEFAULT_PRIORS, Priors, suited_priors
from leakcore.inference.scales import Fit
from leakcore.inference.schedule import Schedule, model_day
from leakcore.inference.search import Contest, best_explanation, contest
from leakcore.localization.methods import start_junction
from leakcore.network.graph import distances_m
from leakcore.network.model import Network

# A leak is detected at about 4.5 standard deviations, since its place and size are unknown and the
# errors' scales give way to it. The rest is the margin that makes "would have" true.
_STANDS_OUT = 6.0
_HINT_ODDS = 3.0  # below this, evidence is "not worth more than a bare mention" (Kass and Raftery)
_LEAST_READINGS = 12  # of each period, to measure their scatter
_OVER_DAYS = ("junction_demand_days", "old_leaks_days", "zone_demand_days")
_UNUSUAL = 4.0  # times their priors: such errors may be several leaks, or a valve that was moved
_FEW_LOGGERS = 3
_POOR_FIT_M = 0.5  # of the loggers' noise as fitted: no logger is that noisy, so the model is wrong


@dataclass(frozen=True, eq=False)
class Evidence(Contest):
    """The work that all methods share."""

    record: Record


@checked
def locate_leak(
    network: Network,
    readings: ReadingsLike,
    reference: ReadingsLike | None = None,
    method: str = "likelihood",
    columns: Columns = Columns(),
    seed: int = 0,
    progress: Progress = silent,
    *,
    priors: Priors = DEFAULT_PRIORS,
) -> LeakSearch:
    """Say whether a new leak runs in `readings`, how large it is, since when, and where.

    The model is solved at the logged tank levels, pump states and inlet heads, which are inferred
    where they are not logged. What is left is weighed against lasting and passing errors, whose
    sizes are learnt from the same readings.

    Parameters
    ----------
    network : Network, path or name of a sample
    readings : Readings, path or DataFrame
        The suspect period, of up to 28 days: pressures, and any levels, flows and states.
    reference : like `readings`, optional
        A period of the same gauges without the leak. With none, only the model stands for it.
    method : {"likelihood", "lss", "projection", "bayes"}
        What ranks the places. Evidence, size and onset always come from the likelihood.
    columns : Columns
        What the files do not say about their columns.
    seed : int
        For the published methods' training; the likelihood draws no random numbers.
    progress : callable
        Receives the share done and a few words.
    priors : Priors
        The expected sizes of the errors, and the odds at which a leak is reported.

    Returns
    -------
    LeakSearch

    Notes
    -----
    The method is Leakcore's own; docs/field.md and docs/errors.md describe it.

    Examples
    --------
    >>> from leakcore import load_network
    >>> from leakcore.field.examples import simulate_example
    >>> hanoi = load_network("hanoi")
    >>> example = simulate_example(hanoi)
    >>> search = locate_leak(hanoi, example.suspect, example.reference)
    >>> search.status, example.junction in search.search_area
    ('leak', True)
    """
    choose(METHODS, method, "method")
    return conclude(examine(network, readings, reference, columns, priors, progress), method, seed)


def examine(
    network: Network,
    readings: ReadingsLike,
    reference: ReadingsLike | None,
    columns: Columns = Columns(),
    priors: Priors = DEFAULT_PRIORS,
    progress: Progress = silent,
) -> Evidence:
    progress(0, "Running the model's day")
    check_model(network, 1, "locating a leak")
    suspect = read_measurements(network, readings, columns)
    before = None if reference is None else read_measurements(network, reference, columns)
    check_model(network, len(suspect.series), "locating a leak")
    operation = prepare(network, suspect, before, part(progress, 0.05, 0.25))
    seen = observe(operation.record, operation.running, operation.switch_error)
    found = best_explanation(seen, suited_priors(network, priors), part(progress, 0.25, 0.9))
    progress(0.9, "Weighing the evidence")
    weighed = contest(found)
    return Evidence(weighed.found, weighed.without_leak, weighed.log_odds, operation.record)


def conclude(evidence: Evidence, method: str = "likelihood", seed: int = 0) -> LeakSearch:
    record, found, network = evidence.record, evidence.found, evidence.record.network
    posterior, log_odds, detected = found.posterior, evidence.log_odds, evidence.detected
    accepted = found.fit if detected else evidence.without_leak
    chance = junction_probability(method, found, np.random.default_rng(seed))
    size = junction_sizes(Places.of(network), posterior)
    junctions = {"junction": network.junction_ids, "probability": chance, "leak_lps": 1000 * size}
    pipes = tables.pipe_table(
        network, posterior.probability, None if method == "likelihood" else chance
    )
    low, middle, high = tables.size_quantiles_lps(posterior)
    visible_m3s = _visible_m3s(found, evidence.without_leak)
    logger, (start, distance_m) = next_logger(found, chance, size), _start(network, chance)
    loggers, meters = tables.gauge_tables(record, found, accepted)
    blind_distance_m, blind_length_m = _blind_guess(network)
    inferred = not_logged(record)
    advice = best_measurement(record, found, middle / 1000 if detected else visible_m3s / 2)
    return LeakSearch(
        source=record.suspect.name,
        method=method,
        leak_detected=detected,
        log_odds=log_odds,
        size_lps=middle,
        size_range_lps=(low, high),
        visible_lps=1000 * visible_m3s,
        junctions=tables.ranked(pd.DataFrame(junctions)),
        pipes=pipes,
        area_length_m=tables.area_length_m(pipes),
        loggers=loggers,
        meters=meters,
        next_logger=None if logger is None else network.junction_ids[logger],
        has_reference=record.has_reference,
        warnings=(
            *record.warnings,
            *_cautions(record, inferred, advice),
            *(finding.message for finding in findings(record, found, accepted)),
        ),
        timeline=tables.timeline(record, found),
        start_junction=network.junction_ids[start],
        expected_distance_m=distance_m,
        blind_distance_m=blind_distance_m,
        blind_length_m=blind_length_m,
        caveat="" if detected else _caveat(evidence, visible_m3s),
        inferred=inferred,
        best_measurement=advice,
        closed_pipes=tuple(network.link_ids[link] for link in found.corrections.closed),
        error_sizes=tables.error_sizes(found, accepted),
        **(tables.course_of(record, found) if detected else {}),
    )


def _visible_m3s(found: Explanation, without_leak: Fit) -> float:
    assert found.leak
    own, n = found.leak.suspect, found.seen.network.n_junctions
    white = found.leak.running(0)[:n] @ without_leak.whitening[own, own].T
    return _STANDS_OUT / max(float(np.median(np.linalg.norm(white, axis=1))), 1e-3)


def _start(network: Network, chance: Floats) -> tuple[int, float]:
    """Where to start the search, and the distance that is then expected."""
    start = start_junction(network, chance)
    return start, float(distances_m(network, np.array([start]))[0, : len(chance)] @ chance)


@lru_cache(maxsize=4)
def _blind_guess(network: Network) -> tuple[float, float]:
    """The expected distance and the length of the search area, with no readings."""
    places = Places.of(network)
    prior = np.exp(places.log_prior)
    distance_m = _start(network, places.by_junction(prior))[1]
    return distance_m, tables.area_length_m(tables.pipe_table(network, prior))


def _caveat(evidence: Evidence, visible_m3s: float) -> str:
    """Why readings in which no leak is detected are no all-clear."""
    record, found, fit = evidence.record, evidence.found, evidence.without_leak
    loggers = len(record.gauges.loggers)
    fallen = [
        record.series[outlier.index % loggers].element
        for outlier in fit.outliers
        if outlier.cause == JUMP and outlier.size(fit.pull) < 0
    ]
    noise_m = found.priors.logger_noise_m * np.exp(fit.log_scales.get("logger_noise_m", 0) / 2)
    if not record.has_reference:
        return NO_REFERENCE
    if (log_odds := evidence.log_odds) > np.log(_HINT_ODDS):
        return (
            f"the readings are {np.exp(log_odds):.0f} times likelier with one than without, which "
            "chance can do; another day of readings may settle it"
        )
    if fallen:
        return (
            f"the pressure fell at {listed(fallen)} alone, as it would if the logger had shifted, "
            "or with a leak right beside it"
        )
    if np.bincount(record.period).min() < _LEAST_READINGS:
        return "there are too few readings to measure their scatter; use whole days"
    if noise_m > max(_POOR_FIT_M, 2 * found.priors.logger_noise_m):
        return "the model fits the readings too poorly; calibrate it first"
    if any(outlier.cause == EVENTS for outlier in fit.outliers) or (
        max(fit.log_scales.get(name, 0) for name in _OVER_DAYS) > 2 * np.log(_UNUSUAL)
    ):
        return "the readings change in a way that neither the model nor one leak explains"
    if visible_m3s > found.priors.largest_leak * Schedule.of(record.network).mean_demand_m3s:
        return "at most junctions these gauges would miss even a large one"
    return ""


def _cautions(record: Record, inferred: tuple[str, ...], advice: str | None) -> list[str]:
    cautions = list(_health(record.network))
    if not record.has_reference:
        cautions.append(
            "There is no reference period, so the readings are compared with the model. Logger "
            "offsets and model error can then hide a leak or pass for one; add a leak-free day if "
            "you can."
        )
    if inferred:
        cautions.append(
            f"The readings lack {listed(inferred, 4)}. That is inferred from the pressures, which "
            f"widens the answer. {advice or ''}".strip()
        )
    if len(record.gauges.loggers) < _FEW_LOGGERS:
        cautions.append("Fewer than three loggers can hardly tell one place from another.")
    if (record.period == 1).sum() < _LEAST_READINGS:
        cautions.append(
            "There are too few readings to measure their scatter, so typical errors are assumed. "
            "Use a whole day if you can."
        )
    return cautions


@lru_cache(maxsize=4)
def _health(network: Network) -> tuple[str, ...]:
    return tuple(finding.message for finding in check_health(network, model_day(network)))
