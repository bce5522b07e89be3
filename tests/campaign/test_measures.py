import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from stepstress.inference.methods import METHODS, Method
from stepstress.study.measures import performance, performance_by_chunks

INTERVAL = Method("p", "wald", level=0.9)


def measure(method, enumerated=False, random=False, **columns):
    size = len(next(iter(columns.values())))
    columns = {
        "replicate": 100 + np.arange(size),
        "weight": np.ones(size),
        "truth": np.ones(size),
        **columns,
    }
    return performance(
        METHODS[method.method],
        method,
        {k: np.array(x, float) for k, x in columns.items()},
        enumerated,
        random,
    )


def test_measures_are_over_the_samples_where_the_method_is_defined():
    defined, found = measure(Method("p", "mle"), estimate=[2, np.nan, 5, np.inf, 0.5])
    assert defined == 0.6
    assert (found["bias"].value, found["bias"].mcse) == pytest.approx((1.5, stats.sem([2, 5, 0.5])))
    assert (found["mse"].value, found["mse"].mcse) == pytest.approx(
        (5.75, stats.sem([1, 16, 0.25]))
    )


def test_risk_is_under_the_methods_own_balanced_loss():
    method = Method("p", "relative-squared", omega=0.25)
    _, found = measure(method, True, estimate=[2, 4], mle=[3, 4], weight=[0.2, 0.8])
    assert found["risk"].value == pytest.approx(0.2 * 0.25 + 0.8 * 0.75 * 0.5625)
    assert found["risk"].mcse == 0


def test_an_infinite_limit_makes_the_width_infinite_but_not_its_median():
    _, found = measure(
        INTERVAL, True, lower=[0, 1, np.inf], upper=[0.5, 3, np.inf], weight=[0.3, 0.6, 0.1]
    )
    assert {name: x.value for name, x in found.items()} == pytest.approx(
        {
            "coverage": 0.6,
            "width": math.inf,
            "width_variance": math.inf,
            "width_median": 2,
            "unbounded": 0.1,
            "miss_low": 0.1,
            "miss_high": 0.3,
        }
    )


def test_a_method_that_is_never_defined_has_no_measures():
    defined, found = measure(INTERVAL, lower=[np.nan], upper=[np.nan])
    assert defined == 0 and all(math.isnan(x.value) for x in found.values())


def test_a_random_method_keeps_an_error_under_enumeration():
    _, found = measure(INTERVAL, True, True, lower=[0, 0], upper=[0.5, 2])
    assert found["coverage"].mcse == pytest.approx(math.sqrt(2) / 4)


def test_stated_errors_match_the_spread_between_runs():
    generator = np.random.default_rng(5)
    runs = [
        measure(INTERVAL, lower=np.zeros(400), upper=generator.gamma(9, 0.15, 400))[1]
        for _ in range(300)
    ]
    for name in ("coverage", "width", "width_variance", "width_median"):
        spread = np.std([run[name].value for run in runs])
        assert np.mean([run[name].mcse for run in runs]) == pytest.approx(spread, rel=0.15)


def test_the_median_of_discrete_widths_has_an_error_where_it_could_jump():
    generator = np.random.default_rng(5)
    runs = [
        measure(INTERVAL, lower=np.zeros(400), upper=1.0 + (generator.random(400) < 0.52))[1]
        for _ in range(300)
    ]
    wrong = [run["width_median"] for run in runs if run["width_median"].value != 2]
    assert len(wrong) > 30 and all(median.mcse > 0.1 for median in wrong)


def test_a_one_sided_bound_has_its_median_ratio_to_the_truth():
    bound = Method("p", "wald", level=0.9, bound="lower")
    _, found = measure(bound, lower=[1, 3, 5], upper=[np.inf] * 3, truth=[4, 4, 4])
    assert found["bound_ratio_median"].value == 0.75
    assert (found["miss_low"].value, found["miss_high"].value) == pytest.approx((1 / 3, 0))
    assert "bound_ratio_median" not in measure(INTERVAL, lower=[0], upper=[2])[1]


def test_a_sample_without_a_bound_does_not_pass():
    required = Method("p", "wald", level=0.9, bound="lower", null_value=2)
    defined, found = measure(required, lower=[1, 3, 5, np.nan], upper=[np.inf] * 3 + [np.nan])
    assert (defined, found["pass"].value) == (0.75, 0.5)
    assert measure(required, lower=[np.nan], upper=[np.nan])[1]["pass"].value == 0


@pytest.mark.parametrize("wild", [1e24, np.inf])
def test_a_mean_that_one_replicate_decides_names_it(wild):
    upper = np.random.default_rng(0).gamma(9, 0.15, 500)
    upper[42] = wild
    width = measure(INTERVAL, lower=np.zeros(500), upper=upper)[1]["width"]
    assert (width.outlier, width.median) == (142, np.median(upper))


def test_ordinary_means_are_not_flagged():
    generator = np.random.default_rng(1)
    for _ in range(50):
        _, found = measure(Method("p", "mle"), estimate=generator.normal(1, 0.3, 200))
        assert [x.outlier for x in found.values()] == [None] * 3
    rarely_wrong = np.where(np.arange(1000) == 7, 2.0, 1.0)
    assert measure(Method("p", "mle"), estimate=rarely_wrong)[1]["mean"].outlier is None


class Drawn:
    """Chunks of an interval's results, with one wild limit, that are never all in memory."""

    def __init__(self, chunks, size):
        self.chunks, self.size = chunks, size

    def __iter__(self):
        for number in range(self.chunks):
            lower, upper, truth = np.sort(np.random.default_rng(number).random((3, self.size)), 0)
            lower[::7], upper[1] = np.nan, 1e24 if number == 3 else 2
            replicate = number * self.size + np.arange(self.size)
            yield {"lower": lower, "upper": upper, "truth": truth, "replicate": replicate, "weight": np.ones(self.size)}  # fmt: skip


def test_chunks_give_the_same_measures_in_the_room_of_a_few_numbers_a_sample():
    chunks, procedure = Drawn(20, 10_000), METHODS["wald"]
    tracemalloc.start()
    found = performance_by_chunks(procedure, INTERVAL, chunks, False, False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    whole = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in next(iter(chunks))}
    assert repr(found) == repr(performance(procedure, INTERVAL, whole, False, False))
    assert found[1]["width"].outlier == 30_001 and peak < 5.5 * 8 * 200_000


@pytest.mark.parametrize("size", [1, 2, 10, 49, 1000])
def test_a_median_of_equal_weights_is_numpys(size):
    upper = np.random.default_rng(size).random(size)
    median = measure(INTERVAL, lower=np.zeros(size), upper=upper)[1]["width_median"].value
    assert median == np.quantile(upper, 0.5, weights=np.full(size, 1 / size), method="inverted_cdf")
