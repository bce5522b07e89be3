"""Does a printed number agree with ours, given its rounding and the Monte Carlo error of both?"""

import math
from decimal import Decimal, InvalidOperation
from typing import Literal, NamedTuple

from stepstress.errors import InputError

STANDARD_ERRORS = 3

Verdict = Literal[
    "agrees",
    "within Monte Carlo error",
    "last digit",
    "differs",
    "error unknown",
    "undefined",
    "not computed",
]


class Judgement(NamedTuple):
    """`z` is printed minus ours, less what rounding explains, in standard errors of the two."""

    verdict: Verdict
    z: float | None = None


def last_place(printed: str) -> float:
    """One unit in the last digit: 0.0001 for 0.1110."""
    try:
        unit = float(f"1e{Decimal(printed).as_tuple().exponent}")
        if math.isfinite(float(printed) + unit):
            return unit
    except (InvalidOperation, ValueError):
        pass
    raise InputError(f"must be a number such as 0.1110 or 1.2e-3, not {printed!r}")


def judge(
    printed: str, ours: float | None, printed_se: float | None, mcse: float | None
) -> Judgement:
    """A standard error is 0 for a figure that is not random, and None where it is not known."""
    if ours is None:
        return Judgement("undefined")
    if math.isinf(ours):
        return Judgement("differs")
    unit, gap = last_place(printed), float(printed) - ours
    # The slack keeps floating point from deciding a gap of exactly half a unit, or of one.
    slack = min(1e-12 * abs(ours), 1e-3 * unit)
    unexplained = max(abs(gap) - unit / 2 - slack, 0)
    known_error = math.hypot(printed_se or 0, mcse or 0)
    unknown = printed_se is None or mcse is None
    z = math.copysign(unexplained, gap) / known_error + 0.0 if known_error and not unknown else None
    if not unexplained:
        return Judgement("agrees", z)
    if unexplained <= STANDARD_ERRORS * known_error:
        return Judgement("within Monte Carlo error", z)
    if unknown:
        return Judgement("error unknown")
    truncated = not known_error and abs(gap) < unit - slack
    return Judgement("last digit" if truncated else "differs", z)
