"""A life test's columns and times, held against the plan of the test and the model.

Every column that the reader had no role for is used here, shown to be harmless, or named in a
warning. One that contradicts the plan is refused.
"""

import numpy as np

from stepstress.data.entries import distinct, folded, listing
from stepstress.data.life_test import LifeTest
from stepstress.data.stress_profile import MAX_SEGMENTS
from stepstress.errors import InputError
from stepstress.io.files.further import Further
from stepstress.io.files.guesses import Guesser
from stepstress.io.files.logs import Log
from stepstress.numerics.arrays import Array
from stepstress.study.against_plan import step_clock, stresses, times
from stepstress.study.against_plan.circumstances import Circumstances

__all__ = ["Circumstances", "against_plan"]


def against_plan(test: LifeTest, given: Circumstances) -> LifeTest:
    """The test with its final remarks and warnings, and with its times on the test's clock."""
    remarks = [remark for remark in test.remarks if remark != test.origin.ignored]
    test = _with_profiles(test.changed(remarks=tuple(remarks)), given)
    if test.clock == "step":
        test = step_clock.on_test_clock(test, given)
        test = log.fold() if (log := Log.find(test)) else test

    columns = Further.all_of(test)
    held = [column for column in columns if any(map(column.is_named, given.held))]
    columns = [column for column in columns if column not in held]
    if not (given.stepped or held):
        stresses.refuse_unnamed_stress(columns, given)
    agreeing, unexplained, warnings = stresses.compare(test, columns, given)
    if unexplained:
        guesser = Guesser(test, stepped=given.stepped, n=given.n or 0)
        warnings += guesser.warnings(unexplained, _groups(test, held))
    if test.log:
        columns += (varying := Further.all_of(test.log))
        agreeing_by_row, unexplained, of_rows = stresses.compare(test.log, varying, given)
        agreeing += agreeing_by_row
        warnings += Guesser(test.log).log_warnings(unexplained) + of_rows
    warnings += stresses.held_warnings(test, held, given)
    warnings += [*_pooled_modes(test, given), *times.warnings(test, given)]

    remarks = [*test.remarks, *(f"stress from {column}" for column in held)]
    remarks += [f"{column} agrees with the plan" for column in agreeing]
    if ignored := [column for column in columns if column not in agreeing]:
        remarks.append(f"ignored {listing(ignored)}")
    return test.changed(remarks=tuple(remarks), warnings=(*test.warnings, *warnings))


def _groups(test: LifeTest, held: list[Further]) -> Array:
    """A number for each entry, the same for those that had the same stresses."""
    labels = [column.codes for column in held]
    labels += [] if test.profile is None else [distinct(test.profile)[1]]
    group = np.zeros(len(test.time), dtype=np.intp)
    for codes in labels:
        group = np.unique(group * len(group) + codes, return_inverse=True)[1]
    return group


def _with_profiles(test: LifeTest, given: Circumstances) -> LifeTest:
    """With each row's profile, spelt as in the plan. Its column may have any heading."""
    spelt = {folded(label): label for label in given.profiles}
    if test.profile is None and len(spelt) > 1 and "profile_column" not in test.origin.said:
        # Numbers are too common to be taken for names.
        named = [c for c in Further.all_of(test) if not c.is_read and c.kinds <= MAX_SEGMENTS]
        if len(found := [c for c in named if spelt.keys() >= set(map(folded, c.values))]) == 1:
            test = test.changed(
                profile=found[0].cells,
                columns={name: x for name, x in test.columns.items() if name != found[0].heading},
                remarks=(*test.remarks, f"profile from {found[0]}"),
            )
    if test.profile is None:
        return test
    column = Further.of(test.origin.headings.get("profile", "profile"), test.profile)
    if given.profiles.keys() - {"", "all"}:
        respelt = {x: x if x in given.profiles else spelt.get(folded(x), x) for x in column.values}
        return test.changed(profile=column.each(respelt.get, object))
    if column.kinds == 1:
        return test
    if not given.stepped and given.held:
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
