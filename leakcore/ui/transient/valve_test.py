"""The widgets that describe a valve test."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from leakcore import ui
from leakcore.errors import LeakcoreError
from leakcore.network.model import LinkKind, Network
from leakcore.study.model import Upload
from leakcore.transient.excitation import Excitation, read_curve
from leakcore.transient.scenarios import Scenario
from leakcore.transient.trace_file import read_excitation
from leakcore.ui.shell.jobs import wait_for

FILE_TYPES = ["csv", "tsv", "txt", "dat", "xlsx", "xls"]
_KINDS = {
    "pulse": "Triangular pulse",
    "closure": "Closure of the outflow",
    "hydrant": "Hydrant, opened and shut",
    "valve": "Valve in the network",
    "flow": "Measured flow",
    "head": "Measured head",
}
_OWN: dict[str, Any] = {"per_network": True}


def use_test(test: Excitation) -> None:
    """Set the widgets to a pulse or a hydrant."""
    if test.kind == "hydrant":
        _, (open_s, _), (held_s, _), _ = test.curve
        ui.put(wave_node=test.node, wave_kind="hydrant", wave_hydrant_m3s=test.change_m3s)
        ui.put(wave_stroke_s=open_s, wave_hold_s=held_s - open_s)
    else:
        ui.put(wave_node=test.node, wave_kind="pulse")
        ui.put(wave_s=test.duration_s, wave_m3s=test.change_m3s)


def excitation_input(
    network: Network, start: Scenario, *, typed: bool = False, traces: Sequence[Upload] = ()
) -> Excitation:
    """With `typed`, boxes take the place of sliders, for a test that was really made. A measured
    history may be a column of the first of `traces`."""
    test, widget = start.excitation, ui.number if typed else ui.slider
    st.subheader("Valve test")
    kind = ui.select(
        "Movement", "wave_kind", _KINDS, "closure" if test.is_closure else "pulse", **_OWN
    )
    duration = partial(widget, "Duration (s)", "wave_s", 0.05, 600.0 if typed else 10.0)
    if kind == "valve":
        return _valve(network, duration(test.duration_s, 0.05, **_OWN))
    ids = network.node_ids if kind == "head" else network.junction_ids
    node = ui.select("Junction", "wave_node", ids, test.node, **_OWN)
    if kind in ("flow", "head"):
        return _measured(network, node, kind, traces)
    if kind == "hydrant":
        return _hydrant(node, abs(test.change_m3s or 0.01))
    seconds = duration(test.duration_s, 0.05, **_OWN)
    return (
        Excitation(node, seconds)
        if kind == "closure"
        else _pulse(network, test, node, seconds, typed)
    )


def _valve(network: Network, seconds: float) -> Excitation:
    links = [
        k
        for k in np.argsort(network.is_pipe, kind="stable")
        if network.link_kind[k] != LinkKind.PUMP
    ]
    explanation = "A pipe is worked by a valve at its first node."
    ids = [network.link_ids[k] for k in links]
    link = ui.select("Valve or pipe", "wave_link", ids, help=explanation, **_OWN)
    ways = {"close": "Closes", "open": "Opens", "curve": "Follows a curve"}
    way = ui.radio("It", "wave_way", ways, help="Only what the file has closed can open.", **_OWN)
    if way != "curve":
        return Excitation.valve(link, ((0, way == "close"), (seconds, way == "open")))
    usual = f"0:1, {seconds / 2:g}:0.2, {seconds:g}:0"
    explanation = "Pairs of seconds and the share of the flow area that is open."
    return Excitation.valve(
        link, read_curve(ui.text("Curve", "wave_curve", usual, help=explanation))
    )


def _hydrant(node: str, usual_m3s: float) -> Excitation:
    options: dict[str, Any] = _OWN | {
        "quantity": "flow_m3s",
        "help": "Wide open, at the pressure before the test.",
    }
    flow = ui.number("Hydrant's flow", "wave_hydrant_m3s", 1e-5, 10.0, usual_m3s, 0.001, **options)
    stroke = ui.number("Opens and shuts in (s)", "wave_stroke_s", 0.05, 600.0, 0.5, 0.05, **_OWN)
    hold = ui.number("Stays open for (s)", "wave_hold_s", 0.0, 600.0, 2.0, 0.5, **_OWN)
    return Excitation.hydrant(node, flow, stroke, hold, stroke)


def _measured(network: Network, node: str, quantity: str, traces: Sequence[Upload]) -> Excitation:
    own = ui.upload(f"Measured {quantity}", "wave_history", FILE_TYPES)
    if (file := own or next(iter(traces), None)) is None:
        unit = "flow (L/s)" if quantity == "flow" else "pressure (bar)"
        raise LeakcoreError(
            f"This test needs its measured {quantity}. Upload, in the sidebar, a table with time_s "
            f"and a column such as {unit}."
        )
    return wait_for(
        partial(read_excitation, file.data, network, node, quantity, file.name), "Reading"
    )


def _pulse(
    network: Network, test: Excitation, node: str, seconds: float, typed: bool
) -> Excitation:
    own, widget = dict(_OWN), ui.number if typed else ui.slider
    demand = abs(network.base_demand_m3s[network.junction_index([node])[0]])
    usual = test.change_m3s or -demand / 2 or 0.01
    chosen = ui.setting("wave_m3s", 0.0, _flow, **own)
    needed = max(2 * abs(usual), min(demand, 10 * abs(usual)), abs(chosen))
    step = float(10 ** np.ceil(np.log10(needed)) / 200)
    most = 100.0 if typed else 200 * step
    explanation = "At the middle of the pulse. Negative cuts the outflow, and raises the head."
    own |= {"quantity": "flow_m3s", "help": explanation}
    change = widget("Change of outflow", "wave_m3s", -most, most, usual, step, **own)
    return Excitation(node, seconds, change)


def _flow(value: Any) -> float:
    if not abs(flow := float(str(value))) <= 100:
        raise ValueError("it must be from -100 to 100 m³/s")
    return flow
