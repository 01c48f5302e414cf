"""Charts and tables that set methods, optimizers and criteria against each other."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from leakcore.common.units import Quantity, UnitSystem
from leakcore.figures import theme
from leakcore.figures.placement import OPTIMIZER_TITLES, layout_names, objective_axis, score_axis
from leakcore.localization.methods import METHOD_TITLES
from leakcore.placement.comparison import Comparison
from leakcore.placement.robustness import Robustness

LAYOUT_TITLES = METHOD_TITLES | {"spread": "Evenly spread", "random": "Random"}
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_UNDER_TEXT = 0.55  # the opacity of a heat map on which the page's ink can still be read


def methods_chart(comparison: Comparison, score: str, units: UnitSystem) -> go.Figure:
    (title, factor), table = score_axis(score, units), comparison.table
    value, low, high = (table[score + end] * factor for end in ("", "_low", "_high"))
    chart = theme.figure(title, height=320)
    chart.add_bar(
        y=table["layout"].map(LAYOUT_TITLES),
        x=value,
        orientation="h",
        marker_color=[
            theme.BLUE if name in METHOD_TITLES else theme.GREY for name in table["layout"]
        ],
        error_x={"array": high - value, "arrayminus": value - low, "color": theme.ORANGE},
        hovertemplate="%{y}: %{x:,.1f}<extra></extra>",
    )
    if score in comparison.blind:
        line = {"color": theme.RED, "dash": "dot"}
        chart.add_vline(
            comparison.blind[score] * factor,
            line=line,
            annotation_text="Blind guess",
            annotation_position="top",
        )
    return chart.update_yaxes(autorange="reversed")


def crossed_chart(crossed: pd.DataFrame, units: UnitSystem) -> go.Figure:
    """The mean distance of every layout, read by every method."""
    title, factor = score_axis("mean_distance_m", units)
    table = crossed.pivot(index="layout", columns="method", values="mean_distance_m")
    table = table.loc[crossed["layout"].unique(), crossed["method"].unique()]
    chart = theme.figure("Located by", "Placed by", height=340)
    chart.add_heatmap(
        x=table.columns.map(METHOD_TITLES),
        y=table.index.map(LAYOUT_TITLES),
        z=table.to_numpy() * factor,
        colorscale=list(theme.SCALES["heat"]),
        colorbar={"title": {"text": title, "side": "right"}, "thickness": 12},
        hovertemplate="%{y}, located by %{x}: %{z:,.0f}<extra></extra>",
    )
    _write_values(chart, "{:,.0f}")
    return chart.update_xaxes(showgrid=False).update_yaxes(autorange="reversed", showgrid=False)


def _write_values(chart: go.Figure, form: str) -> None:
    """On a heat map, in the page's ink. Plotly's own labels take a translucent cell for white."""
    cells = chart.data[0].update(opacity=_UNDER_TEXT)
    rows, columns = np.nonzero(np.isfinite(cells.z))
    chart.add_scatter(
        x=np.array(cells.x)[columns],
        y=np.array(cells.y)[rows],
        text=[form.format(value) for value in cells.z[rows, columns]],
        mode="text",
        hoverinfo="skip",
        showlegend=False,
    )


def methods_table(comparison: Comparison) -> pd.DataFrame:
    found = comparison.table
    table = {"placed_by": found["layout"].map(LAYOUT_TITLES)}
    table["loggers"] = found["sensors"].map(", ".join)
    if "detected" in found and found["detected"].notna().all():
        table["detected (%)"] = (100 * found["detected"]).round().astype(int)
    table["mean_distance_m"] = found["mean_distance_m"]
    table["topological distance (links)"] = found["atd"]
    table["exact (%)"] = (100 * found["accuracy"]).round().astype(int)
    return pd.DataFrame(table)


def optimizer_ranking(comparison: Comparison) -> pd.DataFrame:
    """Where each optimizer's seeds ended, best first: by the median, and then by the worst."""
    last = comparison.table.groupby(["optimizer", "seed"], sort=False).last()
    ends = last.groupby("optimizer", sort=False)
    ranking = ends["objective"].agg(["median", "min", "max"])
    return ranking.assign(evaluations=ends["evaluations"].max()).sort_values(["median", "max"])


def optimizers_table(comparison: Comparison, units: UnitSystem) -> pd.DataFrame:
    (title, factor), ranking = objective_axis(comparison, units), optimizer_ranking(comparison)
    ends = {f"{title}: median": "median", "Best seed": "min", "Worst seed": "max"}
    return pd.DataFrame(
        {"Optimizer": ranking.index.map(OPTIMIZER_TITLES)}
        | {name: ranking[end].to_numpy() * factor for name, end in ends.items()}
        | {"Layouts evaluated": ranking["evaluations"].to_numpy()}
    )


def optimizers_chart(comparison: Comparison, units: UnitSystem) -> go.Figure:
    """One line for each optimizer: the median of its seeds, in a band from best to worst."""
    title, factor = objective_axis(comparison, units)
    chart = theme.figure("Layouts evaluated", title)
    for n, (optimizer, runs) in enumerate(comparison.table.groupby("optimizer", sort=False)):
        by_seed = runs.pivot_table("objective", "evaluations", "seed", "min").ffill().dropna()
        x, y, colour = by_seed.index, by_seed.to_numpy() * factor, theme.SERIES[n]
        name = OPTIMIZER_TITLES[str(optimizer)]
        band = {"x": x, "mode": "lines", "line": {"width": 0, "shape": "hv"}, "hoverinfo": "skip"}
        band |= {"legendgroup": name, "showlegend": False}
        chart.add_scatter(y=y.min(axis=1), **band)
        fill = theme.translucent(colour, 0.15)
        chart.add_scatter(y=y.max(axis=1), fill="tonexty", fillcolor=fill, **band)
        chart.add_scatter(
            x=x,
            y=np.median(y, axis=1),
            mode="lines+markers" if len(x) < 3 else "lines",
            line={"color": colour, "dash": _DASHES[n % len(_DASHES)], "shape": "hv"},
            name=name,
            legendgroup=name,
        )
    ends = optimizer_ranking(comparison) * factor  # the first guesses would dwarf the differences
    low, high = ends["min"].min(), ends["max"].max()
    margin = max(high - low, 0.05 * high) or 1
    return chart.update_yaxes(range=[max(low - 0.2 * margin, 0), high + margin])


def criterion_chart(comparison: Comparison, score: str, units: UnitSystem) -> go.Figure:
    (x_title, x_factor), (y_title, y_factor) = (
        objective_axis(comparison, units),
        score_axis(score, units),
    )
    table, chart = comparison.table, theme.figure(x_title, y_title, height=340)
    for name, rows, marker in (
        ("Other layouts", table[1:], {"color": theme.BLUE, "size": 9}),
        (
            "The criterion's choice",
            table[:1],
            {"color": theme.ORANGE, "size": 15, "symbol": "star"},
        ),
    ):
        chart.add_scatter(
            x=rows["objective"] * x_factor,
            y=rows[score] * y_factor,
            mode="markers",
            marker=marker,
            name=name,
            text=layout_names(rows["sensors"]),
            hovertemplate="%{text}<extra></extra>",
        )
    return chart


def size_table_chart(result: Robustness, quantity: Quantity, units: UnitSystem) -> go.Figure:
    table = result.by_size.assign(names=layout_names(result.by_size["sensors"]))
    error, names = (
        table.pivot(index="sensitivity", columns="residual", values=value)
        for value in ("error", "names")
    )
    sizes = [f"{units.show(size, quantity):.3g}" for size in error.index]
    chart = theme.figure(
        units.label("Size of the leak", quantity), units.label("Size assumed", quantity)
    )
    chart.add_heatmap(
        x=sizes,
        y=sizes,
        z=error.to_numpy(),
        customdata=names.fillna("").to_numpy(),
        colorscale=list(theme.SCALES["heat"]),
        colorbar={"title": {"text": "Error (0 to 1)", "side": "right"}},
        hovertemplate="Best: %{customdata}<extra></extra>",
        hoverongaps=False,
    )
    _write_values(chart, "{:.2f}")
    return chart.update_xaxes(type="category").update_yaxes(type="category", showgrid=False)
