"""The quantities that the geometric model estimates."""

from dataclasses import dataclass, field

import numpy as np

from stepstress.errors import InputError
from stepstress.inference.results import Parameter, Truth
from stepstress.models.probability import Power
from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class StepParameter(Parameter):
    """A monotone function, `power`, of the failure probability in one step (from 0)."""

    step: int = field(kw_only=True)
    power: Power = field(kw_only=True)


ACCELERATION = Parameter(
    "acceleration", "acceleration factor, p2/p1", lambda truth: truth["p2"] / truth["p1"]
)


def step_parameter(name: str, stem: str, cycles: float | None) -> StepParameter:
    """`p2`, `mean2` or `survival2(x)`, from a stem such as `survival2` and its argument."""
    kind = stem.rstrip("0123456789")
    number = int(stem.removeprefix(kind))
    if cycles is None:
        power = Power(i=1 if kind == "p" else -1)
        meaning = "failure probability per cycle" if kind == "p" else "mean life in cycles"
    elif cycles >= 1 and cycles.is_integer():
        power, meaning = Power(j=cycles), f"probability of surviving {cycles:.0f} cycles"
    else:
        raise InputError(f"{name} needs a whole number of cycles, 1 or more")

    def value(truth: Truth) -> Array:
        p = truth[f"p{number}"]
        with np.errstate(divide="ignore"):
            return p**power.i if power.i else np.exp(power.j * np.log1p(-p))

    description = f"{meaning} at stress {number}"
    return StepParameter(name, description, value, *power.support, step=number - 1, power=power)
