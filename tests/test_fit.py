"""One observed test, from Python and from the command line."""

import csv
import dataclasses
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stepstress
from stepstress import InputError
from tests.support import PROJECT, UNIFORM, command

VOLTAGE = PROJECT / "config/data/reliawiki_voltage.csv"
B10 = ["--model", "weibull", "--changes", "250,350,370,380,390", "--stress", "2,3,4,5,6,7"]
B10 += [
    "--law",
    "power",
    "--use",
    "2",
    "--parameter",
    "life(0.1)",
    "--level",
    "0.9",
    "--bound",
    "lower",
]
TIMES = [3, 4, 5, 5, 6, 6, 7, 8, 8, 8, 8, 9, 9, 9, 9, 13]
DESIGN = {"n": 20, "w1": 5, "w2": 10}


def test_the_command_gives_reliasofts_b10_life():
    text = command("fit", VOLTAGE, *B10).stdout
    assert "11 units, 11 failed" in text and "B10 life" in text and "never reached" in text
    assert "507.944" in text and "336.247" in text
    rows = json.loads(
        command("fit", VOLTAGE, *B10, "--interval", "wald", "--format", "json").stdout
    )
    assert rows[0]["estimate"] == pytest.approx(507.9438, rel=1e-6)
    assert (rows[1]["lower"], rows[1]["upper"]) == (pytest.approx(300.504, abs=5e-4), np.inf)


def test_options_repeat_and_take_the_campaign_files_values(scratch):
    Path("x.txt").write_text("\n".join(map(str, TIMES)))
    options = ["--model", "geometric", "--n", 20, "--w1", 5, "--w2", 10, "--parameter", "p2"]
    options += [
        "--prior",
        "{family: dirichlet, lambda: 3, alpha: [1/3, 1/3, 1/3]}",
        "--level",
        0.9,
        "--level",
        0.95,
    ]
    options += ["--estimator", "{loss: entropy, omega: [0, 0.25]}", "--test", "acceleration=1"]
    rows = list(
        csv.DictReader(io.StringIO(command("fit", "x.txt", *options, "--format", "csv").stdout))
    )
    assert [row["method"] for row in rows] == [
        *["profile"] * 2,
        "likelihood-ratio",
        *["entropy"] * 2,
        *["equal-tailed"] * 2,
        *["hpd"] * 2,
    ]
    assert float(rows[4]["estimate"]) == pytest.approx(0.25 * 11 / 57 + 0.75 * 0.2035379342)
    assert float(rows[-1]["upper"]) == pytest.approx(0.3062754076)


def test_bad_input_names_its_row_and_no_result_says_why(scratch):
    Path("x.csv").write_text("time\n2\n3.5\n")
    said = command("fit", "x.csv", "--model", "geometric", "--w1", 2, expect=2).stderr
    assert said.startswith("error: x.csv, row 3: the time 3.5 is not a whole number")
    options = [
        "--model",
        "weibull",
        "--w1",
        1,
        "--stress",
        "1,2",
        "--law",
        "power",
        "--n",
        9,
        "--end",
        9,
    ]
    Path("x.csv").write_text("time\n9\n")
    assert "Warnings\n[1]" in command("fit", "x.csv", *options, expect=1).stdout


def test_lists_arrays_frames_and_life_tests_give_the_same():
    inputs = [np.array(TIMES), pd.DataFrame({"Cycles": TIMES[::-1]}), stepstress.LifeTest(TIMES)]
    expected = stepstress.fit(TIMES, "geometric", **DESIGN)
    assert all(stepstress.fit(data, "geometric", **DESIGN) == expected for data in inputs)
    assert expected.get("p2").estimate == 11 / 57 and expected.data.n == 20
    assert "units listed after 10, counted as survivors at that time: 1" in str(expected)
    with pytest.raises(dataclasses.FrozenInstanceError):
        expected.rows[0].estimate = 0


def test_get_never_guesses():
    result = stepstress.fit(TIMES, "geometric", **DESIGN, level=np.array([0.9, 0.95]))
    assert (
        result.get("p1", "profile", level=0.9).lower > result.get("p1", "profile", level=0.95).lower
    )
    with pytest.raises(InputError, match="2 rows match"):
        result.get("p1", "profile")
    with pytest.raises(InputError, match="no row has method 'hpd'; there is mle, profile"):
        result.get("p1", "hpd")


def test_a_one_sided_bound_is_the_quantile():
    bounds = ["two-sided", "lower", "upper"]
    result = stepstress.fit(
        TIMES, "geometric", **DESIGN, priors=UNIFORM, level=[0.95, 0.975], bound=bounds
    )
    both = result.get("p1", "equal-tailed", level=0.95, bound="two-sided")
    lower, upper = (
        result.get("p1", "equal-tailed", level=0.975, bound=side) for side in bounds[1:]
    )
    assert (lower.lower, lower.upper, upper.lower, upper.upper) == pytest.approx(
        (both.lower, 1, 0, both.upper)
    )


def test_a_method_that_suits_only_some_parameters_gives_a_reason_for_the_others():
    result = stepstress.fit(
        TIMES, "geometric", **DESIGN, parameters=["p1", "acceleration"], intervals="exact"
    )
    missing = result.get("acceleration", "exact")
    assert result.get("p1", "exact").lower and missing.lower is None and "profile" in missing.note


def test_any_function_of_the_parameters_from_the_importance_sampler():
    test = stepstress.simulate(
        "weibull-kh", {"shape": 2, "rate1": 1, "rate2": 3}, n=40, w1=0.6, w2=0.9
    )
    prior = {"family": "gamma", "shape": [2, 1], "rate1": [1, 1], "rate2": [1, 1]}
    keys = {"w1": 0.6, "priors": prior}
    sampled, exact = (
        stepstress.fit(test, "weibull-kh", **keys, engine=e) for e in ("importance", "quadrature")
    )
    gap = sampled.derive(lambda shape, rate1, rate2: rate1 - rate2, "gap")
    means = [exact.get(name, "squared").estimate for name in ("rate1", "rate2")]
    found = gap.get("gap", "squared")
    error = (found.posterior_variance / found.effective_draws) ** 0.5
    assert found.estimate == pytest.approx(means[0] - means[1], abs=4 * error)
    assert gap.get("gap", "hpd").lower < found.estimate < 0 and "gap" in str(gap)
    with pytest.raises(InputError, match="importance"):
        exact.derive(lambda **truth: truth["shape"])


def test_a_derived_quantity_has_its_own_mle_in_a_balanced_loss():
    prior = {"family": "gamma", "shape": [2, 1], "rate1": [1, 1], "rate2": [1, 1]}
    keys = {"engine": "importance", "estimators": {"loss": "squared", "omega": 0.5}}
    result = stepstress.fit(TIMES, "weibull-kh", priors=prior, **keys, **DESIGN)
    for name in ("scaled", "shape"):
        scaled = result.derive(lambda shape, **rates: 100 * shape, name).get(name, "squared")
        assert scaled.estimate == pytest.approx(100 * result.get("shape", "squared").estimate)
    with pytest.raises(InputError, match="must take the arguments shape, rate1, rate2"):
        result.derive(lambda rate1, rate2: rate2 / rate1)


VOLTAGE_PLAN = {"changes": [250, 350, 370, 380, 390], "stress": [2, 3, 4, 5, 6, 7], "law": "power"}


def test_a_result_can_be_pickled():
    result = stepstress.fit(VOLTAGE, "weibull", **VOLTAGE_PLAN)
    again = pickle.loads(pickle.dumps(result))
    assert again == result and str(again) == str(result)


def test_a_test_may_stop_before_its_last_planned_steps():
    failures = np.sort(stepstress.read(VOLTAGE).time)[:9]
    stopped = stepstress.fit(failures, "weibull", n=14, end=379, **VOLTAGE_PLAN)
    reached = {"changes": [250, 350, 370], "stress": [2, 3, 4, 5], "law": "power"}
    expected = stepstress.fit(failures, "weibull", n=14, end=379, **reached)
    assert stopped.get("slope").estimate == pytest.approx(expected.get("slope").estimate)
    with pytest.raises(InputError, match="later than the first change"):
        stepstress.fit(failures, "weibull", n=14, end=250, **VOLTAGE_PLAN)


def test_ranks_with_no_gaps_only_number_the_failures():
    ranked = {"rank": range(1, len(TIMES) + 1), "time": TIMES}
    assert stepstress.fit(ranked, "geometric", **DESIGN) == stepstress.fit(
        TIMES, "geometric", **DESIGN
    )
    with pytest.raises(InputError, match="missing ranks"):
        stepstress.fit(ranked, "geometric", n=20, w1=5)


@pytest.mark.parametrize("unit", [1, 60, 1e9])
def test_a_profile_limit_is_at_its_cutoff_however_wide_its_bracket(unit):
    name = f"survival({41 * unit:.0f})"
    keys = {"n": 6, "end": 124 * unit, "changes": unit * np.array([41, 52, 65, 119])}
    keys |= {"stress": [2, 3, 7, 10, 11], "law": "power", "use": 5, "parameters": name}
    times = unit * np.array([54, 61, 108])
    lower = stepstress.fit(times, "weibull", **keys).get(name, "profile").lower
    at_limit = stepstress.fit(times, "weibull", tests={name: lower}, intervals=[], **keys)
    assert at_limit.get(name, "likelihood-ratio").p_value == pytest.approx(0.05, abs=1e-6)


def test_a_fit_imports_none_of_the_heavy_libraries():
    code = f"import sys, stepstress; print(stepstress.fit({TIMES}, 'geometric', **{DESIGN})); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "stepstress.api" in loaded
    assert not {"pandas", "pyarrow", "sqlalchemy", "matplotlib", "snakemake", "scipy.stats"} & set(
        loaded
    )


def test_the_fit_command_needs_no_special_function_of_scipy_for_a_weibull(scratch):
    Path("test.csv").write_text("time\n" + "\n".join(map(str, TIMES)))
    flags = [
        "--model",
        "weibull",
        "--law",
        "power",
        "--use",
        "1",
        "--stress",
        "1,2",
        "--changes",
        "5",
    ]
    command = [sys.executable, "-X", "importtime", "-m", "stepstress", "fit", "test.csv", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "mean life" in done.stdout and "numpy.linalg" in done.stderr
    assert "scipy.special" not in done.stderr


def test_init_never_overwrites(scratch):
    command("init")
    Path("campaign.yaml").write_text("mine")
    assert "already exists" in command("init", expect=2).stderr
    assert Path("campaign.yaml").read_text() == "mine"


def test_no_option_is_dropped_without_a_word():
    assert (
        "--n: takes one value" in command("fit", VOLTAGE, *B10, "--n=11", "--n=9", expect=2).stderr
    )
    with pytest.raises(InputError, match="audit: is for campaigns"):
        stepstress.fit(TIMES, "geometric", **DESIGN, audit=3)
    with pytest.raises(InputError, match="did you mean 'replicate'"):
        stepstress.simulate("geometric", {"p1": 0.1, "p2": 0.2}, **DESIGN, replicates=9)


def test_units_recoded_as_survivors_are_in_every_format():
    remarks = stepstress.fit(TIMES, "geometric", **DESIGN).to_frame().remarks
    assert remarks.str.contains("listed after 10, counted as survivors at that time: 1").all()


def test_a_clip_never_widens_a_probability():
    keys = {"parameters": ["p1", "mean1"], "intervals": "wald", "bound": "lower", "level": 0.999}
    result = stepstress.fit(TIMES, "geometric", **DESIGN, **keys, clip=(0, 200))
    assert [(row.lower, row.upper) for row in result.rows if row.level] == [(0, 1), (0, 200)]


def test_defaults_give_an_interval_for_a_parameter_with_no_posterior():
    result = stepstress.fit(
        TIMES, "geometric", **DESIGN, priors=UNIFORM, parameters=["p1", "acceleration"]
    )
    assert result.get("acceleration", "profile").lower and result.get("p1", "hpd").lower


def test_an_option_that_a_message_asks_for_can_be_given_with_a_frame():
    frame = pd.DataFrame({"time": [*TIMES[:-1], 10], "censored": [0] * 15 + [1]})
    with pytest.raises(InputError, match="set the option `failed`"):
        stepstress.fit(frame, "geometric", **DESIGN)
    result = stepstress.fit(frame, "geometric", failed=0, **DESIGN)
    assert result == stepstress.fit(TIMES, "geometric", **DESIGN)
    with pytest.raises(InputError, match="`failed` does not apply"):
        stepstress.fit(TIMES, "geometric", failed=0, **DESIGN)
