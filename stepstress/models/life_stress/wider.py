"""Models that are wider than a life-stress model, to test it against. Each is the same likelihood.

A scale of its own is one more stress, 1 in some segments of the profiles and 0 in the rest. A shape
of its own comes from fitting parts of a test together, with only some coordinates shared.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stepstress.data.design import Design
from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.inference.checks import NO_MLE, Widening, WiderModel
from stepstress.inference.evidence import Evidence
from stepstress.inference.joined import highest_together
from stepstress.inference.notes import Note, first_note, note_where
from stepstress.inference.peaks import TOLERANCE, climb
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.fit import fit_units
from stepstress.models.life_stress.likelihood import Likelihood
from stepstress.models.life_stress.rows import Rows
from stepstress.models.life_stress.scan import first_guess
from stepstress.models.lifetimes.base import Lifetime
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import in_pieces, take
from stepstress.numerics.newton import maximise

MOST_SCALES = 30
_LOOSE = 1e4  # A variance of a shape's coordinate that says the data do not show it.

NOTHING_TO_SPARE = Note(
    "nothing-to-spare",
    "no test: the law has as many unknowns as this test can tell apart, so it cannot disagree with "
    "the data; with one unknown slope that takes failures at three stresses, or on three ramps",
)
NO_SHAPE = Note("shape-known", "no test: the shape is known, not estimated")
ONE_PROFILE = Note(
    "one-profile",
    "no test: it compares groups on different stresses or profiles, and there is only one",
)
TOO_MANY = Note("too-many-profiles", f"no test: there are over {MOST_SCALES} profiles to compare")
FEW_GROUPS = Note(
    "few-groups", "no test: it needs two groups that each have failures at two or more times"
)
GROUPS_LEFT_OUT = Note(
    "groups-left-out", "groups with too few failures to show a shape were left out of this test"
)
ONE_MODE = Note(
    "one-mode",
    "no test: it compares the failure modes of an observed test, and needs two that count",
)
INSPECTED = Note(
    "modes-inspected",
    "no test: modes cannot be fitted apart when the times of failure are not exact",
)
NOTHING_SHARED = Note(
    "nothing-shared",
    "no test: the slopes and shape are known, so the modes share nothing estimated",
)
FEW_MODES = Note(
    "few-modes", "no test: it needs two failure modes that each have an MLE of their own"
)
MODES_LEFT_OUT = Note(
    "modes-left-out", "failure modes with no MLE of their own were left out of this test"
)


@dataclass(frozen=True)
class _Wider:
    design: Design
    course: Course
    lifetime: Lifetime
    known: Mapping[str, float]
    discrete: bool

    @property
    def estimated(self) -> list[str]:
        return [name for name in self.course.law.slope_names if name not in self.known]

    def units(self, batch: Evidence) -> Units:
        return batch.units.within_cycles() if self.discrete else batch.units

    def fitted_slopes(self, batch: Evidence) -> Array:
        """Return them as (terms, samples), with 0 for any that has no MLE."""
        slopes = [
            self.known.get(name, batch.fit.truth[name]) for name in self.course.law.slope_names
        ]
        return np.nan_to_num([np.broadcast_to(x, batch.size) for x in slopes]).reshape(
            -1, batch.size
        )

    def by_profile(self) -> list[Array]:
        """Number each segment by its profile. Groups held at one stress share one, however long."""
        return _numbered(
            [tuple(profile.first[0]) if profile.constant else profile] * profile.segments
            for profile in self.design.profiles
        )


class OwnScales(_Wider):
    """A scale for each stress. With ramps or very many steps, one for each profile."""

    def applies(self, modes: int) -> bool:
        labels, by_stress = self._labels()
        return 1 + (len(self.estimated) if by_stress else 0) < _count(labels) <= MOST_SCALES

    def compare(self, batch: Evidence) -> Widening:
        labels, by_stress = self._labels()
        if not self.applies(0):
            return Widening(TOO_MANY if _count(labels) > MOST_SCALES else NOTHING_TO_SPARE)
        course = self._with_indicators(labels)
        rows = Rows.of(self.units(batch), course)
        # A scale for each stress leaves nothing for the slopes to do.
        held = [
            wide_name
            for name, wide_name in zip(
                self.course.law.slope_names, course.law.slope_names, strict=False
            )
            if by_stress or name in self.known
        ]
        slopes = np.vstack([self.fitted_slopes(batch), np.zeros((_count(labels), batch.size))])

        def some(samples: Array) -> tuple[Array, Array]:
            known = dict.fromkeys(held, 0.0) | dict(self.known)
            wide = Likelihood.of(
                take(rows, samples), course, self.lifetime, known, slopes=slopes[:, samples]
            )
            start = _start(replace(wide, sample=samples))
            top = maximise(wide, start, TOLERANCE)
            return np.where(top.settled, top.value, np.nan), wide.rank(start)

        top, unknowns = in_pieces(some, batch.size, len(rows.time) * _count(labels) ** 2)
        failures, freedom = rows.exact + rows.within, unknowns - batch.fit.free_parameters
        # Stresses with no failure would give a test that can hardly reject, and p near 1.
        spare = (freedom > 0) & (
            _stresses_with_failures(rows, course, held) > 1 + len(self.estimated)
        )
        obstacle = first_note(
            (np.isnan(batch.fit.log_likelihood), NO_MLE), (~spare, NOTHING_TO_SPARE)
        )
        return Widening(
            obstacle, top - batch.fit.log_likelihood, freedom, failures.sum(axis=0) / unknowns
        )

    def _labels(self) -> tuple[list[Array], bool]:
        """Return the number of each segment's scale, and whether those go by stress."""
        labels = _numbered(map(tuple, profile.first) for profile in self.design.profiles)
        if self.course.ramp.any() or _count(labels) > MOST_SCALES:
            return self.by_profile(), False
        return labels, True

    def _with_indicators(self, labels: Sequence[Array]) -> Course:
        law, count = self.course.law, _count(labels)
        names = (*law.stresses, *(f"indicator {at}" for at in range(count)))
        profiles = []
        for profile, numbers in zip(self.design.profiles, labels, strict=True):
            ends = (np.hstack([x, np.eye(count)[numbers]]) for x in (profile.first, profile.last))
            profiles.append(StressProfile(names, profile.bounds, *ends))
        laws = (*(term.law for term in law.terms), *["log-linear"] * count)
        return Course(profiles, replace(law, name=laws, use=None, stresses=names))  # type: ignore[arg-type]


class OwnShapes(_Wider):
    """A shape for each profile against one for all, with a scale for each profile in both."""

    def applies(self, modes: int) -> bool:
        return not self._obstacle()

    def compare(self, batch: Evidence) -> Widening:
        if obstacle := self._obstacle():
            return Widening(obstacle)
        units, profile = self.units(batch), np.array([labels[0] for labels in self.by_profile()])
        # The groups' own scales leave nothing to do for a stress that is constant in each.
        constant = np.compress(~self.course.varies, self.course.law.slope_names).tolist()
        known = dict.fromkeys(constant, 0.0) | dict(self.known)
        rows = Rows.of(units, self.course)
        whole = Likelihood.of(
            rows, self.course, self.lifetime, known, slopes=self.fitted_slopes(batch)
        )

        parts, starts, included, failures = [], [], [], []
        for label in range(profile.max() + 1):
            in_group = units.count * (profile[units.group] == label)
            rows = Rows.of(replace(units, count=in_group), self.course)
            parts.append(Likelihood.of(rows, self.course, self.lifetime, known, whole.frame))
            section = parts[-1].section(np.zeros((whole.form.slope_count, batch.size)))
            top = climb(section, section.sample, first_guess(section))
            failed = np.where(rows.exact + rows.within > 0, rows.time, np.nan)
            two_times = np.fmin.reduce(failed) < np.fmax.reduce(failed)
            firm = np.einsum("iic->ic", top.covariance)[whole.form.shapes] < _LOOSE
            starts.append(np.vstack([top.point, np.zeros((whole.form.slope_count, batch.size))]))
            included.append(two_times & top.settled & firm.all(axis=0))
            failures.append((rows.exact + rows.within).sum(axis=0) * included[-1])

        coordinate, groups = np.arange(len(whole.loosest)), np.sum(included, axis=0)
        common, ends = highest_together(parts, included, coordinate > 0, starts)
        apart, _ = highest_together(parts, included, whole.scanned, ends)
        shapes, slopes = len(whole.form.free_shapes), whole.form.slope_count
        unfitted = np.isnan(batch.fit.log_likelihood) & (slopes > 0)
        return Widening(
            first_note((unfitted, NO_MLE), (groups < 2, FEW_GROUPS)),
            apart - common,
            (groups - 1) * shapes,
            np.sum(failures, axis=0) / ((1 + shapes) * groups + slopes),
            note_where(groups < len(parts), GROUPS_LEFT_OUT),
        )

    def _obstacle(self) -> Note | None:
        profiles = _count(self.by_profile())
        if self.lifetime.shapes.keys() <= self.known.keys():
            return NO_SHAPE
        if profiles > MOST_SCALES:
            return TOO_MANY
        return ONE_PROFILE if profiles == 1 else None


class OwnModes(_Wider):
    """Slopes and a shape for each failure mode. Each has an intercept of its own in any case."""

    def applies(self, modes: int) -> bool:
        return modes > 1

    def compare(self, batch: Evidence) -> Widening:
        if len(batch.modes) < 2:
            return Widening(ONE_MODE)
        if self.discrete or self.design.inspections:
            return Widening(INSPECTED)
        if not (shared := int(batch.fit.free_parameters) - 1):
            return Widening(NOTHING_SHARED)
        settings = self.course, self.lifetime, self.known
        fits = [(units, fit_units(units, *settings)) for units in batch.modes.values()]
        fits = [(units, fit) for units, fit in fits if not np.isnan(fit.log_likelihood[0])]
        if len(fits) < 2:
            return Widening(FEW_MODES)
        failed = np.any([units.failed for units, _ in fits], axis=0)
        pooled = fit_units(replace(fits[0][0], failed=failed), *settings)
        if np.isnan(pooled.log_likelihood[0]):
            return Widening(NO_MLE)

        frame, slopes = pooled.surface.frame, pooled.point[pooled.surface.scanned]
        parts = [Likelihood.of(Rows.of(units, self.course), *settings, frame) for units, _ in fits]
        starts = [np.vstack([_start(part, slopes)[:1], pooled.point[1:]]) for part in parts]
        everywhere = [np.ones(1, dtype=bool)] * len(parts)
        together, _ = highest_together(parts, everywhere, np.arange(1 + shared) > 0, starts)
        return Widening(
            None,
            sum(fit.log_likelihood for _, fit in fits) - together,
            (len(fits) - 1) * shared,
            min(fit.failures[0] for _, fit in fits) / (1 + shared),
            MODES_LEFT_OUT if len(fits) < len(batch.modes) else None,
        )


WIDER: dict[str, Callable[..., WiderModel]] = {
    "law": OwnScales,
    "common-shape": OwnShapes,
    "common-modes": OwnModes,
}


def _start(likelihood: Likelihood, slopes: Array | None = None) -> Array:
    """Return the best point at some slopes, by default those at which the coordinates are 0."""
    if slopes is None:
        slopes = np.zeros((likelihood.form.slope_count, len(likelihood.sample)))
    section = likelihood.section(slopes)
    return np.vstack([maximise(section, first_guess(section), 0.1).point, slopes])


def _stresses_with_failures(rows: Rows, course: Course, held: Sequence[str]) -> Array:
    """Return how many different stresses each sample's failures met, of those that are not held."""
    segment = course.segment(rows.track, rows.time)
    x = course.terms_at(segment, rows.time - course.start[segment])[0]
    x = x[[name not in held for name in course.law.slope_names]]
    failed = rows.exact + rows.within > 0
    return np.array(
        [np.unique(x[:, kept, at], axis=1).shape[1] for at, kept in enumerate(failed.T)]
    )


def _numbered(keys: Iterable[Iterable[Hashable]]) -> list[Array]:
    numbers: dict[Hashable, int] = {}
    return [np.array([numbers.setdefault(key, len(numbers)) for key in group]) for group in keys]


def _count(labels: Sequence[Array]) -> int:
    return max(int(numbers.max()) for numbers in labels) + 1
