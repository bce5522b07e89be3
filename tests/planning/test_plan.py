"""The plan as a user sees it: its simulation, its words, and the files and command it writes."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml
from pytest import approx

from stepstress import InputError, fit, plan, simulate
from tests.planning.cases import GEOMETRIC, HEATED, LOGNORMAL, QUICK, REQUIRED, SCHEDULE, WEIBULL
from tests.support import UNIFORM, command, records, run_directly

# Case by case: no MLE, sd and median error of ln B10, coverage of profile and Wald, and pass,
# from an independent run of 2,000 tests (1,000 for the last), and the formula's chance of a pass.
REAL_SIZES = {
    10: (0.180, 2.52, -0.73, 0.952, 0.970, 0.13, 0.28),
    20: (0.019, 1.89, -0.40, 0.937, 0.962, 0.30, 0.38),
    40: (0.0005, 1.21, -0.15, 0.925, 0.957, 0.52, 0.54),
    60: (0.0, 0.90, -0.06, 0.915, 0.938, 0.67, 0.66),
    86: (0.0, 0.69, -0.10, 0.932, None, 0.77, 0.78),
}


def campaign_of(found):
    found.write_campaign("plan.yaml")
    run_directly(*yaml.safe_load(Path("plan.yaml").read_text())["studies"])
    rows = records("SELECT * FROM performance WHERE method = 'profile'")
    return {row["measure"]: row["value"] for row in rows}


@pytest.mark.parametrize("n", [10, *(pytest.param(n, marks=pytest.mark.slow) for n in (20, 40, 60, 86))])  # fmt: skip
def test_real_sample_sizes(n, scratch):
    no_mle, sd, error, profile, wald, passed, formula = REAL_SIZES[n]
    both_runs = np.sqrt(1 / 2000 + 1 / (1000 if n == 86 else 2000))

    def share(value, rounding=0.0005):
        return approx(value, abs=3 * both_runs * np.sqrt(value * (1 - value)) + rounding)

    keys = WEIBULL | SCHEDULE | REQUIRED | {"n": n}
    found = plan(**keys)
    simulated, spread = found.simulated, found.simulated.parameters["life(0.1)"]
    assert found.large_sample_pass == approx(formula, abs=0.005)
    assert simulated.no_mle == share(no_mle)
    assert simulated.pass_chance == share(passed, 0.005)
    assert spread.coverage == share(profile)
    # The error of a normal median is 1.25 sd, and of an sd with a kurtosis of 9 it is 1.4 sd.
    assert np.log(spread.median / 10_000) == approx(error, abs=3 * 1.25 * sd * both_runs)
    assert spread.sd == approx(sd, rel=3 * 1.4 * both_runs)
    if wald:
        assert plan(**keys | {"require": None}, interval="wald").simulated.parameters[
            "life(0.1)"
        ].coverage == share(wald)

    measures = campaign_of(found)
    assert measures["pass"] == approx(simulated.pass_chance, rel=1e-12)
    assert measures["coverage"] == approx(spread.coverage, rel=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        GEOMETRIC
        | {"w1": 5, "require": "p1 < 0.12", "max_empty": 1, "assume": {"p1": 0.02, "p2": 0.1}},
        WEIBULL | SCHEDULE | REQUIRED | QUICK | {"n": 6, "inspect_every": 100},
        LOGNORMAL | QUICK | {"n": 6, "require": "survival(500) > 0.5"},
    ],
    ids=["enumerated", "inspected", "lognormal"],
)
def test_the_campaign_agrees_when_many_tests_have_no_mle(keys, scratch):
    found = plan(**keys)
    assert found.simulated.no_mle > 0.02
    # With no law, a step with no failure still has an upper bound on its p.
    extra = found.simulated.shown_without_mle
    assert extra == approx(0 if "law" in keys else 0.98 ** (10 * 5))
    assert campaign_of(found)["pass"] == approx(found.simulated.pass_chance + extra, rel=1e-9)


def test_the_chance_of_passing_is_that_of_the_fits_verdict():
    found = plan(**WEIBULL, **SCHEDULE, **REQUIRED, **QUICK, n=10)
    truth = {name: float(f"{found.implied[name]:.11g}") for name in ("intercept", "slope", "shape")}
    design = {key: HEATED[key] for key in HEATED if key != "top"} | SCHEDULE | {"n": 10}
    tests = (simulate("weibull", truth, replicate=number, **design) for number in range(100))
    fits = [fit(test, "weibull", intervals="profile", **REQUIRED, **design) for test in tests]
    shown = sum(own.get("life(0.1)", "profile").verdict == "shown" for own in fits)
    assert shown == round(100 * found.simulated.pass_chance) > 0


def test_n_is_raised_until_the_simulation_reaches_the_assurance():
    keys = GEOMETRIC | {"require": "p1 < 0.12", "max_empty": 1}
    found = plan(**keys | {"n": None})
    fewer = plan(**keys | {"n": found.n - 1})
    assert fewer.simulated.pass_chance < 0.8 <= found.simulated.pass_chance
    assert fewer.large_sample_pass > 0.9
    assert fewer.needed.n == found.n


def test_n_for_a_bound_within_a_factor():
    keys = LOGNORMAL | {"model": "exponential", "assume": {"fail_at_use": 0.1, "fail_at_top": 0.99}}
    found = plan(**keys, within=2, replicates=400)
    fewer = plan(**keys, n=int(0.7 * found.n), replicates=400)
    factors = [own.simulated.parameters["life(0.1)"].factor for own in (found, fewer)]
    assert 1.8 < factors[0] <= 2 < factors[1]


def test_every_form_of_an_assumption_gives_the_same_truth():
    implied = plan(**WEIBULL, **SCHEDULE, **QUICK, n=20).implied
    assert implied["fail_at_use"] == approx(1 - 0.9**0.01)
    assert np.log(implied["acceleration"]) == approx(4.475698)
    implied |= {"B10": 10_000, "mean": np.exp(10.335524) * np.sqrt(np.pi) / 2}
    for pair in ("fail_at_use fail_at_top", "intercept slope", "B10 acceleration", "mean slope"):
        assume = {name: implied[name] for name in ("shape", *pair.split())}
        again = plan(**WEIBULL | SCHEDULE | QUICK | {"n": 20, "assume": assume}).implied
        assert again == approx({name: implied[name] for name in again}, rel=1e-6)


def flags(keys):
    words = []
    for key, value in keys.items():
        if key == "assume":
            words += [f"--assume={name}={x}" for name, x in value.items()]
        else:
            text = ",".join(map(str, value)) if isinstance(value, list) else value
            words += [f"--{key.replace('_', '-')}", json.dumps(text) if key == "prior" else text]
    return words


@pytest.mark.parametrize(
    ("keys", "times", "method"),
    [
        (WEIBULL | REQUIRED | {"n": 12, "inspect_every": 100}, [500, 700, 800, 900, 1000, 1000], "profile"),
        (GEOMETRIC | {"prior": UNIFORM | {"name": "it's $flat"}}, [1, 2, 5, 9], "equal-tailed"),
    ],
    ids=["weibull", "geometric"],
)  # fmt: skip
def test_the_printed_command_runs(keys, times, method, scratch):
    found = json.loads(command("plan", *flags(keys | QUICK), "--format", "json").stdout)
    assert found.keys() >= {"n", "stress", "changes", "variance", "empty_step", "simulated"}
    Path("data.csv").write_text("\n".join(map(str, ["time", *times])))
    _, *words = shlex.split(found["fit_command"])
    done = command(*words, "--format", "json", expect=3 if "require" in keys else 0)
    (row,) = (row for row in json.loads(done.stdout) if row["method"] == method and row["parameter"] == found["parameters"][0])  # fmt: skip
    assert (row["n"], row["w1"], row["level"]) == (found["n"], *found["changes"], found["level"])
    assert row["lower"] > 0


def test_a_plan_from_an_earlier_fit(scratch):
    design = {"law": "power", "use": 10, "stress": [20, 30], "changes": [100], "end": 200}
    test = simulate("weibull", {"intercept": 14, "slope": -3, "shape": 2}, n=60, **design)
    earlier = fit(test, "weibull", **design)
    earlier.to_frame().to_json("fit.json", orient="records", double_precision=15)
    keys = {"top": 30, "end": 500, "n": 30, **QUICK}
    estimates = {name: earlier.get(name).estimate for name in ("shape", "slope", "life(0.1)")}
    for source in (earlier, "fit.json"):
        implied = plan(from_fit=source, **keys).implied
        assert {name: implied[name] for name in estimates} == approx(estimates)
    implied = plan(from_fit=earlier, assume={"slope": -4}, **keys).implied
    assert {name: implied[name] for name in estimates} == approx(estimates | {"slope": -4})
    with pytest.raises(InputError, match="has law power, not log-linear"):
        plan(from_fit=earlier, law="log-linear", **keys)
    for text in ("", "{}", "[1]", '[{"model": 1}]'):
        Path("fit.json").write_text(text)
        with pytest.raises(InputError, match="from_fit: "):
            plan(from_fit="fit.json", **keys)


def test_two_groups_are_advised_only_when_much_better():
    found = plan(**WEIBULL, **QUICK, n=100)
    assert 100 * found.groups.variance == approx(13.7, abs=0.05)
    assert "2.9 times the units" in str(found)
    # Without censoring, exponential steps are exactly as good as two groups.
    keys = {"model": "exponential", "assume": {"life(0.1)": 100, "acceleration": 30}}
    found = plan(
        **WEIBULL | keys | QUICK | {"end": None, "n": 1000, "round": False, "max_empty": 1}
    )
    assert "constant-stress" not in str(found)
    assert "at its limit, the use stress" in str(found)


def test_a_bound_that_resamples_says_first_how_long_it_will_take(capsys):
    found = plan(**WEIBULL, **SCHEDULE, **QUICK, n=12, interval="calibrated", resamples=20)
    assert "with the calibrated bound will take about" in capsys.readouterr().err.splitlines()[0]
    assert "--interval calibrated --resamples 20" in found.fit_command


def test_a_campaign_file_is_never_replaced(scratch):
    found = plan(**GEOMETRIC)
    found.write_campaign("plan.yaml")
    found.write_campaign("plan.yaml")
    Path("plan.yaml").write_text("edited")
    with pytest.raises(InputError, match="already exists"):
        found.write_campaign("plan.yaml")
    assert Path("plan.yaml").read_text() == "edited"


def assuming(**changes):
    values = WEIBULL["assume"] | changes
    return {"assume": {name: value for name, value in values.items() if value is not None}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (assuming(activation_energy=-0.7), "life does not fall as the stress rises"),
        (assuming(activation_energy="-0.1..0.7"), "life does not fall as the stress rises"),
        ({"assume": {"shape": 2, "fail_at_use": 0.5, "fail_at_top": 0.1}}, "must be above fail_at_use"),
        ({"top": 40}, "top: 40 is not above the use stress, 50"),
        ({"stress": [90, 130]}, "130 is above `top`"),
        ({"require": "life(0.1) > 10001"}, "is 10000, which does not meet .* lower the requirement"),
        ({"require": "life(0.1) > 9990", "n": None}, "more than 10,000 units"),
        ({"n": None}, "give the units on test"),
        ({"end": 1}, "hardly one of 20 units would fail; lengthen the test"),
        ({"stress": [120, 90], "changes": [999], "end": 1e4, **assuming(shape=9)}, "failures have to fall at two stresses"),
        ({"inspections": [900]}, "inspect more often"),
        ({"changes": [1000]}, "come before the end"),
        ({"stress": [80, 100, 120], "changes": [900]}, "`stress` says 3 but `changes` says 2"),
        (assuming(shape=None), "needs a value for shape"),
        (assuming(activation_energy=None), "too little is assumed"),
        (assuming(slope=8000), "too much is assumed"),
        (assuming(activation_energy=None, mean=5e4), "both say the life at use"),
        (assuming(shape="3..2"), "lower end first"),
        (assuming(shape="wide"), "assume shape: must be a number"),
        (assuming(sigma=1), "this model has shape"),
        ({"assurance": 0.9}, "give `require`"),
        ({"model": "gamma"}, "unknown model to plan for"),
        ({"temperature": None}, "celsius or kelvin"),
        ({"interval": "exact"}, "has no exact"),
    ],
)  # fmt: skip
def test_impossible_problems_get_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        plan(**WEIBULL | {"n": 20} | changes)
