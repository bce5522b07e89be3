"""Build a database beside its place and rename it in, so that the last one is never at risk."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sql

from stepstress.store import schema
from stepstress.store.folder import replacing
from stepstress.store.query import add_functions, check_replaceable, select, warn_of_quotes


class Writer:
    """Numbers rows as they are added, and inserts them in bulk."""

    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection
        self._waiting: dict[sql.Table, list[dict[str, Any]]] = defaultdict(list)
        self._count: dict[sql.Table, int] = defaultdict(int)
        self._blank = {
            table: dict.fromkeys(table.c.keys()) for table in schema.metadata.sorted_tables
        }

    def add(self, table: sql.Table, row: Mapping[str, Any]) -> int:
        """Add what `row` has of the table's columns, and return its id."""
        self._count[table] += 1
        values = {name: row.get(name) for name in self._blank[table]}
        self._waiting[table].append(values | {"id": self._count[table]})
        if len(self._waiting[table]) >= 10_000:
            self.flush()
        return self._count[table]

    def flush(self) -> None:
        for table in schema.metadata.sorted_tables:
            if rows := self._waiting.pop(table, None):
                self._connection.execute(table.insert(), rows)


@contextmanager
def building(path: Path) -> Iterator[Writer]:
    check_replaceable(path)
    with replacing(path) as scratch:
        try:
            with _new_database(str(scratch)) as connection:
                writer = Writer(connection)
                yield writer
                writer.flush()
        except sql.exc.OperationalError as error:
            raise OSError(f"{path} was left as it was: {error.orig}") from None


def columns_of(query: str) -> list[str]:
    """The columns that a query would give, found on an empty store."""
    with _new_database(":memory:") as connection:
        raw = connection.connection.driver_connection
        assert isinstance(raw, sqlite3.Connection)
        add_functions(raw)
        columns = list(select(raw, query).columns)
        warn_of_quotes(raw, query)
        return columns


@contextmanager
def _new_database(name: str) -> Iterator[sql.Connection]:
    engine = sql.create_engine(sql.URL.create("sqlite", database=name), poolclass=sql.NullPool)
    with engine.begin() as connection:
        # Nobody sees the file until it is whole, so it needs no journal.
        connection.exec_driver_sql("PRAGMA journal_mode = OFF")
        schema.create(connection)
        yield connection
