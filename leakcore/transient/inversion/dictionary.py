"""A dictionary of leak responses, and the sets of its entries that best explain a trace.

A small leak changes the trace in proportion to its size, and small leaks add up. So one coarse
run for each candidate place turns the search into linear least squares. Each response is a
difference of two runs on the same grid, or the grid's own error would pass for a leak.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from leakcore.common.arrays import Floats
from leakcore.machine.parallel import parallel_map
from leakcore.transient.inversion.case import Case
from leakcore.transient.inversion.fitting import LARGEST_CDA, Tangent
from leakcore.transient.inversion.forward import Forward
from leakcore.transient.solver.system import Site

_PROBE = 2e-4  # CdA of the trial leak, as a share of the pipe's bore
_MOST_PLACES = 250  # beyond one for each pipe
_BEAM = 40  # pairs from which triples are grown
_NEIGHBOURS = 2  # places this near in one pipe lead to the same fit
_Choice = tuple[int, ...]


def candidate_places(case: Case) -> list[tuple[int, float]]:
    """(pipe, share of its length), close enough that neighbours give nearly the same response."""
    travel = case.system.travel_s[case.pipes]
    apart_s = max(case.test.ramp_s / 20, case.coarse_s, travel.sum() / _MOST_PLACES)
    counts = np.maximum(np.rint(travel / apart_s), 1).astype(int)
    pairs = zip(case.pipes.tolist(), counts, strict=True)
    return [(pipe, (k + 0.5) / count) for pipe, count in pairs for k in range(count)]


class Dictionary:
    """The responses to one more small leak, on top of the tangent's own leaks."""

    def __init__(self, tangent: Tangent) -> None:
        case, leaks = tangent.case, tangent.leaks
        self.system, self.samples = case.system, len(case.observed)
        self.noise_m = float(np.sqrt(tangent.noise.variance.mean()))
        self.places = [leak[:2] for leak in leaks] + candidate_places(case)
        self.own = tuple(range(len(leaks)))
        self.pipe_of = np.array([pipe for pipe, _ in self.places])
        pieces = [self.places[k : k + 24] for k in range(0, len(self.places), 24)]
        respond = partial(_responses, tangent.coarse, leaks)
        done = parallel_map(respond, pieces, lambda *_: tangent.errors.tick())
        responses = tangent.project(np.hstack(list(done)))
        sizes = [cda for _, _, cda in leaks]
        target = tangent.misfit(leaks, fine=True) + responses[:, : len(leaks)] @ sizes
        self.gram, self.match = responses.T @ responses, responses.T @ target
        self.gram[np.diag_indices_from(self.gram)] *= 1 + 1e-9
        self.gram[np.diag_indices_from(self.gram)] += 1e-12 * self.gram.max() + 1e-30
        self.total = float(target @ target)

    def _costs_with_one_more(self, chosen: _Choice) -> Floats:
        """The least cost of `chosen` and each other place; infinite if a size must be negative."""
        rows = list(chosen)
        inverse = np.linalg.inv(self.gram[np.ix_(rows, rows)])
        sizes, overlap = inverse @ self.match[rows], inverse @ self.gram[rows]
        novelty = self.gram.diagonal() - (self.gram[rows] * overlap).sum(axis=0)
        novelty = np.maximum(novelty, 1e-9 * self.gram.diagonal())
        added = (self.match - sizes @ self.gram[rows]) / novelty
        cost = self.total - sizes @ self.match[rows] - added**2 * novelty
        allowed = (added > 0) & (sizes[:, None] > overlap * added).all(axis=0)
        allowed[rows] = False
        return np.where(allowed, cost, np.inf)

    def _grow(self, starts: Sequence[_Choice], each: int = 3) -> dict[_Choice, float]:
        """Each start with its best additions, which are local minima along their pipes."""
        apart, grown = np.diff(self.pipe_of) != 0, {}
        apart[: len(self.own)] = True
        for chosen in starts:
            costs = self._costs_with_one_more(chosen)
            lowest = np.isfinite(costs)
            lowest[1:] &= apart | (costs[1:] <= costs[:-1])
            lowest[:-1] &= apart | (costs[:-1] <= costs[1:])
            minima = np.flatnonzero(lowest)
            for best in minima[np.argsort(costs[minima], kind="stable")[:each]].tolist():
                grown[tuple(sorted((*chosen, best)))] = float(costs[best])
        return grown

    def _leaders(self, costs: dict[_Choice, float], count: int) -> list[_Choice]:
        """The best choices, best first, without the neighbours of better ones."""
        leaders: list[_Choice] = []
        for chosen in sorted(costs, key=costs.__getitem__):
            if not any(all(map(self._are_neighbours, chosen, other)) for other in leaders):
                leaders.append(chosen)
                if len(leaders) == count:
                    break
        return leaders

    def _are_neighbours(self, one: int, other: int) -> bool:
        return abs(one - other) <= _NEIGHBOURS and self.places[one][0] == self.places[other][0]

    def best_sets(self, leaks: int, count: int) -> list[list[Site]]:
        """Up to `count` sets of that many leaks: over all singles and pairs, and for triples from
        the best pairs, improved by swapping one leak at a time."""
        if leaks == 1:
            found = self._grow([()], 2 * count)
        else:
            found = self._grow([(k,) for k in range(len(self.places))])
        if leaks == 3:
            found = self._grow([*self._leaders(found, _BEAM), self.own[:2]])
            found = {chosen: cost for chosen, cost in found.items() if len(chosen) == 3}
            for _ in range(3):
                leaders = self._leaders(found, _BEAM)
                found |= self._grow([rest for chosen in leaders for rest in _less_one(chosen)])
        if leaks == len(self.own) > 1:
            found |= self._grow(_less_one(self.own), count)
        sets = map(self._sites, self._leaders(found, count))
        largest = LARGEST_CDA * self.system.bore_m2  # a place barely heard asks for any size
        return [sites for sites in sets if all(cda < largest[pipe] for pipe, _, cda in sites)]

    def _sites(self, chosen: _Choice) -> list[Site]:
        rows = list(chosen)
        sizes = np.linalg.solve(self.gram[np.ix_(rows, rows)], self.match[rows])
        return [(*self.places[k], float(cda)) for k, cda in zip(rows, sizes, strict=True)]

    def misfit_profile(self) -> pd.DataFrame:
        """The RMS misfit, weighted by the noise, with one leak moved to each place."""
        costs = np.full(len(self.places), np.inf)
        for rest in _less_one(self.own) or [()]:
            rows = list(rest)
            explained = sum(self.match[rows] * [cda for _, _, cda in self._sites(rest)])
            costs = np.minimum(costs, self.total - explained)
            costs = np.minimum(costs, self._costs_with_one_more(rest))
        order = sorted(range(len(self.places)), key=self.places.__getitem__)
        leaks = [self.system.leak((*self.places[k], 0.0)) for k in order]
        return pd.DataFrame(
            {
                "pipe": [leak.pipe for leak in leaks],
                "distance_m": [leak.distance_m for leak in leaks],
                "misfit_m": self.noise_m * np.sqrt(np.maximum(costs[order], 0) / self.samples),
            }
        )

    def faintest_m3s(self, chi_square: float) -> float:
        """The flow of a further leak that would gain `chi_square`, at the median place. It is 0 if
        that needs a hole as wide as the pipe, where a claim would mean nothing.
        """
        sizes = np.sqrt(chi_square / self.gram.diagonal())
        if np.median(sizes / self.system.bore_m2[[pipe for pipe, _ in self.places]]) >= 1:
            return 0.0
        pairs = zip(self.places, sizes, strict=True)
        flows = [self.system.leak_m3s((*place, cda)) for place, cda in pairs]
        return float(np.median(flows))


def _less_one(chosen: _Choice) -> list[_Choice]:
    return [chosen[:k] + chosen[k + 1 :] for k in range(len(chosen))]


def _responses(
    forward: Forward, leaks: tuple[Site, ...], places: Sequence[tuple[int, float]]
) -> Floats:
    """[sample, place]: the change of the trace per m2 of CdA."""
    base, probe = forward(leaks), _PROBE * forward.grid.system.bore_m2
    return np.column_stack(
        [(forward([*leaks, (p, share, probe[p])]) - base) / probe[p] for p, share in places]
    )
