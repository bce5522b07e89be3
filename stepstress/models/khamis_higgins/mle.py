"""Maximum likelihood. Given the shape, a rate's MLE is its step's failures over its exposure.

What is left is a concave function of the shape, free of the unit of time.
"""

from functools import cached_property

import numpy as np
from scipy.optimize.elementwise import find_minimum
from scipy.special import xlogy

from stepstress.inference.likelihood import LOG, Fit, Normal, Profile
from stepstress.inference.notes import Note, Notes, join_notes, note_where
from stepstress.inference.results import Estimates, Parameter
from stepstress.models.khamis_higgins.exposure import RATES, UNUSABLE, PowerExposure
from stepstress.models.khamis_higgins.parameters import PARAMETERS
from stepstress.numerics.arrays import Array
from stepstress.numerics.roots import solve_increasing

_SMALLEST, _LARGEST = -12.0, 30.0  # The range of z = log(shape) in which a maximum is sought.
_SCAN = np.sinh(np.linspace(-6, 6, 181))

_NO_FAILURE = Note("no-unit-failed", "no MLE: no unit failed")
_ENDLESS = Note(
    "shape-endless",
    "no MLE: every failure came at the last moment of its step, so the likelihood grows without "
    "bound with the shape",
)
_VANISHING = Note(
    "shape-vanishing",
    "no MLE: step 1 has no failure, and the likelihood is greatest at a shape of 0",
)
_EMPTY_STEP = Note("no-mle-of-rate", "no MLE of {name}: no failure in step {step}")
_OVERFLOW = Note(
    "rate-overflows", "{name} is beyond floating point; use a unit that puts the times nearer 1"
)


class KhamisHigginsFit(Fit):
    free_parameters = 3

    def __init__(self, exposure: PowerExposure) -> None:
        self._exposure, failures = exposure, exposure.failures
        self._rows = np.arange(exposure.size)[:, None]
        z, self._found, self._note = self._maximise()
        self._z = z[:, None]
        self._maximum = self._concentrated(self._z, self._rows)[:, 0]
        constant = (xlogy(failures, failures) - failures).sum(axis=0) - exposure.log_times
        self.log_likelihood = np.where(self._found, self._maximum + constant, np.nan)

        slope, curvature = (d[..., 0] for d in exposure.derivatives(self._z, self._rows))
        information = np.where(
            self._found, (failures * curvature).sum(axis=0) + np.exp(z) * exposure.earliness, np.nan
        )
        observed = np.where(self._found & (failures > 0), failures, np.nan)
        log_rates = np.log(observed) - exposure.log(self._z, self._rows)[..., 0]
        slope += np.exp(z) * exposure.log_latest
        names = ("shape", *RATES)
        self._centre = dict(zip(names, [np.where(self._found, z, np.nan), *log_rates], strict=True))
        variances = [1 / information, *(1 / observed + slope**2 / information)]
        self._error = dict(zip(names, np.sqrt(variances), strict=True))
        self.truth = {
            name: np.exp(np.where(np.abs(centre) < 700, centre, np.nan))
            for name, centre in self._centre.items()
        }

    def estimate(self, parameter: Parameter) -> Estimates:
        if parameter not in PARAMETERS.values():
            return Estimates(parameter.value(self.truth), self._note)
        return Estimates(self.truth[parameter.name], self._why_missing(parameter.name))

    def normal(self, parameter: Parameter) -> Normal:
        name = parameter.name
        return Normal(LOG, self._centre[name], self._error[name], self._why_missing(name))

    def profile(self, parameter: Parameter) -> Profile:
        name = parameter.name
        peak, note = self._centre[name], self._why_missing(name)
        if name == "shape":
            return Profile(LOG, peak, self._error[name], self._shape_deviance, note)
        step = RATES.index(name)
        # A step that was entered but saw no failure still bounds its rate from above.
        empty = (
            self._found & (self._exposure.failures[step] == 0) & (self._exposure.units[step] > 0)
        )
        return Profile(
            LOG,
            np.where(empty, -np.inf, peak),
            self._error[name],
            lambda y, rows: self._rate_deviance(step, y, rows),
            note_where(~empty, note),
        )

    def _maximise(self) -> tuple[Array, Array, Notes]:
        """The log of the shape's MLE, or 0; whether there is one; and if not, why."""
        exposure, total = self._exposure, self._exposure.failures.sum(axis=0)

        def descent(z: Array, rows: Array) -> tuple[Array, Array]:
            """Minus the score in the shape, times the shape, and its derivative in z."""
            derivatives = np.array(exposure.derivatives(z[:, None], rows[:, None]))[..., 0]
            slope, curvature = (exposure.failures[:, rows] * derivatives).sum(axis=1)
            pull = np.exp(z) * exposure.earliness[rows]
            return slope + pull - total[rows], curvature + pull

        endless = (total > 0) & (exposure.earliness == 0)
        # Step 2 alone can be fitted best by a hazard that falls as 1 / t, which is a shape of 0.
        falling = descent(np.full(exposure.size, _SMALLEST), self._rows[:, 0])[0] >= 0
        vanishing = (total > 0) & ~endless & falling
        rows = np.flatnonzero((total > 0) & ~endless & ~vanishing)
        z = np.full(exposure.size, np.nan)
        z[rows] = solve_increasing(
            lambda x, which: descent(x, rows[which]),
            np.log(total[rows] / exposure.earliness[rows]),
            _SMALLEST,
            _LARGEST,
        )
        note = join_notes(
            note_where(~exposure.usable, UNUSABLE),
            note_where(exposure.usable & (total == 0), _NO_FAILURE),
            note_where(endless, _ENDLESS),
            note_where(vanishing, _VANISHING),
        )
        return np.nan_to_num(z), ~np.isnan(z), note

    def _why_missing(self, name: str) -> Notes:
        if name == "shape":
            return self._note
        step = RATES.index(name)
        empty = self._found & (self._exposure.failures[step] == 0)
        return join_notes(
            self._note,
            note_where(empty, _EMPTY_STEP.about(name=name, step=step + 1)),
            note_where(
                self._found & ~empty & np.isnan(self.truth[name]), _OVERFLOW.about(name=name)
            ),
        )

    def _concentrated(self, z: Array, rows: Array, log_d: Array | None = None) -> Array:
        """The log-likelihood at the best rates, but for a constant."""
        exposure, failures = self._exposure, self._exposure.failures[:, rows]
        log_d = exposure.log_relative(z, rows) if log_d is None else log_d
        per_failure = np.where(failures > 0, z - log_d, 0)
        return (failures * per_failure).sum(axis=0) - np.exp(z) * exposure.earliness[rows]

    def _shape_deviance(self, z: Array, rows: Array) -> Array:
        near = np.clip(z, -1e9, 300)[:, None]
        return 2 * (self._maximum[rows] - self._concentrated(near, rows[:, None])[:, 0])

    def _rate_deviance(self, step: int, y: Array, rows: Array) -> Array:
        """With the log rate held at `y`, the likelihood can have two peaks in the shape."""
        exposure = self._exposure

        def deviance(z: Array, y: Array, rows: Array, log_d: Array) -> Array:
            count = exposure.failures[step, rows]
            log_expected = y + log_d[step] + np.exp(z) * exposure.log_latest[step, rows]
            # The Poisson deviance of the step's failures, continued linearly before it overflows.
            expected = np.exp(np.minimum(log_expected, 100)) * np.maximum(log_expected - 99, 1)
            misfit = expected - count - count * log_expected + xlogy(count, count)
            return 2 * (self._maximum[rows] - self._concentrated(z, rows, log_d) + misfit)

        def at_point(z: Array, case: Array) -> Array:
            column, of = z[:, None], rows[case, None]
            return deviance(column, y[case, None], of, exposure.log_relative(column, of))[:, 0]

        z, log_d = self._scan[0][rows], self._scan[1][:, rows]
        scanned = deviance(z, y[:, None], rows[:, None], log_d)
        inner = scanned[:, 1:-1]
        case, place = np.nonzero((inner < scanned[:, :-2]) & (inner < scanned[:, 2:]))
        least = scanned.min(axis=1)
        if step:
            # Near a shape of 0, D2 is proportional to it, so any rate2 has a peak, however far out.
            tiny = np.full((len(rows), 1), -100.0)
            log_ratio = (exposure.log_relative(tiny, rows[:, None])[1] - tiny)[:, 0]
            far = np.log(exposure.failures[:, rows].sum(axis=0)) - log_ratio - y
            least = np.fmin(least, at_point(np.minimum(far, 0), np.arange(len(rows))))
        if len(case):
            bracket = tuple(z[case, place + offset] for offset in range(3))
            tolerances = {"xatol": 1e-10, "xrtol": 0, "fatol": 1e-11, "frtol": 1e-12}
            found = find_minimum(at_point, bracket, args=(case,), tolerances=tolerances)
            np.fmin.at(least, case, found.f_x)
        return least

    @cached_property
    def _scan(self) -> tuple[Array, Array]:
        """Values of z, dense near the MLE and reaching far from it, and the exposures there."""
        width = np.fmin(self._error["shape"], 0.5)[:, None]
        z = self._z + np.where(_SCAN < 0, width * _SCAN, np.log1p(width * np.abs(_SCAN)) * 2)
        return z, self._exposure.log_relative(z, self._rows)
