import ast
import pickle
from collections import Counter
from pathlib import Path

import numpy as np

import stepstress
from stepstress.inference.notes import Note, first_note, is_noted, join_notes, note_where, worded

FEW = Note("few", "few failures")
EMPTY = Note("empty", "no failure at {stress}")


def test_each_sample_has_its_own_notes_in_the_order_that_they_were_joined():
    empty = EMPTY.about(stress="volts")
    notes = join_notes(note_where([1, 0, 1, 0], empty), None, note_where([1, 1, 0, 0], FEW))
    assert notes.tolist() == [(empty, FEW), (FEW,), (empty,), ()]
    assert is_noted(notes).tolist() == [True, True, True, False]
    assert worded(notes).tolist() == [
        "no failure at volts | few failures",
        "few failures",
        "no failure at volts",
        "",
    ]


def test_a_note_for_all_samples_goes_to_each():
    assert join_notes(FEW, note_where([0, 1], FEW)).tolist() == [(FEW,), (FEW, FEW)]
    assert worded(join_notes(None, FEW)).item() == "few failures"


def test_the_first_case_that_holds_gives_the_note():
    notes = first_note((np.array([1, 0, 0]), FEW), (np.array([1, 1, 0]), EMPTY))
    assert notes.tolist() == [(FEW,), (EMPTY,), ()]


def test_a_fact_is_only_text():
    note = pickle.loads(pickle.dumps(EMPTY.about(stress="{a} | b")))
    assert note == EMPTY.about(stress="{a} | b") != EMPTY.about(stress="b")
    assert str(note) == "no failure at {a} | b"


def test_no_two_notes_of_the_package_share_a_code():
    codes = Counter(
        node.args[0].value
        for path in Path(stepstress.__file__).parent.rglob("*.py")
        if "Note(" in (source := path.read_text())
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Note"
    )
    assert codes and [code for code, count in codes.items() if count > 1] == []
