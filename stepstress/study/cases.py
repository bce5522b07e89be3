"""How each method performed in each scenario of a study: what a ranking is made from."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from stepstress.inference.procedure import Method


class Value(NamedTuple):
    """A measure, with its Monte Carlo standard error."""

    value: float | None
    error: float | None
    median: float | None = None
    outlier: int | None = None
    """The worst replicate, if a few of them decide this mean."""
    sd: float | None = None

    @property
    def wild(self) -> bool:
        return self.outlier is not None

    @property
    def number(self) -> float:
        return math.nan if self.value is None else self.value

    @property
    def doubt(self) -> float:
        return math.inf if self.error is None else self.error


class Paired(NamedTuple):
    """A measure beside the baseline's, over the `common` share of samples that both answer."""

    baseline: "Case"
    value: float
    baseline_value: float
    error: float
    common: float


class Entrant(NamedTuple):
    """What competes: a method, whatever parameter, level or scenario it is applied to."""

    name: str
    prior: str | None
    model: str | None

    @property
    def setting(self) -> str:
        prior = self.prior and f"prior {self.prior}"
        return ", ".join(filter(None, (prior, self.model and f"{self.model} fit")))

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (self.name, self.prior, self.model and f"{self.model} fit")))


@dataclass(eq=False)
class Case:
    """One method on one scenario. It has `measures` if simulated, and a `fit` if observed."""

    scenario: int
    method: Method
    entrant: Entrant
    analysis: str
    complete: bool
    enumerated: bool
    replicates: int = 0
    defined: float = 1.0
    measures: dict[str, Value] = field(default_factory=dict)
    contrasts: dict[str, Paired] = field(default_factory=dict)
    fit: dict[str, float | None] = field(default_factory=dict)
    truth: float | None = None
    """The parameter's true value, unless each replicate draws its own from a prior."""
    notes: dict[str, float] = field(default_factory=dict)
    """The share of samples that have each reason for a missing result, or each warning."""

    @property
    def prior(self) -> str | None:
        return self.entrant.prior

    @property
    def answers(self) -> float:
        """How many replicates have a result."""
        return math.inf if self.enumerated else self.replicates * self.defined

    @property
    def why_missing(self) -> str | None:
        """The note that accounts for the samples without a result, if one is known to."""
        if not self.defined:
            return max(self.notes, key=self.notes.__getitem__, default=None)
        missing = 1 - self.defined
        return next((x for x, share in self.notes.items() if math.isclose(share, missing)), None)
