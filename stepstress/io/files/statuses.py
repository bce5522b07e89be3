"""Which units failed, from the words or codes in a status column."""

from dataclasses import replace

import numpy as np

from stepstress.data.entries import listing, status_word
from stepstress.io.files import codes, names
from stepstress.io.files.options import Told
from stepstress.io.tables import headings
from stepstress.io.tables.table import NO_VALUE, Column, Table, is_missing, show


def read_statuses(table: Table, told: Told) -> Table:
    """Add the role `failed`, unless every row is a failure or the table counts its units."""
    column = table.roles.get("status")
    told_otherwise = table.roles.keys() & {"outlived", "lower", "failures"} or told.survived_at
    if not (column or told_otherwise or told.status_column is not None):
        column = table.roles.get("mode")
    if not column:
        because = "no status column was found; set `status_column` too"
        told.refuse("failed", "survived", "failed_before", because=because)
        return _with_statuses_by_time(table, told)
    told.refuse("survived_at", because=f"{column} gives the statuses")
    if told.failed is not None:
        told.refuse("survived", because="`failed` is set")
    table = table.with_roles(status=column)
    completed, warnings = _by_convention(table, told)
    table = _with_modes(_with_outcomes(table, completed).warning(*warnings), completed)
    if "outlived" in table:
        message = "the time {} is marked as a survivor's, or left open, but the unit failed"
        agree = ~(table["outlived"].cells & table["failed"].cells)
        table.origin.require(agree, table["time"].cells, message)
    return table


def _with_statuses_by_time(table: Table, told: Told) -> Table:
    if "failures" in table:
        told.refuse("survived_at", because=f"{table['failures']} counts failures")
    elif outlived := table.roles.get("outlived"):
        told.refuse("survived_at", because="the survivors' times are marked")
        return table.with_roles(failed=replace(outlived, cells=~outlived.cells))
    elif stop := told.survived_at:
        time, source = table["time"].cells, f"the times ({stop:.15g} or later = survived)"
        if time.max() < stop:
            told.refuse("survived_at", because=f"the last time is {time.max():.15g}")
        return table.with_roles(failed=Column("", 0, time < stop, source=source))
    return table


def _by_convention(table: Table, told: Told) -> tuple[Told, list[str]]:
    """Complete the options where the codes are those of a known program, with a warning."""
    column, profile = table["status"], table.roles.get("profile")
    if column.heading.casefold() not in ("c", "censor", "censoring", "censored"):
        return told, []
    present, settled = {status_word(cell) for cell in column.values}, told.said.keys()
    survivors = {} if settled & {"failed", "survived"} else {"failed": 0}
    confirm = "set the option `failed` to '0' to confirm that, or else to '1'"
    if present == {"-1", "0", "1"} and "-1" not in map(status_word, told.survived or ()):
        told = told.model_copy(update={"failed_before": told.failed_before or -1})
        meaning = "-1 is taken to mark a failure before its time, and 1 a survivor, as in SurPyval"
    elif present <= {"0", "1"} and profile and "pattern" in headings.words(profile.heading):
        meaning = "1 is taken to mark a survivor, as in JMP"
    else:
        return told, []
    warnings = [f"in {column}, {meaning}; {confirm}"] if survivors else []
    return told.model_copy(update=survivors), warnings


def _with_outcomes(table: Table, told: Told) -> Table:
    column, time = table["status"], table["time"].cells
    if NO_VALUE in column.values:
        raise table.valueless(column, "status")
    words = {cell: status_word(cell) for cell in column.values}
    early = {} if told.failed_before is None else {status_word(told.failed_before): True}
    for absent in early.keys() - words.values():
        raise table.refusal(f"the option `failed_before` is {absent!r}, which {column} never is")
    present = [word for word in dict.fromkeys(words.values()) if word not in early]
    if told.survived:
        coding = codes.survivors_coding(table, column, told.survived)
    elif told.failed is not None:
        coding = codes.given_coding(status_word(told.failed), present)
    else:
        coding = codes.evident_coding(column.heading, set(present))
        named = told.status_column is not None
        if _holds_modes(table) and not (named and coding.keys() >= set(present)):
            coding = codes.modes_coding(table, column, time, named or told.mode_column is not None)
    coding |= early
    meanings: dict[str, list[str]] = {"failed": [], "failed before": [], "survived": []}
    for cell, word in words.items():
        if word not in coding:
            raise table.error(column.first(cell), codes.complaint(cell, column, told.failed, time))
        outcome = "failed before" if word in early else "failed" if coding[word] else "survived"
        meanings[outcome].append(show(cell))
    legend = "; ".join(f"{listing(cells)} = {word}" for word, cells in meanings.items() if cells)
    failed = column.each(lambda cell: coding[words[cell]])
    # Once the survivors are named, a single word such as "left" is a mode like any other.
    telling = {word for word in present if " " in word or not told.survived}
    before = column.each(lambda cell: words[cell] in {*early, *telling & codes.LEFT})
    if not table.roles.keys() & {"lower", "start"}:
        inside = column.each(lambda cell: words[cell] in telling & codes.INTERVAL)
        message = "the unit failed in an interval up to {}; name its start in `lower_column`"
        table.origin.require(~inside, time, message)
    return table.with_roles(
        failed=Column("", 0, failed, source=f"{column} ({legend})"),
        early=Column("", 0, before) if before.any() else None,
    )


def _holds_modes(table: Table) -> bool:
    """Whether the statuses are modes of failure, with a code of their own for survivors."""
    status = table["status"]
    return status is table.roles.get("mode") or names.role_of(status.heading) == "mode"


def _with_modes(table: Table, told: Told) -> Table:
    """The statuses may be the modes too, and a label that survivors share is no mode."""
    status, failed, mode = table["status"], table["failed"].cells, table.roles.get("mode")
    named = told.survived and told.failed_before is None
    if _holds_modes(table) or (named and len(set(map(status_word, status.cells[failed]))) > 1):
        return table.with_roles(mode=mode or status)
    if mode and told.mode_column is None:
        of_survivors = mode.codes[~mode.each(is_missing) & ~failed]
        if np.isin(of_survivors, mode.codes[failed]).any():
            return table.with_roles(mode=None)
    return table
