import mpmath
import numpy as np
import pytest

from stepstress.data.censoring import HybridI, HybridII, Progressive, TypeII
from stepstress.data.design import Design
from stepstress.inference.methods import Method
from stepstress.inference.notes import worded
from stepstress.models.khamis_higgins.mesh import PANEL
from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma
from stepstress.models.khamis_higgins.ratio import BOTH_OUT, RATE1_OUT, RATE2_OUT
from stepstress.models.khamis_higgins.tables import RatioTables, look_up
from tests.khamis_higgins.example import DESIGN, EXPECTED, METHODS, NAMES, PRIORS, UNITS, numbers
from tests.khamis_higgins.helpers import batch_of, observed, reference_for, rows_of, simulated

LEVELS = np.array([0.9, 0.95, 0.99])
VAGUE = ["vague", "vague-ordered"]
MILD = {
    "gamma": Gamma(shape=(4, 2), rate1=(2, 2), rate2=(3, 1.5)),
    "ordered": OrderedGamma(shape=(4, 2), rate2=(3, 1.5), ratio=(0.7, 0.6)),
}


def assert_matches_reference(batch, rows=(0,)):
    references = {row: reference_for(batch, row) for row in rows}
    for name in NAMES:
        marginal = batch.marginal(name)
        found = np.array([marginal.equal_tailed(LEVELS), marginal.shortest(LEVELS)]).swapaxes(1, 2)
        for row, reference in references.items():
            wanted = reference.intervals(name, LEVELS)
            assert np.all(np.abs(found[..., row] - wanted) <= 1e-3 * np.diff(wanted) + 1e-290)
            assert marginal.log_moment(1)[row] == pytest.approx(
                reference.log_moment(name, 1), abs=1e-5
            )


@pytest.mark.parametrize("prior", PRIORS)
def test_worked_example(prior):
    results = batch_of(UNITS, PRIORS[prior]).apply(METHODS)
    assert numbers(results)[:, 0] == pytest.approx(EXPECTED[prior], abs=1e-6)
    assert {worded(result["note"])[0] for result in results} == {""}


@pytest.mark.parametrize("prior", VAGUE)
def test_every_split_of_up_to_three_failures_a_step(prior):
    design = Design(7, (0.6,), 0.8)
    units = simulated(design, 5000)
    counts, first = np.unique(units.failures([0.6]), axis=0, return_index=True)
    first = first[counts.max(axis=1) <= 3]
    assert len(first) == 16
    assert_matches_reference(batch_of(rows_of(units, first), PRIORS[prior], design), range(16))


@pytest.mark.parametrize("prior", VAGUE)
@pytest.mark.parametrize(("n", "unit"), [(40, 1), (5000, 1), (40, 1e-3), (40, 1e6), (5, 1e6)])
def test_any_size_and_unit_of_time(prior, n, unit):
    design = Design(n, (0.6 * unit,), 0.8 * unit)
    truth = {"shape": 2, "rate1": 0.8 / unit**2, "rate2": 2.2 / unit**2}
    assert_matches_reference(batch_of(simulated(design, 1, truth), PRIORS[prior], design))


def test_a_tiny_ratio_with_many_failures_in_step_two():
    design, prior = Design(300, (0.6,)), MILD["ordered"]
    units = simulated(design, 1, {"shape": 0.6, "rate1": 0.02, "rate2": 0.04})
    assert_matches_reference(batch_of(units, prior, design))


@pytest.mark.parametrize("prior", [*(PRIORS[name] for name in VAGUE), *MILD.values()])
def test_a_test_that_stops_in_step_one(prior):
    batch = observed([0.2, 0.31, 0.45], [(0.45, 7)], prior)
    assert_matches_reference(batch)
    assert "no unit reached step 2" in worded(batch.marginal("rate2").note)[0]


@pytest.mark.parametrize("prior", [*PRIORS.values(), *MILD.values()])
def test_moments_and_generating_functions(prior):
    batch = batch_of(UNITS, prior)
    reference = reference_for(batch)
    for name in NAMES:
        marginal = batch.marginal(name)
        for power in (-2, -0.5, 2):
            wanted = reference.log_moment(name, power)
            assert marginal.log_moment(power)[0] == pytest.approx(wanted, abs=1e-6)
        for t in (-3, -1e-3, -1e-12, 1e-5):
            assert marginal.log_mgf(t)[0] == pytest.approx(reference.log_mgf(name, t), rel=1e-6)


@pytest.mark.parametrize("prior", VAGUE)
def test_divergent_expectations_are_infinite(prior):
    batch = observed([0.5, 0.65, 0.7], [(0.8, 5)], PRIORS[prior])
    shape, rate1, rate2 = map(batch.marginal, NAMES)
    assert np.isposinf([rate1.log_moment(-2.1), shape.log_moment(-3.1), shape.log_mgf(50)]).all()
    # For times below 1 the exposures vanish at large shapes, and only the prior's 1e-4 is left.
    assert np.isposinf([rate1.log_mgf(1), rate2.log_mgf(1)]).all()
    assert np.isfinite([rate1.log_moment(-0.5), shape.log_moment(-1), shape.log_mgf(1)]).all()
    (linex,) = batch.apply([Method("rate2", "linex", omega=0.0, c=-1)])
    assert np.isnan(linex["estimate"][0])
    assert "infinite" in worded(linex["note"])[0]


def test_a_negative_moment_can_diverge_through_the_shape():
    """E[1 / rate1] given the shape grows as 600^shape, faster than the shape's density falls."""
    failures = [300, 450, 500, 700]
    marginal = observed(failures, [(800, 5)], PRIORS["vague"], change=600).marginal("rate1")
    assert np.isposinf(marginal.log_moment(-1)[0])
    assert np.isfinite(marginal.log_moment(-0.1)[0])


@pytest.mark.parametrize("prior", MILD.values())
def test_exposure_can_keep_the_generating_function_of_rate1_finite(prior):
    batch = observed([0.7, 1.1, 1.4, 1.7, 2.2], [(2.5, 6)], prior, change=1.5)
    wanted = reference_for(batch).log_mgf("rate1", 4)
    assert batch.marginal("rate1").log_mgf(4)[0] == pytest.approx(wanted, rel=1e-6)
    assert np.isposinf(batch.marginal("rate1").log_mgf(14)[0])


@pytest.mark.parametrize(("b", "mean"), [(1e-2, 19.3), (1e-4, 1092), (1e-8, 4.2e6)])
def test_a_mean_that_the_prior_decides(b, mean):
    prior = Gamma(shape=(1e-4, 1e-4), rate1=(1e-4, b), rate2=(1e-4, b))
    batch = observed([0.58, 0.78], [(0.8, 3)], prior)
    marginal = batch.marginal("rate1")
    assert marginal.log_moment(1)[0] == pytest.approx(
        reference_for(batch).log_moment("rate1", 1), abs=1e-6
    )
    assert marginal.mean()[0] == pytest.approx(mean, rel=0.02)
    estimate, interval = batch.apply([METHODS[1], METHODS[5]])
    assert "the prior, not the data, decides the mean" in worded(estimate["note"])[0]
    assert "prefer the interval" not in worded(interval["note"])[0]


def test_a_step_with_no_failure_gives_a_spike():
    batch = observed([0.62, 0.7, 0.75], [(0.8, 9)], PRIORS["vague"])
    mean, hpd, equal = batch.apply(
        [METHODS[1], METHODS[5], Method("rate1", "equal-tailed", level=0.95)]
    )
    assert hpd["lower"][0] == 0 < hpd["upper"][0] < mean["estimate"][0]
    assert "spike at 0" in worded(hpd["note"])[0]
    assert (
        worded(mean["note"])[0]
        == worded(equal["note"])[0]
        == "no failure in step 1, so the prior weighs heavily"
    )


@pytest.mark.parametrize("prior", VAGUE)
def test_no_failures_at_all(prior):
    results = observed([], [(0.8, 10)], PRIORS[prior]).apply(METHODS)
    assert all("no unit failed" in worded(result["note"])[0] for result in results)


def test_a_prior_that_does_not_suit_the_unit_of_time():
    batch = observed(UNITS.time[0, :-1] / 1e4, [(8e-5, 15)], PRIORS["vague"], change=6e-5)
    assert "unit of time" in worded(batch.marginal("shape").note)[0]


@pytest.mark.parametrize("prior", VAGUE)
def test_a_sample_does_not_depend_on_its_batch(prior):
    design = Design(8, (0.6,), 0.8)
    units = simulated(design, 40)
    together = numbers(batch_of(units, PRIORS[prior], design).apply(METHODS))
    for row in (0, 17, 39):
        alone = numbers(batch_of(rows_of(units, [row]), PRIORS[prior], design).apply(METHODS))
        assert alone[:, 0] == pytest.approx(together[:, row], rel=1e-8)


@pytest.mark.parametrize("prior", MILD.values())
@pytest.mark.parametrize(
    "design",
    [
        Design(10, (0.6,), 0.9),
        Design(10, (0.6,), censoring=TypeII(r=5)),
        Design(10, (0.6,), 0.9, HybridI(r=5)),
        Design(10, (0.6,), 0.9, HybridII(r=5)),
        Design(10, (0.6,), censoring=Progressive(removals=(2, 0, 1, 0, 2))),
    ],
    ids=lambda design: design.censoring.scheme,
)
def test_coverage_is_nominal_when_the_truth_is_drawn_from_the_prior(prior, design):
    replicates, generator = 1000, np.random.default_rng(7)
    draws = [prior.draw(generator) for _ in range(replicates)]
    truth = {name: np.array([draw[name] for draw in draws]) for name in NAMES}
    batch = batch_of(simulated(design, replicates, truth), prior, design)
    methods = [Method(name, kind, level=0.8) for name in NAMES for kind in ("equal-tailed", "hpd")]
    for method, result in zip(methods, batch.apply(methods), strict=True):
        value = truth[method.parameter]
        covered = (result["lower"] <= value) & (value <= result["upper"])
        assert covered.mean() == pytest.approx(0.8, abs=3.5 * np.sqrt(0.16 / replicates))


@pytest.mark.parametrize(
    ("prior", "means"),
    [("vague", (2.1287, 0.88596, 2.403)), ("vague-ordered", (2.1937, 0.91291, 2.1867))],
)
def test_average_estimates_match_an_independent_study(prior, means):
    """Tables 1 and 8 of the paper at n = 40, w1 = 0.8, w2 = 1, recomputed from 5,000 tests."""
    design = Design(DESIGN.n, (0.8,), 1.0)
    found = numbers(batch_of(simulated(design, 2000), PRIORS[prior], design).apply(METHODS[:3]))
    error = found.std(axis=1) * np.sqrt(1 / 2000 + 1 / 5000)
    assert np.all(np.abs(found.mean(axis=1) - means) < 3 * error)


@pytest.mark.parametrize(
    ("p", "q", "k"),
    [(10, 1, 25.0001), (0.3, 0.4, 2.5), (2, 1, 2.0001), (300, 7.7, 700), (4.5, 0.5, 300)],
)
def test_ratio_integrals_are_the_hypergeometric_functions(p, q, k):
    x, beta = [-30, -2.1, 0.3, 1.7, 5.9, 41.0], mpmath.beta(p, q)
    cases = [
        (BOTH_OUT, p, k, lambda s: beta * mpmath.hyp2f1(k, p, p + q, 1 - s)),
        (RATE1_OUT, p, 0, lambda s: beta * mpmath.hyp1f1(p, p + q, -s)),
        (RATE2_OUT, p - k, 0, lambda s: mpmath.gamma(q) * mpmath.hyperu(q, k - p + 1, s)),
    ]
    with mpmath.workdps(40):
        for kind, own_p, own_k, exact in cases:
            wanted = [float(mpmath.log(exact(mpmath.exp(value)))) for value in x]
            assert looked_up(kind, own_p, q, own_k, x) == pytest.approx(wanted, abs=1e-6)


def looked_up(kind, p, q, k, x):
    tables, panel = RatioTables(), np.zeros(1, PANEL)[0]
    (slot,) = tables.slots(kind, np.array([p]), q, np.array([k]))
    panel["points"], panel["argument"][: len(x)] = len(x), x
    look_up(tables.array[slot], panel, float(min(x)), float(max(x)))
    return panel["result"][: len(x)]
