"""The methods that any model may offer. A model adds those that only it has."""

from stepstress.inference import bayesian, bootstrap, classical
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
    )
}
