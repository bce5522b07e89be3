"""The exposure gained over stretches of time, in each of which a stress is held or ramped.

Exposure grows at the rate exp(-slopes . x - offset), which is 1 / scale but for the intercept.

A `Stack` holds a function of the slopes along its first axis: the value, then the gradient, then
the Hessian row by row. Where no derivative is wanted it holds the value alone.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import Cases
from stepstress.numerics.newton import Jet

Stack = Array


def blank(size: int, shape: tuple[int, ...]) -> Stack:
    """Return a stack of zeros with room for derivatives in `size` slopes."""
    return np.zeros((1 + size + size * size, *shape))


def unstack(stack: Stack) -> Jet:
    """Return views of a stack's value, gradient and Hessian."""
    size = math.isqrt(len(stack) - 1)
    hessian = stack[1 + size :].reshape(size, size, *stack.shape[1:])
    return Jet(stack[0], stack[1 : 1 + size], hessian)


def along(slopes: Array, x: Array) -> Array:
    """Return slopes . x, for slopes as (terms, cases) and x as (terms, ..., cases)."""
    return np.einsum("tc,t...c->...c", slopes, x)


def turned(axes: Array, x: Array) -> Array:
    """Return x along `axes`, which are (terms, new terms, cases)."""
    return np.einsum("tnc,t...c->n...c", axes, x)


@dataclass(frozen=True)
class StraightRamps(Cases):
    """Ramps in which the log of the rate is straight in some measure of time: a closed form.

    That measure is the time itself under the log-linear law, and ln(stress) under the power law.
    Over the stretch, the log of the rate rises by `log_weight` - slopes . `x`.
    """

    log_weight: Array
    x: Array

    def add_log_mean(self, gain: Stack, slopes: Array) -> None:
        """Add the log of the mean rate over the rate at the end."""
        value, gradient, hessian = unstack(gain)
        rise = self.log_weight - along(slopes, self.x)
        rise = np.where(rise == 0, 1e-100, rise)
        value += np.log(-np.expm1(-rise) / rise)
        if len(gradient):
            # The mean and variance of the share of the stretch that is still to come.
            small, inverse = np.abs(rise) < 0.02, 1 / np.expm1(rise)
            mean = np.where(small, 0.5 - rise * (1 / 12 - rise**2 / 720), 1 / rise - inverse)
            variance = np.where(small, 1 / 12 - rise**2 / 240, rise**-2 - inverse * (1 + inverse))
            gradient += mean * self.x
            hessian += variance * self.x[:, None] * self.x


@dataclass(frozen=True)
class GaussRamps(Cases):
    """Any ramps, as Gauss's nodes along the first axis of `log_weight`. `x` is less the end's."""

    log_weight: Array
    x: Array

    def add_log_mean(self, gain: Stack, slopes: Array) -> None:
        value, gradient, hessian = unstack(gain)
        exponent = self.log_weight - along(slopes, self.x)
        highest = exponent.max(axis=0)
        weight = np.exp(exponent - highest)
        total = weight.sum(axis=0)
        value += highest + np.log(total)
        if len(gradient):
            weighted = weight * self.x
            mean = weighted.sum(axis=1) / total
            gradient -= mean
            hessian += np.einsum("in...,jn...->ij...", weighted, self.x) / total
            hessian -= mean[:, None] * mean


@dataclass(frozen=True)
class Stretches(Cases):
    """Each would gain exp(`log_weight` - slopes . `x`) at the stress with which it ends."""

    log_weight: Array
    x: Array
    ramps: StraightRamps | GaussRamps | None

    def log_gain(self, slopes: Array, derivatives: bool = False) -> Stack:
        size = len(slopes) if derivatives else 0
        gain = blank(size, self.log_weight.shape)
        np.subtract(self.log_weight, along(slopes, self.x), out=gain[0])
        np.negative(self.x[:size], out=gain[1 : 1 + size])
        if self.ramps:
            self.ramps.add_log_mean(gain, slopes)
        return gain

    def placed(self, origin: Array, known: Array, axes: Array) -> Self:
        """Return these with x measured from `origin`, for slopes that are `known` + axes @ new."""
        x, ramps = self.x - origin[:, None], self.ramps
        if ramps:
            ramps = type(ramps)(ramps.log_weight - along(known, ramps.x), turned(axes, ramps.x))
        log_weight = self.log_weight - along(known, x)
        return replace(self, log_weight=log_weight, x=turned(axes, x), ramps=ramps)
