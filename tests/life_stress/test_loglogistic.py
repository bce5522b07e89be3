"""The built-in log-logistic family, against SciPy's law and against the same family as a plugin."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import stepstress
from tests.release import rows

DESIGN, LINE = rows.DESIGNS["inspected"]
TRUTH = LINE | {"shape": 2}


def best_with_survival(test, chance, start):
    """Return the greatest log-likelihood with survival(9) held, from a slope and a log shape."""

    def loss(point):
        life = stats.fisk(math.exp(point[1]))
        rate = life.isf(chance) / 9 * np.array(DESIGN["stress"]) ** -point[0]
        before, by = (np.clip(x[:, None] - [0, 10, 20], 0, 10) @ rate for x in (test.lower, test.time))  # fmt: skip
        return -test.count @ np.log(life.sf(before) - test.status * life.sf(by))

    return -optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-10).fun


def test_a_profile_limit_lies_on_the_further_of_two_branches():
    """The second release stopped at 0.99267, on the nearer one."""
    test = stepstress.simulate("loglogistic", TRUTH, seed=5, **DESIGN)
    estimate, interval = stepstress.fit(
        test, "loglogistic", parameters="survival(9)", **DESIGN
    ).rows
    with np.errstate(all="ignore"):
        at_limit, at_released = (
            2 * (estimate.log_likelihood - max(best_with_survival(test, chance, start) for start in ([-8, -1], [-2, 0], [2, 2.5])))
            for chance in (interval.upper, 0.99267)
        )  # fmt: skip
    assert at_limit == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-5)
    assert at_released < at_limit - 0.1


@pytest.mark.parametrize("design", ["steps", "groups", "ramps"])
def test_it_agrees_with_the_plugin_that_has_its_name(design):
    settings = rows.DESIGNS[design][0]
    tests = [stepstress.simulate("loglogistic", TRUTH, **settings, plugins=x) for x in (None, rows.PLUGINS)]  # fmt: skip
    np.testing.assert_allclose(tests[0].time, tests[1].time, rtol=1e-9)
    asked = settings | {"intervals": ["wald", "profile"], "tests": ["law", "common-shape"]}
    built_in, plugin = (stepstress.fit(tests[0], "loglogistic", **asked, plugins=x) for x in (None, rows.PLUGINS))  # fmt: skip
    assert "1 / (1 + exposure^shape)" in str(built_in) and "exp(-loglogistic(" in str(plugin)
    np.testing.assert_allclose(*(x.to_frame()[rows.NUMBERS].to_numpy(float) for x in (built_in, plugin)), rtol=1e-5)  # fmt: skip


@pytest.mark.parametrize("shape", [0.7, 1.0, 1.3, 40.0])
def test_the_mean_is_finite_only_past_a_shape_of_one(shape):
    test = stepstress.simulate("loglogistic", TRUTH, **DESIGN)
    mean, scale = stepstress.fit(test, "loglogistic", fix={"shape": shape}, parameters=["mean", "scale"], intervals=[], **DESIGN).rows  # fmt: skip
    if shape <= 1:
        assert mean.estimate is None and "infinite" in mean.note
    else:
        assert mean.estimate == pytest.approx(stats.fisk.mean(shape, scale=scale.estimate))
