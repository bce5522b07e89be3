"""Users' estimators, intervals and losses, as methods like any other."""

import copy
import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import repeat
from typing import Any, cast

import numpy as np

from stepstress.data.design import Design
from stepstress.inference.bayesian import Bayes
from stepstress.inference.evidence import Evidence
from stepstress.inference.losses import Loss
from stepstress.inference.notes import Note, note_where
from stepstress.inference.procedure import (
    ByLevels,
    Columns,
    Estimator,
    Levels,
    Method,
    Need,
    Procedure,
)
from stepstress.inference.results import Limits
from stepstress.models.aliases import same_parameter
from stepstress.models.base import Model
from stepstress.numerics.arrays import Array
from stepstress.plugins.calling import call, fault
from stepstress.plugins.definitions import Definition

NO_ANSWER = Note("plugin-has-no-answer", "the plugin has no answer for this sample")


def procedure_of(definition: Definition) -> Procedure:
    if definition.kind == "loss":
        loss = Loss(partial(_loss, definition), partial(_minimiser, definition), by_moments=False)
        return Bayes(definition.name, Need.POSTERIOR, loss)
    kind = _OwnEstimator if definition.kind == "estimator" else _OwnInterval
    return kind(definition.name, Need.NOTHING, definition=definition)


@dataclass(frozen=True, kw_only=True)
class OnUnits(Procedure):
    """A function of each test's units, and not of a model's summary of them."""

    definition: Definition

    @property
    def random(self) -> bool:
        return self.definition.takes("rng")

    def suits(self, parameter: str) -> bool:
        named = self.definition.parameters or [parameter]
        return any(same_parameter(parameter, name) for name in named)

    def answers(self, batch: Evidence, names: Sequence[str], width: int, *level: float) -> Array:
        """The `width` numbers returned for each name: (names, width, samples)."""
        definition, design = self.definition, _read_only(batch.model.design)
        found = np.full((len(names), width, batch.size), np.nan)
        for row, (test, extras) in enumerate(zip(batch.tests(), self._extras(batch), strict=False)):
            returned = call(definition, definition.function, row, test, design, *level, **extras)
            if returned is not None:
                for at, name in enumerate(names):
                    found[at, :, row] = self._numbers(returned, name, width, row)
        return found

    def _extras(self, batch: Evidence) -> Iterator[dict[str, Any]]:
        use = {"use": cast(Model, batch.model).law.use} if self.definition.takes("use") else {}
        if not self.random:
            return repeat(use)
        return (use | {"rng": rng} for rng in batch.streams.generators(f"plugin {self.name}"))

    def _numbers(self, returned: Any, name: str, width: int, row: int) -> list[float]:
        try:
            value = _entry(returned, name)
            parts = [value] * width if value is None or width == 1 else value
            numbers = [_to_float(part) for part in parts]
            if len(numbers) == width and not numbers[0] > numbers[-1]:
                return numbers
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            pass
        wanted = f"{{{name!r}: {'a number' if width == 1 else '(low, high)'}}}"
        raise fault(self.definition, f"returned {_shown(returned)}, not {wanted} or None", row)


@dataclass(frozen=True, kw_only=True)
class _OwnEstimator(OnUnits, Estimator):
    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        found = self.answers(batch, [method.parameter for method in methods], 1)[:, 0]
        return [{"estimate": x, "note": note_where(np.isnan(x), NO_ANSWER)} for x in found]


@dataclass(frozen=True, kw_only=True)
class _OwnInterval(OnUnits, ByLevels):
    def limits(self, batch: Evidence, wanted: Levels) -> Mapping[tuple[str, str], Limits]:
        names = [name for name, _ in wanted]
        levels = dict.fromkeys(level for own in wanted.values() for level in own.tolist())
        # Twice a one-sided tail is rarely exact in binary, and a function may look a level up.
        found = {level: self.answers(batch, names, 2, round(level, 14)) for level in levels}
        limits = {}
        for at, (key, own) in enumerate(wanted.items()):
            lower, upper = np.stack([found[level][at] for level in own.tolist()], axis=1)
            limits[key] = Limits(
                lower, upper, note_where(np.isnan(lower) | np.isnan(upper), NO_ANSWER)
            )
        return limits


def _entry(returned: Mapping[str, Any], name: str) -> Any:
    """What a function returned for a parameter, under any of that parameter's names."""
    if name in returned:
        return returned[name]
    for key, value in returned.items():
        if same_parameter(key, name):
            return value
    raise KeyError(name)


def _read_only(design: Design) -> Design:
    """A copy that a function cannot change, for the next sample or for the next method."""
    design = copy.deepcopy(design)
    for profile in design.profiles:
        for array in (profile.bounds, profile.first, profile.last):
            array.flags.writeable = False
    return design


def _to_float(value: Any) -> float:
    """`float` alone would read text, and take the real part of a complex number of NumPy's."""
    if isinstance(value, np.ndarray):
        value = value[()]
    if isinstance(value, str | bytes | np.ndarray | np.complexfloating):
        raise TypeError
    return math.nan if value is None else float(value)


def _shown(returned: Any) -> str:
    try:
        return reprlib.repr(returned)
    except ValueError:  # Python will not write out a whole number of over 4,300 digits.
        return "a number of thousands of digits"


def _one_number(definition: Definition, function: Any, row: int | None, *arguments: Any) -> float:
    returned = call(definition, function, row, *arguments)
    try:
        return _to_float(returned)
    except (OverflowError, TypeError, ValueError):
        raise fault(definition, f"gave {_shown(returned)}, not a number", row) from None


def _loss(definition: Definition, theta: Array, d: Array, c: float) -> Array:
    """One pair at a time, so that the user's function may branch, or use `math`."""
    pairs = np.broadcast(theta, d)
    losses = [
        math.nan
        if any(map(math.isnan, pair))
        else _one_number(definition, definition.function, None, *pair)
        for pair in pairs
    ]
    return np.reshape(losses, pairs.shape)


def _minimiser(definition: Definition, law: Any, c: float) -> Array:
    moments = cache(lambda power: law.mean() if power == 1 else np.exp(law.log_moment(power)))

    def estimate(row: int) -> float:
        def moment(power: float) -> float:
            used.append(moments(power)[row])
            return used[-1]

        used: list[float] = []
        value = _one_number(definition, definition.estimate, row, moment)
        return value if np.isfinite(used).all() else math.nan

    return np.array([estimate(row) for row in range(law.posterior.size)])
