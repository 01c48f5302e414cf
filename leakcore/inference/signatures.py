"""The signatures of leaks at every node, at the sizes that the readings call for.

Head loss is not linear in flow, least of all in a pipe that was almost still, so a leak's signature
depends on its size. The likely junctions are solved at every step. The others take the linear
response, corrected by their solutions at a few typical steps.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from leakcore.common.arrays import Floats, Ints
from leakcore.inference.courses import Leak
from leakcore.inference.errors import row_means
from leakcore.inference.likelihood import Posterior
from leakcore.inference.observations import Observations
from leakcore.inference.places import Places
from leakcore.inference.scales import Fit
from leakcore.inference.states import States

_EXACT_HEADS, _LEAST_EXACT = 75_000, 24  # junctions times nodes solved at every step
_ROUGH_HEADS = 5_000_000  # the same, at the typical steps
_TYPICAL_STEPS = 3
_SIZE_RANGE = 3.0  # unlikely junctions are solved within this factor of the likely size
_RESIZED, _MOST_RESIZINGS = 16, 4  # junctions, which fill two passes of the solver; and times
_SAME_SIZE = 0.05  # in the logarithm: less than any leak's size is known to


def with_signatures(
    leak: Leak,
    seen: Observations,
    states: States,
    linearized: States,
    weights: Floats,
    guess: Posterior,
    fit: Fit,
) -> Leak:
    """`leak`, which has the linear signatures of the `linearized` states, with solved ones.

    The size that fits depends on the size that was solved, so the likeliest junctions are solved
    again until the two agree.
    """
    steps, gauges = np.flatnonzero(seen.suspect_steps & states.solved), seen.gauges
    weights, nodes = weights[:, seen.first_suspect :, steps], seen.network.n_nodes
    states, signatures = states[steps], leak.signatures.copy()
    wet = np.asarray((states.pressure_m > 0).any(axis=0))
    chance, size_m3s = _by_junction(leak.places, guess)

    def solve(junctions: Ints) -> None:
        solved = states.signatures(gauges, junctions, size_m3s[junctions]).transpose(1, 2, 0)
        signatures[junctions] = row_means(weights, solved * wet[junctions]).transpose(2, 0, 1)

    ranked = np.argsort(-chance, kind="stable")[: _ROUGH_HEADS // nodes]
    exact, rough = np.split(ranked, [max(_EXACT_HEADS // nodes, _LEAST_EXACT)])
    solve(exact)
    if len(rough):
        flows = states.flow_m3s
        typical = _spread(flows)
        nearest = np.eye(len(typical))[cdist(flows, flows[typical]).argmin(axis=1)]
        solved = states[typical].signatures(gauges, rough, size_m3s[rough]).transpose(1, 2, 0)
        linear = linearized[steps[typical]].sensitivity(gauges).outflow[..., rough]
        signatures[rough] += row_means(weights @ nearest, solved - linear).transpose(2, 0, 1)
    signatures[np.flatnonzero(~wet)] = 0
    leak = replace(leak, signatures=signatures)
    course, root = leak.likeliest_course(fit.white, fit.whitening), fit.whitening
    for _ in range(_MOST_RESIZINGS):
        posterior = leak.posterior(course, fit.white, root)
        chance, fitted_m3s = _by_junction(leak.places, posterior)
        likely = np.argsort(-chance)[:_RESIZED]
        off = np.log(fitted_m3s / size_m3s)[likely]
        if posterior.log_odds < 0 or np.average(abs(off), weights=chance[likely]) < _SAME_SIZE:
            break
        # Halfway, since where the loss goes as the flow squared, a whole step swings to and fro.
        size_m3s[likely] *= np.exp(off / 2)
        before = leak.running(course)[likely]
        solve(likely)
        moved = (leak.running(course)[likely] - before) @ root[leak.suspect, leak.suspect].T
        if chance[likely] @ ((moved**2).sum(axis=1) * fitted_m3s[likely] ** 2) < 1:
            break
    return leak


def _by_junction(places: Places, posterior: Posterior) -> tuple[Floats, Floats]:
    """The chance that each junction ends the leaking pipe, and the size to solve it at."""
    weight, n = posterior.probability + 1e-200, places.n_junctions
    first, second = places.known_ends(n)
    chance = np.bincount(np.append(first, second), np.tile(places.by_pipe(weight), 2), n)
    size = places.to_nodes(weight * posterior.size_m3s, n) / places.to_nodes(weight, n).clip(1e-250)
    likely = weight @ posterior.size_m3s
    return chance.astype(float), size.clip(likely / _SIZE_RANGE, likely * _SIZE_RANGE)


def _spread(flows: Floats) -> np.ndarray:
    """A few steps that stand for all, by greedy k-medoids on their flows."""
    apart, chosen = cdist(flows, flows), []
    nearest = np.full(len(flows), np.inf)
    for _ in range(min(_TYPICAL_STEPS, len(flows))):
        chosen.append(int(np.minimum(apart, nearest).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, apart[chosen[-1]])
    return np.unique(chosen)
