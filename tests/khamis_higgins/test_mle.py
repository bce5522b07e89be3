import numpy as np
import pytest
from scipy import optimize, stats

from stepstress.data.censoring import MultiplyTypeII, Progressive
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.methods import Method
from stepstress.inference.notes import worded
from stepstress.models import build_model
from tests.khamis_higgins.example import DESIGN, METHODS, NAMES, PRIORS, UNITS, numbers
from tests.khamis_higgins.helpers import batch_of, observed, rows_of, simulated

MLES = [Method(name, "mle") for name in NAMES]
PROGRESSIVE = Design(30, (0.6,), censoring=Progressive(removals=(3, 0, 2) * 3 + (0,) * 6))


def log_likelihood(logs, units, change=0.6):
    """Unit by unit, from the hazard and the cumulative hazard."""
    shape, rate1, rate2 = np.exp(logs)
    time, late = units.time[0], units.time[0] > change
    cumulative = np.where(
        late, rate1 * change**shape + rate2 * (time**shape - change**shape), rate1 * time**shape
    )
    log_hazard = np.log(np.where(late, rate2, rate1) * shape) + (shape - 1) * np.log(time)
    return units.count[0] @ (units.failed[0] * log_hazard - cumulative)


def maximise(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-12}
    found = optimize.minimize(lambda x: -function(x), start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


@pytest.mark.parametrize(
    ("units", "design"), [(UNITS, DESIGN), (simulated(PROGRESSIVE, 1), PROGRESSIVE)]
)
def test_against_direct_maximisation(units, design):
    batch = batch_of(units, design=design)
    logs, maximum = maximise(lambda x: log_likelihood(x, units), [0.5, 0.1, 0.5])
    assert numbers(batch.apply(MLES))[:, 0] == pytest.approx(np.exp(logs), rel=1e-6)
    assert batch.fit.log_likelihood[0] == pytest.approx(maximum, abs=1e-9)

    steps, signs = 1e-4 * np.eye(3), [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [
        [sum(i * j * log_likelihood(logs + i * a + j * b, units) for i, j in signs) for b in steps]
        for a in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4e-8)))
    for index, name in enumerate(NAMES):
        wald, profile = batch.apply(
            [Method(name, kind, level=0.95) for kind in ("wald", "profile")]
        )
        wanted = np.exp(logs[index] + np.array(stats.norm.interval(0.95)) * errors[index])
        assert numbers([wald])[:, 0] == pytest.approx(wanted, rel=1e-4)
        for limit in numbers([profile])[:, 0]:
            held = maximise(
                lambda x, i=index, y=limit: log_likelihood(np.insert(x, i, np.log(y)), units),
                np.delete(logs, index),
            )[1]
            assert 2 * (maximum - held) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-6)
            (test,) = batch.apply([Method(name, "likelihood-ratio", null_value=limit)])
            assert test["p_value"][0] == pytest.approx(0.05, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_equivariance_to_the_unit_of_time(unit):
    methods = [*MLES, *(Method("shape", k, level=0.9) for k in ("wald", "profile", "bootstrap-t"))]
    plain = numbers(batch_of(UNITS, resamples=200).apply(methods))[:, 0]
    scaled = Units(UNITS.time * unit, UNITS.failed, UNITS.count)
    design = Design(40, (0.6 * unit,), 0.8 * unit)
    found = numbers(batch_of(scaled, design=design, resamples=200).apply(methods))[:, 0]
    found[1:3] *= unit ** found[0]
    assert found == pytest.approx(plain, rel=1e-7)


@pytest.mark.parametrize("unit", [1, 1e-3, 1e6])
@pytest.mark.parametrize("step", [0, 1])
def test_rate_profiles_of_small_samples_against_a_dense_search(unit, step):
    design = Design(8, (0.6 * unit,), 0.8 * unit)
    units = simulated(design, 25, {"shape": 2, "rate1": 0.8 / unit**2, "rate2": 2.2 / unit**2})
    units = rows_of(units, units.failures(design.changes).min(axis=1) > 0)
    batch = batch_of(units, design=design)
    limits = numbers(batch.apply([Method(NAMES[1 + step], "profile", level=0.95)]))
    shape = np.geomspace(1e-3, 45, 40_000)[:, None]
    for row, (time, failed) in enumerate(zip(units.time, units.failed, strict=True)):
        first = np.minimum(time, 0.6 * unit) ** shape
        exposures = np.array([first.sum(axis=1), (time**shape - first).sum(axis=1)])
        counts = units.failures(design.changes)[row, :, None]
        common = failed.sum() * np.log(shape[:, 0]) + (shape[:, 0] - 1) * np.log(time[failed]).sum()
        for limit in limits[:, row]:
            rates = counts / exposures
            rates[step] = limit
            with np.errstate(all="ignore"):
                held = common + (counts * np.log(rates) - rates * exposures).sum(axis=0)
            if limit > 0 and 0 < held.argmax() < len(shape) - 1:
                deviance = 2 * (batch.fit.log_likelihood[row] - held.max())
                assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


@pytest.mark.parametrize(
    ("failures", "survivors", "reason"),
    [
        ([], [(0.8, 5)], "no unit failed"),
        ([0.4], [(0.4, 4)], "without bound"),
        ([0.6, 0.8], [(0.8, 4)], "without bound"),
        ([0.601, 0.602], [(0.8, 4)], "a shape of 0"),
        ([0.0, 0.3, 0.7], [(0.8, 4)], "a time is 0"),
    ],
)
def test_no_mle(failures, survivors, reason):
    methods = [*MLES, *(Method(name, k, level=0.9) for name in NAMES for k in ("wald", "profile"))]
    results = observed(failures, survivors).apply(methods)
    assert np.isnan(numbers(results)).all()
    assert all(reason in worded(result["note"])[0] for result in results)


def test_a_step_with_no_failure_leaves_a_plain_weibull_fit_and_an_upper_limit():
    failures = [0.2, 0.35, 0.5]
    units = Units(
        np.array([[*failures, 0.8]]), np.array([[1, 1, 1, 0]]) > 0, np.array([[1, 1, 1, 4]])
    )
    intervals = [Method("rate2", "profile", level=0.95), Method("shape", "percentile", level=0.9)]
    batch = batch_of(units, design=Design(7, (0.6,), 0.8))
    shape, rate1, rate2, profile, bootstrap = batch.apply([*MLES, *intervals])
    wanted, _, scale = stats.weibull_min.fit(stats.CensoredData(failures, right=[0.6] * 4), floc=0)
    assert numbers([shape, rate1])[:, 0] == pytest.approx([wanted, scale**-wanted], rel=1e-3)
    assert np.isnan(rate2["estimate"][0])
    assert "no failure in step 2" in worded(rate2["note"])[0]
    assert profile["lower"][0] == 0 < profile["upper"][0] < np.inf
    assert "no bootstrap" in worded(bootstrap["note"])[0]


def test_simulated_lifetimes_follow_the_model():
    time = simulated(Design(5000, (0.6,)), 1).time[0]
    hazard = np.minimum(time, 0.6) ** 2 / 1.2 + np.maximum(time**2 - 0.36, 0) / 0.45
    assert stats.kstest(hazard, "expon").pvalue > 0.01


@pytest.mark.parametrize("prior", ["vague", "vague-ordered"])
@pytest.mark.parametrize("engine", ["quadrature", "importance"])
def test_truths_from_a_vague_prior_give_results_or_reasons(prior, engine):
    generator = np.random.default_rng(3)
    draws = [PRIORS[prior].draw(generator) for _ in range(20)]
    units = simulated(DESIGN, 20, {name: np.array([d[name] for d in draws]) for name in NAMES})
    for result in batch_of(units, PRIORS[prior], engine=engine, draws=200).apply(METHODS + MLES):
        missing = np.isnan(numbers([result])).any(axis=0)
        assert all(note and "converge" not in note for note in worded(result["note"])[missing])


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        (Design(10, (), 1.0), "w1/changes"),
        (Design(10, (0.3, 0.6), 1.0), "w1/changes"),
        (Design(10, (0.6,), censoring=MultiplyTypeII(missing=(2,))), "multiply-type-ii"),
    ],
)
def test_designs_that_are_refused(design, cause):
    with pytest.raises(InputError, match=cause):
        build_model("weibull-kh", design)


def test_rate2_is_unbounded_when_a_shape_of_0_fits_nearly_as_well():
    failures, survivor = np.array([1.09, 1.2, 1.28, 1.38]), 1.5
    batch = observed(failures, [(survivor, 1)], change=1)
    tests = [Method("rate2", "likelihood-ratio", null_value=x) for x in (1e6, 1e40, 1e300)]
    interval, *found = batch.apply([Method("rate2", "profile", level=0.95), *tests])
    # In that limit the hazard after the change is c / t, so that log time is exponential.
    c = len(failures) / np.log([*failures, survivor]).sum()
    limit = np.log(c / failures).sum() - len(failures)
    deviance = 2 * (batch.fit.log_likelihood[0] - limit)
    assert [test["statistic"][0] for test in found] == pytest.approx([deviance] * 3, abs=1e-5)
    assert deviance < 3.84 and interval["upper"][0] == np.inf


def test_a_rates_profile_takes_the_higher_of_two_peaks_in_the_shape():
    batch = observed([7.58362e-4, 9.15756e-4], [(9.15756e-4, 1)], change=6e-4)
    (test,) = batch.apply([Method("rate2", "likelihood-ratio", null_value=50)])
    units, shapes = Units(**batch.samples), np.linspace(-8, 3, 5000)
    best = max(log_likelihood([z, -300, np.log(50)], units, 6e-4) for z in shapes)
    assert test["statistic"][0] == pytest.approx(2 * (batch.fit.log_likelihood[0] - best), abs=1e-4)
