"""The maximum likelihood fit of a life-stress model, or the reason that there is none."""

from collections.abc import Mapping
from operator import itemgetter
from typing import TypeVar

import numpy as np

from stepstress.data.units import Units
from stepstress.inference.notes import Notes, first_note, is_noted, join_notes, note_where
from stepstress.inference.peaks import FEW, Climbs, PeakFit, climb, highest
from stepstress.inference.surface import Points
from stepstress.models.life_stress import notes
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.form import STEEPEST
from stepstress.models.life_stress.likelihood import Likelihood
from stepstress.models.life_stress.rows import Rows
from stepstress.models.life_stress.scan import first_guess, scan, scan_near
from stepstress.models.lifetimes.base import Lifetime
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import join, take

_LARGE = 8.0  # A coordinate that is loose and past this has run away.
_MOST_INFLATION = 10  # Of a slope's variance by the others: a correlation of 0.95.

_Found = TypeVar("_Found", Climbs, Points)


class LifeStressFit(PeakFit):
    surface: Likelihood

    @np.errstate(all="ignore")
    def __init__(self, likelihood: Likelihood, units: Units, rows: Rows, course: Course) -> None:
        self.failures = (units.count * units.failed).sum(axis=1)
        missing = _obstacle(likelihood, units, rows)
        starts, scanned = scan(likelihood, np.flatnonzero(~is_noted(missing)))
        climbs = climb(likelihood, starts.sample, starts.point)
        landmarks = scanned
        if likelihood.form.slope_count > 2:  # A second peak or branch can pass between the rays.
            best = highest(climbs)
            near = scan_near(likelihood, take(best, np.flatnonzero(best.is_peak)))
            climbs = _merged(climbs, climb(likelihood, near.sample, near.point))
            landmarks = _merged(scanned, near)
        super().__init__(likelihood, len(missing), climbs, landmarks)

        fitted = ~np.isnan(self.log_likelihood)
        if not fitted[climbs.sample].all():
            ends = highest(take(climbs, np.flatnonzero(~fitted[climbs.sample])))
            missing[ends.sample] = _no_peak(*take((likelihood, rows), ends.sample), course, ends)
        self.note = note_where(fitted, self._cautions(course, scanned), missing)
        self.caution = note_where(self.failures < FEW, notes.FEW_FAILURES)

    def _cautions(self, course: Course, scanned: Points) -> Notes:
        form = self.surface.form
        outermost = np.linalg.norm(scanned.point[form.slopes], axis=0) > STEEPEST / 1.5
        rivals = join([self.rivals, take(scanned, np.flatnonzero(outermost))])
        close = rivals.value > self.log_likelihood[rivals.sample] - notes.RIVAL_DROP
        rival = np.bincount(rivals.sample, close, len(self.failures)) > 0
        cautions = [note_where(rival, notes.RIVAL)]
        estimated: Array = np.asarray(self.surface.frame.axes.any(axis=1))
        for term, name, free in zip(
            course.law.terms, course.law.slope_names, estimated, strict=True
        ):
            rises = free & (term.direction * self.truth[name] > 0)
            cautions.append(note_where(rises, notes.LIFE_RISES.about(stress=term.stress)))
        if self.surface.frame.axes.shape[1] > 1:
            cautions.append(note_where(self._nearly_collinear(), notes.NEARLY_COLLINEAR))
        return join_notes(*cautions)

    def _nearly_collinear(self) -> Array:
        """Return whether the other slopes inflate the variance of any one of them."""
        names, size = self.surface.form.slope_names, self.surface.frame.axes.shape[1]
        estimated = np.flatnonzero(self.surface.frame.axes.any(axis=(1, 2)))
        if len(estimated) != size:  # No sample has an MLE.
            return np.zeros(len(self.failures), dtype=bool)
        gradients = np.array([self.gradient(itemgetter(names[at]))[1] for at in estimated])
        covariance = np.einsum("ipc,pqc,jqc->cij", gradients, self.covariance, gradients)
        errors = np.sqrt(np.einsum("cii->ci", covariance))
        correlation = covariance / errors[:, None] / errors[..., None]
        usable = np.isfinite(correlation).all(axis=(1, 2), keepdims=True)
        inverse = np.linalg.inv(np.where(usable, correlation, 0) + 1e-12 * np.eye(size))
        return usable.ravel() & (np.einsum("cii->ci", inverse) > _MOST_INFLATION).any(axis=1)


def fit_units(
    units: Units, course: Course, lifetime: Lifetime, known: Mapping[str, float]
) -> LifeStressFit:
    rows = Rows.of(units, course)
    return LifeStressFit(Likelihood.of(rows, course, lifetime, known), units, rows, course)


def _merged(first: _Found, second: _Found) -> _Found:
    both = join([first, second])
    return take(both, np.argsort(both.sample, kind="stable"))


def _obstacle(likelihood: Likelihood, units: Units, rows: Rows) -> Array:
    """Return why a sample can have no maximum, where that is plain without a search."""
    frame, present = likelihood.frame, units.count > 0
    failed = units.failed & present
    at_last = (rows.exact * (rows.time == rows.time.max(axis=0))).sum(axis=0)
    all_last = (at_last == (units.count * failed).sum(axis=1)) & (np.ptp(rows.track, axis=0) == 0)
    return first_note(
        (~failed.any(axis=1), notes.NO_FAILURE),
        (~frame.varied, notes.ONE_STRESS),
        (~frame.independent, notes.COLLINEAR),
        (all_last & likelihood.form.free_k, notes.LAST_TIME),
        ((failed & (units.time == 0)).any(axis=1), notes.FAILURE_AT_ZERO),
        ((present & ~np.isfinite(units.time)).any(axis=1), notes.UNCONVERGED),
    )


def _no_peak(likelihood: Likelihood, rows: Rows, course: Course, ends: Climbs) -> Array:
    """Return why the highest point of each of these samples is not a maximum."""
    form, large = likelihood.form, np.abs(ends.point) > _LARGE
    runs = ends.loose & large
    steep = runs[form.slopes].any(axis=0)
    # A climb that settled without a peak has levelled off, even if it has not gone far.
    gone = ends.settled | large[: form.shapes.stop].any(axis=0)
    only_offset = ~ends.loose[form.shapes.start :].any(axis=0) & form.free_k
    scatter = (ends.loose[form.shapes].any(axis=0) | only_offset) & gone
    runaway = steep | ((runs[form.effects].any(axis=0) | ends.settled) & ~scatter)

    segment, failed = course.segment(rows.track, rows.time), rows.exact + rows.within > 0
    first = np.where(failed, rows.time, np.inf).argmin(axis=0), np.arange(len(ends.sample))
    at_change = (rows.time == course.stop[segment])[first] & (rows.exact[first] > 0)
    x = course.terms_at(segment, rows.time - course.start[segment])[0]
    one_stress = ((x == x[:, *first][:, None]) | ~failed).all(axis=(0, 1))
    return first_note(
        (_is_ridge(likelihood), notes.RIDGE),
        (steep & at_change & ~ends.settled & form.free_k, notes.FIRST_FAILURE_AT_CHANGE),
        (runaway & one_stress, notes.FAILURES_AT_ONE_STRESS),
        (runaway, notes.RUNAWAY),
        (scatter & form.free_k, notes.NO_SCATTER),
        *(
            (scatter & loose, notes.NO_PEAK.about(shape=list(form.lifetime.shapes)[at]))
            for at, loose in zip(form.free_shapes, ends.loose[form.shapes], strict=True)
        ),
        (np.ones_like(steep), notes.UNCONVERGED),
    )


def _is_ridge(likelihood: Likelihood) -> Array:
    """Return whether some of the coordinates do only what others can undo."""
    ranks = []
    for sign in (-1, 1):  # A ramp from zero has no finite exposure on one side.
        generic = sign / (1.3 + np.arange(likelihood.form.slope_count))
        slopes = np.outer(generic, np.ones(len(likelihood.sample)))
        ranks.append(likelihood.rank(np.vstack([first_guess(likelihood.section(slopes)), slopes])))
    return np.maximum(*ranks) < len(likelihood.loosest)
