"""Queries that reach single replicates. DuckDB reads the Parquet parts where they lie."""

import glob
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from stepstress.errors import InputError
from stepstress.store import columns, dialect
from stepstress.store.folder import Folder
from stepstress.store.parts import Part, contents
from stepstress.store.query import Parameters, plain_parameters, select, view_names

_STEPS = {"estimates": "estimate", "intervals": "interval"}
_TYPES = {"TEXT": pa.string(), "INTEGER": pa.int64(), "REAL": pa.float64()}
_SAMPLE_TYPES = dict.fromkeys(("parameter", "method", "bound", "note"), "TEXT")
_SAMPLE_TYPES["replicate"] = "BIGINT"
_OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
}


def select_samples(
    store: sqlite3.Connection, root: Path, query: str, parameters: Parameters = ()
) -> pa.Table:
    """One SELECT on the views of `store`, and on the parts in the results folder `root`."""
    views = [*view_names(store), *_STEPS]
    with duckdb.connect(config=_OFFLINE) as engine:
        try:
            # A large campaign's views take seconds to prepare.
            for view in [view for view in views if view in query.lower()] or views:
                if view in _STEPS:
                    _add_samples(engine, store, Folder(root), view)
                else:
                    engine.register(view, _as_arrow(store, view))
            dialect.follow_sqlite(engine)
            engine.execute("SET enable_progress_bar = false")
            engine.execute("SET allowed_directories = ?", [_readable(Folder(root))])
            engine.execute("SET enable_external_access = false")
            engine.execute("SET lock_configuration = true")
            return _without_decimals(dialect.answer(engine, query, plain_parameters(parameters)))
        except duckdb.PermissionException:
            raise InputError("queries read nothing outside the results folder") from None
        except (duckdb.Error, pa.ArrowException) as error:
            raise InputError(f"SQL (DuckDB): {error}") from None


def _readable(folder: Folder) -> list[str]:
    """The results folder, and the places that its folders of parts may be links to."""
    stores = [folder.parts, folder.unused]
    places = [folder.root, *stores, *(inner for store in stores for inner in store.glob("*"))]
    paths = {str(path) for place in places if place.is_dir() for path in (place, place.resolve())}
    return sorted(paths | set(map(glob.escape, paths)))


def _add_samples(
    engine: duckdb.DuckDBPyConnection, store: sqlite3.Connection, folder: Folder, view: str
) -> None:
    """Studies that share an analysis share its parts, and each sees its own replicates."""
    own = columns.PER_SAMPLE[view]
    types = {name: _SAMPLE_TYPES.get(name, "DOUBLE") for name in (*columns.METHOD, *own)}
    # An empty row set names every column, even where there is no part or only older ones.
    blanks = ", ".join(f'NULL::{kind} AS "{name}"' for name, kind in types.items())
    parts = f"(SELECT NULL::TEXT AS analysis, {blanks} WHERE false)"
    for number, rows in enumerate(_relations(engine, _pieces(store, folder, view))):
        rows.create_view(f"_{view}_{number}")
        parts += f" UNION ALL BY NAME FROM _{view}_{number}"
    engine.register(f"_{view}_keys", keys := _keys(store))
    wanted = (*columns.LEADING, *own, *columns.METHOD, *keys.column_names)
    names = dict.fromkeys(name for name in wanted if name != "samples")
    listed = ", ".join(f'{"part" if name in types else "owner"}."{name}"' for name in names)
    engine.execute(
        f"CREATE VIEW {view} AS SELECT {listed} FROM ({parts}) AS part "
        f"JOIN _{view}_keys AS owner USING (analysis) WHERE part.replicate < owner.samples"
    )


def _pieces(store: sqlite3.Connection, folder: Folder, view: str) -> dict[Path, list[str]]:
    """Those that the store was built from, by the parts where a later run may have moved them."""
    spans = []
    for job in select(store, "SELECT * FROM job WHERE step = ?", [_STEPS[view]]).records():
        for name in (job.get("pieces") or job["part"].removesuffix(".parquet")).split():
            analysis, start, stop = name.replace("-", ".").split(".")
            spans.append((analysis, int(start), int(stop), name, job["part"]))
    # A shorter study's last piece starts where one of a longer study's does, and is left out.
    longest = {(analysis, start): where for analysis, start, _, *where in sorted(spans)}
    paths = [path for x in (folder.unused, folder.parts) for path in x.glob(f"{view}*/*.parquet")]
    homes = {name: path for path, names in contents(paths).items() for name in names}
    found = defaultdict(list)
    for name, part in longest.values():
        if name not in homes:
            missing = folder.parts / view / part
            raise InputError(f"{missing} is missing or damaged; run the campaign again")
        found[homes[name]].append(name)
    return found


def _relations(
    engine: duckdb.DuckDBPyConnection, pieces: Mapping[Path, Sequence[str]]
) -> Iterator[duckdb.DuckDBPyRelation]:
    """The parts that are wanted whole together, and the wanted rows of each other one."""
    read = partial(engine.read_parquet, union_by_name=True, hive_partitioning=False)
    whole = []
    for path, names in pieces.items():
        extents = Part(path).pieces
        if len(names) == len(extents):
            whole.append(glob.escape(str(path)))
        else:
            wanted = (extents[name] for name in names)
            tests = (
                f"file_row_number BETWEEN {x.first} AND {x.first + x.rows - 1}" for x in wanted
            )
            yield read(glob.escape(str(path)), file_row_number=True).filter(" OR ".join(tests))
    if whole:
        yield read(whole)


def _keys(store: sqlite3.Connection) -> pa.Table:
    """What each analysis of each study is about, and how many samples it has."""
    types = _declared_types(store, "performance")
    names = [name for name in types if name in columns.ABOUT]
    listed = ", ".join(f'performance."{name}"' for name in names)
    query = f"""
        SELECT {listed}, samples FROM performance
        JOIN (SELECT study, scenario, samples FROM scenario JOIN study ON study.id = study_id)
        USING (study, scenario) GROUP BY study, analysis, prior
    """
    return _table(
        select(store, query).values, {n: types[n] for n in names} | {"samples": "INTEGER"}
    )


def _as_arrow(store: sqlite3.Connection, view: str) -> pa.Table:
    return _table(select(store, f'SELECT * FROM "{view}"').values, _declared_types(store, view))


def _declared_types(store: sqlite3.Connection, view: str) -> dict[str, str]:
    return {
        name: kind for _, name, kind, *_ in select(store, f'PRAGMA table_info("{view}")').values
    }


def _table(rows: Sequence[Sequence[Any]], types: dict[str, str]) -> pa.Table:
    arrays = (_array([row[at] for row in rows], kind) for at, kind in enumerate(types.values()))
    return pa.table(list(arrays), list(types))


def _array(values: list[Any], declared: str) -> pa.Array:
    """SQLite lets one column mix numbers and text, as `use` does. Then all of it becomes text."""
    if any(isinstance(value, str) for value in values):
        return pa.array([None if value is None else str(value) for value in values], pa.string())
    return pa.array(values, _TYPES.get(declared, pa.float64()))


def _without_decimals(table: pa.Table) -> pa.Table:
    """DuckDB makes decimals of literals and of sums of integers, which NumPy cannot work with."""
    for at, field in enumerate(table.schema):
        if pa.types.is_decimal(field.type):
            digits = table.column(at).cast(pa.string())
            plain = digits.cast(pa.float64() if field.type.scale else pa.int64())
            table = table.set_column(at, field.name, plain)
    return table
