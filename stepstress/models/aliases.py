"""Tell when two names are those of one parameter. Results keep the name that the user wrote."""

import re
from contextlib import suppress

from stepstress.models.base import split_name
from stepstress.schema import to_number


def same_parameter(first: str, second: str) -> bool:
    """Return whether two names differ only in spaces and in how their numbers are written.

    >>> same_parameter("B10", "life(0.10)"), same_parameter("B10", "life(10)")
    (True, False)
    """
    return _meaning(first) == _meaning(second)


def _meaning(name: str) -> list[str | float]:
    stem, arguments = split_name(name.replace(" ", ""))
    words = [] if arguments is None else re.split("[,=]", arguments)
    return [stem, *map(_number_or_word, words)]


def _number_or_word(word: str) -> str | float:
    with suppress(ValueError):
        return to_number(word)
    return word
