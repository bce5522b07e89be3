"""What a method may ask of a batch of samples and of their model. It knows no more of either."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Protocol

from stepstress.data.design import Design
from stepstress.data.life_test import LifeTest
from stepstress.data.units import Units
from stepstress.inference.atoms import Resamples
from stepstress.inference.likelihood import Fit
from stepstress.inference.posterior import Marginal, Posterior
from stepstress.inference.results import Parameter, Truth
from stepstress.inference.streams import Streams
from stepstress.numerics.arrays import Array

Samples = Mapping[str, Array]
"""All that a model keeps of a batch of tests: arrays of shape (samples,) or (samples, width)."""


class Subject(Protocol):
    """The part of a model that every method may use."""

    discrete: ClassVar[bool]
    design: Design

    def simulate(self, truth: Truth, exponentials: Array) -> Units: ...

    def summarise(self, units: Units) -> Samples: ...

    def fit(self, samples: Samples) -> Fit: ...

    def draws(self, method: Any) -> int | None: ...

    def bootstrap(
        self, fit: Any, parameters: Sequence[Parameter], streams: Streams
    ) -> Iterator[tuple[Array, list[Resamples]]]: ...


class Evidence(Protocol):
    """Samples under one prior or none, with their fit and posterior."""

    samples: Samples
    streams: Streams
    size: int
    clip: tuple[float, float] | None
    true_value: Callable[[str], Array] | None
    modes: Mapping[str, Units]

    @property
    def model(self) -> Subject: ...

    @property
    def fit(self) -> Fit: ...

    @property
    def posterior(self) -> Posterior: ...

    @property
    def units(self) -> Units: ...

    def tests(self) -> Iterator[LifeTest]: ...

    def parameter(self, name: str) -> Parameter: ...

    def marginal(self, name: str) -> Marginal: ...
