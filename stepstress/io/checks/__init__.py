"""A life test's columns and times, held against the plan of the test and the model.

Every column that the reader had no role for is used here, shown to be harmless, or named in a
warning. One that contradicts the plan is refused.
"""

import numpy as np

from stepstress.data.entries import distinct, listing, matches
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.checks import stresses, times, unused
from stepstress.io.checks.circumstances import Circumstances
from stepstress.io.checks.column import Further

__all__ = ["Circumstances", "against_plan"]


def against_plan(test: LifeTest, given: Circumstances) -> LifeTest:
    """The test with its final remarks and warnings, and with its times on the test's clock."""
    columns = Further.all_of(test)
    remarks = [remark for remark in test.remarks if not remark.startswith("ignored column")]
    if labels := _profile_column(test, columns, given):
        columns.remove(labels)
        test = test.changed(profile=np.array(labels.labels, dtype=object)[labels.codes])
        remarks.append(f"profile from {labels}")
    _check_one_profile(test, given)
    if test.clock == "step":
        test, source = stresses.on_test_clock(test, columns, given)
        remarks.append(f"times start again in each step, which {source} gives")

    held = [] if given.stepped else [c for c in columns if any(map(c.is_named, given.laws))]
    remarks += [f"stress from {column}" for column in held]
    columns = [column for column in columns if column not in held]
    if not (given.stepped or held):
        stresses.refuse_unnamed_stress(columns, given)
    found = stresses.compare(test, columns, given)
    warnings = [*found.warnings, *stresses.scale_warnings([*held, *found.identical], given)]
    warnings += unused.warnings(test, found.unexplained, given, held)
    agreeing = found.agreeing
    if test.log:
        by_row = stresses.compare(test.log, Further.all_of(test.log), given)
        warnings += [*by_row.warnings, *stresses.scale_warnings(by_row.identical, given)]
        warnings += unused.log_warnings(by_row.unexplained)
        columns += [*by_row.agreeing, *by_row.unexplained]
        agreeing = [*agreeing, *by_row.agreeing]
    warnings += [*_pooled_modes(test, given), *times.warnings(test, given)]

    remarks += [f"{column} agrees with the plan" for column in agreeing]
    if ignored := [column for column in columns if column not in agreeing]:
        remarks.append(f"ignored {listing(ignored)}")
    return test.changed(remarks=tuple(remarks), warnings=(*test.warnings, *warnings))


def _profile_column(test: LifeTest, columns: list[Further], given: Circumstances) -> Further | None:
    """The one column that holds the profiles' names, whatever its heading."""
    if test.profile is not None or len(given.profiles) < 2 or "profile" in test.origin.sources:
        return None
    found = [column for column in columns if given.profiles.keys() >= set(column.labels)]
    found = [column for column in found if not any(matches(column.heading, x) for x in given.laws)]
    return found[0] if len(found) == 1 and len(found[0].labels) > 1 else None


def _check_one_profile(test: LifeTest, given: Circumstances) -> None:
    if test.profile is None or not given.stepped or any(given.profiles):
        return
    if len(labels := distinct(test.profile)[0]) > 1:
        source = test.origin.sources.get("profile", "`profile`")
        raise InputError(
            f"{source} names the profiles {listing(map(repr, labels))}, but the plan has only one. "
            "Give each its steps in `profiles`, a table with the columns profile, start, end and "
            "stress. If all the units had the same steps, name the column in `ignore_column`",
            key=test.origin.file,
        )


def _pooled_modes(test: LifeTest, given: Circumstances) -> list[str]:
    if test.mode is None or given.modes:
        return []
    modes, codes = distinct(test.mode[test.status])
    counts = np.bincount(codes, test.count[test.status])
    if np.count_nonzero(counts) < 2:
        return []
    found = listing(
        f"{modes[at]!r} ({counts[at]:.0f})" for at in np.argsort(-counts, kind="stable")
    )
    return [
        f"failures of {len(modes)} modes are pooled, from "
        f"{test.origin.sources.get('mode', '`mode`')}: {found}. Name each that counts in the "
        "setting `mode`; units that failed otherwise are then survivors"
    ]
