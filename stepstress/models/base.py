"""What every model provides. A model knows nothing of losses, intervals, jobs or storage."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import numpy as np

from stepstress.data.censoring import Irregular, MultiplyTypeII
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.errors import InputError, unknown
from stepstress.inference.atoms import Resamples
from stepstress.inference.evidence import Samples as Samples
from stepstress.inference.likelihood import Fit
from stepstress.inference.methods import METHODS
from stepstress.inference.posterior import Posterior
from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.resampling import Refits, repeat
from stepstress.inference.results import Parameter, Truth
from stepstress.inference.streams import Streams
from stepstress.models.law import StressLaw
from stepstress.numerics.arrays import Array
from stepstress.schema import Schema, to_number


class Prior(Schema):
    """A prior family; its fields are the keys that users write."""

    family: ClassVar[str]

    @property
    def proper(self) -> bool:
        return True

    def draw(self, generator: np.random.Generator) -> dict[str, float]:
        """One truth from this prior, if it is proper. See also `Model.draw`."""
        raise NotImplementedError


class Reference(Protocol):
    """One sample's marginal posterior, computed slowly and independently for an audit."""

    def log_moment(self, power: float) -> float: ...

    def cdf(self, x: float) -> float: ...


def split_name(name: str) -> tuple[str, str | None]:
    """The stem of a parameter's name, and what it has in brackets. `B10` is `life(0.1)`."""
    if b_life := re.fullmatch(r"\s*B(\d+\.?\d*)\s*", name):
        return "life", f"{b_life[1]}e-2"
    match = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", name)
    return (match[1], match[2]) if match else (name, None)


def tidy_name(name: str) -> str:
    """A parameter's name with no spaces, but for those within a stress's name: `slope(Bias V)`."""
    stem, text = split_name(name)
    if text is None or stem not in ("slope", "activation_energy", "acceleration"):
        return name.replace(" ", "")
    if stem == "acceleration":
        text = re.sub(r"\s*([,=])\s*", r"\1", text)
    return f"{stem}({text.strip()})"


class Model(ABC):
    """A lifetime model for one design. The constructor refuses a design that it cannot serve."""

    revision: ClassVar[int]
    """Part of the name of every stored result: raise it whenever the model's numbers change."""
    provides: ClassVar[Need]
    own_methods: ClassVar[tuple[Procedure, ...]] = ()
    """Those that it offers beside the general ones whose needs it provides."""
    schemes: ClassVar[tuple[str, ...]]
    """The censoring schemes that it is well defined under."""
    priors: ClassVar[tuple[type[Prior], ...]] = ()
    Options: ClassVar[type[Schema]] = Schema
    """Study keys of its own. They may change how samples are analysed, never the samples."""
    option_scope: ClassVar[dict[str, Need]] = {"resamples": Need.RESAMPLES}
    """An option that bears only on methods with a need: the others keep their stored results."""
    discrete: ClassVar[bool] = False
    takes_law: ClassVar[bool] = False
    default_prior: ClassVar[Prior | None] = None
    default_estimators: ClassVar[tuple[str, ...]] = ("mle",)
    posterior_estimator: ClassVar[str] = "squared"
    """What a prior adds to the default estimators."""
    default_intervals: ClassVar[tuple[str, ...]] = ("profile",)
    batch_size: int = 500
    """Simulated samples analysed in one call. An instance may lower it, to save memory."""
    posterior_batch_size: ClassVar[int | None] = None
    """The same under a prior, if posteriors need more memory than fits."""

    def __init__(self, design: Design, options: Any, law: StressLaw) -> None:
        self.design, self.options, self.law = design, options, law
        if design.general and not self.takes_law:
            raise InputError(
                f"this model is for one profile of steps with exact times, not for "
                f"{design.general}; use weibull, lognormal or exponential with a `law`",
                key="model",
            )
        if design.censoring.scheme not in self.schemes:
            offered = ", ".join(scheme for scheme in self.schemes if scheme != Irregular.scheme)
            cause = " (missing ranks)" if isinstance(design.censoring, MultiplyTypeII) else ""
            raise InputError(
                f"this model is not defined under {design.censoring.scheme} censoring{cause}; "
                f"it takes {offered}",
                key="censoring",
            )
        for key, value in {"stress": design.stress, **law.settings()}.items():
            if not self.takes_law and value is not None:
                raise InputError(
                    "needs a life-stress law: give `law` and `stress`, with the weibull, "
                    "lognormal, exponential or geometric model",
                    key=key,
                )
        if self.discrete:
            for key, times in design.set_times.items():
                for time in (time for time in times if time != np.floor(time)):
                    message = f"{time:g} is not a whole number of cycles, which this model counts"
                    raise InputError(message, key=key)

    @classmethod
    def build(cls, design: Design, options: Mapping[str, Any], law: StressLaw) -> Self:
        return cls(design, cls.Options.parse(options), law)

    @classmethod
    @cache
    def methods(cls) -> dict[str, Procedure]:
        general = (own for own in METHODS.values() if own.needs in cls.provides)
        return {procedure.name: procedure for procedure in (*general, *cls.own_methods)}

    @property
    @abstractmethod
    def formula(self) -> str:
        """The model in a line or two of plain text, in the names of its parameters."""

    @property
    @abstractmethod
    def truth_names(self) -> tuple[str, ...]:
        """The model's own parameters: the keys of a truth."""

    @property
    @abstractmethod
    def parameter_names(self) -> tuple[str, ...]:
        """All that can be estimated, with a letter for any argument: `survival(t)`."""

    @property
    def default_parameters(self) -> tuple[str, ...]:
        return self.truth_names

    def parameter(self, name: str) -> Parameter:
        """The parameter that a user calls `name`."""
        forms = {form.partition("(")[0]: form for form in self.parameter_names}
        stem, text = split_name(name)
        if stem not in forms:
            raise InputError(unknown("parameter", name, self.parameter_names))
        if ("(" in forms[stem]) != (text is not None):
            raise InputError(f"write {name!r} as {forms[stem]}")
        try:
            argument = None if text is None else to_number(text)
        except ValueError as error:
            raise InputError(f"the argument of {name} {error}") from None
        return self.define_parameter(name, stem, argument)

    @abstractmethod
    def define_parameter(self, name: str, stem: str, argument: float | None) -> Parameter:
        """Build one of `parameter_names`, refusing an argument that makes no sense."""

    def check_truth(self, truth: Mapping[str, float]) -> None:
        """Refuse a truth outside the parameters' ranges."""
        for name, value in truth.items():
            self.parameter(name).check(value, f"truth.{name}:")

    def check_prior(self, prior: Any) -> None:  # noqa: B027
        """Refuse one of `priors` that does not suit this design or law."""

    def draw(self, prior: Any, generator: np.random.Generator) -> dict[str, float]:
        """One truth from a prior, whose meaning may depend on the design and the law."""
        return prior.draw(generator)

    def check_estimable(self) -> None:
        """Refuse a design that can be simulated, but not fitted without a prior."""
        return

    def options_for(self, methods: Sequence[Procedure]) -> dict[str, Any]:
        """The options that bear on these methods, and so are part of their results' key."""
        return {
            key: value
            for key, value in self.options.settings().items()
            if any(self.option_scope.get(key, Need.NOTHING) in own.needs for own in methods)
        }

    def preferred_intervals(self, observed: Units | None, to_sign: bool) -> Sequence[str]:
        """Those used if none is named: for an `observed` test if any, and `to_sign` a verdict."""
        return self.default_intervals

    def refusal(self, method: Procedure, parameter: Parameter) -> str | None:
        """Why one of `methods` cannot be used for this parameter and design, if it cannot."""
        if Need.RESAMPLES in method.needs and (reason := self.why_not_repeatable):
            return f"a bootstrap repeats the test, which it cannot do when {reason}, or use profile"
        return None

    @property
    def why_not_repeatable(self) -> str | None:
        """Why the test cannot be simulated, and what would allow it."""
        if isinstance(self.design.censoring, Irregular):
            return "survivors left at times of their own; name the censoring scheme"
        if self.design.inspections and not self.design.inspections.scheduled:
            return "the times of the inspections are not known; give `inspections`"
        return None

    def draws(self, method: Procedure) -> int | None:
        """How many random draws the method's answer for a given sample rests on, if any."""
        return self.options.resamples if Need.RESAMPLES in method.needs else None

    def revision_of(self, method: Procedure) -> int:
        """Return the revision of a method's results for this design: 0 if it was never mended."""
        return method.revision

    def seconds(self, method: Procedure) -> float:
        """Rough CPU time of a method for one sample and parameter, to size jobs by."""
        if Need.RESAMPLES in method.needs:
            return 1e-6 * self.design.n * self.options.resamples
        return 1e-4 if method.bayesian else 2e-6 * self.design.n

    @abstractmethod
    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        """When the cumulative hazard reaches `hazard` (samples, units); truths are (samples, 1)."""

    def simulate(self, truth: Truth, exponentials: Array) -> Units:
        """Run a test for each row of standard exponentials, one for each possible failure."""
        columns = {name: np.reshape(value, (-1, 1)) for name, value in truth.items()}
        return self.design.run(exponentials, lambda hazard: self.lifetimes(columns, hazard))

    @abstractmethod
    def summarise(self, units: Units) -> Samples: ...

    @abstractmethod
    def fit(self, samples: Samples) -> Fit: ...

    def bootstrap(
        self, fit: Any, parameters: Sequence[Parameter], streams: Streams
    ) -> Iterator[tuple[Array, list[Resamples]]]:
        """Some samples at a time: their numbers, and their resamples of each parameter.

        This is the parametric bootstrap: the same test, run again at the MLE.
        """

        def centres_and_errors(refits: Refits) -> Array:
            normals = map(refits.fit.normal, parameters)
            return np.array([(normal.centre, normal.error) for normal in normals])

        count, left = self.options.resamples, np.ones(len(streams.replicates), dtype=bool)
        for rows, found in repeat(
            self, fit.to_repeat, streams, "bootstrap", count, centres_and_errors
        ):
            left[rows] = False
            yield rows, [Resamples(centre, error, np.ones(centre.shape)) for centre, error in found]
        if left.any():
            nothing = np.full((left.sum(), 1), np.nan)
            yield (
                np.flatnonzero(left),
                [Resamples(nothing, nothing, np.zeros(nothing.shape))] * len(parameters),
            )


@runtime_checkable
class Bayesian(Protocol):
    def posterior(self, samples: Samples, prior: Any, streams: Streams) -> Posterior:
        """The posterior under an instance of one of the model's `priors`."""


@runtime_checkable
class Enumerable(Protocol):
    def sample_space_size(self, conditional: bool) -> int:
        """How many different samples there are; `conditional` on a failure at each stress."""

    def enumerate(self, truth: Mapping[str, float], conditional: bool) -> tuple[Samples, Array]:
        """Every sample, in a fixed order, and its probability."""

    def representatives(self, samples: Samples) -> Units:
        """For each sample, one of the tests that have its statistics."""


@runtime_checkable
class Auditable(Protocol):
    def check_audit(self) -> None:
        """Refuse an audit that `reference` cannot serve."""

    def reference(self, sample: Samples, prior: Any, parameter: Parameter) -> Reference: ...
