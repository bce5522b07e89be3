"""The posterior: which samples have one, where to sum over thresholds, and its marginals."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np

from stepstress.errors import InputError
from stepstress.inference.atoms import Atoms
from stepstress.inference.notes import Note, Notes, first_note, is_noted, join_notes, note_where
from stepstress.inference.posterior import Marginal, Posterior
from stepstress.inference.results import Parameter
from stepstress.inference.stacked import Stacked
from stepstress.models.threshold.likelihood import RankLikelihood
from stepstress.models.threshold.mixture import ThresholdMixture
from stepstress.models.threshold.parameters import THRESHOLD, P, Survival
from stepstress.models.threshold.priors import BetaPrior
from stepstress.models.threshold.probability_marginals import (
    NEGLIGIBLE,
    PMarginal,
    SurvivalMarginal,
)
from stepstress.models.threshold.summation import IntegerRuns
from stepstress.models.threshold.threshold_marginal import ThresholdMarginal
from stepstress.numerics.arrays import Array

MAX_EARLY_TIMES = 500
MAX_COMPONENTS = 15_000
# A component takes up to about 20 kB, so a large batch is worked through in parts.
_PART_COMPONENTS = 2_000
_PARTS_KEPT = 6

_NO_FAILURE = Note(
    "rests-largely-on-prior", "no failure was seen, so this rests largely on the prior"
)
_TOO_EARLY = Note(
    "failure-before-threshold", "no posterior: a failure was seen before the known threshold"
)
_NEEDS_LIMIT = Note(
    "improper-threshold",
    "the posterior is improper: with no failure, the prior needs max_threshold or threshold",
)
_NEEDS_A = Note(
    "improper-at-p-0", "the posterior is improper: with no failure, the prior of p needs a > 0"
)
_NEEDS_B = Note(
    "improper-at-p-1",
    "the posterior is improper: with no cycle at risk surely survived, the prior of p needs b > 0",
)


class ThresholdPosterior(Posterior):
    def __init__(self, likelihood: RankLikelihood, prior: BetaPrior) -> None:
        self._likelihood, (self._a, self._b) = likelihood, prior.p
        low, high = prior.thresholds[0], np.minimum(likelihood.first, prior.thresholds[1])
        reason = self._why_no_posterior(low, high)
        self._usable = ~is_noted(reason)
        unfailed = self._usable & (likelihood.failures == 0)
        self._note = join_notes(reason, note_where(unfailed, _NO_FAILURE), likelihood.note)
        sample = np.flatnonzero(self._usable)
        whole = IntegerRuns(sample, np.full(len(sample), float(low)), high[sample] - low + 1)
        self._panels = self._refined(whole) if (whole.size > 1).any() else whole
        self._parts = self._in_parts(self._panels)
        self._mixture = lru_cache(_PARTS_KEPT)(
            partial(ThresholdMixture, likelihood, self._a, self._b)
        )
        self._part_marginal = lru_cache(_PARTS_KEPT)(partial(_part_marginal, self._mixture))

    def marginal(self, parameter: Parameter) -> Marginal:
        if parameter is THRESHOLD:
            return ThresholdMarginal(self._panels, self._log_mass, self._note)
        if parameter is not P and not isinstance(parameter, Survival):
            raise InputError(f"this model has no posterior for {parameter.name}")
        parts = self._parts
        if isinstance(parameter, Survival) and (self._panels.size > 1).any():
            parts = self._in_parts(self._refined_for_survival(parameter.time))
        marginals: list[tuple[Array, Marginal]] = []
        for part in parts:
            rows, build = np.unique(part.sample), partial(self._part_marginal, parameter, part)
            marginals.append((rows, _OnDemand(build, len(rows), self._note[rows])))
        if not self._usable.all():
            rows = np.flatnonzero(~self._usable)
            nothing = np.zeros((len(rows), 1))
            marginals.append((rows, Atoms(nothing, nothing, self._note[rows])))
        return Stacked(marginals)

    def _why_no_posterior(self, low: float, high: Array) -> Array:
        likelihood, unbounded = self._likelihood, np.isinf(high)
        exposure = likelihood.exposure(np.arange(len(high)), np.where(unbounded, 1, high))
        p_power, q_power = self._a + likelihood.failures, self._b + exposure
        return first_note(
            (high < low, _TOO_EARLY),
            (unbounded, _NEEDS_LIMIT),
            (p_power == 0, _NEEDS_A),
            (q_power == 0, _NEEDS_B),
        )

    def _refined(self, whole: IntegerRuns) -> IntegerRuns:
        """The mass changes fastest at the top of the range, and has a corner where survivors left.

        Functions of the threshold can change fast near 0.
        """
        likelihood, sample = self._likelihood, whole.sample
        time, count = likelihood.early_time[sample], likelihood.early_count[sample]
        if (count > 0).sum(axis=1).max() > MAX_EARLY_TIMES:
            raise InputError(
                f"survivors left at more than {MAX_EARLY_TIMES:,} times before the first failure; "
                "round those times, or give a known threshold"
            )
        exposure = likelihood.exposure(np.repeat(sample, time.shape[1]), time.ravel() + 1)
        shape = self._a + likelihood.failures[sample, None] + 1
        gentle = (self._b + exposure.reshape(time.shape)) / (shape * np.maximum(count, 1))
        ends = np.column_stack([whole.start + whole.size - 1, np.zeros(len(sample))])
        growth = np.ones(2 + time.shape[1])
        growth[0] = _growth(np.array(likelihood.gaps.leading))
        width = np.hstack([np.ones(ends.shape), np.where(count > 0, gentle, np.inf)])
        return whole.refined(np.hstack([ends, time]), growth, width)

    def _refined_for_survival(self, time: float) -> IntegerRuns:
        """Survival has a corner at `time`, and its cdf is a steep step in the distance below it."""
        panels = self._panels
        panel, _, weight = panels.rule
        matters = np.bincount(panel, weight * np.exp(self._log_mass)) > NEGLIGIBLE
        steep = _growth(self._a + self._likelihood.failures[panels.sample])
        growth = np.where(matters & (panels.start <= time), steep, 1.0)
        return panels.refined(np.array(time), growth[:, None])

    def _in_parts(self, panels: IntegerRuns) -> list[IntegerRuns]:
        components = np.bincount(panels.sample[panels.rule[0]], minlength=len(self._usable))
        if components.max() > MAX_COMPONENTS:
            raise InputError(
                f"the sum over thresholds needs more than {MAX_COMPONENTS:,} terms for these "
                "data and this prior; give a known threshold"
            )
        cost = components + self._likelihood.gaps.leading
        part = (cost.cumsum() // _PART_COMPONENTS)[panels.sample]
        return [panels.take(part == number) for number in np.unique(part)]

    @cached_property
    def _log_mass(self) -> Array:
        return np.concatenate([[], *(self._mixture(part).log_mass for part in self._parts)])


def _part_marginal(
    mixture: Callable[[IntegerRuns], ThresholdMixture], parameter: Parameter, part: IntegerRuns
) -> Marginal:
    if isinstance(parameter, Survival):
        return SurvivalMarginal(mixture(part), parameter.time)
    return PMarginal(mixture(part))


def _growth(failures: Array) -> Array:
    """Five relative standard deviations of a scale that is known from so many failures."""
    return 5 / np.sqrt(np.maximum(failures, 25))


class _OnDemand(Marginal):
    """The marginal of a probability, rebuilt if it has been dropped to save memory."""

    def __init__(self, build: Callable[[], Marginal], size: int, note: Notes) -> None:
        self._build, self.size, self.note = build, size, note

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def log_moment(self, power: float) -> Array:
        return self._build().log_moment(power)

    def log_mgf(self, t: float) -> Array:
        return self._build().log_mgf(t)

    def variance(self) -> Array:
        return self._build().variance()

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        return self._build().quantile(u, rows)

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        return self._build().shortest(levels)
