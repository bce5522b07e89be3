"""The marginal density of y = log(rate): its density given the shape, summed over nodes in z."""

import math
from collections.abc import Iterator

import numpy as np

from stepstress.models.khamis_higgins import mesh
from stepstress.models.khamis_higgins.joint import LOG_D, LOG_F, LOG_TOTALS, OWN, Joint
from stepstress.models.khamis_higgins.quantiles import QuantileTable
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_exp
from stepstress.numerics.piecewise import value_at

FLOOR = -690.0
"""A rate whose log is below this, about 1e-300, counts as 0."""

_OUT_OF_SIGHT = 705.0  # With a larger log total, the rate lies wholly below the floor.
_LOG_TOLERANCE = np.log(2e-8)
_PANELS_AT_ONCE = 10_000
_NO_CORRECTION = np.empty((0, 0, 0)), np.arange(0), np.empty(0), np.empty(0)
# The first panels end where the density is lower than its peak by these logs, on these sides.
_DROPS, _SIDES = np.array([22.0, 4, 4, 22]), np.array([-1.0, -1, 1, 1])


def rate_quantiles(joint: Joint, step: int) -> QuantileTable:
    size, rates = joint.size, joint.rates
    # No gamma reaches past what the prior's rate alone allows.
    ceiling = min(-FLOOR, math.log((2 * rates.order.max() + 100) / rates.bounds[step][1]))
    parts, log_total = [], np.full(size, np.nan)
    for panels in _resolved(joint, step):
        mixture = _RateMixture(joint, step, panels)
        first = mesh.between(mixture.log_density, np.clip(mixture.edges(), FLOOR, ceiling))
        found, log_mass = mesh.cover(mixture.log_density, first, size, (FLOOR, ceiling), True)
        parts.append(found)
        log_total[panels.row] = log_mass[panels.row]
    found = mesh.join(parts or [mesh.NO_PANELS])

    # All the probability must be accounted for, unless some can lie below the floor.
    missing = -np.expm1(log_total)
    cut = np.bincount(found.row, found.left <= FLOOR, size) > 0
    sound = (missing > -mesh.MASS_TOLERANCE) & (cut | (missing < 2 * mesh.MASS_TOLERANCE))
    return QuantileTable(found, sound, np.where(cut & sound, np.clip(missing, 0, 1 - 1e-16), 0))


class _RateMixture:
    """A component for each node of `panels` in z."""

    def __init__(self, joint: Joint, step: int, panels: mesh.Panels) -> None:
        rows, at = panels.row[:, None], panels.values
        self._row, self._starts = panels.row, panels.starts(joint.size)
        self._given = given = joint.rates.given_shape(step, at[LOG_D], at[LOG_TOTALS], rows)
        log_rule = np.log(panels.half[:, None]) - joint.log_mass[rows] + np.log(mesh.WEIGHTS)
        # Weights that sum to exactly 1 keep the far tail of a spike at 0 accurate.
        log_rule -= np.log(np.bincount(panels.row, np.exp(at[LOG_F] + log_rule).sum(axis=1))[rows])

        log_total = at[LOG_TOTALS][step]
        constant = np.where(log_total < _OUT_OF_SIGHT, log_rule + at[OWN] + given.constant, -1e300)
        most = np.log(given.count + 8 * np.sqrt(given.count) + 30)[rows] - log_total
        total = np.exp(np.minimum(log_total, _OUT_OF_SIGHT))
        self._components = np.array([constant, total, given.shift, given.least, most])
        self._log_weight = np.ascontiguousarray((at[LOG_F] + log_rule)[:, ::3])
        self._bulk = joint.rates.bulk(step, at[LOG_TOTALS, :, ::3].copy(), rows)

    def edges(self) -> Array:
        return _edges(self._starts, self._log_weight, *self._bulk)

    def log_density(self, y: Array, rows: Array) -> Array:
        given, row, table = self._given, rows.flatten(), _NO_CORRECTION
        if given.correction:
            first = self._starts[self._row[np.diff(self._row, prepend=-1) > 0]]
            shifts = np.empty((2, len(self._starts) - 1))
            for extreme, bound in zip((np.minimum, np.maximum), shifts, strict=True):
                bound[self._row[first]] = extreme.reduceat(given.shift.ravel(), first * y.shape[1])
            table = given.correction.covering(np.add(y[:, [0, -1]], shifts.T[row], order="C"), row)
        return np.log(_density(y, row, self._starts, self._components, given.count, *table))


@kernel
def _density(
    y: Array,
    rows: Array,
    starts: Array,
    components: Array,
    count: Array,
    pieces: Array,
    slot: Array,
    centre: Array,
    width: Array,
) -> Array:
    """At the nodes `y` of some panels. The last four arguments hold the correction, if any."""
    points = y.shape[1]
    density, rate, log_term = np.full(y.shape, 1e-35), np.empty(points), np.empty(points)
    for case in range(len(y)):
        row = rows[case]
        for i in range(points):
            rate[i] = math.exp(y[case, i])
        for panel in range(starts[row], starts[row + 1]):
            reaches_down = reaches_up = False
            for node in range(components.shape[2]):
                reaches_down |= components[3, panel, node] < y[case, -1]
                reaches_up |= components[4, panel, node] > y[case, 0]
            if not (reaches_down and reaches_up):
                continue
            for node in range(components.shape[2]):
                constant, total = components[0, panel, node], components[1, panel, node]
                for i in range(points):
                    log_term[i] = constant + count[row] * y[case, i] - total * rate[i]
                if len(slot):
                    own, bend, per_width = slot[row], centre[row], 1 / width[row]
                    shift = components[2, panel, node]
                    for i in range(points):
                        log_term[i] += value_at(pieces, own, bend, per_width, y[case, i] + shift)
                for i in range(points):
                    density[case, i] += quick_exp(log_term[i])
    return density


@kernel
def _edges(starts: Array, log_weight: Array, centre: Array, width: Array) -> Array:
    """Edges for the bulk and both tails: how far any component reaches before it fades enough."""
    edges = np.zeros((len(starts) - 1, len(_DROPS)))
    for sample in range(len(edges)):
        panels, top = range(starts[sample], starts[sample + 1]), -math.inf
        for panel in panels:
            for node in range(centre.shape[1]):
                top = max(top, log_weight[panel, node])
        for edge in range(len(_DROPS) if len(panels) else 0):
            side, farthest = _SIDES[edge], -math.inf
            for panel in panels:
                for node in range(centre.shape[1]):
                    room = log_weight[panel, node] - top + _DROPS[edge]
                    if room > 0:
                        # A log-gamma's lower tail is longer than a normal's, and its upper shorter.
                        normal = width[panel, node] * math.sqrt(2 * room)
                        up, down = normal + normal**2 / 3, normal + normal**2 / 4
                        reach = math.log(1 + up) if side > 0 else down
                        farthest = max(farthest, side * max(centre[panel, node], FLOOR) + reach)
            edges[sample, edge] = side * farthest
        if len(panels):  # A density that lies wholly below the floor still needs a panel.
            edges[sample, -1] = max(edges[sample, -1], FLOOR + 1)
    return edges


def _resolved(joint: Joint, step: int) -> Iterator[mesh.Panels]:
    """Panels in z over which the rate's density moves by only a few of its widths.

    Far from a time of 1, or with many units, it moves much faster than the shape's own density.
    The samples come some at a time, few enough to fit in memory.
    """
    whole = joint.panels.where(np.isfinite(joint.log_mass[joint.panels.row]))
    roughness = _roughness(joint, step, whole)
    group = (np.cumsum(np.bincount(whole.row, np.sqrt(roughness) + 1)) // _PANELS_AT_ONCE)[
        whole.row
    ]
    for number in np.unique(group):
        mine, rough = group == number, roughness > 1
        panels = whole.where(mine & ~rough)
        if (mine & rough).any():
            halves = mesh.evaluate(joint.columns, *whole.where(mine & rough).halves())
            finer = mesh.split(joint.columns, halves, lambda p: _roughness(joint, step, p) > 1)
            panels = mesh.join([panels, finer])
        yield panels.where((_log_share(joint, panels) > _LOG_TOLERANCE - 6).any(axis=1))


def _roughness(joint: Joint, step: int, panels: mesh.Panels) -> Array:
    """The square of how many times too far apart each panel's nodes are."""
    share, at = np.maximum(_log_share(joint, panels), -1e4), panels.values
    # The square of each gap between nodes, in standard deviations of the integrand.
    gaps = 3 * np.abs(share @ mesh.TO_SERIES[:, 2:3]) * np.diff(mesh.NODES) ** 2
    for edge, count in joint.rates.cut_offs(step, at[LOG_D], at[LOG_TOTALS], panels.row[:, None]):
        gaps += (count + 3) * np.diff(np.minimum(edge, _OUT_OF_SIGHT + 30)) ** 2
    # As for the trapezoid rule, the relative error is about exp(-2 pi^2 / gap^2).
    digits = np.maximum(share[:, 1:], share[:, :-1]) - _LOG_TOLERANCE
    return (gaps * digits).max(axis=1, initial=0) / (2 * np.pi**2)


def _log_share(joint: Joint, panels: mesh.Panels) -> Array:
    """Roughly the share of the posterior that a panel would hold at each node's density."""
    return panels.values[LOG_F] + (np.log(panels.half) - joint.log_mass[panels.row])[:, None]
