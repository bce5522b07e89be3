"""The exponential family: a Weibull whose shape is 1."""

from collections.abc import Mapping

from stepstress.models.lifetimes.base import Shape
from stepstress.models.lifetimes.weibull import Weibull


class Exponential(Weibull):
    survival = "exp(-exposure)"
    shapes: Mapping[str, Shape] = {}
