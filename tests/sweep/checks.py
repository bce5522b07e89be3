"""Hold the package's answer to a problem against the reference.

A charge that the package missed a better fit comes with that fit, confirmed in 400 digits. A charge
that it claimed too much has no such witness, so it is made only after the thorough search.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np
from scipy import special

from tests.sweep.answers import answer, simulate
from tests.sweep.exact import witness
from tests.sweep.problems import problem
from tests.sweep.reference import (
    LAST_SLOPE_FROM_ZERO,
    SLOPES,
    SPREAD,
    Likelihood,
    joined,
    stresses_at,
)
from tests.sweep.search import LEVEL_WITH, Search

PEAK_TOLERANCE = 1e-5  # Of a log-likelihood.
DEVIANCE_TOLERANCE = 1e-4
UNCONFIRMED = "could not be confirmed"
HUGE_SHAPE = 100  # Past this, holding a life is not enough to find the profile.
FIRM, LOOSE = (
    100,
    10,
)  # Variances of the reference's coordinates. In between, either verdict passes.

# The first phrase that a note has names its cause, and the methods of `Judge` that must bear it out.
CAUSES = {
    "no unit failed": ["no_failure"],
    "before the stress changed": ["one_stress"],
    "moved together": ["collinear"],
    "failure at time 0": ["failure_at_zero"],
    "at the last time observed": ["all_failures_last"],
    "exactly at a change": ["first_failure_at_change"],
    "failures came at one stress": ["failures_at_one_stress", "slope_is_loose"],
    "slope runs to infinity": ["slope_is_loose"],
    "how lives scatter": ["shape_is_loose"],
    "ridge": ["anything_is_loose"],
    "has no peak": ["anything_is_loose"],
}


@dataclass(frozen=True)
class Fault:
    kind: str
    detail: str

    def __str__(self):
        return f"{self.kind}: {self.detail}"


def faults_of(seed):
    """Return what is wrong with the package's answer to one problem."""
    asked = problem(seed)
    try:
        test = simulate(asked)
        given = answer(asked, test)
    except Exception as error:
        return [Fault("refused", f"{type(error).__name__}: {error}")]
    return Judge(asked, test).faults(given)


def report(seed, faults):
    """Return the faults of a problem, with the code that brings it back."""
    asked = problem(seed)
    return "\n  ".join(
        [
            str(asked),
            *map(str, faults),
            f"truth = {asked.truth}, fix = {asked.fix}",
            f"To repeat it: python -m tests.sweep {seed} {seed}",
            f"In Python: asked = problems.problem({seed}); answers.answer(asked, answers.simulate(asked))",
        ]
    )


class Judge:
    """The reference's view of one sample."""

    @np.errstate(all="ignore")
    def __init__(self, asked, test):
        self.problem, self.test, self.likelihood = asked, test, Likelihood(asked, test)
        self.quick, self.thorough = Search(self.likelihood), Search(self.likelihood, thorough=True)
        self.drop = special.ndtri((1 + asked.level) / 2) ** 2 / 2

    @np.errstate(all="ignore")
    def faults(self, given):
        if given.log_likelihood is None:
            return list(self._missing(given.note))
        return list(self._peak(given)) or list(self._limits(given))

    def _confirmed(self, fits, floor):
        """Return a witness among `fits` whose log-likelihood is truly above `floor`, or None."""
        fits = fits[fits.value > floor].best(3)
        witnesses = (witness(self.likelihood, fits[[row]]) for row in range(len(fits.value)))
        return next((found for found in witnesses if found.log_likelihood > floor), None)

    def _reported(self, given):
        return self.likelihood(self.likelihood.point_of(given.coefficients))

    def _peak(self, given):
        if not all(
            value is not None and np.isfinite(value) for value in given.coefficients.values()
        ):
            yield Fault("no estimate", f"a log-likelihood comes with {given.coefficients}")
            return
        reported, claimed = self._reported(given), given.log_likelihood
        # Rounding the intercept to a double moves every z, by more the larger the shape is.
        rounding = 1e-14 * reported.shape[0] * (1 + abs(given.coefficients["intercept"]))
        tolerance = 1e-6 + sum(self.likelihood.outcomes.values()) * rounding**2
        if rounding < 0.1 and not abs(reported.value[0] - claimed) < tolerance:
            found = witness(self.likelihood, reported)
            if not abs(found.log_likelihood - claimed) < tolerance:
                yield Fault("wrong log-likelihood", f"it is given as {claimed:.7f}, but {found}")
        ends = joined(self.quick.ends, self.quick.climb(self.likelihood.points(reported)))
        if found := self._confirmed(ends, claimed + PEAK_TOLERANCE):
            yield Fault("higher peak", f"the maximum is given as {claimed:.7f}, but {found}")

    def _limits(self, given):
        reported, floor = self._reported(given), given.log_likelihood - self.drop
        centre = self.likelihood.working(reported)[0]
        if given.estimate is None and not np.isfinite(centre):
            return  # An infinite mean.
        if given.estimate is None or not self._holds(given.estimate, centre, reported):
            yield Fault("wrong estimate", f"{given.estimate} has not the working value {centre}")
            return
        for name, limit in (("lower", given.lower), ("upper", given.upper)):
            if limit is None:
                yield Fault("no limit", f"the {name} limit is missing: {given.interval_note}")
                continue
            side = 1 if (name == "upper") != (self.problem.quantity.name == "sigma") else -1
            inner, outer = self._working_range(limit)[::side]
            if self._is_last_slope(limit):
                inner, outer = LAST_SLOPE_FROM_ZERO, np.inf
            label = f"the {name} limit is {limit}, where the log-likelihood should be {floor:.7f}"
            beyond = self._beyond(self.quick, outer, side, reported, floor)
            if found := self._confirmed(beyond, floor + DEVIANCE_TOLERANCE / 2):
                yield Fault("too narrow", f"{label}, but there or further out {found}")
            elif np.isinf(outer):
                # Differences cannot follow every plugin's profile, and the note must then say so.
                excused = self.problem.plugins and UNCONFIRMED in given.interval_note
                shown = given.end_of and self._escapes(given.end_of(name), side, reported, floor)
                if not (excused or shown or self._unbounded(inner, side, reported, floor)):
                    yield Fault(
                        "not unbounded",
                        f"the {name} limit is {limit}, but the profile falls to its cutoff",
                    )
            elif beyond.value.max() < floor - DEVIANCE_TOLERANCE / 2:
                if given.end_of and self._bears_out(given.end_of(name), limit, floor):
                    continue
                best = self._best_at(inner, side, reported, floor)
                enough = floor - DEVIANCE_TOLERANCE / 2
                short = max(best.value[0], witness(self.likelihood, best).log_likelihood) < enough
                # A limit past the end of the slopes' range is more than doubles can check.
                if short and not self._unbounded(inner, side, reported, floor):
                    yield Fault(
                        "too wide", f"{label}, but at best {witness(self.likelihood, best)}"
                    )

    def _bears_out(self, coefficients, limit, floor):
        """Whether the package's own point has that limit and is in the region, by our arithmetic."""
        fit = self.likelihood(self.likelihood.point_of(coefficients))
        at_limit = self._holds(limit, self.likelihood.working(fit)[0], fit)
        return at_limit and self._confirmed(fit, floor - DEVIANCE_TOLERANCE / 2) is not None

    def _escapes(self, coefficients, side, reported, floor):
        """Whether the package's own point is in the region, on that side, at an infinite slope."""
        likelihood = self.likelihood
        # Its intercept may need a hundred digits, so only its slopes are taken.
        slopes = likelihood(likelihood.point_of(coefficients)).slopes
        fit = self.thorough.at_slopes(slopes)
        on_side = side * (likelihood.working(fit) - likelihood.working(reported)) > 0
        return (on_side & likelihood.is_infinite(fit.slopes))[0] and self._confirmed(fit, floor)

    def _allows_infinite_mean(self, floor):
        """A log-logistic mean is infinite at a shape of 1, where no search on the mean can go."""
        asked = self.problem
        if (asked.model, asked.quantity.kind) != ("loglogistic", "mean") or "shape" in asked.fix:
            return False
        at_one = Likelihood(replace(asked, fix=asked.fix | {"shape": 1.0}), self.test)
        return Search(at_one, thorough=True).ends.value.max() > floor

    def _is_last_slope(self, limit):
        quantity = self.problem.quantity
        ramped = (quantity.kind, quantity.argument) == ("slope", 0)
        return ramped and self.likelihood.exposure.from_zero.any() and limit > LAST_SLOPE_FROM_ZERO

    def _holds(self, estimate, working, reported):
        low, high = self._working_range(estimate)
        slack = 1e-6 * (1 + abs(working)) + 1e-12 * reported.shape[0]
        return low - slack <= working <= high + slack

    def _working_range(self, value):
        """Return the least and the greatest working values that would be reported as `value`."""
        kind, whole_cycles = self.problem.quantity.kind, self.problem.model == "geometric"
        huge, tiny = 1e300, 1e-300
        if np.isinf(value):
            ends = np.sort([np.sign(value) * huge, value])
        elif kind == "life" and whole_cycles:
            ends = np.array([(value - 1) * (1 - 1e-12), value * (1 + 1e-12)])
        else:
            ends = value + np.array([-1, 1]) * (1e-15 * abs(value) + tiny)
        if kind == "slope":
            return ends
        ends = np.maximum(ends, 0)
        if kind == "survival":
            return -np.log(np.abs(np.log(np.minimum(ends, 1))))
        if kind == "mean" and whole_cycles:
            return -np.log(-np.log1p(-1 / np.maximum(ends, 1)))
        return -np.log(ends[::-1]) if self.problem.quantity.name == "sigma" else np.log(ends)

    def _beyond(self, search, working, side, reported, floor):
        """Return the best fits with that working value, and all that are known to lie further out."""
        known = joined(reported, search.ends, search.grid)
        huge_shape = (known.shape[known.value > floor] > HUGE_SHAPE).any()
        if np.isfinite(working) and (huge_shape or search.thorough):
            starts = self._region(search, reported, floor, side)
            known = joined(
                known, search.pulled(working, self.likelihood.working(reported)[0], starts)
            )
        further = known[side * (self.likelihood.working(known) - working) >= 0]
        return (
            joined(further, search.held(working, reported, floor))
            if np.isfinite(working)
            else further
        )

    def _best_at(self, working, side, reported, floor):
        """Search for a fit that bears out a limit, with ever more effort until one does."""
        search, enough = self.thorough, floor - DEVIANCE_TOLERANCE / 2
        best = self._beyond(self.quick, working, side, reported, floor).best()
        if best.value[0] < enough:
            best = joined(best, self._beyond(search, working, side, reported, floor)).best()
        if best.value[0] < enough:
            values = np.linspace(self.likelihood.working(reported)[0], working, 25)
            *_, near = search.followed(self._region(self.quick, reported, floor, side), values)
            near = search.pulled(working, values[-3], near)
            beyond = near[side * (self.likelihood.working(near) - working) >= 0]
            best = joined(best, beyond, search.held(working, near, floor)).best()
        return best

    def _region(self, search, reported, floor, side):
        """Return the fits known to be in the region that lie furthest to one side."""
        known = joined(reported, search.ends, search.grid)
        known = joined(reported, known[known.value > floor])
        return known[np.argsort(-side * self.likelihood.working(known))[: search.starts]]

    def _unbounded(self, last, side, reported, floor):
        """Whether the region reaches an infinite slope on that side, or the `last` value of a double."""
        if side > 0 and self._allows_infinite_mean(floor):
            return True
        likelihood = self.likelihood
        centre, quantity = likelihood.working(reported)[0], self.problem.quantity
        unit = 1 / likelihood.span[quantity.argument] if quantity.kind == "slope" else 1
        # Differences cannot follow a shape past a millionfold.
        distance = min(side * (last - centre), 14 if quantity.kind == "shape" else 1000 * unit)
        values = centre + side * distance * np.geomspace(1e-3, 1, 16)

        def reaches(fits):
            fits = fits[fits.value > floor - DEVIANCE_TOLERANCE / 2]
            moved = side * (likelihood.working(fits) - centre)
            steep = likelihood.is_infinite(fits.slopes)
            return ((steep & (moved > 0)) | (moved >= 0.999 * distance)).any()

        for search in (self.quick, self.thorough):
            if distance <= 0 or reaches(joined(search.ends, search.grid)):
                return True
            near = self._region(search, reported, floor, side)
            for working in values[values * side > side * likelihood.working(near)[0]]:
                near = search.held(working, near, floor).best(search.starts)
                if reaches(near):
                    return True
                if near.value[0] < floor - 1:
                    break
        # A ridge may be too narrow for the steps above.
        path = centre + side * distance * np.append(0, np.geomspace(1e-3, 1.2, 50))
        ridge = self.thorough.followed(self._region(self.quick, reported, floor, side), path)
        return any(map(reaches, takewhile(lambda fits: fits.value.max() > floor - 1, ridge)))

    def _missing(self, note):
        phrase = next((phrase for phrase in CAUSES if phrase in note), None)
        if phrase and all(getattr(self, claim)() for claim in CAUSES[phrase]):
            return
        best = self._top if self.likelihood.failures else "no unit failed"
        if phrase and self.anything_is_loose():
            yield Fault("false cause", f"{note!r}; at best {best}")
        elif self.likelihood.failures and not self.anything_is_loose():
            yield Fault("MLE denied", f"{note!r}, but at a firm peak {best}")
        else:
            yield Fault("no cause", f"{note!r}; at best {best}")

    @cached_property
    def _top(self):
        return witness(self.likelihood, self.thorough.ends.best())

    def _is_loose(self, coordinates, limit):
        """Whether some fit that is level with the best is no firm peak in those coordinates."""
        searches = (self.quick, self.thorough)
        return any(np.max(search.looseness[coordinates]) > limit for search in searches)

    def slope_is_loose(self):
        return self._is_loose(SLOPES, LOOSE)

    def shape_is_loose(self):
        # The reference's own coordinate hardly moves when a slope closes the exposures up.
        known = joined(self.thorough.ends, self.thorough.grid)
        level = known[known.value > known.value.max() - LEVEL_WITH]
        return self._is_loose(SPREAD, LOOSE) or np.ptp(np.log(level.shape)) > np.sqrt(LOOSE)

    def anything_is_loose(self):
        return self._is_loose(slice(None), FIRM)

    def no_failure(self):
        return not self.likelihood.failures

    def one_stress(self):
        return (self.likelihood.span[self.likelihood.free[SLOPES]] == 0).any()

    def collinear(self):
        free = self.likelihood.free[SLOPES]
        x = (
            self.likelihood.x[:, free]
            / np.where(self.likelihood.span > 0, self.likelihood.span, 1)[free]
        )
        return np.linalg.matrix_rank(x, tol=1e-7) < free.sum()

    def failure_at_zero(self):
        return any(failure.by == 0 for failure in self.likelihood.failures)

    def all_failures_last(self):
        last = max(time for _, time in self.likelihood.marks)
        return self.likelihood.free[SPREAD] and all(
            failure.by == last for failure in self.likelihood.failures
        )

    def first_failure_at_change(self):
        group, time = self.likelihood.marks[self.likelihood.anchor]
        return any(segment.stop == time for segment in self.problem.groups[group].segments)

    def failures_at_one_stress(self):
        """A failure between two times is taken at the stress of the later one."""
        free = self.likelihood.free[SLOPES]
        stresses = {
            tuple(stresses_at(self.problem.groups[failure.group], np.array([failure.by]))[0, free])
            for failure in self.likelihood.failures
        }
        return len(stresses) == 1
