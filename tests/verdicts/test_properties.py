"""What must hold of every kind of bound, on seeded random tests."""

import math

import numpy as np
import pytest

import stepstress
from stepstress import LifeTest
from tests.support import PROJECT, command, records

LEVELS = [0.55, 0.7, 0.8, 0.9, 0.95]
KINDS = ["wald", "profile", "r-star", "calibrated", "chi-square", "percentile", "studentized", "bootstrap-t", "equal-tailed"]  # fmt: skip
FAMILIES = {"weibull": "shape", "lognormal": "sigma", "exponential": None}
SEEDS = [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 15))]


def random_problem(seed):
    """A small test of two steps, up or down: its model, truth, design and data."""
    generator = np.random.default_rng(seed)
    model = list(FAMILIES)[seed % 3]
    truth = {"intercept": 5, "slope": generator.uniform(-3, -1)}
    if FAMILIES[model]:
        truth[FAMILIES[model]] = generator.uniform(0.6, 2)
    stress = generator.permutation([2, 3]).tolist()
    change = generator.uniform(0.3, 0.6) * math.exp(5) * stress[0] ** truth["slope"]
    design = {"law": "power", "use": 1, "stress": stress, "w1": change, "end": 2.5 * change}
    n, with_an_mle = int(generator.integers(10, 25)), "failures-at-each-stress"
    test = stepstress.simulate(model, truth, n=n, seed=seed, given=with_an_mle, **design)
    return model, truth, design, test


def known_values(truth):
    return {name: value for name, value in truth.items() if name != "intercept"}


def limits(test, model, truth, design, kind, **settings):
    """On B10, for each level and side asked for; and any resampling error of each."""
    if kind == "chi-square":
        settings["fix"] = known_values(truth)
    if kind == "equal-tailed":
        settings["priors"] = {"family": "ranges", "slope": [-6, 0]}
    result = stepstress.fit(test, model, parameters="B10", estimators=[], intervals=kind, resamples=99, **design, **settings)  # fmt: skip
    found = np.array([getattr(row, row.bound) for row in result.rows], dtype=float)
    assert not np.isnan(found).any()
    return found, np.array([row.resampling_error or 0 for row in result.rows])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_bound_moves_outwards_as_its_level_rises(kind, seed):
    model, truth, design, test = random_problem(seed)
    found = limits(test, model, truth, design, kind, level=LEVELS, bound=["lower", "upper"])
    in_order, error = (np.r_[x[::2][::-1], x[1::2]] for x in found)
    # Where the root leaps, levels share a calibrated limit, which a search finds only so closely.
    assert (in_order[:-1] <= in_order[1:] + error[1:] / 2).all()
    assert in_order[0] < in_order[len(LEVELS) - 1]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_bound_does_not_depend_on_the_unit_of_time(kind, seed):
    model, truth, design, test = random_problem(seed)
    asked = {"level": 0.9, "bound": ["lower", "upper"]}
    in_seconds = design | {key: 3600 * design[key] for key in ("w1", "end")}
    hours, _ = limits(test, model, truth, design, kind, **asked)
    seconds, _ = limits(LifeTest(3600 * test.time, test.status, test.count), model, truth, in_seconds, kind, **asked)  # fmt: skip
    assert seconds == pytest.approx(3600 * hours, rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [None, "profile", "r-star", "calibrated"])
def test_with_slope_and_shape_known_a_further_failure_never_raises_a_lower_bound(kind, seed):
    """Survivors become failures one by one, late in the test, where they do least harm."""
    model, truth, design, _ = random_problem(seed)
    generator = np.random.default_rng(seed)
    times, level = design["end"] * generator.uniform(0.9, 1, 5), generator.choice([0.6, 0.9])
    settings = {"require": "B10 > 1", "level": level, "fix": known_values(truth), "n": 20, "checks": False} | design  # fmt: skip
    before = stepstress.fit(LifeTest([design["end"]], [0]), model, **settings).rows[1].lower
    for failures in range(1, 6):
        row = stepstress.fit(times[:failures], model, intervals=kind, **settings).rows[1]
        # With no failure only chi-square has a bound, and the others need not be as cautious.
        if failures > 1 or kind in (None, "calibrated"):
            assert row.lower <= before + 3 * (row.resampling_error or 0)
        before = row.lower


@pytest.mark.slow
def test_at_a_known_slope_the_default_verdict_passes_no_more_often_than_its_level_allows(scratch):
    command("run", PROJECT / "config/known-slope.yaml")
    rows = records(
        "SELECT * FROM performance WHERE measure = 'pass'", "results/known-slope/results.sqlite"
    )
    assert len(rows) == 24 and {row["method"] for row in rows} == {"chi-square"}
    assert all(row["value"] <= 1 - row["level"] + 3 * row["mcse"] for row in rows)
    assert max(row["value"] / (1 - row["level"]) for row in rows) > 0.8
