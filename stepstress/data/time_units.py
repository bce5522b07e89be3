"""The units that lives are measured in, and the factors between them."""

from typing import NamedTuple


class TimeUnit(NamedTuple):
    """Only units that measure the same thing can be converted."""

    measures: str
    size: float


_HOUR = 3600
_SPELLINGS = {
    TimeUnit("time", 1e-9): "nanoseconds",
    TimeUnit("time", 1e-6): "microseconds",
    TimeUnit("time", 1e-3): "ms milliseconds",
    TimeUnit("time", 1): "s sec secs second seconds sekunden",
    TimeUnit("time", 60): "min mins minute minutes minuten minutos",
    TimeUnit("time", 1000): "kiloseconds",
    TimeUnit("time", _HOUR): "h hr hrs hour hours stunden heures horas",
    TimeUnit("time", 24 * _HOUR): "d day days tage jours dias",
    TimeUnit("time", 168 * _HOUR): "week weeks",
    TimeUnit("time", 730 * _HOUR): "month months",
    TimeUnit("time", 1000 * _HOUR): "kh khrs khours kilohours",
    TimeUnit("time", 8760 * _HOUR): "yr year years",
    TimeUnit(
        "cycles", 1
    ): "cycle cycles zyklen ciclos revs revolutions shocks operations actuations",
    TimeUnit("cycles", 1e3): "kcycles kilocycles",
    TimeUnit("cycles", 1e6): "mcycles megacycles",
    TimeUnit("distance", 1): "km kilometers kilometres",
    TimeUnit("distance", 1.609344): "miles",
}
TIME_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def units_in(large: str, small: str) -> float | None:
    """Return how many of the unit `small` make one `large`, or None if that is not known."""
    if large == small:
        return 1.0
    one, other = TIME_UNITS.get(large.casefold()), TIME_UNITS.get(small.casefold())
    return one.size / other.size if one and other and one.measures == other.measures else None
