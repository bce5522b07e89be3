"""The parts of the engine against slow references, and tests on which a search can go wrong."""

import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

import stepstress
from stepstress.data.stress_profile import StressProfile
from stepstress.inference import peaks
from stepstress.inference.likelihood import UNCONFIRMED
from stepstress.models.law import StressLaw
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.exposure import log_exposure
from stepstress.numerics.newton import Jet, differences, maximise
from tests.life_stress.cases import DATA
from tests.life_stress.examples import B10, voltage
from tests.release import rows

HERE = Path(__file__).parent


def test_a_four_cell_humidity_test_has_survregs_fit():
    laws, use = {"Temp": "arrhenius", "RH": "power"}, {"Temp": 40, "RH": 60}
    result = stepstress.fit(HERE / "humidity.csv", "weibull", law=laws, use=use)
    names = ["activation_energy(Temp)", "slope(RH)", "shape", "life(0.1)"]
    found = [result.get(name).estimate for name in names]
    assert found == pytest.approx([0.722199, -2.874584, 2.093214, 39349.6], rel=2e-6)


@pytest.mark.parametrize("shape", [2, 4, 25])
def test_every_such_test_with_failures_in_each_cell_has_a_fit(shape):
    cells = [{"n": 25, "stress": {"hot": t, "damp": h}} for t in (85, 120) for h in (70, 95)]
    design = {"law": {"hot": "arrhenius", "damp": "power"}, "temperature": "celsius", "groups": cells}  # fmt: skip
    truth = {"intercept": -2, "slope(hot)": 8000, "slope(damp)": -3, "shape": shape}
    for replicate in range(10):
        test = stepstress.simulate("weibull", truth, replicate=replicate, **design)
        found = stepstress.fit(test, "weibull", parameters="shape", intervals=[], **design)
        assert found.rows[0].estimate == pytest.approx(shape, rel=0.4)


def test_a_test_that_inspects_each_unit_once_has_its_whole_interval():
    def fit(**asked):
        return stepstress.fit(HERE / "inspected-once.csv", "weibull", law={"celsius": "arrhenius"}, use=30, **asked)  # fmt: skip

    both = fit(parameters=["B10", "intercept"], tests={"B10": 1000})
    assert both.get("B10", "profile").upper == pytest.approx(1661.53, abs=0.005)
    assert both.get("intercept", "profile").lower == pytest.approx(-36.748, abs=5e-4)
    assert both.get("B10", "likelihood-ratio").p_value == pytest.approx(0.0823, abs=5e-5)
    required = fit(require="B10 < 600", intervals="profile")
    assert not required.verdict
    assert required.get("B10", "profile").upper == pytest.approx(834.18, abs=0.005)
    assert not fit(require="B10 < 600").verdict


def test_a_limit_that_is_not_confirmed_gives_way_to_the_end_of_the_range(monkeypatch):
    follow = peaks.follow

    def stops_short(*arguments):
        end = follow(*arguments)
        return end._replace(g=end.g - 0.1)

    monkeypatch.setattr(peaks, "follow", stops_short)
    row = voltage(**B10).get("life(0.1)", "profile")
    assert row.lower == 0 and str(UNCONFIRMED) in row.note


@pytest.mark.parametrize("design", rows.DESIGNS)
@pytest.mark.parametrize("family", [*rows.FAMILIES, "plugin"])
@np.errstate(over="ignore")  # As in every search: a ramp from zero rises without end.
def test_derivatives_and_scores_follow_from_the_value(family, design):
    settings, line = rows.DESIGNS[design]
    if family == "plugin":
        family, settings = "loglogistic", settings | {"plugins": rows.PLUGINS}
    test = stepstress.simulate(family, line | rows.FAMILIES[family], **settings)
    batch = stepstress.fit(test, family, intervals=[], **settings)._fitted.batch(None)
    fit = batch.model.fit(vars(batch.units))
    surface, point = fit.surface.refined(), fit.point - 0.1
    height, terms = surface.at(point), surface.unit_terms(point)

    def after(moves):
        return np.array([surface.at(point + move[:, None]).value for move in moves.T])

    _, gradient, hessian = differences(after, len(point), finely=True)
    np.testing.assert_allclose(height.gradient, gradient, atol=1e-7)
    np.testing.assert_allclose(height.hessian, hessian, atol=1e-4)
    np.testing.assert_allclose((terms.score * terms.units).sum(axis=1), gradient, atol=1e-7)
    rise = (terms.units * (surface.unit_terms(fit.point).value - terms.value)).sum()
    assert rise == pytest.approx(fit.log_likelihood[0] - height.value[0], abs=1e-8)


@pytest.mark.parametrize(
    ("laws", "first", "last", "slopes"),
    [
        (["power"], [0], [9], [-14]),
        (["power"], [0], [9], [0.6]),
        (["power"], [9], [0.5], [-3]),
        (["log-linear", "log-linear"], [1, 5], [3, -2], [-4, 0.3]),
        (["eyring"], [300], [450], [12000]),
        (["reciprocal"], [0], [1], [2]),
        (["power", "arrhenius"], [0, 420], [5, 330], [-2.5, 6000]),
    ],
)
def test_exposure_along_a_ramp_is_its_integral(laws, first, last, slopes):
    names = tuple("ab"[: len(laws)])
    profile = StressProfile(names, [0, 10], [first], [last])
    course = Course([profile], StressLaw(tuple(laws), temperature="kelvin", stresses=names))
    forms = {"power": mpmath.log, "log-linear": lambda x: x}

    def rate(time):
        stresses = [a + (b - a) * time / 10 for a, b in zip(first, last, strict=True)]
        terms = zip(laws, slopes, stresses, strict=True)
        log_scale = sum(slope * forms.get(law, lambda x: 1 / x)(x) for law, slope, x in terms)
        return mpmath.exp(-log_scale) * (stresses[0] if laws == ["eyring"] else 1)

    times = [0.7, 2.5, 9.9, 10]
    with mpmath.workdps(40):
        expected = [float(mpmath.log(mpmath.quad(lambda t: rate(t) / rate(end), mpmath.linspace(0, end, 9)) * rate(end))) for end in times]  # noqa: B023 # fmt: skip
    found = log_exposure(course, np.array([slopes], dtype=float), np.array([times]))
    np.testing.assert_allclose(found[0], expected, atol=1e-10)


class Banana:
    """Rosenbrock's valley, upside down."""

    far = np.array([[-1e3, -1e3], [1e3, 1e3]])

    def at(self, point):
        x, y = point
        gradient = np.array([2 * (1 - x) + 400 * x * (y - x * x), -200 * (y - x * x)])
        hessian = np.array([[400 * y - 1200 * x * x - 2, 400 * x], [400 * x, 0 * x - 200]])
        return Jet(-((1 - x) ** 2) - 100 * (y - x * x) ** 2, gradient, hessian)


def test_newtons_method_climbs_where_the_function_is_not_concave():
    starts = np.random.default_rng(0).normal(0, 2, (2, 50))
    together = maximise(Banana(), starts, 1e-14)
    assert together.settled.all()
    np.testing.assert_allclose(together.point, 1, atol=1e-9)
    for case in (0, 17, 49):
        assert (maximise(Banana(), starts[:, [case]], 1e-14).point[:, 0] == together.point[:, case]).all()  # fmt: skip


@pytest.mark.parametrize("family", ["lognormal", "loglogistic"])
def test_modes_are_compared_by_a_joint_fit_under_any_family(family):
    generator, volts = np.random.default_rng(3), np.repeat([2.0, 3.0, 5.0], 25)
    lives = np.exp([[6], [8]] + [[-1], [-2.5]] * np.log(volts) + [[0.9], [0.4]] * generator.normal(size=(2, 75)))  # fmt: skip
    time, mode = lives.min(axis=0), lives.argmin(axis=0)
    frame = {"time": time, "volts": volts, "mode": np.array(["seal", "wire"])[mode]}
    row = stepstress.fit(frame, family, law={"volts": "power"}, tests="common-modes", intervals=[]).rows[-1]  # fmt: skip

    def best(apart):
        def loss(point):
            pairs = point.reshape(3, 2) if apart else [point[:2], point[[2, 2]], point[[3, 3]]]
            intercept, slope, log_shape = (np.reshape(x, (2, 1)) for x in pairs)
            law = stats.lognorm if family == "lognormal" else stats.fisk
            life = law(np.exp(log_shape), scale=np.exp(intercept) * volts**slope)
            return -np.where(mode == [[0], [1]], life.logpdf(time), life.logsf(time)).sum()

        start = [7, 7, -2, -2, 0, 0] if apart else [7, 7, -2, 0]
        return -optimize.minimize(loss, start, tol=1e-7, jac="3-point").fun

    assert row.statistic == pytest.approx(2 * (best(True) - best(False)), abs=1e-6)
    assert row.p_value == pytest.approx(stats.chi2.sf(row.statistic, 2))


def test_with_no_law_the_calibrated_interval_of_a_pivot_is_the_exact_one():
    """The first step ends no unit's test, so the second is a Type-II test of those that are left."""
    times, design = np.array([3, 8, 11, 12.5, 14, 19, 23]), {"n": 7, "changes": [10]}
    row = stepstress.fit(times, "exponential", parameters="mean2", intervals="calibrated", level=0.8, resamples=9999, **design).rows[1]  # fmt: skip
    exact = 2 * (times[2:] - 10).sum() / stats.chi2.ppf([0.9, 0.1], 10)
    assert [row.lower, row.upper] == pytest.approx(exact, rel=0.05)


def test_no_life_stress_method_imports_numba():
    asked = "intervals=['profile', 'r-star', 'calibrated', 'percentile-shortest', 'studentized', 'hpd', 'equal-tailed'], priors={'family': 'ranges'}, resamples=400, tests='law'"
    steps = "changes=[250, 350, 370, 380, 390], stress=[2, 3, 4, 5, 6, 7], law='power', use=2"
    code = f"import sys, stepstress; stepstress.fit({str(DATA / 'reliawiki_voltage.csv')!r}, 'weibull', parameters='B10', {asked}, {steps}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()  # fmt: skip
    assert "stepstress.models.life_stress.bayes.posterior" in loaded and "numba" not in loaded
