"""The names of all methods, by kind."""

from dataclasses import dataclass
from typing import Literal

from stepstress.inference import bootstrap
from stepstress.inference.losses import LOSSES

Bound = Literal["two-sided", "lower", "upper"]

MLE = "mle"
TEST = "likelihood-ratio"
CREDIBLE = ("equal-tailed", "hpd")
EXACT = ("exact", "exact-conservative")
BOOTSTRAP = tuple(bootstrap.INTERVALS)
BAYESIAN = (*LOSSES, *CREDIBLE)
ESTIMATORS = (MLE, *LOSSES)
INTERVALS = (*CREDIBLE, *EXACT, "wald", "wald-expected", "profile", *BOOTSTRAP)
EXPECTED_INFORMATION = ("wald-expected", "studentized-expected", "studentized-expected-shortest")
SHORTEST = tuple(name for name in INTERVALS if name == "hpd" or name.endswith("-shortest"))


@dataclass(frozen=True)
class Method:
    """One method, with its settings, applied to one parameter: one row of results."""

    parameter: str
    method: str
    omega: float | None = None
    c: float | None = None
    level: float | None = None
    bound: Bound | None = None
    null_value: float | None = None
