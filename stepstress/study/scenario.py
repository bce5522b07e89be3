"""A validated study: scenarios, and the analyses of each."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from stepstress.data.design import Design
from stepstress.data.observation import Observation
from stepstress.data.units import Units
from stepstress.inference.bayesian import Bayes
from stepstress.inference.procedure import Check, Method, Procedure, Stage
from stepstress.models.base import Model, Prior
from stepstress.plugins.methods import OnUnits
from stepstress.plugins.registry import NO_PLUGINS, Plugins
from stepstress.study.comparing import Comparing
from stepstress.study.designs import Setup


def digest(*content: Any) -> str:
    """A name that changes whenever `content` does."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Without what is unset, so that a field added later changes no stored name."""
    return {name: value for name, value in fields.items() if value is not None}


def _checksums(units: Units) -> list[str]:
    return [hashlib.sha256(x.tobytes()).hexdigest() for x in vars(units).values() if x is not None]


def can_audit(procedure: Procedure, clip: tuple[float, float] | None) -> bool:
    if isinstance(procedure, Bayes):
        return procedure.loss.by_moments
    return procedure.bayesian and clip is None


def prior_settings(prior: Prior | None) -> dict[str, Any] | None:
    return {"family": prior.family, **prior.settings()} if prior else None


@dataclass(frozen=True, eq=False)
class Scenario:
    """A weighted batch of samples: one observed test, simulated replicates, or a sample space."""

    model: str
    setup: Setup
    source: Observation | Mapping[str, float] | Prior
    size: int = 1
    enumerated: bool = False
    conditional: bool = False
    seed: int = 0
    plugins: Plugins = NO_PLUGINS

    @property
    def design(self) -> Design:
        return self.setup.design

    @property
    def sampling(self) -> str:
        if isinstance(self.source, Observation):
            return "observed"
        return "enumerated" if self.enumerated else "simulated"

    @property
    def modes(self) -> Mapping[str, Units]:
        """The failure modes that an observed test pools."""
        return self.source.modes if isinstance(self.source, Observation) else {}

    @cached_property
    def stream_key(self) -> str:
        """With a replicate's number, all that its random numbers depend on."""
        if isinstance(self.source, Observation):
            return digest(self.seed)  # Not the data, so that a change of unit draws the same.
        return digest(self.seed, self._identity)

    @cached_property
    def key(self) -> str:
        """Names the samples. It leaves out how many, so that more can be added."""
        code = [self._model_class.revision, *self.plugins.identity(self.model)]
        return digest(self.seed, self._identity, self.enumerated, *code)

    @cached_property
    def batch_size(self) -> int:
        """Samples analysed together. It fixes even their rounding, so chunks never split it."""
        if self.enumerated:
            return max(1, min(32_768, int(4e6 / (self.design.n * self.design.changes[0]))))
        return max(1, min(self._model_class.batch_size, 2_000_000 // self.design.n))

    def build_model(self) -> Model:
        """The model that makes the samples, and so says what the truth is."""
        return self.plugins.build_model(self.model, self.design, {}, self.setup.law)

    @property
    def _model_class(self) -> type[Model]:
        return self.plugins.model_class(self.model, with_law=self.setup.law.name is not None)

    @cached_property
    def _identity(self) -> list[Any]:
        source: Any = self.source
        if isinstance(source, Observation):
            source = _checksums(source.units)
        elif isinstance(source, Prior):
            source = prior_settings(source)
        return [self.model, self.setup.identity(), source, self.conditional]


@dataclass(frozen=True, eq=False)
class Analysis:
    """One model's methods of one step under one prior (or none), on the samples of a scenario.

    A plugin's method is alone in its analysis, so that an edit to it redoes nothing else.
    """

    scenario: Scenario
    fitted_model: str
    step: Stage
    prior: Prior | None
    methods: tuple[Method, ...]
    options: Mapping[str, Any]
    clip: tuple[float, float] | None = None
    deciding: str | None = None
    """The interval that decides a requirement, which may be in another analysis of the model."""
    checks: bool = True
    """Whether a check that rejects the model withholds the verdict."""

    def __getstate__(self) -> dict[str, Any]:
        """A plugin's model cannot be pickled, and any is quickly built again."""
        return {name: value for name, value in vars(self).items() if name != "model"}

    @cached_property
    def key(self) -> str:
        methods = [_given(vars(method)) for method in self.methods]
        options = self.model.options_for([self.procedure(method) for method in self.methods])
        clip = self.clip if self.step == "interval" else None
        plugins, code = self.scenario.plugins, []
        if self.misspecified:
            code += [self.fitted_model, self.model.revision, *plugins.identity(self.fitted_model)]
        code += plugins.identity(self.methods[0].method)
        if revisions := self._revisions:
            code.append(revisions)
        if any(isinstance(x, Check) and x.by_mode for x in map(self.procedure, self.methods)):
            code.append([_checksums(units) for units in self.scenario.modes.values()])
        return digest(self.scenario.key, prior_settings(self.prior), methods, options, clip, *code)

    @property
    def _revisions(self) -> dict[str, int]:
        """Those above 0, so that mending one method renames only the results that it is in."""
        revisions = {m.method: self.model.revision_of(self.procedure(m)) for m in self.methods}
        if self.clip and any(method.decides for method in self.methods):
            revisions["clip"] = 1  # At 0 it could move a bound past its requirement.
        return {name: revision for name, revision in revisions.items() if revision}

    @cached_property
    def model(self) -> Model:
        setup, plugins = self.scenario.setup, self.scenario.plugins
        return plugins.build_model(self.fitted_model, setup.design, self.options, setup.law)

    @property
    def misspecified(self) -> bool:
        return self.fitted_model != self.scenario.model

    @property
    def procedures(self) -> dict[str, Procedure]:
        return {**self.model.methods(), **self.scenario.plugins.procedures}

    def procedure(self, method: Method) -> Procedure:
        return self.procedures[method.method]

    def is_random(self, method: Method) -> bool:
        """Whether the method's answer for a given sample depends on random numbers."""
        procedure = self.procedure(method)
        return procedure.random or self.model.draws(procedure) is not None

    @property
    def batch_size(self) -> int:
        """Samples in one call. Only classical methods share work across a sample space."""
        if self.prior is not None:
            return self.model.posterior_batch_size or self.model.batch_size
        return self.scenario.batch_size if self.scenario.enumerated else self.model.batch_size

    @cached_property
    def seconds(self) -> float:
        """Rough CPU time for each sample."""
        procedures = [self.procedure(method) for method in self.methods]
        if isinstance(procedures[0], OnUnits):
            return procedures[0].definition.seconds * len({m.level for m in self.methods})
        # The levels of an interval share their work, as do the methods of one family.
        shared = {
            (procedure.family, method.parameter, method.c): self.model.seconds(procedure)
            for procedure, method in zip(procedures, self.methods, strict=True)
        }
        return sum(shared.values())


@dataclass(frozen=True, eq=False)
class Origin:
    """What names results to their user, and has no bearing on their numbers."""

    name: str
    prior_labels: Mapping[Prior, str]
    data: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(Origin):
    analyses: tuple[Analysis, ...]
    settings: Mapping[str, Any]
    """As written, with the defaults that were filled in."""
    comparing: Comparing
    audit: int = 0
    chunk_size: int | None = None

    @property
    def scenarios(self) -> list[Scenario]:
        return list(dict.fromkeys(analysis.scenario for analysis in self.analyses))
