"""The geometric model, as campaigns and fits see it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from stepstress.data.censoring import Irregular, TypeI
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.atoms import Resamples
from stepstress.inference.bayesian import EQUAL_TAILED, HPD, Bayes
from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.results import Parameter, Truth
from stepstress.inference.streams import Streams
from stepstress.models.base import Model, Reference, Samples
from stepstress.models.geometric import sample_space
from stepstress.models.geometric.conditional import ConditionalTest
from stepstress.models.geometric.exact import MAX_EXACT_SIZE
from stepstress.models.geometric.fit import INCOMPLETE, GeometricFit
from stepstress.models.geometric.options import GeometricOptions
from stepstress.models.geometric.parameters import ACCELERATION, StepParameter, step_parameter
from stepstress.models.geometric.posterior import MAX_COMPONENTS, GeometricPosterior
from stepstress.models.geometric.priors import UNIFORM, Dirichlet, IndependentBetas
from stepstress.models.geometric.resampling import MAX_IDEAL_SIZE, drawn_bootstrap, ideal_bootstrap
from stepstress.models.law import StressLaw
from stepstress.numerics.arrays import Array

MAX_SERIES_TERMS = 20_000


class Geometric(Model):
    revision = 1
    provides = ~Need.SURFACE
    # Ties leave progressive censoring undefined: two failures in a cycle would share a removal.
    schemes = ("type-i", "type-ii", "hybrid-i", "hybrid-ii", "irregular")
    priors = (Dirichlet, IndependentBetas)
    Options = GeometricOptions
    default_prior = UNIFORM
    discrete = True
    batch_size = 1000

    def __init__(self, design: Design, options: Any, law: StressLaw) -> None:
        super().__init__(design, options, law)
        if not design.changes:
            raise InputError(
                "the geometric model needs the time of a stress change", key="w1/changes"
            )

    @property
    def formula(self) -> str:
        return "A working unit fails in each cycle of step k with probability pk."

    @property
    def truth_names(self) -> tuple[str, ...]:
        return tuple(f"p{step + 1}" for step in range(self.design.steps))

    @property
    def parameter_names(self) -> tuple[str, ...]:
        numbers = range(1, self.design.steps + 1)
        forms = ("p{}", "mean{}", "survival{}(x)")
        return (*(form.format(number) for form in forms for number in numbers), ACCELERATION.name)

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Parameter:
        return ACCELERATION if stem == ACCELERATION.name else step_parameter(name, stem, argument)

    def refusal(self, method: Procedure, parameter: Parameter) -> str | None:
        if parameter is ACCELERATION and method.needs not in Need.MLE | Need.PROFILE:
            return "acceleration has only the MLE, a profile interval and the likelihood-ratio test"
        if method.bayesian and self.design.steps != 2:
            return "the geometric model's priors are for a test with two steps"
        ideal = Need.RESAMPLES in method.needs and not self.draws(method)
        if ideal or method.needs & (Need.EXACT | Need.EXPECTED):
            assert isinstance(parameter, StepParameter)
            return self._conditional_refusal(method, parameter.step, ideal)
        return super().refusal(method, parameter)

    def _conditional_refusal(self, method: Procedure, step: int, ideal: bool) -> str | None:
        if self._test is None:
            needs = "needs two steps and Type-I censoring at a time w2 after w1"
            if isinstance(self.design.censoring, Irregular):
                needs += ", but some survivors left earlier"
            if method.needs & (Need.EXACT | Need.EXPECTED):
                return f"{method.name} {needs}; use profile"
            return f"`resamples: exact` {needs}; give a number of resamples, or use profile"
        size = self._test.steps[step].size
        large = f"n * n * (cycles in step {step + 1}) = {size:,} is past the limit of"
        if Need.EXACT in method.needs and size > MAX_EXACT_SIZE:
            return f"{large} {MAX_EXACT_SIZE:,} for {method.name}; use profile"
        if ideal and size > MAX_IDEAL_SIZE:
            return (
                f"{large} {MAX_IDEAL_SIZE:,} for `resamples: exact`; give a number of resamples, "
                "or use profile"
            )
        return None

    def draws(self, method: Procedure) -> int | None:
        return None if self.options.resamples == "exact" else super().draws(method)

    def seconds(self, method: Procedure) -> float:
        survived = min(self.design.n * self.design.changes[0], 2 * MAX_COMPONENTS)
        if method.bayesian:
            by_series = isinstance(method, Bayes) and not method.loss.by_moments
            passes = 300 if by_series else {HPD: 200, EQUAL_TAILED: 15}.get(method, 5)
            return 1e-8 * passes * (30 + survived)
        if self._test is None:
            return super().seconds(method) if Need.RESAMPLES in method.needs else 1e-5
        size = min(max(step.size for step in self._test.steps), MAX_EXACT_SIZE)
        if Need.EXACT in method.needs:
            return 2e-5 + 1.5e-8 * size
        if self.draws(method):
            return self.options.resamples * (6e-7 + 1e-8 * self.design.n)
        return 1e-5 + (1e-7 * size if Need.RESAMPLES in method.needs else 0)

    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        """A geometric life is an exponential one with rate -log(1 - p), rounded up."""
        design, time = self.design, np.zeros(hazard.shape)
        for name, duration in zip(self.truth_names, design.durations, strict=True):
            rate = -np.log1p(-np.clip(truth[name], 1e-290, 1 - 1e-16))
            time += np.clip(hazard / rate, 0, duration)
            hazard = hazard - rate * duration
        return np.maximum(np.ceil(time), 1)

    def summarise(self, units: Units) -> Samples:
        design = self.design
        exposure = [
            (units.count * np.clip(units.time - start, 0, duration)).sum(axis=1)
            for start, duration in zip(design.starts, design.durations, strict=True)
        ]
        return {"failures": units.failures(design.changes), "exposure": np.column_stack(exposure)}

    def fit(self, samples: Samples) -> GeometricFit:
        return GeometricFit(samples, self._test)

    def bootstrap(
        self, fit: GeometricFit, parameters: Sequence[Parameter], streams: Streams
    ) -> Iterator[tuple[Array, list[Resamples]]]:
        """Given a failure at each stress, where the design allows that."""
        count, in_steps = self.options.resamples, cast(Sequence[StepParameter], parameters)
        if self._test is None:
            parts = super().bootstrap(fit, parameters, streams)
            yield from (part for part in parts if fit.failures[part[0]].all())
        elif count == "exact":
            yield from ideal_bootstrap(self._test, fit, in_steps)
        else:
            yield from drawn_bootstrap(self._test, fit, in_steps, streams, count)
        if len(rows := np.flatnonzero(~fit.failures.all(axis=1))):
            nothing = np.zeros((len(rows), 1))
            yield rows, [Resamples(nothing, nothing, nothing, INCOMPLETE)] * len(parameters)

    def posterior(self, samples: Samples, prior: Any, streams: Streams) -> GeometricPosterior:
        return GeometricPosterior(samples, prior)

    @property
    def widths(self) -> tuple[int, int] | None:
        """The cycles in each step, if this is a two-step test that stops at a fixed time."""
        design = self.design
        simple = design.steps == 2 and isinstance(design.censoring, TypeI)
        if not (simple and design.changes[0] < design.end < math.inf):
            return None
        return int(design.changes[0]), int(design.end - design.changes[0])

    @cached_property
    def _test(self) -> ConditionalTest | None:
        return ConditionalTest(self.design.n, self.widths) if self.widths else None

    def sample_space_size(self, conditional: bool) -> int:
        if not self.widths:
            raise InputError(
                "only a test with two steps and Type-I censoring at w2 can be enumerated; "
                "give a number of replicates"
            )
        return sample_space.sample_space_size(self.design.n, self.widths, int(conditional))

    def enumerate(self, truth: Mapping[str, float], conditional: bool) -> tuple[Samples, Array]:
        assert self.widths
        p = (truth["p1"], truth["p2"])
        return sample_space.enumerate_samples(self.design.n, self.widths, p, int(conditional))

    def representatives(self, samples: Samples) -> Units:
        """Each step's failures are as close together as their total time allows."""
        assert self.widths
        failures, exposure = samples["failures"].astype(np.int64), samples["exposure"]
        through = self.design.n - failures.cumsum(axis=1)
        cycles = np.rint(exposure).astype(np.int64) - through * self.widths
        each, longer = np.divmod(cycles, np.maximum(failures, 1))
        time = self.design.starts + each
        end = np.full((len(time), 1), self.design.end)
        count = np.hstack([failures - longer, longer, through[:, 1:]])
        failed = np.broadcast_to(np.arange(5) < 4, count.shape)
        return Units(np.hstack([time, time + 1, end]), failed, count)

    def check_audit(self) -> None:
        terms = self.design.n**2 * self.design.changes[0]
        if terms > MAX_SERIES_TERMS:
            raise InputError(
                f"the series has up to n * n * w1 = {terms:,.0f} terms a sample, past the limit "
                f"of {MAX_SERIES_TERMS:,}; audit a smaller design"
            )

    def reference(self, sample: Samples, prior: Any, parameter: Parameter) -> Reference:
        from stepstress.models.geometric.series import Series  # Only an audit needs mpmath.

        assert isinstance(parameter, StepParameter)
        return Series(sample, prior, parameter)
