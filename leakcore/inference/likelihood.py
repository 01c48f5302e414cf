"""The likelihood of a leak, with its size integrated out.

    residual = q s(x) + e,    e ~ N(0, C)

s(x) is the signature of a place x. Multiplying by a root of the inverse of C (whitening) leaves
independent errors. The integral over the size q has a closed form under both priors in use: a
mixture of half-normals when the size is unknown, and the listed sizes of the papers' tests.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx, log_ndtr

from leakcore.common.arrays import Floats, Ints
from leakcore.inference.places import Places
from leakcore.inference.priors import Priors

_PIECE = 250_000  # points by trials weighed at once, which bounds the memory
_SCALES = 4  # of the prior on size, evenly spaced in the logarithm
_NEGLIGIBLE = 30.0  # of chi-square: what is this far behind the best needs no exact integral
_JITTER = (1e-12, 1e-9, 1e-6, 1e-3)  # shares of the diagonal, tried in turn against round-off


def whitening(covariance: Floats) -> Floats:
    """Lower triangular W, with W'W the inverse of the covariance."""
    for jitter in _JITTER:
        padded = covariance.copy()
        padded[np.diag_indices(len(padded))] *= 1 + jitter
        root, failed = lapack.dpotrf(padded.T, lower=False, overwrite_a=True)
        if not failed:
            return np.asarray(lapack.dtrtri(root, lower=False, overwrite_c=True)[0].T)
    raise np.linalg.LinAlgError("the covariance of the errors is not positive definite")


def size_scales_m3s(priors: Priors, demand_m3s: float) -> Floats:
    """The scales of the half-normals whose mixture is the prior on a leak's size."""
    return demand_m3s * np.geomspace(priors.smallest_leak, priors.largest_leak, _SCALES)


def _by_scale(fit: Floats, energy: Floats, scales: Floats) -> tuple[Floats, Floats, Floats]:
    """[scale, ...]: the size's deviation, its best value in those, and the log Bayes factor."""
    scale = scales.reshape(-1, *[1] * max(np.ndim(fit), np.ndim(energy)))
    sd = 1 / np.sqrt(np.maximum(energy, 0) + scale**-2)
    z = fit * sd
    return sd, z, z**2 / 2 + log_ndtr(z) + np.log(2 * sd / scale / len(scales))


def log_bayes_factor(fit: Floats, energy: Floats, scales: Floats) -> Floats:
    """Of a leak against none. With whitened signature s and residual r, `fit` is s.r and `energy`
    is s.s; the two broadcast.
    """
    return log_sum(_by_scale(fit, energy, scales)[2])


@dataclass(frozen=True, eq=False)
class Posterior:
    """For each point: its probability, and the mean and deviation of a leak's size there."""

    log_odds: float  # the Bayes factor of one leak against none
    probability: Floats
    size_m3s: Floats
    size_sd_m3s: Floats

    def likeliest(self, most: int) -> Ints:
        """The points that matter, best first."""
        points = np.argsort(-self.probability)[:most]
        return points[self.probability[points] > 1e-4 * self.probability[points[0]]]


@dataclass(frozen=True, eq=False)
class LeakModel:
    """One leak somewhere along the pipes, whose signature is linear between a pipe's ends."""

    places: Places
    signatures: Floats  # [node, value] for each m3/s, or for junctions only
    scales_m3s: Floats

    def posterior(self, residual: Floats, whitening: Floats) -> Posterior:
        return self.of_whitened(self.signatures @ whitening.T, whitening @ residual)

    def by_junction(self, residuals: Floats, whitening: Floats) -> tuple[Floats, Floats]:
        """For many `residuals` [trial, value]: probabilities [trial, junction], and log odds."""
        places, white = self.places, self.signatures @ whitening.T
        energy, fits = self._energy(white)[:, None], white @ (whitening @ residuals.T)
        chances, log_odds = [], []
        step = max(_PIECE // len(energy), 1)
        for first in range(0, len(residuals), step):
            fit = places.between(fits[:, first : first + step])
            at_point = self._log_posterior(fit, energy)
            log_odds.append(log_sum(at_point))
            chances.append(places.by_junction(np.exp(at_point - log_odds[-1])).T)
        return np.concatenate(chances), np.concatenate(log_odds)

    def _log_posterior(self, fit: Floats, energy: Floats) -> Floats:
        """[point, trial], up to the odds. Points far behind the best keep a rough value."""
        widest, log_prior = self.scales_m3s[-1], self.places.log_prior[:, None]
        spread = 1 + energy.clip(min=0) * widest**2
        rough = np.maximum(fit, 0) ** 2 * (widest**2 / 2 / spread)
        rough += log_prior - np.log(spread) / 2
        near = np.nonzero(rough > rough.max(axis=0) - _NEGLIGIBLE / 2)
        exact = log_bayes_factor(fit[near], energy[near[0], 0], self.scales_m3s)
        rough[near] = exact + log_prior[near[0], 0]
        return np.asarray(rough)

    def _energy(self, white: Floats) -> Floats:
        """[point]: the squared length of the whitened signature."""
        places = self.places
        first, second = places.known_ends(len(white))
        step = white[first] - white[second]
        own, apart = np.einsum("jv,jv->j", white, white), np.einsum("lv,lv->l", step, step)
        return places.between(own) - places.along * (1 - places.along) * apart[places.link]

    def of_whitened(self, signatures: Floats, residual: Floats) -> Posterior:
        """The `posterior`, from these signatures and a residual that are already whitened."""
        places, energy = self.places, self._energy(signatures)
        sd, z, log_odds = _by_scale(places.between(signatures @ residual), energy, self.scales_m3s)
        at_point = log_sum(log_odds)
        share = np.exp(log_odds - at_point)
        mills = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)  # of the cut at q = 0
        mean = (share * sd * (z + mills)).sum(axis=0).clip(min=1e-9)
        square = (share * sd**2 * (1 + z**2 + z * mills)).sum(axis=0)
        total = float(log_sum(at_point + places.log_prior))
        probability = np.exp(at_point + places.log_prior - total)
        return Posterior(total, probability, mean, np.sqrt((square - mean**2).clip(min=0)))


def log_sum(logs: Floats) -> Floats:
    """The log of the sum of the exponentials, along the first axis."""
    top = logs.max(axis=0)
    if len(logs) == 1:
        return np.asarray(top)
    below = np.maximum(logs - top, -50)
    return np.asarray(top + np.log(np.exp(below, out=below).sum(axis=0)))


def log_likelihood(white: Floats, means: Floats, sizes: Floats, any_size: bool = True) -> Floats:
    """[trial, leak], up to a constant, of whitened readings [trial, value].

    `means` [size, leak, value] are the whitened drops at the rising `sizes`.
    """
    fit = means @ white.T  # [size, leak, trial]
    energy = np.einsum("slv,slv->sl", means, means)[..., None]
    if len(sizes) == 1 or not any_size:
        return log_sum(fit - energy / 2).T
    step = np.diff(means, axis=0)
    # Over a stretch between two sizes, the log likelihood is a parabola of this width.
    root = np.sqrt(np.einsum("slv,slv->sl", step, step)[..., None] + 1e-9)
    centre = np.diff(fit, axis=0)  # the best size, in standard deviations from the stretch's start
    centre -= np.einsum("slv,slv->sl", means[:-1], step)[..., None]
    centre /= root
    inside = np.minimum(np.maximum(centre, 0), root)
    peak = (centre - inside / 2) * inside
    peak += fit[:-1]
    peak -= energy[:-1] / 2
    near = np.flatnonzero(peak > peak.max(axis=(0, 1)) - _NEGLIGIBLE / 2)
    width = root.ravel()[near // len(white)]
    exact = peak.ravel()[near] + _log_mean_height(centre.ravel()[near], width)
    peak -= np.log1p(root**2) / 2
    peak.ravel()[near] = exact
    peak += np.log(np.diff(sizes))[:, None, None]
    return log_sum(peak).T


def _log_mean_height(centre: Floats, width: Floats) -> Floats:
    """The log of the mean of exp(-(x - centre)^2 / 2) from 0 to `width`, over its greatest value
    there. The scaled error function keeps it exact far into either tail.
    """
    inner = np.maximum(-centre, centre - width) / np.sqrt(2)  # negative if the centre lies within
    outer = inner + width / np.sqrt(2)
    outside = inner.clip(min=0) ** 2
    tails = [np.exp(outside - end**2) * erfcx(end) for end in (np.abs(inner), outer)]
    mass = np.where(inner < 0, 2 - tails[0], tails[0]) - tails[1]
    return np.asarray(np.log(mass.clip(min=1e-300) * np.sqrt(np.pi / 2) / width))
