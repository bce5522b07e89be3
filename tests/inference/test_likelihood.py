import numpy as np
import pytest
from scipy.special import lambertw
from scipy.stats import chi2, norm

from stepstress.inference.likelihood import (
    COLLAPSED,
    IDENTITY,
    LOG,
    UNBOUNDED,
    UNCONFIRMED,
    Normal,
    Profile,
    likelihood_ratio,
    profile_limits,
    wald,
)
from stepstress.inference.notes import worded

LEVELS = np.array([0.5, 0.95, 0.999999])


def poisson_profile(counts, step=1.0):
    """Of the mean of each Poisson count."""
    counts = np.array(counts, dtype=float)
    with np.errstate(divide="ignore"):
        peak = np.log(counts)

    def deviance(y, rows):
        count = counts[rows]
        return 2 * (count * (np.log(np.maximum(count, 1)) - y - 1) + np.exp(np.minimum(y, 600)))

    return Profile(LOG, peak, np.full(len(counts), step), deviance)


def one_profile(deviance):
    return Profile(IDENTITY, np.zeros(1), np.ones(1), lambda y, rows: deviance(y))


def test_wald_works_on_its_scale():
    normal = Normal(LOG, np.array([1.0, 2.0, np.nan]), np.array([0.5, 0.0, np.nan]))
    found = wald(normal, LEVELS)
    expected = np.exp(norm.interval(LEVELS, 1, 0.5))
    np.testing.assert_allclose([found.lower[:, 0], found.upper[:, 0]], expected)
    assert list(worded(found.note)) == ["", str(COLLAPSED), ""]
    assert np.isnan(found.lower[:, 2]).all()


@pytest.mark.parametrize("step", [1e-6, 1.0, 1e3, np.nan])
def test_profile_limits_match_the_closed_form_however_rough_the_step(step):
    counts = np.array([1, 7, 5000])
    found = profile_limits(poisson_profile(counts, step), LEVELS)
    argument = -np.exp(-1 - chi2.ppf(LEVELS, 1)[:, None] / (2 * counts))
    np.testing.assert_allclose(found.lower, -counts * lambertw(argument, 0).real, rtol=1e-8)
    np.testing.assert_allclose(found.upper, -counts * lambertw(argument, -1).real, rtol=1e-8)
    assert (worded(found.note) == "").all()


def test_a_peak_at_the_end_of_the_range_leaves_one_limit_to_find():
    found = profile_limits(poisson_profile([0, np.nan]), LEVELS)
    assert (found.lower[:, 0] == 0).all()
    np.testing.assert_allclose(found.upper[:, 0], chi2.ppf(LEVELS, 1) / 2, rtol=1e-8)
    assert (worded(found.note)[:, 0] == str(UNBOUNDED)).all()
    assert np.isnan([found.lower[:, 1], found.upper[:, 1]]).all()


def test_a_plateau_below_the_cutoff_gives_an_infinite_limit():
    found = profile_limits(one_profile(lambda y: np.minimum(y, 1) ** 2), LEVELS[:2])
    np.testing.assert_allclose(found.lower[:, 0], norm.ppf([0.25, 0.025]))
    np.testing.assert_allclose(found.upper[:, 0], [norm.ppf(0.75), np.inf])
    assert list(worded(found.note)[:, 0]) == ["", str(UNBOUNDED)]


def test_a_profile_that_breaks_off_gives_the_end_of_the_range():
    found = profile_limits(one_profile(lambda y: np.where(y < 1, y**2, np.nan)), LEVELS[1:2])
    assert found.upper[0, 0] == np.inf and found.note[0, 0] == (UNCONFIRMED,)


def test_likelihood_ratio():
    found = likelihood_ratio(poisson_profile([4, 0, 2, np.nan]), 2.0)
    np.testing.assert_allclose(found.value, [8 * np.log(2) - 4, 4, 0, np.nan], atol=1e-14)
