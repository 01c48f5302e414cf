"""How a leak's flow may run through the suspect period: steady, starting, stopping or growing."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from leakcore.common.arrays import Floats
from leakcore.inference.likelihood import LeakModel, Posterior, log_bayes_factor, log_sum
from leakcore.inference.places import Places
from leakcore.inference.priors import Priors
from leakcore.inference.rows import Rows

STEADY, STARTS, STOPS, PASSES, GROWS = "steady", "starts", "stops", "starts and stops", "grows"
_SHARES = {STARTS: 0.6, STOPS: 0.15, GROWS: 0.2, PASSES: 0.05}  # bursts are the commonest change
_SHORTEST_S = 3 * 3600  # anything briefer is a hydrant, a tanker or a bad reading
_MOST_COURSES = 8  # that are weighed along the pipes, and not at the junctions only
_MOST_NODES = 400  # at which all courses are weighed


@dataclass(frozen=True, eq=False)
class Courses:
    """The steady course is the first. A growing leak's size is its flow at the end."""

    kind: tuple[str, ...]
    start_s: Floats  # -inf if it ran from before the period
    end_s: Floats  # inf if it runs on
    share: Floats  # [course, suspect row] of the leak's size
    log_prior: Floats

    @classmethod
    def of(cls, rows: Rows, first: int, priors: Priors) -> "Courses":
        middle, span = rows.time_s[first:], rows.span_s[first:]
        begins, ends = middle[0] - span[0] / 2, middle[-1] + span[-1] / 2
        times = np.unique([middle - span / 2, middle])[
            1 : None if priors.changing_leak_chance else 1
        ]
        late = [t for t in times if ends - t >= _SHORTEST_S]
        found = [(STEADY, -np.inf, np.inf), *((STARTS, t, np.inf) for t in late)]
        found += [(STOPS, -np.inf, t) for t in times if t - begins >= _SHORTEST_S]
        found += [(PASSES, a, b) for a, b in combinations(times[1::2], 2) if b - a >= _SHORTEST_S]
        if late:
            found += [(GROWS, t, np.inf) for t in (2 * begins - ends, begins, *late[3::6])] * 2
        kind, (start, end) = [c[0] for c in found], np.array([c[1:] for c in found]).T
        within = middle + span * np.linspace(-3 / 8, 3 / 8, 4)[:, None]
        running = 1.0 * (start[:, None, None] <= within) * (within < end[:, None, None])
        grows = np.array(kind) == GROWS
        since = start[grows, None, None]
        power = np.repeat([1, 2], grows.sum() // 2)  # the hole's area grows evenly, or its diameter
        running[grows] *= ((within - since) / (ends - since)) ** power[:, None, None]
        prior = np.array([_SHARES.get(k, 0) / kind.count(k) for k in kind])
        prior *= priors.changing_leak_chance
        prior[0] = 1 - prior.sum()
        start = np.where(start <= begins, -np.inf, start)
        return cls(tuple(kind), start, end, running.mean(axis=1), np.log(prior))


@dataclass(frozen=True, eq=False)
class Leak:
    """A leak of unknown place, size and course. Values are those of all rows, laid out flat."""

    places: Places
    signatures: Floats  # [node, suspect row, gauge]
    scales_m3s: Floats
    courses: Courses

    @property
    def suspect(self) -> slice:
        """The values that the leak touches."""
        return slice(-self.signatures[0].size, None)

    def running(self, course: int) -> Floats:
        """[node, suspect value]."""
        flat = self.signatures * self.courses.share[course][:, None]
        return flat.reshape(len(flat), -1)

    def expected_m3s(self, posterior: Posterior) -> Floats:
        """[node]: the flow that `posterior` expects, shared between the ends of the pipes."""
        lost_m3s = posterior.probability * posterior.size_m3s
        return self.places.to_nodes(lost_m3s, len(self.signatures))

    def posterior(self, course: int, white: Floats, whitening: Floats) -> Posterior:
        """Given one course. As `whitening` is triangular, the reference's values drop out."""
        model, own = LeakModel(self.places, self.running(course), self.scales_m3s), self.suspect
        return model.of_whitened(model.signatures @ whitening[own, own].T, white[own])

    def course_probability(self, white: Floats, whitening: Floats) -> Floats:
        """[course], from leaks at the junctions."""
        own, (_, rows, gauges) = self.suspect, self.signatures.shape
        prior = self.places.by_junction(np.exp(self.places.log_prior)) + 1e-300
        root, shapes, share = whitening[own, own], self.signatures[: len(prior)], self.courses.share
        fit = np.einsum("jtg,tg->jt", shapes, (root.T @ white[own]).reshape(rows, gauges))
        precision = (root.T @ root).reshape(rows, gauges, -1)
        products = np.stack(
            [
                np.einsum(
                    "jug,jug->ju", (shapes[:, t] @ precision[t]).reshape(shapes.shape), shapes
                )
                for t in range(rows)
            ],
            axis=1,
        )
        pairs = (share[:, :, None] * share[:, None]).reshape(len(share), -1)
        fit, energy = fit @ share.T, products.reshape(len(prior), -1) @ pairs.T
        best = np.argsort(-(fit / np.sqrt(energy.clip(min=1e-30))).max(axis=1))[:_MOST_NODES]
        odds = log_bayes_factor(fit[best], energy[best], self.scales_m3s)
        odds = log_sum(odds + np.log(prior[best, None])) + self.courses.log_prior
        return np.asarray(np.exp(odds - log_sum(odds)))

    def likeliest_course(self, white: Floats, whitening: Floats) -> int:
        return int(self.course_probability(white, whitening).argmax())

    def over_courses(self, chance: Floats, white: Floats, whitening: Floats) -> Posterior:
        """The posterior over the likeliest courses; its odds stand for the others too."""
        kept = np.argsort(-chance)[:_MOST_COURSES]
        kept = kept[chance[kept] > 0.01 * chance[kept[0]]]
        parts = [self.posterior(course, white, whitening) for course in kept]
        odds = np.array([part.log_odds for part in parts]) + self.courses.log_prior[kept]
        total = float(log_sum(odds))
        joint = np.exp(odds - total)[:, None] * [part.probability for part in parts]
        share = (joint + 1e-300) / (joint + 1e-300).sum(axis=0)
        sizes, sds = np.array([(part.size_m3s, part.size_sd_m3s) for part in parts]).swapaxes(0, 1)
        size = (share * sizes).sum(axis=0)
        sd = np.sqrt((share * (sds**2 + (sizes - size) ** 2)).sum(axis=0))
        return Posterior(total - float(np.log(chance[kept].sum())), joint.sum(axis=0), size, sd)
