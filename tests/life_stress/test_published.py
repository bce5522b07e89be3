"""Published tests, against ALTA's printed numbers and SurPyval 0.30's fits.

The voltage data and ALTA's numbers are from ReliaSoft's step-stress example on ReliaWiki. The solar
data are from Han and Kundu, IEEE Transactions on Reliability 64(1), 31-43.
"""

import math

import pytest

from tests.life_stress.cases import DesignWithLaw, batch, read, result

pytestmark = pytest.mark.parametrize("unit", [1, 1e6])


def voltage(unit):
    changes = tuple(unit * time for time in (250, 350, 370, 380, 390))
    design = DesignWithLaw(11, changes, stress=(2, 3, 4, 5, 6, 7), law="power", use=2)
    return batch("weibull", design, read("reliawiki_voltage.csv", unit))


def solar(name, unit, **law):
    law = {"stress": (0, 1), "law": "log-linear", "use": 0} | law
    design = DesignWithLaw(35, (5 * unit,), 6 * unit, **law)
    return batch(name, design, read("han_kundu_2014_solar.csv", unit))


def test_voltage_estimates_match_alta(unit):
    samples = voltage(unit)
    truth = samples.fit.truth
    assert truth["shape"] == pytest.approx(2.67829, abs=5e-6)
    assert truth["slope"] == pytest.approx(-3.998466, rel=1e-6)
    assert truth["intercept"] - math.log(unit) == pytest.approx(9.842122, rel=1e-6)
    b10 = result(samples, "life(0.1)")
    assert b10["estimate"] / unit == pytest.approx(507.9438, rel=1e-6)
    assert b10["log_likelihood"] + 11 * math.log(unit) == pytest.approx(-48.888821, abs=5e-7)
    assert b10["aic"] == pytest.approx(6 - 2 * b10["log_likelihood"])
    assert b10["note"] == ""


@pytest.mark.parametrize(("method", "bound"), [("wald", 300.504), ("profile", 336.247)])
def test_voltage_b10_lower_bound(unit, method, bound):
    found = result(voltage(unit), "life(0.1)", method, 0.9, "lower")
    assert found["lower"] / unit == pytest.approx(bound, abs=5e-4)
    assert found["upper"] == math.inf


def test_solar(unit):
    weibull, shift = solar("weibull", unit), 31 * math.log(unit)
    assert weibull.fit.truth["shape"] == pytest.approx(1.18121, abs=5e-6)
    assert weibull.fit.truth["slope"] == pytest.approx(-2.43592, abs=5e-6)
    assert result(weibull, "scale")["estimate"] / unit == pytest.approx(7.59244, rel=2e-6)
    assert weibull.fit.log_likelihood + shift == pytest.approx(-55.878435, abs=5e-7)
    exponential = solar("exponential", unit).fit
    assert exponential.log_likelihood + shift == pytest.approx(-56.114060, abs=5e-7)


@pytest.mark.parametrize(("temperature", "zero"), [("kelvin", 0), ("celsius", 273.15)])
def test_solar_activation_energy(unit, temperature, zero):
    """With two stresses every law gives the same fit, so only the slope's unit changes."""
    law = {"stress": (293 - zero, 353 - zero), "use": 293 - zero, "temperature": temperature}
    arrhenius, linear = solar("weibull", unit, law="arrhenius", **law), solar("weibull", unit)
    factor = 8.617333262e-5 / (1 / 353 - 1 / 293)
    energy = result(arrhenius, "activation_energy")
    assert energy["estimate"] == pytest.approx(-2.43592 * factor, rel=2e-6)
    assert energy["note"] == ""
    for method in ("wald", "profile"):
        found, slope = (
            result(arrhenius, "activation_energy", method),
            result(linear, "slope", method),
        )
        assert [found["upper"], found["lower"]] == pytest.approx(
            [factor * slope["lower"], factor * slope["upper"]]
        )
        assert result(arrhenius, "mean", method) == pytest.approx(result(linear, "mean", method))
