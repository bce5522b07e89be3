"""The scales that a temperature may be given on."""

from dataclasses import dataclass
from typing import Literal

from stepstress.numerics.arrays import Array

Temperature = Literal["celsius", "kelvin", "fahrenheit"]


@dataclass(frozen=True)
class TemperatureScale:
    symbol: str
    absolute_zero: float
    degrees_per_kelvin: float = 1.0

    def to_kelvin(self, degrees: Array) -> Array:
        return (degrees - self.absolute_zero) / self.degrees_per_kelvin

    def from_kelvin(self, kelvin: Array) -> Array:
        return kelvin * self.degrees_per_kelvin + self.absolute_zero


SCALES = {
    "celsius": TemperatureScale("°C", -273.15),
    "kelvin": TemperatureScale("K", 0.0),
    "fahrenheit": TemperatureScale("°F", -459.67, 1.8),
}
