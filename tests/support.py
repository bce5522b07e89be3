"""Ways to run campaigns that several tests share."""

import pickle
import subprocess
import sys
from pathlib import Path

import yaml

from stepstress.campaign import audit, contrasts, steps, summaries
from stepstress.campaign.collect import build_database
from stepstress.campaign.file import read_campaign
from stepstress.campaign.jobs import JobGraph
from stepstress.inference.notes import worded
from stepstress.store.query import open_store, select

PROJECT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "stepstress"]
STEPS = {
    "simulate": steps.simulate,
    "estimate": steps.analyse,
    "interval": steps.analyse,
    "aggregate": summaries.aggregate,
    "contrast": contrasts.contrast,
    "audit": audit.audit,
}
UNIFORM = {"family": "dirichlet", "lambda": 3, "alpha": ["1/3"] * 3}
INFORMATIVE = {"family": "beta", "p1": [1, 9], "p2": [2, 8], "name": "informative"}


def study(**changes):
    """A small simulated study; a change to None removes the key."""
    keys = {"name": "small", "model": "geometric", "n": 6, "w1": 3, "w2": 6, "replicates": 1000}
    keys |= {"truth": {"p1": 0.1, "p2": 0.2}, "priors": [UNIFORM], "intervals": ["equal-tailed"]}
    return {key: value for key, value in (keys | changes).items() if value is not None}


def write_campaign(*studies, path="campaign.yaml", **keys):
    Path(path).write_text(yaml.safe_dump({"studies": list(studies), **keys}, sort_keys=False))
    return Path(path)


def plan_of(*studies, tidy=False, **keys):
    return JobGraph(read_campaign(write_campaign(*studies, **keys)), tidy=tidy)


def run_directly(*studies, **keys):
    """Every step in this process, without Snakemake."""
    plan = plan_of(*studies, tidy=True, **keys)
    for job in plan.jobs.values():
        failures = STEPS[job.step](pickle.loads(pickle.dumps(job)))  # As a worker gets it.
        for failure in failures.values():
            raise failure.__cause__
    build_database(plan)
    return plan


def command(*arguments, expect=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options
    )
    assert done.returncode == expect, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def records(query, store="results/campaign/results.sqlite"):
    with open_store(Path(store)) as connection:
        return select(connection, query).records()


def every_row(store="results/campaign/results.sqlite"):
    views = ("performance", "fits", "notes", "audits", "contrasts")
    return {view: records(f"SELECT * FROM {view}", store) for view in views}


def first_row(columns):
    """A method's results for the first sample of a batch, with its notes in words."""
    return {
        name: values[0] for name, values in (columns | {"note": worded(columns["note"])}).items()
    }
