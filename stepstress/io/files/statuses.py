"""Which units failed, from the words or codes in a status column."""

import re

import numpy as np

from stepstress.data.entries import ANSWERS, OUTCOMES, status_word
from stepstress.io.files import names
from stepstress.io.files.legend import read_legend
from stepstress.io.files.table import Column, Table, is_missing, listing, show
from stepstress.numerics.arrays import Array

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

    note = names.note(heading)
    stated = read_legend(note, present, coding)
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
    said = {word for word in names.words(note) if word not in ANSWERS and len(word) > 1}
    if re.search(r"\b(true|false|yes|no|[tfyn]) *[=:]", note):
        return True
    if not heading & (names.FAILURE | names.SURVIVAL):
        return not said <= names.FAILURE
    survival = names.SURVIVAL | {word for word, failed in OUTCOMES.items() if not failed}
    return bool(said & (_NEGATIONS | (survival if yes else names.FAILURE)))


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
