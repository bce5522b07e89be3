"""Life tests from workbooks."""

import datetime
import re
import zipfile

import openpyxl
import pytest

from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io import files
from tests.io.clean import CLEAN, ROWS
from tests.io.kinds import LABS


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


def edited(path, edit):
    """The workbook with `edit` applied to its sheet's XML."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, edit(content) if "worksheets/" in name else content)
    return path


@pytest.mark.parametrize("name", ["hours-format.xls", "merged-elapsed.xls"])
def test_elapsed_times_in_an_xls_are_not_days(name):
    test = files.read(LABS / name)
    assert (test.time.tolist(), test.time_unit) == ([12, 30, 280, 310, 1500], "hours")


@pytest.mark.parametrize(
    ("name", "cells"),
    [("formulas.xls", "A5, A6"), ("status-formulas.xls", "B3, B4"), ("no-cell-names.xlsx", "A4")],
)
def test_cells_with_no_value_are_named(name, cells):
    with pytest.raises(InputError, match=f"never calculated, in {cells};"):
        files.read(LABS / name)


def test_a_sheet_whose_rows_and_cells_have_no_names(book):
    def unnamed(xml):
        return re.sub(rb' r="[A-Z]*\d+"', b"", xml)

    assert files.read(edited(book(A=ROWS), unnamed)) == CLEAN
    with pytest.raises(InputError, match=r"row 5: the count .* in C5;"):
        files.read(edited(book(A=[*ROWS, (5000, 0, "=1+1")]), unnamed))


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    assert files.read(LABS / "merged-status.xlsx") == LifeTest([12, 30, 280, 1500])
    assert files.read(LABS / "merged-elapsed.xls").status.tolist() == [1, 1, 1, 0, 0]

    spanned = '<t:table-cell t:number-rows-spanned="2"><x:p>S</x:p></t:table-cell>'
    plain = "<t:table-cell><x:p>{}</x:p></t:table-cell>".format
    rows = [plain("time") + plain("status"), plain(5) + plain("F"), plain(7) + spanned, plain(9)]
    spaces = zip("otx", ("office", "table", "text"), strict=True)
    declared = " ".join(f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{y}:1.0"' for x, y in spaces)  # fmt: skip
    table = "".join(f"<t:table-row>{row}</t:table-row>" for row in rows)
    body = f'<o:body><o:spreadsheet><t:table t:name="A">{table}</t:table></o:spreadsheet></o:body>'
    with zipfile.ZipFile(tmp_path / "life.ods", "w") as archive:
        archive.writestr(
            "content.xml", f"<o:document-content {declared}>{body}</o:document-content>"
        )
    assert files.read(tmp_path / "life.ods") == LifeTest([5, 7, 9], [1, 0, 0])


def test_merged_headings_and_rows_of_double_height_add_no_units(tmp_path):
    made = openpyxl.Workbook()
    for row in [("Time", "Status"), ("h",), (5, "F"), (), (7, "S"), ()]:
        made.active.append(row)
    for cells in ("B1:B2", "A3:A4", "B3:B4", "A5:A6", "B5:B6"):
        made.active.merge_cells(cells)
    made.save(tmp_path / "tall.xlsx")
    test = files.read(tmp_path / "tall.xlsx")
    assert (test, test.time_unit) == (LifeTest([5, 7], [1, 0]), "h")


@pytest.mark.parametrize("days", [None, -2e11, -1e11, 1e9, 1e300])
def test_an_absurd_duration_is_refused_in_silence(tmp_path, capfd, days):
    made = openpyxl.Workbook()
    made.active["A1"], made.active["A2"] = "Hours", days
    made.active["A2"].number_format = "[h]:mm"
    made.save(tmp_path / "absurd.xlsx")
    with pytest.raises(InputError, match="out of all range"):
        files.read(tmp_path / "absurd.xlsx" if days else LABS / "absurd-duration.xlsx")
    assert capfd.readouterr().err == ""
