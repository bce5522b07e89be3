"""Which units failed, from the words or codes in a status column."""

import re

import numpy as np

from stepstress.arrays import Array
from stepstress.data.files import names
from stepstress.data.files.table import Column, Table, is_missing, listing, show
from stepstress.data.life_test import ANSWERS, OUTCOMES, status_word

_ADVICE = "set the option `failed` to the value that means failure"
_NEGATIONS = {"no", "not", "non", "without"}


def read_statuses(table: Table, column: Column, failed: object) -> tuple[Array, str]:
    """Whether each unit failed, and the coding in words."""
    words = {cell: status_word(cell) for cell in dict.fromkeys(column.cells)}
    for cell in words:
        if is_missing(cell) and failed is None:
            problem = f"the status in {column} is {show(cell) if cell else 'blank'}"
            advice = f"fill it in, or if that marks a survivor, {_ADVICE}"
            raise table.error(column.cells.index(cell), f"{problem}; {advice}")
    if failed is None:
        coding = _evident_coding(column.heading, set(words.values()))
    else:
        coding = _given_coding(status_word(failed), list(dict.fromkeys(words.values())))
    for cell, word in words.items():
        if word not in coding:
            complaint = _complaint(show(cell), word, column, failed)
            raise table.error(column.cells.index(cell), complaint)

    meanings = []
    for meaning, outcome in (("failed", True), ("survived", False)):
        if cells := [show(cell) for cell, word in words.items() if coding[word] == outcome]:
            meanings.append(f"{listing(cells)} = {meaning}")
    return np.array([coding[words[cell]] for cell in column.cells]), "; ".join(meanings)


def _evident_coding(heading: str, present: set[str]) -> dict[str, bool]:
    """The meaning of the words that leave no doubt under this heading."""
    found = set(names.words(heading or "status"))
    asks_failed = bool(found & (names.FAILURE | {"status", "delta"}))
    asks_survived = bool(found & names.SURVIVAL)
    negated = bool(found & _NEGATIONS)
    yes = asks_failed and not asks_survived
    clear = not negated and (yes or (asks_survived and not found & names.FAILURE))
    answers = ANSWERS | ({"t": True, "f": False} if "t" in present else {})
    coding = OUTCOMES | {word: answer == yes for word, answer in answers.items() if clear}

    note, stated = names.note(heading), _stated_coding(heading, answers, coding)
    noted = _outcomes_in(note)
    doubted = (
        stated or (not yes) in noted or (re.search(r"\d", note) and re.search(r"[^\W\d]", note))
    )
    # Programs disagree on whether 1 or 0 marks a censored unit.
    coding = {
        word: meaning
        for word, meaning in coding.items()
        if not ((doubted and word in answers) or (word.isdigit() and not yes))
    }
    if len(stated) == 1:
        ((code, meaning),) = stated.items()
        if code in answers and meaning is not None:
            coding |= {word: (x == answers[code]) == meaning for word, x in answers.items()}
    return {word: meaning for word, meaning in (coding | stated).items() if meaning is not None}


def _stated_coding(
    heading: str, answers: dict[str, bool], known: dict[str, bool]
) -> dict[str, bool | None]:
    """Codes that the heading explains, as in "censored (1 = yes)" or "status (0 failed)".

    The meaning is None where the explanation is not understood.
    """
    note = re.sub(
        r"\b(if|for|means)\b|:|(?<=\d)\s+(?=[^\W\d])(?!if|for|means)", "=", names.note(heading)
    )
    stated: dict[str, bool | None] = {}
    for left, right in re.findall(r"(\w+)\s*=\s*([^=,;/]+?)(?=\s+\w+\s*=|[,;/]|$)", note):
        code, meaning = status_word(left), status_word(right)
        if len(code) > 1 and code not in answers and (meaning in answers or len(meaning) == 1):
            code, meaning = meaning, code
        said = _outcomes_in(meaning)
        stated[code] = known.get(meaning, said.pop() if len(said) == 1 else None)
    return stated


def _outcomes_in(text: str) -> set[bool]:
    """Whether `text` speaks of failure, of survival, or of both, as a negation may."""
    found = {word for word in names.words(text) if len(word) > 1}
    outcomes = OUTCOMES | dict.fromkeys(names.FAILURE, True) | dict.fromkeys(names.SURVIVAL, False)
    said = {outcomes[word] for word in found & outcomes.keys()}
    return {True, False} if said and found & _NEGATIONS else said


def _given_coding(failed: str, present: list[str]) -> dict[str, bool]:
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


def _complaint(shown: str, word: str, column: Column, failed: object) -> str:
    if failed is not None:
        values = listing(map(show, dict.fromkeys(column.cells)))
        return (
            f"the option `failed` is {failed!r}, but {column} holds {values}; "
            "it must hold that value for failures, and one other for survivors"
        )
    if word in ANSWERS:
        return f"{column} does not say whether {shown} means failed or survived; {_ADVICE}"
    if word.isdigit():
        return (
            f"unknown status {shown} in {column}; if it counts failures, set the option "
            f"`count_column` to it, and if it holds codes, {_ADVICE}"
        )
    return (
        f"unknown status {shown} in {column}; use 1, F or failed and 0, S or censored, "
        f"or {_ADVICE}, or `status_column` to another column or 'none'"
    )
