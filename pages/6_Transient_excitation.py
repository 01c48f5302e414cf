"""Work a valve, watch the wave, and find the test that shows the most within the limits."""

from functools import partial

import streamlit as st

from leakcore import ui
from leakcore.common.text import escape_markdown
from leakcore.errors import listed
from leakcore.figures import transient as charts
from leakcore.figures.network_map import Markers, NetworkMap, Values
from leakcore.transient.design import ExcitationBrief
from leakcore.transient.surge import simulate_surge
from leakcore.transient.trace import default_logger
from leakcore.ui.transient import inputs
from leakcore.ui.transient.design import design_section, steady_section
from leakcore.ui.transient.valve_test import excitation_input

VIEWS = {
    "wave": "The moving wave",
    "envelope": "Pressure envelope",
    "design": "Find the best test",
    "steady": "Steady state by search (PNSOS)",
}
_FAINTEST_M = 0.001  # a tenth of a good logger's noise

with ui.page(
    "Transient excitation",
    "A valve sends a wave through the pipes, and a leak echoes and damps it. "
    "Which test shows the most without breaking the pressure limits?",
    daily_pattern=False,
) as page:
    network, units = page.network, page.units
    start = inputs.opening_scenario(network)
    with st.sidebar:
        test = excitation_input(network, start)
        record_s = inputs.record_input(start)
        physics = inputs.physics_input(network)
        limits = ui.range_slider(
            "Pressure limits", "wave_limits_m", -10.0, 300.0, (0.0, 160.0), 1.0, quantity="pressure"
        )
        leaks = inputs.leaks_input(network, start, physics.hour)
    logger = default_logger(network, test)
    call = partial(simulate_surge, network, test, record_s, physics=physics, watch=(logger,))
    intact = surge = ui.run("wave_intact", call, "Following the waves")
    if leaks:
        surge = ui.run("wave_leaky", partial(call, leaks=leaks), "Following the waves")

    envelope = surge.envelope
    lowest = envelope["min_head_m"] - envelope["elevation_m"]
    highest = envelope["max_head_m"] - envelope["elevation_m"]
    at_rest = envelope["steady_head_m"] - envelope["elevation_m"]  # past a limit already: exempt
    too_low, too_high = lowest < limits[0], highest > limits[1]
    broken = envelope.index[too_low & (at_rest > limits[0]) | too_high & (at_rest < limits[1])]
    signal_m = round((surge.head_m - intact.head_m).std(), 5)
    span = " to ".join(units.text(value, "pressure") for value in (lowest.min(), highest.max()))
    if boiling := next((run for run in (surge, intact) if run.vapour_place), None):
        ui.verdict(f"**Do not make this test.** {ui.worded(boiling.warnings[0])}", "failed")
    elif len(broken):
        where = f"{len(broken)} of {len(envelope)} junctions ({escape_markdown(listed(broken, 3))})"
        ui.verdict(
            f"**This test passes a pressure limit** at {where}: pressures run from {span}.",
            "failed",
        )
    else:
        signal = units.text(signal_m, "head")
        shown = f", and the leak changes the wave by {signal} beyond its steady drop" * bool(leaks)
        hidden = bool(leaks and signal_m < _FAINTEST_M)
        more = " No logger would see that: move the test nearer, or record for longer." * hidden
        if past := int((too_low | too_high).sum()):
            more += f" Junctions that are past a limit at rest ({past}) do not count."
        ui.verdict(
            f"**This test is within the limits:** pressures run from {span}{shown}.{more}",
            "caution" if hidden else "good",
        )

    left, right = ui.pair()
    with left:
        swing = Values((highest - lowest).to_numpy(), "Swing", "pressure", scale="heat")
        markers = [
            Markers("Valve test", "point", [test.origin(network)]),
            charts.leak_markers(network, leaks, "Leak", "leak"),
            Markers("Past a limit", "warning", network.junction_index(broken), labels=()),
        ]
        ui.show_map(
            NetworkMap(network, nodes=swing, markers=markers, zoom_to=charts.zoom_for(network)),
            "Click a junction to test there, or a pipe to move the first leak. "
            "Stronger colours swing more.",
            on_junction=lambda name: ui.put(wave_node=name),
            on_link=lambda name: ui.put(wave_leak0_pipe=name, wave_leaks=max(len(leaks), 1)),
            height=470,
        )
    with right:
        ui.show_chart(
            charts.trace_chart(intact, surge, units),
            f"Head at {escape_markdown(logger)}. The difference first bends when the leak's "
            "echo returns, then grows as the leak damps the wave.",
        )
    first, second, third, fourth = st.columns(4)
    first.metric("Highest pressure", units.text(highest.max(), "pressure"))
    second.metric("Lowest pressure", units.text(lowest.min(), "pressure"))
    third.metric("Junctions past a limit", f"{len(broken)} of {len(envelope)}")
    fourth.metric(
        "Leak signal",
        units.text(signal_m, "head"),
        help="The root-mean-square change that the leaks make to this trace, without its "
        "steady part. It should be several times a logger's noise.",
    )
    inputs.show_notes(surge.warnings[bool(surge.vapour_place) :])

    view = ui.radio("Look closer", "wave_view", VIEWS)
    if view == "wave":
        ui.show_chart(
            charts.wave_animation(network, surge, units, markers[:2]),
            "Press Play. The wave splits at junctions, doubles at dead ends, and comes back from a "
            "reservoir with its sign reversed.",
        )
    elif view == "envelope":
        ui.show_chart(
            charts.envelope_chart(surge, limits, units),
            "Head above the ground at every junction. A safe test stays between the dashed lines.",
        )
        ui.show_table(envelope, "envelope.csv")
    elif view == "design":
        brief = ExcitationBrief("energy", *limits, duration_s=record_s, leaks=leaks)
        design_section(page, start, brief, physics)
    else:
        steady_section(page)
