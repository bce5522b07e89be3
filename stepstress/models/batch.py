"""Apply methods to a batch of samples. Campaigns and single fits both come through here."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from stepstress.data.life_test import LifeTest
from stepstress.data.observation import life_test_of
from stepstress.data.units import Units
from stepstress.inference.likelihood import Fit
from stepstress.inference.notes import Note, as_array
from stepstress.inference.posterior import Marginal, Posterior
from stepstress.inference.procedure import Columns, Method, Procedure
from stepstress.inference.results import WHOLE_MODEL, Parameter
from stepstress.inference.streams import Streams
from stepstress.models.base import Bayesian, Model, Prior, Samples
from stepstress.numerics.arrays import Array

_REFUSED = Note("refused", "{reason}")


class Batch:
    """Samples under one prior, or none. Their fit and posterior are found once, when needed.

    Interval limits are kept inside the parameter's range and `clip`. `derived` adds
    parameters that the model does not know by name. `units` gives the tests behind the samples,
    and `true_value` a parameter's value in each, if they were simulated. `modes` has each pooled
    failure mode's view of an observed test: the same entries, with only its own as failures.
    """

    def __init__(
        self,
        model: Model,
        samples: Samples,
        streams: Streams,
        prior: Prior | None = None,
        clip: tuple[float, float] | None = None,
        derived: Sequence[Parameter] = (),
        procedures: Mapping[str, Procedure] | None = None,
        units: Callable[[], Units] | None = None,
        true_value: Callable[[str], Array] | None = None,
        modes: Mapping[str, Units] | None = None,
    ) -> None:
        self.model, self.samples, self.streams, self.prior = model, samples, streams, prior
        self.size, self.clip = len(streams.replicates), clip
        self.procedures = procedures or model.methods()
        self._units, self.true_value = units, true_value
        self.modes = modes or {}
        self._parameters = {parameter.name: parameter for parameter in (WHOLE_MODEL, *derived)}
        self._marginals: dict[str, Marginal] = {}

    @cached_property
    def fit(self) -> Fit:
        return self.model.fit(self.samples)

    @cached_property
    def posterior(self) -> Posterior:
        assert isinstance(self.model, Bayesian)
        return self.model.posterior(self.samples, self.prior, self.streams)

    def under(self, prior: Prior | None) -> "Batch":
        """The same samples under another prior, with the fit if it has been found."""
        other = copy(self)
        other.prior, other._marginals = prior, {}
        vars(other).pop("posterior", None)
        return other

    def reused(self, model: Model) -> "Batch":
        """With no clip, and the same fit and posterior. `model` may have another use stress."""
        other = Batch(model, self.samples, self.streams, self.prior, None, (), self.procedures)
        other._units = self._units
        vars(other).update(
            {"fit": self.fit} | ({"posterior": self.posterior} if self.prior else {})
        )
        return other

    @cached_property
    def units(self) -> Units:
        assert self._units
        return self._units()

    def tests(self) -> Iterator[LifeTest]:
        return (life_test_of(self.model.design, self.units, row) for row in range(self.size))

    def parameter(self, name: str) -> Parameter:
        if name not in self._parameters:
            self._parameters[name] = self.model.parameter(name)
        return self._parameters[name]

    def marginal(self, name: str) -> Marginal:
        if name not in self._marginals:
            self._marginals[name] = self.posterior.marginal(self.parameter(name))
        return self._marginals[name]

    def refusal(self, method: Method) -> str | None:
        if method.parameter == WHOLE_MODEL.name:
            return None
        return self.model.refusal(self.procedures[method.method], self.parameter(method.parameter))

    def apply(self, methods: Sequence[Method]) -> list[Columns]:
        results: dict[Method, Columns] = {}
        families = defaultdict(list)
        for method in methods:
            if refusal := self.refusal(method):
                results[method] = {"note": as_array(_REFUSED.about(reason=refusal))}
            else:
                families[self.procedures[method.method].family].append(method)
        for family in families.values():
            procedure = self.procedures[family[0].method]
            results.update(zip(family, procedure.apply(self, family), strict=True))
            if procedure.bayesian and self.posterior.effective_draws is not None:
                for method in family:
                    results[method]["effective_draws"] = self.posterior.effective_draws
        return [
            {name: np.broadcast_to(x, self.size) for name, x in results[method].items()}
            for method in methods
        ]
