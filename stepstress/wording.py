"""How a number is written for a reader: the one rounder, and the one format of a percentage."""

import math

from stepstress.schema import significant

_NOISE = 1e-13
"""A share this close to 1 differs from it only by the rounding of a sum."""


def rounded(value: float, digits: int = 4) -> str:
    """Return `value` to `digits` significant digits, or to more if it would otherwise read as 1.

    >>> rounded(12345.6), rounded(0.00123456, 2), rounded(0.99999985), rounded(1.0)
    ('12350', '0.0012', '0.99999985', '1')
    """
    if significant(value, digits) == 1 and 1 - value > _NOISE:
        digits = 1 - math.floor(math.log10(1 - value))  # Two digits of what it lacks.
    nearest = significant(value, digits)
    return f"{nearest:.0f}" if 10**digits <= abs(nearest) < 1e12 else f"{nearest:.{digits}g}"


def percent(share: float, decimals: int = 1) -> str:
    """Return `share` as a percentage, which is never 0% or 100% for what is merely rare or likely.

    >>> percent(0.875), percent(0.9), percent(0.99999985), percent(2e-9), percent(1.0)
    ('87.5%', '90%', '>99.9%', '<0.1%', '100%')
    """
    step = 10.0 ** -(decimals + 2)
    if 0 < share < step * (1 - 1e-9):
        return f"<{percent(step, decimals)}"
    if _NOISE < 1 - share < step * (1 - 1e-9):
        return f">{percent(1 - step, decimals)}"
    text = f"{100 * share:.{decimals}f}"
    return f"{text.rstrip('0').removesuffix('.') if decimals else text}%"


def stated_percent(share: float) -> str:
    """Return a share that the user stated, such as a level, with all of its digits.

    >>> stated_percent(0.9995), stated_percent(1 - 0.95)
    ('99.95%', '5%')
    """
    return percent(share, decimals=10)
