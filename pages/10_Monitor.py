"""From months of readings to a work list."""

from functools import partial

import streamlit as st

from leakcore import ui
from leakcore.common.text import escape_markdown
from leakcore.field.export import to_lonlat
from leakcore.monitoring.result import WATER_PRICE
from leakcore.monitoring.run import FALSE_ALARMS, monitor
from leakcore.monitoring.season import simulate_season
from leakcore.monitoring.works import TEMPLATE
from leakcore.ui.monitoring.alarm import show_alarm
from leakcore.ui.monitoring.season import (
    View,
    show_balances,
    show_faults,
    show_timeline,
    show_work_list,
)
from leakcore.ui.readings import choose_files, understand

INTRO = "Watch months of readings: which leaks began, where, and what do they cost?"
RATES = (0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)

with ui.page("Monitor", INTRO, sample="l-town", daily_pattern=False) as page:
    network, convert, season = page.network, None, None
    with st.sidebar:
        files = choose_files(
            "Readings", "monitor_files",
            help="Three days or more of pressures, with any flows and tank levels, in one file or "
            "many. Flows alone give alarms and sizes, but no place.",
        )  # fmt: skip
        works = ui.upload(
            "Repairs and works", "monitor_works", ("csv", "txt", "xlsx"),
            help="Optional. A row for each known repair, planned work or lasting change.",
        )  # fmt: skip
        ui.download("Works template (CSV)", TEMPLATE, "works-template.csv")
        false_alarms = ui.select(
            "False alarms a year", "false_alarms", {rate: f"{rate:g}" for rate in RATES},
            FALSE_ALARMS, help="How many you would put up with. More gives earlier alarms.",
        )  # fmt: skip
        price = ui.number("Water price (for each m³)", "water_price", 0.0, 1e6, WATER_PRICE, 0.1)
        epsg = ui.text(
            "EPSG code", "epsg", per_network=True, placeholder="such as 27700",
            help="The number of the model's coordinate system in the EPSG register. It adds "
            "latitude and longitude to the downloads.",
        ).strip()  # fmt: skip
        with ui.guard():
            convert = to_lonlat(network, epsg) if epsg else None

    top, body = st.container(), st.container()
    if files:
        (found,) = understand(network, files, key="monitor")
        call = partial(monitor, network, found.readings, columns=found.columns)
    with top:
        answer = st.container()
        if not files:
            st.info(
                "**Simulated season.** Ten weeks of a town that differs from its model, with three "
                "leaks and two faulty loggers. It takes up to half a minute the first time. Change "
                "the seed for another, or add your own readings in the sidebar."
            )
            simulation = partial(simulate_season, network, page.seed)
            season = ui.run("simulated season", simulation, "Simulating a season", long=True)
            call = partial(monitor, network, season.readings)
        listed = works.data if works else None
        call = partial(call, false_alarms_per_year=false_alarms, works=listed)
        result = ui.run("monitoring", call, "Watching", long=True)
        with answer:
            sentence = escape_markdown(result.verdict(page.units))
            missed = season is not None and not result.alarms
            sentence += " **The simulated leaks all went unnoticed.**" * missed
            ui.verdict(sentence, "caution" if result.running or missed else "good")
        ui.show_warnings(result.warnings)

    with body:
        view = View(network, result, price, convert, season)
        for show in (show_timeline, show_work_list, show_alarm, show_balances, show_faults):
            with st.container():
                show(view)
        if season:
            ui.download("Simulated readings (CSV)", season.readings, "simulated-season.csv")
