"""A wntr model of the town: the network with its pipes perturbed, closed and split for leaks."""

import pickle
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from leakcore.common.arrays import Floats
from leakcore.errors import LeakcoreError
from leakcore.hydraulics.batch import hourly_solvers
from leakcore.hydraulics.changes import Changes
from leakcore.hydraulics.snapshot import run_model, simulate
from leakcore.network.graph import cut_off
from leakcore.network.model import LinkKind, Network, NodeKind
from leakcore.town.engine import wntr_name
from leakcore.town.mismatch import DAY_S, HOUR_S, Mismatch, TownLeak

_FLAT = "town-flat"  # the pattern of every demand, since the run sets demands itself
_CLOSURES_TRIED = 64
_NEGLIGIBLE_FLOW = 0.01  # of all demand: a tank's controls make up for a change this small
_SHORTEST_PART = 1e-3  # of a split pipe, since EPANET refuses a length of zero


@dataclass(frozen=True, eq=False)
class Demands:
    """The model's demands, as wntr reads them."""

    base_m3s: Floats  # [pattern, junction]
    patterns: tuple[Floats, ...]
    step_s: int
    start_s: int

    def at(self, time_s: int) -> Floats:
        period = (time_s + self.start_s) // self.step_s
        return np.array([values[period % len(values)] for values in self.patterns]) @ self.base_m3s


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What all towns of one network share. Reading a model costs far more than unpickling it."""

    pickled: bytes
    demands: Demands
    operated: tuple[str, ...]  # pumps, and the links that controls and rules act on


@lru_cache(maxsize=2)
def blueprint(network: Network) -> Blueprint:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # wntr remarks on unused curves and on roughness units
        model = network.to_wntr()
    demands = _take_demands(model, network.junction_ids)
    targets = {
        action.target()[0].name for _, control in model.controls() for action in control.actions()
    }
    operated = tuple(
        link
        for link, kind in zip(network.link_ids, network.link_kind, strict=True)
        if kind == LinkKind.PUMP or wntr_name(link) in targets
    )
    return Blueprint(pickle.dumps(model), demands, operated)


def _take_demands(model: Any, junctions: Sequence[str]) -> Demands:
    """Move the demands out of the model, leaving each junction one flat demand of zero."""
    options = model.options
    base: dict[str | None, Floats] = {None: np.zeros(len(junctions))}
    model.add_pattern(_FLAT, [1.0])
    for index, name in enumerate(junctions):
        categories = model.get_node(wntr_name(name)).demand_timeseries_list
        for demand in categories:
            pattern = demand.pattern.name if demand.pattern else None
            base.setdefault(pattern, np.zeros(len(junctions)))[index] += demand.base_value
        categories.clear()
        categories.append((0.0, _FLAT))
    patterns = [np.array(model.get_pattern(name).multipliers if name else [1.0]) for name in base]
    demands = Demands(
        np.array(list(base.values())) * options.hydraulic.demand_multiplier,
        tuple(patterns),
        int(options.time.pattern_timestep),
        int(options.time.pattern_start),
    )
    options.hydraulic.demand_multiplier = 1.0
    for name in filter(None, base):  # thousands of values that need not be written for each town
        if not _follows(model, name):
            model.get_pattern(name).multipliers = [1.0]
    return demands


def _follows(model: Any, pattern: str) -> bool:
    """Whether a reservoir's head or a pump's speed follows a pattern."""
    heads = [reservoir.head_pattern_name for _, reservoir in model.reservoirs()]
    return pattern in heads + [pump.speed_pattern_name for _, pump in model.pumps()]


def build_town(
    network: Network,
    mismatch: Mismatch,
    leaks: Sequence[TownLeak],
    closed: Sequence[str],
    duration_s: int,
    step_s: int,
    rng: np.random.Generator,
) -> tuple[Any, list[str]]:
    """The town as a wntr model, and the name of each leak's junction."""
    model = pickle.loads(blueprint(network).pickled)
    pipes = [pipe for _, pipe in model.pipes()]
    roughness = mismatch.lasting(mismatch.roughness, len(pipes), rng)
    diameter = mismatch.lasting(mismatch.diameter, len(pipes), rng)
    for pipe, rougher, wider in zip(pipes, roughness, diameter, strict=True):
        pipe.roughness *= rougher
        pipe.diameter *= wider
    for name in closed:
        model.get_link(wntr_name(name)).initial_status = "CLOSED"
    _repeat_schedule(model, duration_s)
    _set_options(model, duration_s, step_s)
    return model, _split(model, leaks)


def _split(model: Any, leaks: Sequence[TownLeak]) -> list[str]:
    """The first part of a pipe keeps its name, status, controls, check valve and minor loss."""
    from wntr.morph import split_pipe

    names = [f"town-leak-{number}" for number in range(len(leaks))]
    left: dict[str, float] = {}  # the share of each pipe that still bears its name
    for leak, name in sorted(zip(leaks, names, strict=True), key=lambda pair: -pair[0].position):
        pipe, whole = model.get_link(wntr_name(leak.pipe)), left.get(leak.pipe, 1.0)
        share = float(np.clip(leak.position / whole, _SHORTEST_PART, 1 - _SHORTEST_PART))
        left[leak.pipe] = share * whole
        one_way, pipe.check_valve, pipe.vertices = pipe.check_valve, False, []
        split_pipe(model, pipe.name, name, name, split_at_point=share, return_copy=False)
        pipe.check_valve = one_way
        rest = model.get_link(name)
        rest.minor_loss, rest.initial_status = 0.0, "OPEN"
    return names


def _repeat_schedule(model: Any, duration_s: int) -> None:
    """Controls at set times end with the file's run, but a town's pumps keep their schedule."""
    from wntr.network.controls import Control, SimTimeCondition

    timed = [
        (control.condition._threshold, control.actions()[0])
        for _, control in model.controls()
        if type(control) is Control and isinstance(control.condition, SimTimeCondition)
    ]
    period = DAY_S * max([1, *(int(np.ceil(time_s / DAY_S)) for time_s, _ in timed)])
    for number, (time_s, action) in enumerate(timed):
        for again in range(int(time_s) + period, duration_s + 1, period):
            condition = SimTimeCondition(model, "=", again)
            model.add_control(f"town-{number}-{again}", Control(condition, action))


def _set_options(model: Any, duration_s: int, step_s: int) -> None:
    time, hydraulic = model.options.time, model.options.hydraulic
    time.duration, time.report_start, time.statistic = duration_s, 0, "NONE"
    time.report_timestep = time.hydraulic_timestep = step_s
    if not any(_follows(model, name) for name in model.pattern_name_list):
        time.pattern_timestep, time.pattern_start = step_s, 0  # EPANET halts at every pattern step
    hydraulic.accuracy = min(hydraulic.accuracy, 1e-4)  # so that centimetres are not solver error
    hydraulic.trials, hydraulic.unbalanced, hydraulic.unbalanced_value = 100, "CONTINUE", 10
    hydraulic.inpfile_pressure_units = None
    model.options.quality.parameter = "NONE"
    model.options.report.status = "NO"


def unnoticed_closures(
    network: Network, count: int, spared: Sequence[str], hours: int, rng: np.random.Generator
) -> tuple[str, ...]:
    """Random pipes whose closure leaves every consumer with water for `hours`, so that nobody
    complains.
    """
    if not count:
        return ()
    is_open = np.all([snapshot.is_open for snapshot in simulate(network, 24)], axis=0)
    plain = is_open & (network.link_kind == LinkKind.PIPE)
    plain[network.link_index([*blueprint(network).operated, *spared])] = False
    apart, chosen = cut_off(network, is_open).sum(), list[int]()
    for link in rng.permutation(np.flatnonzero(plain))[: _CLOSURES_TRIED * count].tolist():
        is_open[link] = False
        if cut_off(network, is_open).sum() == apart and _supplies(network, [*chosen, link], hours):
            chosen.append(link)
            if len(chosen) == count:
                return tuple(network.link_ids[link] for link in chosen)
        else:
            is_open[link] = True
    raise LeakcoreError(
        f"{network.name} has too few loops to close {count} of its pipes and still supply every "
        "consumer. Close fewer."
    )


def _supplies(network: Network, closed: Sequence[int], hours: int) -> bool:
    """Whether all who have water in the model still do. A tank may take days to drain, so the
    closures are run through time, unless the tanks would not feel them.
    """
    n, shifted_m3s = network.n_junctions, 0.0
    at_tank = (network.node_kind == NodeKind.TANK)[[network.start, network.end]].any(axis=0)
    for solver in hourly_solvers(network, 24):
        now, solved = solver.snapshot, solver.solve(Changes(closed_link=np.array(closed)), True)
        served = (now.pressure_m > 0) & (now.demand_m3s > 0)
        if not (solved.head_m[:, :n] > network.elevation_m[:n])[:, served].all():
            return False
        moved = np.abs(solved.flow_m3s - now.flow_m3s)[:, at_tank].sum()
        shifted_m3s += moved - _NEGLIGIBLE_FLOW * now.demand_m3s.clip(min=0).sum()
    if at_tank.any() and shifted_m3s <= 0:
        return True
    try:
        runs = simulate(network, hours), run_model(network, hours, HOUR_S, closed, refine=False)
    except LeakcoreError:
        return False
    before, after = (np.min([state.pressure_m for state in run], axis=0) for run in runs)
    return bool((after > 0)[(before > 0) & blueprint(network).demands.base_m3s.any(axis=0)].all())
