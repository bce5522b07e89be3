"""When a test stops, and which failures it sees."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from stepstress.data.units import Units
from stepstress.errors import InputError, unknown
from stepstress.numerics.arrays import Array
from stepstress.schema import Count, Schema, Whole, show


class Censoring(Schema):
    """A scheme. With ties, every failure at the stopping time is seen."""

    scheme: ClassVar[str]
    takes_end: ClassVar[bool] = False

    def check(self, n: int, end: float) -> None:
        if math.isfinite(end) and not self.takes_end:
            raise InputError(f"{self.scheme} censoring has no stopping time; remove w2 or end")

    def at_risk(self, n: int) -> Array:
        """Units on test just before each failure that could be seen."""
        return np.arange(n, 0, -1)

    def stop(self, lifetimes: Array, end: float) -> Array:
        """When each test stops, given its failure times in order: (samples, 1)."""
        return np.full((len(lifetimes), 1), end)

    def latest_stop(self, end: float) -> float:
        return end

    def censor(self, lifetimes: Array, end: float) -> Units:
        """What is seen of failure times in order, one for each entry of `at_risk`."""
        stop = self.stop(lifetimes, end)
        count = np.ones(lifetimes.shape, dtype=np.int64)
        return Units(np.minimum(lifetimes, stop), lifetimes <= stop, count)

    def label(self) -> str:
        return f"{self.scheme}({show(self.settings())})" if self.settings() else self.scheme


class TypeI(Censoring):
    """Stop at `end`; without one, run until every unit has failed."""

    scheme = "type-i"
    takes_end = True


class TypeII(Censoring):
    """Stop at failure number `r`."""

    scheme = "type-ii"
    r: Count = Field(description="The failure that stops the test.")

    def check(self, n: int, end: float) -> None:
        super().check(n, end)
        if self.r > n:
            raise InputError(f"r = {self.r} is more than the n = {n} units on test")
        if self.takes_end and math.isinf(end):
            raise InputError(f"{self.scheme} censoring needs a stopping time, w2 or end")

    def stop(self, lifetimes: Array, end: float) -> Array:
        return lifetimes[:, self.r - 1, None]


class HybridI(TypeII):
    """Stop at failure number `r` or at `end`, whichever is earlier."""

    scheme = "hybrid-i"
    takes_end = True

    def stop(self, lifetimes: Array, end: float) -> Array:
        return np.minimum(super().stop(lifetimes, end), end)


class HybridII(TypeII):
    """Stop at failure number `r` or at `end`, whichever is later."""

    scheme = "hybrid-ii"
    takes_end = True

    def stop(self, lifetimes: Array, end: float) -> Array:
        return np.maximum(super().stop(lifetimes, end), end)

    def latest_stop(self, end: float) -> float:
        return math.inf


class Progressive(Censoring):
    """Progressive Type-II: withdraw some survivors at each failure."""

    scheme = "progressive"
    removals: tuple[Whole, ...] = Field(
        min_length=1, description="Survivors withdrawn at the first, second, ... failure."
    )

    def check(self, n: int, end: float) -> None:
        super().check(n, end)
        failures, removed = len(self.removals), sum(self.removals)
        if failures + removed != n:
            raise InputError(f"{failures} failures and {removed} removals do not add up to n = {n}")

    def at_risk(self, n: int) -> Array:
        leaving = np.add(self.removals, 1)
        return n - np.cumsum(leaving) + leaving

    def censor(self, lifetimes: Array, end: float) -> Units:
        ones = np.ones(lifetimes.shape, dtype=np.int64)
        return Units(
            time=np.hstack([lifetimes, lifetimes]),
            failed=np.hstack([ones, 0 * ones]).astype(bool),
            count=np.hstack([ones, ones * self.removals]),
        )


class MultiplyTypeII(Censoring):
    """Run until all fail, but miss the times of some ranks, which may tie with seen ones."""

    scheme = "multiply-type-ii"
    missing: tuple[Count, ...] = Field(description="The ranks, from 1, whose times are not seen.")

    def check(self, n: int, end: float) -> None:
        super().check(n, end)
        if len(set(self.missing)) < len(self.missing):
            raise InputError("a missing rank is listed twice")
        if max(self.missing, default=0) > n:
            raise InputError(f"missing rank {max(self.missing)} is past n = {n}")
        if len(self.missing) == n:
            raise InputError("every rank is missing")

    def seen(self, n: int) -> Array:
        """The rank, from 1, of each column of the censored units."""
        return np.setdiff1d(np.arange(1, n + 1), self.missing)

    def censor(self, lifetimes: Array, end: float) -> Units:
        return super().censor(lifetimes[:, self.seen(lifetimes.shape[1]) - 1], end)


class Irregular(Censoring):
    """Observed survivors that left at times of their own. Such a test cannot be simulated."""

    scheme = "irregular"
    takes_end = True


SCHEMES: dict[str, type[Censoring]] = {
    kind.scheme: kind for kind in (TypeI, TypeII, HybridI, HybridII, Progressive, MultiplyTypeII)
}


def parse_censoring(raw: Any) -> list[Censoring]:
    """The schemes that a name, or a mapping with `scheme`, fans out to."""
    settings = dict(raw) if isinstance(raw, Mapping) else {"scheme": raw}
    name = settings.pop("scheme", None)
    if str(name).lower() not in SCHEMES:
        raise InputError(unknown("scheme", name, SCHEMES), key="censoring.scheme")
    return SCHEMES[name.lower()].fan_out(settings, "censoring")
