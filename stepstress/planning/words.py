"""Chances and times, to the few digits that a plan can vouch for."""

from stepstress.schema import significant


def short(value: float, digits: int = 4) -> str:
    """12350 and not 1.235e+04."""
    rounded = significant(value, digits)
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"about {seconds / size:,.0f} {unit}"
    return f"about {max(seconds, 1):.0f} s"
