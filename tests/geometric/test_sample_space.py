import math
from collections import Counter
from itertools import product

import pytest

from stepstress.data.design import Design
from stepstress.models import build_model
from tests.support import INFORMATIVE, UNIFORM, records, run_directly, study


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize(("n", "w1", "w2"), [(4, 2, 5), (3, 1, 2), (2, 4, 5)])
def test_enumeration_equals_brute_force(n, w1, w2, conditional):
    p1, p2 = 0.2, 0.35
    hazards = [p1] * w1 + [p2] * (w2 - w1) + [1]
    mass = {t + 1: h * math.prod(1 - g for g in hazards[:t]) for t, h in enumerate(hazards)}
    expected = Counter()
    for lives in product(mass, repeat=n):
        failures = (sum(t <= w1 for t in lives), sum(w1 < t <= w2 for t in lives))
        exposure = (sum(min(t, w1) for t in lives), sum(max(min(t, w2) - w1, 0) for t in lives))
        if min(failures) >= conditional:
            expected[*failures, *exposure] += math.prod(mass[t] for t in lives)

    model = build_model("geometric", Design(n, (float(w1),), float(w2)))
    samples, weights = model.enumerate({"p1": p1, "p2": p2}, conditional)
    keys = [(*r, *t) for r, t in zip(samples["failures"], samples["exposure"], strict=True)]
    assert len(keys) == len(expected) == model.sample_space_size(conditional)
    assert list(weights) == pytest.approx(
        [expected[key] / expected.total() for key in keys], rel=1e-12
    )


@pytest.mark.parametrize("given", ["any", "failures-at-each-stress"])
def test_monte_carlo_agrees_with_enumeration_within_its_own_errors(scratch, given):
    shared = {
        "n": 4,
        "given": given,
        "priors": [UNIFORM, INFORMATIVE],
        "intervals": ["hpd", "wald"],
    }
    shared["estimators"] = ["mle", "squared", {"loss": "weighted-squared", "omega": 0.25}]
    run_directly(
        study(name="exact", replicates="exact", **shared), study(replicates=4000, **shared)
    )
    exact, simulated = (
        records(f"SELECT * FROM performance WHERE study = '{name}'") for name in ("exact", "small")
    )
    assert {row["mcse"] for row in exact} == {0}
    scores = []
    for truth, found in zip(exact, simulated, strict=True):
        share = truth["defined"]
        assert found["defined"] == pytest.approx(
            share, abs=4 * math.sqrt(share * (1 - share) / 4000)
        )
        # A discrete median jumps, and a share that was never missed has no spread to show.
        if found["mcse"] and found["measure"] != "width_median":
            scores.append((found["value"] - truth["value"]) / found["mcse"])
    assert len(scores) > 50 and max(map(abs, scores)) < 4
    assert 0.4 < math.sqrt(sum(z * z for z in scores) / len(scores)) < 1.7


@pytest.mark.parametrize(
    ("censoring", "w2"),
    [("type-i", 6), ({"scheme": "type-ii", "r": 4}, None), ({"scheme": "hybrid-i", "r": 4}, 6), ({"scheme": "hybrid-ii", "r": 4}, 6)],
)  # fmt: skip
def test_credible_intervals_cover_a_truth_drawn_from_the_prior(scratch, censoring, w2):
    prior = {"family": "dirichlet", "lambda": 20, "alpha": [0.1, 0.15, 0.75]}
    run_directly(
        study(truth="prior", priors=[prior], censoring=censoring, w2=w2, replicates=3000, level=0.8)
    )
    rows = records("SELECT * FROM performance WHERE measure = 'coverage'")
    assert len(rows) == 2
    for row in rows:
        assert row["truth"] is None and row["value"] == pytest.approx(0.8, abs=3.5 * row["mcse"])
