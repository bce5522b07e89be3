import html
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from stepstress import InputError, fit, simulate
from stepstress.analysis import curves
from stepstress.analysis.empirical import observed_survival, turnbull
from stepstress.analysis.fitting import fit_test
from stepstress.analysis.predictions import Predictor
from stepstress.data.units import Units
from stepstress.report.drawing import house_style
from stepstress.report.fit_figures import fit_charts
from tests.support import PROJECT

HOSTILE = '<script>alert(1)</script> $\\x$ "q" ../a 試験'
VOLTAGE = PROJECT / "config/data/reliawiki_voltage.csv"
SOLAR = PROJECT / "config/data/han_kundu_2014_solar.csv"
STEPS = {"changes": [250, 350, 370, 380, 390], "stress": [2, 3, 4, 5, 6, 7], "law": "power"}
SWITCHES = [3, 4, 5, 5, 6, 6, 7, 8]
CYCLES = {"model": "geometric", "n": 20, "w1": 5, "w2": 8}
BETAS = {"family": "beta", "p1": [2, 20], "p2": [3, 10]}
GAMMAS = {"family": "gamma", "shape": [2, 1], "rate1": [1, 10], "rate2": [1, 1]}
RANKS = {"rank": [2, 3, 4, 7, 8, 10], "time": [6, 7, 7, 11, 14, 22]}
THRESHOLD = {"model": "threshold-geometric", "n": 12}


def fitted(data, **settings):
    return fit_test(data, settings)


def text_of(path):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", path.read_text("utf-8"))).split())


def test_kaplan_meier_agrees_with_scipy():
    generator = np.random.default_rng(1)
    time, failed = generator.integers(1, 12, 60), generator.random(60) < 0.6
    own = fitted({"time": time, "status": 1 * failed}, model="geometric", w1=5)
    drops = observed_survival(own.design, own.units)
    survival = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf
    assert list(drops.time) == sorted(set(time[failed]))
    assert drops.after == pytest.approx(survival.evaluate(drops.time))
    assert drops.before == pytest.approx(survival.evaluate(drops.time - 0.5))


def test_missing_ranks_count_in_the_empirical_survival():
    own = fitted(RANKS, **THRESHOLD)
    drops = observed_survival(own.design, own.units)
    assert 12 * drops.before == pytest.approx([11, 10, 6, 5, 3])
    assert 12 * drops.after == pytest.approx([10, 8, 5, 4, 2])


def test_turnbulls_estimate_shares_out_an_interval_that_overlaps_two_others():
    """Three overlapping intervals and a survivor leave masses on (1, 2], (3, 4] and beyond 5."""
    lower, time = np.array([[0.0, 1, 3, 5], [2, 4, 4, 5]])
    units = Units(time, np.array([True, True, True, False]), np.array([2, 4, 1, 1]), lower)
    drops = turnbull(units)
    assert (list(drops.start), list(drops.time)) == ([1, 3], [2, 4])
    assert drops.before - drops.after == pytest.approx([7 / 8 * 2 / 3, 7 / 8 / 3], abs=1e-8)


def test_the_fitted_hazard_matches_closed_forms():
    def hazard(own, time):
        truth = own.batch(None).fit.truth
        found = curves.cumulative_hazard(own.model, truth, np.array(time, dtype=float))
        return found, *(truth[name][0] for name in own.model.truth_names)

    found, p1, p2 = hazard(fitted(SWITCHES, **CYCLES), [0, 1, 5, 7])
    assert np.exp(-found) == pytest.approx(
        [1, 1 - p1, (1 - p1) ** 5, (1 - p1) ** 5 * (1 - p2) ** 2]
    )
    found, p, first = hazard(fitted(RANKS, **THRESHOLD), [1, 9])
    assert np.exp(-found) == pytest.approx([1, (1 - p) ** (10 - first)])
    found, intercept, slope, shape = hazard(fitted(VOLTAGE, model="weibull", **STEPS), [300])
    exposure = (np.array([250, 50]) / np.exp(intercept + slope * np.log([2, 3]))).sum()
    assert found == pytest.approx([exposure**shape], rel=1e-9)


@pytest.mark.parametrize(
    ("model", "truth", "design"),
    [
        ("weibull-kh", {"shape": 2, "rate1": 0.5, "rate2": 2}, {"w1": 0.6, "w2": 1.1}),
        ("geometric", {"p1": 0.2, "p2": 0.5}, {"w1": 3, "w2": 6}),
    ],
)
def test_residuals_of_a_true_model_follow_the_line(model, truth, design):
    own = fitted(simulate(model, truth, n=20_000, **design), model=model, **design)
    drops = observed_survival(own.design, own.units)
    expected, residual = curves.residuals(own, drops)
    assert np.exp(-residual) == pytest.approx(np.exp(-expected), abs=0.01)


def test_densities_match_the_conjugate_betas():
    own = fitted(SWITCHES, priors=BETAS, **CYCLES)
    prior = own.analyses[-1].prior
    density = curves.posterior_density(own.batch(prior).marginal("p1"))
    # 4 failures in 97 cycles at the first stress.
    assert density.height == pytest.approx(stats.beta(2 + 4, 20 + 93).pdf(density.x), rel=1e-6)
    masses = density.histogram(curves.prior_draws(own.model, prior)["p1"]) * np.diff(density.edges)
    assert masses == pytest.approx(np.diff(stats.beta(2, 20).cdf(density.edges)), abs=0.005)


def test_an_integer_posterior_is_drawn_as_masses():
    own = fitted(RANKS, **THRESHOLD)
    marginal = own.batch(own.analyses[-1].prior).marginal("threshold")
    density = curves.posterior_density(marginal)
    assert density.whole and density.height.sum() == pytest.approx(1)
    assert density.height @ (density.x + 0.5) == pytest.approx(marginal.mean()[0], abs=2e-3)


def test_the_band_is_the_fit_s_own_interval_without_its_clip():
    keys = {"model": "weibull", "use": 2, "intervals": "wald", "level": 0.9, **STEPS}
    clipped = fitted(VOLTAGE, clip=[100, 200], **keys)
    curve = curves.survival_curve(clipped, "survival(t)", Predictor.to_draw(clipped))
    name, band = f"survival({curve.time[15]})", curve.band
    result = fit(VOLTAGE, parameters=name, **keys)
    wald = result.get(name, "wald")
    assert (band.lower[15], band.upper[15]) == pytest.approx((wald.lower, wald.upper))
    assert curve.estimate[15] == pytest.approx(result.get(name).estimate)
    assert curve.estimate[0] > 0.99 and curve.estimate[-1] < 0.01


COMMON = ["fitted", "profile", "residuals"]
PAPERS = ["probability", "life-stress"]
LAW = {"w1": 5, "stress": [1, 2], "law": "power", "use": 0.8, "intervals": "wald"}


@pytest.mark.parametrize(
    ("data", "settings", "names"),
    [
        (SOLAR, LAW | {"model": "lognormal"}, [*PAPERS, "survival", *COMMON]),
        (SOLAR, LAW | {"model": "exponential", "use": None}, [*PAPERS, *COMMON]),
        (SWITCHES, LAW | CYCLES, [*PAPERS, "survival", *COMMON]),
        (SWITCHES, CYCLES | {"priors": BETAS}, ["survival", *COMMON, "posterior-1"]),
        (RANKS, THRESHOLD, ["survival", *COMMON, "posterior-1"]),
        (
            SOLAR,
            {"model": "weibull-kh", "w1": 5, "priors": GAMMAS, "engine": "importance"},
            [*COMMON, "posterior-1"],
        ),
    ],
)
def test_each_model_gets_the_figures_that_it_allows(data, settings, names):
    with house_style():
        made = list(fit_charts(fitted(data, **settings)))
    assert [chart.name for chart in made if chart.figure] == names


def test_under_a_prior_the_probability_plot_has_the_posteriors_line():
    prior = {"family": "ranges", "slope": [-7, -6.5]}
    result = fit(VOLTAGE, "weibull", use=2, priors=prior, intervals="equal-tailed", **STEPS)
    time, height = result.plot("probability").axes[0].lines[0].get_data()
    shape = result.get("shape", "absolute").estimate
    median = np.exp(np.interp(np.log(np.log(2)) / shape, height, np.log(time)))
    assert median == pytest.approx(result.life(0.5).estimate, rel=1e-6)
    assert median > 2 * fit(VOLTAGE, "weibull", use=2, **STEPS).life(0.5).estimate


def test_a_posterior_past_the_range_of_floats_is_explained():
    vague = {"family": "gamma"} | {name: [1e-4, 1e-4] for name in ("shape", "rate1", "rate2")}
    survivors = {"time": [8], "status": [0], "count": [9]}
    with house_style():
        *_, chart = fit_charts(fitted(survivors, model="weibull-kh", w1=5, priors=vague))
    assert "cannot be drawn" in chart.caption


def test_without_a_fit_the_report_says_why(tmp_path):
    result = fit([300, 310], "weibull", n=10, w1=250, w2=320, stress=[2, 3], law="power", use=1)
    result.write_report(tmp_path / "none.html")
    text = text_of(tmp_path / "none.html")
    assert "Not drawn. It needs the MLE" in text and "all failures came at one stress" in text
    written = {path.name for path in (tmp_path / "none-figures").glob("*.pdf")}
    assert written == {"profile.pdf", "fitted.pdf"}


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("data.html", "is the data file"),
        ("link.html", "is the data file"),
        ("other.csv", "is not an .html file"),
        (".", "is a folder"),
        ("other.csv/report.html", "cannot be written"),
    ],
)
def test_a_report_never_replaces_data(scratch, target, message):
    for name in ("data.html", "other.csv"):
        Path(name).write_text("time\n4\n7\n")
    Path("link.html").symlink_to("data.html")
    with pytest.raises(InputError, match=message):
        fit("data.html", **CYCLES).write_report(target)
    assert {path.read_text() for path in scratch.iterdir()} == {"time\n4\n7\n"}


def test_the_fit_report_needs_nothing_of_the_pipeline():
    code = "import sys, stepstress.report.fit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pyarrow", "sqlalchemy", "snakemake", "stepstress.campaign.recovery"} & set(loaded)
