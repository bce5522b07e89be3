"""The maximum likelihood fit of a life-stress model, or the reason that there is none."""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stepstress.data.units import Units
from stepstress.inference.likelihood import Fit, Normal, Profile
from stepstress.inference.results import Estimates, Parameter, Truth
from stepstress.models.life_stress import notes
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.families import Family
from stepstress.models.life_stress.kernels.profile import best_points
from stepstress.models.life_stress.kernels.scores import COUNT, SCORES, TERM, terms_at_peak
from stepstress.models.life_stress.kernels.search import (
    LIMIT,
    LOG_REFERENCE,
    LOOSE,
    MISSING,
    OFFSET,
    PEAK,
    RIDGE,
    RISING,
    SHAPE,
    SLOPES,
    VALUE,
    search,
    slope_grid,
)
from stepstress.models.life_stress.kernels.section import LOG_LIFE, NOTHING, Constraint
from stepstress.models.life_stress.packing import Frame, Rows, Timeline
from stepstress.models.life_stress.targets import Points, Quantity
from stepstress.numerics.arrays import Array, Notes, join_notes, note_where

SKETCH_FROM = 300
"""Samples with more entries than this are scanned with their neighbours merged."""

_FLAT = 1e-6  # Log-likelihoods this close are level.
_MOST_INFLATION = 10  # Of a slope's variance by the others: a correlation of 0.95.


class Held(NamedTuple):
    """The best fit with a parameter at a working value, or further still from its MLE."""

    deviance: Array
    working: Array
    truth: Truth


class UnitTerms(NamedTuple):
    """One sample's log-likelihood at a peak, for each kind of unit, in the estimated parameters."""

    units: Array
    value: Array
    scores: Array
    directions: Array
    """Columns that span the moves which any constraint allows."""
    information: Array
    """Along those directions."""


class LifeStressFit(Fit):
    """`coefficients` are the model's own parameters. A known shape or slope is not NaN."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        units: Units,
        course: Course,
        family: Family,
        coefficients: Mapping[str, Quantity],
        known_slopes: Array,
        known_shape: float,
    ) -> None:
        self._family, self._coefficients = family, coefficients
        self._free_shape = math.isnan(known_shape)
        timeline = Timeline(Rows.of(units, course), course, len(units.time))
        self._frame = frame = Frame.of(timeline, known_slopes)
        self._samples = sketches = timeline.pack(frame, family.code, known_shape)
        if units.time.shape[1] > SKETCH_FROM:
            sketches = timeline.sketch().pack(frame, family.code, known_shape)
        # At constant stresses the log-likelihood is concave, in the right coordinates.
        self._grid = slope_grid(frame.axes.shape[2], one_peak=course.constant)

        obstacle = self._obstacle(units, timeline)
        self._found = found = search(
            self._samples, sketches, self._grid, np.flatnonzero(obstacle == "")
        )
        missing = np.where(obstacle == "", self._no_peak(timeline), obstacle)
        top = np.where((missing == "")[:, None], found.ends[:, 0], np.nan)
        self._peak = _points(np.arange(len(top)), top, found.reference_gradient)
        self._covariance = self._invert(found.information, missing == "")

        self.log_likelihood = top[:, VALUE]
        self.free_parameters = 1 + frame.axes.shape[2] + self._free_shape
        self.truth = self._truth_at(self._peak)
        self.failures = (units.count * units.failed).sum(axis=1)
        self.note = np.where(missing == "", self._cautions(course), missing)

    def estimate(self, parameter: Parameter) -> Estimates:
        return Estimates(parameter.value(self.truth), self.note)

    @np.errstate(all="ignore")
    def normal(self, parameter: Parameter) -> Normal:
        assert isinstance(parameter, Quantity)
        centre, gradient = parameter.target.at(self._peak, self._frame, self._family)
        variance = np.vecdot(gradient, np.matvec(self._covariance, gradient))
        return Normal(parameter.scale, centre, np.sqrt(variance), self.note)

    def profile(self, parameter: Parameter) -> Profile:
        normal = self.normal(parameter)

        def deviance(working: Array, rows: Array, scan: bool = True) -> Array:
            best = self._best_points(parameter, working, rows, scan)
            return 2 * (self.log_likelihood[rows] - best[:, VALUE])

        caution = note_where(self.failures < notes.FEW, notes.FEW_FAILURES)
        nearby = partial(deviance, scan=False) if len(self._grid.slopes) > 1 else None
        noise = 1e-8 + 1e-13 * np.nanmax(np.abs(self.log_likelihood), initial=0)
        return Profile(
            normal.scale, normal.centre, normal.error, deviance, self.note, caution, nearby, noise
        )

    @np.errstate(all="ignore")
    def held(self, parameter: Parameter, working: Array, rows: Array) -> Held:
        assert isinstance(parameter, Quantity)
        best = self._best_points(parameter, working, rows)
        points = _points(rows, best, np.zeros_like(best[:, SLOPES:]))
        attained = parameter.target.at(points, self._frame, self._family)[0]
        deviance = 2 * (self.log_likelihood[rows] - best[:, VALUE])
        return Held(deviance, attained, self._truth_at(points))

    def terms_at_mle(self, row: int) -> UnitTerms:
        free = Constraint(NOTHING, 0.0, np.zeros(self._frame.axes.shape[2]), 0.0)
        *_, information, terms = terms_at_peak(self._samples, row, self._found.ends[row, 0], free)
        return self._unit_terms(terms, np.eye(len(information)), information)

    @np.errstate(all="ignore")
    def terms_at_value(self, row: int, parameter: Parameter, working: float) -> UnitTerms | None:
        """At the best fit with that working value; None if that is not a peak."""
        assert isinstance(parameter, Quantity)
        rows, values = np.array([row]), np.array([working])
        holds, value, x, z = parameter.target.held(values, rows, self._frame)
        (best,) = self._best_points(parameter, values, rows)
        constraint = Constraint(holds, value[0], x[0], z[0])
        peak, gradient, information, terms = terms_at_peak(self._samples, row, best, constraint)
        if not abs(peak[VALUE] - best[VALUE]) < _FLAT:
            return None
        point = _points(rows, peak[None], gradient[None])
        normal = parameter.target.at(point, self._frame, self._family)[1][0]
        # One parameter follows the others. When a life is held it is the offset, and the kernel's
        # information already allows for that.
        follower = 0 if holds >= LOG_LIFE else int(np.abs(normal).argmax())
        moves = np.eye(len(normal))
        moves[follower] -= normal / normal[follower]
        if holds < LOG_LIFE:
            information = moves.T @ information @ moves
        return self._unit_terms(terms, moves, information)

    def _unit_terms(self, terms: Array, moves: Array, information: Array) -> UnitTerms:
        estimated = (np.arange(len(moves)) != 1) | self._free_shape
        free, terms = estimated & moves.any(axis=0), terms[terms[:, COUNT] > 0]
        return UnitTerms(
            terms[:, COUNT],
            terms[:, TERM],
            terms[:, SCORES:][:, estimated],
            moves[estimated][:, free],
            information[free][:, free],
        )

    def _best_points(
        self, parameter: Parameter, working: Array, rows: Array, scan: bool = True
    ) -> Array:
        assert isinstance(parameter, Quantity)
        rows = np.array(rows, dtype=np.int64)
        held = parameter.target.held(np.array(working, dtype=float), rows, self._frame)
        return best_points(self._samples, self._grid, self._found, rows, *held, scan)

    @np.errstate(all="ignore")
    def _truth_at(self, points: Points) -> Truth:
        return {
            name: quantity.scale.natural(quantity.target.at(points, self._frame, self._family)[0])
            for name, quantity in self._coefficients.items()
        }

    def _invert(self, information: Array, fitted: Array) -> Array:
        size = information.shape[1]
        free = np.ones((size, size), dtype=bool)
        free[1] = free[:, 1] = self._free_shape
        inverse = np.linalg.inv(np.where(free & fitted[:, None, None], information, np.eye(size)))
        return np.where(fitted[:, None, None], inverse * free, np.nan)

    def _obstacle(self, units: Units, timeline: Timeline) -> Array:
        """Why a sample can have no maximum, where that is plain without a search."""
        frame, marks, failed = self._frame, timeline.marks, units.failed & (units.count > 0)
        last = np.append(timeline.time, 0)[timeline.first[1:] - 1]
        all_last = timeline.total(marks["failures"] * (timeline.time == last[timeline.sample]))
        all_last = all_last == (units.count * failed).sum(axis=1)
        return _first_note(
            (~failed.any(axis=1), notes.NO_FAILURE),
            (~frame.varied, notes.ONE_STRESS),
            (~frame.independent, notes.COLLINEAR),
            (all_last & self._samples.one_group & self._free_shape, notes.LAST_TIME),
            ((failed & (units.time == 0)).any(axis=1), notes.FAILURE_AT_ZERO),
            ((~np.isfinite(units.time) & (units.count > 0)).any(axis=1), notes.UNCONVERGED),
        )

    def _no_peak(self, timeline: Timeline) -> Array:
        """Why the highest point that the search found is not a maximum, if it is not."""
        height, kinds = self._found.ends[..., VALUE], self._found.kinds
        level = height >= height[:, :1] - _FLAT
        runaway = (level & ((kinds == LIMIT) | (kinds == RISING))).any(axis=1)
        elsewhere = (timeline.x != self._frame.origin[timeline.sample]).any(axis=1)
        one_stress = timeline.total(timeline.failed & elsewhere) == 0
        at_change = timeline.time == timeline.course.stop[timeline.segment]
        spike = np.append(at_change & (timeline.marks["failures"] > 0), False)[timeline.reference]
        return _first_note(
            (kinds[:, 0] == RIDGE, notes.RIDGE),
            (
                spike & (kinds == RISING).any(axis=1) & self._free_shape,
                notes.FIRST_FAILURE_AT_CHANGE,
            ),
            (runaway & one_stress, notes.FAILURES_AT_ONE_STRESS),
            (runaway, notes.RUNAWAY),
            ((level & (kinds == LOOSE)).any(axis=1), notes.NO_SCATTER),
            (kinds[:, 0] != PEAK, notes.UNCONVERGED),
        )

    def _cautions(self, course: Course) -> Notes:
        height, axes = self._found.ends[..., VALUE], self._frame.axes
        close = (height > height[:, :1] - notes.RIVAL_DROP) & (self._found.kinds != MISSING)
        direction = np.array([term.direction for term in course.law.terms])
        rises = direction * np.matvec(axes, self._peak.slopes) > 0
        cautions = [
            note_where(close.sum(axis=1) > 1, notes.RIVAL),
            *(
                note_where(rising, notes.LIFE_RISES.format(term.stress))
                for term, rising in zip(course.law.terms, rises.T, strict=True)
            ),
        ]
        if axes.shape[2] > 1:
            axes = axes[:, axes[0].any(axis=1)]
            covariance = np.nan_to_num(self._covariance[:, 2:, 2:]) + 1e-100 * np.eye(axes.shape[2])
            variance = np.einsum("sij,sjk,sik->si", axes, covariance, axes)
            back = np.linalg.inv(axes)
            information = np.einsum("sji,sjk,ski->si", back, np.linalg.inv(covariance), back)
            inflated = (variance * information > _MOST_INFLATION).any(axis=1)
            cautions.append(note_where(inflated, notes.NEARLY_COLLINEAR))
        return join_notes(*cautions)


def _points(rows: Array, points: Array, reference_gradient: Array) -> Points:
    offset, shape, log_reference = points[:, OFFSET], points[:, SHAPE], points[:, LOG_REFERENCE]
    return Points(rows, offset, shape, points[:, SLOPES:], log_reference, reference_gradient)


def _first_note(*cases: tuple[ArrayLike, str]) -> Array:
    conditions, texts = zip(*cases, strict=True)
    first = np.argmax([*conditions, np.ones_like(conditions[0])], axis=0)
    return np.array([*texts, ""], dtype=object)[first]
