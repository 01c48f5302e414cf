"""The leak-free run: EPANET steps through the day with its tanks, controls and rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np

from leakcore.common.arrays import Bools, Floats, Ints
from leakcore.errors import LeakcoreError, listed
from leakcore.hydraulics.balance import balance
from leakcore.hydraulics.tables import SHUT_RESISTANCE
from leakcore.network.extract import setting_scale
from leakcore.network.graph import cut_off
from leakcore.network.model import ZERO_SETTING, Network
from leakcore.network.toolkit import EpanetError, Link, Node, Project, Time

UNSUPPLIED_M = -1e3  # a pressure below this only says that no water gets there


class Status(IntEnum):
    """A link's state, numbered as in EPANET."""

    STALLED = 0  # a pump that cannot lift
    BLOCKED = 1  # by a full or an empty tank; or a constant-power pump, by a dead end
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4  # a valve that holds its setting


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The network's state at one time."""

    time_s: int
    head_m: Floats  # [node]
    pressure_m: Floats  # [junction], head minus elevation
    demand_m3s: Floats  # [junction], what the consumers ask for
    outflow_m3s: Floats  # [node], with emitters and leakage; negative where water enters
    flow_m3s: Floats  # [link]
    status: Ints  # [link], of `Status`
    setting: Floats  # [link]: pump speed; m, m3/s, K or % for valves; 0 for a fixed valve
    cut_off: Bools  # [junction]
    converged: bool

    @property
    def is_open(self) -> Bools:
        return self.status >= Status.OPEN


@lru_cache(maxsize=4)
def simulate(network: Network, count: int = 1, step_s: int = 3600) -> tuple[Snapshot, ...]:
    """`count` states, `step_s` apart from time zero, whatever duration the file states."""
    return run_model(network, count, step_s)


def run_model(
    network: Network, count: int, step_s: int, closed: Sequence[int] = (), refine: bool = True
) -> tuple[Snapshot, ...]:
    """As `simulate`, with some links `closed`. Unless it is to `refine` them, the states have
    EPANET's usual accuracy, and take a third of the time.
    """
    if count < 1 or step_s < 1:
        raise LeakcoreError("The horizon needs at least one reading. Ask for 1 hour or more.")
    snapshots: list[Snapshot] = []
    with Project(network.inp) as project:
        project.set_time(Time.DURATION, (count - 1) * step_s)
        project.set_time(Time.REPORT_START, 0)
        project.set_time(Time.REPORT_STEP, step_s)
        for link in closed:
            project.call("setlinkvalue", link + 1, Link.INITIAL_STATUS, 0.0)
        try:
            project.call("openH")
            project.call("initH", 0)
            while len(snapshots) < count:
                time_s = balance(project, refine)
                if time_s >= len(snapshots) * step_s:
                    snapshots.append(read_snapshot(project, network, time_s))
                if not project.get("nextH", out="l"):
                    break
        except EpanetError as error:
            raise LeakcoreError(
                f"{network.name} cannot be solved near hour {len(snapshots) * step_s / 3600:g}: "
                f"{error} Look for closed links or valves that cut junctions off from every source."
            ) from error
    if len(snapshots) < count or not all(np.isfinite(s.head_m).all() for s in snapshots):
        raise LeakcoreError(
            f"EPANET finds no solution for {network.name} over this horizon. "
            "Check its diameters, demands and controls, or shorten the horizon."
        )
    return tuple(snapshots)


def read_snapshot(project: Project, network: Network, time_s: int) -> Snapshot:
    """The state that the project has just solved."""
    units, n = network.units, network.n_junctions
    head = project.nodes(Node.HEAD) * units.length_m
    status = project.links(Link.STATE).astype(np.int64)
    status[status > Status.ACTIVE] = Status.OPEN  # open, but short of its setting or its curve
    flow = project.links(Link.FLOW) * units.flow_m3s
    # Once a constant-power pump has met a dead end, EPANET 2.3 may call it open yet keep it shut.
    idle = (network.pump_power > 0) & (flow**2 * SHUT_RESISTANCE < network.pump_power)
    status[idle & (status == Status.OPEN)] = Status.STALLED
    setting = project.links(Link.SETTING) * setting_scale(network)
    setting[(setting == 0) & np.signbit(setting)] = ZERO_SETTING
    return Snapshot(
        time_s=time_s,
        head_m=head,
        pressure_m=head[:n] - network.elevation_m[:n],
        demand_m3s=project.nodes(Node.FULL_DEMAND)[:n] * units.flow_m3s,
        outflow_m3s=project.nodes(Node.DEMAND) * units.flow_m3s,
        flow_m3s=flow,
        status=status,
        setting=setting,
        cut_off=cut_off(network, status >= Status.OPEN),
        converged=project.converged(),
    )


def snapshot_warnings(network: Network, snapshots: tuple[Snapshot, ...]) -> list[str]:
    """Sentences on cut-off junctions, pressures at or below zero, and lack of convergence."""
    ids = np.array(network.junction_ids)
    isolated = np.any([s.cut_off for s in snapshots], axis=0)
    dry = np.any([s.pressure_m <= 0 for s in snapshots], axis=0) & ~isolated
    warnings = []
    if isolated.any():
        warnings.append(f"Closed links cut these junctions off: {listed(ids[isolated])}.")
    if dry.any():
        warnings.append(f"Pressure is zero or negative without any leak at {listed(ids[dry])}.")
    if hours := [f"{s.time_s / 3600:g}" for s in snapshots if not s.converged]:
        warnings.append(f"EPANET did not converge at hour {listed(hours)}; check the controls.")
    return warnings
