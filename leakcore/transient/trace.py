"""A trace to invert: simulated, or checked before the search starts."""

from dataclasses import replace

import numpy as np

from leakcore.common.arguments import checked
from leakcore.common.arrays import Floats
from leakcore.errors import LeakcoreError, listed
from leakcore.network.graph import distances_m, distances_through_m
from leakcore.network.model import Network
from leakcore.transient.excitation import Excitation
from leakcore.transient.inputs import LIN_PHYSICS, Physics, PipeLeak
from leakcore.transient.ranges import require
from leakcore.transient.solver.grid import choose_step, faithful_step
from leakcore.transient.solver.system import VAPOUR_M, System, build_system
from leakcore.transient.surge import simulate_surge
from leakcore.transient.trace_file import HeadTrace

FEWEST_SAMPLES = 30
# A long record is fitted for so many round trips of the network, but no less than so many seconds.
_ROUND_TRIPS, _LEAST_KEPT_S = 6, 45.0
_LONGEST_ECHO_S = 20.0  # friction and junctions leave nothing of one from further off


@checked
def simulate_trace(
    network: Network,
    excitation: Excitation,
    leaks: tuple[PipeLeak, ...] = (),
    loggers: tuple[str, ...] = (),
    duration_s: float = 30.0,
    interval_s: float = 0.05,
    noise_m: float = 0.0,
    physics: Physics = LIN_PHYSICS,
    seed: int = 0,
) -> HeadTrace:
    """Simulate what loggers would record during a valve test.

    Parameters
    ----------
    network : Network, path or sample name
    excitation : Excitation
        The test.
    leaks : tuple of PipeLeak
    loggers : tuple of str
        Their junctions. By default one, at the test.
    duration_s, interval_s : float
        The length of the record and the time between samples, in seconds.
    noise_m : float
        The standard deviation of each sample's white noise, in metres.
    physics : Physics
    seed : int
        For the noise.

    Returns
    -------
    HeadTrace

    Examples
    --------
    >>> simulate_trace("lin-a", Excitation("Valve", 1.0), duration_s=5).head_m.shape
    (101, 1)
    """
    require("The sampling interval", interval_s, 1e-4, max(duration_s, 1e-4), "s")
    require("The noise", noise_m, 0, 100, "m")
    loggers = tuple(loggers) or (default_logger(network, excitation),)
    system = build_system(network, physics, excitation.link)
    dt_s = choose_step(system, excitation.ramp_s, duration_s, 1, faithful_step(system))
    dt_s = min(dt_s, duration_s)
    surge = simulate_surge(network, excitation, duration_s, dt_s, leaks, physics, loggers)
    time_s = (np.arange(int(duration_s / interval_s + 1e-6) + 1) * interval_s).round(9)
    head = np.column_stack([np.interp(time_s, surge.time_s, column) for column in surge.head_m.T])
    head += np.random.default_rng(seed).normal(0, noise_m, head.shape)
    warnings = surge.warnings[:1] if surge.vapour_place else ()
    return HeadTrace(time_s, loggers, head, warnings)


def default_logger(network: Network, test: Excitation) -> str:
    """The tested junction, or for a source or a measured head the nearest other one."""
    origin = test.origin(network)
    away = distances_m(network, np.array([origin]))[0, : network.n_junctions]
    if test.kind == "head" and origin < network.n_junctions:
        away[origin] = np.inf
    return network.junction_ids[int(away.argmin())]


def echo_times(system: System, test: Excitation, loggers: tuple[str, ...]) -> Floats:
    """[pipe, 2]: when an echo from each pipe's first and last point could reach a logger. None
    passes a closed link, unless the test opens it, so some never come.
    """
    network, links = system.network, system.pipes["link"]
    worked = network.link_index([test.link] if test.link else [])
    passable = np.concatenate([links, system.devices["link"], worked]).astype(np.int64)
    origins = np.append(test.origin(network), system.junctions(loggers))
    away = distances_through_m(network, passable, origins)
    round_trip = away[0] + away[1:].min(axis=0)
    ends = np.column_stack([round_trip[network.start[links]], round_trip[network.end[links]]])
    return ends / system.speed_ms.max()


def fitted_loggers(system: System, trace: HeadTrace, test: Excitation) -> HeadTrace:
    """The trace without a logger whose head is imposed as the test. A broken one is refused."""
    time_s, head = trace.time_s, trace.head_m
    loggers = system.junctions(trace.junction_ids)
    if head.shape != (len(time_s), len(loggers)) or not np.isfinite([*head.T, time_s]).all():
        raise LeakcoreError("The trace needs a finite head at every time for every logger.")
    if (np.diff(time_s) <= 0).any():
        raise LeakcoreError("The trace's times must rise from row to row. Sort it by time.")
    _check_length(len(time_s))
    if test.kind == "head" and test.node in trace.junction_ids:
        if len(loggers) == 1:
            raise LeakcoreError(
                f"The head at {test.node} is the test itself, which leaves nothing to compare the "
                "model with. Add a logger at another junction, or give the test as a flow."
            )
        kept = [k for k, name in enumerate(trace.junction_ids) if name != test.node]
        names = tuple(trace.junction_ids[k] for k in kept)
        trace = replace(trace, junction_ids=names, head_m=head[:, kept])
    if not np.ptp(trace.head_m, axis=0).any():
        raise LeakcoreError("The trace is flat: it holds no transient. Check the logger's columns.")
    return trace


def _check_length(samples: int) -> None:
    if samples < FEWEST_SAMPLES:
        raise LeakcoreError(
            f"The trace is too short: it has {samples} samples after the test starts, and "
            f"needs {FEWEST_SAMPLES} or more. Record for longer, or more often."
        )


def usable_seconds(
    system: System, trace: HeadTrace, test: Excitation, starts_s: Floats
) -> tuple[float, list[str]]:
    """How much of the record after the start to fit, and a sentence if that is not all of it."""
    times = trace.time_s[:, None] - starts_s
    span_s, ground = (
        times[-1].min(),
        system.nodes["elevation"][system.junctions(trace.junction_ids)],
    )
    boils = (trace.head_m - ground < VAPOUR_M + 0.5) & (times > 0)
    if boils.any() and (times < (end_s := times[boils].min())).all(axis=1).sum() >= FEWEST_SAMPLES:
        return float(end_s) - 1e-6, [
            f"The trace reaches vapour pressure {end_s:g} s into the test. Cavities would hide a "
            "leak, so only the part before that was fitted. Repeat the test more gently."
        ]
    echo_s = np.minimum(echo_times(system, test, trace.junction_ids).max(), _LONGEST_ECHO_S)
    enough_s = max(_ROUND_TRIPS * echo_s, _ROUND_TRIPS * test.ramp_s, _LEAST_KEPT_S)
    if span_s > 1.5 * (end_s := round(enough_s + test.moving_s * (len(test.curve) < 20))):
        return end_s, [
            f"Only the first {end_s} s of the test were fitted. Later echoes add little."
        ]
    return float(span_s), []


def check_record(
    system: System, trace: HeadTrace, test: Excitation, starts_s: Floats, span_s: float
) -> list[str]:
    """Sentences on the flaws of a record that lasts `span_s`. A useless one is refused."""
    time_s, start_s = trace.time_s, starts_s.max()
    during = time_s[(time_s >= start_s) & (time_s <= start_s + span_s + 1e-9)]
    if time_s[0] - starts_s.min() > min(time_s[-1] - time_s[0], span_s / 2):
        raise LeakcoreError(
            f"The trace starts at {time_s[0]:g} s, long after the test at {start_s:g} s, and does "
            "not show its first wave. Give the test's start on the trace's clock."
        )
    _check_length(len(during))
    _check_heads(system, trace, starts_s)
    echo = echo_times(system, test, trace.junction_ids)
    if np.isinf(echo).all():
        raise LeakcoreError(
            "Closed links part every logger from the test in the model, so no wave reaches them. "
            "Check the loggers' junctions, and the valves and pumps at that hour."
        )
    if span_s < (needed := echo.max(axis=1).min()):
        raise LeakcoreError(
            f"The trace is too short: it ends {span_s:g} s after the test starts, and the echo "
            f"from the end of the nearest pipe takes {needed:.3g} s. Record for "
            f"{2 * echo[np.isfinite(echo)].max():.3g} s or more to cover the network."
        )
    warnings, steps = list(trace.warnings), np.diff(during)
    last = echo.max(axis=1)
    if shut_off := np.flatnonzero(np.isinf(last)).tolist():
        warnings.append(
            f"Closed links keep the wave from {len(shut_off)} of {len(echo)} pipes "
            f"({listed(map(system.pipe_id, shut_off), 5)}), so the test says nothing of those."
        )
    if unseen := np.flatnonzero((last > span_s) & np.isfinite(last)).tolist():
        warnings.append(
            f"The trace is too short for echoes from {len(unseen)} of {len(echo)} pipes "
            f"({listed(map(system.pipe_id, unseen), 5)}), so a leak there can be missed. "
            f"Record for {2 * echo[np.isfinite(echo)].max():.3g} s or more to cover them all."
        )
    if steps.max() > 1.5 * steps.min():
        warnings.append(
            f"The trace is unevenly sampled, every {steps.min():.3g} to {steps.max():.3g} s. "
            "The model is compared with it at its own times."
        )
    if np.median(steps) > max(test.ramp_s, 0.1):
        warnings.append("The samples are further apart than the valve's movement, so places blur.")
    return warnings


def _check_heads(system: System, trace: HeadTrace, starts_s: Floats) -> None:
    nodes = system.nodes[system.junctions(trace.junction_ids)]
    is_at_rest = trace.time_s[0] <= starts_s.min() + 0.1
    for name, node, first in zip(trace.junction_ids, nodes, trace.head_m[0], strict=True):
        off, ground = first - node["head"], node["elevation"]
        is_telling = is_at_rest and abs(ground) > max(5, 0.1 * (node["head"] - ground))
        if is_telling and abs(off + ground) < min(0.2 * abs(ground), 3):
            raise LeakcoreError(
                f"The trace starts at {first:.1f} m at {name}, where the head at rest is "
                f"{node['head']:.1f} m: it seems to hold pressure. Name the column "
                f"'{name} pressure (m)', or add the elevation of {ground:.1f} m."
            )
