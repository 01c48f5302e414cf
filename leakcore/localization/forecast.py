"""Field conditions: a period with a leak, and the leak-free day before it, in an imperfect model.

The errors and the likelihood are those of `locate_leak`. Errors are drawn from that model, so this
is a forecast of what Find a leak will do; `leakcore.trial` checks it in towns of another engine.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from leakcore.common.arrays import Floats, Ints
from leakcore.common.progress import Progress, part, silent
from leakcore.compute.cache import cached
from leakcore.hydraulics.changes import Changes
from leakcore.hydraulics.library import solve_seconds
from leakcore.hydraulics.snapshot import snapshot_warnings
from leakcore.inference.errors import ErrorModel
from leakcore.inference.gauges import Gauges
from leakcore.inference.likelihood import whitening
from leakcore.inference.nonlinear import curvature
from leakcore.inference.schedule import Schedule
from leakcore.inference.states import States
from leakcore.localization.experiment import WHOLE_LIBRARY, Experiment, Trials
from leakcore.localization.periods import MeanRows, Periods, detail, periods_of
from leakcore.localization.posterior import FieldLikelihood
from leakcore.localization.scenario import Scenario, Stream
from leakcore.localization.sites import Sites, pipes_at
from leakcore.localization.training import Training, at_sizes
from leakcore.machine.limits import check_job
from leakcore.machine.parallel import parallel_map
from leakcore.network.model import NodeKind
from leakcore.network.pattern import DAILY_PATTERN_NOTE

_MOST_RESPONSES = 4_000_000  # rows by gauges by links, at 32 bytes each, in one error model
_PIECE = 600_000  # heads per piece of work


def leak_junctions(scenario: Scenario) -> tuple[Ints, Floats]:
    """The junctions that mostly have pressure, and the L/s that one unit of size loses at each."""
    pressure = np.array([np.where(s.cut_off, 0, s.pressure_m.clip(min=0)) for s in scenario.states])
    at = np.flatnonzero((pressure > 0).mean(axis=0) > 0.5)
    return at, np.sqrt(pressure[:, at]).mean(axis=0) if scenario.leaks.emitters else np.ones(
        len(at)
    )


def sites_around(
    scenario: Scenario, tested: Ints, junctions: Ints, rng: np.random.Generator
) -> Sites:
    """Near each of `junctions`, on a pipe that is always open between two `tested` ones."""
    network = scenario.network
    is_open = np.all([state.is_open for state in scenario.states], axis=0)
    carrying = is_open & np.isin(network.start, tested) & np.isin(network.end, tested)
    return Sites.around(network, junctions, carrying, rng)


def gauges_of(scenario: Scenario, loggers: Ints) -> Gauges:
    """The loggers, with what the control room has besides."""
    network, field = scenario.network, scenario.field
    assert field is not None
    return Gauges.of(
        network,
        loggers,
        links=Schedule.of(network).switches if field.pump_flows else (),
        inflow=field.inflow and bool((network.node_kind == NodeKind.RESERVOIR).any()),
        tanks=np.flatnonzero((network.node_kind == NodeKind.TANK) & field.levels),
    )


@dataclass(frozen=True, eq=False)
class FieldExperiment(Experiment):
    """Readings hold the reference day's rows first. Leaks are orifices along the pipes."""

    flow_m3s: Floats  # [size, leak]: at the pressure before the leak
    periods: Periods

    @classmethod
    def of(
        cls, scenario: Scenario, observed: Ints, among: Ints | None, progress: Progress
    ) -> "FieldExperiment":
        """A small network is solved for every logger and cached, so other layouts cost nothing."""
        network, leaks, (count, sizes) = scenario.network, scenario.leaks, detail(scenario)
        progress(0, "Running the leak-free days")
        at, per_size = leak_junctions(scenario)
        progress(0, "Running the leak-free days")
        periods, n = periods_of(network, leaks.hours, count), network.n_junctions
        progress(0, "Running the leak-free days")
        chosen = np.isin(at, at if among is None else among)
        at, flow = at[chosen], sizes[:, None] * per_size[chosen] / 1000
        loggers = np.arange(n) if count * len(sizes) * n**2 <= WHOLE_LIBRARY else observed
        gauges = gauges_of(scenario, loggers)
        check_job(
            "the leak library",
            memory_mb=count * flow.size * len(gauges) * 8 / 1e6,
            seconds=solve_seconds(network, count * flow.size),
            remedy="Use fewer loggers, or the model of one zone.",
        )
        key = (
            "field library",
            leaks.hours,
            *(x.tobytes() for x in (at, flow, loggers, gauges.flows)),
        )
        effect = cached(network, key, partial(_solve, periods.leaking, gauges, at, flow, progress))
        drop, rise = np.split(effect, [len(loggers)], axis=3)
        if not np.array_equal(loggers, observed):
            drop = np.ascontiguousarray(drop[..., observed])
        warnings = [DAILY_PATTERN_NOTE] if network != scenario.model else []
        warnings += snapshot_warnings(network, scenario.states)
        return cls(scenario, at, observed, sizes, drop, rise, tuple(warnings), flow, periods)

    @cached_property
    def _gauges(self) -> Gauges:
        return gauges_of(self.scenario, self.observed)

    @property
    def _signs(self) -> Floats:
        """[gauge]: from a rise of head to a drop."""
        return np.where(np.arange(len(self._gauges)) < len(self.observed), -1.0, 1.0)

    @cached_property
    def _errors(self) -> ErrorModel:
        periods, priors = self.periods, self.scenario.priors
        errors = ErrorModel.of(periods.states, self._gauges, periods.rows, priors)
        return self._with_curvature(errors, np.eye(len(periods.rows)))

    def _with_curvature(self, errors: ErrorModel, weights: Floats) -> ErrorModel:
        """With what swings of demand leave in the rows' means, as `locate_leak` allows for."""
        priors, gauges = self.scenario.priors, self._gauges
        swings = (
            float(np.hypot(priors.junction_demand_fresh, priors.junction_demand_hours)),
            float(np.hypot(priors.overall_demand_fresh, priors.overall_demand_hours)),
        )
        arrays = (gauges.loggers, gauges.flows, weights)
        key = ("curvature", self.scenario.leaks.hours, swings, *(x.tobytes() for x in arrays))
        solve = partial(curvature, gauges, self.periods.states, weights[None], swings)
        bent = cached(self.network, key, solve).astype(np.float32)
        each = np.eye(len(gauges), dtype=np.float32)
        return errors.with_causes({"curvature": bent[..., None] * each}, priors)

    @cached_property
    def _whitening(self) -> Floats:
        """Of readings laid out flat."""
        values = len(self.periods.rows) * len(self._gauges)
        check_job(
            "the errors' covariance",
            memory_mb=4 * 8 * values**2 / 1e6,
            remedy="Use fewer loggers, or the model of one zone.",
        )
        return whitening(self._errors.covariance()) * np.resize(self._signs, values)

    def turns(self) -> Ints:
        """Every pipe is equally likely to leak, so a junction has a turn for each of its own."""
        pipes = pipes_at(self.network)[self.leak_junctions]
        return np.repeat(np.arange(len(pipes)), pipes.clip(min=1))

    def draw(
        self,
        leak: Ints,
        size: Floats,
        stream: Stream,
        progress: Progress = silent,
        sites: Sites | None = None,
    ) -> Trials:
        rng = self.scenario.rng(stream, 1)
        sites = sites or sites_around(
            self.scenario, self.leak_junctions, self.leak_junctions[leak], rng
        )
        far = np.searchsorted(self.leak_junctions, sites.far)
        effect = np.moveaxis(np.concatenate([self.drop_m, self.rise_m3s], axis=3), 0, 2)
        colouring = np.linalg.inv(self._whitening).T
        readings = np.empty((len(leak), len(self.periods.rows), effect.shape[3]), dtype=np.float32)
        for first in range(0, len(leak), 4096):
            progress(first / len(leak), "Drawing errors")
            some = slice(first, first + 4096)
            drawn = readings[some]
            drawn[:] = (rng.standard_normal((len(drawn), len(colouring))) @ colouring).reshape(
                drawn.shape
            )
            near, beyond = (
                at_sizes(effect, self.sizes, end[some], size[some]) for end in (leak, far)
            )
            drawn[:, self.periods.reference :] += near + sites.share[some, None, None] * (
                beyond - near
            )
        return Trials(leak, size, sites, readings)

    def likelihood(self, progress: Progress = silent) -> FieldLikelihood:
        effect = np.moveaxis(np.concatenate([self.drop_m, self.rise_m3s], axis=3), 0, 2)
        return FieldLikelihood(
            self.scenario,
            self.leak_junctions,
            effect.reshape(*self.flow_m3s.shape, -1),
            self.flow_m3s,
            self._whitening,
        )

    def weights(self, periods: Sequence[Ints]) -> Floats:
        """Each group of rows, less the reference rows whose flows are most like its own."""
        before, leaking = np.split(self.periods.states.flow_m3s, [self.periods.reference])
        gap = np.linalg.norm(leaking[:, None] - before, axis=2)
        weights = np.zeros((len(periods), len(self.periods.rows)))
        for weight, rows in zip(weights, periods, strict=True):
            alike = np.flatnonzero(np.isin(gap.argmin(axis=0), rows))
            alike = alike if len(alike) else np.unique(gap[rows].argmin(axis=1))
            weight[alike], weight[len(before) + rows] = -1 / len(alike), 1 / len(rows)
        return weights

    def covariance(self, weights: Floats, progress: Progress = silent) -> Floats:
        progress(0, "Weighing the errors")
        if weights.shape[1] * len(self._gauges) * self.network.n_links <= _MOST_RESPONSES:
            total = self._errors.covariance(sums=weights)
        else:
            scenario, which = self.scenario, (weights.tobytes(), self.observed.tobytes())
            key = ("field errors", scenario.leaks.hours, scenario.field, scenario.priors, *which)
            total = cached(self.network, key, partial(self._of_many_gauges, weights, progress))
        signs = self._signs
        return total.reshape(2 * (len(weights), len(signs))) * (signs[:, None, None] * signs)

    def _of_many_gauges(self, weights: Floats, progress: Progress) -> Floats:
        """To save memory, the rows of each mean share the mean of their responses."""
        means = np.concatenate([weights.clip(min=0), -weights.clip(max=0)])
        rows, states = MeanRows.of(self.periods.rows, means), self.periods.states
        errors = ErrorModel.of(
            states,
            self._gauges,
            rows,
            self.scenario.priors,
            means,
            dtype=np.float32,
            progress=part(progress, 0, 0.4),
        )
        errors = self._with_curvature(errors, means)
        differences = np.hstack([np.eye(len(weights)), -np.eye(len(weights))])
        return errors.covariance(sums=differences, progress=part(progress, 0.4, 1))

    def published(self, progress: Progress = silent) -> tuple[Training, Floats]:
        return self.means(np.arange(len(self.drop_m))[:, None], progress)  # type: ignore[arg-type]


def _solve(
    states: States, gauges: Gauges, at: Ints, flow_m3s: Floats, progress: Progress
) -> Floats:
    """[row, size, leak, gauge]: drops and rises. A scenario without a solution shows nothing."""
    junctions = np.tile(at, len(flow_m3s))
    leaks = Changes(junctions, leak_emitter=states.orifices(junctions, flow_m3s.ravel()))
    step = max(_PIECE // states.head_m.size, 8)
    pieces = [slice(first, first + step) for first in range(0, len(junctions), step)]
    effect = np.empty((len(states), len(junctions), len(gauges)), dtype=np.float32)
    solve = partial(states.changed, gauges)
    solved = parallel_map(solve, [leaks[some] for some in pieces], progress, "Simulating leaks")
    for moved, some in zip(solved, pieces, strict=True):
        effect[:, some] = np.nan_to_num(moved).swapaxes(0, 1)
    effect[..., : len(gauges.loggers)] *= -1
    return effect.reshape(len(states), *flow_m3s.shape, len(gauges))
