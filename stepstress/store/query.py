"""Read-only queries on a store."""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stepstress.errors import InputError

APPLICATION_ID = int.from_bytes(b"Step")
FORMAT_VERSION = 1

_READING = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
_DESCRIBING = {"table_info", "table_xinfo", "table_list", "index_list", "foreign_key_list"}


@dataclass(frozen=True)
class Rows:
    columns: Sequence[str]
    values: Sequence[Sequence[Any]]

    def records(self) -> list[dict[str, Any]]:
        for name, count in Counter(self.columns).items():
            if count > 1:
                raise InputError(f"{count} columns are named {name!r}; tell them apart with AS")
        return [dict(zip(self.columns, row, strict=True)) for row in self.values]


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
        yield connection


class NewerStoreError(InputError):
    """A store that a later release wrote."""


def refuse_newer(path: Path) -> None:
    """A missing or damaged store can be built again; a later release's must not be replaced."""
    try:
        with open_store(path):
            return
    except NewerStoreError:
        raise
    except InputError:
        return


def select(connection: sqlite3.Connection, query: str, parameters: Sequence[Any] = ()) -> Rows:
    """Run one statement that only reads. A read-only file alone would still allow ATTACH."""

    def authorise(action: int, subject: str | None, detail: str | None, *_: str | None) -> int:
        describes = action == sqlite3.SQLITE_PRAGMA and (
            subject in _DESCRIBING or (subject == "user_version" and detail is None)
        )
        # Table-valued functions such as json_each declare themselves in the schema table.
        declares = action == sqlite3.SQLITE_UPDATE and subject == "sqlite_master"
        allowed = action in _READING or describes or declares
        return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY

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
