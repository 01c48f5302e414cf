"""Many small changes to one snapshot of the leak-free run, with its controls, solved together."""

import copy
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np

from leakcore.common.arrays import Floats, Ints
from leakcore.common.progress import Progress, silent
from leakcore.errors import LeakcoreError
from leakcore.hydraulics.changes import Changes, Solution
from leakcore.hydraulics.epanet import solve_with_epanet
from leakcore.hydraulics.snapshot import UNSUPPLIED_M, Snapshot, Status, simulate
from leakcore.hydraulics.state import StateSolver
from leakcore.hydraulics.tables import HEAD_TOLERANCE_M
from leakcore.network.model import CLOSE, LinkKind, Network

_MOST_ROUNDS = 6  # of controls that set each other off, before they are taken to fight
# Above this pressure a constant-power pump is pushing against a dead end. Its head then moves with
# the trickle through shut links, by the square of the pressure, and no two engines agree to 1 cm.
_HIGHEST_REAL_M = 200.0


class BatchSolver:
    """A `StateSolver` that is held to EPANET, and whose pressure controls act.

    A scenario that does not converge is solved by EPANET instead. So is every scenario, should the
    solver fail to reproduce the snapshot itself within `tolerance_m`; `reproduces` says if it does.
    Measure drops from `head_m` and `inflow_m3s`, so that the engine's own error cancels.
    """

    def __init__(self, network: Network, snapshot: Snapshot, tolerance_m: float = 0.01) -> None:
        self.network, self.snapshot = network, snapshot
        self._solver = own = StateSolver(network, snapshot)
        supplied = ~snapshot.cut_off & (snapshot.pressure_m > UNSUPPLIED_M)
        slack = np.maximum(snapshot.pressure_m / _HIGHEST_REAL_M, 1) ** 2
        error = ((own.head_m - snapshot.head_m)[: network.n_junctions] / slack)[supplied]
        self.error_m = float(np.abs(error).max(initial=0))
        self.reproduces = own.converged and self.error_m < tolerance_m
        self.head_m, self.inflow_m3s = own.head_m, own.inflow_m3s
        if not self.reproduces:
            slow = solve_with_epanet(network, snapshot, Changes())
            self.head_m, self.inflow_m3s = slow.head_m[0], float(slow.inflow_m3s[0])
        if np.isnan(self.head_m).any():
            raise LeakcoreError(
                f"{network.name} has no steady state at hour {snapshot.time_s / 3600:g}. "
                "Look for controls that fight each other, or shorten the horizon."
            )
        self._links = sorted({control.link for control in network.pressure_controls})
        self._commands = np.array([[self._command(link) for link in self._links]])
        self._switched: dict[bytes, StateSolver] = {}

    def solve(
        self,
        changes: Changes,
        flows: bool = False,
        progress: Progress = silent,
        growth: Floats | None = None,
    ) -> Solution:
        """`progress` is called before each scenario that EPANET solves. `growth` is that of
        `tables.Batch`.
        """
        if not self.reproduces:
            return solve_with_epanet(self.network, self.snapshot, changes, progress)
        solution = self._solver.solve(changes, flows, growth)
        if self._links:
            self._obey_controls(changes, flows, solution)
        if len(rows := np.flatnonzero(np.isnan(solution.inflow_m3s))):
            slow = solve_with_epanet(self.network, self.snapshot, changes[rows], progress)
            _put(solution, rows, slow)
        return solution

    def started_from(self, solution: Solution) -> Self:
        """As `StateSolver.started_from`."""
        near = copy.copy(self)
        near._solver = self._solver.started_from(solution)
        return near

    def _command(self, link: int) -> float:
        """What the link was last told, in the terms of `PressureControl.command`."""
        kind, setting = self.network.link_kind[link], self.snapshot.setting[link]
        has_setting = kind not in (LinkKind.PIPE, LinkKind.GPV) and setting > 0
        closed = self.snapshot.status[link] == Status.CLOSED
        if closed and not (has_setting and kind in (LinkKind.PRV, LinkKind.PSV)):
            return CLOSE
        return float(setting) if has_setting else 0.0

    def _after_controls(self, commands: Floats, head_m: Floats) -> Floats:
        """The commands [scenario, controlled link] once the controls have seen these heads."""
        commands = commands.copy()
        for control in self.network.pressure_controls:
            beyond = (head_m[:, control.junction] - control.head_m) * (1 if control.above else -1)
            commands[beyond >= -HEAD_TOLERANCE_M, self._links.index(control.link)] = control.command
        return commands

    def _obey_controls(self, changes: Changes, flows: bool, solution: Solution) -> None:
        """Solve again where a control acts. Scenarios with the same commands go together."""
        commands = self._commands.repeat(len(changes), axis=0)
        # Where the leak-free run itself defies a control, the two fight, and the run has its way.
        free = np.isclose(self._after_controls(self._commands, self.head_m[None]), self._commands)
        for _ in range(_MOST_ROUNDS):
            new = np.where(free, self._after_controls(commands, solution.head_m), commands)
            rows = np.flatnonzero(~np.isclose(new, commands).all(axis=1))
            if not len(rows):
                return
            commands = new
            for distinct in np.unique(commands[rows], axis=0):
                group = rows[(commands[rows] == distinct).all(axis=1)]
                _put(solution, group, self._under(distinct).solve(changes[group], flows))
        solution.inflow_m3s[rows] = np.nan

    def _under(self, commands: Floats) -> StateSolver:
        if (key := commands.tobytes()) not in self._switched:
            status, setting = self.snapshot.status.copy(), self.snapshot.setting.copy()
            for link, old, new in zip(self._links, self._commands[0], commands, strict=True):
                if not np.isclose(old, new):
                    opened = Status.ACTIVE if new > 0 else Status.OPEN
                    status[link] = Status.CLOSED if new == CLOSE else opened
                    setting[link] = max(new, 0)
            switched = replace(self.snapshot, status=status, setting=setting)
            self._switched[key] = StateSolver(self.network, switched)
        return self._switched[key]


def _put(solution: Solution, rows: Ints, part: Solution) -> None:
    solution.head_m[rows] = part.head_m
    solution.flow_m3s[rows] = part.flow_m3s[:, : solution.flow_m3s.shape[1]]
    solution.inflow_m3s[rows] = part.inflow_m3s
    solution.by_epanet[rows] = part.by_epanet


@lru_cache(maxsize=2)
def hourly_solvers(network: Network, hours: int) -> tuple[BatchSolver, ...]:
    """One solver for each hour of the leak-free run."""
    return tuple(BatchSolver(network, snapshot) for snapshot in simulate(network, hours))
