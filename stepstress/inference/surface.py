"""What a model gives of its log-likelihood, for every likelihood method to follow."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

from stepstress.inference.likelihood import Scale
from stepstress.inference.results import Parameter, Truth
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import Cases


@dataclass(frozen=True, kw_only=True)
class Quantity(Parameter):
    """Any smooth function of a model's parameters.

    Its `working` value covers the real line, and `scale` turns that into the `value` that is shown.
    """

    working: Callable[[Truth], Array]
    scale: Scale
    with_life: int = 0
    """1 if it rises as all lives grow longer, -1 if it falls, and 0 if it does neither."""
    known: bool = False
    """Whether its value is settled before any data are seen."""


class Height(NamedTuple):
    """The log-likelihood at a point, with its derivatives."""

    value: Array
    gradient: Array
    hessian: Array
    memo: Array
    """What the surface keeps of that work, to say which truths lie near the point."""


class UnitTerms(NamedTuple):
    """What one unit of each row adds to the log-likelihood: (rows, cases)."""

    units: Array
    value: Array
    """Less any part that is the same at every point."""
    score: Array
    """The gradient of that value, along a further first axis."""


class Points(NamedTuple):
    """Any number of points for each sample, with the log-likelihood there."""

    sample: Array
    point: Array
    value: Array


class Surface(Cases, ABC):
    """The log-likelihoods of a batch of samples, in coordinates that the model chooses."""

    @property
    @abstractmethod
    def far(self) -> Array:
        """The least and the greatest value of each coordinate that is not as good as infinite."""

    @property
    @abstractmethod
    def loosest(self) -> Array:
        """The greatest variance of each coordinate that can be told from a level surface."""

    @property
    @abstractmethod
    def scanned(self) -> Array:
        """Which coordinates can give the surface several peaks, and a profile several branches."""

    @property
    @abstractmethod
    def width(self) -> int:
        """Roughly how many numbers one case has."""

    @abstractmethod
    def at(self, point: Array) -> Height: ...

    @abstractmethod
    def near(self, point: Array, memo: Array, moves: Array, of: Callable[[Truth], Array]) -> Array:
        """Return a function `of` the truth after each small move from a point: (moves, cases)."""

    @abstractmethod
    def truth(self, point: Array, memo: Array) -> Truth: ...

    @abstractmethod
    def unit_terms(self, point: Array) -> UnitTerms: ...

    def refined(self) -> Self:
        """Return it with all the digits of its derivatives, if a search can do with fewer."""
        return self
