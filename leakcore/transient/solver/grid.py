"""A system cut into reaches for one time step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakcore.common.arrays import Floats
from leakcore.errors import listed
from leakcore.machine.limits import check_limit, limits
from leakcore.transient.inputs import GRAVITY
from leakcore.transient.materials import RETARDATION_S
from leakcore.transient.solver.moc import LUMP_BITS, Records
from leakcore.transient.solver.system import VAPOUR_M, Site, System

LIN_STEP_S = 0.005
_REACHES = 50  # in a typical pipe; with far fewer, the grid blurs a wave as much as a leak does
_STEPS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, LIN_STEP_S, 0.01, 0.025, 0.05, 0.1, 0.25)
_PIPE_COST = 40  # a pipe's ends cost as much as this many grid points
_FEWEST_REACHES = 50  # in the whole network: a laboratory rig needs a shorter step than a town
_LUMPS_IN_FRONT = 25  # friction is lumped so closely that a wave's front spans this many lumps
_FEWEST_LUMPS, _LEAST_LUMP = 8, 4  # in a pipe; and reaches in a lump, below which nothing is saved
_OUTLET_STORAGE = 0.01  # of a step's worth of pipe, at a junction that hangs on one valve


@dataclass(frozen=True, eq=False)
class Deviation:
    """How a model differs from its system. Factors are one number, or one for each pipe or node."""

    speed: float | Floats = 1.0
    bore: float | Floats = 1.0  # on the area
    friction: float | Floats = 1.0
    viscous: float = 0.0  # the share of the friction that follows Q, as if f rose in slower flow
    demand: float | Floats = 1.0
    pressure_share: float = 0.0  # added to the share of the demands that follows pressure
    creep: float | Floats = 0.0  # [pipe, element], added
    shear: float = 0.0  # added to the factor on unsteady friction


AS_GIVEN = Deviation()


def run_seconds(system: System, duration_s: float, dt_s: float) -> float:
    """Roughly how long one run takes."""
    points = system.travel_s.sum() / dt_s + _PIPE_COST * len(system.pipes)
    slower = 1 + 7 * system.physics.unsteady_friction + 6 * bool(system.creep.any())
    return float(0.4e-9 * slower * points * duration_s / dt_s + 1e-5 * len(system.pipes))


def faithful_step(system: System) -> float:
    """Lin's step, or a finer one where pipes are as short as in a town's streets."""
    return min(LIN_STEP_S, float(np.median(system.travel_s)) / _REACHES)


def choose_step(
    system: System, ramp_s: float, duration_s: float, seconds: float, finest_s: float = LIN_STEP_S
) -> float:
    """The step nearest `finest_s` that resolves the valve's movement and runs in `seconds`.

    It grows no further than a fifth of the movement, or than what lengthens the network by 5%.
    """
    travel = system.travel_s
    longest_s = max(ramp_s / 5, min(LIN_STEP_S, ramp_s) or LIN_STEP_S)
    fitting = [
        dt
        for dt in _STEPS_S
        if dt <= min(longest_s, travel.sum() / _FEWEST_REACHES)
        and np.maximum(dt - travel, 0).sum() <= 0.05 * travel.sum()
    ] or [_STEPS_S[0]]
    quick = [dt for dt in fitting if run_seconds(system, duration_s, dt) <= seconds]
    return next((dt for dt in quick if dt >= finest_s), fitting[-1])


class Grid:
    """Every pipe keeps its own impedance and travel time, but takes at least one step to cross.

    Under a wave whose front is `ramp_s` long, friction may be lumped at every few points. A grid
    keeps the reaches of one that it is `like`, so that the two differ smoothly. With
    `all_pass`, fractions of a step do not damp the waves, which suits a coarse grid and a ramp.
    """

    def __init__(
        self,
        system: System,
        dt_s: float,
        ramp_s: float = 0.0,
        off: Deviation = AS_GIVEN,
        like: "Grid | None" = None,
        all_pass: bool = False,
    ) -> None:
        self.system, self.dt_s = system, dt_s
        travel = system.travel_s / off.speed / dt_s
        steps = np.maximum(travel, 1)
        if like is None:
            remedy = "Take a longer time step."
            check_limit("grid points", (steps + 1).sum(), limits().grid_points, remedy)
        self.pipes, self.nodes = pipes, nodes = system.pipes.copy(), system.nodes.copy()
        pipes["all_pass"] = like.pipes["all_pass"] if like else all_pass & (steps > 1.5)
        pipes["reaches"] = like.pipes["reaches"] if like else steps + 1e-7 - pipes["all_pass"] / 2
        reaches = pipes["reaches"]
        pipes["lag_start"] = pipes["lag_end"] = np.maximum(steps - reaches, 0)
        pipes["admittance"] *= off.bore / off.speed
        pipes["resistance"] *= off.friction
        pipes["viscous"] = off.viscous
        if (apart := ramp_s / dt_s / _LUMPS_IN_FRONT) >= _LEAST_LUMP:
            lumps = np.maximum(np.ceil(reaches / apart), _FEWEST_LUMPS).astype(int)
            every = np.where(reaches >= _LEAST_LUMP * lumps, (reaches << LUMP_BITS) // lumps, 0)
            pipes["lump_every"], pipes["lump_at"] = every, (every + (1 << LUMP_BITS)) // 2
        self.demand_m3s = system.demand_m3s * off.demand
        nodes["demand"][: len(self.demand_m3s)] += self.demand_m3s - system.demand_m3s
        self.pressure_share = system.physics.pressure_demands + off.pressure_share
        nodes["storage"] /= dt_s
        if (has_no_pipe := system.device_count >= 0).any():
            storage = np.where(system.is_outlet, _OUTLET_STORAGE, 1) * pipes["admittance"].mean()
            nodes["storage"][has_no_pipe] = storage[has_no_pipe]
        self._shares: dict[int, Floats] = {}
        self.softened: tuple[int, float, float] | None = None  # see `with_leaks`
        self.shear_terms, self.wall_rates = np.empty((0, 2)), np.empty(0)
        if shear := system.physics.unsteady_friction + off.shear:
            self._add_wall_shear()
            pipes["shear"] *= shear
        if (creep := system.creep + off.creep).any():
            used = creep.any(axis=0)
            self.wall_rates = dt_s / (np.array(RETARDATION_S)[used] + dt_s / 2)
            self.wall_weights = (creep[:, used] * self.wall_rates).T * travel / reaches

    def _add_wall_shear(self) -> None:
        """Vardy and Brown's weighting function for smooth turbulent flow, in seconds:

            loss per metre = 4 sqrt(nu / pi) / (g D) * integral of dV/dt exp(-b t) / sqrt(t)

        with b = 4 nu / D^2 * Re^k / 12.86 and k = log10(15.29 / Re^0.0567). 1/sqrt(t) is the
        integral of exp(-s t) / sqrt(pi s) over s, taken at rates s that grow sixfold.
        """
        network, pipes, dt = self.system.network, self.pipes, self.dt_s
        diameter, nu = network.diameter_m[pipes["link"]], network.viscosity_m2s
        reynolds = np.maximum(4 * np.abs(pipes["flow"]) / (np.pi * diameter * nu), 2000)
        fading = 4 * nu / diameter**2 * reynolds ** np.log10(15.29 / reynolds**0.0567) / 12.86
        pipes["shear_decay"] = np.exp(-fading * dt)
        crossing_s = self.system.travel_s / pipes["reaches"]
        pipes["shear"] = 2 * np.sqrt(nu / np.pi) / diameter * crossing_s
        rates = 200 / dt / 6.0 ** np.arange(10)
        over_step = -np.expm1(-rates * dt) / (rates * dt)
        weights = np.sqrt(rates / np.pi) * np.log(6) * over_step
        weights[2] += weights[:2].sum()  # all three are forgotten within a step
        self.shear_terms = np.column_stack([weights, np.exp(-rates * dt)])[2:]

    def adjustments(self) -> list[str]:
        """A sentence on the pipes that the grid lengthens, if there are any."""
        system = self.system
        added = np.maximum(self.dt_s * system.speed_ms - system.length_m, 0)
        short = [p for p in np.argsort(-added, kind="stable") if added[p] > 1e-6]
        if not short:
            return []
        share = added.sum() / system.length_m.sum()
        return [
            f"A wave crosses {len(short)} of {len(added)} pipes in less than the step of "
            f"{self.dt_s:g} s ({listed(map(system.pipe_id, short), 5)}). Each takes one step "
            f"instead, with its own head loss and wave speed: up to {added.max():.1f} m longer, "
            f"{added.sum():,.1f} m in all ({share:.2%} of the network)."
            + (" Take a shorter step, since that much delays the waves." if share > 0.02 else "")
        ]

    def shares(self, pipe: int) -> Floats:
        """Where a pipe's grid points lie, as shares of its length."""
        if pipe not in self._shares:
            reaches, lag = self.pipes["reaches"][pipe], self.pipes["lag_end"][pipe]
            shares = (np.arange(reaches + 1) + lag / 2) / (reaches + lag)
            shares[0], shares[-1] = 0, 1
            self._shares[pipe] = shares
        return self._shares[pipe]

    def with_leaks(self, leaks: Sequence[Site]) -> tuple[Records, Records]:
        """Nodes and pipes, with each leak shared between the grid points on either side of it.

        A pipe is cut at such a point: its row keeps the first part, and the rest is appended.
        `softened` is a pipe, a share of its length, and a factor on the admittance up to there.
        """
        if not leaks:
            return self.nodes.copy(), self.pipes.copy()
        orifices: dict[tuple[int, int], float] = {}
        for pipe, share, cda in leaks:
            shares = self.shares(pipe)
            point = min(int(shares.searchsorted(share, "right")), len(shares) - 1)
            before = (shares[point] - share) / (shares[point] - shares[point - 1])
            for place, weight in (((pipe, point - 1), before), ((pipe, point), 1 - before)):
                if weight > 1e-9:
                    orifices[place] = orifices.get(place, 0) + weight * cda * math.sqrt(2 * GRAVITY)
        reaches = self.pipes["reaches"]
        cuts = sorted((at for at in orifices if 0 < at[1] < reaches[at[0]]), reverse=True)
        pipes = self.pipes.take([*range(len(self.pipes)), *(pipe for pipe, _ in cuts)])
        nodes = self.nodes.take([*range(len(self.nodes)), *[0] * len(cuts)])
        for (pipe, point), orifice in orifices.items():
            if point in (0, reaches[pipe]):
                nodes["orifice"][pipes["end" if point else "start"][pipe]] += orifice
        nodes[len(self.nodes) :] = 0
        for k, (pipe, point) in enumerate(cuts):
            index = len(self.nodes) + k
            first, rest, node = pipes[pipe], pipes[len(self.pipes) + k], nodes[index]
            kept = point / first["reaches"]
            rest["start"], rest["end"], rest["lag_start"] = index, first["end"], 0
            rest["reaches"], rest["lag_end"] = first["reaches"] - point, first["lag_end"]
            rest["lump_at"] = (first["lump_at"] - (point << LUMP_BITS)) % max(
                first["lump_every"], 1
            )
            rest["resistance"] = first["resistance"] * (1 - kept)
            first["resistance"] *= kept
            first["end"], first["reaches"], first["lag_end"] = index, point, 0
            low, high = self.system.ground_m[pipe]
            node["elevation"] = low + (high - low) * point / reaches[pipe]
            node["head"] = nodes["head"][first["start"]]
            node["orifice"] = orifices[pipe, point]
            node["boiling_head"] = node["elevation"] + VAPOUR_M
        if self.softened:
            pipe, share, factor = self.softened
            parts = [
                k for k, at in enumerate(cuts) if (pipe, 0) < at < (pipe, share * reaches[pipe] - 1)
            ]
            pipes["admittance"][[pipe, *(len(self.pipes) + k for k in parts)]] *= factor
        return nodes, pipes
