"""Life tests from xlsx workbooks."""

import datetime

import openpyxl
import pytest

from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io import files
from tests.io.clean import CLEAN, ROWS


def test_a_workbook_with_a_title_and_a_sheet_of_notes(book):
    rows = [(), (None, "Fan test"), (None, "Time (h)", "Failed", "Qty")]
    rows += [(None, 280.5, True, 1), (None, "1310", True, 2), (), (None, 4000, False, 8)]
    test = files.read(book(Notes=[("About the rig",)], Fans=rows))
    assert test == CLEAN
    assert test.locate(2).endswith("life.xlsx, sheet 'Fans', row 7")


def test_stored_numbers_are_never_ambiguous(book):
    assert files.read(book(A=[(1.324,), (400,)])) == LifeTest([1.324, 400])


def test_several_sheets_need_the_option(book):
    path = book(Old=[("time",), (5,)], New=ROWS)
    assert files.read(path, sheet="new") == files.read(path, sheet=2) == CLEAN
    with pytest.raises(InputError, match="'Old', 'New' all hold numbers; set the option `sheet`"):
        files.read(path)
    with pytest.raises(InputError, match="unknown sheet 3"):
        files.read(path, sheet=3)


@pytest.mark.parametrize(
    "cell", ["#DIV/0!", "=A2*2", datetime.date(2024, 1, 2), datetime.timedelta(hours=30), True]
)
def test_workbook_cells_that_are_not_numbers(book, cell):
    with pytest.raises(InputError, match=r"row .: the time .*is not a (number|duration)"):
        files.read(book(A=[("time",), (5,), (cell,)]))


def test_a_stray_far_cell_is_refused_before_loading(tmp_path):
    made = openpyxl.Workbook()
    made.active["A1"], made.active["XFD1048576"] = 5, "x"
    made.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="1,048,576 rows and 16,384 columns"):
        files.read(tmp_path / "far.xlsx")
