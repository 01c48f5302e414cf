"""Where the loggers should go, and how many are worth having."""

from functools import partial

import streamlit as st

from leakcore import ui
from leakcore.common.text import escape_markdown
from leakcore.common.units import rounded
from leakcore.figures import placement as figures
from leakcore.figures.forecast import coverage_sentence
from leakcore.figures.localization import layout_map
from leakcore.figures.placement_report import placement_report
from leakcore.figures.signatures import CROWDED
from leakcore.hydraulics.survey import survey
from leakcore.study.link import as_options
from leakcore.ui.placement.fronts import show_curve, show_front
from leakcore.ui.placement.layout import own_layout_input, run_placement, run_test, search_input
from leakcore.ui.placement.scores import show_scores, show_test_warnings, show_verdict
from leakcore.ui.placement.signatures import run_space, show_space

SCORES = ("detected", "mean_distance_m", "area_length_m", "accuracy")

with ui.page("Placement") as page:
    network, units, ids = page.network, page.units, list(page.network.junction_ids)
    headline = st.container(gap=None)
    picture, settings = st.columns([3, 1], gap="medium")
    with settings:
        search = search_input(
            page, st.container(), st.container(), st.popover("Sites and search", width="stretch")
        )
        own = own_layout_input(network)
    focus = ui.setting("trial_leak", None, lambda one: as_options([one], ids)[0], per_network=True)

    with headline:
        placed = run_placement(search)
        loggers = placed.sensors if own is None else own  # everything below shows these
        tested = run_test("forecast", search, loggers, search.criterion)
        whose = "Loggers" if own is None else "Your choice: loggers"
        show_verdict(f"**{whose} at {escape_markdown(', '.join(loggers))}.**", tested)
    with picture:
        space = run_space(search, loggers)
        ui.show_map(
            layout_map(network, tested, space, focus, placed.filtered_out),
            "Leaks at strongly coloured junctions will be found badly: another logger belongs "
            "there. Click a junction to see which leaks look like it.",
            on_junction=lambda name: ui.put(trial_leak=name),
        )
    table = figures.logger_table(
        network, loggers, search.fixed, ui.run("survey", partial(survey, network), "Solving")
    )
    with settings:
        st.page_link(
            "pages/3_Localization_test.py", label="Test them", icon=":material/arrow_forward:"
        )
        scenario = search.scenario
        report = partial(
            placement_report, network, placed, tested, table, scenario.leaks, scenario.noise,
            scenario.conditions, units,
        )  # fmt: skip
        ui.download("Report (HTML)", report, "logger-budget.html")

    show_scores(tested, SCORES)
    st.caption(coverage_sentence(tested))
    show_test_warnings(tested, *placed.warnings)
    ui.show_table(table, "loggers.csv", elevation_m="head")

    left, right = ui.pair()
    with left:
        st.subheader("How many are worth having", anchor=False)
        show_curve(placed, loggers)
    with right:
        st.subheader("Which leaks look alike", anchor=False)
        worst = tested.by_junction()["mean_distance_m"].idxmax() if len(ids) > CROWDED else None
        show_space(space, focus or worst)

    st.subheader("Defend a budget", anchor=False)
    with ui.guard():
        show_front(search, loggers)

    st.subheader("How the search went", anchor=False)
    title, factor = figures.objective_axis(placed, units)
    with st.container(horizontal=True, gap="large"):
        explanation = "The search's own score for the placed layout. Lower is better."
        st.metric(title, rounded(placed.objective * factor), help=explanation, width="content")
        how = figures.OPTIMIZER_TITLES[placed.optimizer].lower()
        st.metric(f"Layouts evaluated ({how})", f"{placed.evaluations:,}", width="content")
    if ui.toggle("Show its progress", "show_convergence"):
        ui.show_chart(
            figures.convergence_chart(placed, units),
            "The best layout so far; a greedy search starts with fewer loggers. A long flat tail "
            "means that more search would add little.",
        )
