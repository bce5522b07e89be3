"""Getting at a file's content: paths, encodings and size limits."""

import zipfile

import pytest

from stepstress.errors import InputError
from stepstress.io import files
from stepstress.io.tables import SIZE_LIMIT, delimited, workbook
from stepstress.io.text import read_text
from tests.io.clean import BODY, CLEAN


@pytest.mark.parametrize(
    ("encoding", "title"),
    [
        *((name, "Prüfung bei 85 °C") for name in ("utf-8", "utf-8-sig", "cp1252")),
        *((f"utf-{name}", "寿命試験") for name in ("16", "16-le", "16-be", "32")),
        ("cp1251", "Испытание ламп на долговечность при повышенном напряжении"),
    ],
)
def test_encodings(read, folder, encoding, title):
    content = f"{title}\ntime,status,count\n{BODY}"
    assert read(content.replace("\n", "\r\n").encode(encoding)) == CLEAN
    assert read_text(folder / "life.csv", limit=1000) == content


def test_a_code_page_that_is_hard_to_guess(read):
    body = "寿命試験\ntime,status,count\n" + BODY
    assert read(body.encode("cp932")) == CLEAN
    named = body.replace("time", "時間").encode("cp932")
    assert read(named, encoding="cp932", time_column="時間") == CLEAN


def test_unreadable_paths(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        files.read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="a folder"):
        files.read(tmp_path)
    (tmp_path / "latin").write_bytes(b"a\n\xe9\n")
    with pytest.raises(InputError, match="line 2 is not utf-8"):
        read_text(tmp_path / "latin", limit=10, encoding="utf-8")


def test_size_limits(read, tmp_path):
    with (tmp_path / "large.csv").open("wb") as large:
        large.truncate(SIZE_LIMIT + 1)
    with pytest.raises(InputError, match="larger than the limit of 20 MB"):
        files.read(tmp_path / "large.csv")
    with pytest.raises(InputError, match="limit of 1,048,576 lines"):
        read("1\n" * (delimited.MOST_LINES + 1))
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.getinfo("xl/workbook.xml").file_size = workbook.UNZIPPED_LIMIT + 1
    with pytest.raises(InputError, match="unzipped, the workbook is larger"):
        files.read(tmp_path / "large.xlsx")
