"""The likelihood of a problem, written from its definition. It shares no code with the package.

A point is a row (level, spread, slopes...) in coordinates that stay moderate when slopes are so
steep that exposures agree to many digits. With y the log of an exposure over the first failure's,

    z = power * ln(exposure) = offset + power * y,

where the offset is `level` less the log of the sum of exp(power * y) over the units, an unknown
power is exp(`spread`) over the root mean square of y, and each slope is the sinh of its coordinate
over the range of x. The exponentiated family has a power of 1, and its shape is exp(`spread`).
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tests.sweep.families import FAMILIES

# The log of the ratio of lives, over the stresses reached, at which a slope counts as infinite.
INFINITE_STEEPNESS = 130 * np.log(10)
# A power-law ramp from zero gives infinite exposure at a slope of 1, which thus ends the range.
LAST_SLOPE_FROM_ZERO = 0.999

LEVEL, SPREAD, SLOPES = 0, 1, slice(2, None)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_RAMP_PIECES = 16


class Outcome(NamedTuple):
    """A unit of `group` worked until `after`. If it failed, it did so by the time `by`."""

    group: int
    after: float
    by: float | None


def outcomes(problem, test):
    """Count the units of a test that had each outcome."""
    names, counts = [group.name for group in problem.groups], Counter()
    for row, time in enumerate(test.time.tolist()):
        group = 0 if len(names) == 1 else names.index(test.profile[row])
        after = time if test.lower is None else float(test.lower[row])
        if problem.model == "geometric" and after == time:
            after -= 1
        outcome = Outcome(group, after, time) if test.status[row] else Outcome(group, time, None)
        counts[outcome] += int(test.count[row])
    return counts


def stresses_at(group, times):
    """Return a row of stresses for each time. A change belongs to the earlier step."""
    index = np.searchsorted([segment.stop for segment in group.segments], times)
    start, stop, first, last = (
        np.array([getattr(segment, name) for segment in group.segments], dtype=float)[index]
        for name in ("start", "stop", "first", "last")
    )
    return first + (last - first) * ((times - start) / (stop - start))[:, None]


def terms(stresses, values):
    """Return x for rows of stresses, and the part of ln(scale) that has no slope."""
    columns, fixed = [], np.zeros(len(values))
    for stress, value in zip(stresses, np.transpose(values), strict=True):
        if stress.law in ("arrhenius", "eyring"):
            value = value + 273.15
        if stress.law == "eyring":
            fixed -= np.log(value)
        if stress.law != "log-linear":
            value = np.log(value) if stress.law == "power" else 1 / value
        columns.append(value)
    return np.column_stack(columns), fixed


class Exposure:
    """The integral of 1 / scale up to each of `marks`, which are pairs of a group and a time.

    It is a weighted sum over nodes: one for each piece of a step, and Gauss's on a piece of a ramp.
    A power-law ramp from zero has a closed form for its first stretch.
    """

    def __init__(self, problem, marks):
        values, weights, from_zero = [], [], []
        mark_group, mark_time = np.array(marks).T
        for number, group in enumerate(problem.groups):
            times = np.where(mark_group == number, mark_time, 0)
            for segment in group.segments:
                seen = np.clip(times, segment.start, segment.stop)
                if seen.max() > segment.start:
                    nodes, weight, closed = self._rule(problem.stresses[0], segment, seen)
                    values.append(stresses_at(group, nodes))
                    weights.append(weight)
                    from_zero.append(closed)
        self.x, self.fixed = terms(problem.stresses, np.vstack(values))
        self.weights, self.from_zero = np.vstack(weights), np.concatenate(from_zero)

    @staticmethod
    def _rule(leader, segment, seen):
        """Return the nodes' times, their weights for each mark, and which have the closed form."""
        start, last = segment.start, seen.max()
        if segment.first == segment.last:
            return np.array([last]), (seen - start)[None], [False]
        from_zero = leader.law == "power" and segment.first[0] == 0
        # Some of the ramp has nodes, so that its stress is seen to vary even with no mark on it.
        low = min(seen[seen > start].min(), last / 2) if from_zero else start
        even = (np.geomspace if from_zero else np.linspace)(low, last, _RAMP_PIECES + 1)
        cuts = np.union1d(even[:-1], seen[seen > start])
        half = np.diff(cuts)[:, None] / 2
        nodes = (cuts[:-1, None] + half * (1 + _NODES)).ravel()
        weights = (half * _WEIGHTS).reshape(-1, 1) * (
            np.repeat(cuts[1:], len(_NODES))[:, None] <= seen
        )
        if from_zero:
            nodes, weights = np.append(low, nodes), np.vstack([low * (seen > start), weights])
        return nodes, weights, (np.arange(len(nodes)) == 0) & from_zero


class Likelihood:
    """The log-likelihood at many points at once, with the quantity free or `held`.

    A held value is a working one: the log of a life, mean or shape, a slope itself, or minus the
    log of the cumulative hazard for a survival. The shape of a lognormal life is 1 / sigma.
    """

    def __init__(self, problem, test):
        self.problem, self.family = problem, FAMILIES[problem.model]
        self.outcomes = outcomes(problem, test)
        self.failures = [outcome for outcome in self.outcomes if outcome.by is not None]
        times = {(group, time) for group, *ends in self.outcomes for time in ends if time}
        self.marks = sorted(times)
        first = min(self.failures, key=lambda outcome: outcome.by, default=None)
        self.anchor = self.marks.index((first.group, first.by)) if first and first.by else 0
        self.exposure = Exposure(problem, self.marks)
        self._count_units()

        self.known_slopes = np.array(
            [problem.fix.get(name, np.nan) for name in problem.slope_names]
        )
        self.known_shape = self.shape_of(problem.fix)
        self.free = np.isnan([np.nan, self.known_shape, *self.known_slopes])
        self.origin = self.exposure.x.mean(axis=0)
        self.x = self.exposure.x - self.origin
        self.span = np.ptp(self.x, axis=0)
        self._excess = self.exposure.weights - self.exposure.weights[:, [self.anchor]]
        use_x, self._use_fixed = terms(
            problem.stresses, [[stress.use for stress in problem.stresses]]
        )
        self._use_x = use_x[0] - self.origin

    def _count_units(self):
        place = {mark: index for index, mark in enumerate(self.marks)}
        survived, exact, between = np.zeros(len(place)), np.zeros(len(place)), []
        x, fixed = [np.zeros(len(self.problem.stresses))], [0.0]
        for (group, after, by), count in self.outcomes.items():
            if by != after and after:
                survived[place[group, after]] += count
            if by and by == after:
                exact[place[group, by]] += count
                values = stresses_at(self.problem.groups[group], np.array([by]))
                at_failure = terms(self.problem.stresses, values)
                x.append(count * at_failure[0][0])
                fixed.append(count * at_failure[1][0])
            elif by:
                between.append((place.get((group, after), -1), place[group, by], count))
        self._survived, self._exact = survived, exact
        self._between = np.array(between, dtype=int).reshape(-1, 3).T
        self._failure_x, self._failure_fixed = np.sum(x, axis=0), sum(fixed)
        self._units = survived + exact + (np.arange(len(place)) == self.anchor)
        self._failed = (exact > 0) | np.isin(np.arange(len(place)), self._between[1])
        self._watched = np.union1d(np.flatnonzero(survived), self._between[1])

    def shape_of(self, coefficients):
        if self.problem.shape_name is None:
            return 1.0
        value = coefficients.get(self.problem.shape_name, np.nan)
        return 1 / value if self.problem.shape_name == "sigma" else value

    def slopes(self, points, held=None):
        slopes = np.where(
            self.free[SLOPES], np.sinh(points[:, SLOPES]) / self.span, self.known_slopes
        )
        if held is not None and self.problem.quantity.kind == "slope":
            slopes[:, self.problem.quantity.argument] = held
        return slopes

    def steepness(self, slopes):
        return np.ptp(slopes @ self.x.T, axis=1)

    def is_infinite(self, slopes):
        """Whether each row of slopes is at the end of their range, or nearly."""
        diverges = self.exposure.from_zero.any() & (slopes[:, 0] > LAST_SLOPE_FROM_ZERO)
        return diverges | (self.steepness(slopes) > 0.9 * INFINITE_STEEPNESS)

    def free_when(self, held):
        """Return the coordinates that are left to search."""
        free, quantity = self.free.copy(), self.problem.quantity
        if held is not None and quantity.kind == "slope":
            free[SLOPES][quantity.argument] = False
        elif held is not None:
            free[SPREAD if quantity.kind == "shape" else LEVEL] = False
        return free

    def exposures(self, slopes):
        """Return y at each mark, and the log of the exposure that it is relative to."""
        rates = np.exp(-slopes @ self.x.T - self.exposure.fixed)
        rates[:, self.exposure.from_zero] /= np.where(slopes[:, :1] < 1, 1 - slopes[:, :1], np.nan)
        totals = rates @ self.exposure.weights
        base = totals[:, [self.anchor]]
        excess = rates @ self._excess / base  # What two marks share cancels exactly.
        return np.where(excess > -0.5, np.log1p(excess), np.log(totals / base)), np.log(base[:, 0])

    def __call__(self, points, held=None, exposures=None):
        slopes = self.slopes(points, held)
        y, log_base = exposures or self.exposures(slopes)
        kind = None if held is None else self.problem.quantity.kind
        if kind == "shape":
            shape = np.exp(held) * np.ones(len(points))
        elif self.free[SPREAD]:
            shape = np.exp(points[:, SPREAD]) / self._scatter(y)
        else:
            shape = np.full(len(points), self.known_shape)
        power = shape if self.family.has_power else np.ones(len(points))
        scaled = power[:, None] * y

        # The y of one unit of time at the use stress.
        use_y = -slopes @ self._use_x - self._use_fixed - log_base
        if kind in ("life", "mean"):
            offset = self._z_of_life(shape) - power * (held + use_y)
        elif kind == "survival":
            z = self.family.z_at(np.exp(-held), shape)
            offset = z - power * (np.log(self.problem.quantity.argument) + use_y)
        else:
            offset = points[:, LEVEL] - self._log_total(scaled)

        z, column = offset[:, None] + scaled, shape[:, None]
        value = self._from_survival(z, column)
        if exact := self._exact.sum():
            seen = self._exact > 0
            value += (self.family.log_density(z[:, seen], column) - y[:, seen]) @ self._exact[seen]
            value += exact * (np.log(power) - log_base) - self._failure_fixed
            value -= slopes @ (self._failure_x - exact * self.origin)
        return Fits(np.where(value < np.inf, value, -np.inf), offset, shape, slopes, use_y)

    def _from_survival(self, z, shape):
        """Return the terms of the survivors, and of the failures between two times."""
        log_survival = np.zeros((len(z), len(self.marks) + 1))  # The last column is time 0.
        log_survival[:, self._watched] = self.family.log_survival(z[:, self._watched], shape)
        after, by, count = self._between
        seen = np.flatnonzero(self._survived)
        within = np.log(-np.expm1(log_survival[:, by] - log_survival[:, after]))
        return log_survival[:, seen] @ self._survived[seen] + within @ count

    def _scatter(self, y):
        """Return the root mean square of y, less the early survivals, which allow any power."""
        if not self.family.has_power:
            return 1.0
        telling = np.sqrt(np.mean(np.where(self._failed | (y > 0), y**2, 0), axis=1))
        return np.where(telling > 0, telling, 1)

    def _log_total(self, scaled):
        scaled, units = scaled[:, self._units > 0], self._units[self._units > 0]
        top = scaled.max(axis=1)
        return top + np.log(np.exp(scaled - top[:, None]) @ units)

    def _z_of_life(self, shape):
        quantity = self.problem.quantity
        if quantity.kind == "mean":
            return self.family.z_of_mean(shape)
        return self.family.z_at(-np.log1p(-quantity.argument), shape)

    def working(self, fits):
        """Return the working value of the quantity at each of `fits`."""
        quantity, power = self.problem.quantity, fits.shape if self.family.has_power else 1
        if quantity.kind == "slope":
            return fits.slopes[:, quantity.argument]
        if quantity.kind == "shape":
            return np.log(fits.shape)
        if quantity.kind == "survival":
            z = fits.offset + power * (np.log(quantity.argument) + fits.use_y)
            return -np.log(-self.family.log_survival(z, fits.shape))
        return (self._z_of_life(fits.shape) - fits.offset) / power - fits.use_y

    def points(self, fits):
        """Return the coordinates of `fits`."""
        y, _ = self.exposures(fits.slopes)
        power = fits.shape[:, None] if self.family.has_power else 1
        level, spread = (
            fits.offset + self._log_total(power * y),
            np.log(fits.shape * self._scatter(y)),
        )
        return np.column_stack([level, spread, np.arcsinh(fits.slopes * self.span)])

    def point_of(self, coefficients):
        slopes = np.array([[coefficients[name] for name in self.problem.slope_names]])
        shape = np.array([self.shape_of(coefficients)])
        log_exposure = self.exposures(slopes)[1] - slopes @ self.origin - coefficients["intercept"]
        offset = log_exposure * (shape if self.family.has_power else 1)
        return self.points(Fits(None, offset, shape, slopes, None))


@dataclass(frozen=True)
class Fits:
    """Log-likelihoods, and the parameters that have them."""

    value: np.ndarray
    offset: np.ndarray
    shape: np.ndarray
    slopes: np.ndarray
    use_y: np.ndarray

    def __getitem__(self, rows):
        return Fits(*(column[rows] for column in vars(self).values()))

    def best(self, count=1):
        return self[np.argsort(-self.value, kind="stable")[:count]]


def joined(*fits):
    return Fits(*map(np.concatenate, zip(*(vars(part).values() for part in fits), strict=True)))
