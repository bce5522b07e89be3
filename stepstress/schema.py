"""Validated settings: how numbers are spelt, how lists fan out, and how mistakes are worded."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from itertools import product
from typing import Annotated, Any, Literal, Self, TypeVar, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo

from stepstress.errors import InputError, unknown

MAX_GRID = 20_000

T = TypeVar("T")


def to_number(value: Any) -> float:
    """A finite number, which may be spelt 1e-4 or 1/3."""
    try:
        numerator, slash, denominator = str(value).partition("/")
        number = float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"must be a number such as 0.05, 1e-4 or 1/3, not {value!r}")
    return number


def to_limit(value: Any) -> float:
    """A number, or an infinite one."""
    word = str(value).lower().replace(".inf", "inf")
    return float(word) if word in ("inf", "-inf") else to_number(value)


def to_whole(value: Any) -> int:
    if str(value).isdecimal():
        return int(value)
    number = to_number(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {value!r}")
    return int(number)


def show(value: Any) -> str:
    """A setting as a user would write it. Different numbers never look the same."""
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key}={{{show(item)}}}" if isinstance(item, Mapping) else f"{key}={show(item)}"
            for key, item in value.items()
        )
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(show, value))}]"
    if not isinstance(value, float):
        return str(value)
    text = repr(float(value)).removesuffix(".0")
    return (len(text) > 12 and _as_fraction(value)) or text


def significant(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


def plain(number: float) -> float:
    """5.0 as 5, which is how SQLite returns it."""
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


@lru_cache
def _as_fraction(number: float) -> str | None:
    fraction = Fraction(number).limit_denominator(100)
    return str(fraction) if float(fraction) == number else None


Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Whole = Annotated[int, BeforeValidator(to_whole), Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]


def as_list(value: Any, depth: int = 0) -> list[Any]:
    """The values that a setting fans out to; one value of it is `depth` lists deep."""
    if isinstance(value, range) or hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if not isinstance(value, list | tuple):
        return [value]
    if depth and not any(isinstance(item, list | tuple) for item in value):
        return [value]
    return list(value)


Several = Annotated[list[T], BeforeValidator(as_list)]
Limit = Annotated[float, BeforeValidator(to_limit)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]


@dataclass(frozen=True)
class Flag:
    """How a setting is written on the command line, if not as `--its-key NAME`, once.

    `commas` is `1,2,3`. A `repeated` flag gives a list, and its `name` may be the singular.
    `pairs` are NAME=VALUE, repeated. With `yaml`, a value in braces is a mapping. A flag that
    is `off` takes no value, and makes its setting false.
    """

    metavar: str = "NAME"
    form: Literal["one", "commas", "repeated", "pairs", "values-or-pairs", "off"] = "one"
    name: str | None = None
    yaml: bool = False

    @classmethod
    def of(cls, field: FieldInfo) -> "Flag":
        return next((item for item in field.metadata if isinstance(item, Flag)), cls())

    def spelling(self, key: str) -> str:
        return "--" + (self.name or key).replace("_", "-")


class Schema(BaseModel):
    """Frozen settings that refuse an unknown key. Give every field a description."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    @cache
    def setting_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def own(cls, raw: Mapping[str, Any]) -> dict[str, Any]:
        """The keys of `raw` that belong to this schema."""
        return {key: raw[key] for key in raw if key in cls.setting_names()}

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, raw: Any) -> Any:
        if not isinstance(raw, Mapping):
            keys = ", ".join(cls.setting_names())
            raise ValueError(f"must be a mapping with keys from {keys}, not {raw!r}")
        for key in raw:
            if key not in cls.setting_names():
                raise ValueError(unknown("key", key, cls.setting_names()))
        return raw

    @classmethod
    def parse(cls, raw: Any, key: str = "") -> Self:
        """Validate `raw`; a mistake is reported under `key`."""
        try:
            return cls.model_validate(raw)
        except ValidationError as invalid:
            error = invalid.errors()[0]
        path = [key, *(part for part in error["loc"] if isinstance(part, str))]
        if error["type"] == "value_error":
            message = str(error["ctx"]["error"])
        elif error["type"] == "missing":
            message = "is required" if isinstance(error["loc"][-1], str) else "has too few values"
        else:
            wanted = error["msg"].replace("Input should", "must").replace("valid tuple", "list")
            wanted = wanted.replace("valid dictionary", "mapping, written {key: value, ...}")
            message = f"{wanted.replace('Tuple should', 'must')}; got {show(error['input'])}"
        raise InputError(message, key=".".join(filter(None, path)))

    @classmethod
    def fan_out(cls, raw: Any, key: str = "") -> list[Self]:
        """One instance for each combination of the lists in `raw`."""
        if not isinstance(raw, Mapping):
            return [cls.parse(raw, key)]
        depths = {
            field.alias or name: int(get_origin(field.annotation) is tuple)
            for name, field in cls.model_fields.items()
        }
        axes = {name: as_list(value, depths.get(name, 0)) for name, value in raw.items()}
        for name, axis in axes.items():
            if not axis:
                raise InputError("is an empty list", key=f"{key}.{name}".strip("."))
        check_grid_size(math.prod(map(len, axes.values())), key)
        return [
            cls.parse(dict(zip(axes, row, strict=True)), key) for row in product(*axes.values())
        ]

    def settings(self) -> dict[str, Any]:
        """What differs from the defaults, so that a key added later changes no stored name."""
        return self.model_dump(by_alias=True, exclude_defaults=True)


def takes(*schemas: type[Schema]) -> Callable[[T], T]:
    """Show the schemas' settings as the keyword arguments of a function that takes `**`."""

    def declare(function: Any) -> Any:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        fields = {name: field for kind in schemas for name, field in kind.model_fields.items()}
        added = [name for name in fields if name not in signature.parameters]
        keywords = [inspect.Parameter(name, rest.KEYWORD_ONLY, default=None) for name in added]
        function.__signature__ = signature.replace(parameters=[*own, *keywords, rest])
        lines = "\n".join(f"- `{name}`: {fields[name].description}" for name in added)
        function.__doc__ = f"{inspect.getdoc(function)}\n\nSettings:\n\n{lines}"
        return function

    return declare


def check_grid_size(size: int, key: str = "") -> None:
    if size > MAX_GRID:
        raise InputError(
            f"the lists fan out to {size:,} combinations, past the limit of {MAX_GRID:,}; "
            "split the campaign into several files",
            key=key,
        )
