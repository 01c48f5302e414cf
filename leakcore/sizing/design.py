"""One design with EPANET's figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from leakcore.common.arguments import checked
from leakcore.common.arrays import Floats, Ints
from leakcore.common.display import Displayed
from leakcore.common.progress import Progress, silent
from leakcore.errors import listed
from leakcore.network.model import Network
from leakcore.sizing.brief import SizingBrief
from leakcore.sizing.evaluation import velocity_ms
from leakcore.sizing.extended import ExtendedRun, has_a_day, run_extended
from leakcore.sizing.inp import inp_with_diameters
from leakcore.sizing.messages import unmet_requirements
from leakcore.sizing.options import KEPT
from leakcore.sizing.prices import Prices
from leakcore.sizing.problem import DesignProblem
from leakcore.sizing.reference import watched_junctions
from leakcore.sizing.stopping import SearchEnded
from leakcore.sizing.verification import Verified, allowed_dip_m, verify

_SHORT_BY_M = 0.01  # less than this below the minimum is EPANET's rounding


@dataclass(frozen=True, eq=False)
class Design(Displayed):
    """A diameter for each pipe that may change. Every hydraulic figure here is EPANET's.

    Attributes
    ----------
    sizes
        The row of the price table for each of those pipes, or -1 where a renewal keeps it.
    pipes
        `pipe`, `length_m`, `diameter_mm`, `cost`, `flow_m3s` and `velocity_ms`; for a renewal also
        `present_mm` and `replaced`. With `all_day`, flows and velocities are the highest.
    pressure_m
        At each junction, in metres: at the design hour, or with `all_day` its lowest.
    required
        The positions of the junctions that need pressure.
    cost
        The investment (Izquierdo et al., eq. 7).
    lack_of_pressure_m
        The sum of what is missing at those junctions (eq. 8).
    reliability_cost
        What failures are expected to cost a year (eq. 9).
    resilience
        Network resilience (Prasad and Park 2004) at the design hour, or that of highest demand.
    unmet
        One clause for each requirement that it breaks.
    warnings
        Where a design for one hour fails at the others.
    hours_short
        With `all_day`, how many of the 72 hours have a junction below the minimum at some step.
    hourly
        With `all_day`: `hour`, `lowest_pressure_m` and the `junction` that has it.
    tank_levels_m
        With `all_day`: a column of levels for each tank, by hour.
    fire_pressure_m
        The lowest pressure during any of the brief's fires.
    new_roughness
        That of the new pipes, in SI units, if the brief gives one.
    """

    sizes: tuple[int, ...]
    pipes: pd.DataFrame
    pressure_m: Floats
    required: Ints
    cost: float
    lack_of_pressure_m: float
    reliability_cost: float
    resilience: float
    unmet: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    hours_short: int | None = None
    hourly: pd.DataFrame | None = None
    tank_levels_m: pd.DataFrame | None = None
    fire_pressure_m: float | None = None
    new_roughness: float | None = None

    _shown = ("cost", "min_pressure_m", "resilience", "unmet", "cost_table", "pipes")

    @property
    def min_pressure_m(self) -> float:
        """The lowest pressure where any is required, in metres."""
        return float(self.pressure_m[self.required].min())

    @property
    def diameters_mm(self) -> dict[str, float]:
        """By pipe, for all that may change."""
        return dict(zip(self.pipes["pipe"], self.pipes["diameter_mm"].tolist(), strict=True))

    @property
    def new_pipes(self) -> pd.DataFrame:
        """The rows of `pipes` that are to be laid: all but those that a renewal keeps."""
        return self.pipes[np.array(self.sizes) != KEPT]

    @property
    def cost_table(self) -> pd.DataFrame:
        """Length and cost of the new pipes by diameter, as in the chapter's table 1."""
        totals = {"pipes": ("pipe", "size"), "length_m": ("length_m", "sum")}
        pipes = self.new_pipes.round({"diameter_mm": 1})  # files spell one size in several ways
        by_size = pipes.groupby("diameter_mm", as_index=False)
        return by_size.agg(**totals, cost=("cost", "sum"))

    @checked
    def inp(self, network: Network) -> str:
        """The text of the model with this design's pipes."""
        new = dict(zip(self.new_pipes["pipe"], self.new_pipes["diameter_mm"] / 1e3, strict=True))
        return inp_with_diameters(network, new, self.new_roughness)


def check_design(
    network: Network,
    prices: Prices,
    brief: SizingBrief,
    sizes: Sequence[int],
    progress: Progress = silent,
) -> Design:
    """Solve in EPANET the design that gives each changeable pipe its row of the price table."""
    problem = DesignProblem(network, prices, brief, progress=progress)
    verified = verify(problem, problem.options.design(sizes))
    return with_other_hours(problem, verified, described(problem, verified))


def described(problem: DesignProblem, verified: Verified) -> Design:
    network, options, design = problem.network, problem.options, verified.design
    if run := verified.run:
        flow, pressure = run.peak_flow_m3s, run.lowest_by_hour_m(allowed_dip_m(problem)).min(axis=0)
    else:
        solution = problem.solve(options.changes(design[None]), epanet=True)
        flow = solution.flow_m3s[0]
        pressure = (solution.head_m[0] - network.elevation_m)[: network.n_junctions]
    diameter = options.pick(options.diameter_m, design)
    table = {
        "pipe": options.ids,
        "length_m": network.length_m[problem.pipes],
        "diameter_mm": np.round(diameter * 1e3, 6),
        "cost": options.pick(options.cost, design),
        "flow_m3s": flow[problem.pipes],
        "velocity_ms": velocity_ms(flow[problem.pipes], diameter),
    }
    if problem.brief.renewal:
        table["present_mm"] = np.round(network.diameter_m[problem.pipes] * 1e3, 6)
        table["replaced"] = options.is_new(design)
    fire, spare = problem.brief.fire_flow, verified.slack[problem.columns["fire"]]
    result = Design(
        sizes=tuple(options.pick(options.row, design).tolist()),
        pipes=pd.DataFrame(table),
        pressure_m=pressure,
        required=problem.junctions,
        cost=float(problem.total(problem.cost, design)),
        lack_of_pressure_m=float(verified.outcome.lack_m[0]),
        reliability_cost=float(problem.total(problem.reliability, design)),
        resilience=float(verified.outcome.resilience[0]),
        unmet=unmet_requirements(problem, verified),
        fire_pressure_m=float(spare.min() + fire.pressure_m) if fire else None,
        new_roughness=options.new_roughness,
    )
    return _with_days(result, problem, run) if run else result


def _with_days(design: Design, problem: DesignProblem, run: ExtendedRun) -> Design:
    network, tanks = problem.network, problem.tanks
    pressure = run.lowest_by_hour_m(allowed_dip_m(problem))[:, problem.junctions]
    hourly = {
        "hour": np.arange(len(pressure)),
        "lowest_pressure_m": pressure.min(axis=1),
        "junction": [network.node_ids[j] for j in problem.junctions[pressure.argmin(axis=1)]],
    }
    heads = np.array([state.head_m[tanks] for state in run.hourly])
    levels = heads.reshape(len(heads), len(tanks)) - network.elevation_m[tanks]
    names = [network.node_ids[tank] for tank in tanks]
    return replace(
        design,
        hours_short=int((pressure.min(axis=1) < problem.brief.min_pressure_m).sum()),
        hourly=pd.DataFrame(hourly),
        tank_levels_m=pd.DataFrame(levels, columns=names).rename_axis("hour"),
    )


def with_other_hours(problem: DesignProblem, verified: Verified, design: Design) -> Design:
    """Run a design for one hour through a day or more, and warn if pressure then falls short."""
    network, brief = problem.network, problem.brief
    if brief.all_day or not has_a_day(network):
        return design
    built, watched = problem.options.built(verified.design), watched_junctions(network, brief)
    try:
        run = run_extended(built, watched, max(23, brief.hour), progress=problem.progress)
    except SearchEnded:
        return replace(design, warnings=("The time was up before the other hours were checked.",))
    if not run.complete:
        return replace(design, warnings=("EPANET cannot run this design through a whole day.",))
    least = min(brief.min_pressure_m, design.min_pressure_m) - _SHORT_BY_M
    short = run.on_hour_m[:, design.required] < least
    if not short.any():
        return design
    hour = int(short.any(axis=1).argmax())
    names = listed(network.node_ids[j] for j in design.required[short[hour]])
    warning = (
        f"Run through the day in EPANET, this design lacks pressure in {short.any(axis=1).sum()} "
        f"of {len(short)} hours, first at hour {hour} at junctions {names}."
    )
    return replace(design, warnings=(warning,))


def cost_as_built(network: Network, prices: Prices, design: Design) -> float | None:
    """What the pipes of `design` cost in their present diameters, between the table's prices.

    None if some lie outside the table, as placeholders do.
    """
    links = network.link_index(design.pipes["pipe"])
    present = network.diameter_m[links].round(9)
    if present.min() < prices.diameter_m[0] or present.max() > prices.diameter_m[-1]:
        return None
    return float(network.length_m[links] @ np.interp(present, prices.diameter_m, prices.cost_per_m))
