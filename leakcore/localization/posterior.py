"""The likelihood of `locate_leak`, for thousands of trials at once."""

import numpy as np

from leakcore.common.arrays import Bools, Floats, Ints
from leakcore.inference.likelihood import LeakModel, log_sum, size_scales_m3s
from leakcore.inference.places import Places
from leakcore.inference.schedule import Schedule
from leakcore.localization.scenario import Scenario

# Here the errors' sizes are known. `locate_leak` fits them, so they give way to a leak, and near
# the alarm it keeps about this share of the log odds.
_KEPT_ODDS = 0.5


class FieldLikelihood:
    """One leak of unknown size, anywhere along the pipes. The scores are log Bayes factors whose
    exponentials add up to that of a leak against none.
    """

    probabilistic = True

    def __init__(
        self,
        scenario: Scenario,
        junctions: Ints,
        effect: Floats,
        flow_m3s: Floats,
        whitening: Floats,
    ) -> None:
        """`effect` [size, leak, value] is that of `flow_m3s` [size, leak] on the last values."""
        network, values = scenario.network, effect.shape[2]
        self._junctions, self._flow_m3s, self._priors = junctions, flow_m3s, scenario.priors
        # The whitening is lower triangular, so the reference's own rows say nothing of the leak.
        self._whitening = whitening[-values:]
        self.white: Floats = effect @ self._whitening[:, -values:].T
        signatures = np.zeros((len(effect), network.n_junctions, values))
        signatures[:, junctions] = self.white / flow_m3s[..., None]
        scales = size_scales_m3s(self._priors, Schedule.of(network).mean_demand_m3s)
        self._models = [LeakModel(Places.of(network), each, scales) for each in signatures]

    def scores(self, readings: Floats) -> Floats:
        white = readings.reshape(len(readings), -1) @ self._whitening.T
        scores, nearest = np.empty((len(white), len(self._junctions))), self._nearest_size(white)
        for size in np.unique(nearest):
            trials = nearest == size
            chance, log_odds = self._models[size].by_junction(white[trials], np.eye(white.shape[1]))
            scores[trials] = np.log(chance[:, self._junctions] + 1e-300) + log_odds[:, None]
        return scores

    def _nearest_size(self, white: Floats) -> Ints:
        """Signatures bend with the flow, so each trial takes those of the size that it suggests."""
        signatures = self._models[len(self._models) // 2].signatures[self._junctions]
        fit, energy = white @ signatures.T, (signatures**2).sum(axis=1) + 1e-12
        best = (fit / np.sqrt(energy)).argmax(axis=1)
        flow = fit[np.arange(len(best)), best] / energy[best]
        return np.asarray(np.abs(self._flow_m3s[:, best] - flow).argmin(axis=0))

    def detected(self, scores: Floats) -> Bools:
        return _KEPT_ODDS * log_sum(scores.T) > np.log(self._priors.detection_odds)
