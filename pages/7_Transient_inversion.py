"""Recover leaks from a transient trace, simulated or recorded."""

from dataclasses import replace
from functools import partial
from typing import Literal

import streamlit as st

from leakcore import ui
from leakcore.common.text import escape_markdown
from leakcore.figures.transient import convergence_chart
from leakcore.figures.transient_inversion import fit_chart, misfit_map, profile_chart
from leakcore.transient.inversion import (
    METHODS,
    Inversion,
    InversionOptions,
    NextTest,
    invert_trace,
)
from leakcore.transient.inversion.places import against_truth
from leakcore.ui.transient import inputs
from leakcore.ui.transient.search import EXPLAINED, Experiment, experiment_input, search_input
from leakcore.ui.transient.valve_test import use_test

QUICK_ITERATIONS = 60


def show_verdict(page: ui.Page, result: Inversion, is_simulated: bool) -> None:
    units, rows = page.units, result.table.to_dict("records")

    def place(row: dict) -> str:
        words = f"{units.text(row['leak_lps'], 'flow')} in pipe {escape_markdown(row['pipe'])}, "
        if "distance_low_m" not in row:
            return words + f"{units.text(round(row['distance_m']), 'length')} along it"
        ends = (units.text(round(row[f"distance_{end}_m"]), "length") for end in ("low", "high"))
        return words + " to ".join(ends) + " along it"

    def say(sentence: str, outcome: Literal["good", "caution", "failed"]) -> None:
        ui.verdict("Simulated trace, not your record. " * is_simulated + sentence, outcome)

    found = "; ".join(map(place, rows))
    if not result.matches:
        say(
            "**The model does not follow this trace,** so it cannot tell whether there is a leak. "
            "Check the test's junction and size, and the wave speed.",
            "failed",
        )
    elif result.next_test:
        say(
            f"**There is a leak, but this test cannot tell where.** The best fit is {found}. "
            + ui.worded(result.next_test.advice),
            "caution",
        )
    elif rows:
        count = ("One leak", "Two leaks", "Three leaks")[len(rows) - 1]
        say(f"**{count}:** {found}.", "caution" if result.doubts else "good")
    else:
        size = units.text(float(f"{result.faintest_lps or 0:.2g}"), "flow")
        more = f" One of {size} would have, at half of the places." * bool(result.faintest_lps)
        sure = result.faintest_lps and not result.doubts
        say(f"**No leak shows in this trace.**{more}", "good" if sure else "caution")


def try_next(advice: NextTest, loggers: tuple[str, ...]) -> None:
    if advice.excitation:
        use_test(advice.excitation)
    ui.put(wave_loggers=tuple(dict.fromkeys([*loggers, advice.logger])))
    ui.forget("wave_inversion")


def show_answer(page: ui.Page, experiment: Experiment, result: Inversion) -> None:
    network, units = page.network, page.units
    true_leaks = experiment.leaks if experiment.made(result.trace) else None
    left, right = ui.pair()
    with left:
        ui.show_map(
            misfit_map(network, result, result.excitation or experiment.test, true_leaks or ()),
            "Thick, strongly coloured pipes are where a leak fits best.",
            height=470,
        )
    with right:
        loggers = result.trace.junction_ids
        logger = ui.radio("Logger", "wave_shown", loggers) if loggers[1:] else loggers[0]
        ui.show_chart(
            fit_chart(result, loggers.index(logger), units),
            "Below is observed minus modelled. After a good fit, only noise is left.",
        )
    if result.leaks or result.alternatives:
        table = result.answers if result.alternatives else result.labelled
        ui.show_table(table, "leaks.csv")
        intervals = " From and to are 95% intervals." if result.method == "scan" else ""
        st.caption(
            f"Distances run from each pipe's first node.{intervals} CdA is the opening's area "
            "times its discharge coefficient."
        )
    if result.next_test and true_leaks is not None:
        st.button(
            "Simulate that next test",
            on_click=try_next,
            args=(result.next_test, result.trace.junction_ids),
        )
    ui.show_warnings(result.doubts)
    first, second, third, fourth = st.columns(4)
    first.metric("Leaks found", len(result.leaks) or "None")
    explanation = "The typical gap between trace and fit. A good fit's is the logger's noise."
    second.metric("Standard error (SEE)", units.text(result.see_m, "head"), help=explanation)
    explanation = "The mean of observed minus fitted head. A good fit's is near zero."
    third.metric("Mean error (ME)", units.text(round(result.me_m, 6), "head"), help=explanation)
    fourth.metric("Wave speed", units.text(result.wave_speed_ms, "speed"))
    left, right = ui.pair()
    with left:
        st.subheader("Misfit along the pipes", anchor=False)
        ui.show_chart(
            profile_chart(network, result, units),
            "The misfit with one leak moved to each place. A deep, narrow dip is a sure place.",
        )
    with right:
        st.subheader("Found against true", anchor=False)
        if true_leaks:
            ui.show_table(against_truth(network, result.leaks, true_leaks))
            st.caption("Each true leak, with the nearest found one along the pipes.")
        elif true_leaks is None:
            st.markdown("The true leaks behind this trace are not known here.")
        else:
            st.markdown("The trace was made with no leak.")
    inputs.show_notes([note for note in result.warnings if note not in result.doubts])


def compare_methods(
    page: ui.Page, call: partial, search: InversionOptions, result: Inversion
) -> None:
    st.subheader("Convergence by method", anchor=False)
    stopping = replace(
        search.stopping, iterations=min(search.stopping.iterations, QUICK_ITERATIONS)
    )
    histories = {METHODS[result.method]: result.history}
    others = {method: name for method, name in METHODS.items() if method != result.method}
    st.caption(f"{EXPLAINED['ldosos']} SOS is that search without the sift.")
    label = f"Compare with, for up to {stopping.iterations} iterations each"
    for method in ui.multiselect(label, "wave_compare", others, per_network=True):
        leaks = None if method == "scan" else search.leaks or len(result.leaks) or 1
        rival = replace(search, method=method, leaks=leaks, stopping=stopping, rounds=1)
        run = ui.run(f"wave_{method}", partial(call, search=rival), others[method], long=True)
        histories[others[method]] = run.history
    ui.show_chart(
        convergence_chart(histories, page.units),
        "Lower and further left is better. Only the scan fits the wave speed, so the others level "
        "off above the noise when it is wrong.",
    )


with ui.page(
    "Transient inversion",
    "Which leaks, where along the pipes and how large, explain the pressure trace of a valve test?",
    daily_pattern=False,
) as page:
    start = inputs.opening_scenario(page.network)
    experiment = experiment_input(page, start)
    with st.sidebar:
        search = search_input()
    top = st.container()
    call = partial(
        invert_trace,
        page.network,
        experiment.trace,
        experiment.test,
        search=search,
        physics=experiment.physics,
        seed=page.seed,
    )
    result = ui.run_on_click("wave_inversion", call, "Find the leaks", "Searching", start=True)
    if result is not None:
        with top:
            show_verdict(page, result, is_simulated=experiment.leaks is not None)
        show_answer(page, experiment, result)
        if experiment.made(result.trace):
            compare_methods(page, call, search, result)
