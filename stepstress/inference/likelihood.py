"""What a model must say about a maximum likelihood fit, and the intervals that follow from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stepstress.inference.notes import Note, Notes, join_notes, note_where
from stepstress.inference.results import Estimates, Limits, Parameter, Truth
from stepstress.numerics.arrays import Array
from stepstress.numerics.roots import solve_bracketed
from stepstress.numerics.special import normal_quantile


@dataclass(frozen=True)
class Scale:
    """An increasing map from a parameter to the scale that a method works on, and back."""

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]

    def natural(self, working: Array) -> Array:
        with np.errstate(over="ignore", divide="ignore"):
            return self.inverse(working)


IDENTITY = Scale(np.asarray, np.asarray)
LOG = Scale(np.log, np.exp)


@dataclass(frozen=True)
class Normal:
    """The MLE and its standard error, both on `scale`: NaN, with a note, where there is none."""

    scale: Scale
    centre: Array
    error: Array
    note: Notes = None


@dataclass(frozen=True)
class Profile:
    """A profile likelihood on a `scale` that maps the parameter's range onto the real line.

    `peak` is infinite where the likelihood is greatest at an end of the range, and NaN, with a
    note, where there is no profile. `step` is a rough standard error. `deviance(y, rows)` is twice
    the drop in log-likelihood at `y` for samples `rows` (flat arrays), NaN if it cannot be found.
    A `caution` goes with any limits that are found.
    """

    scale: Scale
    peak: Array
    step: Array
    deviance: Callable[[Array, Array], Array]
    note: Notes = None
    caution: Notes = None

    def at_roots(self, rows: Array, roots: Array) -> Array:
        """Return the limit at each signed root of the deviance, which is negative below the MLE.

        It is NaN if it cannot be found.
        """
        return _crossings(self, rows, np.copysign(1.0, roots), np.abs(roots))


class Held(NamedTuple):
    """The best fit with a parameter at a working value, or further still from its MLE."""

    deviance: Array
    working: Array
    truth: Truth


class Fit(ABC):
    """The maximum likelihood fit of each sample of a batch.

    A model implements those of the optional methods that the intervals it offers need.
    """

    truth: Truth
    """The MLE of the model's own parameters, NaN where there is none."""
    log_likelihood: Array
    """The sum over units of log density (or mass) and log survival, at the maximum."""
    free_parameters: int | Array

    @property
    def to_repeat(self) -> Truth:
        """The truth at which each test is simulated again, if it is finite."""
        return self.truth

    @property
    def aic(self) -> Array:
        return 2 * (self.free_parameters - self.log_likelihood)

    @abstractmethod
    def estimate(self, parameter: Parameter) -> Estimates: ...

    def normal(self, parameter: Parameter) -> Normal:
        """With the standard error from the observed information."""
        raise NotImplementedError

    def expected_normal(self, parameter: Parameter) -> Normal:
        """With the standard error from the expected information."""
        raise NotImplementedError

    def profile(self, parameter: Parameter) -> Profile:
        raise NotImplementedError

    def exact(self, parameter: Parameter, levels: Array, conservative: bool) -> Limits:
        """Limits from inverting the MLE's exact distribution."""
        raise NotImplementedError


COLLAPSED = Note(
    "collapsed",
    "the standard error is 0, so the interval collapses to a point and understates the doubt",
)
UNCONFIRMED = Note(
    "limit-unconfirmed",
    "a limit could not be confirmed on the profile likelihood, so the end of the parameter's range "
    "stands in its place",
)
UNBOUNDED = Note(
    "unbounded",
    "the data do not bound this parameter on one side, where its limit is the end of its range",
)


def wald(normal: Normal, levels: Array) -> Limits:
    margin = normal_quantile((1 + levels[:, None]) / 2) * normal.error
    return Limits(
        normal.scale.natural(normal.centre - margin),
        normal.scale.natural(normal.centre + margin),
        join_notes(normal.note, note_where(normal.error == 0, COLLAPSED)),
    )


def profile_limits(profile: Profile, levels: Array, sides: Sequence[int] = (-1, 1)) -> Limits:
    """Where the signed root of the deviance first reaches each normal quantile.

    If only one of the `sides` is wanted, -1 for the lower or 1 for the upper, it stands for both.
    """
    return natural_limits(profile, working_limits(profile, levels, sides), sides, profile.caution)


def natural_limits(profile: Profile, limit: Array, sides: Sequence[int], caution: Notes) -> Limits:
    """Return working limits, a row for each side, on the parameter's own scale and with notes."""
    fitted = ~np.isnan(profile.peak)
    lost = np.isnan(limit) & fitted
    natural = profile.scale.natural(np.where(lost.T, np.inf * np.array(sides), limit.T).T)
    return Limits(
        natural[0],
        natural[-1],
        join_notes(
            profile.note,
            note_where(lost.any(axis=0), UNCONFIRMED),
            note_where(np.isinf(limit).any(axis=0), UNBOUNDED),
            note_where(fitted, caution),
        ),
    )


def working_limits(profile: Profile, levels: Array, sides: Sequence[int]) -> Array:
    """Return them on the profile's scale, as (sides, levels, samples)."""
    shape = (len(sides), len(levels), len(profile.peak))
    side, level, row = (index.ravel() for index in np.indices(shape))
    direction, cutoff = np.array(sides, dtype=float)[side], normal_quantile((1 + levels[level]) / 2)
    return profile.at_roots(row, direction * cutoff).reshape(shape)


def deviance_root(deviance: Array) -> Array:
    return np.sqrt(np.clip(deviance, 0, 1e6))


def _crossings(profile: Profile, row: Array, direction: Array, cutoff: Array) -> Array:
    """Step outwards from each peak until the root passes its cutoff, and then close in."""

    def excess(y: Array, case: Array) -> Array:
        return deviance_root(profile.deviance(y, row[case])) - cutoff[case]

    peak, step = profile.peak[row], profile.step[row]
    step = direction * np.where(np.isfinite(step) & (step > 0), 1.2 * cutoff * step, 1.0)
    inner = np.nan_to_num(peak, nan=np.nan, posinf=700.0, neginf=-700.0)
    (outer, at_outer), at_inner = np.full((2, len(row)), np.nan), -cutoff
    range_end = direction * np.inf
    limit = np.where(np.isnan(peak), np.nan, range_end)
    searching = np.flatnonzero(~np.isnan(peak) & (peak != range_end))
    for doubling in range(40):
        if not len(searching):
            break
        y = inner[searching] + step[searching] * 2.0**doubling
        beyond = excess(y, searching)
        crossed, short = beyond >= 0, beyond < 0
        outer[searching[crossed]], at_outer[searching[crossed]] = y[crossed], beyond[crossed]
        inner[searching[short]], at_inner[searching[short]] = y[short], beyond[short]
        limit[searching[np.isnan(beyond)]] = np.nan
        at_end = profile.scale.natural(y) == profile.scale.natural(range_end[searching])
        searching = searching[short & ~at_end]

    bracketed = np.flatnonzero(~np.isnan(outer))
    limit[bracketed] = solve_bracketed(
        lambda y, which: excess(y, bracketed[which]),
        np.array([inner, outer])[:, bracketed],
        np.array([at_inner, at_outer])[:, bracketed],
    )
    return limit


def likelihood_ratio(profile: Profile, value: float) -> Estimates:
    """The likelihood-ratio statistic for the hypothesis that the parameter equals `value`."""
    statistic = np.full(len(profile.peak), np.nan)
    rows = np.flatnonzero(~np.isnan(profile.peak))
    if len(rows):
        y = profile.scale.forward(np.full(len(rows), value))
        statistic[rows] = np.maximum(profile.deviance(y, rows), 0)
    return Estimates(statistic, profile.note)
