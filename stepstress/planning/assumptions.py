"""What the engineer believes, in any of its forms, as a model's truth."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from stepstress.errors import InputError, located, unknown
from stepstress.models.law import BOLTZMANN, THERMAL, StressLaw
from stepstress.models.lifetimes.base import LogLocationScale
from stepstress.numerics.arrays import Array
from stepstress.planning.information import failed_by, z_when
from stepstress.schema import show, to_number

Values = Mapping[str, float]
Ranges = Mapping[str, tuple[float, float]]
"""A value that is known has equal ends."""

SHAPES = {"shape": -1, "sigma": 1}
"""The power of each that gives sigma."""
SLOPES = ("slope", "activation_energy", "acceleration", "fail_at_top")
"""Given the life at use, each of these says how fast it falls with stress."""
_MAX_RANGES = 4
_WIDEST_LOG = 200.0


def read_ranges(assumed: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for written, value in assumed.items():
        name = str(written).replace(" ", "")
        with located(f"assume {name}"):
            ends = value.split("..") if isinstance(value, str) else np.ravel(value).tolist()
            if name in ranges or (isinstance(value, list) and str in map(type, value)):
                raise InputError("is given twice; write a range as LOW..HIGH")
            if len(ends) not in (1, 2) or "..." in str(value):
                raise InputError(f"must be a number or a range LOW..HIGH, not {show(value)}")
            try:
                low, high = to_number(ends[0]), to_number(ends[-1])
            except ValueError as error:
                raise InputError(str(error)) from None
            if low > high:
                raise InputError(f"write the lower end first: {show(high)}..{show(low)}")
            least, most = _limits(name)
            if low <= least or high >= most:
                wanted = "a chance between 0 and 1" if most == 1 else "positive"
                raise InputError(f"must be {wanted}, not {show(value)}")
        ranges[name] = (low, high)
    if sum(low < high for low, high in ranges.values()) > _MAX_RANGES:
        raise InputError(f"at most {_MAX_RANGES} values may be ranges", key="assume")
    return ranges


def centre_and_corners(ranges: Ranges) -> list[Values]:
    """The centre comes first, and is alone if every value is known."""
    centre = {name: _middle(name, *ends) for name, ends in ranges.items()}
    ends = product(*(dict.fromkeys(pair) for pair in ranges.values()))
    corners = [dict(zip(ranges, values, strict=True)) for values in ends]
    return [centre, *corners] if len(corners) > 1 else [centre]


def _limits(name: str) -> tuple[float, float]:
    if re.fullmatch(r"fail_at_\w+|p\d+", name):
        return 0, 1
    signed = name in ("intercept", "slope", "activation_energy")
    return -math.inf if signed else 0, math.inf


def _middle(name: str, low: float, high: float) -> float:
    """On the scale on which doubt is even: the odds of a chance, and the log of a life."""
    least, most = _limits(name)
    if low == high or least < 0:
        return (low + high) / 2
    if most == 1:
        return float(expit(logit([low, high]).mean()))
    return math.sqrt(low) * math.sqrt(high)


@dataclass(frozen=True)
class Span:
    """The stresses that a test may use. Their standard scale is 0 at use and 1 at `top`."""

    law: StressLaw
    use: float
    top: float

    def standard(self, stress: ArrayLike) -> Array:
        at_use, at_top = self.x
        return (self.law.x(stress) - at_use) / (at_top - at_use)

    def stress_at(self, standard: Array) -> Array:
        """Close to the inverse of `standard`, which is all that a search needs."""
        return np.interp(standard, *self._table)

    def offset(self, stress: ArrayLike) -> Array:
        return self.law.terms[0].offset(np.asarray(stress, dtype=float))

    @cached_property
    def x(self) -> Array:
        return self.law.x([self.use, self.top])

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        stress = self.use + (self.top - self.use) * np.linspace(0, 1, 4001) ** 3
        stress[-1] = self.top
        return self.standard(stress), stress


@dataclass(frozen=True)
class _Form:
    """An assumption says that `row` times (intercept, slope) is `forward(value)`."""

    row: tuple[float, float]
    forward: Callable[[float], float]
    inverse: Callable[[float], float]


@dataclass(frozen=True)
class Forms:
    """The ways to state the line of a life-stress law. Any two that differ in kind fix it."""

    family: LogLocationScale
    shape: str | None
    span: Span
    end: float
    whole_cycles: bool

    def truth(self, values: Values) -> dict[str, float]:
        forms = {name: self._form(name, values) for name in values if name != self.shape}
        names = " and ".join(forms)
        if len(forms) != 2:
            raise InputError(
                f"{'too little' if len(forms) < 2 else 'too much'} is assumed"
                f"{f' ({show(list(forms))[1:-1]})' if forms else ''}: give two values that fix how "
                "life falls with stress, such as fail_at_use and fail_at_top, or life(0.1) and "
                f"{'activation_energy' if self._thermal else 'slope'}"
            )
        rows = np.array([form.row for form in forms.values()])
        if rows[0, 0] * rows[1, 1] == rows[0, 1] * rows[1, 0]:
            both = "the life at use" if rows[0, 0] else "how fast life falls"
            other = "fail_at_top or slope" if rows[0, 0] else "life(0.1) or fail_at_use"
            raise InputError(f"{names} both say {both}; replace one of them with {other}")
        line = np.linalg.solve(rows, [form.forward(values[name]) for name, form in forms.items()])
        stresses = [self.span.use, self.span.top]
        at_use, at_top = line[0] + line[1] * self.span.x + self.span.offset(stresses)
        stated = show({name: values[name] for name in forms})
        if at_top >= at_use - 1e-9:
            sign = "negative" if self.span.x[1] > self.span.x[0] else "positive"
            raise InputError(
                f"with {stated}, life does not fall as the stress rises, so a higher stress would "
                "not speed the test; fail_at_top must be above fail_at_use, acceleration above 1, "
                f"and under this law the slope{' or activation_energy' * self._thermal} {sign}"
            )
        if not max(abs(at_use), abs(at_top)) < _WIDEST_LOG:
            raise InputError(
                f"with {stated}, ln(scale) is {at_use:.4g} at use and {at_top:.4g} at the top "
                "stress, which no test can span; check the units of the stress and the slope"
            )
        shape = {self.shape: values[self.shape]} if self.shape else {}
        return {"intercept": float(line[0]), "slope": float(line[1]), **shape}

    @np.errstate(over="ignore")
    def restate(self, truth: Values, names: list[str]) -> dict[str, float]:
        """The same belief in other forms."""
        line, stated = np.array([truth["intercept"], truth["slope"]]), dict(truth)
        for name in set(names) - truth.keys():
            form = self._form(name, truth)
            stated[name] = float(form.inverse(line @ form.row))
        return {name: stated[name] for name in names}

    @property
    def usual(self) -> list[str]:
        shape = [self.shape] if self.shape else []
        chances = ["fail_at_use", "fail_at_top"] * math.isfinite(self.end)
        energy = ["activation_energy"] * self._thermal
        return [*shape, "life(0.1)", *chances, "acceleration", *energy, "intercept", "slope"]

    def sigma(self, values: Values) -> float | None:
        if self.shape is None:
            return None
        if self.shape not in values:
            raise InputError(f"this model needs a value for {self.shape}, the scatter of lives")
        if not 0.01 <= values[self.shape] <= 100:
            raise InputError(f"{self.shape} must be from 0.01 to 100")
        return values[self.shape] ** SHAPES[self.shape]

    @property
    def _thermal(self) -> bool:
        return self.span.law.name in THERMAL

    def _form(self, name: str, values: Values) -> _Form:
        family, span = self.family, self.span
        stems = [
            *self.usual,
            "fail_at_use",
            "fail_at_top",
            "scale",
            *["mean"] * (not self.whole_cycles),
        ]
        life = re.fullmatch(r"life\((.*)\)|B(\d*\.?\d+)", name)
        if name not in stems and not life:
            if name == "activation_energy":
                raise InputError(f"{name} is for the arrhenius and eyring laws; give slope")
            if name in SHAPES:
                raise InputError(f"this model has {self.shape or f'no {name}'}")
            raise InputError(unknown("assumption", name, dict.fromkeys(stems)))
        sigma = self.sigma(values) or 1.0
        if name in ("intercept", "slope", "activation_energy"):
            slope = BOLTZMANN if name == "activation_energy" else 1.0
            return _Form((1.0, 0.0) if name == "intercept" else (0.0, slope), float, float)
        if name == "acceleration":
            shift = float(span.offset(span.use) - span.offset(span.top))
            return _log_form((0.0, span.x[0] - span.x[1]), shift)
        at_top = name == "fail_at_top"
        row = (1.0, span.x[int(at_top)])
        shift = float(span.offset(span.top if at_top else span.use))
        if life:
            fraction = _fraction(name, life[1] or f"{life[2]}e-2")
            return _log_form(row, shift + sigma * z_when(family, fraction))
        if name in ("scale", "mean"):
            excess = (
                float(family.log_mean({key: np.array(x) for key, x in values.items()}))
                if name == "mean"
                else 0.0
            )
            return _log_form(row, shift + excess)
        if math.isinf(self.end):
            raise InputError(f"{name} is the chance of failing by the end of the test; give `end`")
        log_end = math.log(self.end) - shift
        return _Form(
            row,
            lambda chance: log_end - sigma * z_when(family, chance),
            lambda line: float(failed_by(family, np.array((log_end - line) / sigma))),
        )


def _log_form(row: tuple[float, float], shift: float) -> _Form:
    return _Form(row, lambda value: math.log(value) - shift, lambda line: np.exp(line + shift))


def _fraction(name: str, text: str) -> float:
    try:
        if 0 < to_number(text) < 1:
            return to_number(text)
    except ValueError:
        pass
    raise InputError(f"the fraction in {name} must be between 0 and 1; the B10 life is life(0.1)")
