"""The model, solved at the states that were measured."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from leakcore.common.arrays import Bools, Floats, Ints
from leakcore.common.progress import Progress, silent
from leakcore.hydraulics.changes import Changes
from leakcore.hydraulics.snapshot import Snapshot, Status
from leakcore.hydraulics.state import StateSolver
from leakcore.inference.gauges import Gauges
from leakcore.inference.schedule import Schedule
from leakcore.inference.sensitivity import Sensitivity, sensitivity
from leakcore.machine.parallel import parallel_map
from leakcore.network.model import LinkKind, Network

_PIECE = 400_000  # heads solved at once, which bounds the memory
_THREADED = 2_000_000  # heads in all, below which starting threads costs more than it saves
_LEAST_PRESSURE_M = 1.0  # for sizing an orifice
_LOW_PRESSURE_M = 5.0  # about a tank's depth
CUT_OFF_M = -1e3  # EPANET's way to show a demand that no source reaches is a pressure below this


def measured(
    network: Network,
    snapshot: Snapshot,
    head_m: Mapping[int, float] | None = None,
    running: Mapping[int, float] | None = None,
) -> Snapshot:
    """`snapshot` with the heads of some tanks and inlets, and the states of some links, replaced.

    `running` is 0 for a closed link and 1 for an open one; a fraction is a pump's relative speed.
    The result is not solved: its other heads and its flows are where `States` starts from.
    """
    head, status, setting = snapshot.head_m.copy(), snapshot.status.copy(), snapshot.setting.copy()
    flow = snapshot.flow_m3s.copy()
    if head_m:  # the solver blocks a link again if its tank is still full or empty
        status[status == Status.BLOCKED] = Status.OPEN
    for node, value in (head_m or {}).items():
        head[node] = value
    for link, state in (running or {}).items():
        if not state:
            status[link], setting[link], flow[link] = Status.CLOSED, 0, 0
        elif status[link] < Status.OPEN:
            status[link], setting[link] = Status.OPEN, Schedule.of(network).usual_setting[link]
        if 0 < state < 1 and network.link_kind[link] == LinkKind.PUMP:
            setting[link] = state
    return replace(snapshot, head_m=head, status=status, setting=setting, flow_m3s=flow)


class States:
    """Steady states of one network. One that has no solution is marked in `solved`."""

    def __init__(self, network: Network, snapshots: Sequence[Snapshot]) -> None:
        self._hold(network, [StateSolver(network, snapshot) for snapshot in snapshots])

    def _hold(self, network: Network, solvers: list[StateSolver]) -> "States":
        self.network, self._solvers = network, solvers
        self.snapshots = tuple(solver.snapshot for solver in solvers)
        self.solved: Bools = np.array([solver.converged for solver in solvers])
        known = [solver if solver.converged else solver.snapshot for solver in solvers]
        self.head_m: Floats = np.array([state.head_m for state in known])
        self.flow_m3s: Floats = np.array([state.flow_m3s for state in known])
        return self

    def __len__(self) -> int:
        return len(self._solvers)

    def __getitem__(self, which: slice | Ints) -> "States":
        """Some of the states, without solving them again."""
        solvers = [self._solvers[state] for state in np.arange(len(self))[which]]
        return copy(self)._hold(self.network, solvers)

    def with_outflow(self, outflow_m3s: Floats) -> "States":
        """With more drawn [state, junction]. A state that cannot supply it stays as it is."""
        solved = zip(self.snapshots, outflow_m3s, self.head_m, self.flow_m3s, strict=True)
        snapshots = [
            replace(snapshot, demand_m3s=snapshot.demand_m3s + more, head_m=head, flow_m3s=flow)
            for snapshot, more, head, flow in solved
        ]
        return States(self.network, snapshots).or_else(self)

    def or_else(self, others: "States") -> "States":
        """With the state of `others` wherever this one has no solution."""
        pairs = zip(self._solvers, others._solvers, strict=True)
        return copy(self)._hold(self.network, [a if a.converged else b for a, b in pairs])

    @property
    def pressure_m(self) -> Floats:
        """[state, junction]."""
        return (self.head_m - self.network.elevation_m)[:, : self.network.n_junctions]

    @property
    def link_state(self) -> Floats:
        """[state, link], as `hydraulics.laws` numbers them."""
        return np.array([solver.link_state for solver in self._solvers])

    def read(self, gauges: Gauges) -> Floats:
        """[state, gauge]."""
        return gauges.read(self.head_m, self.flow_m3s)

    def sensitivity(self, gauges: Gauges) -> Sensitivity:
        """The gauges' responses to small changes."""
        solved = self.solved[:, None]
        conductance = np.where(solved, [solver.conductance for solver in self._solvers], 1)
        slope = np.where(solved, [solver.outlet_slope for solver in self._solvers], 0)
        return sensitivity(self.network, gauges, conductance, self.link_state, slope)

    def changed(self, gauges: Gauges, changes: Changes) -> Floats:
        """[scenario, state, gauge]: how far each scenario moves the gauges; NaN if unsolved."""
        return self._each(partial(self._moved, gauges, changes, False), len(changes), silent)

    def orifices(self, junctions: Ints, flow_m3s: Floats) -> Floats:
        """The emitter coefficients that give these flows on average over the states."""
        root = np.sqrt(self.pressure_m[:, junctions].clip(min=0)).mean(axis=0)
        return np.asarray(flow_m3s / root.clip(min=np.sqrt(_LEAST_PRESSURE_M)))

    def signatures(
        self, gauges: Gauges, junctions: Ints, flow_m3s: Floats, progress: Progress = silent
    ) -> Floats:
        """[leak, state, gauge]: the change for each m3/s of an orifice that loses about `flow_m3s`
        on average over the states. It is zero where the junction is dry or the state unsolved.

        A junction with little pressure, as beside a tank, loses a steady flow instead. It stands
        for its pipes, which run down to pressures whose swings matter less.
        """
        flow_m3s = np.broadcast_to(flow_m3s, np.shape(junctions))
        pressure_m = self.pressure_m[:, junctions]
        steady = (pressure_m > 0).any(axis=0) & (pressure_m.mean(axis=0) < _LOW_PRESSURE_M)
        steady &= (pressure_m > CUT_OFF_M).all(axis=0)
        changes = Changes(
            junctions, flow_m3s * steady, self.orifices(junctions, flow_m3s) * ~steady
        )
        both = self._each(partial(self._moved, gauges, changes, True), len(junctions), progress)
        both = np.nan_to_num(both)
        lost = both[..., -1].mean(axis=1).clip(min=1e-12)
        return np.asarray(both[..., :-1] / lost[:, None, None])

    def _each(self, work: "partial[Floats]", scenarios: int, progress: Progress) -> Floats:
        states = range(len(self))
        if scenarios * self.head_m.size < _THREADED:
            return np.stack([work(state) for state in states], axis=1)
        return np.stack(list(parallel_map(work, states, progress, "Simulating leaks")), axis=1)

    def _moved(self, gauges: Gauges, changes: Changes, with_loss: bool, state: int) -> Floats:
        """[scenario, gauge], and then the leak's flow if `with_loss`."""
        solver, step, parts = self._solvers[state], max(_PIECE // self.network.n_nodes, 8), []
        before = gauges.read(solver.head_m, solver.flow_m3s)
        for first in range(0, len(changes), step):
            piece = changes[first : first + step]
            solution = solver.solve(piece, flows=bool(len(gauges.flows)))
            head, flow = solution.head_m, solution.flow_m3s
            moved = gauges.read(head, flow) - before
            if with_loss:
                assert piece.leak_junction is not None and piece.leak_emitter is not None
                assert piece.leak_m3s is not None
                at = piece.leak_junction
                left = head[np.arange(len(at)), at] - self.network.elevation_m[at]
                lost = piece.leak_m3s + piece.leak_emitter * np.sqrt(left.clip(min=0))
                moved = np.column_stack([moved * (lost > 0)[:, None], lost])
            parts.append(moved if solver.converged else moved * np.nan)
        return np.concatenate(parts)
