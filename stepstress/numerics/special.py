"""The two special functions that a Weibull fit needs, from the standard library.

Importing `scipy.special` would add a third to the time of the `fit` command. So the modules that
every fit loads write `scipy.special.f` for any other function, which SciPy imports on first use.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from stepstress.numerics.arrays import Array

_LARGEST_FOR_LOG_GAMMA = 1e305


def normal_quantile(chance: ArrayLike) -> Array:
    """Return it for chances from 0 to 1, at which it is infinite."""
    chance = np.asarray(chance, dtype=float)
    at_end = (chance == 0) | (chance == 1)
    inside = _each(NormalDist().inv_cdf, np.where(at_end, 0.5, chance))
    return np.where(at_end, np.copysign(np.inf, chance - 0.5), inside)


def log_gamma(x: Array) -> Array:
    """Return it for positive numbers, to about 1e-15 of the greater of itself and 1."""
    overflows = x > _LARGEST_FOR_LOG_GAMMA
    return np.where(overflows, np.inf, _each(math.lgamma, np.where(overflows, 1.0, x)))


def _each(function: Callable[[float], float], x: Array) -> Array:
    return np.fromiter(map(function, x.ravel().tolist()), float, x.size).reshape(x.shape)
