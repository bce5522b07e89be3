"""Durations such as 280:30, and dates."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from stepstress.io.tables.table import Cell, Column, Table, show
from stepstress.numerics.arrays import Array

_DURATION = re.compile(
    r"(?:(\d{1,6}) ?(?:d|days?),? ?)?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII
)
_DATE = re.compile(
    r"(?:(?P<a>\d{4}|\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)"
    r"|(?P<day>\d\d?)[-. ]{1,2}(?P<month>[a-z]{3,9})[-., ]{1,2}(?P<year>\d{4}|\d\d)"
    r"|(?P<month2>[a-z]{3,9})\.? (?P<day2>\d\d?),? (?P<year2>\d{4}))"
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?)?",
    re.ASCII | re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDERS = ("ymd", "dmy", "mdy")
_ISO = "write dates as 2026-03-02 08:00"


def is_duration(cell: Cell) -> bool:
    return isinstance(cell, str) and _DURATION.fullmatch(cell) is not None


def has_two_parts(durations: Column) -> bool:
    """Whether they may be m:ss as well as h:mm."""
    return all(str(cell).count(":") <= 1 for cell in durations.values)


def is_time_of_day(column: Column) -> bool:
    return all(re.fullmatch(r"([01]?\d|2[0-3])(:[\d.,]+){1,2}", str(x)) for x in column.values)


def is_date(cell: Cell) -> bool:
    return any(_seconds(cell, order) is not None for order in _ORDERS)


def hours(cell: Cell) -> Cell:
    """A duration in hours. Any other cell stays as it is."""
    if not (found := isinstance(cell, str) and _DURATION.fullmatch(cell)):
        return cell
    days, whole, minutes, seconds = (float(x.replace(",", ".")) for x in found.groups("0"))
    return (((days * 24 + whole) * 60 + minutes) * 60 + seconds) / 3600


def hours_since(table: Table, start: Column, later: list[Column]) -> list[Array]:
    """The hours from the dates in `start` to those in each of `later`.

    One order of day, month and year must suit all the dates. If two do, they must agree.
    """
    columns = [start, *later]
    for column in columns:
        for cell in column.values:
            if not is_date(cell):
                problem = f"{show(cell)} in {column} is not a date"
                raise table.error(column.first(cell), f"{problem}; {_ISO}, also for survivors")
    moments = readings_of(np.concatenate([column.cells for column in columns]))
    moments = [own.reshape(len(columns), -1) for own in moments]
    readings = [(own[1:] - own[0]) / 3600 for own in moments]
    if not readings:
        raise table.error(0, f"the dates put day and month in different orders; {_ISO}")
    for other in readings[1:]:
        if (differs := (other != readings[0]).any(axis=0)).any():
            entry = int(np.argmax(differs))
            problem = f"day and month could be swapped in {show(later[0].cells[entry])}"
            raise table.error(entry, f"{problem}; {_ISO}, or give the time on test in hours")
    return list(readings[0])


def readings_of(cells: Array) -> list[Array]:
    """The seconds since 1970, for each order of day, month and year that suits all the cells."""
    orders = [order for order in _ORDERS if _seconds(cells[0], order) is not None]
    readings = (np.array([_seconds(cell, order) for cell in cells], float) for order in orders)
    return [seconds for seconds in readings if not np.isnan(seconds).any()]


@lru_cache(maxsize=1024)
def _seconds(cell: Cell, order: str) -> float | None:
    """Since 1970, if the cell is a date whose numbers can come in this order."""
    if not (found := isinstance(cell, str) and _DATE.fullmatch(cell)):
        return None
    part = found.groupdict("")
    with suppress(ValueError):
        if part["a"]:
            # A year comes first only with four digits, and then the month follows it.
            if (order == "ymd") != (len(part["a"]) == 4):
                return None
            given = dict(zip(order, (part["a"], part["b"], part["c"]), strict=True))
            year, month, day = given["y"], int(given["m"]), given["d"]
        else:
            year, day = part["year"] or part["year2"], part["day"] or part["day2"]
            month = _MONTHS.index((part["month"] or part["month2"])[:3].casefold()) + 1
        hour = int(part["hour"] or 0)
        if part["half"]:
            hour = hour % 12 + 12 * (part["half"].casefold() == "pm")
        full_year = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
        moment = datetime(full_year, month, int(day), hour, int(part["minute"] or 0), tzinfo=UTC)
        zone = 60 * int(part["zone"] or 0) + int(part["zone"][:1] + (part["zone_minute"] or "0"))
        return moment.timestamp() + float(part["second"].replace(",", ".") or 0) - 60 * zone
    return None
