import base64
import html
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import product
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from scipy import stats

from stepstress import InputError, fit, simulate
from stepstress.campaign.collect import build_database
from stepstress.report.campaign import write_report
from stepstress.report.drawing import house_style
from stepstress.report.fit_figures import fit_charts
from stepstress.report.grid_figures import estimator_charts
from stepstress.report.interval_figures import coverage_charts, observed_charts
from stepstress.report.results import Results
from stepstress.report.tables import write_tables
from stepstress.store import schema
from stepstress.store.database import building
from stepstress.store.query import open_store
from stepstress.study import curves
from stepstress.study.fitting import fit_test
from tests.support import PROJECT, UNIFORM, plan_of, records, run_directly, study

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


def texts_in_figures(path):
    sources = re.findall(r"svg\+xml;base64,([^\"]+)", path.read_text("utf-8"))
    trees = [ElementTree.fromstring(base64.b64decode(source)) for source in sources]
    assert not any(tree.findall(".//{*}script") for tree in trees)
    return [text.text for tree in trees for text in tree.findall(".//{*}text")]


def charts(make, plan):
    with open_store(plan.folder.database) as connection, house_style():
        return list(make(Results.read(connection, 1)))


def markers(axes):
    return [line for line in axes.lines if line.get_marker() != "None" and len(line.get_xdata())]


def fill_large_store(path, priors=1):
    """1,000 scenarios with made-up measures."""
    generator = np.random.default_rng(0)
    with building(path) as writer:
        owner = {"study_id": writer.add(schema.study, {"study": "large", "model": "geometric"})}
        labels = ({"prior": f"prior {number}", "settings": "{}"} for number in range(priors))
        priors = [writer.add(schema.prior, owner | label) for label in labels]
        named = [{"method": "squared"}, {"method": "entropy"}, {"method": "hpd", "level": 0.95}]
        methods = [writer.add(schema.method, {"parameter": "p1"} | name) for name in named]
        for n, w1, p in product(range(5, 55, 5), range(1, 11), range(1, 11)):
            keys = {"n": n, "w1": w1, "true_values": f'{{"p1": {p / 50}}}', "sampling": "simulated"}
            scenario = writer.add(schema.scenario, owner | keys | {"scenario": str(keys)})
            for prior in priors:
                owners = {"scenario_id": scenario, "prior_id": prior, "complete": 1}
                analysis = writer.add(schema.analysis, owners)
                for method in methods:
                    mse = p / 50 / n / w1 * (method + prior) * generator.lognormal(0, 0.05)
                    values = {"bias": mse**0.5 * (1.4 - method), "mse": mse}
                    if method == methods[-1]:
                        coverage = generator.binomial(1000, 0.95 - mse / 5) / 1000
                        values = {"coverage": coverage, "width": mse**0.5, "width_median": mse**0.5}
                    for measure, value in values.items():
                        row = {"measure": measure, "value": value, "mcse": abs(value) / 50}
                        owners = {"analysis_id": analysis, "method_id": method, "defined": 1}
                        writer.add(schema.measure, row | owners)


def test_a_campaign_report_is_whole_and_keeps_users_text_as_text(scratch):
    layout = {"name": "own", "title": HOSTILE, "query": "SELECT 1 AS one", "values": "one"}
    plan = run_directly(
        study(name=HOSTILE, priors=[UNIFORM | {"name": HOSTILE}], parameters="mean1", audit=1),
        tables=[layout],
    )
    write_tables(plan)
    with matplotlib.rc_context({"text.usetex": True}):
        report, *figures = write_report(plan)

    page, text = report.read_text("utf-8"), text_of(report)
    assert "<script" not in page and HOSTILE in text
    assert f"squared, {HOSTILE}" in texts_in_figures(report)
    assert page.index('id="table-1"') < page.index('<h2 id="study-1"')
    assert sorted(figures) == sorted(plan.folder.figures.glob("*.pdf")) and len(figures) == 2
    for figure in figures:
        assert re.fullmatch(r"[\w.-]+", figure.name)
        assert not re.search(rb"/Subtype /(Image|Type3)", figure.read_bytes())
    for link in re.findall(r'href="(?!data:)([^"]+)"', page):
        found = f'id="{link[1:]}"' in page if link[0] == "#" else None
        assert found or (report.parent / unquote(link)).is_file()

    (note,) = records("SELECT note, share FROM notes WHERE method = 'mle'")
    assert note["note"] in text and f"mean1 mle {100 * note['share']:g}" in text
    assert "largest disagreement" in text and "CPU seconds" in text
    assert "incomplete" not in text.replace("tr.incomplete", "") and "Do not use" not in text

    first = [path.read_bytes() for path in (report, *figures)]
    assert [path.read_bytes() for path in write_report(plan)] == first


def test_bias_is_drawn_from_the_store_with_its_error(scratch):
    plan = run_directly(study(n=[4, 8], parameters="p2", intervals=[]))
    (chart,) = charts(estimator_charts, plan)
    axes = chart.figure.axes[0]
    for line, method in zip(markers(axes), ("mle", "squared"), strict=True):
        rows = records(f"SELECT * FROM performance WHERE measure = 'bias' AND method = '{method}'")
        assert list(line.get_ydata()) == [row["value"] for row in rows]
        bars = axes.lines[list(axes.lines).index(line) - 1].get_ydata().reshape(-1, 3)
        assert bars[:, 1] - bars[:, 0] == pytest.approx([2 * 1.96 * row["mcse"] for row in rows])


def test_infinite_widths_are_drawn_and_named(scratch):
    keys = {"priors": None, "intervals": "profile", "parameters": "mean1", "n": 4}
    plan = run_directly(study(bound=["two-sided", "lower"], replicates="exact", **keys))
    (chart,) = charts(coverage_charts, plan)
    rows = records("SELECT measure, value FROM performance WHERE bound = 'two-sided'")
    value = {row["measure"]: row["value"] for row in rows}
    both, lower = chart.figure.axes
    assert value["width"] == np.inf and both.get_xlabel() == "Median width"
    assert markers(both)[0].get_xydata().tolist() == [[value["width_median"], value["coverage"]]]
    assert [label.get_text() for label in lower.get_xticklabels()] == ["infinite"]
    left, right = lower.get_xlim()
    assert left < markers(lower)[0].get_xdata()[0] < right


def test_many_priors_join_the_grid_and_a_selection_is_declared(scratch):
    estimators = ["mle", {"loss": "linex", "c": list(range(1, 10))}, "entropy"]
    priors = [UNIFORM | {"lambda": list(range(10, 28))}]
    keys = {"n": 2, "replicates": "exact", "parameters": "p1", "intervals": []}
    plan = run_directly(study(priors=priors, estimators=estimators, **keys))
    (chart,) = charts(estimator_charts, plan)
    assert "nested loop" in chart.caption and "8 of the 11 estimators" in chart.caption
    legend = [text.get_text() for text in chart.figure.legends[0].texts]
    assert (legend[0], legend[-1]) == ("mle", "entropy")
    rows = records("SELECT value FROM performance WHERE method = 'entropy' AND measure = 'bias'")
    steps = [line for line in chart.figure.axes[0].lines if len(line.get_xdata()) == 36]
    assert list(steps[-1].get_ydata()[::2]) == [row["value"] for row in rows]


def test_observed_results_are_drawn_even_when_infinite(scratch):
    Path("late.csv").write_text("time\n4\n5\n")
    keys = {"truth": None, "replicates": None, "priors": None, "intervals": "profile"}
    plan = run_directly(study(data="late.csv", parameters=["p2", "mean1"], **keys))
    (chart,) = charts(observed_charts, plan)
    (point, ends), mean = markers(chart.figure.axes[0]), chart.figure.axes[1]
    mle, profile = records("SELECT * FROM fits WHERE parameter = 'p2'")
    assert point.get_xdata()[0] == mle["estimate"]
    assert list(ends.get_xdata()[1::2]) == [profile["lower"], profile["upper"]]
    assert [text.get_text() for text in mean.texts] == ["inf"]
    assert markers(mean)[-1].get_marker() == ">"


def test_an_unfinished_campaign_is_marked(scratch):
    run_directly(study(n=[4, 5], parameters="p1"))
    plan = plan_of(study(n=[4, 5, 6], parameters="p1"), study(name="waiting", w1=2))
    build_database(plan, partial=True)
    report = write_report(plan)[0]
    text = text_of(report)
    assert "This campaign is incomplete. Unfinished scenarios: 2." in text
    assert "n status 6 incomplete" in text and "none has been computed yet" in text
    assert "incomplete" in texts_in_figures(report)


def test_a_failed_audit_is_announced(scratch):
    plan = plan_of(study())
    build_database(plan, partial=True)
    with closing(sqlite3.connect(plan.folder.database)) as connection, connection:
        connection.execute("INSERT INTO audit VALUES (1, 1, 1, 1e-3, 1e-8)")
    assert "Do not use these results" in text_of(write_report(plan)[0])


def test_a_thousand_scenarios_make_a_small_page(scratch):
    plan = plan_of(study())
    fill_large_store(plan.folder.database)
    report = write_report(plan)[0]
    text = text_of(report)
    assert "nested loop" in text and "The first 400 of 2,000 rows. All are in the CSV file" in text
    assert report.stat().st_size < 1_500_000


def test_kaplan_meier_agrees_with_scipy():
    generator = np.random.default_rng(1)
    time, failed = generator.integers(1, 12, 60), generator.random(60) < 0.6
    own = fitted({"time": time, "status": 1 * failed}, model="geometric", w1=5)
    drops = curves.kaplan_meier(own.design, own.units)
    survival = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf
    assert list(drops.time) == sorted(set(time[failed]))
    assert drops.after == pytest.approx(survival.evaluate(drops.time))
    assert drops.before == pytest.approx(survival.evaluate(drops.time - 0.5))


def test_missing_ranks_count_in_the_empirical_survival():
    own = fitted(RANKS, **THRESHOLD)
    drops = curves.kaplan_meier(own.design, own.units)
    assert 12 * drops.before == pytest.approx([11, 10, 6, 5, 3])
    assert 12 * drops.after == pytest.approx([10, 8, 5, 4, 2])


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
    drops = curves.kaplan_meier(own.design, own.units)
    expected, residual = curves.residuals(own.model, own.batch(None).fit.truth, drops)
    assert np.exp(-residual) == pytest.approx(np.exp(-expected), abs=0.01)


def test_densities_match_the_conjugate_betas():
    own = fitted(SWITCHES, priors=BETAS, **CYCLES)
    (prior,) = own.study.prior_labels
    density = curves.posterior_density(own.batch(prior).marginal("p1"))
    # 4 failures in 97 cycles at the first stress.
    assert density.height == pytest.approx(stats.beta(2 + 4, 20 + 93).pdf(density.x), rel=1e-6)
    masses = density.histogram(curves.prior_draws(prior)["p1"]) * np.diff(density.edges)
    assert masses == pytest.approx(np.diff(stats.beta(2, 20).cdf(density.edges)), abs=0.005)


def test_an_integer_posterior_is_drawn_as_masses():
    own = fitted(RANKS, **THRESHOLD)
    marginal = own.batch(*own.study.prior_labels).marginal("threshold")
    density = curves.posterior_density(marginal)
    assert density.whole and density.height.sum() == pytest.approx(1)
    assert density.height @ (density.x + 0.5) == pytest.approx(marginal.mean()[0], abs=2e-3)


def test_the_band_is_the_fit_s_own_interval_without_its_clip():
    keys = {"model": "weibull", "use": 2, "intervals": "wald", "level": 0.9, **STEPS}
    band = curves.survival_band(fitted(VOLTAGE, clip=[100, 200], **keys), "survival(t)")
    name = f"survival({band.time[15]})"
    result = fit(VOLTAGE, parameters=name, **keys)
    wald = result.get(name, "wald")
    assert (band.lower[15], band.upper[15]) == pytest.approx((wald.lower, wald.upper))
    assert band.estimate[15] == pytest.approx(result.get(name).estimate)
    assert band.estimate[0] > 0.99 and band.estimate[-1] < 0.01


COMMON = ["profile", "fitted", "residuals"]
LAW = {"w1": 5, "stress": [1, 2], "law": "power", "use": 0.8, "intervals": "wald"}


@pytest.mark.parametrize(
    ("data", "settings", "names"),
    [
        (SOLAR, LAW | {"model": "lognormal"}, ["survival", *COMMON]),
        (SOLAR, LAW | {"model": "exponential", "use": None}, COMMON),
        (SWITCHES, LAW | CYCLES, ["survival", *COMMON]),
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
