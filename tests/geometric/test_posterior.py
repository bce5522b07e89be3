import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from stepstress.data.design import Design
from stepstress.inference.methods import Method
from stepstress.inference.notes import worded
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.batch import Batch
from stepstress.models.geometric import posterior
from stepstress.models.geometric.priors import UNIFORM, Dirichlet, IndependentBetas

MODEL = build_model("geometric", Design(20, (5.0,), 10.0))


def dirichlet(*shapes):
    return Dirichlet.parse({"lambda": sum(shapes), "alpha": [a / sum(shapes) for a in shapes]})


def batch(prior, *statistics):
    """Each sample is (n1, d1, n2, d2): failures and cycles survived at each stress."""
    table = np.array(statistics)
    samples = {"failures": table[:, ::2], "exposure": 1.0 * table[:, ::2] + table[:, 1::2]}
    return Batch(MODEL, samples, Streams("", np.arange(len(table))), prior)


def series(found, name):
    sample = {key: values[0] for key, values in found.samples.items()}
    return MODEL.reference(sample, found.prior, found.parameter(name))


def interval(found, name, method, level=0.95):
    (result,) = found.apply([Method(name, method, level=level, bound="two-sided")])
    return np.array([result["lower"][0], result["upper"][0]])


@pytest.mark.parametrize("components", [3000, 0], ids=["mixture", "quadrature"])
@pytest.mark.parametrize(
    ("shapes", "name", "mean", "equal_tailed", "hpd"),
    [
        ((0.3, 0.15, 2.55), "p1", 0.04922873012, (0.01402182011, 0.1078619252), (0.009452834801, 0.09819630065)),
        ((0.3, 0.15, 2.55), "p2", 0.1784365201, (0.08610702823, 0.2888604724), (0.07959000958, 0.2800367613)),
        ((1, 1, 1), "p1", 0.0504167867, (0.0167650662, 0.1007127187), (0.01285473121, 0.09357040404)),
        ((1, 1, 1), "p2", 0.2035379342, (0.1123640024, 0.3140891448), (0.1064209417, 0.3062754076)),
    ],
)  # fmt: skip
def test_the_dirichlet_papers_example(
    monkeypatch, components, shapes, name, mean, equal_tailed, hpd
):
    """Table 7 of Arefi, Razmkhah and Mohtashami Borzadaran, recomputed independently."""
    monkeypatch.setattr(posterior, "MAX_COMPONENTS", components)
    found = batch(dirichlet(*shapes), (4, 93, 11, 46))
    assert found.marginal(name).mean() == pytest.approx(mean, rel=2e-9)
    assert interval(found, name, "equal-tailed") == pytest.approx(equal_tailed, rel=2e-9)
    assert interval(found, name, "hpd") == pytest.approx(hpd, rel=2e-9)


def test_beta_priors_give_the_closed_forms():
    found = batch(IndependentBetas(p1=(0.43, 23.4), p2=(2.17, 38.6)), (5, 418, 8, 104))
    a, b = 10.17, 142.6
    law = stats.beta(a, b)
    survival = [math.prod((b + i) / (a + b + i) for i in range(x)) for x in (9, 18)]
    expected = {
        "p2": (law.mean(), law.var(), law.ppf([0.025, 0.975])),
        "mean2": ((a + b - 1) / (a - 1), stats.betaprime(b, a).var(), 1 / law.ppf([0.975, 0.025])),
        "survival2(9)": (
            survival[0],
            survival[1] - survival[0] ** 2,
            (1 - law.ppf([0.975, 0.025])) ** 9,
        ),
    }
    for name, (mean, variance, limits) in expected.items():
        (result,) = found.apply([Method(name, "squared", omega=0.0)])
        assert result["estimate"] == pytest.approx(mean, rel=1e-11)
        assert result["posterior_variance"] == pytest.approx(variance, rel=1e-9)
        assert interval(found, name, "equal-tailed") == pytest.approx(limits, rel=1e-10)
    linex = found.marginal("p2").log_mgf(-3.0)
    assert linex == pytest.approx(math.log(special.hyp1f1(a, a + b, -3)), rel=1e-10)


shapes = st.tuples(*[st.floats(0.05, 20)] * 3)
statistics = st.tuples(st.integers(0, 4), st.integers(0, 14), st.integers(0, 3), st.integers(0, 30))
names = st.sampled_from(["p1", "p2", "mean1", "mean2", "survival1(3)", "survival2(2)"])


@given(shapes, statistics, names, st.sampled_from([-2, -0.7, 1, 2]))
def test_moments_and_quantiles_equal_the_printed_series(shapes, statistics, name, power):
    found = batch(dirichlet(*shapes), statistics)
    marginal, reference = found.marginal(name), series(found, name)
    assert marginal.log_moment(power)[0] == pytest.approx(reference.log_moment(power), abs=1e-9)
    quantile = marginal.quantiles(np.array([0.3]))[0, 0]
    # Near 1 a double cannot hold the quantile, so allow it a few units in the last place.
    assert (
        reference.cdf(quantile * (1 - 1e-15)) - 1e-9
        < 0.3
        < reference.cdf(quantile * (1 + 1e-15)) + 1e-9
    )


@given(
    shapes, statistics, st.sampled_from(["p1", "p2", "mean2"]), st.sampled_from([0.3, 0.6, 0.95])
)
def test_no_interval_of_the_same_probability_is_shorter_than_hpd(shapes, statistics, name, level):
    found = batch(dirichlet(*shapes), statistics)
    below = np.linspace(1e-9, 1 - level - 1e-9, 400)
    marginal = found.marginal(name)
    widths = marginal.quantiles(below + level) - marginal.quantiles(below)
    assert np.ptp(interval(found, name, "hpd", level)) <= widths.min() * (1 + 1e-9) + 1e-15


@pytest.mark.parametrize("level", [0.1, 0.2, 0.3, 0.5, 0.95])
def test_hpd_of_a_density_with_two_modes_is_the_global_shortest(level):
    found = batch(dirichlet(0.3, 0.15, 2.55), (2, 23, 3, 1))
    x = np.linspace(1e-6, 1 - 1e-6, 200_001)
    density = x**4.45 * (1 - x) ** 2.55 * special.hyp2f1(-23, 2.3, 2.45, x)
    smooth = density[:160_000:200]
    peaks = x[200:159_800:200][(smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] > smooth[2:])]
    assert peaks == pytest.approx([0.216, 0.411], abs=2e-3)
    cdf = integrate.cumulative_trapezoid(density, x, initial=0) / np.trapezoid(density, x)
    tops = np.interp(cdf + level, cdf, x, right=np.inf)
    best = np.argmin(tops - x)
    assert interval(found, "p2", "hpd", level) == pytest.approx([x[best], tops[best]], abs=1e-4)


def test_hpd_finds_a_shorter_interval_just_inside_a_one_tailed_one():
    found = batch(dirichlet(3, 0.001, 0.3), (9, 12, 1, 1))
    below, marginal = np.linspace(1e-9, 0.01 - 1e-9, 4000), found.marginal("survival2(3)")
    widths = marginal.quantiles(below + 0.99) - marginal.quantiles(below)
    assert widths.min() < 0.995 * widths[0]
    assert np.ptp(interval(found, "survival2(3)", "hpd", 0.99)) == pytest.approx(widths.min())


def test_hpd_of_a_monotone_density_reaches_the_end_of_the_range():
    found = batch(IndependentBetas(p1=(1, 1), p2=(1, 1)), (0, 9, 4, 0))
    assert list(interval(found, "p1", "hpd")) == [0, pytest.approx(1 - 0.05**0.1)]
    assert list(interval(found, "p2", "hpd")) == [pytest.approx(0.05**0.2), 1]


def test_a_divergent_moment_gives_no_estimate_and_a_reason():
    found = batch(UNIFORM, (1, 20, 2, 10), (2, 20, 2, 10))
    weighted, linex = found.apply(
        [Method("p1", "weighted-squared", 0.0), Method("mean1", "linex", 0.0, -1.0)]
    )
    assert np.isnan(weighted["estimate"]).tolist() == [True, False]
    assert "infinite" in worded(weighted["note"])[0] and not worded(weighted["note"])[1]
    assert np.isnan(linex["estimate"]).all()
    (mean,) = found.apply([Method("mean1", "squared", 0.0)])
    assert np.isinf(mean["posterior_variance"]).tolist() == [True, False]


def test_a_step_with_no_failure_has_a_posterior_but_no_balanced_estimate():
    found = batch(UNIFORM, (0, 25, 2, 10))
    plain, balanced = found.apply([Method("p1", "squared", 0.0), Method("p1", "squared", 0.25)])
    assert plain["estimate"] == pytest.approx(math.exp(series(found, "p1").log_moment(1)))
    assert np.isnan(balanced["estimate"]) and "needs the MLE" in worded(balanced["note"])[0]


@pytest.mark.parametrize(
    "statistics", [(390, 8e8, 380, 4e8), (400, 8e8, 200, 4.5e8), (390, 8e8, 600, 6e3)]
)
def test_a_thousand_units_and_a_million_cycles_agree_with_quadrature(statistics):
    n1, d1, n2, d2 = statistics
    found = batch(UNIFORM, tuple(map(int, statistics)))
    first, second = stats.beta(n1 + 1, d1 + 1), stats.beta(n2 + 1, d2 + 1)
    # Under the uniform prior the posterior is these two Betas, restricted to p1 < p2.
    log_densities = {
        "p1": lambda p: first.logpdf(p) + second.logsf(p),
        "p2": lambda p: second.logpdf(p) + first.logcdf(p),
    }
    for name, log_density in log_densities.items():
        lower, upper = interval(found, name, "hpd")
        width = upper - lower

        def integral(start, stop, power=0, log_density=log_density, lower=lower):
            def integrand(p):
                return p**power * np.exp(log_density(p) - log_density(lower))

            return integrate.quad(integrand, start, stop, epsabs=0, epsrel=1e-9)[0]

        span = (lower - 2.5 * width, upper + 3 * width)
        total = integral(*span)
        assert found.marginal(name).mean() == pytest.approx(integral(*span, 1) / total, rel=1e-7)
        assert integral(lower, upper) / total == pytest.approx(0.95, abs=1e-7)
        assert log_density(lower) == pytest.approx(log_density(upper), abs=1e-5)


@given(shapes, st.integers(0, 60), st.integers(0, 2500), st.integers(0, 30), st.integers(0, 3000))
def test_quadrature_for_long_tests_equals_the_mixture(shapes, n1, d1, n2, d2):
    prior, u = dirichlet(*shapes), np.array([0.02, 0.5, 0.9])
    mixture = batch(prior, (n1, d1, n2, d2)).marginal("p2")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(posterior, "MAX_COMPONENTS", -1)
        quadrature = batch(prior, (n1, d1, n2, d2)).marginal("p2")
    assert quadrature.quantiles(u) == pytest.approx(mixture.quantiles(u), rel=1e-6)
    for power in (-1, 2):
        assert quadrature.log_moment(power) == pytest.approx(mixture.log_moment(power), abs=1e-7)


def test_tiny_spreads_keep_their_digits():
    a, b = 401, 8e11 + 1
    marginal = batch(IndependentBetas(p1=(1, 1), p2=(1, 1)), (400, int(8e11), 1, 1)).marginal(
        "survival1(1)"
    )
    assert marginal.variance() == pytest.approx(stats.beta(a, b).var(), rel=1e-7)


def test_a_sample_gives_the_same_in_any_batch():
    samples = [(4, 93, 11, 46), (0, 100, 0, 100), (3, 50_000, 2, 900), (20, 0, 0, 0)]
    methods = [Method("p2", "hpd", level=0.9), Method("p1", "linex", 0.0, 2.0)]
    together = batch(UNIFORM, *samples).apply(methods)
    for row, sample in enumerate(samples):
        hpd, linex = batch(UNIFORM, sample).apply(methods)
        assert hpd["upper"] == pytest.approx(together[0]["upper"][row], rel=1e-9)
        assert linex["estimate"] == pytest.approx(together[1]["estimate"][row], rel=1e-9)
