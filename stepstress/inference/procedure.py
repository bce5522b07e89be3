"""What a method is: what it needs of a model, how it is applied, and how it is judged."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from stepstress.inference.evidence import Evidence, Subject
from stepstress.inference.likelihood import Normal
from stepstress.inference.notes import Note, Notes, as_array, is_noted, join_notes, note_where
from stepstress.inference.results import Limits, Parameter
from stepstress.numerics.arrays import Array

Bound = Literal["two-sided", "lower", "upper"]
Stage = Literal["estimate", "interval"]
Columns = dict[str, Array]
"""One method's results by column name, a value for each sample. There is always a `note`."""

SHOWN = "shown"
_UNEXPLAINED = Note("unexplained", "no result: the computation did not converge for this sample")
_MOVED_IN = Note("limit-moved-in", "a limit was moved in to {where}")


@dataclass(frozen=True)
class Method:
    """One method, with its settings, applied to one parameter: one row of results."""

    parameter: str
    method: str
    omega: float | None = None
    c: float | None = None
    level: float | None = None
    bound: Bound | None = None
    null_value: float | None = None

    @property
    def decides(self) -> bool:
        """Whether it is a one-sided bound that is held against a required `null_value`."""
        return self.bound is not None and self.null_value is not None


class Need(Flag):
    """What a method asks of a model. A model offers each method whose needs it provides."""

    NOTHING = 0
    MLE = auto()
    NORMAL = auto()
    """A standard error from the observed information."""
    EXPECTED = auto()
    """One from the expected information."""
    PROFILE = auto()
    EXACT = auto()
    """The MLE's exact distribution."""
    RESAMPLES = auto()
    """The test, run again by simulation."""
    POSTERIOR = auto()
    SURFACE = auto()
    """The likelihood itself, with each unit's score and cumulative hazard."""


class Measure(NamedTuple):
    """`of` gives each sample's contribution, from the method's columns and `truth`."""

    name: str
    of: Callable[[Mapping[str, Array]], Array]
    average: Literal["mean", "variance", "median"] = "mean"
    over_all: bool = False
    """Whether samples without an answer count too."""


@dataclass(frozen=True)
class Procedure(ABC):
    name: str
    needs: Need

    stage: ClassVar[Stage]
    """The step of a campaign that applies it."""
    columns: ClassVar[tuple[str, ...]]
    """The numbers that it gives. The first is NaN for a sample without an answer."""
    revision: ClassVar[int] = 0
    """Raise it when the method's stored results were wrong, so that resuming redoes them."""

    @property
    def bayesian(self) -> bool:
        return Need.POSTERIOR in self.needs

    @property
    def random(self) -> bool:
        """Whether it draws random numbers of its own, apart from any that the model draws."""
        return False

    @property
    def family(self) -> Hashable:
        """Methods of one family are applied in one call, to share their work."""
        return self.name

    def suits(self, parameter: str) -> bool:
        """Whether it is meant for this parameter at all. If not, it has no row for it."""
        return True

    @abstractmethod
    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]: ...

    @abstractmethod
    def measures(self, method: Method) -> list[Measure]: ...

    def answered(self, columns: Mapping[str, Array]) -> Array:
        return ~np.isnan(columns[self.columns[0]])


class Estimator(Procedure):
    stage = "estimate"
    columns: ClassVar[tuple[str, ...]] = ("estimate",)

    def answered(self, columns: Mapping[str, Array]) -> Array:
        return np.isfinite(columns["estimate"])

    def measures(self, method: Method) -> list[Measure]:
        return [
            Measure("mean", lambda x: x["estimate"]),
            Measure("bias", lambda x: x["estimate"] - x["truth"]),
            Measure("mse", lambda x: (x["estimate"] - x["truth"]) ** 2),
        ]


class EachEstimator(Estimator):
    """An estimator that shares no work between parameters."""

    @abstractmethod
    def estimate(self, batch: Evidence, method: Method) -> Columns: ...

    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        return [self.estimate(batch, method) for method in methods]


Levels = Mapping[tuple[str, str], Array]
"""The two-sided levels wanted, by parameter and method."""


@dataclass(frozen=True)
class Interval(Procedure):
    shortest: bool = False
    """A shortest interval has no one-sided form."""

    stage = "interval"
    columns: ClassVar[tuple[str, ...]] = ("lower", "upper")

    def measures(self, method: Method) -> list[Measure]:
        # A limit made of counts can equal the truth, and rounding must not decide that case.
        slack = 0 if self.bayesian else 1e-12

        def rounding(truth: Array) -> Array:
            """An infinite truth has none, and only an infinite limit covers it."""
            return slack * np.abs(np.where(np.isinf(truth), 0, truth))

        def below(x: Mapping[str, Array]) -> Array:
            return x["truth"] + rounding(x["truth"]) < x["lower"]

        def above(x: Mapping[str, Array]) -> Array:
            return x["truth"] - rounding(x["truth"]) > x["upper"]

        measures = [
            Measure("coverage", lambda x: ~(below(x) | above(x))),
            Measure("width", _width),
            Measure("width_variance", _width, "variance"),
            Measure("width_median", _width, "median"),
            Measure("unbounded", _unbounded),
            Measure("miss_low", below),
            Measure("miss_high", above),
        ]
        if method.bound in ("lower", "upper"):
            side = method.bound
            measures.append(Measure("bound_ratio_median", lambda x: x[side] / x["truth"], "median"))
        if method.null_value is not None:
            measures.append(Measure("pass", lambda x: passes(method, x), over_all=True))
        return measures


class ByLevels(Interval):
    """An interval whose two limits are found together, at all the levels wanted."""

    @abstractmethod
    def limits(self, batch: Evidence, wanted: Levels) -> Mapping[tuple[str, str], Limits]: ...

    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        levels: dict[tuple[str, str], list[float]] = defaultdict(list)
        places = []
        for method in methods:
            own = levels[method.parameter, method.method]
            if (level := two_sided_level(method)) not in own:
                own.append(level)
            places.append(own.index(level))
        found = self.limits(batch, {key: np.array(own) for key, own in levels.items()})
        results = []
        for method, at in zip(methods, places, strict=True):
            limits = found[method.parameter, method.method]
            note = np.broadcast_to(as_array(limits.note), limits.lower.shape)[at]
            results.append(
                interval_columns(batch, method, limits.lower[at], limits.upper[at], note)
            )
        return results


class EachInterval(ByLevels):
    """An interval that shares no work between parameters."""

    @abstractmethod
    def of(self, batch: Evidence, parameter: Parameter, levels: Array) -> Limits: ...

    def limits(self, batch: Evidence, wanted: Levels) -> Mapping[tuple[str, str], Limits]:
        return {key: self.of(batch, batch.parameter(key[0]), wanted[key]) for key in wanted}


class Test(Procedure):
    stage = "interval"
    columns: ClassVar[tuple[str, ...]] = ("p_value", "statistic")

    def measures(self, method: Method) -> list[Measure]:
        assert method.level is not None
        size = 1 - method.level
        return [Measure("rejection", lambda x: x["p_value"] < size)]


@dataclass(frozen=True, kw_only=True)
class Check(Test):
    """A test of the model itself. If the design does not allow it, its note says why."""

    question: str
    """What a small p-value speaks against, in words."""
    doubt: str
    """The same as a clause, which follows "the data doubt that"."""
    by_mode: bool = False
    """Whether it reads the modes of the failures."""

    def applies(self, model: Subject, modes: int) -> bool:
        """Whether a requirement runs it unasked, on a test that pools this many failure modes."""
        return False

    @abstractmethod
    def check(self, batch: Evidence) -> Columns: ...

    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        return [self.check(batch)] * len(methods)

    def measures(self, method: Method) -> list[Measure]:
        assert method.level is not None
        size = 1 - method.level + 1e-12  # A simulated p-value can equal the size.
        return [Measure("rejection", lambda x: x["p_value"] <= size)]


def normal_of(batch: Evidence, parameter: Parameter, needs: Need) -> Normal:
    """Return the MLE with the standard error that a method `needs`."""
    return (batch.fit.expected_normal if Need.EXPECTED in needs else batch.fit.normal)(parameter)


def passes(method: Method, columns: Mapping[str, Array]) -> Array:
    """Whether a one-sided bound is beyond the required `null_value`. No bound is no pass."""
    if method.bound == "lower":
        return columns["lower"] > method.null_value
    return columns["upper"] < method.null_value


def verdict(method: Method, row: Mapping[str, Any]) -> str | None:
    """What one sample's bound says of a requirement, if it is asked about one."""
    if not method.decides:
        return None
    return SHOWN if row.get("lower") is not None and passes(method, row) else "not shown"


def two_sided_level(method: Method) -> float:
    """A one-sided bound is one end of the two-sided interval with twice its tail."""
    assert method.level is not None
    return 2 * method.level - 1 if method.bound in ("lower", "upper") else method.level


def tail_of(method: Method) -> float:
    """The chance that is allowed beyond each limit."""
    return (1 - two_sided_level(method)) / 2


def sides_of(method: Method) -> tuple[int, ...]:
    """The limits that are wanted: -1 for the lower, and 1 for the upper."""
    return {"lower": (-1,), "upper": (1,)}.get(str(method.bound), (-1, 1))


def interval_columns(
    batch: Evidence, method: Method, lower: Array, upper: Array, note: Notes
) -> Columns:
    """The limits that `method` asks for, kept inside the parameter's range and the clip.

    The end of the clip that would help a bound to meet a requirement does not apply to it.
    """
    parameter = batch.parameter(method.parameter)
    low, high = parameter.low, parameter.high
    if batch.clip:
        # Reaching down to 0 from a mean life's least value of 1 is a published convention.
        low, high = max(batch.clip[0], min(low, 0)), min(batch.clip[1], high)
    if method.decides:
        low, high = (parameter.low, high) if method.bound == "lower" else (low, parameter.high)
    raw_lower = np.full(batch.size, low) if method.bound == "upper" else lower
    raw_upper = np.full(batch.size, high) if method.bound == "lower" else upper
    missing = np.isnan(raw_lower) | np.isnan(raw_upper)
    lower, upper = np.where(missing, np.nan, np.clip([raw_lower, raw_upper], low, high))
    clipped = ~missing & ((lower != raw_lower) | (upper != raw_upper))
    where = "the study's clip" if batch.clip else "the end of the parameter's range"
    note = join_notes(note, note_where(clipped, _MOVED_IN.about(where=where)))
    return {"lower": lower, "upper": upper, "note": explained(lower, note)}


def explained(value: Array, note: Notes) -> Array:
    """No missing result goes without a reason."""
    missing = np.isnan(value)
    if not missing.any():
        return as_array(note)
    return note_where(missing & ~is_noted(note), _UNEXPLAINED, note)


def _unbounded(columns: Mapping[str, Array]) -> Array:
    return np.isinf(columns["lower"]) | np.isinf(columns["upper"])


def _width(columns: Mapping[str, Array]) -> Array:
    return np.where(_unbounded(columns), np.inf, columns["upper"] - columns["lower"])
