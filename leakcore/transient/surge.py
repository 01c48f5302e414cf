"""One transient on a network: traces, the envelope, the moving wave, and where water boils."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from leakcore.common.arguments import checked
from leakcore.common.arrays import Floats, Ints
from leakcore.common.display import Displayed
from leakcore.common.progress import Progress, silent
from leakcore.common.units import rounded
from leakcore.errors import listed
from leakcore.machine.limits import check_job
from leakcore.network.model import Network
from leakcore.transient.excitation import Excitation
from leakcore.transient.inputs import LIN_PHYSICS, Physics, PipeLeak
from leakcore.transient.ranges import require
from leakcore.transient.solver.drive import drive_of, step_times
from leakcore.transient.solver.grid import Grid, choose_step, run_seconds
from leakcore.transient.solver.run import Run
from leakcore.transient.solver.system import System, build_system

_FRAMES, _FRAME_POINTS = 100, 600  # enough for a smooth film, and small enough for a browser
_PIECE_S = 0.1  # of computing, between two reports of progress
_CAVITY_COST = 10  # a run with cavities takes about this many times as long
_ENVELOPE = pd.Index(["elevation_m", "steady_head_m", "min_head_m", "max_head_m"])


@dataclass(frozen=True, eq=False)
class Wave:
    """The change of head at points along the pipes, at up to about a hundred times."""

    time_s: Floats  # [frame]
    link: Ints  # [point]
    share: Floats  # [point], of the link's length from its first node
    change_m: Floats  # [frame, point]


@dataclass(frozen=True, eq=False)
class Surge(Displayed):
    """What `simulate_surge` returns.

    Attributes
    ----------
    dt_s : float
        The time step in seconds.
    time_s : ndarray
        The time of each step in seconds.
    watched : tuple of str
        The junctions whose traces were kept.
    head_m : ndarray
        Head in metres, [time, watched junction]. `traces` has it as a table.
    envelope : DataFrame
        By junction: elevation_m, steady_head_m, min_head_m and max_head_m.
    wave : Wave
        Frames of the wave along the pipes.
    vapour_time_s, vapour_place : float and str, or None
        When and where the pressure first falls to vapour pressure.
    warnings : tuple of str
        What the model assumed or adjusted. One on vapour comes first.
    cavity_m3 : float or None
        The largest cavity in m3. None if none formed, or if cavities were not modelled.
    """

    dt_s: float
    time_s: Floats
    watched: tuple[str, ...]
    head_m: Floats
    envelope: pd.DataFrame
    wave: Wave
    vapour_time_s: float | None
    vapour_place: str | None
    warnings: tuple[str, ...]
    cavity_m3: float | None = None

    _shown = ("min_head_m", "max_head_m", "dt_s", "envelope")

    @property
    def min_head_m(self) -> float:
        return float(self.envelope["min_head_m"].min())

    @property
    def max_head_m(self) -> float:
        return float(self.envelope["max_head_m"].max())

    @property
    def traces(self) -> pd.DataFrame:
        """Head in metres by time, with a column for each watched junction."""
        return pd.DataFrame(self.head_m, pd.Index(self.time_s, name="time_s"), list(self.watched))


@checked
def simulate_surge(
    network: Network,
    excitation: Excitation | None,
    duration_s: float = 30.0,
    dt_s: float | None = None,
    leaks: tuple[PipeLeak, ...] = (),
    physics: Physics = LIN_PHYSICS,
    watch: tuple[str, ...] | None = None,
    progress: Progress = silent,
) -> Surge:
    """Simulate the water hammer of a valve test, by the method of characteristics.

    Parameters
    ----------
    network : Network, path or sample name
    excitation : Excitation or None
        The test. With None, nothing happens.
    duration_s : float
        The time to simulate, in seconds.
    dt_s : float, optional
        The time step in seconds. By default 0.005: shorter for a quick valve or a small rig, and
        longer where the run would take more than about a second.
    leaks : tuple of PipeLeak
        These run already in the steady state.
    physics : Physics
        Wave speeds, walls, friction, demands and the hour.
    watch : tuple of str, optional
        The junctions whose traces to keep. By default all.
    progress : callable
        Gets the share done and a few words, and may raise to cancel.

    Returns
    -------
    Surge

    References
    ----------
    Lin (2017), Water 9, 812, equations 5 to 9.

    Examples
    --------
    >>> surge = simulate_surge("lin-a", Excitation("Valve", 1.0), duration_s=5)
    >>> surge.max_head_m > surge.envelope["steady_head_m"].max() + 40
    np.True_
    """
    require("The duration", duration_s, 0.001, 86400, "s")
    system = build_system(network, physics, excitation.link if excitation else "")
    ramp_s = excitation.ramp_s if excitation else duration_s
    if dt_s is None:
        dt_s = min(choose_step(system, ramp_s, duration_s, seconds=1), duration_s)
    require("The time step", dt_s, 1e-6, duration_s, "s")
    watch = network.junction_ids if watch is None else tuple(watch)
    seconds = run_seconds(system, duration_s, dt_s)
    remedy = "Shorten the duration or take a longer time step."
    memory_mb = 16e-6 * (len(watch) + 3) * duration_s / dt_s
    check_job("this transient", memory_mb=memory_mb, seconds=seconds, remedy=remedy)
    times = step_times(dt_s, duration_s)
    drive, sites = drive_of(system, excitation, times), [system.site(leak) for leak in leaks]
    grid, watched = Grid(system, dt_s, ramp_s), network.junction_index(watch)
    run = Run(grid, drive, sites, watched)
    row, share = run.film(_FRAMES, _FRAME_POINTS)
    _follow(run, seconds, progress, until_vapour=physics.cavities)
    vapour, cavity_m3 = _first_vapour(run), None
    if vapour and physics.cavities:  # a collapse makes a sharp front, so friction is not lumped
        check_job("this transient", seconds=_CAVITY_COST * seconds, remedy=remedy)
        run = Run(Grid(system, dt_s), drive, sites, watched)
        run.film(_FRAMES, _FRAME_POINTS)
        run.allow_cavities()
        _follow(run, _CAVITY_COST * seconds, progress, until_vapour=False)
        cavity_m3 = run.largest_cavity_m3()
    warnings = [*system.warnings, *grid.adjustments(), *excitation_notes(system, excitation, dt_s)]
    time_s, place = vapour or (None, None)
    if vapour:
        warnings.insert(0, _vapour_warning(run, *vapour, cavity_m3))
    nodes, times = run.nodes[: network.n_junctions], times.round(9)
    envelope = pd.DataFrame(
        np.column_stack([nodes[field] for field in ("elevation", "rest", "low", "high")]),
        pd.Index(network.junction_ids, name="junction"),
        _ENVELOPE.copy(),
    )
    wave = Wave(times[:: run.every], system.pipes["link"][row], share, run.frames)
    return Surge(
        dt_s, times, watch, run.heads, envelope, wave, time_s, place, tuple(warnings), cavity_m3
    )


def excitation_notes(system: System, test: Excitation | None, dt_s: float) -> list[str]:
    """Sentences on a test that the grid cannot follow, or that a valve alone cannot make."""
    if test is None or test.is_closure or test.kind in ("valve", "head"):
        return []
    demand, notes = system.demand_m3s[system.junctions((test.node,))[0]], []
    if test.kind == "outflow" and test.ramp_s < 2 * dt_s:
        notes.append(f"A step of {dt_s:g} s is too long to follow this pulse. Take a shorter one.")
    if not test.curve and (test.change_m3s or 0) < -1.001 * max(demand, 0):
        notes.append(
            f"The pulse cuts more than the {demand * 1000:.3g} L/s that {test.node} draws, "
            "so it pushes water in there."
        )
    return notes


def _follow(run: Run, seconds: float, progress: Progress, until_vapour: bool) -> None:
    pieces = int(seconds / _PIECE_S) + 1
    for piece in range(1, pieces + 1):
        run.advance(-(-piece * run.steps // pieces))
        progress(
            piece / pieces, "Following the cavities" if len(run.gas) else "Following the waves"
        )
        if until_vapour and (run.boiled[0] or run.nodes["boils_at"].any()):
            return


def _first_vapour(run: Run) -> tuple[float, str] | None:
    """When and where. A node within a pipe is named by that pipe."""
    steps, system = run.nodes["boils_at"], run.grid.system
    found = []
    if steps.any():
        node = int(np.where(steps > 0, steps, run.steps + 1).argmin())
        if node < system.network.n_nodes:
            found.append((steps[node], f"junction {system.network.node_ids[node]}"))
        else:
            found.append(
                (steps[node], _place(run, run.pipes["first"][run.pipes["start"] == node][0]))
            )
    if run.boiled[0]:
        found.append((run.boiled[0], _place(run, run.boiled[1])))
    if not found:
        return None
    step, place = min(found, key=lambda event: event[0])
    return round(float(step * run.grid.dt_s), 9), place


def _place(run: Run, point: int) -> str:
    system, (row, share) = run.grid.system, run.places()
    distance = share[point] * system.length_m[row[point]]
    return f"{distance:,.0f} m along pipe {system.pipe_id(row[point])}"


def _vapour_warning(run: Run, time_s: float, place: str, cavity_m3: float | None) -> str:
    ids = run.grid.system.network.junction_ids
    steps = run.nodes["boils_at"][: len(ids)]
    order = [ids[j] for j in np.argsort(steps, kind="stable") if steps[j]]
    others = f" Junctions that reach it: {listed(order)}." if order[1:] else ""
    outcome = (
        "The water column would part there. Cavities are switched off, so results after that time "
        "do not hold."
        if cavity_m3 is None
        else f"The water column parts, with a cavity of up to {rounded(cavity_m3 * 1000)} L, whose "
        "collapse can burst a pipe. Peaks after the first collapse are approximate."
    )
    return f"Pressure falls to vapour pressure at {place} at {time_s:g} s. {outcome}{others}"
