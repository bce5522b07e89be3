"""The marginal density of a log rate: its kernel, summed over nodes in the log shape."""

import numpy as np

from stepstress.arrays import Array, slices
from stepstress.inference.quadrature import LogFunction
from stepstress.models.khamis_higgins import mesh
from stepstress.models.khamis_higgins.quantiles import QuantileTable
from stepstress.models.khamis_higgins.rates import Rates

FLOOR = -690.0
"""A rate whose log is below this, about 1e-300, counts as 0."""

_OUT_OF_SIGHT = 705.0  # A kernel with a larger log rate lies wholly below the floor.
_LOG_TOLERANCE = np.log(1e-8)
_EDGES = np.array([-8.5, -3.0, 2.7, 6.2])


def rate_quantiles(
    rates: Rates, step: int, shape: LogFunction, panels: mesh.Panels, log_mass: Array
) -> QuantileTable:
    """`shape` gave `panels`: the log density of the log shape, its own factor, and `log_d`."""
    size = len(log_mass)
    panels = _resolve_kernel(rates, step, shape, panels, log_mass)
    rows = panels.row[:, None]
    log_f, own_factor, log_d = *panels.values.swapaxes(0, 1)[:2], _log_d(panels)
    kernel = rates.kernel(step, log_d, rows)
    log_weight = np.log(panels.half[:, None] * mesh.WEIGHTS) - log_mass[rows]
    seen = kernel.log_rate < _OUT_OF_SIGHT
    constant = np.where(seen, log_weight + own_factor + kernel.constant, -np.inf)
    rate = np.exp(np.minimum(kernel.log_rate, _OUT_OF_SIGHT))
    # A kernel's exponent is linear in (1, y, e^y), so a product of matrices finds them all.
    slopes = np.stack([constant, np.broadcast_to(kernel.count, rate.shape), -rate], axis=1)
    slopes[:, 0] = np.maximum(slopes[:, 0], -1e300)
    count = np.bincount(panels.row, minlength=size)
    first = np.cumsum(count) - count

    def log_density(y: Array, of: Array) -> Array:
        pairs = count[of[:, 0]]
        target = np.repeat(np.arange(len(y)), pairs)
        source = np.arange(len(target)) + np.repeat(
            first[of[:, 0]] - np.cumsum(pairs) + pairs, pairs
        )
        basis = np.stack([np.ones(y.shape), y, np.exp(y)], axis=2)
        density = np.full(y.shape, 1e-290)
        for part in slices(len(target), len(mesh.NODES) ** 2, 30_000):
            to, at = target[part], source[part]
            with np.errstate(over="ignore"):
                terms = basis[to] @ slopes[at]
            if kernel.correction is not None and kernel.shift is not None:
                terms += kernel.correction(y[to, :, None] + kernel.shift[at, None], rows[at, None])
            np.exp(np.maximum(terms, -700, out=terms), out=terms)
            starts = np.flatnonzero(np.diff(to, prepend=-1))
            density[to[starts]] += np.add.reduceat(terms @ np.ones(len(mesh.NODES)), starts)
        return np.log(density)

    weight = np.exp(log_f + log_weight)

    def average(values: Array) -> Array:
        return np.bincount(panels.row, (weight * values).sum(axis=1), size)

    visible = np.maximum(kernel.centre, FLOOR)
    centre = average(visible)
    width = np.sqrt(average((visible - centre[rows]) ** 2 + kernel.width**2))
    # No gamma kernel reaches past what the prior's rate alone allows.
    ceiling = min(-FLOOR, np.log(2 * rates.order.max() + 100) - np.log(rates.bounds[step][1]))
    edges = np.clip(centre[:, None] + width[:, None] * _EDGES, FLOOR, ceiling)
    limits = (FLOOR, ceiling)
    found, log_total = mesh.cover(log_density, mesh.between(log_density, edges), size, limits, True)

    # All the probability must be accounted for, unless some can lie below the floor.
    missing = -np.expm1(log_total)
    cut = np.bincount(found.row, found.left <= FLOOR, size) > 0
    sound = (missing > -mesh.MASS_TOLERANCE) & (cut | (missing < 2 * mesh.MASS_TOLERANCE))
    at_zero = np.where(cut & sound, np.clip(missing, 0, 1 - 1e-16), 0)
    return QuantileTable(found, np.where(sound, log_total, np.nan), at_zero)


def _resolve_kernel(
    rates: Rates, step: int, shape: LogFunction, panels: mesh.Panels, log_mass: Array
) -> mesh.Panels:
    """Panels over which the kernel moves by only a few of its widths.

    Far from a time of 1, or with many units, it moves much faster than the shape's own density.
    """

    def log_share(panels: mesh.Panels) -> Array:
        return panels.values[:, 0].max(axis=1) + np.log(panels.half) - log_mass[panels.row]

    def rough(panels: mesh.Panels) -> Array:
        # The square of the panel's length, in standard deviations of the integrand.
        length = 12 * np.abs(np.maximum(panels.values[:, 0], -1e100) @ mesh.TO_SERIES[:, 2])
        for edge, count in rates.edges(step, _log_d(panels), panels.row[:, None]):
            jump = np.abs(np.diff(np.minimum(edge, _OUT_OF_SIGHT + 30))).max(axis=1)
            length += (count[:, 0] + 3) * (10 * jump) ** 2
        # The rule's relative error on a normal density is about exp(-1500 / length).
        return length * (log_share(panels) - _LOG_TOLERANCE) > 1500

    panels = mesh.split(shape, panels.take(np.isfinite(log_mass[panels.row])), rough)
    return panels.take(log_share(panels) > _LOG_TOLERANCE - 9).ordered()


def _log_d(panels: mesh.Panels) -> Array:
    return panels.values[:, 2:].swapaxes(0, 1)
