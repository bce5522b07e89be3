"""Fits that need no law, temperatures in Fahrenheit, and stresses with everyday names."""

import math

import numpy as np
import pytest
from scipy import stats

import stepstress
from stepstress import InputError, LifeTest

FAILED, SURVIVED = [310, 520, 640, 790, 930], [1000] * 3
TEST = LifeTest(FAILED + SURVIVED, ["F"] * 5 + ["S"] * 3)
OVENS = {
    "hours": [820, 1130, 1500, 210, 300, 390, 260, 410, 530],
    "status": list("FFSFFFFFF"),
    "celsius": [85] * 3 + [115] * 3 + [85] * 3,
    "volts": [4] * 6 + [7] * 3,
}


def estimates(data, model="weibull", **keys):
    rows = stepstress.fit(data, model, **keys).rows
    return {row.parameter: row.estimate for row in rows if row.method == "mle"}


@pytest.mark.parametrize(
    ("model", "family", "shape"),
    [("weibull", stats.weibull_min, "shape"), ("lognormal", stats.lognorm, "sigma")],
)
def test_a_plain_fit_is_scipys(model, family, shape):
    form, _, scale = family.fit(stats.CensoredData(FAILED, right=SURVIVED), floc=0)
    life = family(form, scale=scale)
    expected = {"scale": scale, shape: form, "life(0.1)": life.ppf(0.1), "mean": life.mean()}
    assert estimates(TEST, model) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("interval", ["profile", "wald", "r-star", "calibrated", "equal-tailed"])
def test_a_plain_fit_has_the_limits_of_a_law_with_no_effect(interval):
    keys = {"parameters": "B10", "intervals": interval, "bound": "lower", "resamples": 200}
    no_effect = {"law": "log-linear", "stress": 0, "use": 0, "fix": {"slope": 0}}
    plain, with_law = (
        stepstress.fit(TEST, "weibull", **keys, **more).rows[-1].lower for more in ({}, no_effect)
    )
    assert plain == pytest.approx(with_law, rel=1e-6)


def test_a_plugins_lifetime_needs_no_law_either(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import stepstress\n"
        "@stepstress.lifetime('mine', shapes={'shape': (0, float('inf'))})\n"
        "def mine(exposure, shape):\n"
        "    return exposure**shape\n"
    )
    found = estimates(TEST, "mine", plugins=tmp_path / "mine.py")
    assert found == pytest.approx(estimates(TEST), rel=1e-5)


def test_a_plain_exponential_fit_has_lives_and_keeps_its_step_mean():
    mean = sum(FAILED + SURVIVED) / 5
    assert estimates(TEST, "exponential") == pytest.approx({"mean1": mean}, rel=1e-14)
    wanted = {"mean": mean, "B10": -mean * math.log(0.9), "survival(100)": math.exp(-100 / mean)}
    assert estimates(TEST, "exponential", parameters=list(wanted)) == pytest.approx(wanted)
    fit = stepstress.fit(TEST, "exponential", require="B10 > 50", level=0.9)
    least_mean = 2 * 5 * mean / stats.chi2.ppf(0.9, 12)
    assert fit.rows[-1].lower == pytest.approx(-least_mean * math.log(0.9))


def test_a_plain_exponential_fit_takes_inspections():
    found = estimates(LifeTest([100, 100], ["F", "S"], [3, 7]), "exponential", inspections=[100])
    assert found["mean"] == pytest.approx(-100 / math.log(0.7))


@pytest.mark.parametrize("keys", [{"changes": 500}, {"use": 3}, {"stress": 5}])
def test_any_other_stress_needs_a_law(keys):
    with pytest.raises(InputError, match="need a life-stress law"):
        stepstress.fit(TEST, "weibull", **keys)


def test_a_plain_fit_has_a_report_and_predicts_only_at_its_own_stress(tmp_path):
    fit = stepstress.fit(TEST, "weibull")
    fit.write_report(tmp_path / "plain.html")
    assert "The B10 life is estimated at 399.196" in (tmp_path / "plain.html").read_text()
    assert fit.life(0.1).estimate == pytest.approx(399.196, rel=1e-6)
    with pytest.raises(InputError, match="no law"):
        fit.life(0.1, stress=3)


@pytest.mark.parametrize("law", ["arrhenius", "eyring"])
def test_fahrenheit_gives_the_fit_of_celsius(law):
    data = {name: values[:6] for name, values in OVENS.items() if name != "volts"}
    expected = estimates(data, law={"celsius": law}, use=40)
    data["Oven (°F)"] = np.array(data.pop("celsius")) * 1.8 + 32
    assert estimates(data, law={"Oven": law}, use=104) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("heat", "bias"), [("Temp C", "Bias V"), ("Temp (C)", "Bias, in V")])
def test_a_stress_keeps_its_name_in_its_parameters(heat, bias):
    def fit(heat, bias, **keys):
        data = dict(zip(("hours", "status", heat, bias), OVENS.values(), strict=True))
        law, use = {heat: "arrhenius", bias: "power"}, {heat: 40, bias: 3}
        return estimates(data, law=law, use=use, **keys)

    expected, found = fit("celsius", "volts"), fit(heat, bias)
    assert found[f"slope({bias})"] == expected["slope(volts)"]
    assert found[f"activation_energy({heat})"] == expected["activation_energy(celsius)"]
    required = fit(heat, bias, require=f"slope( {bias} ) < 0", intervals="wald")
    assert required == {f"slope({bias})": expected["slope(volts)"]}
