"""`calibrated`, `r-star` and `chi-square`, and the known values that they can be given."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize

import stepstress
from stepstress import InputError, LifeTest
from tests.life_stress.examples import B10, SOLAR_TEST, VOLTAGE, VOLTAGE_TEST, solar, voltage
from tests.life_stress.general_cases import CASES, simulated
from tests.support import records, run_directly

BOLTZMANN = 8.617333262e-5
OVEN = {"law": "arrhenius", "temperature": "celsius", "use": 55, "w1": 300, "stress": [85, 105]}


def acceleration(celsius, energy=0.7):
    return math.exp(energy / BOLTZMANN * (1 / 328.15 - 1 / (273.15 + celsius)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "expected", "stated_error"), [(voltage, [260, 180], 3), (solar, [0.581, 0.458], 0.003)]
)  # fmt: skip
def test_calibrated_bounds_match_a_separate_implementation(example, expected, stated_error):
    """With millions of resamples the voltage bounds are 261.5 and 176.8, the second at the edge."""
    for level, bound in zip((0.9, 0.95), expected, strict=True):
        rows = [example(intervals="calibrated", seed=seed, **B10 | {"level": level}).rows[1] for seed in range(20)]  # fmt: skip
        error = math.hypot(*(row.resampling_error for row in rows)) / len(rows)
        assert np.mean([row.lower for row in rows]) == pytest.approx(bound, abs=stated_error + 2 * error)  # fmt: skip


def test_with_a_pivot_the_calibrated_interval_is_the_exact_one():
    """In a Type-II test with a known slope, twice the total exposure is exactly chi-squared."""
    times = np.array([40, 210, 330, 360, 410])
    settings = OVEN | {"n": 9, "censoring": {"scheme": "type-ii", "r": 5}, "fix": {"activation_energy": 0.7}}  # fmt: skip
    at_use = np.minimum(times, 300) * acceleration(85) + np.maximum(times - 300, 0) * acceleration(105)  # fmt: skip
    exact = 2 * (at_use.sum() + 4 * at_use[-1]) / stats.chi2.ppf([0.95, 0.05], 10)
    result = stepstress.fit(times, "exponential", parameters="mean", level=0.9, resamples=20_000,
                            intervals=["calibrated", "profile"], **settings)  # fmt: skip
    row, profile = result.get("mean", "calibrated"), result.get("mean", "profile")
    assert [row.lower, row.upper] == pytest.approx(exact, rel=0.015)
    assert profile.upper != pytest.approx(exact[1], rel=0.05)


@pytest.mark.slow
def test_the_resampling_error_is_the_spread_over_seeds():
    rows = [solar(intervals="calibrated", resamples=299, seed=seed, **B10).rows[1] for seed in range(40)]  # fmt: skip
    stated = math.sqrt(np.mean([row.resampling_error**2 for row in rows]))
    assert stated == pytest.approx(np.std([row.lower for row in rows], ddof=1), rel=0.3)


@pytest.mark.slow
def test_no_seed_states_a_resampling_error_far_from_the_spread():
    """Here the root rises slowly, so a noisy cutoff can hide its slope."""
    rows = [voltage(intervals="calibrated", seed=seed, **B10 | {"level": 0.95}).rows[1] for seed in range(40)]  # fmt: skip
    spread = np.std([row.lower for row in rows], ddof=1)
    assert all(spread / 2 < row.resampling_error < 2 * spread for row in rows)


@pytest.mark.parametrize("method", ["calibrated", "r-star"])
def test_bounds_on_life_and_on_survival_agree(method):
    settings = B10 | {"intervals": method, "resamples": 499}
    life = solar(**settings).rows[1].lower
    survival = solar(**settings | {"parameters": f"survival({life})"}).rows[1].lower
    assert survival == pytest.approx(0.9, abs=1e-3 if method == "calibrated" else 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_on_any_test_the_two_small_sample_bounds_are_close(case):
    test, settings = simulated(case)
    result = stepstress.fit(test, "weibull", intervals=["calibrated", "r-star"], resamples=299, **B10, **settings)  # fmt: skip
    estimate, calibrated, r_star = result.rows
    assert math.log(estimate.estimate / calibrated.lower) == pytest.approx(math.log(estimate.estimate / r_star.lower), rel=0.25)  # fmt: skip


def test_coverage_from_one_trial_is_that_of_the_whole_bound(scratch):
    study = {"name": "s", "model": "exponential", "n": 8, "replicates": 60, "resamples": 99, "end": 600,
             "truth": {"intercept": -12, "slope": 6700}, "intervals": ["calibrated", "calibrated-at-truth"]}  # fmt: skip
    run_directly(study | OVEN | B10 | {"level": 0.7})
    whole, at_truth = records("SELECT value FROM performance WHERE measure = 'coverage'")
    # A bound is found only to a twentieth of its resampling error, so one test may fall either way.
    assert whole["value"] == pytest.approx(at_truth["value"], abs=1.5 / 60)
    assert 0.5 < whole["value"] < 0.9


def test_a_test_that_cannot_be_repeated_is_signed_with_r_star():
    test = LifeTest([*VOLTAGE_TEST.time, 100, 355], [1] * 11 + [0, 0])
    assert "r-star lower bound" in str(stepstress.fit(test, "weibull", require="B10 > 100", **VOLTAGE).verdict)  # fmt: skip
    with pytest.raises(InputError, match="r-star"):
        stepstress.fit(test, "weibull", intervals="calibrated", **VOLTAGE)


def unit_log_likelihoods(point, test=SOLAR_TEST):
    """Of the solar test, at (ln B10, ln acceleration, ln shape)."""
    log_b10, log_factor, shape = point[0], point[1], math.exp(point[2])
    at_use = np.minimum(test.time, 5) + np.maximum(test.time - 5, 0) * math.exp(log_factor)
    hazard = -math.log(0.9) * (at_use / math.exp(log_b10)) ** shape
    density = np.log(shape * hazard / at_use) + log_factor * (test.time > 5)
    return np.repeat(test.status * density - hazard, test.count)


def derivative(function, point, step=1e-4):
    moves = step * np.eye(len(point))
    return np.array([function(point + move) - function(point - move) for move in moves]) / step / 2


def test_r_star_follows_severinis_formula():
    def total(point):
        return unit_log_likelihoods(point).sum()

    def information(point):
        return -derivative(lambda near: derivative(total, near), point)

    top = minimize(lambda point: -total(point), [0, 2, 0], tol=1e-9, jac="3-point").x
    scores = derivative(unit_log_likelihoods, top)

    def r_star(log_b10):
        rest = minimize(lambda rest: -total([log_b10, *rest]), top[1:], tol=1e-9, jac="3-point").x
        held = np.array([log_b10, *rest])
        root = math.copysign(math.sqrt(2 * (total(top) - total(held))), top[0] - log_b10)
        other = derivative(unit_log_likelihoods, held)
        other[0] = unit_log_likelihoods(top) - unit_log_likelihoods(held)
        u = np.linalg.det(scores @ other.T) / np.linalg.det(scores @ scores.T)
        u *= math.sqrt(np.linalg.det(information(top)) / np.linalg.det(information(held)[1:, 1:]))
        return root + math.log(u / root) / root

    row = solar(parameters="life(0.1)", intervals="r-star", level=0.9).rows[1]
    assert [r_star(math.log(row.lower)), r_star(math.log(row.upper))] == pytest.approx(stats.norm.ppf([0.95, 0.05]), abs=1e-5)  # fmt: skip


@pytest.mark.parametrize(("fix", "axis"), [({"shape": 2}, 2), ({"activation_energy": 0.3}, 1)])
def test_a_known_value_is_held_in_the_fit_and_its_profile(fix, axis):
    known = math.log(2) if axis == 2 else 0.3 / BOLTZMANN * (1 / 293 - 1 / 353)

    def best(log_b10):
        def loss(free):
            return -unit_log_likelihoods(np.insert([log_b10, free[0]], axis, known)).sum()

        return -minimize(loss, [1.0], tol=1e-9, jac="3-point").fun

    mle, profile = solar(fix=fix, parameters="life(0.1)").rows
    peak = brentq(lambda x: best(x + 1e-4) - best(x - 1e-4), -2, 2)
    assert mle.estimate == pytest.approx(math.exp(peak), rel=1e-6)
    assert mle.aic == pytest.approx(2 * 2 - 2 * best(peak))
    for limit in (profile.lower, profile.upper):
        assert 2 * (best(peak) - best(math.log(limit))) == pytest.approx(stats.chi2.ppf(0.95, 1))


@pytest.mark.parametrize("failures", [[], [420, 500]])
def test_chi_square_has_two_more_degrees_of_freedom_than_twice_the_failures(failures):
    test = LifeTest([*failures, 600], [1] * len(failures) + [0], [1] * len(failures) + [10])
    at_use = 300 * acceleration(85) + (test.time - 300) * acceleration(105)
    for model, shape in (("exponential", 1), ("weibull", 2)):
        fix = {"activation_energy": 0.7} | ({"shape": 2} if shape == 2 else {})
        settings = B10 | OVEN | {"parameters": "scale", "fix": fix, "intervals": "chi-square"}
        expected = 2 * (test.count @ at_use**shape) / stats.chi2.ppf(0.9, 2 * len(failures) + 2)
        assert stepstress.fit(test, model, **settings).rows[1].lower == pytest.approx(expected ** (1 / shape))  # fmt: skip


def test_with_no_failure_the_default_bound_is_chi_square_if_enough_is_known():
    test, known = LifeTest([600], [0], [10]), {"fix": {"activation_energy": 0.7}}
    result = stepstress.fit(test, "exponential", require="mean > 10000", **OVEN, **known)
    assert result.verdict and "chi-square" in str(result.verdict)
    asked = stepstress.fit(test, "exponential", intervals="profile", **OVEN, **known)
    assert asked.get("mean", "profile").lower is None
    unknown = stepstress.fit(test, "weibull", require="mean > 10000", **OVEN, **known)
    assert not unknown.verdict and "`fix`" in str(unknown.verdict)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fix": {"sigma": 1}}, "sigma"),
        ({"fix": {"shape": -1}}, "shape"),
        ({"fix": {"activation_energy": 0.7}}, "activation_energy"),
        ({"fix": {"shape": 2}, "intervals": "chi-square"}, "needs a known slope"),
    ],
)
def test_known_values_that_do_not_suit_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        voltage(**settings)


HTOL = {"stress": 125, "law": "arrhenius", "temperature": "celsius", "use": 55, "level": 0.6,
        "fix": {"activation_energy": 0.7}, "require": "mean > 3e7"}  # fmt: skip
WEAR = HTOL | {"stress": 105, "level": 0.9, "fix": {"activation_energy": 0.7, "shape": 2}, "require": "B10 > 60000"}  # fmt: skip


def deciding_row(result):
    return next(row for row in result.rows if row.verdict)


@pytest.mark.parametrize(
    ("model", "settings", "n", "end", "failure", "with_it", "without"),
    [("exponential", HTOL, 231, 1000, 1000, 8.869e6, 19.575e6), ("weibull", WEAR, 20, 900, 850, 17_436, 22_724)],
)  # fmt: skip
def test_one_late_failure_does_not_raise_a_bound(model, settings, n, end, failure, with_it, without):  # fmt: skip
    one, none = LifeTest([failure, end], [1, 0], [1, n - 1]), LifeTest([end], [0], [n])
    for test, expected in ((one, with_it), (none, without)):
        result = stepstress.fit(test, model, **settings)
        assert not result.verdict and deciding_row(result).method == "chi-square"
        assert deciding_row(result).lower == pytest.approx(expected, rel=2e-4)
    row = deciding_row(stepstress.fit(one, model, intervals="calibrated", **settings))
    assert with_it < row.lower < without + 3 * row.resampling_error
    assert row.resampling_error < 0.05 * row.lower


def test_where_no_failure_decides_the_calibrated_bound_its_error_is_binomial():
    """No test is longer-lived than one with its only failure at the end, except one with none."""
    test = LifeTest([1000, 1000], [1, 0], [1, 230])
    row = deciding_row(stepstress.fit(test, "exponential", intervals="calibrated", **HTOL))
    exact = 231_000 * acceleration(125) / -math.log(0.4)
    error = exact * math.sqrt(0.4 * 0.6 / 1999) / (0.4 * -math.log(0.4))
    assert row.lower == pytest.approx(exact, abs=3 * error)
    assert row.resampling_error == pytest.approx(error, rel=0.35)


def test_no_failure_is_the_outcome_with_the_least_chance_of_failing():
    test = LifeTest([50, 50], [1, 0], [1, 39])
    settings = {"stress": 2, "law": "power", "use": 1, "fix": {"slope": -2}, "level": 0.8, "intervals": "calibrated"}  # fmt: skip
    p = deciding_row(stepstress.fit(test, "geometric", require="p < 0.1", **settings)).upper
    scale = deciding_row(stepstress.fit(test, "geometric", require="scale > 1", **settings)).lower
    assert p == pytest.approx(-math.expm1(-1 / scale), rel=0.01)
    assert scale < 1.05 * 4 * 2000 / -math.log(0.2)


@pytest.mark.parametrize(
    ("model", "times"),
    [
        ("lognormal", [62.1, 105.3, 162.4, 249.4, 376.9, 404.1, 632.0, 670.9, 710.2, 1077.5]),
        ("lognormal", [63.5, 131, 180, 305, 420, 610, 820, 1230]),
    ],
)
def test_where_r_star_never_crosses_its_cutoff_the_limit_is_the_profiles(model, times):
    """A step down, with one failure before it, and a survivor withdrawn at each failure."""
    test = LifeTest(times * 2, [1] * len(times) + [0] * len(times))
    design = {"law": "power", "stress": [50, 32], "changes": [65], "use": 24}
    result = stepstress.fit(test, model, require="B10 > 50000", level=[0.95, 0.9, 0.8], intervals=["r-star", "profile"], **design)  # fmt: skip
    r_star, profile = ([row for row in result.rows if row.method == name] for name in ("r-star", "profile"))  # fmt: skip
    assert not result.verdict
    assert [row.lower for row in r_star] == pytest.approx([row.lower for row in profile])
    assert all("the profile's" in row.note and "fewer than 30" in row.note for row in r_star)


def test_at_a_low_level_an_r_star_limit_can_lie_across_the_estimate():
    """The MLE of a shape is too high in a small test."""
    estimate, *bounds = voltage(parameters="shape", intervals="r-star", bound="upper", level=[0.51, 0.55, 0.6, 0.8]).rows  # fmt: skip
    upper = [row.upper for row in bounds]
    assert upper == sorted(set(upper))
    assert upper[0] < estimate.estimate < upper[-1]
    assert not any("the profile's" in row.note for row in bounds)


@pytest.mark.parametrize(
    ("require", "clip", "end"), [("B10 > 300", (310, 1e6), "lower"), ("B10 < 600", (1, 500), "upper")]
)  # fmt: skip
def test_a_clip_never_helps_a_requirement(require, clip, end):
    settings = {"require": require, "level": 0.9, "intervals": "r-star"}
    clipped, plain = voltage(clip=clip, **settings), voltage(**settings)
    assert not clipped.verdict
    assert getattr(deciding_row(clipped), end) == getattr(deciding_row(plain), end)


def test_a_clip_can_still_hinder_a_requirement():
    result = voltage(require="B10 > 200", level=0.9, intervals="r-star", clip=(1, 150))
    assert not result.verdict and deciding_row(result).lower == 150
