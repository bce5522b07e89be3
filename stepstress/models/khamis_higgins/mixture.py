"""The marginal density of a log rate: its kernel, summed over nodes in the log shape."""

from collections.abc import Iterator

import numpy as np

from stepstress.models.khamis_higgins import mesh
from stepstress.models.khamis_higgins.joint import Joint
from stepstress.models.khamis_higgins.quantiles import QuantileTable
from stepstress.numerics.arrays import Array, slices

FLOOR = -690.0
"""A rate whose log is below this, about 1e-300, counts as 0."""

_OUT_OF_SIGHT = 705.0  # A kernel with a larger log rate lies wholly below the floor.
_LOG_TOLERANCE = np.log(2e-7)
_PANELS_AT_ONCE = 10_000


def rate_quantiles(joint: Joint, step: int) -> QuantileTable:
    size, rates = joint.size, joint.rates
    # No gamma kernel reaches past what the prior's rate alone allows.
    ceiling = min(-FLOOR, np.log(2 * rates.order.max() + 100) - np.log(rates.bounds[step][1]))
    parts, log_total = [mesh.NO_PANELS], np.full(size, np.nan)
    for panels in _in_groups(joint, step):
        mixture = _RateMixture(joint, step, _resolve_kernel(joint, step, panels))
        first = mesh.between(mixture.log_density, np.clip(mixture.edges(), FLOOR, ceiling))
        found, log_mass = mesh.cover(mixture.log_density, first, size, (FLOOR, ceiling), True)
        parts.append(found)
        log_total[panels.row] = log_mass[panels.row]
    found = mesh.join(parts)

    # All the probability must be accounted for, unless some can lie below the floor.
    missing = -np.expm1(log_total)
    cut = np.bincount(found.row, found.left <= FLOOR, size) > 0
    sound = (missing > -mesh.MASS_TOLERANCE) & (cut | (missing < 2 * mesh.MASS_TOLERANCE))
    at_zero = np.where(cut & sound, np.clip(missing, 0, 1 - 1e-16), 0)
    return QuantileTable(found, np.where(sound, log_total, np.nan), at_zero)


class _RateMixture:
    """Kernels at the nodes of `panels` in z, which are in order of sample."""

    def __init__(self, joint: Joint, step: int, panels: mesh.Panels) -> None:
        self._row, self._size, rows = panels.row, joint.size, panels.row[:, None]
        self._kernel = kernel = joint.rates.kernel(step, _log_d(panels), rows)
        log_f, own_factor = panels.values[:, 0], panels.values[:, 1]
        log_rule = np.log(panels.half[:, None] * mesh.WEIGHTS) - joint.log_mass[rows]
        # Weights that sum to exactly 1 keep the far tail of a spike at 0 accurate.
        log_rule -= np.log(np.bincount(panels.row, np.exp(log_f + log_rule).sum(axis=1))[rows])
        self._log_weight = log_f + log_rule

        # A kernel's exponent is linear in (1, y, e^y), so a product of matrices finds them all.
        seen = kernel.log_rate < _OUT_OF_SIGHT
        constant = np.where(seen, log_rule + own_factor + kernel.constant, -1e300)
        rate = np.exp(np.minimum(kernel.log_rate, _OUT_OF_SIGHT))
        self._slopes = np.stack(np.broadcast_arrays(constant, kernel.count, -rate), axis=1)
        count = kernel.count[:, 0]
        self._least = kernel.least.min(axis=1)
        self._most = np.log(count + 8 * np.sqrt(count) + 30) - kernel.log_rate.min(axis=1)

    def edges(self) -> Array:
        """Edges for the bulk and both tails: how far any kernel reaches before it fades enough."""
        kernel, row, log_weight = self._kernel, self._row, self._log_weight[:, ::3]
        centre, width = np.maximum(kernel.centre[:, ::3], FLOOR), kernel.width[:, ::3]
        top, edges = np.full(self._size, -np.inf), np.full((4, self._size), -np.inf)
        np.maximum.at(top, row, log_weight.max(axis=1))
        for edge, side, drop in zip(edges, (-1, -1, 1, 1), (20, 4, 4, 20), strict=True):
            room = log_weight - top[row, None] + drop
            normal = width * np.sqrt(2 * np.maximum(room, 0))
            # A log-gamma density has a longer lower tail than the normal, and a shorter upper one.
            reach = np.log1p(normal + normal**2 / 3) if side > 0 else normal + normal**2 / 4
            np.maximum.at(edge, row, np.where(room > 0, side * centre + reach, -np.inf).max(axis=1))
            edge *= side
        # A density that lies wholly below the floor still needs a panel.
        edges[-1] = np.maximum(edges[-1], FLOOR + 1)
        return np.where(np.isfinite(top), edges, 0).T

    def log_density(self, y: Array, rows: Array) -> Array:
        kernel, nodes = self._kernel, len(mesh.NODES)
        target, source = self._pairs(y, rows[:, 0])
        basis = np.stack([np.ones(y.shape), y, np.exp(y)], axis=2)
        density = np.full(y.shape, 1e-35)
        if kernel.correction is not None and kernel.shift is not None:
            # Its table fills on demand, and far more cheaply at once than a little in each slice.
            kernel.correction(y[target, ::3] + kernel.shift[source, ::3], self._row[source, None])
        for part in slices(len(target), nodes**2, 30_000):
            to, at = target[part], source[part]
            with np.errstate(over="ignore"):
                terms = basis[to] @ self._slopes[at]
            if kernel.correction is not None and kernel.shift is not None:
                x = y[to, :, None] + kernel.shift[at, None]
                terms += kernel.correction(x, self._row[at, None, None])
            # Single precision is several times faster, and its 1e-7 is all that is needed here.
            terms = np.exp(np.maximum(terms, -80, out=terms).astype(np.float32))
            sums = (terms.reshape(-1, nodes) @ np.ones(nodes)).reshape(len(to), -1)
            starts = np.flatnonzero(np.diff(to, prepend=-1))
            density[to[starts]] += np.add.reduceat(sums, starts)
        return np.log(density)

    def _pairs(self, y: Array, row: Array) -> tuple[Array, Array]:
        """Each panel in y with each of its sample's panels in z whose kernels reach it."""
        first = np.searchsorted(self._row, row)
        count = np.searchsorted(self._row, row, side="right") - first
        target = np.repeat(np.arange(len(y)), count)
        source = np.arange(len(target)) + np.repeat(first + count - np.cumsum(count), count)
        near = (y[target, 0] < self._most[source]) & (y[target, -1] > self._least[source])
        return target[near], source[near]


def _in_groups(joint: Joint, step: int) -> Iterator[mesh.Panels]:
    """The panels in z of some samples at a time, few enough for their kernels to fit in memory."""
    panels = joint.panels.take(np.isfinite(joint.log_mass[joint.panels.row]))
    needed = np.bincount(panels.row, np.sqrt(_roughness(joint, step, panels)) + 1)
    group = (np.cumsum(needed) // _PANELS_AT_ONCE)[panels.row]
    return (panels.take(group == number) for number in np.unique(group))


def _resolve_kernel(joint: Joint, step: int, panels: mesh.Panels) -> mesh.Panels:
    """Panels over which the kernel moves by only a few of its widths.

    Far from a time of 1, or with many units, it moves much faster than the shape's own density.
    """
    panels = mesh.split(joint.columns, panels, lambda some: _roughness(joint, step, some) > 1)
    return panels.take(_log_share(joint, panels).max(axis=1) > _LOG_TOLERANCE - 6).ordered()


def _roughness(joint: Joint, step: int, panels: mesh.Panels) -> Array:
    """The square of how many times too far apart each panel's nodes are."""
    share = np.maximum(_log_share(joint, panels), -1e4)
    # The square of each gap between nodes, in standard deviations of the integrand.
    gaps = 3 * np.abs(share @ mesh.TO_SERIES[:, 2:3]) * np.diff(mesh.NODES) ** 2
    for edge, count in joint.rates.edges(step, _log_d(panels), panels.row[:, None]):
        gaps += (count + 3) * np.diff(np.minimum(edge, _OUT_OF_SIGHT + 30)) ** 2
    # As for the trapezoid rule, the relative error is about exp(-2 pi^2 / gap^2).
    digits = np.maximum(share[:, 1:], share[:, :-1]) - _LOG_TOLERANCE
    return (gaps * digits).max(axis=1, initial=0) / (2 * np.pi**2)


def _log_share(joint: Joint, panels: mesh.Panels) -> Array:
    """Roughly the share of the posterior that a panel would hold at each node's density."""
    return panels.values[:, 0] + (np.log(panels.half) - joint.log_mass[panels.row])[:, None]


def _log_d(panels: mesh.Panels) -> Array:
    return panels.values[:, 2:].swapaxes(0, 1)
