"""Life-stress laws: ln scale = intercept + slope * x, where x is a function of the stress."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from stepstress.data.design import Design
from stepstress.errors import InputError, unknown
from stepstress.numerics.arrays import Array
from stepstress.schema import show

BOLTZMANN = 8.617333262e-5  # eV per kelvin

Law = Literal["power", "arrhenius", "log-linear"]
Temperature = Literal["celsius", "kelvin"]

_ABSOLUTE_ZERO = {"celsius": -273.15, "kelvin": 0.0}


@dataclass(frozen=True)
class StressLaw:
    """How life depends on stress, and the `use` stress at which it is wanted."""

    name: Law | None = None
    use: float | None = None
    temperature: Temperature | None = None

    def settings(self) -> dict[str, str | float | None]:
        return {"law": self.name, "use": self.use, "temperature": self.temperature}

    def check(self, design: Design) -> None:
        """Refuse a law that is incomplete, or that the design's stresses do not suit."""
        if self.name is None:
            raise InputError(
                "this model needs a life-stress law: give `law` (power, arrhenius or log-linear) "
                "and `stress`, one value for each step",
                key="law",
            )
        if self.name not in get_args(Law):
            raise InputError(unknown("law", self.name, get_args(Law)), key="law")
        self._check_temperature()
        self._check_steps(design)
        if self.use is not None:
            self._check_stress(self.use, "use")

    @property
    def unit(self) -> str:
        """With its leading space; empty unless the stress is a temperature."""
        return {"celsius": " °C", "kelvin": " K", None: ""}[self.temperature]

    @property
    def term(self) -> str:
        """x, in words."""
        if self.name == "arrhenius":
            return "/ (stress + 273.15)" if self.temperature == "celsius" else "/ stress"
        return "* ln(stress)" if self.name == "power" else "* stress"

    @property
    def direction(self) -> int:
        """1 if x rises with the stress, and -1 if it falls."""
        return -1 if self.name == "arrhenius" else 1

    def x(self, stress: ArrayLike) -> Array:
        stress = np.asarray(stress, dtype=float)
        if self.temperature:
            return 1 / (stress - _ABSOLUTE_ZERO[self.temperature])
        return np.log(stress) if self.name == "power" else stress

    def _check_temperature(self) -> None:
        if self.name != "arrhenius":
            if self.temperature is not None:
                raise InputError(
                    f"is only for the arrhenius law, not {self.name}; remove it", key="temperature"
                )
        elif self.temperature not in _ABSOLUTE_ZERO:
            raise InputError(
                "the arrhenius law needs the unit of the stresses: celsius or kelvin",
                key="temperature",
            )

    def _check_steps(self, design: Design) -> None:
        if not design.changes:
            raise InputError(
                "a life-stress law needs at least two steps: give the times at which the stress "
                "changed",
                key="w1/changes",
            )
        stresses = design.stress or ()
        if len(stresses) != design.steps:
            raise InputError(
                f"needs one value for each of the {design.steps} steps, one more than the change "
                f"times; got {len(stresses)}",
                key="stress",
            )
        for stress in stresses:
            self._check_stress(stress, "stress")
        if np.ptp(self.x(stresses)) == 0:
            raise InputError(
                f"is {show(stresses[0])} in every step; a slope needs two different stresses",
                key="stress",
            )

    def _check_stress(self, stress: float, key: str) -> None:
        if not np.isfinite(stress):
            raise InputError(f"must be a finite number, not {stress}", key=key)
        if self.name == "power" and stress <= 0:
            raise InputError(
                f"must be positive for the power law, not {show(stress)}; log-linear takes any "
                "value",
                key=key,
            )
        if self.temperature and stress <= _ABSOLUTE_ZERO[self.temperature]:
            raise InputError(
                f"{show(stress)} {self.temperature} is not above absolute zero", key=key
            )


NO_LAW = StressLaw()
