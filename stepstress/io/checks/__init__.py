"""A life test's columns and times, held against the plan of the test and the model.

Every column that the reader had no role for is used here, shown to be harmless, or named in a
warning. One that contradicts the plan is refused.
"""

import numpy as np

from stepstress.data.entries import distinct, listing
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.checks import step_clock, stresses, times, unused
from stepstress.io.checks.circumstances import Circumstances
from stepstress.io.files.further import Further
from stepstress.io.files.logs import Log

__all__ = ["Circumstances", "against_plan"]


def against_plan(test: LifeTest, given: Circumstances) -> LifeTest:
    """The test with its final remarks and warnings, and with its times on the test's clock."""
    remarks = [remark for remark in test.remarks if not remark.startswith("ignored column")]
    test = _with_profiles(test.changed(remarks=tuple(remarks)), given)
    if test.clock == "step":
        test = step_clock.on_test_clock(test, given)
        test = log.fold() if (log := Log.find(test)) else test

    columns = Further.all_of(test)
    held = [] if given.stepped else [c for c in columns if any(map(c.is_named, given.laws))]
    columns = [column for column in columns if column not in held]
    if not (given.stepped or held):
        stresses.refuse_unnamed_stress(columns, given)
    found = stresses.compare(test, columns, given)
    warnings = unused.warnings(test, found.unexplained, given, held)
    if test.log:
        columns += (varying := Further.all_of(test.log))
        by_row = stresses.compare(test.log, varying, given)
        warnings += unused.log_warnings(test.log, by_row.unexplained)
        found.extend(by_row)
    warnings += [*found.warnings, *stresses.scale_warnings([*held, *found.identical], given)]
    warnings += [*_pooled_modes(test, given), *times.warnings(test, given)]

    remarks = [*test.remarks, *(f"stress from {column}" for column in held)]
    remarks += [f"{column} agrees with the plan" for column in found.agreeing]
    if ignored := [column for column in columns if column not in found.agreeing]:
        remarks.append(f"ignored {listing(ignored)}")
    return test.changed(remarks=tuple(remarks), warnings=(*test.warnings, *warnings))


def _with_profiles(test: LifeTest, given: Circumstances) -> LifeTest:
    """With the column that holds the profiles' names, whatever its heading."""
    if test.profile is not None:
        return _check_profiles(test, given)
    if len(given.profiles) < 2 or "profile_column" in test.origin.said:
        return test
    # Numbers are too common to be taken for names.
    found = [
        c for c in Further.all_of(test) if c.numbers is None and c.kinds <= len(given.profiles)
    ]
    found = [column for column in found if given.profiles.keys() >= set(column.labels)]
    if len(found) != 1:
        return test
    (column,) = found
    return test.changed(
        profile=np.array(column.labels, dtype=object)[column.codes],
        columns={heading: x for heading, x in test.columns.items() if heading != column.heading},
        remarks=(*test.remarks, f"profile from {column}"),
    )


def _check_profiles(test: LifeTest, given: Circumstances) -> LifeTest:
    assert test.profile is not None
    column = Further(test.origin.headings.get("profile", "profile"), test.profile)
    named = given.profiles.keys() - {"", "all"}
    if named or column.kinds == 1:
        return test
    if not given.stepped and any(given.laws):
        # The stresses make the groups, so this is one more label, to be judged like the others.
        return test.changed(profile=None, columns={**test.columns, column.heading: test.profile})
    raise InputError(
        f"{column.shown} names several profiles, but the plan does not. Give "
        "each its steps in `profiles`, a table with the columns profile, start, end and stress, in "
        "place of `changes` and `stress`. If all the units had the same steps, "
        f"{column.ignoring}",
        key=test.origin.file,
    )


def _pooled_modes(test: LifeTest, given: Circumstances) -> list[str]:
    if test.mode is None or given.modes:
        return []
    modes, codes = distinct(test.mode[test.status])
    counts = np.bincount(codes, test.count[test.status])
    if np.count_nonzero(counts) < 2:
        return []
    order = np.argsort(-counts, kind="stable")
    found = listing(f"{modes[at]!r} ({counts[at]:.0f})" for at in order)
    return [
        f"failures of {len(modes)} modes are pooled, from column "
        f"{test.origin.headings.get('mode', 'mode')!r}: {found}. Name each that counts in the "
        "setting `mode`; units that failed otherwise are then survivors"
    ]
