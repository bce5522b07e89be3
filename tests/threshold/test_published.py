"""Shah and Patel's (2011) worked example."""

import csv
from pathlib import Path

import pytest

from stepstress.inference.losses import LOSSES
from tests.threshold.reference import TABLE_1, estimate, ranked, result

PRIOR = {"p": [3, 7], "max_threshold": 7}


@pytest.mark.parametrize(
    ("likelihood", "beta", "loss", "threshold", "p", "survival"),
    [
        ("exact", [3, 7], "squared", 2.9947492, 0.39053658, 0.14462624),
        ("exact", [3, 7], "weighted-squared", 2.9881504, 0.37356214, 0.10705916),
        ("exact", [3, 7], "general-entropy", 2.9921194, 0.38218955, 0.12584391),
        ("exact", [3, 7], "linex", 2.9909935, 0.38895888, 0.14329516),
        ("exact", [1, 1], "squared", 2.9963883, 0.40740471, 0.13058988),
        ("closed-product", [3, 7], "squared", 2.9999519, 0.40553043, 0.13180352),
    ],
)
def test_independent_recomputation(likelihood, beta, loss, threshold, p, survival):
    batch = ranked(TABLE_1, likelihood, p=beta, max_threshold=7)
    unrounded = LOSSES[loss].minimiser(batch.marginal("threshold"), 1.0)
    assert unrounded[0] == pytest.approx(threshold, abs=1e-7)
    assert estimate(batch, "threshold", loss, c=1.0) == 3
    assert estimate(batch, "p", loss, c=1.0) == pytest.approx(p, abs=1e-8)
    assert estimate(batch, "survival(6)", loss, c=1.0) == pytest.approx(survival, abs=1e-8)


def test_threshold_masses():
    masses = ranked(TABLE_1, **PRIOR).marginal("threshold").weights[0]
    assert masses == pytest.approx([8.4204732e-06, 0.0052339205, 0.99475766], rel=1e-7)


def test_product_likelihood_with_a_known_threshold_gives_tables_2_to_6():
    lines = Path(__file__).with_name("printed.csv").read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert {row["table"] for row in rows} == set("23456")
    for row in rows:
        batch = ranked(TABLE_1, "product", p=[row["a"], row["b"]], threshold=3)
        found = result(batch, row["parameter"], row["loss"], c=float(row["c"]))
        # The paper rounds some cells and truncates others.
        assert found["estimate"] == pytest.approx(float(row["printed"]), abs=1e-4), row
        assert "approximation" in found["note"]


@pytest.mark.parametrize(
    ("parameter", "loss", "c", "exists"),
    [
        ("survival(6)", "general-entropy", 10.4, True),
        ("survival(6)", "general-entropy", 10.5, False),
        ("survival(22)", "weighted-squared", None, True),
        ("survival(23)", "weighted-squared", None, False),
        ("p", "general-entropy", 29.9, True),
        ("p", "general-entropy", 30, False),
    ],
)
def test_an_estimate_exists_just_while_its_moment_does(parameter, loss, c, exists):
    found = result(ranked(TABLE_1, **PRIOR), parameter, loss, c=c)
    assert (0 < found["estimate"] < 1) == exists
    assert ("infinite" in found["note"]) != exists
