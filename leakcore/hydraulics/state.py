"""Many small changes to one state of a network, by our own Newton kernel alone.

The kernel is imported late, since the dashboard's server never runs it and numba takes 60 MB.
"""

import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from leakcore.common.arrays import Bools, Floats
from leakcore.hydraulics.changes import Changes, Solution
from leakcore.hydraulics.laws import friction, laws
from leakcore.hydraulics.ordering import plan
from leakcore.hydraulics.snapshot import Snapshot
from leakcore.hydraulics.tables import ACTIVE, LAG_M3S, OPEN, PRV, PSV, WIDTH, Batch, Devices, Work
from leakcore.network.model import Network

_TOLERANCE_M = 3e-8  # of head loss, on the average link
_FINER = 0.01  # times that for the unchanged state, whose error would enter every drop
_PROBE_M3S = 1e-3
_MOST_LAG_M3S = 2e-5


class StateSolver:
    """Solves on the calling core, without the GIL; several threads may share one solver.

    The state is the snapshot's demands, heads of tanks and reservoirs, and status and setting of
    links; these may be measured ones. Its junction heads and its flows are only a first guess.
    Valves, pumps and check valves respond as in EPANET, but no control acts.

    Attributes
    ----------
    converged : bool
        Whether the unchanged state was solved. If not, the arrays below mean nothing.
    head_m, flow_m3s, inflow_m3s
        The unchanged state. Measure drops from it, so that the engine's own error cancels.
    conductance : [link]
        The slope of flow against head loss there, in m3/s per m; nil for a regulating valve.
    link_state : [link]
        `LOCKED`, `SHUT`, `OPEN` or `ACTIVE` of `leakcore.hydraulics.tables`.
    outlet_slope : [junction]
        The slope against head of emitters, leakage and pressure-driven demand, in m3/s per m.
    """

    def __init__(self, network: Network, snapshot: Snapshot) -> None:
        self.network, self.snapshot = network, snapshot
        self._plan = plan(network)
        self._laws, self._devices = laws(network, snapshot)
        self._friction = friction(network)
        self._always_open = self._laws.state == OPEN
        self._always_open[self._devices.links] = self._always_open[self._devices.switches] = False
        work = self._work()
        own, solved = self._newton(Changes(), True, work, _FINER)
        if not solved[0]:  # round-off may bar the finer tolerance
            own, solved = self._newton(Changes(), True, work := self._work())
        self.converged = bool(solved[0])
        self.head_m: Floats = own.head_m[0]
        self.flow_m3s: Floats = own.flow_m3s[0]
        self.inflow_m3s = float(own.inflow_m3s[0])
        self.conductance: Floats = work.conductance[:, 0].copy()
        self.link_state: Floats = work.state[:, 0].copy()
        self.outlet_slope: Floats = np.bincount(
            self._devices.outlet_node, work.outlet_slope[:, 0], network.n_junctions
        ).astype(float)
        if self.converged:
            start = {"head_m": self.head_m, "flow_m3s": self.flow_m3s, "state": self.link_state}
            self._laws = self._laws._replace(**start)

    def solve(
        self, changes: Changes, flows: bool = False, growth: Floats | None = None
    ) -> Solution:
        """A scenario that does not converge is NaN. `growth` is that of `tables.Batch`."""
        return self._newton(changes, flows, self._work(), growth=growth)[0]

    def started_from(self, solution: Solution) -> Self:
        """A solver whose first guess is the solution's first scenario, which needs its flows.

        Scenarios near that one then take fewer steps. Pumps and valves start as they did.
        """
        if np.isnan(solution.inflow_m3s[0]):
            return self
        near, is_pipe = copy.copy(self), self._always_open
        flow = np.where(is_pipe, solution.flow_m3s[0], self._laws.flow_m3s)
        near._laws = self._laws._replace(head_m=solution.head_m[0].copy(), flow_m3s=flow)
        return near

    def _newton(
        self,
        changes: Changes,
        flows: bool,
        work: Work,
        finer: float = 1.0,
        growth: Floats | None = None,
    ) -> tuple[Solution, Bools]:
        from leakcore.hydraulics.newton import solve_batch

        network, count, devices = (
            self.network,
            len(changes),
            self._devices if flows else self._for_heads,
        )
        closed = _column(changes.closed_link, count, -1, range(-1, network.n_links))
        always_open = self._always_open.copy()
        always_open[closed[closed >= 0]] = False
        head = np.empty((count, network.n_nodes))
        flow = np.empty((count, network.n_links if flows else 0))
        inflow, solved = np.zeros(count), np.zeros(count, dtype=bool)
        batch = Batch(
            _column(changes.leak_junction, count, 0, range(network.n_junctions)),
            _column(changes.leak_m3s, count, 0.0),
            _column(changes.leak_emitter, count, 0.0),
            closed,
            _table(changes.demand_m3s, count, self.snapshot.demand_m3s),
            _table(changes.diameter_m, count, network.diameter_m),
            _table(changes.roughness, count, network.roughness),
            np.zeros(count) if growth is None else growth,
            always_open,
            finer * _TOLERANCE_M * network.n_links,
            head,
            flow if flows else flow[:0],
            inflow,
            solved,
        )
        has_more = len(devices.links) or len(devices.switches) or len(devices.outlet)
        more = devices if has_more or self._friction.darcy else None
        solve_batch(self._plan, self._laws, more, self._friction, batch, work)
        if not solved.all():
            head[~solved] = flow[~solved] = inflow[~solved] = np.nan
        return Solution(head, flow, inflow, np.zeros(count, dtype=bool)), solved

    @cached_property
    def _for_heads(self) -> Devices:
        """The devices, with as much lag at each regulating valve as leaves no mark on the heads."""
        devices, network = self._devices, self.network
        law = devices.law
        valves = np.flatnonzero(((law == PRV) | (law == PSV)) & (self.link_state == ACTIVE))
        if not (len(valves) and self.converged):
            return devices
        far = np.where(law[valves] == PRV, network.start[valves], network.end[valves])
        drawn = self.solve(Changes(far, np.full(len(far), _PROBE_M3S)), flows=True)
        moved = np.abs(drawn.head_m - self.head_m).max(axis=1) + 1e-12
        harmless = _PROBE_M3S * _TOLERANCE_M * network.n_links / moved
        terms = devices.terms.copy()
        terms[valves, 2] = np.fmax(np.minimum(harmless, _MOST_LAG_M3S), LAG_M3S)
        return devices._replace(terms=terms)

    def _work(self) -> Work:
        nodes, links = self.network.n_nodes, self.network.n_links
        sizes = [nodes, nodes, self.network.n_junctions, *[len(self._devices.outlet)] * 2]
        sizes += [links] * 7 + [len(self._plan.neighbour) + nodes, 1, 1]
        memory = np.zeros((sum(sizes) + 1) * WIDTH)
        skip = -memory.ctypes.data % (8 * WIDTH) // 8  # rows start on cache lines
        rows = memory[skip : skip + sum(sizes) * WIDTH].reshape(-1, WIDTH)
        ends = np.cumsum(sizes).tolist()
        return Work(*(rows[end - size : end] for end, size in zip(ends, sizes, strict=True)))


def _column(values: Any, count: int, default: float, allowed: range | None = None) -> Any:
    """The kernel checks no bounds, so they are checked here."""
    column = np.full(count, default if values is None else values, dtype=type(default))
    if allowed and count and not allowed.start <= column.min() <= column.max() < allowed.stop:
        raise IndexError(f"indices must lie in {allowed}")
    return column


def _table(values: Floats | None, count: int, default: Floats) -> Floats:
    if values is None:
        return default[None].copy()
    if values.shape != (count, len(default)):
        raise ValueError(f"expected shape {(count, len(default))}, not {values.shape}")
    return np.require(values, np.float64, ["C", "W"])
