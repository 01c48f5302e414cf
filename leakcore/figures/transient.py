"""Charts of a transient: traces, the moving wave, the envelope, and the design of a test."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, Literal

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from leakcore.common.arrays import Floats
from leakcore.common.text import escape_plotly
from leakcore.common.units import UnitSystem
from leakcore.figures import theme
from leakcore.figures.network_map import Markers, link_path, marker_xy
from leakcore.network.model import Network
from leakcore.transient.design.pulses import OBJECTIVES, ExcitationDesign
from leakcore.transient.inputs import PipeLeak
from leakcore.transient.pnsos import SteadySearch
from leakcore.transient.surge import Surge

_MOST_POINTS = 3000
_MOST_TICKS = 40
_MOST_MARKS = 4  # of each kind, on the moving wave
_SMALL_LINKS = 100


def line(time_s: Floats, values: Floats, name: str, colour: str, dash: str = "solid") -> go.Scatter:
    """A trace, thinned to what a screen can show."""
    every = -(-len(time_s) // _MOST_POINTS)
    style = {"color": colour, "dash": dash, "width": 1.8}
    return go.Scatter(x=time_s[::every], y=values[::every], name=name, mode="lines", line=style)


def leak_markers(network: Network, leaks: tuple[PipeLeak, ...], name: str, symbol: Any) -> Markers:
    links = network.link_index(leak.pipe for leak in leaks)
    along = np.array([leak.distance_m for leak in leaks]) / network.length_m[links]
    return Markers(name, symbol, links=links, along=along, labels=())


def zoom_for(network: Network) -> Literal["markers", "network"]:
    """A wave crosses a small network whole, and only a corner of a large one."""
    return "network" if network.n_links <= _SMALL_LINKS else "markers"


def trace_chart(intact: Surge, leaky: Surge, units: UnitSystem) -> go.Figure:
    """The head at the first watched junction with and without leaks, over their difference."""
    figure = theme.figure("Time (s)", units.label("Head", "head"), 470)
    without, with_leak = (units.show(surge.head_m[:, 0], "head") for surge in (intact, leaky))
    figure.add_trace(line(intact.time_s, without, "No leak", theme.BLUE))
    figure.add_trace(line(leaky.time_s, with_leak, "With the leak", theme.RED, "dash"))
    change = with_leak - without
    difference = line(
        leaky.time_s, (change - change[0]).round(6), "Less the steady drop", theme.GREY
    )
    add_lower_panel(figure, difference, units.label("Difference", "head"))
    if boiled := [
        s.vapour_time_s
        for s in (intact, leaky)
        if s.vapour_time_s is not None and s.cavity_m3 is None
    ]:
        shade = theme.translucent(theme.GREY, 0.25)
        note = {"annotation_text": "After vapour pressure: not valid", "line_width": 0}
        figure.add_vrect(min(boiled), intact.time_s[-1], fillcolor=shade, **note)
    return figure


def add_lower_panel(figure: go.Figure, trace: go.Scatter, title: str) -> None:
    figure.add_trace(trace.update(yaxis="y2"))
    figure.update_layout(
        yaxis={"domain": (0.36, 1)},
        yaxis2={"domain": (0, 0.3), "title": {"text": title}, "automargin": True},
        xaxis={"anchor": "y2"},
        hovermode="x unified",
        legend={"orientation": "h", "yref": "container", "y": 1, "yanchor": "top"},
    )


def wave_animation(
    network: Network, surge: Surge, units: UnitSystem, marked: Sequence[Markers] = ()
) -> go.Figure:
    """The change of head along the pipes, with Play and a slider that run in the browser."""
    wave, figure = surge.wave, theme.figure(height=520)
    gap = np.full((1, 2), np.nan)
    pipes = np.vstack(
        [part for k in range(network.n_links) for part in (link_path(network, k), gap)]
    )
    x, y = marker_xy(network, Markers("", "point", links=wave.link, along=wave.share)).T
    change = units.show(wave.change_m, "head")
    reach = max(float(np.quantile(np.abs(change), 0.98)), 1e-3)
    style = {"color": theme.GREY, "width": 1}
    figure.add_scatter(x=pipes[:, 0], y=pipes[:, 1], mode="lines", line=style, hoverinfo="skip")
    shown = int(np.abs(change[: max(len(change) // 8, 2)]).sum(axis=1).argmax())
    marker = {
        "color": change[shown],
        "size": 9 if network.n_links < 200 else 6,
        "colorscale": list(theme.SCALES["diverging"]),
        "cmin": -reach,
        "cmax": reach,
        "colorbar": {"title": {"text": units.label("Change of head", "head"), "side": "right"}},
    }
    figure.add_scatter(
        x=x,
        y=y,
        mode="markers",
        marker=marker,
        text=[escape_plotly(network.link_ids[link]) for link in wave.link],
        hovertemplate=f"Pipe %{{text}}: %{{marker.color:.2f}} {units.unit('head')}<extra></extra>",
    )
    sources = Markers("Source", "point", np.arange(network.n_junctions, network.n_nodes))
    if zoom_for(network) != "network":
        felt = np.abs(change).max(axis=0) >= min(reach / 2, np.abs(change).max())
        margin = 0.2 * max(np.ptp(x[felt]), np.ptp(y[felt]), np.ptp(x) / 10)
        figure.update_xaxes(range=[x[felt].min() - margin, x[felt].max() + margin])
        figure.update_yaxes(range=[y[felt].min() - margin, y[felt].max() + margin])
    for markers, side in zip((*marked, sources), cycle((1, -1))):
        arrow = {"arrowcolor": theme.GREY, "ax": 36 * side, "ay": 24 * side}
        for x, y in marker_xy(network, markers)[:_MOST_MARKS]:
            figure.add_annotation(x=x, y=y, text=markers.name, **arrow)
    names = [f"{time_s:.4g}" for time_s in wave.time_s]
    figure.frames = [
        {"name": name, "traces": [1], "data": [{"type": "scatter", "marker": {"color": colours}}]}
        for name, colours in zip(names, change, strict=True)
    ]
    hidden = {"visible": False}
    figure.update_layout(showlegend=False, xaxis=hidden, yaxis=hidden | {"scaleanchor": "x"})
    return figure.update_layout(_player(names, shown))


def _player(frames: list[str], shown: int) -> dict[str, Any]:
    def play(label: str, which: Any, milliseconds: int = 0) -> dict[str, Any]:
        timing = {"frame": {"duration": milliseconds}, "transition": {"duration": 0}}
        return {
            "label": label,
            "method": "animate",
            "args": [which, timing | {"mode": "immediate"}],
        }

    buttons = {
        "type": "buttons",
        "direction": "left",
        "buttons": [play("Play", None, 120), play("Pause", [None])],
        "bgcolor": theme.translucent(theme.GREY, 0.25),
        "showactive": False,
    }
    slider = {
        "steps": [play(name, [name]) for name in frames],
        "active": shown,
        "currentvalue": {"prefix": "Time: ", "suffix": " s"},
        "minorticklen": 0,
    }
    return {
        "updatemenus": [buttons | {"x": 0, "xanchor": "left", "y": -0.08, "yanchor": "top"}],
        # Room for the buttons in pixels, since they do not shrink with the chart.
        "sliders": [slider | {"x": 0, "len": 1, "y": 0, "pad": {"l": 135, "t": 20}}],
    }


def envelope_chart(surge: Surge, limits_m: tuple[float, float], units: UnitSystem) -> go.Figure:
    """Each junction's lowest and highest pressure head, against the limits."""
    table = surge.envelope.sub(surge.envelope["elevation_m"], axis=0).sort_values("steady_head_m")
    table, place = units.show(table, "pressure"), np.arange(len(table))
    names = [escape_plotly(name) for name in table.index]
    figure = theme.figure(
        "Junctions, by their pressure at rest", units.label("Pressure", "pressure")
    )
    for column, name, colour, symbol in (
        ("max_head_m", "Highest", theme.BLUE, "triangle-up"),
        ("steady_head_m", "At rest", theme.GREY, "circle"),
        ("min_head_m", "Lowest", theme.ORANGE, "triangle-down"),
    ):
        figure.add_scatter(
            x=place,
            y=table[column],
            name=name,
            text=names,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 10 if len(place) < 100 else 5},
            hovertemplate=f"%{{text}}: %{{y:.1f}} {units.unit('pressure')}",
        )
    for limit, name in zip(limits_m, ("Lower limit", "Upper limit"), strict=True):
        style = {"color": theme.RED, "dash": "dash"}
        figure.add_hline(units.show(limit, "pressure"), line=style, annotation_text=name)
    every = -(-len(place) // _MOST_TICKS)
    return figure.update_xaxes(tickvals=place[::every], ticktext=names[::every], showgrid=False)


def _score(design: ExcitationDesign, units: UnitSystem) -> tuple[str, str, float]:
    """The ranking's column that was maximised, its title, and its factor for showing."""
    if design.objective == "energy":
        return "energy", OBJECTIVES["energy"], 1.0
    return "signal_m", units.label(OBJECTIVES["reveal"], "head"), units.show(1.0, "head")


def surface_chart(design: ExcitationDesign, node: str, units: UnitSystem) -> go.Figure:
    """The objective over the pulse's duration and size at one junction, with its optimum."""
    surface, best = (
        design.surfaces[list(design.ranking.index).index(node)],
        design.ranking.loc[node],
    )
    _, title, factor = _score(design, units)
    figure = theme.figure("Pulse duration (s)", units.label("Change of outflow", "flow"))
    figure.add_heatmap(
        x=surface.pulse_s,
        y=units.show(surface.pulse_m3s, "flow_m3s"),
        z=surface.score.T * factor,
        colorscale=list(theme.SCALES["level"]),
        colorbar={"title": {"text": title, "side": "right"}},
        hoverongaps=False,
        hovertemplate=f"%{{x:.2g}} s, %{{y:.3g}} {units.unit('flow')}: %{{z:.4g}}<extra></extra>",
    )
    figure.add_scatter(
        x=[best["pulse_s"]],
        y=[units.show(best["pulse_lps"], "flow")],
        name="The best pulse",
        mode="markers",
        marker={
            "symbol": "star",
            "size": 18,
            "color": theme.RED,
            "line": {"color": "white", "width": 1},
        },
        showlegend=True,
    )
    return figure.update_xaxes(showgrid=False).update_yaxes(showgrid=False)


def ranking_chart(design: ExcitationDesign, units: UnitSystem) -> go.Figure:
    column, title, factor = _score(design, units)
    names = [escape_plotly(name) for name in design.ranking.index]
    figure = theme.figure("Junction", title)
    figure.add_bar(x=names, y=design.ranking[column] * factor, marker_color=theme.BLUE)
    return figure.update_xaxes(type="category")


def steady_chart(search: SteadySearch, units: UnitSystem) -> go.Figure:
    figure = theme.figure("Iteration of SOS", "Error, on a log scale")
    steps = search.history.index.to_numpy()
    error = units.show(search.history["head_error_m"].to_numpy(), "head")
    imbalance = units.show(search.history["imbalance_m3s"].to_numpy(), "flow_m3s")
    figure.add_trace(line(steps, error, units.label("From Newton's heads", "head"), theme.BLUE))
    name = units.label("Mass imbalance", "flow")
    figure.add_trace(line(steps, imbalance, name, theme.ORANGE, "dash"))
    return figure.update_yaxes(type="log", exponentformat="power")


def convergence_chart(histories: Mapping[str, pd.DataFrame], units: UnitSystem) -> go.Figure:
    """Each method's misfit against its runs of the wave solver."""
    figure = theme.figure("Runs of the wave solver", units.label("RMS misfit", "head"))
    dashes = ("solid", "dash", "dot", "dashdot")
    for (name, history), colour, dash in zip(histories.items(), theme.SERIES, dashes, strict=False):
        misfit = units.show(history["misfit_m"].to_numpy(), "head")
        trace = line(history["runs"].to_numpy(), misfit, name, colour, dash)
        figure.add_trace(trace.update(mode="lines+markers" if len(misfit) < 10 else "lines"))
    return figure.update_yaxes(type="log", dtick="D2", tickformat="~g").update_layout(
        showlegend=True
    )
