"""The four decorators. Each marks a function and returns it as it was, to be called as ever."""

import inspect
import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial, update_wrapper
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

from stepstress.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])

MARK = "_stepstress_definitions"
COLLECTED: ContextVar[list["Definition"] | None] = ContextVar("collected", default=None)
"""While a plugin file is run, all that it defines, even in a loop that reuses one name."""
FOLDER: ContextVar[Path | None] = ContextVar("folder", default=None)
"""The folder of the plugin file whose code is running."""


@dataclass(frozen=True, eq=False)
class Definition:
    kind: Literal["estimator", "interval", "loss", "lifetime"]
    name: str
    function: Callable[..., Any]
    version: str | int | None
    parameters: tuple[str, ...] | None = None
    sufficient: bool = False
    seconds: float = 1e-4
    estimate: Callable[..., Any] | None = None
    shapes: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    folder: Path | None = None

    def __str__(self) -> str:
        return f"the {self.kind} {self.name!r}"

    def takes(self, argument: str) -> bool:
        return argument in inspect.signature(self.function).parameters


def estimator(
    name: str,
    *,
    parameters: str | Sequence[str] | None = None,
    sufficient: bool = False,
    seconds: float = 1e-4,
    version: str | int | None = None,
) -> Callable[[F], F]:
    """Make `function(test, design)` an estimator. It returns {parameter: estimate}, or None.

    `parameters` are those that it estimates; by default, all that a study asks for. `sufficient`
    says that it uses only each step's failures and time on test, which `replicates: exact` needs.
    `seconds` is its rough cost for a sample, to size jobs by. Change `version` when something that
    it depends on changes outside its file. It may also take the arguments `rng` and `use`.

    >>> @estimator("crude", parameters=["p1"])
    ... def crude(test, design):
    ...     return {"p1": (test.time <= design.changes[0]).mean() / design.changes[0]}
    """
    return _marking("estimator", name, version, _method_details(parameters, sufficient, seconds))


def interval(
    name: str,
    *,
    parameters: str | Sequence[str] | None = None,
    sufficient: bool = False,
    seconds: float = 1e-4,
    version: str | int | None = None,
) -> Callable[[F], F]:
    """Make `function(test, design, level)` an interval. It returns {parameter: (low, high)}.

    The arguments are those of `estimator`, and None is again no answer. The interval is two-sided:
    a one-sided bound is one end of the interval with twice its tail.

    >>> @interval("anything", parameters=["p1"])
    ... def anything(test, design, level):
    ...     return {"p1": (0, 1)}
    """
    return _marking("interval", name, version, _method_details(parameters, sufficient, seconds))


def loss(
    name: str, *, estimate: Callable[..., Any], version: str | int | None = None
) -> Callable[[F], F]:
    """Make `function(theta, estimate)` a loss, whose Bayes estimate is `estimate(moment)`.

    `moment(k)` is the posterior mean of theta to the power k. `version` is as for `estimator`.

    >>> @loss("precautionary", estimate=lambda moment: moment(2) ** 0.5)
    ... def precautionary(theta, estimate):
    ...     return (estimate - theta) ** 2 / estimate
    """
    if not callable(estimate):
        raise InputError("must be a function of `moment`", key="estimate")
    return _marking("loss", name, version, {"estimate": estimate})


def lifetime(
    name: str,
    *,
    shapes: Mapping[str, tuple[float, float]] | None = None,
    version: str | int | None = None,
) -> Callable[[F], F]:
    """Make `function(exposure, **shapes)`, a cumulative hazard, a life-stress model.

    `exposure` is an array of times divided by the scale, and `shapes` gives each further
    parameter's open range. `version` is as for `estimator`.

    >>> import numpy as np
    >>> @lifetime("lomax", shapes={"tail": (0, np.inf)})
    ... def lomax(exposure, tail):
    ...     return tail * np.log1p(exposure)
    """
    try:
        ranges = {
            str(key): (float(low), float(high)) for key, (low, high) in (shapes or {}).items()
        }
    except (AttributeError, OverflowError, TypeError, ValueError):
        ranges = None
    if ranges is None or not all(low < high for low, high in ranges.values()):
        raise InputError("must map each name to (low, high), with low below high", key="shapes")
    return _marking("lifetime", name, version, {"shapes": ranges})


def _method_details(
    parameters: str | Sequence[str] | None, sufficient: bool, seconds: float
) -> dict[str, Any]:
    if not (isinstance(seconds, Real) and 0 <= seconds <= 1e9):
        raise InputError("must be a number from 0 to 1e9", key="seconds")
    listed = [parameters] if isinstance(parameters, str) else parameters
    names = None if listed is None else tuple(map(str, listed))
    return {"parameters": names, "sufficient": sufficient, "seconds": seconds}


def _marking(
    kind: Any, name: str, version: str | int | None, details: dict[str, Any]
) -> Callable[[F], F]:
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]{0,99}", name):
        raise InputError(
            f'write @stepstress.{kind}("NAME", ...), named in letters, digits, ".", "_" and "-"'
        )
    try:
        json.dumps(version)  # As it enters the keys of stored results.
    except (TypeError, ValueError):
        raise InputError("must be text or a whole number", key="version") from None

    def mark(function: F) -> F:
        if not callable(function):
            raise InputError(f"the {kind} {name!r} must be a function")
        definition = Definition(kind, name, function, version, folder=FOLDER.get(), **details)
        if (collected := COLLECTED.get()) is not None:
            collected.append(definition)
        marks = (*getattr(function, MARK, ()), definition)
        try:
            setattr(function, MARK, marks)
        except AttributeError:  # A bound method or a NumPy function takes no attributes.
            function = cast(F, update_wrapper(partial(function), function))
            setattr(function, MARK, marks)
        return function

    return mark
