"""Commands that start, follow and query campaigns."""

import math
import os
import sys
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from stepstress.errors import InputError
from stepstress.report import Format
from stepstress.resources import DEFAULT_CAMPAIGN, ROOT
from stepstress.store.query import Rows, find_store, open_store

if TYPE_CHECKING:
    from pyarrow import Table

STARTER = Path("campaign.yaml")

CampaignFile = Annotated[
    Path | None, Argument(help="Default: ./campaign.yaml, or else the built-in demonstration.")
]


def init(file: Annotated[Path, Argument(help="Where to write it.")] = STARTER) -> None:
    """Write a commented campaign file to start from."""
    try:
        with file.open("xb") as new:
            new.write((ROOT / "config" / "starter.yaml").read_bytes())
    except FileExistsError:
        raise InputError(f"{file} already exists, and was left as it is") from None
    print(f"Wrote {file}. Edit it, then: stepstress run {file}")


def run(context: Context) -> None:
    """Run or resume a campaign: stepstress run [FILE] [snakemake options]

    FILE is by default ./campaign.yaml, or else the built-in demonstration. `--profile slurm`
    sends the jobs to a Slurm cluster.
    """
    from stepstress.campaign.launch import snakemake_command

    options = list(context.args)
    file = _take_file(options)
    if not any(option.startswith("--configfile") for option in options):
        file = _chosen(file)
    os.execv(sys.executable, snakemake_command(file, options))


def status(file: CampaignFile = None) -> None:
    """Show finished and pending work, by study. Works during a run."""
    from stepstress.campaign import progress
    from stepstress.campaign.file import read_campaign
    from stepstress.campaign.jobs import JobGraph
    from stepstress.report.formats import aligned

    print(aligned(progress.status(JobGraph(read_campaign(_chosen(file))))), end="")


def collect(file: CampaignFile = None) -> None:
    """Build the store, tables and report from what has finished so far. Works during a run."""
    from stepstress.campaign.collect import build_database, check_audits
    from stepstress.campaign.file import read_campaign
    from stepstress.campaign.jobs import JobGraph
    from stepstress.campaign.recovery import lock
    from stepstress.campaign.sources import unfinished_scenarios
    from stepstress.report.campaign import write_report
    from stepstress.report.tables import write_tables

    graph = JobGraph(read_campaign(_chosen(file)))
    with lock(graph.folder, "collect", wait=True):
        build_database(graph, partial=True)
        write_report(graph)
        write_tables(graph)
        with open_store(graph.folder.database) as connection:
            print(f"Incomplete scenarios: {unfinished_scenarios(connection):,}")
    for name, path in graph.folder.outputs().items():
        print(f"{name.title() + ':':9} {path}")
    check_audits(graph)


def query(
    sql: Annotated[str, Argument(help="One SELECT, usually on `performance` or `fits`.")],
    db: Annotated[Path | None, Option(help="Default: the only store under results/.")] = None,
    format: Annotated[Format, Option(help="How to print the rows.")] = "table",
    samples: Annotated[
        bool,
        Option("--samples", help="Add the views `estimates` and `intervals`, a row a replicate."),
    ] = False,
) -> None:
    """Run a read-only SQL query on a campaign's store."""
    from stepstress.campaign.interface import ask, ask_samples
    from stepstress.report.formats import FORMATS

    store = find_store(db)
    rows = _printable(ask_samples(sql, store)) if samples else ask(sql, store)
    print(FORMATS[format](rows), end="")


def refit(
    file: Annotated[Path, Argument(help="The campaign file.")],
    analysis: Annotated[str, Argument(help="From the column `analysis` of any view.")],
    replicate: Annotated[int, Argument(help="From the column `replicate` or `outlier`.")],
    format: Annotated[
        Format, Option(help="With csv or json, only the sample is printed, with every digit.")
    ] = "table",
) -> None:
    """Simulate and analyse one replicate again, and show its sample and result."""
    from stepstress import api
    from stepstress.report.formats import FORMATS

    result = api.refit(file, analysis, replicate)
    test = result.data
    columns = {"time": test.time, "status": test.status.astype(int), "count": test.count}
    columns |= {name: getattr(test, name) for name in ("lower", "profile", "rank")}
    given = {name: values.tolist() for name, values in columns.items() if values is not None}
    print(FORMATS[format](Rows(list(given), list(zip(*given.values(), strict=True)))), end="")
    if format == "table":
        print(f"\n{result}")


def _printable(table: "Table") -> Rows:
    """With the kinds of value that SQLite has. DuckDB also has NaN, dates and nested values."""

    def plain(value: Any) -> Any:
        if isinstance(value, float) and math.isnan(value):
            return None
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        if isinstance(value, dict):
            return {name: plain(inner) for name, inner in value.items()}
        if isinstance(value, Decimal):
            return float(value)
        return value if isinstance(value, int | float | str | bytes | None) else str(value)

    columns = (map(plain, column.to_pylist()) for column in table.columns)
    return Rows(table.column_names, list(zip(*columns, strict=True)))


def _take_file(options: list[str]) -> Path | None:
    """The first word, or else a YAML file that is not the value of a Snakemake option."""
    for at, word in enumerate(options):
        owned = at > 0 and options[at - 1].startswith(("--configfile", "--profile"))
        if not word.startswith("-") and (
            at == 0 or (word.endswith((".yaml", ".yml")) and not owned)
        ):
            return Path(options.pop(at))
    return None


def _chosen(file: Path | None) -> Path:
    return file or (STARTER if STARTER.exists() else DEFAULT_CAMPAIGN)
