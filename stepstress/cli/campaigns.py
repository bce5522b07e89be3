"""Commands that start, follow and query campaigns."""

import os
import sys
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

from typer import Argument, Context, Option

from stepstress.errors import InputError
from stepstress.report.formats import FORMATS, Format, aligned
from stepstress.resources import DEFAULT_CAMPAIGN, ROOT
from stepstress.store.query import find_store, open_store, select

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
    options = list(context.args)
    file = _take_file(options)
    for at, option in enumerate(options[:-1]):
        built_in = ROOT / "profiles" / options[at + 1]
        if option == "--profile" and built_in.is_dir() and not Path(options[at + 1]).exists():
            options[at + 1] = str(built_in)
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
    command += ["--workflow-profile", str(ROOT / "profiles" / "default")]
    if file or not any(option.startswith("--configfile") for option in options):
        # Not --configfile: Snakemake would parse the file itself, and less forgivingly.
        # The path is quoted as it parses a --config value as YAML too.
        command += ["--config", f"campaign={quote(str(_chosen(file).absolute()))}"]
    os.execv(sys.executable, [*command, "--cores", "all", *options])


def status(file: CampaignFile = None) -> None:
    """Show finished and pending work, by study. Works during a run."""
    from stepstress.campaign import progress
    from stepstress.campaign.file import read_campaign
    from stepstress.campaign.jobs import JobGraph

    print(aligned(progress.status(JobGraph(read_campaign(_chosen(file))))), end="")


def collect(file: CampaignFile = None) -> None:
    """Build the store, tables and report from what has finished so far. Works during a run."""
    from stepstress.campaign.collect import build_database, check_audits
    from stepstress.campaign.file import read_campaign
    from stepstress.campaign.jobs import JobGraph
    from stepstress.campaign.recovery import lock
    from stepstress.report.campaign import write_report
    from stepstress.report.tables import write_tables

    graph = JobGraph(read_campaign(_chosen(file)))
    with lock(graph.folder, "collect", wait=True):
        build_database(graph, partial=True)
        write_report(graph)
        write_tables(graph)
        with open_store(graph.folder.database) as connection:
            counts = "SELECT count(DISTINCT scenario_id) FROM analysis WHERE NOT complete"
            ((unfinished,),) = select(connection, counts).values
    print(f"Incomplete scenarios: {unfinished:,}\n{graph.folder.outputs()}")
    check_audits(graph)


def query(
    sql: Annotated[str, Argument(help="One SELECT, usually on `performance` or `fits`.")],
    db: Annotated[Path | None, Option(help="Default: the only store under results/.")] = None,
    format: Annotated[Format, Option(help="How to print the rows.")] = "table",
) -> None:
    """Run a read-only SQL query on a campaign's store."""
    with open_store(find_store(db)) as connection:
        print(FORMATS[format](select(connection, sql)), end="")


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
