import openpyxl
import pytest

from stepstress.io import files
from tests.io.kinds import CASES


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.fixture(scope="module")
def read(folder):
    def read(content, **options):
        path = folder / "life.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return files.read(path, **options)

    return read


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for title, rows in sheets.items():
            sheet = made.create_sheet(title)
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "life.xlsx")
        return tmp_path / "life.xlsx"

    return book


@pytest.fixture
def saved(tmp_path):
    """The path of one of the files in cases/, or of a new file with this text."""

    def saved(content, name="life.csv"):
        if "\n" not in content:
            return CASES / content
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return saved
