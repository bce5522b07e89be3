"""A campaign's page and its figures."""

import base64
import csv
import html
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from stepstress import InputError
from stepstress.campaign.collect import build_database
from stepstress.report.campaign import write_report
from stepstress.report.drawing import house_style
from stepstress.report.study_figures import study_charts
from stepstress.report.tables import write_tables
from tests.report.stores import fill_large_store, results_of
from tests.support import UNIFORM, plan_of, records, run_directly, study

HOSTILE = '<script>alert(1)</script> $\\x$ "q" ../a 試験'


def text_of(path):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", path.read_text("utf-8"))).split())


def texts_in_figures(path):
    sources = re.findall(r"svg\+xml;base64,([^\"]+)", path.read_text("utf-8"))
    trees = [ElementTree.fromstring(base64.b64decode(source)) for source in sources]
    assert not any(tree.findall(".//{*}script") for tree in trees)
    return [text.text for tree in trees for text in tree.findall(".//{*}text")]


def chart_of(plan, name):
    with house_style():
        made = study_charts(results_of(plan), plan.campaign.figures)
        return next(chart for chart in made if chart.name == name)


def markers(axes):
    return [line for line in axes.lines if line.get_marker() != "None" and len(line.get_xdata())]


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
    assert page.index('class="findings"') < page.index("<figure>") < page.index('id="table-1"')
    assert "<details open" not in page[page.index('id="tables"') :]
    assert sorted(figures) == sorted(plan.folder.figures.glob("[!.]*"))
    assert [figure.suffix for figure in figures] == [".pdf", ".csv"] * 2
    for figure in figures:
        assert re.fullmatch(r"[\w.-]+", figure.name)
        assert not re.search(rb"/Subtype /(Image|Type3)", figure.read_bytes())
    for link in re.findall(r'href="(?!data:)([^"]+)"', page):
        found = f'id="{link[1:]}"' in page if link[0] == "#" else None
        assert found or (report.parent / unquote(link)).is_file()

    (note,) = records("SELECT note, share FROM notes WHERE method = 'mle'")
    assert note["note"] in text and f"mean1 mle geometric {100 * note['share']:g}" in text
    assert "largest disagreement" in text and "CPU seconds" in text
    assert "incomplete" not in text.replace("tr.incomplete", "") and "Do not use" not in text

    first = [path.read_bytes() for path in (report, *figures)]
    assert [path.read_bytes() for path in write_report(plan)] == first


def test_bias_is_drawn_from_the_store_with_its_error(scratch):
    plan = run_directly(study(n=[4, 8], parameters="p2", intervals=[]))
    chart = chart_of(plan, "bias-mse-1")
    axes = chart.figure.axes[0]
    for line, method in zip(markers(axes), ("mle", "squared"), strict=True):
        rows = records(f"SELECT * FROM performance WHERE measure = 'bias' AND method = '{method}'")
        assert list(line.get_ydata()) == [row["value"] for row in rows]
        bars = axes.lines[list(axes.lines).index(line) - 1].get_ydata().reshape(-1, 3)
        assert bars[:, 1] - bars[:, 0] == pytest.approx([2 * 1.96 * row["mcse"] for row in rows])


def test_infinite_widths_are_drawn_and_named(scratch):
    keys = {"priors": None, "intervals": "profile", "parameters": "mean1", "n": 4}
    plan = run_directly(study(bound=["two-sided", "lower"], replicates="exact", **keys))
    chart = chart_of(plan, "coverage-width")
    value, bound = (
        {
            row["measure"]: row["value"]
            for row in records(f"SELECT * FROM performance WHERE bound = '{side}'")
        }
        for side in ("two-sided", "lower")
    )
    both, lower = chart.figure.axes
    assert value["width"] == np.inf and both.get_xlabel() == "Median width"
    assert markers(both)[0].get_xydata().tolist() == [[value["width_median"], value["coverage"]]]
    assert bound["width"] == np.inf and lower.get_xlabel() == "Median bound / truth"
    assert list(markers(lower)[0].get_xdata()) == [bound["bound_ratio_median"]]


def test_many_priors_join_the_grid_and_a_selection_is_declared(scratch):
    estimators = ["mle", {"loss": "linex", "c": list(range(1, 10))}, "entropy"]
    priors = [UNIFORM | {"lambda": list(range(10, 28))}]
    keys = {"n": 2, "replicates": "exact", "parameters": "p1", "intervals": []}
    plan = run_directly(study(priors=priors, estimators=estimators, **keys))
    chart = chart_of(plan, "bias-mse-1")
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
    chart = chart_of(plan, "estimates-1")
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
    assert (
        "Unfinished scenarios 1 row scenario n 3 6" in text and "none has been computed yet" in text
    )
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


def test_coverage_against_a_chosen_factor_has_its_band_and_can_be_traced(scratch):
    truths = [{"p1": 0.1, "p2": p2} for p2 in (0.2, 0.4)]
    figure = {"name": "coverage", "x": "p2", "panels": "n", "size": [5, 3], "limits": [0.8, 1]}
    plan = run_directly(study(n=[4, 6], truth=truths, parameters="p1"), figures=[figure])
    chart = chart_of(plan, "coverage-by-true-p2")
    assert tuple(chart.figure.get_size_inches()) == pytest.approx((5, 3))
    rows = records("SELECT n, value, analysis FROM performance WHERE measure = 'coverage'")
    for axes, n in zip(chart.figure.axes, (4, 6), strict=True):
        assert axes.get_title() == f"p1, 95%, n = {n}" and axes.get_ylim() == (0.8, 1)
        (line,), (band,) = markers(axes), axes.patches
        assert list(line.get_xdata()) == pytest.approx([0.2, 0.4])
        assert list(line.get_ydata()) == [row["value"] for row in rows if row["n"] == n]
        assert band.get_height() == pytest.approx(2 * 1.96 * (0.95 * 0.05 / 1000) ** 0.5)
    write_report(plan)
    with (plan.folder.figures / "small-coverage-by-true-p2.csv").open() as file:
        points = {(int(p["n"]), float(p["value"]), p["analysis"]) for p in csv.DictReader(file)}
    assert points == {tuple(row.values()) for row in rows}


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        ({"name": "coverage", "x": "nn"}, "figure 1: x: .*'nn'"),
        ({"name": "coverage", "study": "smal"}, "figure 1: study: .*'small'"),
        ({"name": "coverge"}, "figure 1: name: "),
        ({"name": "estimates", "x": "n"}, "takes no `x`"),
        ({"name": "mse", "size": [0, 3]}, "figure 1: size"),
        ({"name": "bias", "scale": "log"}, "a log scale cannot show a bias"),
    ],
)
def test_a_faulty_figure_is_refused_before_any_job(scratch, figure, message):
    with pytest.raises(InputError, match=message):
        plan_of(study(), figures=[figure])


def test_a_method_with_coverage_and_no_limits_is_reported_beside_others(scratch):
    design = {"n": 8, "w1": 5, "end": 9, "stress": [1, 2], "law": "power", "use": 1}
    keys = {"name": "s", "model": "exponential", "truth": {"intercept": 2, "slope": -1}, "replicates": 60}  # fmt: skip
    keys |= {"intervals": ["calibrated-at-truth", "r-star"], "resamples": 29, "level": 0.7}
    graph = run_directly(keys | design | {"parameters": "mean", "baseline": "r-star"})
    write_tables(graph), write_report(graph)
    assert re.search(
        "calibrated-at-truth.* intervals? keeps? (its|their) 70% level",
        text_of(graph.folder.report),
    )
