"""A user's own `published` file, from validation to the `comparison` view."""

import math
from pathlib import Path

import pytest

from stepstress import query
from stepstress.campaign.collect import build_database
from stepstress.campaign.file import read_campaign
from stepstress.campaign.jobs import JobGraph
from stepstress.campaign.run import Run
from stepstress.errors import InputError
from stepstress.resources import ROOT
from tests.support import STEPS, run_directly, write_campaign

DESIGN = {"model": "geometric", "w1": 5, "w2": 10, "parameters": ["p1"]}
STUDIES = [
    DESIGN
    | {"name": "grid", "n": [3, 4], "truth": {"p1": 0.1, "p2": 0.2}, "replicates": "exact"}
    | {"estimators": "mle", "intervals": "wald"},
    DESIGN
    | {"name": "test", "n": 20, "data": str(ROOT / "config/data/geometric_classical.csv")}
    | {"estimators": "mle", "intervals": "percentile"},
]
HEADER = "source,study,n,method,measure,printed,printed_replicates\n"


pytestmark = pytest.mark.usefixtures("scratch")


def write(text):
    Path("mine.csv").write_text(text)
    return write_campaign(*STUDIES, published="mine.csv")


def test_comparison_has_each_number_in_order_with_both_errors():
    rows = "T1,test,,mle,estimate,0.0976,\nT1,test,,percentile,lower,0.5000,\n"
    rows += "# A comment.\n\nT2,grid,4.0,mle,mean,0.9,100\nT2,grid,4,wald,width_median,0.90,100\n"
    write(HEADER + rows)
    run_directly(*STUDIES, published="mine.csv")
    found = query("SELECT * FROM comparison")
    assert found.paper.tolist() == ["mine"] * 4
    assert found.printed.tolist() == ["0.0976", "0.5000", "0.9", "0.90"]
    # Our one bootstrap has no known error, and nor has a printed median.
    assert found.verdict.tolist() == ["agrees", "error unknown", "differs", "error unknown"]
    assert found.ours[0] == pytest.approx(8 / 82)

    measures = query("SELECT * FROM performance WHERE n = 4 AND method = 'mle'")
    mean, bias, mse = measures.value
    defined = 1 - 0.9**20
    error = math.sqrt((mse - bias**2) / (100 * defined))
    assert found.loc[2, ["ours", "defined", "printed_se", "mcse", "z"]].tolist() == pytest.approx(
        [mean, defined, error, 0, (0.85 - mean) / error]
    )


def test_an_unfinished_result_gets_no_verdict():
    rows = "T1,test,,mle,estimate,0.0976,\nT1,grid,3,wald,coverage,0.9,100\n"
    plan = JobGraph(read_campaign(write(HEADER + rows)), apart=True)
    for job in plan.jobs.values():
        if job.step in ("simulate", "estimate"):
            STEPS[job.step](job)
    build_database(plan, partial=True)
    found = query("SELECT verdict, ours IS NULL AS missing FROM comparison")
    assert found.to_numpy().tolist() == [["agrees", 0], ["not computed", 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "T1,grid,5,mle,mean,0.1,", "line 2: no study gives a result with study=grid"),
        (HEADER + "T1,grid,,mle,mean,0.1,", "2 results have .*; give n too"),
        (HEADER + "T1,grid,3,,mean,0.1,", "2 results have .*; give method too"),
        (HEADER + "T1,grid,3,mle,coverage,0.1,", "unknown measure 'coverage'"),
        (HEADER + "T1,test,,mle,lower,0.1,", "unknown measure 'lower'"),
        (HEADER + "T1,grid,3,mle,mean,,", "printed: is required"),
        (HEADER + "T1,grid,3,mle,mean,about 1,", "printed: must be a number"),
        (HEADER + "T1,grid,3,mle,mean,0.1,0", "printed_replicates: must be greater"),
        (HEADER + "T1,grid,3,mle,mean,0,1,10", "has 8 cells under 7 columns"),
        (HEADER + "T1,grid,3,mle,mean,0.1,\n" * 2, "line 3: T1 already has a number"),
        ("source,metod\n", "unknown column 'metod'; did you mean 'method'"),
        ("source,n,n\n", "'n' appears twice"),
        ("# Only a comment.\n", "is empty"),
    ],
)
def test_mistakes_are_refused_before_any_job(text, message):
    with pytest.raises(InputError, match=f"published: .*mine.csv.*{message}"):
        read_campaign(write(text))


def test_editing_a_printed_number_rebuilds_the_store():
    rows = ["3,mle,mean,0.1", "3,mle,mean,0.10", "4,mle,mean,0.1", "3,mle,mse,0.1"]
    campaigns = [read_campaign(write(f"{HEADER}T1,grid,{row},")) for row in rows + rows]
    stamps = [Run(campaign).stamps["database"] for campaign in campaigns]
    assert len(set(stamps)) == len(rows)
