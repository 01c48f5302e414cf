"""Explain a comparison twice, with a leak and without, and weigh one against the other."""

from dataclasses import dataclass, replace

import numpy as np

from leakcore.arrays import Floats, Ints
from leakcore.cache import cached
from leakcore.field import budget
from leakcore.field.comparison import Comparison
from leakcore.field.inference import Fit, Hypotheses, Places, Posterior, fit
from leakcore.field.states import match_states, operating_states, responses
from leakcore.hydraulics.changes import Changes
from leakcore.network.model import Network
from leakcore.progress import Progress, part

_BLOCKS, _MOST_VALUES = 6, 300
_RESIZED = 400  # junctions whose signatures are solved again, at the size that they would need
_CAUTION = 3.0  # widens the covariance, for the errors that no source describes
_FAULT_LOG_ODDS = 8.0
_SHIFT_M = 0.5  # the prior deviation of a faulty logger's shift

_Explanation = tuple[list[budget.Source], Hypotheses | None, Fit]


@dataclass(frozen=True, eq=False)
class Analysis:
    drop: Floats  # [block, gauge]
    by_demand: Floats  # [block, gauge]: the part that demand, pumps and tanks explain
    leak: Hypotheses
    posterior: Posterior
    whitening: Floats
    log_odds: float  # of a leak against none
    shifted_logger: int | None  # one whose lone shift is far likelier than what was fitted
    mix: Floats  # [block, state]

    def junction_probability(self) -> Floats:
        return self.leak.places.by_junction(self.posterior.probability, len(self.leak.signatures))

    def junction_size_m3s(self) -> Floats:
        """The size that a leak near each junction would have."""
        return _sizes(self.leak, self.posterior)


def analyse(
    network: Network, comparison: Comparison, rng: np.random.Generator, progress: Progress
) -> Analysis:
    """A first fit finds the likely places and size; the second has their signatures and errors."""
    states, gauges = operating_states(network), comparison.gauges
    junctions = np.arange(network.n_junctions)
    totals = np.array([state.snapshot.demand_m3s.clip(min=0).sum() for state in states])
    demand = max(float(totals.mean()), 1e-3)
    probe = np.full(len(junctions), min(0.03 * demand, 0.005))
    key = ("field", gauges.junctions.tobytes(), gauges.meters.tobytes())
    by_state = cached(
        network, key, lambda: responses(states, gauges, junctions, probe, part(progress, 0, 0.5))
    )
    modelled = np.concatenate([gauges.solve(state, Changes()) for state in states])
    drops = comparison.reference - comparison.suspect
    blocks = int(np.clip(min(_MOST_VALUES // drops.shape[1], len(drops) // 3), 1, _BLOCKS))
    block = np.arange(len(drops)) * blocks // len(drops)
    averaging = (block == np.arange(blocks)[:, None]) / np.bincount(block)[:, None]
    drop = (averaging @ drops).ravel()

    def common_sources(
        state: Ints, leak_drop: Floats
    ) -> tuple[Floats, budget.Unrest, list[budget.Source]]:
        mix = averaging @ np.eye(len(states))[state]
        within = drops - leak_drop - (averaging @ (drops - leak_drop))[block]
        unrest = budget.Unrest.of(comparison, within, modelled, totals)
        return (
            mix,
            unrest,
            [
                *budget.from_readings(comparison, within, blocks, unrest),
                *budget.from_demand(
                    states, mix, _mixed(mix, by_state), unrest, comparison.has_reference
                ),
                *budget.from_tanks(states, mix, gauges),
            ],
        )

    progress(0.5, "Fitting the drops")
    state = match_states(comparison.suspect, modelled)
    mix, _, sources = common_sources(state, np.zeros(1))
    leak = Hypotheses(Places.of(network), _mixed(mix, by_state).reshape(len(probe), -1), demand)
    first = fit(drop, sources, leak)
    rough = leak.weigh(drop, first.whitening / 2)
    chance, size = leak.places.by_junction(rough.probability, len(probe)), _sizes(leak, rough)
    likely = np.argsort(-chance)[:_RESIZED]
    by_state = by_state.copy()
    by_state[:, likely] = responses(
        states, gauges, likely, size[likely].clip(min=probe[0] / 10), part(progress, 0.55, 0.65)
    )

    leak_drop = np.tensordot(chance * size, by_state, (0, 1))  # [state, gauge]
    state = match_states(comparison.suspect, modelled - leak_drop)
    mix, unrest, sources = common_sources(state, leak_drop[state])
    drawn = rng.choice(junctions, budget.DRAWS, p=chance / chance.sum())
    resting, bending = budget.from_model(
        states, mix, comparison, (drawn, size[drawn]), unrest, rng, part(progress, 0.65, 0.9)
    )
    astray = (leak_drop[:, None] - mix @ leak_drop) * 0.3 / np.sqrt(len(states))
    bending.append(budget.Source("mistaken state", budget.passing(astray), 2.0))
    leak = replace(leak, signatures=_mixed(mix, by_state).reshape(len(probe), -1))
    progress(0.9, "Weighing the evidence")
    sources.append(resting)
    leaking = fit(drop, sources + bending, leak, first)
    sound = fit(drop, sources, None, leaking)
    whitening = leaking.whitening / np.sqrt(_CAUTION)
    explanations: list[_Explanation] = [(sources + bending, leak, leaking), (sources, None, sound)]
    return Analysis(
        drop.reshape(blocks, -1),
        _by_demand(drop, *explanations[leaking.log_evidence < sound.log_evidence]).reshape(
            blocks, -1
        ),
        leak,
        leak.weigh(drop, whitening),
        whitening,
        leaking.log_evidence - sound.log_evidence,
        _shifted_logger(drop.reshape(blocks, -1), len(gauges.junctions), explanations),
        mix,
    )


def _pull(drop: Floats, leak: Hypotheses | None, fitted: Fit) -> Floats:
    """What the likeliest leak leaves of the drops, times the inverse of the covariance."""
    if leak and fitted.posterior:
        point = fitted.posterior.probability.argmax(keepdims=True)
        drop = drop - fitted.posterior.size_m3s[point] @ leak.places.between(leak.signatures, point)
    return fitted.whitening.T @ (fitted.whitening @ drop)


def _by_demand(
    drop: Floats, sources: list[budget.Source], leak: Hypotheses | None, fitted: Fit
) -> Floats:
    shared = [np.exp(fitted.log_scales[s.name]) * s.covariance for s in sources if s.hydraulic]
    return np.asarray(np.sum(shared, axis=0) @ _pull(drop, leak, fitted))


def _shifted_logger(
    drop: Floats,
    loggers: int,
    explanations: list[_Explanation],
) -> int | None:
    """A logger that was moved or recalibrated shifts alone, and by the same amount all day."""
    if loggers < 5:
        return None
    shifts = np.tile(np.eye(drop.shape[1])[:loggers], len(drop))
    to_beat = max(fitted.log_evidence for _, _, fitted in explanations) + _FAULT_LOG_ODDS
    for sources, leak, fitted in explanations:
        spread = np.linalg.norm(shifts @ fitted.whitening.T, axis=1)
        z = np.abs(shifts @ _pull(drop.ravel(), leak, fitted)) / spread
        shift = shifts[z.argmax()]
        source = budget.Source("shift", np.outer(shift, shift) * _SHIFT_M**2, 2.0)
        suspicious = z.max() > min(3, 0.7 * np.sqrt(loggers))
        if suspicious and fit(drop.ravel(), [*sources, source], leak).log_evidence > to_beat:
            return int(z.argmax())
    return None


def _mixed(mix: Floats, by_state: Floats) -> Floats:
    """[junction, block, gauge]."""
    return np.tensordot(mix, by_state, 1).swapaxes(0, 1)


def _sizes(leak: Hypotheses, posterior: Posterior) -> Floats:
    weight, n = posterior.probability + 1e-200, len(leak.signatures)
    total = leak.places.by_junction(weight, n)
    return leak.places.by_junction(weight * posterior.size_m3s, n) / np.maximum(total, 1e-250)
