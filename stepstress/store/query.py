"""Read-only queries on a store."""

import math
import re
import sqlite3
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stepstress.errors import InputError, warn

if TYPE_CHECKING:
    from pandas import DataFrame

APPLICATION_ID = int.from_bytes(b"Step")
FORMAT_VERSION = 1
OLDEST_SQLITE = (3, 32)

Parameters = Sequence[Any] | Mapping[str, Any]

_READING = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
_DESCRIBING = {"table_info", "table_xinfo", "table_list", "index_list", "foreign_key_list"}
# Text, comments and the other quotes are matched only so that what is inside them is skipped.
_QUOTED = re.compile(r"""'[^']*'|--.*|/\*[\s\S]*?\*/|`[^`]*`|\[[^]]*]|"((?:[^"]|"")*)\"""")


@dataclass(frozen=True)
class Rows:
    columns: Sequence[str]
    values: Sequence[Sequence[Any]]

    def records(self) -> list[dict[str, Any]]:
        for name, count in Counter(self.columns).items():
            if count > 1:
                raise InputError(f"{count} columns are named {name!r}; tell them apart with AS")
        return [dict(zip(self.columns, row, strict=True)) for row in self.values]

    def to_frame(self) -> "DataFrame":
        import pandas  # Slow to import, and most fits never need it.

        return pandas.DataFrame(list(self.values), columns=list(self.columns))


def find_store(path: Path | None) -> Path:
    """`path`, the store in it if it is a folder, or else the only store under `results/`."""
    if path is not None:
        return path / "results.sqlite" if path.is_dir() else path
    stores = sorted(Path("results").glob("*/results.sqlite"))
    if not stores:
        raise InputError("there is no store under results/; run a campaign, or name one with --db")
    if len(stores) > 1:
        raise InputError(f"choose a store with --db: {', '.join(map(str, stores))}")
    return stores[0]


@contextmanager
def open_store(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.is_file():
        raise InputError(f"there is no store at {path}")
    try:
        connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
    except sqlite3.Error as error:
        raise InputError(f"{path} cannot be opened: {error}") from None
    with closing(connection):
        try:
            (application,) = connection.execute("PRAGMA application_id").fetchone()
            (version,) = connection.execute("PRAGMA user_version").fetchone()
        except sqlite3.Error as error:
            raise InputError(f"{path} is not a readable stepstress store: {error}") from None
        if application != APPLICATION_ID:
            raise InputError(f"{path} is not a stepstress store")
        if version > FORMAT_VERSION:
            raise NewerStoreError(
                f"{path} has store format {version}, and this stepstress reads up to "
                f"{FORMAT_VERSION}; upgrade stepstress"
            )
        add_functions(connection)
        yield connection


class NewerStoreError(InputError):
    """A store that a later release wrote."""


def check_replaceable(path: Path) -> None:
    """A missing or damaged store can be built again; a later release's must not be replaced."""
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise InputError(
            f"campaigns need SQLite {'.'.join(map(str, OLDEST_SQLITE))} or later, and this Python "
            f"has {sqlite3.sqlite_version}; one from conda-forge or uv brings its own"
        )
    try:
        with open_store(path):
            return
    except NewerStoreError:
        raise
    except InputError:
        return


def select(connection: sqlite3.Connection, query: str, parameters: Parameters = ()) -> Rows:
    """Run one statement that only reads. A read-only file alone would still allow ATTACH."""

    def authorise(action: int, subject: str | None, detail: str | None, *_: str | None) -> int:
        describes = action == sqlite3.SQLITE_PRAGMA and (
            subject in _DESCRIBING or (subject == "user_version" and detail is None)
        )
        # Table-valued functions such as json_each declare themselves in the schema table.
        declares = action == sqlite3.SQLITE_UPDATE and subject == "sqlite_master"
        allowed = action in _READING or describes or declares
        return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY

    parameters = plain_parameters(parameters)
    connection.set_authorizer(authorise)
    try:
        cursor = connection.execute(query, parameters)
        if cursor.description is None:
            raise InputError("the query is empty")
        return Rows([column[0] for column in cursor.description], cursor.fetchall())
    except (sqlite3.Error, ValueError) as error:
        refused = any(word in str(error) for word in ("authoriz", "readonly", "cannot modify"))
        raise InputError("queries are read-only" if refused else f"SQL: {error}") from None
    finally:
        connection.set_authorizer(None)


def view_names(connection: sqlite3.Connection) -> list[str]:
    found = select(connection, "SELECT name FROM sqlite_master WHERE type = 'view'")
    return [name for (name,) in found.values]


def plain_parameters(parameters: Parameters) -> Parameters:
    """NumPy's numbers as Python's. SQLite would take them for bytes, and match the wrong rows."""
    if isinstance(parameters, Mapping):
        return {name: _plain(value) for name, value in parameters.items()}
    if isinstance(parameters, str) or not hasattr(parameters, "__len__"):
        raise InputError(f"must be a list, such as [{parameters!r}]", key="parameters")
    return [_plain(value) for value in parameters]


def _plain(value: Any) -> Any:
    if hasattr(value, "dtype"):
        if value.ndim:
            raise InputError("each must be one value, not an array", key="parameters")
        # Through its digits, so that a 32-bit 0.1 is 0.1.
        value = float(str(value)) if value.dtype.kind == "f" else value.item()
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise InputError("a whole number must be below 2**63 in size", key="parameters")
    return value


def warn_of_quotes(connection: sqlite3.Connection, query: str, parameters: Parameters = ()) -> None:
    """SQLite takes a name in double quotes that is no column for text, so avg("valeu") is 0.

    In backticks it refuses one, so each name is tried in those.
    """
    for word in dict.fromkeys(m[1] for m in _QUOTED.finditer(query) if m[1] is not None):

        def strictly(match: re.Match[str], word: str = word) -> str:
            name = word.replace('""', '"').replace("`", "``")
            return f"`{name}`" if match[1] == word else match[0]

        try:
            connection.execute(
                f"EXPLAIN {_QUOTED.sub(strictly, query)}", plain_parameters(parameters)
            )
        except sqlite3.Error as error:
            if "no such column" in str(error):
                nearest = get_close_matches(word.lower(), _column_names(connection), n=1, cutoff=0)
                warn(
                    f'"{word}" is not a column here, so it was taken as text. The nearest column '
                    f"is {nearest[0]}; for text, use single quotes"
                )


def _column_names(connection: sqlite3.Connection) -> set[str]:
    query = "SELECT c.name FROM sqlite_master AS t, pragma_table_info(t.name) AS c"
    return {name for (name,) in connection.execute(query)}


def add_functions(connection: sqlite3.Connection) -> None:
    """`median` and `stdev`, as aggregates and over windows."""
    connection.create_window_function("median", 1, _Median)
    connection.create_window_function("stdev", 1, _Stdev)


class _Median:
    def __init__(self) -> None:
        self.numbers: list[float] = []

    def step(self, number: Any) -> None:
        if number is not None:
            self.numbers.append(float(number))

    def inverse(self, number: Any) -> None:
        if number is not None:
            self.numbers.remove(float(number))

    def value(self) -> Any:
        return statistics.median(self.numbers) if self.numbers else None

    def finalize(self) -> Any:
        return self.value()


class _Stdev(_Median):
    def value(self) -> Any:
        exists = len(self.numbers) > 1 and all(map(math.isfinite, self.numbers))
        return statistics.stdev(self.numbers) if exists else None
