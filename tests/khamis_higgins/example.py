"""The worked example and priors of Ganguly, Kundu and Mitra (Table 15 and Section 5.1).

The expected values are from an independent quadrature. The paper's own Tables 16 and 17 do not
follow from its data.
"""

import numpy as np

from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.inference.methods import Method
from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma

NAMES = ("shape", "rate1", "rate2")
DESIGN = Design(40, (0.6,), 0.8)
TRUTH = {"shape": np.array(2.0), "rate1": np.array(1 / 1.2), "rate2": np.array(1 / 0.45)}

# fmt: off
_FAILURES = [
    0.1526, 0.3381, 0.3891, 0.3936, 0.4684, 0.4716, 0.4783, 0.5575, 0.5685,
    0.6009, 0.6144, 0.6276, 0.6563, 0.6566, 0.6591, 0.6629, 0.6693,
    0.6776, 0.6948, 0.6958, 0.7089, 0.7097, 0.7113, 0.7385, 0.7679,
]
UNITS = Units(
    np.array([[*_FAILURES, 0.8]]), np.array([[True] * 25 + [False]]), np.array([[1] * 25 + [15]])
)

_FLAT = (1e-4, 1e-4)
PRIORS = {
    "vague": Gamma(shape=_FLAT, rate1=_FLAT, rate2=_FLAT),
    "vague-ordered": OrderedGamma(shape=_FLAT, rate2=_FLAT, ratio=(1, 1)),
    "informative": Gamma(shape=(40, 20), rate1=(64, 80), rate2=(48.5, 22)),
    "informative-ordered": OrderedGamma(shape=(40, 20), rate2=(48.5, 22), ratio=(4.41, 7.7)),
}

METHODS = [
    *(Method(name, "squared", omega=0.0) for name in NAMES),
    Method("shape", "equal-tailed", level=0.95),
    *(Method(name, "hpd", level=0.95) for name in NAMES),
]
EXPECTED = {
    "vague": [2.4176484, 0.95338639, 2.7934094, 1.1533626, 4.0945315,
              1.0393533, 3.9240367, 0.19585640, 2.0525247, 1.4480651, 4.2641870],
    "vague-ordered": [2.6501096, 1.1324186, 2.6244922, 1.3637750, 4.1954761,
                      1.2826141, 4.0894860, 0.29154388, 2.2136246, 1.3918894, 3.9754922],
    "informative": [2.1207485, 0.79187876, 2.3147229, 1.6310789, 2.6700237,
                    1.6117974, 2.6474735, 0.61190591, 0.97829077, 1.7621243, 2.8877354],
    "informative-ordered": [2.1216810, 0.79314880, 2.2946817, 1.6102463, 2.6985689,
                            1.5891769, 2.6737363, 0.39523419, 1.2241823, 1.7603040, 2.8491152],
}
# fmt: on


def numbers(results: list[dict[str, np.ndarray]]) -> np.ndarray:
    """Every estimate and limit, in order: (numbers, samples)."""
    return np.array([r[key] for r in results for key in ("estimate", "lower", "upper") if key in r])
