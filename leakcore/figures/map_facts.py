"""What the browser needs beside a map's shapes: tooltips, labels, arrows, scale and answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from leakcore.common.arrays import Floats
from leakcore.common.units import UnitSystem
from leakcore.figures.deck import GRID, place, symbol_size, view_id
from leakcore.figures.legend import equipment
from leakcore.figures.network_map import Markers, NetworkMap, Values, marker_xy
from leakcore.figures.pipes import pipe_values
from leakcore.network.model import HeadLoss, LinkKind, Network, NodeKind

NODE_NAMES = [kind.name.title() for kind in NodeKind]
LINK_NAMES = ["Check-valve pipe", "Pipe", "Pump"] + [
    f"Valve ({kind.name})" for kind in LinkKind if kind > LinkKind.PUMP
]
_CLOSEST_PIPES = 10  # the closest automatic zoom spans this many typical pipes
_STILL_M3S = 1e-6  # less has no direction worth an arrow
_TO_SCALE = 1.1  # the most by which the quartiles of length over drawn length may differ
_M_PER_DEGREE = 111_320  # of latitude


def map_facts(content: NetworkMap, units: UnitSystem, arrows: bool = False) -> dict[str, Any]:
    """As `ui/controls/scripts/map_tools.js` reads them. Places are in the map's coordinates."""
    network = content.network
    points = place(content, network.xy)
    drawn = np.hypot(*(points[network.start] - points[network.end]).T)
    closest = _CLOSEST_PIPES * float(np.median(drawn[drawn > 0])) if drawn.any() else 1.0
    bends = [place(content, np.vstack(list(network.vertices.values())))] if network.vertices else []
    whole = _box(np.vstack([points, *bends]))
    flow = content.hydraulics.flow_m3s if content.hydraulics and arrows else None
    moving = np.zeros(0) if flow is None else np.where(np.abs(flow) > _STILL_M3S, flow, 0)
    return {
        "view": view_id(content),
        "basemap": bool(content.to_lonlat),
        "whole": whole.tolist(),
        "answer": _answer(content, whole, closest),
        "closest": closest,
        "scale": _scale(content, units),
        "marks": _marks(content),
        "arrows": np.sign(moving).astype(int).tolist(),
        "nodes": {
            "ids": network.node_ids,
            "kinds": network.node_kind.tolist(),
            "kind_names": NODE_NAMES,
            "columns": [_column(values, units) for values in node_columns(content)],
            "notes": list(content.node_notes),
        },
        "links": {
            "ids": network.link_ids,
            "kinds": network.link_kind.tolist(),
            "kind_names": LINK_NAMES,
            "columns": [_column(values, units) for values in link_columns(content)],
            "notes": list(content.link_notes),
        },
    }


def node_columns(content: NetworkMap) -> list[Values]:
    """What is told of each node, the map's own values first."""
    network, state = content.network, content.hydraulics
    columns = [Values(network.elevation_m, "Elevation", "length")]
    if state and state.head_m is not None:
        pressure = (state.head_m - network.elevation_m)[: network.n_junctions]
        columns.append(Values(pressure, f"Pressure {state.when}".strip(), "pressure"))
    return _after(content.nodes, columns)


def link_columns(content: NetworkMap) -> list[Values]:
    """What is told of each link, the map's own values first."""
    network = content.network
    diameter, *moving = pipe_values(content).values()
    length = Values(np.where(network.is_pipe, network.length_m, np.nan), "Length", "length")
    return _after(content.links, [diameter, length, _roughness(network), *moving])


def _after(own: Values | None, columns: list[Values]) -> list[Values]:
    if not own:
        return columns
    return [
        own,
        *(one for one in columns if one.label.split(" at ")[0] != own.label.split(" at ")[0]),
    ]


def _roughness(network: Network) -> Values:
    roughness = np.where(network.is_pipe, network.roughness, np.nan)
    if network.head_loss == HeadLoss.DARCY_WEISBACH:
        return Values(roughness, "Roughness", "diameter_m")
    symbol = "C" if network.head_loss == HeadLoss.HAZEN_WILLIAMS else "n"
    return Values(roughness, f"Roughness ({symbol})")


def _column(values: Values, units: UnitSystem) -> dict[str, Any]:
    shown, _, _, unit = values.shown(units)
    short = np.where(np.abs(shown) < 1, shown.round(6), shown.round(2))
    listed = [None if value != value else value for value in short.tolist()]  # JSON has no NaN
    return {"label": values.label, "unit": unit, "values": listed}


def _box(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)], dtype=float)


def _answer(content: NetworkMap, whole: Floats, closest: float) -> list[list[float]] | None:
    """The box around the answer, with some surroundings, unless that is most of the network."""
    network, halo = content.network, content.highlight
    found = [markers for markers in content.markers if markers.symbol in ("leak", "estimate")]
    nodes = (
        [*halo.nodes, *network.start[list(halo.links)], *network.end[list(halo.links)]]
        if halo
        else []
    )
    if content.zoom_to == "markers":
        found = list(content.markers)
    elif content.zoom_to == "network" or not (nodes or any(m.symbol == "estimate" for m in found)):
        return None
    xy = np.vstack([network.xy[nodes], *(marker_xy(network, markers) for markers in found)])
    if not len(xy):
        return None
    low, high = _box(place(content, xy))
    half = np.maximum(0.6 * (high - low), closest / 2)
    if (2 * half > 0.6 * (whole[1] - whole[0])).any():
        return None
    return [((low + high) / 2 + side * half).tolist() for side in (-1, 1)]


def _scale(content: NetworkMap, units: UnitSystem) -> dict[str, Any] | None:
    """Metres for each unit up the map. A file names no unit, so its pipes' lengths tell it."""
    network = content.network
    names = [[units.unit(kind), units.store(1.0, kind)] for kind in ("length", "long")]
    if content.to_lonlat:
        return {"per_unit": _M_PER_DEGREE, "exact": True, "units": names}
    drawn = np.hypot(*(network.xy[network.start] - network.xy[network.end]).T)
    usable = network.is_pipe & (drawn > 0) & (network.length_m > 0)
    straight = usable & ~np.isin(np.arange(network.n_links), list(network.vertices))
    usable = straight if straight.any() else usable
    if not network.has_coordinates or not usable.any():
        return None
    low, middle, high = np.percentile(network.length_m[usable] / drawn[usable], [25, 50, 75])
    per_unit = float(middle * np.ptp(network.xy, axis=0).max() / GRID)
    return {"per_unit": per_unit, "exact": bool(high <= _TO_SCALE * low), "units": names}


def marker_labels(network: Network, markers: Markers) -> Sequence[str]:
    if markers.labels is not None:
        return markers.labels
    nodes = [network.node_ids[node] for node in markers.nodes]
    return nodes + [network.link_ids[link] for link in markers.links]


def _marks(content: NetworkMap) -> list[dict[str, Any]]:
    """Every symbol, for labels to keep clear of. The answer's labels get the first pick of room."""
    network, marks = content.network, []
    own = sorted(content.markers, key=lambda markers: markers.symbol not in ("estimate", "leak"))
    for markers in (*own, *equipment(network)):
        if len(markers.nodes) + len(markers.links):
            labels, radius = iter(marker_labels(network, markers)), symbol_size(markers) / 2
            for point in place(content, marker_xy(network, markers)).tolist():
                marks.append({"p": point, "radius": radius, "label": str(next(labels, ""))})
    return marks
