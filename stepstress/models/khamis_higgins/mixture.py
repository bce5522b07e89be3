"""The marginal density of a log rate: its kernel, summed over nodes in the log shape."""

import numpy as np

from stepstress.arrays import Array, slices
from stepstress.inference.quadrature import LogFunction
from stepstress.models.khamis_higgins import mesh
from stepstress.models.khamis_higgins.quantiles import QuantileTable
from stepstress.models.khamis_higgins.rates import Kernel, Rates

FLOOR = -690.0
"""A rate whose log is below this, about 1e-300, counts as 0."""

_OUT_OF_SIGHT = 705.0  # A kernel with a larger log rate lies wholly below the floor.
_LOG_TOLERANCE = np.log(2e-7)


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
    # Weights that sum to exactly 1 keep the far tail of a spike at 0 accurate.
    total = np.bincount(panels.row, np.exp(log_f + log_weight).sum(axis=1), size)
    log_weight -= np.log(total[rows])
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
        density = np.full(y.shape, 1e-35)
        for part in slices(len(target), len(mesh.NODES) ** 2, 30_000):
            to, at = target[part], source[part]
            with np.errstate(over="ignore"):
                terms = basis[to] @ slopes[at]
            if kernel.correction is not None and kernel.shift is not None:
                terms += kernel.correction(y[to, :, None] + kernel.shift[at, None], rows[at, None])
            # Single precision is several times faster, and its 1e-7 is all that is needed here.
            terms = np.exp(np.maximum(terms, -80, out=terms).astype(np.float32))
            sums = terms.reshape(-1, len(mesh.NODES)) @ np.ones(len(mesh.NODES))
            starts = np.flatnonzero(np.diff(to, prepend=-1))
            density[to[starts]] += np.add.reduceat(sums.reshape(len(to), -1), starts)
        return np.log(density)

    # No gamma kernel reaches past what the prior's rate alone allows.
    ceiling = min(-FLOOR, np.log(2 * rates.order.max() + 100) - np.log(rates.bounds[step][1]))
    edges = np.clip(_first_edges(kernel, log_f + log_weight, panels.row, size), FLOOR, ceiling)
    limits = (FLOOR, ceiling)
    found, log_total = mesh.cover(log_density, mesh.between(log_density, edges), size, limits, True)

    # All the probability must be accounted for, unless some can lie below the floor.
    missing = -np.expm1(log_total)
    cut = np.bincount(found.row, found.left <= FLOOR, size) > 0
    sound = (missing > -mesh.MASS_TOLERANCE) & (cut | (missing < 2 * mesh.MASS_TOLERANCE))
    at_zero = np.where(cut & sound, np.clip(missing, 0, 1 - 1e-16), 0)
    return QuantileTable(found, np.where(sound, log_total, np.nan), at_zero)


def _first_edges(kernel: Kernel, log_weight: Array, row: Array, size: int) -> Array:
    """Edges for the bulk and both tails: how far any kernel reaches before it fades enough."""
    log_weight, centre = log_weight[:, ::3], np.maximum(kernel.centre[:, ::3], FLOOR)
    top, edges = np.full(size, -np.inf), np.full((4, size), -np.inf)
    np.maximum.at(top, row, log_weight.max(axis=1))
    for edge, side, drop in zip(edges, (-1, -1, 1, 1), (20, 4, 4, 20), strict=True):
        room = log_weight - top[row, None] + drop
        normal = kernel.width[:, ::3] * np.sqrt(2 * np.maximum(room, 0))
        # A log-gamma density has a longer lower tail than the normal, and a shorter upper one.
        reach = np.log1p(normal + normal**2 / 3) if side > 0 else normal + normal**2 / 4
        np.maximum.at(edge, row, np.where(room > 0, side * centre + reach, -np.inf).max(axis=1))
        edge *= side
    return np.where(np.isfinite(top), edges, 0).T


def _resolve_kernel(
    rates: Rates, step: int, shape: LogFunction, panels: mesh.Panels, log_mass: Array
) -> mesh.Panels:
    """Panels over which the kernel moves by only a few of its widths.

    Far from a time of 1, or with many units, it moves much faster than the shape's own density.
    """

    def log_share(panels: mesh.Panels) -> Array:
        return panels.values[:, 0] + (np.log(panels.half) - log_mass[panels.row])[:, None]

    def rough(panels: mesh.Panels) -> Array:
        share = np.maximum(log_share(panels), -1e100)
        # The square of each gap between nodes, in standard deviations of the integrand.
        gaps = 3 * np.abs(share @ mesh.TO_SERIES[:, 2:3]) * np.diff(mesh.NODES) ** 2
        for edge, count in rates.edges(step, _log_d(panels), panels.row[:, None]):
            gaps += (count + 3) * np.diff(np.minimum(edge, _OUT_OF_SIGHT + 30)) ** 2
        # As for the trapezoid rule, the relative error is about exp(-2 pi^2 / gap^2).
        digits = np.maximum(share[:, 1:], share[:, :-1]) - _LOG_TOLERANCE
        return (gaps * digits > 2 * np.pi**2).any(axis=1)

    panels = mesh.split(shape, panels.take(np.isfinite(log_mass[panels.row])), rough)
    return panels.take(log_share(panels).max(axis=1) > _LOG_TOLERANCE - 6).ordered()


def _log_d(panels: mesh.Panels) -> Array:
    return panels.values[:, 2:].swapaxes(0, 1)
