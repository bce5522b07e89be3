"""Claims that the results would not support: ties by noise, levels, priors, and missing bounds."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from stepstress.report.campaign import write_report
from stepstress.report.findings import findings
from stepstress.report.journal import journal_tables
from stepstress.report.overview import brief, cautions, headline
from stepstress.report.tables import write_tables
from stepstress.study.coverage import Standing, replicates_to_settle, standing
from tests.report.stores import case, interval, made_up, results_of, said
from tests.report.test_journal import assert_fit_a4
from tests.support import UNIFORM, records, run_directly, study

NOISY = """
import stepstress

@stepstress.estimator("steady", parameters=["p1"])
def steady(test, design, rng):
    return {"p1": 0.1 + 0.01 * rng.standard_normal()}

@stepstress.estimator("fair", parameters=["p1"])
def fair(test, design, rng):
    return {"p1": 0.1 + 0.03 * rng.standard_normal()}

@stepstress.estimator("wild", parameters=["p1"])
def wild(test, design, rng):
    return {"p1": 0.1 + 0.1 * rng.standard_t(2)}
"""
ON_TRUTH = {"name": "on-truth", "family": "beta", "p1": [100, 900], "p2": [200, 800]}
FLAT = UNIFORM | {"name": "flat"}


def table_of(results, measure):
    return next(t for t in journal_tables([results]) if t.measure == measure).for_reading()


def bold_in(table):
    return [[cell.bold for cell in row[table.keys :]] for row in table.body]


def in_terminal(plan):
    return " ".join(brief(plan.folder.database).split())


def test_a_noisy_estimator_is_not_bold_beside_a_steady_one(scratch):
    Path("noisy.py").write_text(NOISY)
    keys = {"n": [8, 12, 16], "w1": 4, "w2": 8, "replicates": 100, "priors": None, "intervals": []}
    keys |= {"parameters": "p1", "estimators": ["steady", "fair", "wild"]}
    plan = run_directly(study(**keys), plugins=["noisy.py"])
    table = table_of(results_of(plan), "mse")
    assert bold_in(table) == [[True, False, False]] * 3
    assert table.body[0][-1].tex == r"$0.197\ (0.092)$$^\ddagger$"
    assert r"$^\ddagger$Too noisy to rank" in table.title.tex and "2.39 times" in table.title
    assert "Too noisy to rank where n = 8: wild." in in_terminal(plan)
    assert "even a method that ignores the data can win" in in_terminal(plan)


def test_noise_earns_no_tie_even_with_nothing_between_the_two():
    assert "cannot be ranked" in said(case("a", mse=(1, 0.1)), case("b", mse=(40, 30)))
    assert " tie for " in said(case("a", mse=(1, 0.1)), case("b", mse=(1.3, 0.2)))
    biases = made_up(case("a", bias=(0.001, 0.001)), case("b", bias=(-0.5, 0.4)))
    assert not table_of(biases, "bias").body[0][-1].bold


@pytest.mark.parametrize("measure", ["mse", "bias"])
def test_a_bold_value_is_never_worse_than_an_unbolded_one(measure):
    generator, with_bold = np.random.default_rng(5), 0
    for _ in range(600):
        values = generator.lognormal(0, generator.choice([0.1, 0.5, 2]), 5)
        errors = values * generator.lognormal(-2.5, 1.2, 5)
        cases = [
            case(f"m{at}", defined=generator.choice([1, 1, 1, 0.999, 0.8]), **{measure: (x, error, x, generator.choice([None] * 9 + [3]), x)})
            for at, (x, error) in enumerate(zip(values, errors, strict=True))
        ]  # fmt: skip
        (bold,) = np.array(bold_in(table_of(made_up(*cases), measure)))
        assert values[bold].max(initial=0) < values[~bold].min(initial=np.inf)
        with_bold += bold.any()
    assert with_bold > 200


def test_a_leader_on_common_samples_is_marked_and_not_bold_beside_a_lower_value(scratch):
    plan = run_directly(study(n=5, w1=5, w2=10, truth={"p1": 0.05, "p2": 0.1}, replicates="exact", parameters="p1", baseline="mle"))  # fmt: skip
    results = results_of(plan)
    mle, squared = (one for one in results.cases if "mse" in one.measures)
    assert squared.contrasts["mse"].value < squared.contrasts["mse"].baseline_value
    mle.measures["mse"] = mle.measures["mse"]._replace(value=squared.measures["mse"].value / 2)
    table = table_of(results, "mse")
    assert bold_in(table) == [[False, False]] and table.body[0][-1].tex.endswith(r"$^{\P}$")
    assert "on the samples that the methods share" in table.title


def test_a_level_that_200_replicates_leave_open_is_not_settled(scratch):
    keys = {"name": "s", "model": "weibull", "n": 35, "w1": 5, "end": 6, "stress": [293, 353], "use": 293}  # fmt: skip
    keys |= {"law": "arrhenius", "temperature": "kelvin", "replicates": 200, "parameters": "B10"}
    keys |= {"truth": {"intercept": -12.3, "slope": 4199, "shape": 1.18}, "estimators": []}
    plan = run_directly(keys | {"intervals": ["profile", "r-star"], "level": 0.9, "bound": "lower"})
    assert (
        "not settled whether the profile lower bound keeps its 90% level (coverage 87.5%); "
        "700 replicates would settle it"
    ) in in_terminal(plan)
    for measure in ("coverage", "bound_ratio_median"):
        table = table_of(results_of(plan), measure)
        assert not table.body[0][1].bold and table.body[0][1].tex.endswith("$^?$")
        assert "(85% for 90%)" in table.title and "is not settled" in table.title
    assert_fit_a4(write_tables(plan), scratch)


@pytest.mark.parametrize(("level", "replicates"), [(0.8, 50), (0.95, 400), (0.99, 3000)])
def test_chance_seldom_decides_a_level_and_the_replicates_named_always_settle_it(level, replicates):
    def standings(count):
        cases = (interval("a", k / count, 1, count, level) for k in range(count + 1))
        return np.array([standing(one, 0.025) for one in cases])

    found, counts = standings(replicates), np.arange(replicates + 1)
    at_floor, at_level = (stats.binom(replicates, x) for x in (level - (1 - level) / 2, level))
    assert 0.005 < at_floor.pmf(counts[found == Standing.KEPT]).sum() <= 0.025
    assert 0.005 < at_level.pmf(counts[found == Standing.SHORT]).sum() <= 0.025
    assert Standing.UNSETTLED in found

    needed = replicates_to_settle(interval("a", level, 1, replicates, level), 0.025)
    assert Standing.UNSETTLED not in standings(needed)
    assert Standing.UNSETTLED in standings(round(0.8 * needed))


def test_an_interval_that_is_often_missing_needs_more_replicates():
    whole, half = (interval("a", 0.93, 1, 400, defined=share) for share in (1, 0.5))
    assert replicates_to_settle(half, 0.025) == pytest.approx(2 * replicates_to_settle(whole, 0.025), rel=0.1)  # fmt: skip


def test_a_width_is_not_bold_beside_a_shorter_one_whose_level_is_not_settled():
    kept, unsettled, short = (
        interval(*x) for x in (("a", 0.96, 2), ("b", 0.937, 1), ("c", 0.8, 1))
    )
    assert bold_in(table_of(made_up(kept, unsettled), "width")) == [[False, False]]
    assert bold_in(table_of(made_up(kept, short), "width")) == [[True, False]]


def test_an_exact_coverage_keeps_its_level_only_from_that_level():
    cases = [interval(name, x, 1, 0) for name, x in (("a", 0.95), ("b", 0.949), ("c", 0.96))]
    table = table_of(made_up(*cases), "coverage")
    assert bold_in(table) == [[True, False, True]] and "at least that level" in table.title


@pytest.mark.parametrize(
    ("low", "high", "replicates", "side"),
    [(0.002, 0.048, 1000, "above"), (0.04, 0, 0, "below"), (0.015, 0.035, 1000, None), (0.03, 0, 100, None)],
)  # fmt: skip
def test_misses_are_said_to_be_on_one_side_if_chance_does_not_explain_it(
    low, high, replicates, side
):
    text = said(
        interval("a", 1 - low - high, 1, replicates, miss_low=(low, 0), miss_high=(high, 0))
    )
    assert re.findall(r"on one side, with the truth (\w+)", text) == ([side] if side else [])


def test_a_headline_on_one_parameter_says_where_its_intervals_fail_another():
    first = [interval("a", 0.96, 1, 0), interval("b", 0.96, 2, 0), interval("c", 0.9, 1, 0)]
    second = [interval("a", 0.88, 1, 0), interval("b", 0.95, 2, 0), interval("c", 0.5, 1, 0)]
    for one in second:
        one.method = replace(one.method, parameter="p2")
    results = made_up(*first, *second)
    assert headline(results, findings(results), {}).endswith(
        "But for p2, a can fall short of that level, with a coverage as low as 88%."
    )


def test_no_prior_is_advised_from_one_truth(scratch):
    plan = run_directly(study(priors=[FLAT, ON_TRUTH], parameters="p1", baseline="mle"))
    text = in_terminal(plan)
    assert "Under the prior “flat”" in text and "Under the prior “on-truth”" in text
    assert "no prior is advised" in text and not re.search(r"(?i)\buse\b|estimate with", text)
    low, high = re.search(r"from (\S+) under “on-truth” to (\S+) under “flat”", text).groups()
    rows = records("SELECT value FROM performance WHERE measure = 'mse' AND prior IS NOT NULL")
    assert [float(high), float(low)] == pytest.approx([row["value"] for row in rows], rel=0.05)

    table = table_of(results_of(plan), "mse")
    assert [row[0] for row in table.body] == ["flat", "on-truth"]
    assert "no prior is advised" in table.title
    assert "no prior is advised" in write_report(plan)[0].read_text()


def under_two_priors(truths, sharp):
    """`sharp` has the MSE under a second prior at each truth. Under the first it is 2."""
    return made_up(
        *(
            case(name, at, prior=prior, truth=truth, mse=(mse, 0.01))
            for at, (truth, error) in enumerate(zip(truths, sharp, strict=True), 1)
            for name, prior, mse in (("mle", None, 3), ("squared", "vague", 2), ("squared", "sharp", error))
        )
    )  # fmt: skip


@pytest.mark.parametrize(
    ("truths", "sharp", "expected"),
    [
        ([1, 2, 4], [1, 0.1, 1], "For true values from 1 to 4, estimate with the prior “sharp”"),
        ([1, 2, 4], [5, 0.1, 9], "No prior is shown to be the best choice"),
        ([1, 2, 4], [2, 2, 2], "No prior is shown to be the best choice"),
        ([1.9, 2, 2.1], [1, 0.1, 1], "No prior is advised for p1: that takes 3 true values"),
        ([1, 4], [1, 1], "No prior is advised for p1: that takes 3 true values"),
        ([2, 2, 2], [1, 1, 1], "Only one true value was tried for p1"),
    ],
)
def test_a_prior_is_advised_only_if_it_leads_across_a_spread_of_truths(truths, sharp, expected):
    results = under_two_priors(truths, sharp)
    text = " ".join([*(found.answer for found in findings(results)), *cautions([results])])
    assert expected in text and text.count("estimate with") == expected.count("estimate with")


def test_noise_is_not_taken_for_an_effect_of_the_prior():
    text = findings(under_two_priors([2], [2.01]))[0].answer
    assert text.endswith("to 2 under “sharp”, which Monte Carlo error may explain.")


def test_a_prior_that_truths_are_drawn_from_is_advised_for_such_truths(scratch):
    keys = {"truth": "prior", "priors": [FLAT, ON_TRUTH], "parameters": "p1", "baseline": "mle"}
    text = in_terminal(run_directly(study(**keys, replicates=400)))
    assert "If true values vary as the prior “flat” or “on-truth” says, use it" in text
    assert "averages over that prior" in text and "Only one true value" not in text


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (
            {"model": "weibull", "n": 15, "changes": [60], "stress": [2, 4], "end": 100, "law": "power", "use": 1, "truth": {"intercept": 30, "slope": -1.5, "shape": 2}, "require": "B10 > 3"},
            "no unit failed",
        ),
        (
            {"model": "geometric", "n": [3, 4], "w1": 2, "w2": 4, "truth": {"p1": 0.999999, "p2": 0.5}, "require": "p2 < 0.9"},
            "stress",
        ),
    ],
)  # fmt: skip
def test_a_study_with_no_bound_in_any_replicate_is_a_result(scratch, keys, reason):
    plan = run_directly(keys | {"name": "s", "replicates": 6, "intervals": ["wald"]})
    write_tables(plan), write_report(plan)
    assert {row["value"] for row in records("SELECT value FROM performance WHERE measure = 'pass'")} == {0}  # fmt: skip
    text = in_terminal(plan)
    assert "is true, it is shown in 0% of samples by wald" in text and reason in text
    assert reason in table_of(results_of(plan), "pass").title


def test_passes_where_the_requirement_is_false_are_told_from_those_where_it_is_true(scratch):
    truths = [{"p1": p1, "p2": 0.5} for p1 in (0.05, 0.2)]
    keys = {"priors": None, "intervals": "profile", "parameters": None, "require": "p1 < 0.2"}
    text = in_terminal(run_directly(study(truth=truths, n=10, replicates=200, **keys)))
    rates = re.findall(r"p1 < 0.2 is (\w+), it is shown in ([\d.]+)%", text)
    rows = records("SELECT value FROM performance WHERE measure = 'pass'")
    assert [claim for claim, _ in rates] == ["true", "false"]
    assert [float(rate) / 100 for _, rate in rates] == pytest.approx([row["value"] for row in rows])
