"""The MLE of p and the integer threshold together."""

import numpy as np
from scipy.special import expit

from stepstress.inference.likelihood import Fit
from stepstress.inference.notes import Note, join_notes, note_where
from stepstress.inference.results import Estimates, Parameter
from stepstress.models.threshold.likelihood import RankLikelihood
from stepstress.numerics.arrays import Array
from stepstress.numerics.roots import solve_increasing
from stepstress.numerics.search import first_true

_STEP = 1e-4  # Of the central differences in logit(p); it leaves an error near 1e-9.

_NO_FAILURE = Note("no-failure-seen", "no MLE: no failure was seen")
_ONE_CYCLE = Note(
    "failures-in-one-cycle", "every failure seen is in one cycle, so the MLE of p is 1"
)


class ThresholdFit(Fit):
    """With rate = -log(1 - p), the likelihood is log-concave in (rate, rate * threshold).

    So it has one peak in p at each threshold, and its profile has one peak over thresholds.
    """

    free_parameters = 2

    def __init__(self, likelihood: RankLikelihood) -> None:
        self._likelihood = likelihood
        sample = np.flatnonzero(likelihood.failures > 0)
        first = likelihood.first[sample]

        def past_peak(threshold: Array) -> Array:
            pair = np.append(threshold, np.minimum(threshold + 1, first))
            here, above = np.split(self._profile(np.tile(sample, 2), pair)[1], 2)
            return here > above

        # Unless a unit may have failed unseen before it, the first failure is the best threshold.
        best = first_true(
            past_peak, np.ones_like(first) if likelihood.gaps.leading else first, first
        )
        p, threshold, self.log_likelihood = np.full((3, len(likelihood.first)), np.nan)
        threshold[sample] = best
        p[sample], self.log_likelihood[sample] = self._profile(sample, best)
        self.truth = {"p": p, "threshold": threshold}
        self._note = join_notes(
            note_where(likelihood.failures == 0, _NO_FAILURE),
            note_where(p == 1, _ONE_CYCLE),
            likelihood.note,
        )

    def estimate(self, parameter: Parameter) -> Estimates:
        return Estimates(parameter.value(self.truth), self._note)

    def _profile(self, sample: Array, threshold: Array) -> tuple[Array, Array]:
        """The best p at each threshold, and the log-likelihood there."""
        likelihood = self._likelihood
        p, peak = np.ones(len(sample)), np.zeros(len(sample))
        inner = likelihood.exposure(sample, threshold) > 0
        if not inner.any():
            return p, peak
        sample, threshold = sample[inner], threshold[inner]
        log_likelihood = likelihood.at(sample, threshold)

        def descent(z: Array, which: Array) -> tuple[Array, Array]:
            below, here, above = log_likelihood(z[:, None] + [-_STEP, 0, _STEP], which).T
            return (below - above) / (2 * _STEP), (2 * here - below - above) / _STEP**2

        # With no rank missing, this start is the answer.
        z = np.log(likelihood.failures[sample] / likelihood.rough_exposure(sample, threshold))
        if likelihood.gaps.total:
            z = solve_increasing(descent, z, z - 40, z + 40, tolerance=1e-6)
        p[inner], peak[inner] = expit(z), log_likelihood(z[:, None], np.arange(len(z)))[:, 0]
        return p, peak
