"""The findings name no winner that the errors do not support."""

import html
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from stepstress import refit
from stepstress.report.campaign import write_report
from stepstress.report.findings import findings
from stepstress.report.overview import brief
from stepstress.report.tables import write_tables
from stepstress.study.cases import Value
from stepstress.study.ranking import Judge
from tests.report.stores import case, interval, results_of, said
from tests.support import records, run_directly, study

PLUGINS = """
import stepstress

def share(test, design):
    early = test.status & (test.time <= design.changes[0])
    return test.count[early].sum() / design.n / design.changes[0]

@stepstress.estimator("plain")
def plain(test, design):
    return {"p1": share(test, design)}

@stepstress.estimator("copy")
def copy(test, design):
    return plain(test, design)

@stepstress.estimator("picky")
def picky(test, design):
    return plain(test, design) if 0 < share(test, design) < 0.15 else None

@stepstress.interval("erratic")
def erratic(test, design, level, rng):
    return {"mean1": (1, 1e24 if rng.random() < 0.004 else 50)}
"""


def run_with_plugins(**changes):
    Path("mine.py").write_text(PLUGINS)
    keys = {"priors": None, "parameters": "p1", "intervals": []} | changes
    return run_directly(study(**keys), plugins=["mine.py"])


def test_two_copies_of_one_method_tie(scratch):
    (found,) = findings(results_of(run_with_plugins(estimators=["plain", "copy"], n=[6, 8])))
    assert found.answer.startswith("The estimators plain and copy tie for the least")


def test_a_method_does_not_win_by_leaving_out_its_worst_samples(scratch):
    plan = run_with_plugins(estimators=["plain", "picky"])
    plain, picky = records("SELECT value, mcse FROM performance WHERE measure = 'mse'")
    assert picky["value"] + 10 * plain["mcse"] < plain["value"]
    estimator, undefined = findings(results_of(plan))
    assert estimator.answer == "The methods cannot be ranked by mean squared error."
    assert "set baseline: picky" in estimator.reasons[0] and "picky in " in undefined.answer

    plan = run_with_plugins(estimators=["plain", "picky"], baseline="picky")
    tie = "The estimators plain and picky tie for the least mean squared error"
    assert findings(results_of(plan))[0].answer.startswith(tie)
    assert f"p1: {tie}" in brief(plan.folder.database)


def test_a_winner_over_different_samples_also_wins_on_the_common_ones():
    generator, judge, decided = np.random.default_rng(1), Judge.of(1), 0
    for _ in range(2000):
        errors = generator.exponential(size=(2, 30)) ** 2 * [[1], [generator.lognormal(0, 2)]]
        # The worst case: each leaves out the samples where the other does worst, or best.
        order = np.argsort(errors[::-1] * generator.choice([-1, 1], (2, 1)), axis=1).argsort(axis=1)
        answers = order >= generator.choice(8, (2, 1), replace=False)
        a, b = (
            case(
                "x", defined=own.mean(), replicates=0, mse=Value(x[own].mean(), 0, sd=x[own].std())
            )
            for x, own in zip(errors, answers, strict=True)
        )
        if verdict := judge.compare(a, b, "mse"):
            first, second = errors[:, answers.all(axis=0)].mean(axis=1)
            assert verdict == np.sign(first - second)
            decided += 1
    assert decided > 500


@pytest.mark.parametrize("scenarios", [1, 30])
def test_chance_seldom_parts_equal_methods_even_if_they_err_in_opposite_ways(scenarios):
    noise = np.random.default_rng(2).normal(0, 0.1, (400, scenarios))
    texts = [
        said(
            *(case("a", at, mse=(1 + x, 0.1)) for at, x in enumerate(row, 1)),
            *(case("b", at, mse=(1 - x, 0.1)) for at, x in enumerate(row, 1)),
        )
        for row in noise
    ]
    assert 0.92 < np.mean([" tie for " in text for text in texts]) < 0.98


def test_the_findings_say_where_each_method_wins():
    cases = [case("a", at, mse=(at, 0.01)) for at in range(1, 7)]
    cases += [case("b", at, mse=(2.5, 0.01)) for at in range(1, 7)]
    assert said(*cases).endswith("is b where n is 30 to 60; a where n = 10 or 20.")
    partly = [case("a", 1, mse=(1, 0.1)), case("b", 1, mse=(2, 0.1))]
    partly += [case("a", 2, mse=(1.1, 0.1)), case("b", 2, mse=(1, 0.1))]
    assert said(*partly) == (
        "The estimator a has or shares the least mean squared error in both scenarios. "
        "Also tied where n = 20: b."
    )


def test_the_shortest_interval_is_chosen_among_those_that_keep_their_level():
    short, fair, long = interval("a", 0.9, 1), interval("b", 0.945, 2), interval("c", 0.99, 3)
    assert said(short, fair, long) == (
        "The b and c intervals keep their 95% level, with an estimated coverage of 94.5% to 99%. "
        "Of these, the b interval has the least mean width. Short of the level: a (90%)."
    )
    assert said(short) == "No interval keeps its 95% level. Short of it: a (90%)."
    assert said(interval("a", 1, 1, replicates=20)).startswith("It is not settled whether the a ")
    assert said(interval("a", 0.9499, 1, replicates=0)).endswith("Short of it: a (94.99%).")


def test_a_wild_mean_can_lose_but_neither_ties_nor_wins():
    steady = case("a", mse=(10, 0.1))
    assert said(steady, case("b", mse=(100, 20, 0.5, 7))).startswith(
        "The estimator a has the least"
    )
    assert said(steady, case("b", mse=(2, 1, 0.5, 7))).startswith("The methods cannot be ranked")
    larger = case("a", 2, mse=(1, 0.1)), case("b", 2, mse=(2, 0.1))
    text = said(steady, case("b", mse=(2, 1, 0.5, 7)), *larger)
    assert "least mean squared error where n = 20; none is shown to lead where n = 10." in text
    text = said(case("a", mse=(1, 0.1)), case("b", mse=(2, 0.1)), case("c", mse=(1e9, 1e9, 0.5, 7)))
    assert text.startswith(
        "The estimator a has the least mean squared error. Too noisy to rank: c."
    )
    assert "A few replicates decide the mean squared error of c (median 0.5)." in text


def test_a_wild_mean_has_its_median_and_the_command_for_its_worst_replicate(scratch):
    plan = run_with_plugins(parameters="mean1", intervals=["erratic", "wald"], baseline="wald")
    page = html.unescape(write_report(plan)[0].read_text())
    commands = re.findall(r"width</td>.*?>49</td>.*?>(stepstress refit [^<]+)", page)
    (_, _, file, analysis, replicate), *_ = map(shlex.split, commands)
    assert refit(file, analysis, int(replicate)).get("mean1", "erratic").upper == 1e24

    files = {path.name: path.read_text() for path in write_tables(plan)}
    for name in ("small-intervals.md", "small-contrasts.md"):
        assert "e+21†\N{NO-BREAK SPACE}\\[49\\]" in files[name]
    assert "†" not in files["small-intervals.csv"]
