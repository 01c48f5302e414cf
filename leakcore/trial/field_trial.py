"""A field trial: wntr runs towns with a leak, and their readings go through `locate_leak`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from leakcore.common.arguments import checked
from leakcore.common.progress import Progress, part, silent
from leakcore.errors import LeakcoreError, choose
from leakcore.field.locate import conclude, examine
from leakcore.field.methods import METHODS
from leakcore.field.result import LeakSearch
from leakcore.hydraulics.leaks import Leaks
from leakcore.localization.conditions import Conditions
from leakcore.localization.evaluation import evaluate
from leakcore.localization.forecast import leak_junctions, sites_around
from leakcore.localization.noise import Noise
from leakcore.localization.periods import READING_S
from leakcore.localization.scenario import Scenario, Stream
from leakcore.localization.scores import central_junction
from leakcore.localization.sites import Sites, pipes_at
from leakcore.machine.limits import check_job
from leakcore.network import graph
from leakcore.network.model import Network
from leakcore.town.mismatch import DAY_S, TYPICAL, Mismatch, TownLeak
from leakcore.town.run import TownRun, run_town
from leakcore.trial.result import FieldTrial

_WEEKDAYS = 5  # on which a reference day may fall, so that towns start in different states
_LARGEST_SHARE = 0.95  # of a lasting error, since a factor must stay above zero


@checked
def field_trial(
    network: Network,
    sensors: Sequence[str],
    method: str = "likelihood",
    *,
    leaks: Leaks = Leaks(),
    noise: Noise = Noise(),
    conditions: Conditions = "field",
    goal: str = "distance",
    trials: int = 20,
    leak_free: int | None = None,
    closed_pipes: int = 0,
    heavy_tails: bool = False,
    rivals: Sequence[str] = (),
    seed: int = 0,
    progress: Progress = silent,
) -> FieldTrial:
    """Check the forecast of `evaluate` in towns that another engine runs.

    For each town wntr perturbs the pipes and demands, splits a pipe for the leak, and runs a
    leak-free day and the leak's period with tanks and controls. `locate_leak` gets the model and
    the readings, every 15 minutes, and knows nothing else.

    Parameters
    ----------
    network, sensors, method, leaks, noise, goal, seed, progress
        As for `evaluate`, with the methods that `locate_leak` has.
    conditions : "field" or FieldConditions
        The size of the towns' errors, and what their control rooms log.
    trials : int
        How many towns have a leak.
    leak_free : int, optional
        How many more have none, to count false alarms; a quarter as many by default.
    closed_pipes : int
        How many pipes of each town are closed although the model has them open.
    heavy_tails : bool
        Whether the towns' errors follow Student's t.
    rivals : sequence of str
        Other methods that locate the same leaks from the same readings.

    Returns
    -------
    FieldTrial

    Examples
    --------
    >>> tried = field_trial("net1", ["13", "23", "32"], trials=2, leak_free=0)
    >>> tried.table().columns.tolist()
    ['trial', 'low', 'high', 'forecast', 'blind']
    """
    methods = list(dict.fromkeys([method, *rivals]))
    for name in methods:
        choose(METHODS, name, "method for real readings")
    leak_free = trials // 4 if leak_free is None else leak_free
    if min(leak_free, closed_pipes) < 0:
        raise LeakcoreError("The numbers of leak-free towns and closed pipes must be 0 or more.")
    scenario = Scenario.of(network, leaks, noise, conditions, seed)
    if not scenario.field:
        raise LeakcoreError("A field trial has no ideal world. Choose field conditions.")
    days = 1 + scenario.leaks.hours / 24
    check_job(
        "this field trial",
        seconds=(trials + leak_free) * days * (0.3 + 3e-3 * network.n_links),
        remedy="Lower the number of trials.",
    )
    forecast = evaluate(
        network, sensors, method, leaks=leaks, noise=noise, goal=goal, conditions=conditions,
        seed=seed, progress=part(progress, 0, 0.1),
    )  # fmt: skip
    mismatch = replace(mismatch_of(scenario), closed_pipes=closed_pipes, heavy_tails=heavy_tails)
    rows: list[dict[str, object]] = []
    alarms, refusals = 0, []
    for done, town in enumerate(towns(scenario, mismatch, trials, leak_free)):
        step = partial(_report, progress, done, trials + leak_free)
        run, wanted = (
            town.run(forecast.sensors, part(step, 0, 0.3)),
            methods if town.leak else [method],
        )
        try:
            searches = town.locate(run, wanted, part(step, 0.3, 1))
        except LeakcoreError as error:
            refusals.append(str(error))
            if len(refusals) > max(2, done / 2):
                raise
            rows += [town.missed(run, name) for name in wanted if town.leak]
            continue
        rows += [town.score(run, search, goal) for search in searches if town.leak]
        alarms += searches[0].leak_detected and not town.leak
    warnings = list(forecast.warnings)
    if refusals:
        warnings.append(
            f"The readings of {len(refusals)} of the towns were refused, which counts as no alarm "
            f"and a blind guess. {refusals[0]}"
        )
    table = pd.DataFrame(rows)
    own = table[table["method"] == method].drop(columns="method").reset_index(drop=True)
    others = table[table["method"] != method].reset_index(drop=True)
    return FieldTrial(own, alarms, leak_free, forecast, tuple(warnings), others)


def _leak_lps(run: TownRun) -> float:
    return float(run.leak_lps[DAY_S // READING_S :].mean())


def _report(progress: Progress, done: int, count: int, share: float, _: str) -> None:
    progress(0.1 + 0.9 * (done + share) / count, f"Town {done + 1} of {count}")


def mismatch_of(scenario: Scenario) -> Mismatch:
    """The towns' errors: the typical ones, with what the user has said of them."""
    assert scenario.field is not None
    noise, mismatch = scenario.noise, TYPICAL.scaled(scenario.field.model_error)
    return replace(
        mismatch,
        noise_m=scenario.logger_noise_m,
        meter=noise.inflow_share,
        demand=min(noise.demand_uncertainty, _LARGEST_SHARE) or mismatch.demand,
        total_daily=noise.pattern_uncertainty / 3**0.5 or mismatch.total_daily,
    )


@dataclass(frozen=True, eq=False)
class Town:
    """One town of a trial. Its leak, if it has one, starts when the reference day ends."""

    scenario: Scenario
    mismatch: Mismatch
    number: int
    leak: TownLeak | None = None
    site: Sites | None = None

    def run(self, loggers: Sequence[str], progress: Progress = silent) -> TownRun:
        scenario, field = self.scenario, self.scenario.field
        assert field is not None
        lasts_days = max(scenario.network.times.duration // DAY_S, 1)
        return run_town(
            scenario.network,
            loggers,
            [self.leak] if self.leak else [],
            days=1 + scenario.leaks.hours / 24,
            step_s=READING_S,
            mismatch=self.mismatch,
            meters=None if field.pump_flows else (),
            levels=field.levels,
            inflow=field.inflow,
            warm_up_days=1 + self.number % min(max(lasts_days - 2, 1), _WEEKDAYS),
            seed=(scenario.seed, Stream.TOWNS, self.leak is not None, self.number),
            progress=progress,
        )

    def locate(
        self, run: TownRun, methods: Sequence[str], progress: Progress = silent
    ) -> list[LeakSearch]:
        """The two steps of `locate_leak`, of which all methods share the first."""
        reference, suspect = run.readings(0, DAY_S), run.readings(DAY_S)
        evidence = examine(self.scenario.model, suspect, reference, progress=progress)
        return [conclude(evidence, method) for method in methods]

    def _row(self, run: TownRun, method: str, estimate: int, likeliest: int) -> dict[str, object]:
        assert self.leak is not None and self.site is not None
        network, site = self.scenario.model, self.site
        [links], [metres] = site.distance_from(network, np.array([estimate]))
        return {
            "method": method,
            "pipe": self.leak.pipe,
            "position": self.leak.position,
            "leak": network.junction_ids[site.near[0]],
            "leak_lps": _leak_lps(run),
            "estimate": network.junction_ids[estimate],
            "links": links,
            "distance_m": metres,
            "likeliest_m": site.distance_from(network, np.array([likeliest]))[1][0],
        }

    def score(self, run: TownRun, search: LeakSearch, goal: str) -> dict[str, object]:
        """A row of `FieldTrial.trials`."""
        network, pipes = self.scenario.model, search.pipes
        likeliest, start = network.junction_index(
            [search.junctions["junction"][0], search.start_junction or ""]
        )
        row = self._row(run, search.method, likeliest if goal == "miss" else start, likeliest)
        low, high = search.size_range_lps
        return row | {
            "detected": search.leak_detected,
            "estimated_lps": search.size_lps,
            "in_range": bool(low <= _leak_lps(run) <= high),
            "in_area": row["leak"] in search.search_area,
            "area_m": graph.pipe_length_m(network)[
                network.junction_index(search.search_area)
            ].sum(),
            "in_pipes": row["pipe"] in set(pipes["pipe"][pipes["in_area"]]),
            "pipes_m": search.area_length_m,
        }

    def missed(self, run: TownRun, method: str) -> dict[str, object]:
        """The row of a leak that got no answer."""
        network = self.scenario.model
        centre, whole_m = (
            central_junction(network, np.arange(network.n_junctions)),
            network.length_m.sum(),
        )
        row = self._row(run, method, centre, centre)
        row |= {"detected": False, "estimated_lps": np.nan, "in_range": False}
        return row | {"in_area": False, "area_m": whole_m, "in_pipes": False, "pipes_m": whole_m}


def towns(scenario: Scenario, mismatch: Mismatch, leaking: int, leak_free: int) -> Iterator[Town]:
    """Leaks lie as in the forecast: the halves of all pipes take turns, in a random order.

    The towns do not depend on the loggers, and more trials only add towns to those of fewer.
    """
    network, leaks = scenario.network, scenario.leaks
    junctions, per_size = leak_junctions(scenario)
    turns = np.repeat(np.arange(len(junctions)), pipes_at(network)[junctions])
    order = scenario.rng(Stream.TOWNS).permutation(turns)
    for number in range(leaking):
        rng, at = scenario.rng(Stream.TOWNS, 2, number), order[number % len(order)]
        site = sites_around(scenario, junctions, junctions[[at]], rng)
        flow_lps = float(leaks.draw(1, rng)[0] * per_size[at])
        pipe, position = network.link_ids[site.pipe[0]], float(site.position(network)[0])
        yield Town(scenario, mismatch, number, TownLeak(pipe, flow_lps, position, DAY_S), site)
    yield from (Town(scenario, mismatch, number) for number in range(leak_free))
