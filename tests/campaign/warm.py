"""The real workflow under the real Snakemake, without the seconds that imports take.

Each run is a fork of one process that has imported everything, and does its jobs itself.
Workers, signals and the command line are tested with `tests.support.command`.
"""

import multiprocessing
import os
import pickle
import sys
import tempfile
from pathlib import Path

from stepstress.campaign import workers
from stepstress.campaign.jobs import Job
from stepstress.campaign.launch import snakemake_command

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(
    [
        "pytest",
        "snakemake.cli",
        "snakemake.workflow",
        "matplotlib.backends.backend_pdf",
        "pandas",
        *(f"stepstress.campaign.{name}" for name in ("run", "collect", "audit")),
        *(f"stepstress.report.{name}" for name in ("campaign", "tables")),
        "stepstress.models.geometric.model",
    ]
)


def run(*options, file="campaign.yaml", expect=0, record=None):
    """What `stepstress run` prints, on both streams.

    The file `record` gets a line for each piece that is computed, with the name of its folder.
    """
    command = snakemake_command(Path(file), ["--cores", "1", *map(str, options)])
    return snakemake(*command[command.index("snakemake") + 1 :], expect=expect, record=record)


def snakemake(*arguments, expect=0, record=None):
    with tempfile.NamedTemporaryFile("r") as output:
        words = list(map(str, arguments))
        process = _SERVER.Process(target=_main, args=[words, output.name, record])
        process.start()
        process.join()
        said = output.read()
    assert process.exitcode == expect and "Traceback" not in said, said
    return said


def _main(arguments, output, record):
    from snakemake.cli import main

    with Path(output).open("a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())

    def answer(module, request):
        _, job = pickle.loads(request)
        if record and isinstance(job, Job):
            with Path(record).open("a") as file:
                file.writelines(f"{piece.folder}\n" for piece in job.pieces)
        return workers._answer(request)

    workers.start, workers._ask = lambda *_: None, answer
    sys.argv = ["snakemake", *arguments]
    main(arguments)
