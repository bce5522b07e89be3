import numpy as np
import pytest
from scipy.stats import norm, t

from stepstress.inference.atoms import Resamples
from stepstress.inference.bootstrap import _UNDERCOVERS, INTERVALS, bootstrap_limits
from stepstress.inference.likelihood import COLLAPSED, IDENTITY, LOG, Normal
from stepstress.inference.notes import worded

BY_NAME = {kind.name: kind for kind in INTERVALS}
DRAWS = np.random.default_rng(1).gamma(3, size=1000)


def interval(method, draws, errors=1.0, centre=3.0, error=2.0, weight=1.0, scale=IDENTITY):
    """The 90% limits of one sample, and their note."""
    resamples = Resamples(*np.broadcast_arrays(np.array([draws], dtype=float), errors, weight))
    normal = Normal(scale, np.array([centre]), np.array([error]))
    found = bootstrap_limits(BY_NAME[method], normal, resamples, np.array([0.9]))
    return (found.lower[0, 0], found.upper[0, 0]), worded(found.note).item()


def ends(shortest):
    ordered = np.sort(DRAWS)
    first = np.argmin(ordered[900:] - ordered[:100]) if shortest else 49
    return ordered[[first, first + 900]]


@pytest.mark.parametrize("suffix", ["", "-shortest"])
def test_percentile_limits_are_order_statistics(suffix):
    assert interval(f"percentile{suffix}", DRAWS) == (tuple(ends(suffix)), "")
    on_logs, _ = interval(f"percentile{suffix}", DRAWS, scale=LOG)
    assert on_logs == pytest.approx(np.exp(ends(suffix)))


@pytest.mark.parametrize("suffix", ["", "-shortest"])
@pytest.mark.parametrize("stem", ["studentized", "studentized-expected"])
def test_studentized_limits_use_one_common_deviation(stem, suffix):
    found, _ = interval(stem + suffix, DRAWS, errors=DRAWS)
    assert found == pytest.approx(3 - 2 * (ends(suffix)[::-1] - 3) / DRAWS.std())


def test_bootstrap_t_of_a_normal_mean_is_students_interval():
    data = norm.rvs(3, size=(200_000, 5), random_state=1)
    found, _ = interval("bootstrap-t", data.mean(axis=1), data.std(axis=1, ddof=1) / np.sqrt(5))
    assert found == pytest.approx(t.interval(0.9, 4, 3, 2), abs=0.08)


@pytest.mark.parametrize("method", BY_NAME)
def test_weights_act_as_repeats(method):
    counts = np.arange(len(DRAWS)) % 4
    weighted, _ = interval(method, DRAWS, DRAWS, weight=counts / counts.sum())
    assert weighted == pytest.approx(interval(method, *[np.repeat(DRAWS, counts)] * 2)[0])


@pytest.mark.parametrize("method", BY_NAME)
@pytest.mark.parametrize(("lost", "warning"), [(10, "left out"), (100, "unreliable")])
def test_resamples_with_no_mle_are_left_out_and_reported(method, lost, warning):
    found, note = interval(method, [*DRAWS, *[np.nan] * lost])
    assert found == pytest.approx(interval(method, DRAWS)[0])
    assert warning in note


@pytest.mark.parametrize("method", BY_NAME)
def test_degenerate_bootstraps(method):
    expected = (
        f"{_UNDERCOVERS} | {COLLAPSED}" if method.startswith("studentized") else str(COLLAPSED)
    )
    assert interval(method, [3] * 50, errors=0.0, error=0.0) == ((3, 3), expected)
    (lower, upper), note = interval(method, [0.1] * 49)
    assert lower == upper
    assert "collapses" in note
    assert np.isnan(interval(method, [3] * 50, error=0.0, weight=0.0)[0]).all()


def test_resamples_with_no_error_can_leave_bootstrap_t_unbounded():
    (lower, upper), note = interval("bootstrap-t", DRAWS, errors=1.0 * (DRAWS > 1.5))
    assert np.isfinite(lower)
    assert upper == np.inf
    assert "end of the range" in note
