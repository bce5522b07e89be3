"""Run campaigns and read their results, from Python."""

import subprocess
import sys
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from stepstress.campaign.launch import snakemake_command
from stepstress.campaign.sources import warn_if_outdated
from stepstress.errors import InputError, unknown
from stepstress.store.query import (
    Parameters,
    Rows,
    find_store,
    open_store,
    select,
    view_names,
    warn_of_quotes,
)

if TYPE_CHECKING:
    from pandas import DataFrame
    from pyarrow import Table

FilePath = str | PathLike[str]


def run(file: FilePath, *, cores: int | None = None, options: Sequence[str] = ()) -> Path:
    """Run or resume a campaign file, as `stepstress run` does, and return its results folder.

    `cores` is by default all of them, and `options` are Snakemake's, such as
    `["--profile", "slurm"]`. A file that cannot be used raises `InputError`, and a run in which a
    job fails raises `RuntimeError`. The folder can be given to `query` and `load`. With the file
    that `stepstress init` writes:

    >>> str(run("campaign.yaml", cores=2))  # doctest: +SKIP
    'results/campaign'
    """
    from stepstress.campaign.file import read_campaign  # A query should not pay for SciPy.

    if isinstance(options, str):
        raise InputError(f"must be a list of words, such as {options.split()}", key="options")
    if any(option.startswith(("--directory", "-d")) for option in options):
        raise InputError("change the working folder with os.chdir, not --directory", key="options")
    if cores is not None and not (str(cores).isdecimal() and int(cores)):
        raise InputError(f"must be a whole number from 1 up, not {cores!r}", key="cores")
    folder = read_campaign(Path(file)).folder
    words = [*([] if cores is None else ["--cores", str(cores)]), *options]
    command, last = snakemake_command(Path(file), words), ""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, errors="replace") as process:
        assert process.stderr
        for last in process.stderr:  # A notebook shows only what passes through Python.
            sys.stderr.write(last)
    if process.returncode == 2:
        raise InputError(last.strip().removeprefix("error: "))
    if process.returncode:
        raise RuntimeError(f"the campaign did not finish; see the messages above and {folder.logs}")
    return folder.root


def query(
    sql: str, store: FilePath | None = None, parameters: Parameters = (), *, samples: bool = False
) -> "DataFrame":
    """The rows of one read-only SQL query on a campaign's results.

    `store` is a results folder or its database, by default the only one under `results/`.
    `parameters` fill the query's `?` marks. With `samples`, DuckDB answers in place of SQLite, and
    the views `estimates` and `intervals` have a row for each replicate. With the campaign of the
    example under `run`:

    >>> sql = "SELECT count(DISTINCT replicate) AS replicates FROM estimates WHERE n = ?"
    >>> query(sql, "results/campaign", [5], samples=True)  # doctest: +SKIP
       replicates
    0        2000
    """
    path = find_store(None if store is None else Path(store))
    if samples:
        return ask_samples(sql, path, parameters).to_pandas()
    return ask(sql, path, parameters).to_frame()


def load(store: FilePath | None = None, view: str = "performance") -> "DataFrame":
    """A whole view of a store, such as `performance`, `fits`, `contrasts` or `notes`.

    `store` is as for `query`. With the campaign of the example under `run`:

    >>> sorted(set(load("results/campaign", "contrasts").baseline))  # doctest: +SKIP
    ['mle', 'profile']
    """
    with open_store(find_store(None if store is None else Path(store))) as connection:
        views = view_names(connection)
    if view not in views:
        raise InputError(unknown("view", view, views))
    return query(f'SELECT * FROM "{view}"', store)


def ask(sql: str, store: Path, parameters: Parameters = ()) -> Rows:
    """A user's query, with warnings of what could make its answer mislead."""
    with open_store(store) as connection:
        rows = select(connection, sql, parameters)
        warn_of_quotes(connection, sql, parameters)
        warn_if_outdated(connection, store)
    return rows


def ask_samples(sql: str, store: Path, parameters: Parameters = ()) -> "Table":
    from stepstress.store.samples import select_samples  # DuckDB and Arrow are slow to import.

    with open_store(store) as connection:
        warn_if_outdated(connection, store)
        return select_samples(connection, store.resolve().parent, sql, parameters)
