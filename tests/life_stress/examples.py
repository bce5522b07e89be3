"""The two published tests, through the public interface."""

import stepstress
from tests.life_stress.cases import DATA

VOLTAGE = {"changes": [250, 350, 370, 380, 390], "stress": [2, 3, 4, 5, 6, 7], "law": "power", "use": 2}  # fmt: skip
SOLAR = {"w1": 5, "end": 6, "stress": [293, 353], "law": "arrhenius", "temperature": "kelvin", "use": 293}  # fmt: skip
B10 = {"parameters": "life(0.1)", "bound": "lower", "level": 0.9}
VOLTAGE_TEST = stepstress.read(DATA / "reliawiki_voltage.csv")
SOLAR_TEST = stepstress.read(DATA / "han_kundu_2014_solar.csv")


def voltage(model="weibull", **settings):
    return stepstress.fit(VOLTAGE_TEST, model, **VOLTAGE | settings)


def solar(model="weibull", test=SOLAR_TEST, **settings):
    return stepstress.fit(test, model, **SOLAR | settings)
