import openpyxl
import pytest

from stepstress.io import files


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
