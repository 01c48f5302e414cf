"""Errors for what the linearization leaves out: of swings in demand, and of the leak itself.

Head loss bends, most where a flow reverses. The combinations of gauges that are blind to every
linear error see little else, so without these errors they would be trusted far too much.
"""

import numpy as np

from leakcore.common.arrays import Floats
from leakcore.hydraulics.changes import Changes
from leakcore.inference.causes import hydraulic_effects
from leakcore.inference.courses import Leak
from leakcore.inference.errors import ErrorModel
from leakcore.inference.gauges import Gauges
from leakcore.inference.likelihood import Posterior
from leakcore.inference.observations import Observations
from leakcore.inference.states import CUT_OFF_M, States

_PAIRS = 4  # of opposite swings at each step, which fill one pass of the solver
_MOST_SWING = 0.9  # of a demand


def curvature(
    gauges: Gauges, states: States, weights: Floats, swings: tuple[float, float]
) -> Floats:
    """[row, gauge]: the root mean square of the second-order effect of a reading's demands.

    `swings` are the deviations of each junction's demand and of all together. Opposite swings
    cancel in the first order. They are the same in every call, so results need no seed.
    """
    rng, squares = np.random.default_rng(0), []
    for step in weights.sum(axis=0).argmax(axis=1):
        demand = states.snapshots[step].demand_m3s
        own, shared = rng.standard_normal((_PAIRS, len(demand))), rng.standard_normal((_PAIRS, 1))
        swing = (swings[0] * own + swings[1] * shared).clip(-_MOST_SWING, _MOST_SWING)
        changes = Changes(demand_m3s=demand * (1 + np.concatenate([swing, -swing])))
        moved = states[step : step + 1].changed(gauges, changes)[:, 0]
        bent = (moved[:_PAIRS] + moved[_PAIRS:]) / 2
        squares.append((np.where(np.abs(bent) < -CUT_OFF_M, bent, 0) ** 2).mean(axis=0))
    return np.asarray(np.sqrt((squares + np.mean(squares, axis=0)) / 2))


def errors_of_leak(
    seen: Observations,
    states: States,
    weights: Floats,
    errors: ErrorModel,
    leak: Leak,
    course: int,
    posterior: Posterior,
    whitening: Floats,
) -> dict[str, Floats]:
    """The effects of the errors that come with the leak that `posterior` expects.

    Its water meets pipes that are still not quite right, which is solved at one step of each row.
    The part of its signature that is not linear also changes with its size, with its place along
    the pipe, and with every swing of demand.
    """
    first, n = seen.first_suspect, seen.network.n_junctions
    share, lost = leak.courses.share[course], posterior.probability * posterior.size_m3s
    flows = leak.places.to_nodes(lost, n) * (states.pressure_m > 0).all(axis=0)
    steps = weights.sum(axis=0)[first:].argmax(axis=1)
    with_it, without = (
        hydraulic_effects(these, seen.gauges, seen.demand_m3s[steps])["pipes"]
        for these in (states[steps].with_outflow(np.outer(share, flows)), states[steps])
    )
    nodes = len(leak.signatures)
    at_node = leak.expected_m3s(posterior)
    by_leak = np.tensordot(at_node, leak.signatures, 1) * share[:, None]
    apart = leak.signatures - errors.outflow[first:].transpose(2, 0, 1)
    squares = np.tensordot(leak.places.to_nodes(lost * posterior.size_m3s, nodes), apart**2, 1)
    bent = np.sqrt(squares) * share[:, None]
    # A bend that all gauges share is cheap to explain, and must not turn into errors of each.
    root = whitening[leak.suspect, leak.suspect]
    together = np.linalg.norm(root @ (np.tensordot(at_node, apart, 1) * share[:, None]).ravel())
    bent *= min(together / (np.linalg.norm(root * bent.ravel()) + 1e-30), 1)
    each = np.eye(len(seen.gauges))
    effects = {
        "leak's pipes": with_it - without,
        "leak's curvature": bent[..., None] * each,
        "leak shape": by_leak[..., None] * each,
        "leak flow": by_leak[..., None],
    }
    return {cause: np.pad(e, ((first, 0), (0, 0), (0, 0))) for cause, e in effects.items()}
