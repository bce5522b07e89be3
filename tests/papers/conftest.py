import json
from contextlib import chdir
from pathlib import Path

import pytest

import stepstress
from stepstress.campaign import steps
from stepstress.campaign.collect import build_database
from stepstress.campaign.file import read_campaign
from stepstress.campaign.plan import Plan

STEPS = {
    "simulate": steps.simulate,
    "estimate": steps.analyse,
    "interval": steps.analyse,
    "aggregate": steps.aggregate,
}


class Store:
    """A campaign, computed by the pipeline's steps in this process."""

    def __init__(self, skip=(), **settings):
        file = Path("campaign.yaml")
        file.write_text(json.dumps(settings, default=str))
        self.plan = Plan(read_campaign(file))
        for job in self.plan.jobs.values():
            if job.step in STEPS.keys() - skip:
                STEPS[job.step](job)
        (path,) = build_database(self.plan, partial=True)
        self.path = path.resolve()

    def query(self, sql):
        return stepstress.query(sql, self.path)


@pytest.fixture(scope="session")
def compute(tmp_path_factory):
    def run(**settings):
        with chdir(tmp_path_factory.mktemp("campaign")):
            return Store(**settings)

    return run
