"""The campaigns that ship, and their worked examples through the pipeline's steps."""

from collections import Counter
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pytest

from stepstress import query
from stepstress.campaign.file import read_campaign
from stepstress.campaign.run import Run
from stepstress.inference.streams import Streams
from stepstress.io.yaml_file import load_yaml
from stepstress.models import MODELS
from stepstress.models.batch import Batch
from stepstress.report.pivot import make_tables
from stepstress.resources import DEFAULT_CAMPAIGN, ROOT
from stepstress.store.query import open_store
from tests.support import run_directly

CONFIG = ROOT / "config"
EXAMPLES = [
    "geometric-beta",
    "geometric-classical-example",
    "threshold-geometric-example",
    "weibull-kh-example",
]


@pytest.fixture(scope="module")
def papers():
    return read_campaign(CONFIG / "papers.yaml")


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """The store of every worked example."""
    dirichlet = load_yaml(CONFIG / "studies/geometric-dirichlet.yaml")[-1]
    with chdir(tmp_path_factory.mktemp("examples")):
        plan = run_directly(
            dirichlet | {"data": f"{CONFIG}/data/geometric_dirichlet.csv"},
            *(f"{CONFIG}/studies/{name}.yaml" for name in [*EXAMPLES, "life-stress-examples"]),
            published=[f"{CONFIG}/published/{name}.csv" for name in EXAMPLES],
        )
        return plan.folder.database.resolve()


@pytest.mark.parametrize("name", ["config.yaml", "papers.yaml"])
def test_every_table_fits_the_store(name):
    run = Run(read_campaign(CONFIG / name))
    run.check_tables()
    assert any(layout.name == "dirichlet-table-1" for layout in run.campaign.tables)


def test_the_default_campaign_shows_every_model():
    studies = read_campaign(DEFAULT_CAMPAIGN).studies
    assert {study.scenarios[0].model for study in studies} == set(MODELS)


def test_no_study_has_fewer_replicates_than_its_paper(papers):
    for claim in papers.claims:
        scenario = claim.analysis.scenario
        if scenario.sampling == "simulated":
            assert scenario.size >= claim.number.printed_replicates
    fits = sum(
        analysis.scenario.size
        for study in papers.studies
        for analysis in study.analyses
        if study.name.startswith("weibull-kh-prior") and analysis.step == "interval"
    )
    assert fits == 400_000


def test_every_printed_number_has_a_result(papers):
    assert Counter(claim.number.paper for claim in papers.claims) == {
        "geometric-dirichlet": 1492,
        "geometric-beta": 36,
        "geometric-classical": 242,
        "threshold-geometric": 1006,
        "weibull-kh": 2028,
    }


UNIFORM = "study = 'dirichlet-example' AND w2 = 10 AND alpha = '1/3, 1/3, 1/3'"
BETA = "study = 'beta-example' AND w2 = 28"
CLASSICAL = "study = 'classical-example' AND level = 0.95"
THRESHOLD = "study = 'threshold-example' AND prior = 'Beta (p=[3, 7])'"
RESTRICTED = "prior = 'I restricted' AND coalesce(level, 0.95) = 0.95"


# From independent implementations of each paper's model, and ReliaSoft's for the voltage test.
@pytest.mark.parametrize(
    ("where", "parameter", "method", "expected"),
    [
        (f"{UNIFORM} AND omega = 0", "p1", "entropy", [0.0504167867]),
        (UNIFORM, "p1", "equal-tailed", [0.0167650662, 0.1007127187]),
        (UNIFORM, "p2", "hpd", [0.1064209417, 0.3062754076]),
        (BETA, "mean2", "squared", [17.58536585]),
        (BETA, "survival2(9)", "equal-tailed", [0.4203013005, 0.7246247768]),
        (CLASSICAL, "mean1", "exact", [5.771083223, 21.88684731]),
        (CLASSICAL, "mean2", "percentile", [25 / 11, 61 / 8]),
        (THRESHOLD, "p", "squared", [0.39053658]),
        (THRESHOLD, "survival(6)", "weighted-squared", [0.10705916]),
        (THRESHOLD, "threshold", "squared", [3]),
        (RESTRICTED, "shape", "squared", [2.6501096]),
        (RESTRICTED, "rate2", "hpd", [1.3918894, 3.9754922]),
        ("study = 'voltage-weibull'", "intercept", "mle", [9.842122]),
    ],
)
def test_worked_examples_give_reference_values(examples, where, parameter, method, expected):
    found = query(
        f"SELECT estimate, lower, upper FROM fits "
        f"WHERE {where} AND parameter = '{parameter}' AND method = '{method}'",
        examples,
    )
    assert found.dropna(axis=1).to_numpy().tolist() == [pytest.approx(expected, rel=1e-6)]


def test_verdicts_on_the_worked_examples(examples):
    def differing(where):
        sql = f"SELECT printed FROM comparison WHERE verdict = 'differs' AND {where}"
        return query(sql, examples).printed.tolist()

    assert differing("paper = 'geometric-classical'") == ["7.1213"]
    survival = ["0.8859", "0.5117", "0.5417", "0.5384"]
    assert differing("paper = 'geometric-beta' AND measure = 'estimate'") == survival
    assert differing("parameter = 'p' AND prior != 'Beta (p=[0.5, 0])'") == ["0.4072"]


def test_example_tables_have_every_cell_filled(examples, papers):
    with open_store(examples) as connection:
        tables = {t.name: t for own in papers.tables for t in make_tables(connection, own)}
    shapes = {"beta-table-2": (6, 9), "classical-table-3": (6, 4), "weibull-kh-table-17": (6, 12)}
    for name, shape in (shapes | {"threshold-table-2": (39, 5)}).items():
        cells = np.array([row[len(tables[name].keys) :] for row in tables[name].body], float)
        assert cells.shape == shape
        assert np.isfinite(cells).all()


def test_two_slips_give_the_dirichlet_papers_tables_8_and_9(papers):
    """They follow from d2 = 2, 54, 88 in place of 14, 36, 46, and omega 0.5 in place of 0.25."""
    second_step = {6: (2, 2), 8: (7, 54), 10: (11, 88)}
    gaps = []
    for claim in papers.claims:
        number, scenario, method = claim.number, claim.analysis.scenario, claim.method
        if number.paper == "geometric-dirichlet" and number.source in ("Table 8", "Table 9"):
            n2, d2 = second_step[scenario.design.end]
            sample = {"failures": np.array([[4, n2]]), "exposure": np.array([[97.0, n2 + d2]])}
            streams = Streams("", np.arange(1))
            batch = Batch(scenario.build_model(), sample, streams, claim.analysis.prior)
            (result,) = batch.apply(
                [replace(method, omega=0.5) if method.omega == 0.25 else method]
            )
            gaps.append(abs(result[number.measure][0] - float(number.printed)))
    assert len(gaps) == 312
    assert sum(gap < 2e-4 for gap in gaps) == 290
    assert max(gaps) < 3e-3
