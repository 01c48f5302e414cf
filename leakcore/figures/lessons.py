"""One picture for each lesson. The ways of locating a leak are all drawn from `pair_drops`."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from leakcore.common.arrays import Floats
from leakcore.common.units import UnitSystem
from leakcore.figures import theme
from leakcore.papers.casillas import BEST_PAIR

LEAKS = ("12", "6", "17", "25", "20")  # far enough apart for their lines to be told apart
_TRUE = 2  # which of `LEAKS` gives the measured point
_NOISE_M = 0.04  # twice a good logger's, to be seen at this scale
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 60))


def _lines(drops: pd.DataFrame, units: UnitSystem) -> list[Floats]:
    """[size, logger] for each of `LEAKS`, in the unit shown."""
    rows = (drops.loc[drops["junction"] == leak, ["x_m", "y_m"]] for leak in LEAKS)
    return [units.show(row.to_numpy(), "pressure") for row in rows]


def _measured(lines: list[Floats], units: UnitSystem) -> Floats:
    """A leak between two simulated sizes, read with about one deviation of noise."""
    noise = units.show(_NOISE_M, "pressure") * np.array([0.8, -0.6])
    return np.asarray(lines[_TRUE][3:5].mean(axis=0) + noise)


def _plane(units: UnitSystem) -> go.Figure:
    x_title, y_title = (units.label(f"Drop at logger {name}", "pressure") for name in BEST_PAIR)
    chart = theme.figure(x_title, y_title, height=420).update_xaxes(rangemode="tozero")
    return chart.update_yaxes(scaleanchor="x", rangemode="tozero").update_xaxes(constrain="domain")


def _add(chart: go.Figure, points: Floats, n: int, **style: object) -> None:
    colour, name = theme.SERIES[n], f"Leak at {LEAKS[n]}"
    plain = {"name": name, "legendgroup": name, "line_color": colour, "marker_color": colour}
    chart.add_scatter(x=points[:, 0], y=points[:, 1], hoverinfo="name", **(plain | style))


def _cross(chart: go.Figure, point: Floats) -> go.Figure:
    marker = {"symbol": "x", "size": 9, "color": theme.GREY}
    return chart.add_scatter(
        x=point[:1], y=point[1:], mode="markers", marker=marker, name="Measured"
    )


def _ellipse(middle: Floats, covariance: Floats) -> Floats:
    """Two standard deviations of a Gaussian."""
    circle = np.column_stack([_CIRCLE.real, _CIRCLE.imag])
    return np.asarray(middle + 2 * circle @ np.linalg.cholesky(covariance).T)


def likelihood_picture(drops: pd.DataFrame, units: UnitSystem) -> go.Figure:
    chart, lines = _plane(units), _lines(drops, units)
    for n, line in enumerate(lines):
        _add(chart, line, n, mode="lines+markers")
    point = _measured(lines, units)
    ring = _ellipse(point, np.eye(2) * units.show(_NOISE_M, "pressure") ** 2)
    fill = {"fill": "toself", "fillcolor": theme.translucent(theme.GREY, 0.25), "line_width": 0}
    chart.add_scatter(x=ring[:, 0], y=ring[:, 1], mode="lines", name="Its error", **fill)
    return _cross(chart, point)


def lss_picture(drops: pd.DataFrame, units: UnitSystem) -> go.Figure:
    title = f"Drop at logger {BEST_PAIR[1]} ÷ drop at logger {BEST_PAIR[0]} (ratio)"
    chart, lines = (
        theme.figure(title, units.label("Drop at the pivot", "pressure"), 420),
        _lines(drops, units),
    )
    for n, line in enumerate(lines):
        _add(chart, np.column_stack([line[:, 1] / line[:, 0], line[:, 0]]), n, mode="lines+markers")
    x, y = _measured(lines, units)
    return _cross(chart, np.array([y / x, x])).update_yaxes(rangemode="tozero")


def projection_picture(drops: pd.DataFrame, units: UnitSystem) -> go.Figure:
    chart, lines = _plane(units), _lines(drops, units)
    head = {"symbol": "arrow", "size": 14, "angleref": "previous"}
    for n, line in enumerate(lines):
        arrow = np.array([[0, 0], line[len(line) // 2]])
        _add(chart, arrow, n, mode="lines+markers", marker=head)
    x, y = point = _measured(lines, units)
    dotted = {"color": theme.GREY, "dash": "dot"}
    chart.add_scatter(x=[0, x], y=[0, y], mode="lines", line=dotted, showlegend=False)
    return _cross(chart, point)


def bayes_picture(drops: pd.DataFrame, units: UnitSystem) -> go.Figure:
    chart, lines, random = _plane(units), _lines(drops, units), np.random.default_rng(0)
    for n, line in enumerate(lines):
        along = random.random((96, 1))  # the paper's number of examples
        noise = random.normal(0, units.show(_NOISE_M, "pressure"), (len(along), 2))
        cloud = line[0] + along * (line[-1] - line[0]) + noise
        _add(chart, cloud, n, mode="markers", marker_size=4, showlegend=False)
        _add(chart, _ellipse(cloud.mean(axis=0), np.cov(cloud.T)), n, mode="lines")
    return _cross(chart, _measured(lines, units))


def swarm_picture(histories: pd.DataFrame, solutions: int, best_known: float) -> go.Figure:
    chart = theme.figure("Designs solved", "Least cost so far ($)", height=420)
    for search, run in histories.groupby("search", sort=False):
        x, y = [*run["solutions"], solutions], [*run["fitness"], run["fitness"].min()]
        chart.add_scatter(x=x, y=y, mode="lines", line_shape="hv", name=str(search))
    line = {"color": theme.GREY, "dash": "dot"}
    chart.add_hline(
        best_known, line=line, annotation_text="Best known", annotation_position="bottom right"
    )
    return chart.update_yaxes(range=[0.97 * best_known, 1.3 * best_known])
