"""Likelihood-ratio tests of the law and of a common shape, against wider models."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from scipy.special import chdtrc

from stepstress.data.units import Units
from stepstress.inference.procedure import Check, Columns
from stepstress.models.life_stress.checks.common import NO_MLE, in_continuous_time, undefined
from stepstress.models.life_stress.checks.wider import Wider, best_at, highest, identified
from stepstress.numerics.arrays import NOTE_SEPARATOR, Array

if TYPE_CHECKING:
    from stepstress.models.base import Model
    from stepstress.models.batch import Batch
    from stepstress.models.life_stress.base import LifeStress

NOTHING_TO_SPARE = (
    "no test: the law has as many unknowns as this test can tell apart, so it cannot disagree with "
    "the data; with one unknown slope that takes failures at three stresses, or on three ramps"
)
NO_TOP = "no test: the wider model's likelihood has no maximum; more failures would help"
NO_SHAPE = "no test: the shape is known, not estimated"
ONE_PROFILE = "no test: it compares groups on different stresses or profiles, and there is only one"
TOO_MANY = "no test: there are over {} profiles to compare"
FEW_GROUPS = "no test: it needs two groups that each have failures at two or more times"
GROUPS_LEFT_OUT = "groups with too few failures to show a shape were left out of this test"
FEW_FAILURES = (
    "with under {} failures for each unknown of the wider model, this p-value is rough, and often "
    "too small"
)

MOST_SCALES = 30
_FAILURES_EACH = 10
_LOOSE = 1e4  # A variance of ln(shape) that says the data do not show it.


class Ratio(NamedTuple):
    statistic: float = math.nan
    freedom: float = math.nan
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, gain: float, freedom: int, failures_each: float, *notes: str) -> "Ratio":
        if math.isnan(gain):
            return cls(notes=(NO_TOP,))
        few = [FEW_FAILURES.format(_FAILURES_EACH)] * (failures_each < _FAILURES_EACH)
        return cls(max(2 * gain, 0.0), freedom, (*notes, *few))


class Law(Check):
    """Against a scale for each stress. With ramps or very many steps, for each profile."""

    question = "Does the scale follow the law?"
    doubt = "the scale follows the law"

    def applies(self, model: "Model", modes: int) -> bool:
        model = cast("LifeStress", model)
        labels, free = self._scales(model)
        unknown_slopes = np.isnan(model.known_slopes).sum()
        return 1 + unknown_slopes - free.sum() < _count(labels) <= MOST_SCALES

    def _scales(self, model: "LifeStress") -> tuple[list[Array], Array]:
        """Return each segment's scale in the wider model, and which slopes are still free there."""
        labels = _by_stress(model)
        if model.course.ramp.any() or _count(labels) > MOST_SCALES:
            return _by_profile(model), np.isnan(model.known_slopes)
        return labels, np.zeros(len(model.known_slopes), dtype=bool)

    @np.errstate(all="ignore")
    def check(self, batch: "Batch") -> Columns:
        model = cast("LifeStress", batch.model)
        labels, free = self._scales(model)
        if _count(labels) > MOST_SCALES:
            return undefined(TOO_MANY.format(MOST_SCALES))
        wider, fit, estimated = Wider(model, labels), batch.fit, np.isnan(model.known_slopes).sum()

        def test(units: Units, slopes: Array, fitted: bool) -> Ratio:
            if not fitted:
                return Ratio(notes=(NO_MLE,))
            sample = wider.sample(units, slopes, free)
            unknowns, start = identified(sample), np.zeros(sample.mark_x.shape[1])
            # Stresses with no failure would give a test that can hardly reject, and p near 1.
            failed = sample.marks["leaving"] > sample.marks["survivors"]
            spare = len(np.unique(sample.mark_x[failed], axis=0)) > 1 + estimated
            if (freedom := unknowns - int(fit.free_parameters)) <= 0 or not spare:
                return Ratio(notes=(NOTHING_TO_SPARE,))
            gain = highest([sample], start)[0] - best_at(sample, start).value
            return Ratio.of(gain, freedom, _failures(units) / unknowns)

        return _columns(test(*own) for own in _each_sample(batch))


class CommonShape(Check):
    """A shape for each profile against one for all, with a scale for each profile in both."""

    question = "Is the shape the same in every group?"
    doubt = "the shape is the same in every group"

    def applies(self, model: "Model", modes: int) -> bool:
        model = cast("LifeStress", model)
        return math.isnan(model.known_shape) and 1 < _count(_by_profile(model)) <= MOST_SCALES

    @np.errstate(all="ignore")
    def check(self, batch: "Batch") -> Columns:
        model = cast("LifeStress", batch.model)
        labels = _by_profile(model)
        if not math.isnan(model.known_shape):
            return undefined(NO_SHAPE)
        if not 1 < _count(labels) <= MOST_SCALES:
            return undefined(ONE_PROFILE if _count(labels) == 1 else TOO_MANY.format(MOST_SCALES))
        wider, profile = Wider(model, labels), np.array([own[0] for own in labels])
        # At constant stresses the groups' own scales leave nothing for the slopes to do.
        free = np.isnan(model.known_slopes) & (not model.course.constant)
        start = np.zeros(free.sum())

        def test(units: Units, slopes: Array, fitted: bool) -> Ratio:
            if free.any() and not fitted:
                return Ratio(notes=(NO_MLE,))
            slopes = slopes if fitted else np.nan_to_num(model.known_slopes)
            own, apart = profile[units.group], {}
            for label in np.unique(own):
                group = _only(units, own == label)
                if len(np.unique(group.time[group.failed & (group.count > 0)])) > 1:
                    sample = wider.sample(group, slopes, free)
                    if best_at(sample, start).looseness < _LOOSE:
                        apart[label] = sample
            if len(apart) < 2:
                return Ratio(notes=(FEW_GROUPS,))
            units = _only(units, np.isin(own, list(apart)))
            together = wider.sample(units, slopes, free)
            common, at = highest([together], np.zeros(together.mark_x.shape[1]))
            gain = highest(list(apart.values()), at[: len(start)])[0] - common
            left_out = [GROUPS_LEFT_OUT] * (len(apart) < _count(labels))
            each = _failures(units) / (2 * len(apart) + len(start))
            return Ratio.of(gain, len(apart) - 1, each, *left_out)

        return _columns(test(*own) for own in _each_sample(batch))


def _each_sample(batch: "Batch") -> Iterator[tuple[Units, Array, bool]]:
    """Its units, its fitted slopes, and whether it has a fit."""
    model = cast("LifeStress", batch.model)
    units, slopes = in_continuous_time(batch.units, model.discrete), model.slopes(batch.fit.truth)
    for row, fitted in enumerate(~np.isnan(batch.fit.log_likelihood)):
        yield units.sample(row), slopes[row], fitted


def _columns(ratios: Iterable[Ratio]) -> Columns:
    statistic, freedom, notes = zip(*ratios, strict=True)
    return {
        "statistic": np.array(statistic),
        "p_value": chdtrc(freedom, statistic),
        "note": np.array([NOTE_SEPARATOR.join(own) for own in notes], dtype=object),
    }


def _by_stress(model: "LifeStress") -> list[Array]:
    return _numbered(map(tuple, profile.first) for profile in model.design.profiles)


def _by_profile(model: "LifeStress") -> list[Array]:
    """Groups held at one stress are on one profile, however long they were held."""
    return _numbered(
        [tuple(own.first[0]) if own.constant else own] * own.segments
        for own in model.design.profiles
    )


def _numbered(keys: Iterable[Iterable[Hashable]]) -> list[Array]:
    numbers: dict[Hashable, int] = {}
    return [np.array([numbers.setdefault(key, len(numbers)) for key in own]) for own in keys]


def _count(labels: list[Array]) -> int:
    return max(int(own.max()) for own in labels) + 1


def _only(units: Units, kept: Array) -> Units:
    return replace(units, count=units.count * kept)


def _failures(units: Units) -> int:
    return int((units.count * units.failed).sum())
