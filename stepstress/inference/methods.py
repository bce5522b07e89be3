"""The methods that any model may offer. A model adds those that only it has."""

from stepstress.inference import (
    bayesian,
    bootstrap,
    calibrated,
    checks,
    chi_square,
    classical,
    goodness,
    r_star,
)
from stepstress.inference.procedure import Bound, Method, Procedure

__all__ = ["METHODS", "Bound", "Method"]

METHODS: dict[str, Procedure] = {
    procedure.name: procedure
    for procedure in (
        classical.MLE,
        bayesian.SQUARED,
        *bayesian.OTHER_LOSSES,
        bayesian.EQUAL_TAILED,
        bayesian.HPD,
        classical.EXACT,
        classical.EXACT_CONSERVATIVE,
        classical.WALD,
        classical.WALD_EXPECTED,
        classical.PROFILE,
        *bootstrap.INTERVALS,
        classical.LIKELIHOOD_RATIO,
        calibrated.CALIBRATED,
        calibrated.CALIBRATED_AT_TRUTH,
        r_star.R_STAR,
        chi_square.CHI_SQUARE,
        goodness.GOODNESS_OF_FIT,
        checks.LAW,
        checks.COMMON_SHAPE,
        checks.COMMON_MODES,
    )
}
