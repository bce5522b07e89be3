import resource
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stepstress
from stepstress import InputError
from stepstress.campaign.collect import build_database
from stepstress.store.arrow import Block
from stepstress.store.parts import Part, writing
from stepstress.store.seal import is_intact
from tests.support import run_directly, study

pytestmark = pytest.mark.usefixtures("scratch")
FORMAT_1 = Path(__file__).with_name("format-1.sqlite")
LEADING = "study model n w1 w2 parameter prior lambda alpha method omega c level"


def test_a_part_keeps_its_arrays_and_any_change_to_it_is_found():
    columns = {"x": np.array([np.nan, np.inf]), "wide": np.array([[True, False], [False, True]])}
    path = Path("a.parquet")
    with writing(path) as part:
        part.add("piece", [Block(columns, 2)])
    np.testing.assert_equal(Part(path).columns("piece"), columns)
    content = path.read_bytes()
    assert not is_intact(Path(shutil.copy(path, "b.parquet")))
    for at in range(len(content)):
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]):
            path.write_bytes(damaged)
            assert not is_intact(path)


def test_pieces_of_any_shape_come_back_from_one_part_and_from_its_copy():
    generator, pieces = np.random.default_rng(0), {}
    for number, rows in enumerate([3, 60_000, 1, 9, 70_000, 5]):
        wide = generator.integers(9, size=(rows, 1 + number))
        pieces[str(number)] = {
            "wide": wide if number < 3 else wide / 7,
            "flags": generator.random((rows, 3)) < 0.5,
            f"only_{number}": np.where(generator.random(rows) < 0.3, np.nan, 0.1),
            "whole": generator.integers(9, size=rows),
            "note": generator.choice(np.array(["", "a", f"é {number}"], object), rows),
        }
    with writing(Path("a.parquet")) as part:
        for name, columns in pieces.items():
            types = {column: values.dtype.name for column, values in columns.items()}
            part.add(name, [Block(columns, len(columns["wide"]))], types)
        part.about = {"seconds": 6}
    Part(Path("a.parquet")).copy(["4", "2"], Path("b.parquet"))
    for path, names in (("a.parquet", list(pieces)), ("b.parquet", ["4", "2"])):
        part = Part(Path(path))
        assert list(part.pieces) == names and part.about == {"seconds": len(names)}
        for name in names:
            assert part.columns(name).keys() == pieces[name].keys()
            for column, values in part.columns(name).items():
                np.testing.assert_array_equal(values, pieces[name][column], strict=True)
    notes = np.concatenate([columns["note"] for columns in pieces.values()])
    assert pd.read_parquet("a.parquet").note.fillna("").tolist() == notes.tolist()


def test_the_views_keep_every_released_column_in_its_place():
    run_directly(study())
    assert " ".join(stepstress.load().columns).startswith(
        f"{LEADING} truth measure value mcse replicates defined"
    )
    assert " ".join(stepstress.load(view="fits").columns).startswith(
        f"{LEADING} estimate lower upper note"
    )
    for view in stepstress.query(
        "SELECT name FROM sqlite_master WHERE type = 'view'", FORMAT_1
    ).name:
        released = list(stepstress.load(FORMAT_1, view).columns)
        assert list(stepstress.load(view=view).columns[: len(released)]) == released


def test_a_store_of_format_1_opens_whole():
    """Made by `stepstress run format-1.yaml`. Never make it again: add one for a new format."""
    views = ("performance", "fits", "notes", "audits")
    assert all(len(stepstress.load(FORMAT_1, view)) for view in views)
    found = stepstress.query(
        "SELECT estimate FROM fits WHERE method = 'mle' AND parameter = 'p1'", FORMAT_1
    )
    assert found.estimate.tolist() == [4 / 97]
    widths = stepstress.query(
        "SELECT value FROM performance WHERE method = 'exact' AND measure = 'width'", FORMAT_1
    )
    assert np.isinf(widths.value).all() and len(widths)


def test_a_newer_store_is_neither_read_nor_replaced():
    plan = run_directly(study())
    with closing(sqlite3.connect(plan.folder.database)) as connection:
        connection.execute("PRAGMA user_version = 99")
    for action in (stepstress.load, lambda: build_database(plan)):
        with pytest.raises(InputError, match=r"format 99.*upgrade"):
            action()


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM measure",
        "DROP VIEW fits",
        "CREATE TEMP TABLE t (x)",
        "ATTACH 'other.db' AS other",
        "VACUUM INTO 'other.db'",
        "PRAGMA user_version = 5",
        "UPDATE sqlite_master SET sql = ''",
        "SELECT 1; DELETE FROM measure",
    ],
)
def test_queries_cannot_write(statement):
    store = Path(shutil.copy(FORMAT_1, "a b?#%.sqlite"))
    assert stepstress.query("SELECT sum(value) AS x FROM json_each('[1, 2]')", store).x[0] == 3
    with pytest.raises(InputError, match=r"read-only|one statement|may not be modified"):
        stepstress.query(statement, store)
    assert store.read_bytes() == FORMAT_1.read_bytes() and list(Path().iterdir()) == [store]


def test_other_files_are_not_taken_for_stores():
    Path("text").write_text("not a database, but long enough to be looked at" * 9)
    for store, message in (
        (None, "no store under"),
        ("none", "no store at"),
        ("text", "not a readable"),
    ):
        with pytest.raises(InputError, match=message):
            stepstress.load(store)


def test_a_full_disk_leaves_the_previous_database():
    plan = run_directly(study())
    before, limits = plan.folder.database.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
    try:
        with pytest.raises(OSError, match="was left as it was"):
            build_database(plan)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert plan.folder.database.read_bytes() == before
    assert not list(plan.folder.root.glob(".*.tmp"))
