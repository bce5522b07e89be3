"""Cover a density with panels, on each of which its log is a polynomial.

A log density is far smoother than the density, so three panels do where `Quadrature` needs twenty.
The price is that the density must have no second peak beyond a deep valley.

One kernel cannot be handed to another, so the caller evaluates the density, and this file says
where. `panels` is an array with `ROOM` to spare, of which the first `count` are in use, in order:

    count, done = lay(panels, edges), False
    while not done:
        for panel in panels[:count]:
            if panel["new"]:
                ...  # Set panel["log_f"] at the nodes panel["x"].
        count, log_mass, done = refine(panels, count, low, high, UNKNOWN)
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from stepstress.numerics.arrays import Array, Record
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_exp

# Lobatto nodes include a panel's ends, so no mass can hide beside them.
POINTS = 16
_LAST = legendre.Legendre.basis(POINTS - 1)
NODES = np.concatenate([[-1.0], _LAST.deriv().roots().real, [1.0]])
WEIGHTS = 2 / (POINTS * (POINTS - 1) * _LAST(NODES) ** 2)
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, POINTS - 1)).T.copy()
"""From values at the nodes to the coefficients of their Legendre series."""

# The density itself needs more nodes than its log.
_FINE_POINTS = 24
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(_FINE_POINTS)
_TO_FINE = TO_SERIES @ legendre.legvander(_FINE_NODES, POINTS - 1).T

_TOLERANCE = 1e-5  # On a panel's last two coefficients; the error itself is far smaller.
_NEGLIGIBLE = 1e-8  # Of the total mass.
_STEEP = 60.0  # The most that the log density may vary over a panel that matters.
_MAX_PANELS = 500
ROOM = 2 * _MAX_PANELS + 2
MASS_TOLERANCE = 1e-5
UNKNOWN = math.nan

PANEL = np.dtype(
    [
        ("left", float),
        ("right", float),
        ("new", np.int64),  # Whether `log_f` has yet to be measured.
        # Always POINTS. A loop is compiled to take four at a time only if its length is unknown.
        ("points", np.intp),
        ("x", float, POINTS),
        ("log_f", float, POINTS),
        # What `_measure` finds.
        ("top", float),
        ("below_top", float, POINTS),  # `log_f` less `top`, and not too low for a polynomial.
        ("fine_mass", float, _FINE_POINTS),
        ("log_mass", float),
        ("log_least_total", float),  # The panel is accurate enough beside a total this large.
        # What joint.py keeps of the nodes of a panel in log(shape).
        ("shape", float, POINTS),
        ("log_d", float, (2, POINTS)),
        ("log_total", float, (2, POINTS)),
        # Room to work in.
        ("argument", float, POINTS),
        ("result", float, POINTS),
    ]
)


class Meshes(NamedTuple):
    """A batch's panels. Sample i has those from `starts[i]` up to `starts[i + 1]`."""

    panels: Array
    starts: Array
    log_mass: Array


@kernel
def with_room(store: Array, used: int) -> Array:
    """The same array, or a longer copy, with `ROOM` after the records in use."""
    if used + ROOM <= len(store):
        return store
    longer = np.empty(2 * used + ROOM, store.dtype)
    for i in range(used):
        longer[i] = store[i]
    return longer


@kernel
def place(panel: Record, left: float, right: float) -> None:
    panel["left"], panel["right"], panel["new"], panel["points"] = left, right, True, POINTS
    for i in range(POINTS):
        panel["x"][i] = left + (right - left) * ((NODES[i] + 1) / 2)


@kernel
def lay(panels: Array, edges: tuple[float, float, float, float]) -> int:
    """The first panels, between `edges` that do not decrease; returns their number."""
    count = 0
    for i in range(len(edges) - 1):
        if edges[i + 1] != edges[i]:
            place(panels[count], edges[i], edges[i + 1])
            count += 1
    return count


@kernel
def insert(panels: Array, count: int, at: int, left: float, right: float) -> int:
    for i in range(count, at, -1):
        panels[i] = panels[i - 1]
    place(panels[at], left, right)
    return count + 1


@kernel
def halve(panels: Array, count: int, at: int) -> int:
    left, right = panels[at]["left"], panels[at]["right"]
    middle = left + (right - left) / 2
    place(panels[at], left, middle)
    return insert(panels, count, at + 1, middle, right)


@kernel
def refine(
    panels: Array, count: int, low: float, high: float, known_log_mass: float
) -> tuple[int, float, bool]:
    """Halve the rough panels, and add one at each end where the density has not died away.

    Returns the new count, the log of the integral, and whether that is final. It is then NaN on
    failure, and infinite if the density has not died away by `low` and `high`. But a density whose
    mass is known may have some of it beyond them.
    """
    known = not math.isnan(known_log_mass)
    highest = largest = -math.inf
    for i in range(count):
        if panels[i]["new"]:
            _measure(panels[i])
        highest, largest = max(highest, panels[i]["top"]), max(largest, panels[i]["log_mass"])
    total = 0.0
    for i in range(count):
        total += math.exp(panels[i]["log_mass"] - largest)
    log_mass = largest + math.log(total)
    if not math.isfinite(log_mass):
        return count, math.nan, True

    # An error in mass moves a quantile by that error over the density, which may be low.
    whole = known_log_mass if known else log_mass
    scale = min(max(highest, whole - 14), whole)
    start, end = panels[0]["left"], panels[count - 1]["right"]
    faded = scale + math.log(_NEGLIGIBLE / (end - start))
    open_left = panels[0]["log_f"][0] > faded
    open_right = panels[count - 1]["log_f"][POINTS - 1] > faded
    if not known and ((open_left and start <= low) or (open_right and end >= high)):
        return count, math.inf, True
    if count > _MAX_PANELS:
        return count, math.nan, True

    before = count
    for i in range(before - 1, -1, -1):
        if panels[i]["log_least_total"] > scale:
            count = halve(panels, count, i)
    settled = count == before and not (open_left or open_right)
    if known and settled and log_mass < whole - MASS_TOLERANCE:
        open_left = open_right = True  # The rest of the mass is somewhere.
    if open_left and start > low:
        count = insert(panels, count, np.intp(0).item(), max(start - (end - start) / 2, low), start)
    if open_right and end < high:
        count = insert(panels, count, count, end, min(end + (end - start) / 2, high))
    return count, log_mass, count == before


@kernel
def _measure(panel: Record) -> None:
    log_f, below_top, top, bottom = panel["log_f"], panel["below_top"], -1e300, math.inf
    for i in range(POINTS):
        top, bottom = max(top, log_f[i]), min(bottom, log_f[i])
    last_term = next_to_last = 0.0
    for i in range(POINTS):
        below_top[i] = -1e4 if log_f[i] - top < -1e4 else log_f[i] - top
        last_term += below_top[i] * TO_SERIES[i, POINTS - 1]
        next_to_last += below_top[i] * TO_SERIES[i, POINTS - 2]
    error = abs(last_term) + abs(next_to_last) - 1e-13 * abs(top)  # Less what rounding explains.
    excess = math.inf if bottom < top - _STEEP else max(error / _TOLERANCE, 1e-300)

    fine, mass, half = panel["fine_mass"], 0.0, (panel["right"] - panel["left"]) / 2
    fine_points = panel["points"] * _FINE_POINTS // POINTS
    for j in range(fine_points):
        fine[j] = min(interpolated(panel, _TO_FINE, j), 3.0)
    for j in range(fine_points):
        fine[j] = quick_exp(fine[j])
    for j in range(_FINE_POINTS):
        mass += fine[j] * _FINE_WEIGHTS[j]

    panel["new"], panel["top"] = False, top
    panel["log_mass"] = top + math.log(half * mass)
    panel["log_least_total"] = top + math.log(half * min(excess, 1 / _NEGLIGIBLE))


@kernel
def interpolated(panel: Record, matrix: Array, column: int) -> float:
    """A measured panel's `below_top`, times one column of a matrix."""
    value = 0.0
    for i in range(POINTS):
        value += panel["below_top"][i] * matrix[i, column]
    return value
