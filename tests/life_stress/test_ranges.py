import math

import numpy as np
import pytest
from scipy import stats

import stepstress
from stepstress import InputError, LifeTest
from tests.life_stress.examples import SOLAR_TEST, solar, voltage
from tests.life_stress.general_cases import CASES, simulated
from tests.life_stress.general_reference import GeneralReference
from tests.support import records, run_directly

STATED = {"family": "ranges", "shape": [0.5, 4], "activation_energy": [0.1, 1]}
LIFE = {"q": 0.5, "stress": 293, "range": [1, 30]}
_late = SOLAR_TEST.time > 5
NO_EARLY_FAILURE = LifeTest(SOLAR_TEST.time[_late], SOLAR_TEST.status[_late], SOLAR_TEST.count[_late])  # fmt: skip

# From a dense grid over all three parameters, by a separate implementation: B10 at 5, 10, 50 and
# 95%, the mean's median, the scatter and the slope at 5 and 95%, survival at 10%, and its means.
REFERENCES = [
    (voltage, {"priors": {"family": "ranges", "shape": [0.2, 25], "slope": [-11, 11]}}, ("shape", "slope", 300, 300, 1000),
     [246.002, 300.050, 500.575, 1483.04, 1542.86, 0.77669, 4.95789, -8.10819, -2.36596, 0.900026, 0.953046, 0.587024]),
    (solar, {"priors": STATED}, ("shape", "activation_energy", 2, 2, 10),
     [0.534888, 0.641823, 1.09511, 1.82065, 8.19217, 0.78158, 1.50679, 0.282671, 0.521557, 0.743257, 0.811101, 0.302651]),
    (solar, {"priors": STATED, "test": NO_EARLY_FAILURE}, ("shape", "activation_energy", 10, 2, 10),
     [3.53496, 4.48382, 10.9451, 45.1027, 88.7867, 0.76603, 1.55118, 0.540806, 0.967098, 0.780969, 0.978481, 0.889512]),
    (solar, {"model": "lognormal", "priors": {"family": "ranges", "sigma": [0.3, 3], "activation_energy": [0.1, 1], "life": LIFE}},
     ("sigma", "activation_energy", 2, 2, 10),
     [0.644577, 0.742622, 1.13427, 1.73744, 14.2215, 1.01392, 1.72281, 0.367768, 0.592015, 0.727363, 0.797265, 0.349582]),
]  # fmt: skip


@pytest.mark.parametrize(("example", "settings", "names", "expected"), REFERENCES)
def test_posteriors_match_a_dense_grid(example, settings, names, expected):
    scatter, slope, *times = names
    bounded, *predicted = (f"survival({time})" for time in times)
    parameters = list(dict.fromkeys(["life(0.1)", "mean", scatter, slope, bounded, *predicted]))
    result = example(parameters=parameters, estimators=["absolute", "squared"], intervals="equal-tailed", level=[0.8, 0.9], **settings)  # fmt: skip

    def limits(name, level=0.9):
        row = result.get(name, "equal-tailed", level=level)
        return row.lower, row.upper

    medians = [result.get(name, "absolute").estimate for name in ("life(0.1)", "mean")]
    found = [limits("life(0.1)")[0], limits("life(0.1)", 0.8)[0], medians[0], limits("life(0.1)")[1], medians[1],
             *limits(scatter), *limits(slope), limits(bounded, 0.8)[0],
             *(result.get(name, "squared").estimate for name in predicted)]  # fmt: skip
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("prior", "finite"),
    [
        ({}, []),
        ({"life": LIFE}, ["life(0.1)", "life(0.5)"]),
        ({"shape": 1.2}, ["life(0.1)", "life(0.5)", "life(0.9)", "mean"]),
        ({"shape": 0.03}, []),  # 31 failures times the shape is under 1.
    ],
)
def test_an_infinite_mean_is_undefined(prior, finite):
    lives = ["life(0.1)", "life(0.5)", "life(0.9)", "mean"]
    rows = solar(priors=STATED | prior, parameters=lives, estimators="squared", intervals=[]).rows
    assert [row.parameter for row in rows if row.estimate is not None] == finite
    assert all(row.note for row in rows if row.estimate is None)


def test_with_all_else_known_the_rate_has_a_gamma_posterior():
    prior, test = {"family": "ranges", "activation_energy": 0.4}, SOLAR_TEST
    factor = math.exp(0.4 / 8.617333262e-5 * (1 / 293 - 1 / 353))
    total = test.count @ (np.minimum(test.time, 5) + factor * np.maximum(test.time - 5, 0))
    mean = stats.invgamma(31, scale=total)
    result = solar("exponential", priors=prior, parameters="mean", estimators=["absolute", "squared"])  # fmt: skip
    row, shortest = result.get("mean", "equal-tailed"), result.get("mean", "hpd")
    assert [row.lower, row.upper] == pytest.approx(mean.interval(0.95), rel=1e-5)
    assert mean.pdf(shortest.lower) == pytest.approx(mean.pdf(shortest.upper), rel=1e-3)
    assert result.get("mean", "absolute").estimate == pytest.approx(mean.median(), rel=1e-5)
    assert result.get("mean", "squared").estimate == pytest.approx(mean.mean(), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["an inspected thermal ramp and hold", "two stresses"])
def test_general_posteriors_match_importance_sampling_of_the_definition(case):
    test, settings = simulated(case)
    slopes = {name: x for name, x in CASES[case][2].items() if name != "intercept"}
    ranges = {name: [0, 2 * x] for name, x in zip(settings["law"], slopes.values(), strict=True)}
    prior = {"family": "ranges", "shape": [0.8, 4], "slope": ranges}
    result = stepstress.fit(test, "weibull", priors=prior, intervals="equal-tailed", level=0.8, **settings)  # fmt: skip
    reference, edge = GeneralReference("weibull", settings, test), stats.norm.ppf(0.995)

    # The proposal is the prior, but for the scale under test, which the data fix closely.
    rng, size = np.random.default_rng(0), 200_000
    draws = [rng.normal(x, x / edge, size) for x in slopes.values()]
    draws.append(rng.normal(math.log(0.8 * 4) / 2, math.log(4 / 0.8) / 2 / edge, size))
    points = np.array([np.zeros(size), *draws])
    typical = reference.exposure(points, test.profile[0], np.median(test.time))[0]
    points[0] = np.log(typical) + rng.uniform(-2, 2, size)
    with np.errstate(all="ignore"):
        log_b10, log_weight = reference.log_b10(points), reference.log_likelihood(points)
    weight = np.nan_to_num(np.exp(log_weight - np.nanmax(log_weight)))
    weight /= weight.sum()
    row = result.get("life(0.1)", "equal-tailed")
    for value, chance in ((row.lower, 0.1), (result.get("life(0.1)", "absolute").estimate, 0.5), (row.upper, 0.9)):  # fmt: skip
        error = math.sqrt(chance * (1 - chance) * (weight @ weight))
        assert error < 0.01
        assert weight @ (log_b10 < math.log(value)) == pytest.approx(chance, abs=3 * error)


@pytest.mark.slow
def test_over_truths_from_the_prior_credible_intervals_keep_their_level(scratch):
    design = {"n": 6, "w1": 5, "end": 6, "stress": [293, 353], "law": "arrhenius", "temperature": "kelvin", "use": 293}  # fmt: skip
    study = {"name": "s", "model": "weibull", "truth": "prior", "priors": STATED | {"life": LIFE}, "replicates": 1000,
             "parameters": ["life(0.1)", "shape", "slope"], "intervals": "equal-tailed", "level": 0.6}  # fmt: skip
    run_directly(study | design)
    rows = records("SELECT value, mcse, defined FROM performance WHERE measure LIKE 'miss%'")
    assert len(rows) == 6
    assert all(row["defined"] == 1 and abs(row["value"] - 0.2) < 3 * row["mcse"] for row in rows)


@pytest.mark.parametrize(
    ("test", "prior", "said"),
    [
        (NO_EARLY_FAILURE, STATED, "the prior decides the answer"),
        (NO_EARLY_FAILURE, {"family": "ranges"}, "state a range for `slope`"),
        (LifeTest([6], [0], [20]), STATED, "needs a range for a `life`"),
        (SOLAR_TEST, STATED | {"activation_energy": [0.35, 0.37]}, "the prior decides this"),
        (SOLAR_TEST, STATED | {"activation_energy": [1.5, 2.5]}, "the data disagree"),
    ],
)
def test_it_says_when_the_prior_decides(test, prior, said):
    assert any(said in text for text in solar(test=test, priors=prior).warnings)


def test_a_wide_prior_adds_the_median_and_no_warning():
    result = solar(priors=STATED, intervals="equal-tailed")
    assert {row.method for row in result.rows} == {"mle", "absolute", "equal-tailed"}
    assert result.warnings == ()


@pytest.mark.parametrize("prior", [{"shape": [4, 0.5]}, {"shape": [-1, 2]}, {"slope": [1, 2]}, {"life": {"q": 2, "range": [1, 2]}}])  # fmt: skip
def test_ranges_that_make_no_sense_are_refused(prior):
    with pytest.raises(InputError, match=next(iter(prior))):
        solar(priors=STATED | prior)
