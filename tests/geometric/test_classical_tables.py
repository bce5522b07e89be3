"""The classical paper's Table 3 as printed, and a column of its Table 1 as recomputed.

That column is n = 10, w1 = 5, w2 = 10, p1 = 0.1, p2 = 0.2 at 95%. An independent implementation
gave each (width, coverage): by enumeration, or from 20,000 tests with 1,000 resamples each.
"""

import numpy as np
import pytest

from stepstress.inference.methods import Method
from tests.geometric.classical_reference import EXAMPLE, batch, samples, simple

TRUTH, MEANS = {"p1": 0.1, "p2": 0.2}, {"mean1": 10, "mean2": 5}
ENUMERATED = {
    ("mean1", "wald"): (26.4100, 0.9106),
    ("mean2", "wald"): (11.6898, 0.8788),
    ("mean1", "wald-expected"): (28.6025, 0.9031),
    ("mean2", "wald-expected"): (12.4306, 0.8808),
    ("mean1", "exact"): (54.3623, 0.9482),
    ("mean2", "exact"): (47.3241, 0.9557),
}
SIMULATED = {
    ("mean1", "percentile"): (31.4114, 0.9429),
    ("mean2", "percentile"): (14.9053, 0.9392),
    ("mean1", "percentile-shortest"): (26.6332, 0.9253),
    ("mean2", "percentile-shortest"): (12.7584, 0.9189),
    ("mean1", "studentized"): (19.8437, 0.6793),
    ("mean2", "studentized"): (9.5031, 0.7514),
    ("mean1", "studentized-shortest"): (18.9662, 0.7156),
    ("mean2", "studentized-shortest"): (9.5166, 0.7822),
    ("mean1", "studentized-expected"): (22.5541, 0.6780),
    ("mean2", "studentized-expected"): (10.2500, 0.7547),
    ("mean1", "studentized-expected-shortest"): (21.5628, 0.7130),
    ("mean2", "studentized-expected-shortest"): (10.3191, 0.7861),
}
TABLE_3 = {
    ("mean1", "percentile", 0.90): (6.4167, 21.2500),
    ("mean1", "percentile", 0.95): (6.0000, 23.7500),
    ("mean1", "studentized-shortest", 0.90): (5.0874, 13.2701),
    ("mean1", "studentized-shortest", 0.95): (2.7283, 14.1818),
    ("mean2", "percentile", 0.90): (2.5000, 6.8333),
    ("mean2", "percentile", 0.95): (2.3077, 7.8000),
    ("mean2", "studentized-shortest", 0.90): (2.0909, 5.4656),
    ("mean2", "studentized-shortest", 0.95): (1.5959, 5.8182),
}


def width_and_cover(name, found):
    lower, upper = found["lower"], found["upper"]
    return np.array([upper - lower, (lower <= MEANS[name]) & (MEANS[name] <= upper)])


@pytest.mark.parametrize(("name", "method"), ENUMERATED)
def test_enumerated_rows_of_table_1(name, method):
    model, exact = simple(10), method == "exact"
    data, weights = model.enumerate(TRUTH, conditional=True)
    clip = (0, 200 if exact else np.inf)
    [found] = batch(model, data, clip=clip).apply([Method(name, method, level=0.95)])
    defined = ~np.isnan(found["lower"])
    measures = width_and_cover(name, found)[:, defined]
    width, coverage = np.average(measures, axis=1, weights=weights[defined])
    expected_width, expected_coverage = ENUMERATED[name, method]
    # The reference read its exact limits off a grid, with a stated relative error of 2e-5.
    assert width == pytest.approx(expected_width, abs=5e-5, rel=2e-5 * exact)
    assert coverage == pytest.approx(expected_coverage, abs=5e-5)


def test_bootstrap_rows_of_table_1():
    model, count = simple(10), 1500
    data, weights = model.enumerate(TRUTH, conditional=True)
    drawn = np.random.default_rng(1).choice(len(weights), count, p=weights)
    tests = batch(model, {key: x[drawn] for key, x in data.items()}, clip=(0, np.inf))
    results = tests.apply([Method(*key, level=0.95) for key in SIMULATED])
    for (key, expected), found in zip(SIMULATED.items(), results, strict=True):
        measures = width_and_cover(key[0], found)[:, ~np.isnan(found["lower"])]
        error = measures.std(axis=1) * np.sqrt(1 / count + 1 / 20_000)
        assert (abs(measures.mean(axis=1) - expected) < 3 * error).all(), key


def test_bootstrap_rows_of_table_3():
    methods = [Method(name, method, level=level) for name, method, level in TABLE_3]
    results = batch(simple(), samples(*[EXAMPLE] * 300)).apply(methods)
    for (key, printed), found in zip(TABLE_3.items(), results, strict=True):
        runs = np.array([found["lower"], found["upper"]])
        assert (abs(runs.mean(axis=1) - printed) < 3 * runs.std(axis=1)).all(), key
