"""A parameter has several names, and a plugin may have the name of a newer built-in."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import stepstress
from stepstress import InputError
from stepstress.inference.classical import WALD
from stepstress.inference.methods import METHODS
from stepstress.models import MODELS, model_class
from stepstress.models.aliases import same_parameter
from stepstress.models.base import Model
from stepstress.plugins.registry import RESERVED
from tests.support import plan_of, records, run_directly

pytestmark = pytest.mark.usefixtures("scratch")
DESIGN = {"n": 20, "changes": [60], "stress": [2, 4], "end": 100, "law": "power", "use": 1}
TRUTH = {"intercept": 8, "slope": -3.5, "shape": 2}
BOXES = """
import stepstress

@stepstress.interval("box", parameters=["life(0.1)"])
def box(test, design, level):
    return {"life(0.1)": (400, 900)}

@stepstress.interval("for-any")
def for_any(test, design, level):
    return {"B10": (300, 900)}
"""


@pytest.fixture(scope="module")
def test():
    return stepstress.simulate("weibull", TRUTH, **DESIGN)


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("B10", "life(0.1)", True),
        ("life( .10 )", "life(1e-1)", True),
        ("B0.7", "life(0.007)", True),
        ("B25", "life(1/4)", True),
        ("survival(1000)", "survival(1e3)", True),
        ("acceleration(volts=5, heat=80)", "acceleration(volts=5.0,heat=8e1)", True),
        ("B1", "life(0.1)", False),
        ("survival(0.1)", "life(0.1)", False),
        ("slope(volts)", "slope(heat)", False),
        ("acceleration(5, 80)", "acceleration(80, 5)", False),
        ("p1", "p2", False),
    ],
)
def test_names_of_one_parameter(first, second, same):
    assert same_parameter(first, second) == same_parameter(second, first) == same


@pytest.mark.parametrize("name", ["life(0.1)", "B10", "life(0.10)"])
def test_a_plugin_answers_a_requirement_under_any_name(name):
    Path("boxes.py").write_text(BOXES)
    study = {"name": "s", "model": "weibull", **DESIGN, "truth": TRUTH, "replicates": 5}
    study |= {"parameters": ["life(0.1)"], "intervals": ["box", "for-any"]}
    run_directly(study | {"require": f"{name} > 350"}, plugins=["boxes.py"])
    rows = records("SELECT parameter, method, value FROM performance WHERE measure = 'pass'")
    assert sorted(tuple(row.values()) for row in rows) == [(name, "box", 1), (name, "for-any", 0)]


def test_an_estimator_and_a_result_take_any_name(test):
    @stepstress.estimator("guess", parameters=["B5", "survival(1e2)"])
    def guess(test, design):
        return {"life(0.050)": 123, "survival( 100.0 )": 0.9}

    asked = {"parameters": ["life(0.05)", "survival(100)", "B50"], "tests": {"life(.5)": 900}}
    asked |= {"estimators": ["mle", "guess"], "plugins": [guess]}
    result = stepstress.fit(test, "weibull", **DESIGN, **asked)
    guesses = {row.parameter: row.estimate for row in result.rows if row.method == "guess"}
    assert guesses == {"life(0.05)": 123, "survival(100)": 0.9}
    assert result.get("B5", "guess").estimate == 123
    assert result.get("life(0.5)").parameter == "B50"
    assert result.get("B50", "likelihood-ratio").parameter == "life(.5)"
    with pytest.raises(InputError, match="no row has parameter 'B10'"):
        result.get("B10")


def test_a_plan_takes_its_parameter_and_requirement_under_two_names():
    keys = {"law": "power", "use": 1, "top": 4, "end": 100, "n": 40, "replicates": 100}
    keys |= {"assume": {"shape": 2, "B10": 900, "slope": -3.5}, "require": "B10 > 100"}
    named = stepstress.plan("weibull", parameter="life(0.10)", **keys)
    assert str(named) == str(stepstress.plan("weibull", **keys))
    with pytest.raises(InputError, match="but `require` is about B10"):
        stepstress.plan("weibull", parameter="life(0.01)", **keys)


def test_every_reserved_name_is_built_in():
    methods = {name for model in MODELS for name in model_class(model).methods()}
    assert {*MODELS, *METHODS, *methods} >= RESERVED


def test_a_lifetime_wins_over_a_newer_built_in(test, monkeypatch):
    plugin = stepstress.lifetime("newer", shapes={"shape": (0, np.inf)})(lambda e, shape: e**shape)
    asked = DESIGN | {"parameters": ["B10"], "intervals": []}
    study = {"name": "s", "model": "newer", "truth": TRUTH, "replicates": 5, **asked}
    Path("mine.py").write_text(
        "import stepstress\n"
        "stepstress.lifetime('newer', shapes={'shape': (0, 99)})(lambda e, shape: e**shape)"
    )
    before = plan_of(study, plugins=["mine.py"]).jobs.keys()

    monkeypatch.setitem(MODELS, "newer", MODELS["lognormal"])
    assert plan_of(study, plugins=["mine.py"]).jobs.keys() == before
    found = {
        name: stepstress.fit(test, name, **asked).get("B10").estimate
        for name in ("weibull", "lognormal", "newer")
    }
    with_plugin = stepstress.fit(test, "newer", **asked, plugins=[plugin]).get("B10").estimate
    assert found["newer"] == found["lognormal"] != pytest.approx(found["weibull"])
    assert with_plugin == pytest.approx(found["weibull"], rel=1e-6)


def test_a_method_wins_over_a_newer_built_in(test, monkeypatch):
    plugin = stepstress.interval("newer", parameters="B10")(lambda *_: {"B10": (400, 900)})
    built_in = Model.methods.__func__
    newer = {"newer": replace(WALD, name="newer")}
    monkeypatch.setattr(Model, "methods", classmethod(lambda cls: built_in(cls) | newer))
    asked = DESIGN | {"parameters": ["B10"], "intervals": ["newer"]}
    assert stepstress.fit(test, "weibull", **asked).get("B10", "newer").lower != 400
    result = stepstress.fit(test, "weibull", **asked, plugins=[plugin])
    assert result.get("B10", "newer").lower == 400
    assert result.life(0.5).lower < result.life(0.5).estimate  # By profile, as the plugin cannot.
