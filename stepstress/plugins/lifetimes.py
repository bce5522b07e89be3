"""A user's cumulative hazard, as a model like any other."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from stepstress.errors import InputError, SampleError
from stepstress.inference.results import WHOLE_MODEL
from stepstress.models.base import Model, split_name
from stepstress.models.life_stress.model import LifeStress
from stepstress.models.lifetimes.base import Shape
from stepstress.models.lifetimes.numerical import Numerical
from stepstress.numerics.arrays import Array
from stepstress.plugins.calling import call, fault
from stepstress.plugins.definitions import Definition

_TAKEN = {"exposure", "intercept", "slope", "activation_energy", "acceleration"}
_TAKEN |= {"scale", "life", "mean", "survival", WHOLE_MODEL.name}
"""What no shape may be called. Never add to it: a plugin's shape wins over a newer quantity."""
_TRIAL_EXPOSURES = np.geomspace(1e-3, 10, 9)


@cache
def model_of(definition: Definition) -> type[Model]:
    for name in definition.shapes:
        if not name.isidentifier() or split_name(name)[0] in _TAKEN:
            raise InputError(f"{definition} cannot call a shape {name!r}; choose another name")
    hazard = _Hazard(definition)
    hazard.check()
    survival = f"exp(-{definition.name}({', '.join(['exposure', *definition.shapes])}))"
    return LifeStress.of(Numerical(hazard, _shapes(definition), survival))


def _shapes(definition: Definition) -> dict[str, Shape]:
    return {
        name: Shape(f"the lifetime's {name}", *ends) for name, ends in definition.shapes.items()
    }


class _Hazard:
    """The function, called once for many values of its shapes if it can be, or else for each."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition

    def __call__(self, exposure: Array, /, **shapes: Array) -> Array:
        if self._takes_arrays:
            try:
                return self._all_at_once(exposure, shapes)
            except (Exception, SystemExit):
                pass  # Calling it for each finds the sample at fault.
        return self._one_by_one(exposure, shapes)

    def check(self) -> None:
        """Refuse what is plainly no cumulative hazard, such as a survival function."""
        exposure, shapes = self._trial
        try:
            hazard = self._one_by_one(np.insert(exposure[:1], 0, 1e-200, axis=1), shapes)[0]
        except SampleError as error:
            raise InputError(str(error)) from None
        with np.errstate(invalid="ignore"):
            rises = not (np.diff(hazard) < 0).any() and np.nanmax(hazard, initial=0) > hazard[0]
        if not (rises and 0 <= hazard[0] < 1e-6):
            tried = "".join(f", {name}={x[0, 0]:g}" for name, x in shapes.items())
            gave = ", ".join(f"{x:.3g}" for x in hazard[::3])
            what = (
                "must be a cumulative hazard, -ln(survival), which starts at 0 and never falls; "
                f"for exposures from 0 to 10{tried} it gave {gave}"
            )
            raise InputError(str(fault(self._definition, what)))

    @cached_property
    def _trial(self) -> tuple[Array, dict[str, Array]]:
        places = np.array([[0.0], [0.7], [-0.4]])
        shapes = {name: x.scale.natural(places) for name, x in _shapes(self._definition).items()}
        return np.tile(_TRIAL_EXPOSURES, (len(places), 1)), shapes

    @cached_property
    def _takes_arrays(self) -> bool:
        try:
            together, apart = self._all_at_once(*self._trial), self._one_by_one(*self._trial)
        except (Exception, SystemExit):
            return False
        return np.allclose(together, apart, rtol=1e-12, atol=0, equal_nan=True)

    @np.errstate(all="ignore")
    def _all_at_once(self, exposure: Array, shapes: dict[str, Array]) -> Array:
        definition, copies = self._definition, {name: x.copy() for name, x in shapes.items()}
        returned = call(definition, definition.function, None, exposure.copy("K"), **copies)
        return _like(exposure, returned)

    @np.errstate(all="ignore")
    def _one_by_one(self, exposure: Array, shapes: dict[str, Array]) -> Array:
        definition, hazard = self._definition, np.full(exposure.shape, np.nan)
        for row, own in enumerate(exposure):
            values = {name: x[row, 0] for name, x in shapes.items()}
            if all(low < values[name] < high for name, (low, high) in definition.shapes.items()):
                returned = call(definition, definition.function, row, own.copy(), **values)
                try:
                    hazard[row] = _like(own, returned)
                except (OverflowError, TypeError, ValueError):
                    what = "must return an array of numbers, one for each exposure"
                    raise fault(definition, what, row) from None
        return hazard


def _like(exposure: Array, returned: Any) -> Array:
    if np.shape(returned) != exposure.shape or np.iscomplexobj(returned):
        raise ValueError
    return np.asarray(returned, dtype=float)
