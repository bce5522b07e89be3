from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from stepstress.inference.atoms import Atoms
from stepstress.inference.streams import Streams
from stepstress.numerics.quadrature import Quadrature
from stepstress.numerics.roots import solve_increasing


def test_quadrature_of_log_gammas_from_a_poor_first_guess():
    shape = np.array([1e-4, 0.5, 3, 1e5])
    law = Quadrature(
        lambda z, rows: shape[rows] * z - np.exp(np.minimum(z, 700)), np.ones(4), np.ones(4)
    )
    assert law.log_mass == pytest.approx(special.gammaln(shape), rel=1e-11)
    assert np.exp(law.log_expectation(lambda z, rows: z)) == pytest.approx(shape, rel=1e-8)
    rows, u = np.arange(1, 4), np.array([0.025, 0.5, 0.999])
    z, log_density = law.quantile(u, rows)
    assert z == pytest.approx(stats.loggamma(shape[1:]).ppf(u), rel=1e-8)
    assert log_density == pytest.approx(stats.loggamma(shape[1:]).logpdf(z), abs=1e-6)
    assert law.cdf(z, rows)[0] == pytest.approx(u)


def test_a_density_that_is_nan_gives_nan_for_that_sample_alone():
    factor = np.array([1, np.nan])
    law = Quadrature(lambda z, rows: -factor[rows] * z**2 / 2, np.zeros(2), np.ones(2))
    z, _ = law.quantile(np.array([0.975, 0.975]), np.arange(2))
    assert z[0] == pytest.approx(1.959963985) and np.isnan(z[1])


def test_newton_is_kept_in_its_bracket():
    target = np.array([-1.5, 0.0, 1.5])
    root = solve_increasing(
        lambda x, i: (np.arctan(x) - target[i], 1 / (1 + x * x)), np.full(3, 50.0), -99, 99
    )
    assert root == pytest.approx(np.tan(target))


@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9)), min_size=1, max_size=8),
    st.sampled_from([0.513, 0.871]),
)
def test_atoms_against_brute_force(points, level):
    values, weights = np.array(points, dtype=float).T
    atoms = Atoms(values[None], weights[None])

    def held(low, high):
        return weights[(low <= values) & (values <= high)].sum() / weights.sum()

    ranges = [
        pair for pair in combinations_with_replacement(sorted(values), 2) if held(*pair) > level
    ]
    ((lower,),), ((upper,),) = atoms.shortest(np.array([level]))
    assert held(lower, upper) > level and upper - lower == min(b - a for a, b in ranges)
    assert atoms.quantiles(np.array([level])) == min(x for x in values if held(0, x) >= level)


def test_a_stream_depends_only_on_its_key_purpose_and_replicate():
    def draws(key, purpose, replicates, size=3):
        generators = Streams(key, np.array(replicates)).generators(purpose)
        return [tuple(generator.random(size)[:3]) for generator in generators]

    (own,) = draws("a", "x", [7])
    assert draws("a", "x", [9, 7], size=5)[1] == own
    assert len({own, *draws("b", "x", [7]), *draws("a", "y", [7]), *draws("a", "x", [8])}) == 4
