"""Chances and times, to the few digits that a plan can vouch for."""

from stepstress.schema import significant


def percent(share: float) -> str:
    """Never 0% or 100% for what is merely rare or likely."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{share:.1%}".replace(".0%", "%") if abs(share - 0.5) > 0.4 else f"{share:.0%}"


def short(value: float, digits: int = 4) -> str:
    """12350 and not 1.235e+04."""
    rounded = significant(value, digits)
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"about {seconds / size:,.0f} {unit}"
    return f"about {max(seconds, 1):.0f} s"
