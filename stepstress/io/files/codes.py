"""What the words or codes in a status column mean, and what to advise where that is in doubt."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from stepstress.data.entries import ANSWERS, OUTCOMES, listing, status_word
from stepstress.io.files import names
from stepstress.io.tables import headings
from stepstress.io.tables.table import Cell, Column, Table, is_missing, show, text_of
from stepstress.numerics.arrays import Array

BLANK = "blank"
"""How an option, or a list of modes, names an empty cell."""
SURVIVAL = re.compile(
    r"surviv|censor|suspen|run.?out|running|unfail|withdr|removed|intact|(no|not|n't) fail"
    r"|\bstill\b"
)
LEFT = {"left", "left censored"}
INTERVAL = {"interval", "interval censored"}

_ADVICE = "set the option `failed` to the value that means failure"
_NEGATIONS = {"no", "not", "non", "without"}
_TOKEN = r"-?\w+(?:\.\d+)?"
_PAIRED = re.compile(r"(\w+) */ *(\w+) *[=:] *([\w -]+)/([\w -]+)")
_NEXT_ENTRY = re.compile(r"[,;/]|\s(?=\w+ *=)(?<![=:] )")


def coding_advice(column: Column, time: Array) -> str:
    """What else must be said of a column, once it is named as the status."""
    present = {status_word(cell) for cell in column.values}
    if evident_coding(column.heading, present).keys() >= present:
        return ""
    return f" and {_survivors_advice(column, time)}"


def last_only(column: Column, time: Array) -> Cell | None:
    """The value that all the rows of the last time have, and no others. Survivors are apt to."""
    last = time == time.max()
    code = column.codes[np.argmax(last)]
    return column.values[code] if np.array_equal(column.codes == code, last) else None


def label(cell: Cell) -> str:
    return BLANK if is_missing(cell) else text_of(cell)


def _survivors_advice(column: Column, time: Array) -> str:
    suspects = [cell for cell in column.values if _speaks_of_survival(cell)]
    telling = len(column.values) == 2 or np.sum(time == time.max()) > 1 < len(column.values)
    if not suspects and telling and (last := last_only(column, time)) is not None:
        suspects = [last]
    advice = f"`survived` to the value that marks a survivor, or to {BLANK!r}"
    if len(suspects) == 1:
        advice = f"`survived` to {label(suspects[0])!r}, if that marks the survivors"
    if len(column.values) > 2:
        advice += ", and `failed_before` to any that marks a failure before its time"
    return advice


def _speaks_of_survival(cell: Cell) -> bool:
    return _says_survived(cell) or SURVIVAL.search(status_word(cell)) is not None


def _says_survived(cell: Cell) -> bool:
    """A single letter may name a mode."""
    return len(word := status_word(cell)) > 1 and OUTCOMES.get(word) is False


def survivors_coding(table: Table, column: Column, survived: list[object]) -> dict[str, bool]:
    marks = {status_word(value) for value in survived}
    names_of = {cell: {status_word(cell), status_word(label(cell))} for cell in column.values}
    for absent in sorted(marks.difference(*names_of.values())):
        values = listing(show(label(cell)) for cell in column.values)
        raise table.error(0, f"the option `survived` is {absent!r}, but {column} holds {values}")
    return {
        status_word(cell): marks.isdisjoint(own) and not _says_survived(cell)
        for cell, own in names_of.items()
    }


def modes_coding(table: Table, column: Column, time: Array, named: bool) -> dict[str, bool]:
    """A unit with a mode failed. If the user `named` the column, one with no mode survived."""
    coding = {
        status_word(cell): not (_says_survived(cell) or (named and is_missing(cell)))
        for cell in column.values
    }
    crowded = np.sum(time == time.max()) > 1 and len(column.values) > 1
    last = last_only(column, time) if crowded else None
    for cell in column.values:
        word = status_word(cell)
        doubtful = is_missing(cell) or word in ("0", "-1", "s") or _speaks_of_survival(cell)
        if coding[word] and (doubtful or cell == last):
            raise table.error(
                column.first(cell),
                f"{column} may tell failures from survivors; set the option `survived` to "
                f"{label(cell)!r} if that marks a survivor, or else `status_column` to 'none'",
            )
    return coding


def evident_coding(heading: str, present: set[str]) -> dict[str, bool]:
    """The meaning of the words that leave no doubt under this heading."""
    found = set(headings.words(heading or "status"))
    asks_failed = bool(found & (names.FAILURE | {"status", "delta"}))
    asks_survived = bool(found & names.SURVIVAL)
    negated = bool(found & _NEGATIONS)
    yes = asks_failed and not asks_survived
    clear = not negated and (yes or (asks_survived and not found & names.FAILURE))
    answers = ANSWERS | ({"t": True, "f": False} if "t" in present else {})
    # By itself, "left" may say that the unit left the test.
    kinds = dict.fromkeys(LEFT | INTERVAL, True) | {"right": False}
    if present.isdisjoint({"right", *INTERVAL}):
        del kinds["left"]
    coding = OUTCOMES | kinds | {word: answer == yes for word, answer in answers.items() if clear}

    note = headings.note(heading)
    stated = _legend(note, present, coding)
    doubted = set(answers) if stated or _casts_doubt(note, found, yes) else set()
    # Programs disagree on whether 1 or 0 marks a censored unit.
    if not yes or (re.search(r"\d", note) and re.search(r"[^\W\d]", note)):
        doubted |= {"0", "1"}
    if re.search(r"\bc *[=:](?! *cens)", note):  # It may be "complete".
        doubted.add("c")
    coding = {word: meaning for word, meaning in coding.items() if word not in doubted}
    if len(stated) == 1 and (code := min(stated)) in answers:
        coding |= {word: (x == answers[code]) == stated[code] for word, x in answers.items()}
    return coding | stated


def _casts_doubt(note: str, heading: set[str], yes: bool) -> bool:
    """Whether the brackets may turn round what yes and no would mean under these heading words."""
    said = {word for word in headings.words(note) if word not in ANSWERS and len(word) > 1}
    if re.search(r"\b(true|false|yes|no|[tfyn]) *[=:]", note):
        return True
    if not heading & (names.FAILURE | names.SURVIVAL):
        return not said <= names.FAILURE
    survival = names.SURVIVAL | {word for word, failed in OUTCOMES.items() if not failed}
    return bool(said & (_NEGATIONS | (survival if yes else names.FAILURE)))


def given_coding(failed: str, present: list[str]) -> dict[str, bool]:
    """`failed` and its synonyms against their opposites, or against the one other value."""
    # "C" may stand for "complete" as well as for "censored", so only failure words have synonyms.
    for vocabulary in (ANSWERS, OUTCOMES) if OUTCOMES.get(failed) else (ANSWERS,):
        if failed in vocabulary and set(present) <= set(vocabulary):
            return {word: vocabulary[word] == vocabulary[failed] for word in present}
    if failed not in present:
        return {}
    # A second other value may be a mistyped failure, which must not count as a survivor.
    others = [word for word in present if word != failed]
    survivors = [word for word in others if OUTCOMES.get(word) is False]
    if not survivors and others and not OUTCOMES.get(others[0], False):
        survivors = others[:1]
    return dict.fromkeys(survivors, False) | {failed: True}


def complaint(cell: Cell, column: Column, failed: object, time: Array) -> str:
    word, shown = status_word(cell), show(cell)
    # `failed` leaves room for only one other value.
    advice = _ADVICE if len(column.values) <= 2 else f"set {_survivors_advice(column, time)}"
    if failed is not None:
        return (
            f"the option `failed` is {failed!r}, but {column} holds "
            f"{listing(map(show, column.values))}; it must hold that value for failures, and one "
            "other for survivors. For several kinds of failure, leave `failed` out and set "
            f"{_survivors_advice(column, time)}"
        )
    if is_missing(cell):
        problem = f"the status in {column} is {shown if cell else BLANK}"
        return f"{problem}; fill it in, or if that marks a survivor, set `survived` to {BLANK!r}"
    if word in ANSWERS:
        return f"{column} does not say whether {shown} means failed or survived; {advice}"
    problem = f"unknown status {shown} in {column}"
    if word == "left":
        return f"{problem}; write 'left censored' for a failure by that time, or 'removed'"
    if word == "-1":
        advice += ". If it marks a failure before its time, set `failed_before` to '-1'"
    if word.isdigit():
        return (
            f"{problem}; if it counts failures, set the option `count_column` to it, or if another "
            f"column has the units that they were found among, head that 'tested'. If it holds "
            f"codes, {advice}"
        )
    return (
        f"{problem}; use 1, F or failed and 0, S or censored, or {advice}. If this is not the "
        "status, name it in `ignore_column`"
    )


def _legend(note: str, present: Collection[str], known: Mapping[str, bool]) -> dict[str, bool]:
    """Whether each code in brackets such as "(0 = failed)" means failure.

    Its whole explanation must be one of the `known` phrases. Single words of free text settle
    nothing: "stopped before failure" is a survivor.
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
