"""Inverse transient analysis: the leaks that explain a trace."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from leakcore.common.arguments import checked
from leakcore.common.arrays import Floats
from leakcore.common.progress import Progress, silent
from leakcore.errors import listed
from leakcore.machine.limits import check_job
from leakcore.network.model import Network
from leakcore.transient.excitation import Excitation
from leakcore.transient.inputs import LIN_PHYSICS, Physics
from leakcore.transient.inversion import heuristics, notes
from leakcore.transient.inversion.align import find_starts
from leakcore.transient.inversion.case import Case, build_case
from leakcore.transient.inversion.dictionary import Dictionary, candidate_places
from leakcore.transient.inversion.fitting import Tangent
from leakcore.transient.inversion.follow_up import next_test
from leakcore.transient.inversion.intervals import bounded, distant_places, other_answers
from leakcore.transient.inversion.model_errors import ModelErrors
from leakcore.transient.inversion.options import METHODS, InversionOptions
from leakcore.transient.inversion.result import Inversion, leak_table, leaks_of
from leakcore.transient.inversion.scan import AS_GOOD, SIGNIFICANT, Scan
from leakcore.transient.solver.grid import Grid, run_seconds
from leakcore.transient.solver.system import Site, build_system
from leakcore.transient.surge import excitation_notes
from leakcore.transient.trace import check_record, fitted_loggers, usable_seconds
from leakcore.transient.trace_file import HeadTrace

_USUAL = InversionOptions()


@checked
def invert_trace(
    network: Network,
    trace: HeadTrace,
    excitation: Excitation,
    search: InversionOptions = _USUAL,
    physics: Physics = LIN_PHYSICS,
    seed: int = 0,
    progress: Progress = silent,
) -> Inversion:
    """Find the leaks whose transient best matches a recorded trace.

    Parameters
    ----------
    network : Network, path or sample name
    trace : HeadTrace
        From `read_trace` or `simulate_trace`. It may begin long before the test, and its loggers'
        clocks may differ.
    excitation : Excitation
        The test, as well as it is known.
    search : InversionOptions
        The method. The default, `scan`, fits the model's errors too, and gives 95% intervals,
        other answers that fit as well, and the test that would tell them apart.
    physics : Physics
        Wave speeds, walls, friction, demands and the hour.
    seed : int
        For Lin's searches. `scan` draws no random numbers.
    progress : callable
        Gets the share done and a few words, and may raise to cancel.

    Returns
    -------
    Inversion

    References
    ----------
    Lin (2017), Water 9, 812, equation 15 and section 2.6.

    Examples
    --------
    >>> from leakcore import PipeLeak, simulate_trace
    >>> test, leak = Excitation("Valve", 1.0), PipeLeak("P6", 300, 2.5e-4)
    >>> trace = simulate_trace("lin-a", test, (leak,), duration_s=6, noise_m=0.01)
    >>> found = invert_trace("lin-a", trace, test, InversionOptions(leaks=1)).leaks[0]
    >>> found.pipe, abs(found.distance_m - 300) < 25
    ('P6', True)
    """
    system = build_system(network, physics, excitation.link)
    trace = fitted_loggers(system, trace, excitation)
    starts_s = np.full(len(trace.junction_ids), excitation.start_s, float)
    if search.align:
        starts_s = find_starts(system, trace, excitation)
    end_s, doubts = usable_seconds(system, trace, excitation, starts_s)
    doubts += check_record(system, trace, excitation, starts_s, end_s)
    is_scan = search.method == "scan"
    case = build_case(system, trace, excitation, starts_s, end_s, search.dt_s, may_crop=is_scan)
    case = case.for_scan(keep_step=bool(search.dt_s)) if is_scan else case
    _check_cost(case, search)
    if is_scan:
        result = _scan(case, trace, starts_s, search, progress)
    else:
        result = _search(case, trace, starts_s, search, np.random.default_rng(seed), progress)
    clocks = notes.on_clocks(result, excitation.start_s, case.front_s)
    doubts = [*notes.on_fit(result), *result.doubts, *doubts]
    others = [*clocks, *result.warnings, *system.warnings]
    others += Grid(case.system, case.fine_s).adjustments()
    others += excitation_notes(system, excitation, case.fine_s)
    return replace(result, doubts=tuple(doubts), warnings=(*doubts, *others), excitation=excitation)


def _check_cost(case: Case, search: InversionOptions) -> None:
    system, span_s, places = case.system, case.span_s, len(candidate_places(case))
    runs = search.runs or 5 * min(search.stopping.iterations, 2000)
    runs = 500 if search.method == "scan" else runs
    fine, coarse = (run_seconds(system, span_s, dt) for dt in (case.fine_s, case.coarse_s))
    numbers = 4 * (places + 150) * len(case.observed) + places**2 + span_s / case.fine_s * 8
    check_job(
        "this inversion",
        memory_mb=8e-6 * numbers,
        seconds=runs * fine + (2000 + 5 * places) * coarse,
        remedy="Cut the trace shorter, thin its samples, or take a longer time step.",
    )


def _scan(
    case: Case, trace: HeadTrace, starts_s: Floats, search: InversionOptions, progress: Progress
) -> Inversion:
    scan, system = Scan(case, search.fit_wave_speed, progress), case.system
    answer = scan.run(search.leaks or 3)
    fit, tangent, errors = answer.fit, answer.tangent, scan.errors
    scan.stage = 0.85, "Finding the intervals"
    best = bounded(tangent, fit)
    others = other_answers(tangent, best, answer.rivals, AS_GOOD * fit.caution)
    rivals = distant_places(system, best, others)
    if answer.further:
        others.append(bounded(tangent, answer.further))
    scan.stage = 0.9, "Choosing the next test"
    tables = [leak_table(system, other.fit.leaks, other) for other in others]
    numbered = [table.assign(answer=k) for k, table in enumerate(tables, 1)]
    history = [step for step in scan.history if step[1] > fit.rms_m] + [(scan.runs, fit.rms_m)]
    unknowns = 2 * len(fit.leaks) + round(tangent.whiten.measured.sum())
    result = _result("scan", trace, starts_s, tangent, fit.residual, unknowns, history)
    travel_s = system.travel_s / np.array([np.ones(len(system.pipes)), errors.speed(fit.terms)])
    speeds_ms = system.length_m[case.pipes].sum() / travel_s[:, case.pipes].sum(axis=1)
    result = replace(
        result,
        table=leak_table(system, best.sharpened(answer.as_given), best),
        alternatives=tuple(map(leaks_of, tables)),
        wave_speed_ms=float(speeds_ms[1]),
        misfit=answer.dictionary.misfit_profile(),
        alternative_table=pd.concat(numbered, ignore_index=True) if tables else pd.DataFrame(),
        next_test=next_test(tangent, rivals) if rivals else None,
        starts_s=tuple((starts_s + errors.delays_s(fit.terms)).tolist()),
        faintest_lps=1000 * answer.dictionary.faintest_m3s(2 * SIGNIFICANT) or None,
        matches=scan.matches(fit),
        warnings=tuple(notes.on_model(errors, fit, case.logger_ids, speeds_ms)),
    )
    return replace(result, doubts=tuple(notes.on_places(result, is_unsure=bool(rivals))))


def _search(
    case: Case,
    trace: HeadTrace,
    starts_s: Floats,
    search: InversionOptions,
    rng: np.random.Generator,
    progress: Progress,
) -> Inversion:
    system, rule = case.system, search.stopping
    history: list[tuple[int, float]] = []

    def tick() -> None:
        share = len(history) / min(rule.iterations, len(history) + 100)
        progress(min(share, 1.0), f"{METHODS[search.method]}, iteration {len(history)}")

    objective = heuristics.LeakObjective(case, search, tick)
    for best, value in heuristics.search_with_additions(objective, rng):  # noqa: B007
        history.append((objective.runs, np.sqrt(value / len(case.observed))))
    largest = objective.largest_cda_m2
    sites = tuple(site for site in best if site[2] > heuristics.NEGLIGIBLE * largest)
    tangent = _as_given(case.thinned(), sites, tick)
    result = _result(search.method, trace, starts_s, tangent, None, len(objective.lower), history)
    doubts = []
    if search.method == "ldosos":
        searched = listed(map(system.pipe_id, sorted(objective.searched)))
        doubts.append(f"LDOSOS searched only {searched}.")
    if len(history) > rule.iterations and len(history) % (rule.iterations + 1) == 0:
        doubts.append(f"The search stopped at its limit of {rule.iterations:,} iterations.")
    if any(cda > 0.999 * largest for _, _, cda in sites):
        doubts.append(f"A leak is at the largest CdA searched, {largest:.2g} m2. Raise that limit.")
    return replace(result, misfit=Dictionary(tangent).misfit_profile(), doubts=tuple(doubts))


def _as_given(case: Case, sites: Sequence[Site], tick: Callable[[], None]) -> Tangent:
    errors = ModelErrors(case, fit_speed=False, tick=tick)
    return Tangent(errors, case, sites, np.zeros(len(errors.spread)), None, case.fine_s)


def _result(
    method: str,
    trace: HeadTrace,
    starts_s: Floats,
    tangent: Tangent,
    residual: Floats | None,
    unknowns: int,
    history: list[tuple[int, float]],
) -> Inversion:
    """`residual` [bin] is what a fit leaves after its linear terms, which are spread over the
    samples here. Without it the model stands as it is."""
    case, fine, system = tangent.case, tangent.fine, tangent.case.system
    leaky, intact = fine.heads(tangent.leaks), fine.heads([])
    linear = (
        0 * case.observed if residual is None else case.observed - residual - fine.sample(leaky)
    )
    bins_s, linear = (x.reshape(len(starts_s), -1) for x in (case.binned(case.time_s), linear))
    fitted_m, intact_m = np.full((2, *trace.head_m.shape), np.nan)
    for k, time_s in enumerate(trace.time_s - starts_s[:, None]):
        used = (time_s >= case.time_s[k, 0] - 1e-6) & (time_s <= case.time_s[k, -1] + 1e-6)
        modelled_s = time_s[used] + fine.time_s[k, 0] - case.time_s[k, 0]
        for shown, heads in (fitted_m, leaky), (intact_m, intact):
            shown[used, k] = np.interp(modelled_s, fine.clock_s, heads[:, k])
            shown[used, k] += np.interp(time_s[used], bins_s[k], linear[k])
    errors = (trace.head_m - fitted_m)[np.isfinite(fitted_m)]
    runs, misfit_m = np.transpose(history)
    return Inversion(
        method=method,
        table=leak_table(system, tangent.leaks),
        alternatives=(),
        trace=trace,
        fitted_m=fitted_m,
        intact_m=intact_m,
        me_m=float(errors.mean()),
        see_m=float(np.sqrt(errors @ errors / max(len(errors) - unknowns, 1))),
        wave_speed_ms=float(system.length_m[case.pipes].sum() / system.travel_s[case.pipes].sum()),
        misfit=pd.DataFrame(),
        history=pd.DataFrame({"runs": runs.astype(int), "misfit_m": misfit_m}),
        doubts=(),
        warnings=(),
        starts_s=tuple(starts_s.tolist()),
    )
