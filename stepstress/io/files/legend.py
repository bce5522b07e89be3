"""What the brackets of a status column's heading say of its codes, as in "status (0 = failed)"."""

import re
from collections.abc import Collection, Mapping

from stepstress.data.entries import ANSWERS, status_word

_TOKEN = r"-?\w+(?:\.\d+)?"
_PAIRED = re.compile(r"(\w+) */ *(\w+) *[=:] *([\w -]+)/([\w -]+)")
_NEXT_ENTRY = re.compile(r"[,;/]|\s(?=\w+ *=)(?<![=:] )")


def read_legend(note: str, present: Collection[str], known: Mapping[str, bool]) -> dict[str, bool]:
    """Whether each code means failure, where its whole explanation is one of the `known` phrases.

    Single words of free text settle nothing: "stopped before failure" is a survivor.
    """
    stated = {}
    for entry in _NEXT_ENTRY.split(_PAIRED.sub(r"\1=\3,\2=\4", note)):
        tokens = re.findall(_TOKEN, re.sub(r"\b(if|for|means)\b|(?<=\w)-", " ", entry))
        if len(tokens) == 1 and (tokens[0] in present or tokens[0] in ANSWERS):
            return {}  # A list of codes, whose meanings cannot be told apart.
        if len(tokens) < 2:
            continue
        readings = [
            (status_word(code), status_word(" ".join(rest)))
            for code, *rest in (tokens, [tokens[-1], *tokens[:-1]])
        ]
        # The code may stand on either side: "1 = yes" and "yes = 1".
        readings.sort(key=lambda pair: (pair[0] not in present, not pair[0].isdigit()))
        for code, meaning in readings:
            if meaning in known and (code in present or code in ANSWERS or len(code) == 1):
                stated[code] = known[meaning]
                break
    return stated
