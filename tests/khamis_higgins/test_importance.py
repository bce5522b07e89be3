import numpy as np
import pytest

from stepstress.data.design import Design
from stepstress.errors import InputError
from stepstress.inference.bayesian import HPD
from stepstress.inference.classical import WALD
from stepstress.inference.methods import Method
from stepstress.inference.notes import worded
from stepstress.inference.results import Parameter
from stepstress.models import build_model
from stepstress.models.khamis_higgins.priors import OrderedGamma
from tests.khamis_higgins.example import DESIGN, EXPECTED, METHODS, PRIORS, UNITS, numbers
from tests.khamis_higgins.helpers import batch_of, observed, reference_for, rows_of, simulated

RATIO = Parameter("ratio", "rate1 / rate2", lambda truth: truth["rate1"] / truth["rate2"])


@pytest.mark.parametrize("prior", PRIORS)
def test_worked_example(prior):
    results = batch_of(UNITS, PRIORS[prior], engine="importance", draws=200_000).apply(METHODS)
    found = numbers(results)[:, 0]
    assert found[:5] == pytest.approx(EXPECTED[prior][:5], rel=0.005)
    assert found[5:] == pytest.approx(EXPECTED[prior][5:], abs=0.04)
    assert results[0]["effective_draws"][0] > 160_000
    assert results[0]["note"][0] == ()


def test_the_ordered_proposal_holds_when_the_data_oppose_the_order():
    design = Design(2000, (0.6,), 0.8)
    units = simulated(design, 1, {"shape": 2, "rate1": 2, "rate2": 1})
    sampled = batch_of(units, PRIORS["vague-ordered"], design, engine="importance").apply(METHODS)
    exact = batch_of(units, PRIORS["vague-ordered"], design).apply(METHODS)
    assert sampled[0]["effective_draws"][0] > 5000
    assert numbers(sampled) == pytest.approx(numbers(exact), rel=0.01)


def test_any_function_of_the_parameters():
    batch = batch_of(UNITS, PRIORS["vague"], derived=[RATIO], engine="importance", draws=100_000)
    reference = reference_for(batch)
    (k1, log_rate1), (k2, log_rate2) = reference.gammas.values()
    wanted = np.exp(reference.log_weight + log_rate2 - log_rate1).sum() * k1 / (k2 - 1)
    mean, hpd = batch.apply(
        [Method("ratio", "squared", omega=0), Method("ratio", "hpd", level=0.9)]
    )
    assert mean["estimate"][0] == pytest.approx(wanted, rel=0.01)
    assert 0 < hpd["lower"][0] < wanted < hpd["upper"][0]


def test_quadrature_advises_the_sampler_for_other_functions():
    with pytest.raises(InputError, match='engine="importance"'):
        batch_of(UNITS, PRIORS["vague"], derived=[RATIO]).marginal("ratio")


def test_divergent_moments_stay_infinite():
    marginal = observed([0.5, 0.7], [(0.8, 5)], PRIORS["vague"], engine="importance").marginal(
        "rate1"
    )
    assert np.isposinf([marginal.log_moment(-2), marginal.log_mgf(1)]).all()


def test_a_loss_that_rests_on_a_tail_is_not_left_to_the_draws():
    same = Parameter("same", "rate1 again", lambda truth: truth["rate1"])
    test = ([0.3, 0.5, 0.65, 0.7, 0.75], [(0.8, 5)], PRIORS["vague"])
    own, derived = (Method(name, "weighted-squared", omega=0) for name in ("rate1", "same"))
    (exact,) = observed(*test).apply([own])
    for replicate in range(5):
        batch = observed(*test, engine="importance", derived=[same], first=replicate)
        sampled, unknown = batch.apply([own, derived])
        assert sampled["estimate"][0] == pytest.approx(exact["estimate"][0])
        assert np.isnan(unknown["estimate"][0]) and "a few draws" in worded(unknown["note"])[0]


def test_linex_of_a_tiny_quantity_is_its_mean():
    tiny = Parameter("tiny", "", lambda truth: 1e-20 * truth["rate1"])
    batch = batch_of(UNITS, PRIORS["vague"], derived=[tiny], engine="importance")
    mean, linex = batch.apply([Method("tiny", "squared", 0), Method("tiny", "linex", 0, 1)])
    assert linex["estimate"][0] / mean["estimate"][0] == pytest.approx(1)


def test_a_low_effective_sample_size_is_reported():
    prior = OrderedGamma(shape=(2, 1), rate2=(2, 1), ratio=(1e-3, 1e-3))
    (result,) = observed([0.65, 0.7], [(0.8, 5)], prior, engine="importance").apply(METHODS[:1])
    assert result["effective_draws"][0] < 800
    assert "effective sample size is low" in worded(result["note"])[0]


def test_draws_depend_on_the_replicate_and_not_on_the_batch():
    units, prior = simulated(DESIGN, 3), PRIORS["vague-ordered"]
    together = numbers(batch_of(units, prior, engine="importance", draws=500).apply(METHODS))
    alone = batch_of(rows_of(units, [2]), prior, first=2, engine="importance", draws=500)
    assert numbers(alone.apply(METHODS))[:, 0] == pytest.approx(together[:, 2], rel=1e-9)


def test_the_engine_decides_what_is_random_and_the_batch_size():
    exact, sampled = (build_model("weibull-kh", DESIGN, o) for o in ({}, {"engine": "importance"}))
    assert sampled.draws(HPD)
    assert not exact.draws(HPD)
    assert not sampled.draws(WALD)
    assert sampled.batch_size * 8000 <= 1e6
