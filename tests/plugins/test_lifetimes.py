import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import optimize, special, stats

import stepstress
from stepstress import InputError
from stepstress.data.design import Design
from stepstress.inference.procedure import Method
from stepstress.inference.streams import Streams
from stepstress.models.batch import Batch
from stepstress.models.law import StressLaw
from stepstress.models.lifetimes.base import Shape
from stepstress.models.lifetimes.numerical import Numerical
from stepstress.plugins.registry import Plugins
from tests.support import PROJECT, plan_of, records, run_directly

POSITIVE = (0, math.inf)
VOLTAGE = PROJECT / "config/data/reliawiki_voltage.csv"
VOLTAGE_PLAN = {"changes": [250, 350, 370, 380, 390], "stress": [2, 3, 4, 5, 6, 7]}
VOLTAGE_PLAN |= {"law": "power", "use": 2}
DESIGN = {"n": 30, "changes": [10, 20], "end": 30, "stress": [1, 2, 3], "law": "power", "use": 1}
TRUTH = {"intercept": 4, "slope": -1.5, "shape": 2}
SHARED = ["intercept", "slope", "life(0.1)", "mean", "acceleration(3)"]


@stepstress.lifetime("own-weibull", shapes={"shape": POSITIVE})
def own_weibull(exposure, shape):
    return exposure**shape


@stepstress.lifetime("own-lognormal", shapes={"sigma": POSITIVE})
def own_lognormal(exposure, sigma):
    return -special.log_ndtr(-np.log(exposure) / sigma)


@stepstress.lifetime("own-exponential")
def own_exponential(exposure):
    return exposure


@stepstress.lifetime("loglogistic", shapes={"shape": POSITIVE})
def loglogistic(exposure, shape):
    return np.log1p(exposure**shape)


@stepstress.lifetime("lomax", shapes={"tail": POSITIVE})
def lomax(exposure, tail):
    return tail * np.log1p(exposure)


PLUGINS = [own_weibull, own_lognormal, own_exponential, loglogistic, lomax]


def numbers(result):
    columns = ["estimate", "lower", "upper", "log_likelihood", "aic", "p_value"]
    return result.to_frame()[columns].to_numpy(float)


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("weibull", ["shape", "survival(300)"]),
        ("lognormal", ["sigma"]),
        ("exponential", ["survival(300)"]),
    ],
)
def test_a_built_in_family_written_as_a_plugin_agrees_with_it(name, own):
    asked = {"parameters": SHARED + own, "intervals": ["wald", "profile"], "tests": {"slope": -3}}
    ours, theirs = (
        numbers(stepstress.fit(VOLTAGE, model, **VOLTAGE_PLAN, **asked, plugins=PLUGINS))
        for model in (name, f"own-{name}")
    )
    assert np.isfinite(ours).any(axis=1).all()
    np.testing.assert_allclose(theirs, ours, rtol=1e-6)


@pytest.mark.parametrize("replicates", [20, pytest.param(400, marks=pytest.mark.slow)])
def test_the_weibull_plugin_agrees_on_simulated_tests(replicates):
    design, law = Design(30, (10, 20), 30, stress=(1, 2, 3)), StressLaw("power", 1)
    exponentials = np.random.default_rng(5).standard_exponential((replicates, 30))
    methods = [
        Method("life(0.1)", "mle"),
        Method("life(0.1)", "profile", level=0.9, bound="two-sided"),
    ]
    found = []
    for name in ("weibull", "own-weibull"):
        model = Plugins.of(PLUGINS).build_model(name, design, {}, law)
        units = model.simulate(TRUTH, exponentials)
        batch = Batch(model, model.summarise(units), Streams("", np.arange(replicates)))
        estimate, interval = batch.apply(methods)
        found.append([*units.time.T, estimate["estimate"], interval["lower"], interval["upper"]])
    np.testing.assert_allclose(*found, rtol=1e-6)


@pytest.mark.parametrize(
    "design",
    [
        DESIGN | {"inspect_every": 2.5},
        pytest.param({"n": 40, "end": 30, "law": "power", "use": 1, "groups": [
            {"n": 20, "profile": "slow"}, {"n": 20, "profile": "fast"}], "profiles": [
            {"profile": name, "start": 0, "end": 30, "stress_start": 0, "stress_end": top}
            for name, top in (("slow", 3), ("fast", 8))]}, marks=pytest.mark.slow),
        {"end": 40, "law": {"volts": "power", "load": "log-linear"}, "use": {"volts": 1, "load": 0}, "groups": [
            {"n": 15, "stress": {"volts": v, "load": load}} for v, load in ((2, 0), (3, 0), (2, 1))]},
    ],
    ids=["inspections", "ramps", "two stresses"],
)  # fmt: skip
def test_the_weibull_plugin_agrees_on_general_tests(design):
    slopes = (
        {"slope(volts)": -1.5, "slope(load)": -1} if "volts" in design["law"] else {"slope": -1.5}
    )
    test = stepstress.simulate("weibull", {"intercept": 4, "shape": 2, **slopes}, **design)
    asked = design | {"parameters": ["life(0.1)", *slopes], "plugins": PLUGINS}
    ours, theirs = (
        numbers(stepstress.fit(test, name, **asked)) for name in ("weibull", "own-weibull")
    )
    assert np.isfinite(ours).any(axis=1).all()
    np.testing.assert_allclose(theirs, ours, rtol=1e-6)


def test_a_new_family_agrees_with_a_fit_by_scipy():
    test = stepstress.simulate("loglogistic", TRUTH, **DESIGN, plugins=PLUGINS)
    stress = np.array(DESIGN["stress"])

    def log_likelihood(log_b10, slope, log_shape):
        law = stats.fisk(math.exp(log_shape))
        rate = law.ppf(0.1) / math.exp(log_b10) / stress**slope
        exposure = np.clip(test.time[:, None] - [0, 10, 20], 0, 10) @ rate
        density = law.logpdf(exposure) + np.log(rate[np.searchsorted([10, 20], test.time)])
        return test.count @ np.where(test.status, density, law.logsf(exposure))

    def maximise(function, start):
        options = {"xatol": 1e-9, "fatol": 1e-13, "maxfev": 5000}
        return optimize.minimize(
            lambda x: -function(*x), start, method="Nelder-Mead", options=options
        )

    result = stepstress.fit(test, "loglogistic", **DESIGN, plugins=PLUGINS)
    best, row = maximise(log_likelihood, [3, -1.5, 0.7]), result.get("life(0.1)")
    assert row.log_likelihood == pytest.approx(-best.fun, abs=1e-9)
    assert row.estimate == pytest.approx(math.exp(best.x[0]), rel=1e-6)
    lower = math.log(result.get("life(0.1)", "profile").lower)
    held = maximise(lambda *rest: log_likelihood(lower, *rest), best.x[1:])
    assert 2 * (held.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-6)


@pytest.mark.parametrize(
    ("hazard", "shape", "mean"),
    [
        (own_weibull, 0.3, math.gamma(1 + 1 / 0.3)),
        (own_weibull, 40, math.gamma(1 + 1 / 40)),
        (own_lognormal, 2, math.exp(2)),
        (loglogistic, 1.02, math.pi / 1.02 / math.sin(math.pi / 1.02)),
        (loglogistic, 1, math.inf),
        (lomax, 1.5, 2),
        (lomax, 0.5, math.inf),
        (lomax, 0.01, math.inf),
        (lambda e, k: k * np.log1p(e**10), 0.05, math.inf),  # It overflows at e = 1e31.
        (lambda e, k: k * np.log1p(e**10), 0.3, float(0.3 * mpmath.beta(0.2, 1.1))),
        (lambda e, k: -k * np.log1p(-np.minimum(e, 1)), 1, 0.5),  # Uniform lives.
        (lambda e, k: -k * np.expm1(-e), 2, math.inf),  # Some units never fail.
        (own_lognormal, 9, math.exp(40.5)),
        (own_lognormal, 30, math.nan),  # Finite, but decided by a chance of 1e-197.
    ],
)
def test_the_mean_is_right_or_infinite_or_unknown(hazard, shape, mean):
    lifetime = Numerical(lambda exposure, k: hazard(exposure, k), {"k": Shape("k")}, "")
    found = np.exp(lifetime.log_mean({"k": np.array([shape], dtype=float)}))
    assert found[0] == pytest.approx(mean, rel=1e-7, nan_ok=True)


def test_an_infinite_mean_is_undefined():
    test = stepstress.simulate("loglogistic", TRUTH | {"shape": 0.5}, **DESIGN, plugins=PLUGINS)
    result = stepstress.fit(test, "loglogistic", **DESIGN, plugins=PLUGINS)
    assert result.get("shape").estimate < 1 and result.get("life(0.1)").estimate > 0
    for row in (result.get("mean"), result.get("mean", "profile")):
        assert row.estimate is row.lower is None and "infinite" in row.note


def test_a_likelihood_without_a_peak_gives_no_estimate():
    result = stepstress.fit(VOLTAGE, "lomax", **VOLTAGE_PLAN, plugins=PLUGINS)
    assert all(row.estimate is row.lower is None for row in result.rows)
    assert "still rising along tail" in result.get("life(0.1)").note
    none_failed = stepstress.LifeTest([30] * 30, [0] * 30)
    assert (
        "no unit failed"
        in stepstress.fit(none_failed, "lomax", **DESIGN, plugins=PLUGINS).rows[0].note
    )


def test_a_function_of_plain_numbers_gives_the_same_fit():
    @stepstress.lifetime("branching", shapes={"shape": POSITIVE})
    def branching(exposure, shape):
        return exposure if shape == 1 else exposure ** math.fabs(shape)

    asked = VOLTAGE_PLAN | {"intervals": ["wald"], "plugins": [branching]}
    ours, theirs = (
        numbers(stepstress.fit(VOLTAGE, name, **asked)) for name in ("weibull", "branching")
    )
    np.testing.assert_allclose(theirs, ours, rtol=1e-6)


@pytest.mark.parametrize(
    ("function", "shapes", "message"),
    [
        (lambda e: np.exp(-e), {}, "must be a cumulative hazard"),
        (lambda e: e + 1, {}, "must be a cumulative hazard"),
        (lambda e: 1.0, {}, "one for each exposure"),
        (lambda e: math.log1p(e), {}, r"line \d+: the lifetime 'odd' raised TypeError"),
        (lambda e, k: e**k, {"shape": POSITIVE}, "unexpected keyword argument 'shape'"),
        (lambda e, scale: e / scale, {"scale": POSITIVE}, "cannot call a shape 'scale'"),
        (lambda e, model: e**model, {"model": POSITIVE}, "cannot call a shape 'model'"),
        (lambda e, **k: e, {"B10": POSITIVE}, "cannot call a shape 'B10'"),
        (lambda e, **k: e, {1: POSITIVE}, "cannot call a shape '1'"),
        (lambda e: [10**400] * len(e), {}, "must return an array of numbers"),
    ],
)
def test_what_is_no_cumulative_hazard_is_refused(function, shapes, message):
    plugin = stepstress.lifetime("odd", shapes=shapes)(function)
    with pytest.raises(InputError, match=message):
        stepstress.fit(VOLTAGE, "odd", **VOLTAGE_PLAN, plugins=[plugin])


SOURCE = """import numpy as np
import stepstress

@stepstress.lifetime("own", shapes={"shape": (0, np.inf)})
def own(exposure, shape):
    return np.log1p(exposure**shape)
"""


def study(**keys):
    asked = {"parameters": ["life(0.1)"], "intervals": [], "replicates": 8}
    return {"name": "s", "model": "own", "truth": TRUTH, **DESIGN, **asked} | keys


@pytest.mark.usefixtures("scratch")
def test_a_campaign_equals_a_loop_and_an_edit_keeps_the_random_numbers():
    Path("mine.py").write_text(SOURCE)
    before = run_directly(study(), plugins=["mine.py"])
    own = DESIGN | {"plugins": "mine.py"}
    tests = [stepstress.simulate("own", TRUTH, replicate=i, **own) for i in range(8)]
    fits = [stepstress.fit(test, "own", **own, intervals=[]).get("life(0.1)") for test in tests]
    (row,) = records("SELECT * FROM performance WHERE measure = 'mean'")
    assert row["value"] == pytest.approx(np.mean([fit.estimate for fit in fits]), rel=1e-7)
    assert row["truth"] == pytest.approx(math.exp(4) / 3, rel=1e-12)

    Path("mine.py").write_text(SOURCE + "# edited\n")
    assert not before.work.pieces.keys() & plan_of(study(), plugins=["mine.py"]).work.pieces.keys()
    assert (stepstress.simulate("own", TRUTH, replicate=3, **own).time == tests[3].time).all()


@pytest.mark.usefixtures("scratch")
def test_a_lifetime_that_raises_names_the_replicate():
    """It fails only on exposures in the ratio of that replicate's first two times."""
    first, second = stepstress.simulate("weibull", TRUTH, replicate=5, **DESIGN | {"n": 300}).time[
        :2
    ]
    guard = f"    assert not np.isclose(exposure[..., 0] * {second / first}, exposure[..., 1:2].T, 1e-12, 0).any()\n"
    Path("mine.py").write_text(SOURCE.replace("    return", guard + "    return"))
    with pytest.raises(InputError, match=r"mine.py, line 6: .*AssertionError, on replicate 5"):
        run_directly(study(model="weibull", analyse_as="own", n=300), plugins=["mine.py"])


def simulated(hazard, k=2, **changes):
    plugin = stepstress.lifetime("odd", shapes={"k": POSITIVE})(lambda e, k: hazard(e, k))
    truth = {"intercept": 3, "slope": -1.5, "k": k}
    return stepstress.simulate("odd", truth, **DESIGN | changes, plugins=[plugin])


BOUNDED = [lambda e, k: -np.expm1(-(e**k)), lambda e, k: e**k / (1 + e**k)]  # Both tend to 1.
RAMP = {"changes": None, "stress": None, "profiles": [
    {"start": 0, "end": 30, "stress_start": 1, "stress_end": 9}]}  # fmt: skip


@pytest.mark.parametrize("changes", [{}, {"inspect_every": 5}, RAMP])
@pytest.mark.parametrize(
    "hazard",
    [
        lambda e, k: e * np.sqrt(1.5 - k),
        lambda e, k: e * (1.5 - k),
        lambda e, k: np.where(e < 1.2, e**k, np.nan),
        lambda e, k: np.where((e > 1.1) & (e < 1.4), np.nan, e**k),
    ],
    ids=["NaN", "negative", "breaks off", "has a hole"],
)
def test_a_hazard_that_is_no_number_is_not_simulated(hazard, changes):
    with pytest.raises(InputError, match=r"the lifetime 'odd' cannot be simulated .* or NaN"):
        simulated(hazard, **changes)


@pytest.mark.parametrize("k", [0.2, 1, 4])
def test_a_hazard_may_be_nan_once_every_unit_has_failed(k):
    once = simulated(lambda e, k: -k * np.log1p(-e / 3), k, n=300)
    infinite = simulated(lambda e, k: -k * np.log1p(-np.minimum(e / 3, 1)), k, n=300)
    np.testing.assert_allclose(once.time, infinite.time, rtol=1e-8)
    assert once.status.all()


@pytest.mark.parametrize("hazard", BOUNDED)
def test_units_that_never_fail_are_censored_at_the_end(hazard):
    test = simulated(hazard, n=4000, end=1e300)
    assert (test.time[~test.status] == 1e300).all()
    assert np.mean(~test.status) == pytest.approx(math.exp(-1), abs=0.025)


@pytest.mark.parametrize("hazard", BOUNDED)
def test_a_test_that_would_wait_for_ever_is_refused(hazard):
    for censoring in ("type-i", {"scheme": "type-ii", "r": 29}):
        with pytest.raises(InputError, match=r"'odd' at this truth some units never fail.*`end`"):
            simulated(hazard, end=None, censoring=censoring)
    early = simulated(hazard, end=None, censoring={"scheme": "type-ii", "r": 5})
    assert early.status.sum() == 5


@pytest.mark.parametrize("hazard", BOUNDED)
def test_a_bounded_hazard_has_no_mean_and_no_search_for_one(hazard):
    test = simulated(hazard)
    calls = []
    counted = stepstress.lifetime("odd", shapes={"k": POSITIVE})(
        lambda e, k: calls.append(k) or hazard(e, k)
    )
    asked = {"parameters": ["mean", "life(0.9)"], "plugins": [counted]}
    rows = stepstress.fit(test, "odd", **DESIGN, **asked).rows
    assert all(row.estimate is row.lower is None and "infinite" in row.note for row in rows)
    assert len(calls) < 1000


def test_a_hazard_that_breaks_off_has_no_mean():
    plugin = stepstress.lifetime("odd")(lambda e: np.where(e < 5, e, np.nan))
    asked = {"parameters": ["mean", "life(0.1)"], "intervals": [], "plugins": [plugin]}
    result = stepstress.fit(VOLTAGE, "odd", **VOLTAGE_PLAN, **asked)
    assert result.get("mean").estimate is None and result.get("life(0.1)").estimate > 0


@pytest.mark.usefixtures("scratch")
@pytest.mark.parametrize("name", ["self", "row", "time", "weight"])
def test_a_shape_may_have_a_name_that_we_use_too(name):
    Path("mine.py").write_text(
        SOURCE.replace('"shape"', f'"{name}"')
        .replace(", shape)", f", {name})")
        .replace("**shape", f"**{name}")
    )
    truth = {"intercept": 4, "slope": -1.5, name: 2}
    run_directly(study(truth=truth, parameters=[name], replicates=2), plugins=["mine.py"])
    (row,) = records("SELECT * FROM performance WHERE measure = 'mean'")
    assert row["parameter"] == name and row["truth"] == 2 and 1 < row["value"] < 4


@pytest.mark.usefixtures("scratch")
def test_no_finite_limit_covers_an_infinite_mean():
    Path("mine.py").write_text(SOURCE)
    asked = {"parameters": ["mean"], "intervals": ["wald"], "bound": ["two-sided", "lower"]}
    heavy = study(truth=TRUTH | {"shape": 0.9}, analyse_as="weibull", **asked)
    run_directly(heavy, plugins=["mine.py"])
    rows = records("SELECT bound, truth, value FROM performance WHERE measure = 'coverage'")
    assert {tuple(x.values()) for x in rows} == {("two-sided", math.inf, 0), ("lower", math.inf, 1)}
