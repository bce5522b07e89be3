"""Posteriors against a sum over every threshold, and their calibration."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import logsumexp

from stepstress.data.censoring import HybridI, HybridII, Irregular, MultiplyTypeII, TypeI, TypeII
from stepstress.data.units import Units
from stepstress.inference.atoms import Atoms
from stepstress.inference.losses import LOSSES, balanced_loss
from stepstress.inference.methods import Method
from stepstress.models.threshold import posterior
from stepstress.models.threshold.mixture import ThresholdMixture
from stepstress.models.threshold.priors import BetaPrior
from stepstress.models.threshold.summation import IntegerRuns
from tests.threshold.reference import (
    TABLE_1,
    RightCensored,
    batch_of,
    chain_probability,
    estimate,
    grouped,
    interval,
    model_for,
    ranked,
    result,
)

LEVELS = np.array([0.5, 0.95, 0.999])
RIGHT_CENSORED = {
    "few cycles": ([(4, 1, 3), (6, 1, 1), (9, 0, 2)], [0.5, 0], None, 3),
    "one failure": ([(700, 1, 1), (900, 0, 4)], [0, 0.5], None, 650),
    "many units": ([(40_000, 1, 1), (47_000, 1, 1_500), (55_000, 0, 500)], [1, 1], None, 40_002),
    "early survivors": (
        [(2_000, 0, 900), (19_000, 0, 3), (20_000, 1, 1), (60_000, 1, 3), (19_990, 0, 40)],
        [1, 1],
        None,
        19_000,
    ),
    "low limit": ([(30_000, 1, 2), (31_000, 1, 20)], [2, 300], 9_000, 29_000),
    "no failure": ([(5_000, 0, 30)], [2, 900], 8_000, 6_000),
}


@pytest.mark.parametrize("case", RIGHT_CENSORED)
def test_right_censored_data_against_every_threshold(case):
    rows, beta, limit, x = RIGHT_CENSORED[case]
    batch = grouped(rows, Irregular(), p=beta, max_threshold=limit)
    exact = RightCensored(rows, *beta, limit or min(time for time, failed, _ in rows if failed))
    survival = f"survival({x})"

    assert estimate(batch, "p") == pytest.approx(exact.p_moment(1), rel=1e-8)
    assert estimate(batch, survival) == pytest.approx(exact.survival_moment(x, 1), rel=1e-8)
    assert estimate(batch, survival, "general-entropy", c=0.5) == pytest.approx(
        exact.survival_moment(x, -0.5) ** -2, rel=1e-8
    )
    tails = [exact.p_cdf(p) for p in interval(batch, "p")]
    assert tails == pytest.approx([0.025, 0.975], abs=1e-8)
    atom = exact.mass[x:].sum()
    for end, u in zip(interval(batch, survival), (0.025, 0.975), strict=True):
        assert (
            end == 1 if u > 1 - atom else exact.survival_cdf(x, end) == pytest.approx(u, abs=1e-8)
        )

    found, every = batch.marginal("threshold"), Atoms(exact.thresholds[None], exact.mass[None])
    np.testing.assert_array_equal(found.equal_tailed(LEVELS), every.equal_tailed(LEVELS))
    (lower, upper), (least, most) = found.shortest(LEVELS), every.shortest(LEVELS)
    np.testing.assert_array_equal(upper - lower, most - least)
    if case != "no failure":  # There the mass has a flat top, and many ranges are as good.
        np.testing.assert_array_equal(lower, least)
    for power in (-2, 1):
        expected = np.log(exact.mass @ exact.thresholds**power)
        assert found.log_moment(power)[0] == pytest.approx(expected, abs=1e-9)
    for t in (-1, -0.01, 1e-4, 2):
        expected = logsumexp(t * exact.thresholds + exact.log_mass)
        assert found.log_mgf(t)[0] == pytest.approx(expected, abs=1e-7)


def test_missing_ranks_against_integration_of_an_independent_likelihood():
    times = [None, None, 4, None, 4, None, None, 7, None, 8, None]
    batch = ranked(times, p=[2, 3])

    def integral(threshold, upper=1.0):
        return quad(lambda p: p * (1 - p) ** 2 * chain_probability(times, p, threshold), 0, upper)[
            0
        ]

    mass = np.array([integral(threshold) for threshold in range(1, 5)])
    assert batch.marginal("threshold").weights[0] == pytest.approx(mass / mass.sum(), rel=1e-7)
    lower, upper = interval(batch, "survival(3)")
    above = sum(integral(m, 1 - lower ** (1 / (4 - m))) for m in range(1, 4)) + mass[3]
    assert (above / mass.sum(), upper) == pytest.approx((0.975, 1), abs=1e-7)


def test_a_long_leading_gap_against_every_threshold(monkeypatch):
    lives = 300 + np.sort(np.random.default_rng(2).geometric(0.004, 120))
    times = [None] * 60 + lives[60:100].tolist() + [None] * 20
    methods = [
        Method(name, method, c=0.3, level=0.9)
        for name in ("p", "threshold", "survival(330)")
        for method in ("squared", "linex", "equal-tailed", "hpd")
    ]
    found = ranked(times).apply(methods)
    monkeypatch.setattr(posterior, "_growth", np.zeros_like)
    every = ranked(times)
    assert every.marginal("threshold").values.shape == (1, times[60])
    for ours, theirs in zip(found, every.apply(methods), strict=True):
        for column in ours.keys() - {"note", "mle"}:
            assert ours[column] == pytest.approx(theirs[column], rel=1e-7)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("omega", [0.0, 0.4])
def test_threshold_estimate_is_the_integer_of_least_loss(loss, omega):
    rows = [(11, 1, 1), (19, 1, 1), (40, 1, 1)]
    exact = RightCensored(rows, 1, 1, 11)
    m, c = exact.thresholds, 0.7
    risk = balanced_loss(LOSSES[loss], c, omega, m, m[:, None], np.array(11.0)) @ exact.mass
    assert estimate(grouped(rows, TypeI()), "threshold", loss, c=c, omega=omega) == m[risk.argmin()]


def test_linex_threshold_is_decided_by_a_tail_below_the_least_double():
    rows = [(1_000_000, 1, 1), (1_000_900, 1, 500)]
    exact = RightCensored(rows, 1, 1, 1_000_000)
    best = -logsumexp(exact.log_mass - exact.thresholds)
    assert exact.mass[0] == 0
    assert abs(estimate(grouped(rows, TypeI()), "threshold", "linex", c=1.0) - best) < 0.6


def test_a_survival_moment_close_to_divergence_keeps_its_digits():
    # With k = 10^12 cycles at risk, E[q^-k] = B(2, 5) / B(2, k + 5).
    k = 10**12
    batch = ranked([k + 5], p=[1, 1], threshold=1)
    found = estimate(batch, f"survival({k})", "general-entropy", c=1.0)
    assert found * (k + 5) * (k + 6) == pytest.approx(5 * 6, rel=1e-9)


@pytest.mark.parametrize("x", [3, 5, 12])
def test_hpd_of_survival_is_the_shortest_interval(x):
    rows = [(5, 1, 1), (9, 1, 2), (14, 1, 2)]
    batch, exact = grouped(rows, TypeI()), RightCensored(rows, 1, 1, 5)
    lower, upper = interval(batch, f"survival({x})", "hpd", 0.9)
    below_upper = 1 if upper == 1 else exact.survival_cdf(x, upper)
    assert below_upper - exact.survival_cdf(x, lower) == pytest.approx(0.9, abs=1e-8)
    start, marginal = np.linspace(1e-6, 0.1 - 1e-6, 200), batch.marginal(f"survival({x})")
    assert upper - lower <= (marginal.quantiles(start + 0.9) - marginal.quantiles(start)).min()


def test_survival_before_a_known_threshold_is_certain():
    batch = ranked(TABLE_1, p=[1, 1], threshold=3)
    for loss in LOSSES:
        assert estimate(batch, "survival(2)", loss, c=2.0) == pytest.approx(1, abs=1e-12)
    assert result(batch, "survival(2)", "squared")["posterior_variance"] == pytest.approx(0)
    assert interval(batch, "survival(2)") == interval(batch, "survival(2)", "hpd") == (1, 1)
    assert interval(batch, "threshold") == interval(batch, "threshold", "hpd") == (3, 3)


@pytest.mark.parametrize(
    ("rows", "prior", "reason"),
    [
        ([(3, 1, 2), (9, 0, 1)], {"p": [1, 1], "threshold": 4}, "before the known threshold"),
        ([(9, 0, 3)], {"p": [1, 1]}, "needs max_threshold"),
        ([(9, 0, 3)], {"p": [0, 1], "max_threshold": 5}, "a > 0"),
        ([(9, 0, 3)], {"p": [1, 0], "max_threshold": 10}, "b > 0"),
        ([(3, 1, 3)], {"p": [0.5, 0]}, "b > 0"),
    ],
)
def test_no_posterior_is_nan_with_its_reason(rows, prior, reason):
    batch = grouped(rows, TypeI(), end=9, **prior)
    for name in ("p", "threshold", "survival(5)"):
        for method in ("squared", "linex", "equal-tailed", "hpd"):
            found = result(batch, name, method, c=1.0, level=0.9)
            assert reason in found.pop("note")
            assert np.isnan(list(found.values())).all()


def test_a_sample_does_not_depend_on_its_batch(monkeypatch):
    monkeypatch.setattr(posterior, "_PART_COMPONENTS", 60)
    monkeypatch.setattr(posterior, "_PARTS_KEPT", 1)
    model = model_for(7, MultiplyTypeII(missing=[1, 3, 4, 6]))
    truth = {"p": np.array([0.9999, 0.5, 0.01, 0.3, 0.9999, 0.6]), "threshold": [2, 1, 90, 4, 9, 3]}
    units = model.simulate(truth, np.random.default_rng(3).standard_exponential((6, 7)))
    methods = [
        Method(name, method, omega=0.2, level=0.9)
        for name in ("p", "threshold", "survival(5)")
        for method in ("mle", "squared", "equal-tailed", "hpd")
    ]
    together = batch_of(model, units, p=[1, 0]).apply(methods)
    assert np.isnan(together[1]["estimate"]).sum() == 2
    for row in range(6):
        one = Units(*(column[[row]] for column in vars(units).values()))
        for alone, shared in zip(
            batch_of(model, one, p=[1, 0]).apply(methods), together, strict=True
        ):
            assert alone.pop("note")[0] == shared["note"][row]
            for column, value in alone.items():
                np.testing.assert_allclose(value[0], shared[column][row], rtol=1e-7)


@pytest.mark.parametrize(
    ("censoring", "end"),
    [
        (MultiplyTypeII(missing=[1, 2, 5, 6, 8, 11, 12]), np.inf),
        (TypeI(), 6),
        (TypeII(r=5), np.inf),
        (HybridI(r=5), 6),
        (HybridII(r=5), 6),
    ],
)
def test_coverage_is_nominal_with_truth_from_the_prior(censoring, end):
    replicates, level, settings = 1500, 0.8, {"p": [3, 7], "max_threshold": 7}
    generator, prior = np.random.default_rng(4), BetaPrior.parse(settings)
    draws = [prior.draw(generator) for _ in range(replicates)]
    truth = {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
    model = model_for(12, censoring, end)
    units = model.simulate(truth, generator.standard_exponential((replicates, 12)))
    batch = batch_of(model, units, **settings)
    margin = 3.5 * np.sqrt(level * (1 - level) / replicates)
    for name in ("p", "survival(8)", "threshold"):
        (found,) = batch.apply([Method(name, "equal-tailed", level=level)])
        value = model.parameter(name).value(truth)
        covered = (found["lower"] <= value) & (value <= found["upper"])
        expected = level
        if name == "threshold":  # A range of integers holds more than the level.
            law = batch.marginal(name)
            inside = (found["lower"] <= law.values.T) & (found["upper"] >= law.values.T)
            expected = law.expectation(inside.T).mean()
        assert covered.mean() == pytest.approx(expected, abs=margin)


def test_narrow_components_far_apart_are_each_integrated_whole():
    rows = [(3_000, 1, 1), (3_010, 1, 1_000_000)]
    batch, exact = grouped(rows, TypeI()), RightCensored(rows, 1, 1, 3_000)
    some = IntegerRuns(np.zeros(300, int), exact.thresholds[9::10], np.ones(300))
    mixture = ThresholdMixture(batch.model.likelihood(batch.samples), 1, 1, some)
    np.testing.assert_allclose(mixture.log_mass, exact.log_mass[9::10], rtol=0, atol=1e-6)
