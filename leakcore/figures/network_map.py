"""What a map of the network shows. `figures.deck` draws it, and `figures.legend` explains it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from leakcore.common.arrays import Floats, Ints
from leakcore.common.units import Quantity, UnitSystem
from leakcore.figures.theme import Scale
from leakcore.network.model import Network

Symbol = Literal[
    "sensor", "leak", "estimate", "point", "warning", "reservoir", "tank", "pump", "valve"
]
_ABSURD = 1e12  # as a pressure behind a placeholder diameter is; shown as not known
_DUST = 1e-9  # in itself, or as a share of the scale: what is smaller is rounding error


@dataclass(frozen=True, eq=False)
class Values:
    """One stored (SI) number for each junction, node or link, shown as colour. NaN is grey."""

    values: Floats
    label: str
    quantity: Quantity | None = None  # without one, put any unit in the label
    scale: Scale = "level"
    limits: tuple[float, float] | None = None  # of the colours; the values' own by default

    def shown(self, units: UnitSystem) -> tuple[Floats, float, float, str]:
        """The values, the two ends of the colour scale and the unit, in `units`."""
        values = np.asarray(self.values, dtype=float)
        values = np.where(np.abs(values) < _ABSURD, values, np.nan)
        known = values[~np.isnan(values)]
        low, high = self.limits or ((known.min(), known.max()) if known.size else (0.0, 1.0))
        low, high = np.clip([low, high], -_ABSURD, _ABSURD).tolist()
        if self.scale == "diverging" and not self.limits:
            high = max(-low, high)
            low = -high
        dust = max(_DUST * max(abs(low), abs(high)), _DUST)
        values = np.where(np.abs(values) <= dust, 0.0, values)
        low, high = (float(end) if abs(end) > dust else 0.0 for end in (low, high))
        factor = units.show(1.0, self.quantity) if self.quantity else 1.0
        unit = units.unit(self.quantity) if self.quantity else ""
        return values * factor, low * factor, high * factor, unit


@dataclass(frozen=True, eq=False)
class Markers:
    """Symbols at nodes, or at points along links. Give `nodes`, or `links` with `along`."""

    name: str  # in the legend
    symbol: Symbol
    nodes: Sequence[int] | Ints = ()
    links: Sequence[int] | Ints = ()
    along: Sequence[float] | Floats | None = None  # share of the way from the link's first node
    labels: Sequence[str] | None = None  # the IDs by default; () for none


@dataclass(frozen=True, eq=False)
class Highlight:
    """A halo under some nodes and links, such as a search area."""

    name: str
    nodes: Sequence[int] | Ints = ()
    links: Sequence[int] | Ints = ()


@dataclass(frozen=True, eq=False)
class Hydraulics:
    """One state of the network, for tooltips, flow arrows and the pipes' colours."""

    when: str = ""  # such as "at hour 8"
    flow_m3s: Floats | None = None  # [link], positive from its first node to its second
    head_m: Floats | None = None  # [node]
    diameter_m: Floats | None = None  # [link], where a design differs from the file


@dataclass(frozen=True, eq=False)
class NetworkMap:
    """Nodes and links are given by position, as `Network.junction_index` returns them.

    The answer, to which the map zooms, is the highlight with any leak and estimate around it.
    """

    network: Network
    nodes: Values | None = None
    links: Values | None = None
    node_size: Floats | None = None  # [junction or node], 0 to 1 from smallest to largest
    link_width: Floats | None = None  # [link], 0 to 1
    markers: Sequence[Markers] = ()
    highlight: Highlight | None = None
    node_notes: Sequence[str] = ()  # [junction or node], one more line for each tooltip
    link_notes: Sequence[str] = ()
    to_lonlat: Callable[[Floats], Floats] | None = None  # [point, 2] each way; draws a basemap
    hydraulics: Hydraulics | None = None  # the dashboard's default: the file at its peak demand
    zoom_to: Literal["answer", "markers", "network"] = "answer"

    @property
    def diameter_m(self) -> Floats:
        """[link]; NaN for a pump."""
        own = self.hydraulics.diameter_m if self.hydraulics else None
        diameter = self.network.diameter_m if own is None else own
        return np.where(diameter > 0, diameter, np.nan)


def link_path(network: Network, link: int) -> Floats:
    """[point, 2] from a link's first node, through its vertices, to its second."""
    ends = network.xy[[network.start[link], network.end[link]]]
    return np.vstack([ends[0], *network.vertices.get(link, ()), ends[1]])


def marker_xy(network: Network, markers: Markers) -> Floats:
    """[marker, 2] in the file's coordinates."""
    points = list(network.xy[np.asarray(markers.nodes, dtype=int)])
    along = [0.5] * len(markers.links) if markers.along is None else markers.along
    for link, share in zip(markers.links, along, strict=True):
        path = link_path(network, int(link))
        way = np.concatenate([[0], np.hypot(*np.diff(path, axis=0).T).cumsum()])
        points.append([np.interp(share * way[-1], way, axis) for axis in path.T])
    return np.array(points, dtype=float).reshape(-1, 2)
