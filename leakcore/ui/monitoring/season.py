"""A monitored season: its verdict, timeline, map, work list and faults."""

from dataclasses import dataclass
from functools import partial

import pandas as pd
import streamlit as st

from leakcore import ui
from leakcore.common.text import escape_markdown
from leakcore.field.export import ToLonLat
from leakcore.figures.monitoring import alarms_at, balance_chart, day_map, timeline_chart
from leakcore.figures.monitoring_report import fault_table, readable, season_report, work_table
from leakcore.monitoring.export import geojson, placed_work_list
from leakcore.monitoring.result import Monitoring, Time, in_words
from leakcore.monitoring.season import Season
from leakcore.network.model import Network

ALARM_KEY = "monitor_alarm"
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class View:
    """What every part of the page is drawn from. `season` is the truth of a simulated one."""

    network: Network
    result: Monitoring
    water_price: float
    convert: ToLonLat | None
    season: Season | None


def show_timeline(view: View) -> None:
    """With the map under it, since the slider between them moves both."""
    result, units = view.result, ui.units()
    chart = st.container()
    time = _pick_day(result) if result.loggers else None
    with chart:
        if result.alarms:
            truth = view.season.leak_lps.sum(axis=1) if view.season else None
            ui.show_chart(
                timeline_chart(result, units, time, truth),
                "Each band is one leak. Click an alarm for its evidence. Water that a band shows "
                "before its alarm was lost while the leak was still too small to tell.",
                key="monitor-timeline",
                on_point=lambda point: _choose(point.get("customdata")),
            )
    if time is not None:
        _show_map(view, time)


def _choose(customdata: object) -> None:
    """Plotly hands a point's data back as a list or as a mapping by position."""
    values = list(customdata.values()) if isinstance(customdata, dict) else customdata
    if isinstance(values, list) and values:
        ui.put(**{ALARM_KEY: int(values[0])})


def _pick_day(result: Monitoring) -> Time:
    """The end of a day. The setting counts back from the last, so it suits any file."""
    first = result.start.floor("D")
    days = {n: in_words(first + n * _DAY, False) for n in range(-((first - result.end) // _DAY))}
    last = len(days) - 1
    back = ui.setting("monitor_days_back", 0, lambda value: max(int(value), 0))
    name = f"monitor-day-{first}-{last}"
    st.session_state[name] = day = max(last - back, 0)
    st.select_slider(
        "Day on the map", list(days), key=name, format_func=days.__getitem__,
        on_change=lambda: ui.put(monitor_days_back=last - st.session_state[name]),
    )  # fmt: skip
    return min(first + (day + 1) * _DAY - pd.Timedelta(minutes=1), result.end)


def _show_map(view: View, time: Time) -> None:
    result, truth = view.result, ()
    if view.season:
        leaks = view.season.leaks
        truth = tuple(leaks["pipe"][(leaks["start"] <= time) & ~(leaks["end"] <= time)])
    running = alarms_at(result, time)

    def clicked(pipe: str) -> None:
        for alarm in running:
            if pipe in alarm.history[alarm.history["time"] <= time]["area"].iloc[-1]:
                ui.put(**{ALARM_KEY: alarm.number})

    count = {0: "no alarm was", 1: "one alarm was"}.get(len(running), f"{len(running)} alarms were")
    areas = ", placed as known on that day. Move the slider to watch the search areas shrink, and "
    areas += "click one for its alarm"
    ui.show_map(
        day_map(view.network, result, time, ui.units(), view.convert, truth),
        f"On {in_words(time, False)}, {count} open{areas * bool(running)}.",
        key="monitor-map",
        on_link=clicked,
        height=440,
    )


def show_work_list(view: View) -> None:
    network, result, units = view.network, view.result, ui.units()
    if result.alarms:
        st.subheader("Work list", anchor=False)
        ui.show_table(work_table(result, view.water_price))
        st.caption(
            "Running leaks first, by what each day of delay costs. Costs are in the currency of "
            f"the water price, {view.water_price:g} for each m³."
        )
    with st.container(horizontal=True):
        simulated = view.season is not None
        report = partial(season_report, network, result, view.water_price, units, simulated)
        ui.download("Report (HTML)", report, "monitoring.html")
        if result.alarms:
            table = placed_work_list(network, result, view.water_price, view.convert)
            ui.download("Work list (CSV)", units.table(table), "work-list.csv")
            lost = units.show(result.lost_lps, "flow")
            lost.columns = [units.label(f"Alarm {number}", "flow") for number in lost]
            ui.download("Lost water (CSV)", lost, "lost-water.csv")
        if result.alarms and result.loggers:
            shapes = partial(geojson, network, result, view.convert)
            ui.download("Alarms (GeoJSON)", shapes, "alarms.geojson")


def show_balances(view: View) -> None:
    result = view.result
    if not (names := list(result.balances["district"].unique())):
        return
    st.subheader("Night flow and water balance", anchor=False)
    district = ui.select("District", "monitor_district", names) if len(names) > 1 else names[0]
    ui.show_chart(
        balance_chart(result, district, ui.units()),
        f"What flows into {escape_markdown(district)}, less what its tanks store. A leak lifts "
        "both lines alike; seasons and weekends move them apart. Dotted lines are alarms.",
    )


def show_faults(view: View) -> None:
    result = view.result
    st.subheader("Logger faults", anchor=False)
    if len(result.faults):
        ui.show_table(fault_table(result, ui.units()), "logger-faults.csv")
        st.caption("These raise no alarm. Their readings are left out, or corrected.")
    else:
        st.caption("No logger or meter was found to fall silent, stick, jump or drift.")
    if len(result.changes):
        st.subheader("Other changes", anchor=False)
        ui.show_table(readable(result.changes))
