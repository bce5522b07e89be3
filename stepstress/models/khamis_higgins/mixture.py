"""The marginal density of y = log(rate): its density given the shape, summed over nodes in z.

Each node is a component, with the log density

    constant + count * y - total * exp(y) + correction(y + shift).

Only `ordered-gamma` has the correction, which is the integral over the other rate.
"""

import math

import numpy as np

from stepstress.models.khamis_higgins.joint import Joint, expose, own_factor, weigh
from stepstress.models.khamis_higgins.mesh import (
    MASS_TOLERANCE,
    NODES,
    PANEL,
    POINTS,
    ROOM,
    TO_SERIES,
    WEIGHTS,
    Meshes,
    halve,
    lay,
    refine,
    with_room,
)
from stepstress.models.khamis_higgins.quantiles import QuantileTable, add_sample
from stepstress.models.khamis_higgins.ratio import likeliest_logit
from stepstress.models.khamis_higgins.tables import look_up
from stepstress.numerics.arrays import Array, Record
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_exp

_FLOOR = -690.0  # A rate whose log is below this, about 1e-300, counts as 0.
_OUT_OF_SIGHT = 705.0  # With a larger log total, the rate lies wholly below the floor.
_LOG_TOLERANCE = math.log(2e-8)
_LOG_WEIGHTS = np.log(WEIGHTS)
_BULK_DROP, _TAIL_DROP = 4.0, 22.0  # How far the log density has fallen at the first edges.
# A component is negligible outside `least` and `most`.
_COMPONENT = np.dtype([(name, float) for name in ("constant", "total", "shift", "least", "most")])


def rate_quantiles(joint: Joint, step: int) -> QuantileTable:
    rates, table = joint.rates, QuantileTable.empty(joint.size)
    slots = rates.slots_holding(step)
    given = joint.samples, joint.exposure.terms, rates.tables.array, joint.meshes
    return table._replace(cuts=_tabulate(*given, step, slots, table))


@kernel
def _tabulate(
    samples: Array,
    terms: Array,
    tables: Array,
    meshes: Meshes,
    step: int,
    slots: Array,
    table: QuantileTable,
) -> Array:
    """Fill in the `table`; returns its cuts, which may have grown."""
    in_z, in_y, cuts = np.empty(2 * ROOM, PANEL), np.empty(ROOM, PANEL), table.cuts
    for row in range(len(samples)):
        table.starts[row + 1] = table.starts[row]
        sample, joint_mass = samples[row], meshes.log_mass[row]
        if math.isnan(joint_mass):
            continue

        # The panels in z, halved until they can follow the rate.
        count = at = np.intp(0).item()
        for i in range(meshes.starts[row], meshes.starts[row + 1]):
            in_z[count] = meshes.panels[i]
            count += 1
            while at < count:
                in_z = with_room(in_z, count)
                if in_z[at]["new"]:
                    expose(sample, terms[row], in_z[at])
                    weigh(sample, tables, in_z[at])
                if _too_coarse(sample, step, in_z[at], joint_mass):
                    count = halve(in_z, count, at)
                else:
                    at += 1
        components = _components(sample, step, in_z[:count], joint_mass)

        # No gamma reaches past what the prior's rate alone allows.
        most = 2 * max(sample["count"][0], sample["count"][1]) + 100
        ceiling = min(-_FLOOR, math.log(most / sample["b"][step]))
        count, done = lay(in_y, _edges(sample, step, in_z[:count], ceiling)), False
        while not done:
            for panel in in_y[:count]:
                if panel["new"]:
                    _sum_components(sample, step, components, tables, slots[row], panel)
            count, log_mass, done = refine(in_y, count, _FLOOR, ceiling, 0.0)

        # All the probability must be accounted for, unless some can lie below the floor.
        missing, floored = -math.expm1(log_mass), in_y[0]["left"] <= _FLOOR
        if missing > -MASS_TOLERANCE and (floored or missing < 2 * MASS_TOLERANCE):
            table.at_zero[row] = min(max(missing, 0.0), 1 - 1e-16) if floored else 0.0
            cuts = with_room(cuts, table.starts[row])
            add_sample(table, cuts, row, in_y[:count])
    return cuts


@kernel
def _too_coarse(sample: Record, step: int, panel: Record, joint_mass: float) -> bool:
    """Whether the rate's density moves by too many of its widths between a panel's nodes in z.

    Far from a time of 1, or with many units, it moves much faster than the shape's own density.
    """
    log_f, log_d, log_total = panel["log_f"], panel["log_d"], panel["log_total"]
    to_share = math.log((panel["right"] - panel["left"]) / 2) - joint_mass
    curvature = 0.0
    for i in range(POINTS):
        curvature += 3 * max(log_f[i] + to_share, -1e4) * TO_SERIES[i, 2]
    counts, log_k = sample["count"], math.log(1 + sample["count"][1])

    for i in range(POINTS - 1):
        # The square of the gap to the next node, in standard deviations of the integrand. Each
        # total cuts the rate off, the more sharply the greater its count.
        gap = abs(curvature) * (NODES[i + 1] - NODES[i]) ** 2
        if sample["ordered"]:  # D1 stops mattering once it is tiny beside the second total.
            here = max(log_d[0, i], log_total[1, i] - log_k)
            there = max(log_d[0, i + 1], log_total[1, i + 1] - log_k)
            gap += _squared_move(min(counts[0], counts[1]), here, there)
            gap += _squared_move(counts[1], log_total[1, i], log_total[1, i + 1])
        else:
            gap += _squared_move(counts[step], log_total[step, i], log_total[step, i + 1])
        # As for the trapezoid rule, the relative error is about exp(-2 pi^2 / gap).
        digits = max(log_f[i], log_f[i + 1]) + to_share - _LOG_TOLERANCE
        if gap * digits > 2 * math.pi**2:
            return True
    return False


@kernel
def _squared_move(count: float, here: float, there: float) -> float:
    return (count + 3) * (min(there, _OUT_OF_SIGHT + 30) - min(here, _OUT_OF_SIGHT + 30)) ** 2


@kernel
def _components(sample: Record, step: int, panels: Array, joint_mass: float) -> Array:
    """One for each node of the panels in z that matters."""
    first, second, ordered = sample["count"][0], sample["count"][1], sample["ordered"]
    count, other = (second, 0.0) if ordered else (sample["count"][step], sample["count"][1 - step])
    log_gamma = 0.0 if ordered else math.lgamma(other)
    least, most = _log_least_gamma(count), math.log(count + 8 * math.sqrt(count) + 30)
    if ordered and step == 0:  # The second term allows for a prior that holds the ratio near 0.
        least = _log_least_gamma(min(first, second)) - math.log(1 + (first + sample["q"]) / second)

    components, used, whole = np.empty(len(panels) * POINTS, _COMPONENT), 0, 0.0
    for panel in panels:
        log_d, log_total = panel["log_d"], panel["log_total"]
        half = (panel["right"] - panel["left"]) / 2
        log_half = math.log(half) - joint_mass
        for i in range(POINTS):
            log_weight = panel["log_f"][i] + log_half + _LOG_WEIGHTS[i]
            if log_weight < _LOG_TOLERANCE - 9:
                continue
            whole += math.exp(log_weight)
            if log_total[step, i] >= _OUT_OF_SIGHT:
                continue
            new, used = components[used], used + 1
            of_other = log_gamma - other * log_total[1 - step, i]
            new["constant"] = log_half + _LOG_WEIGHTS[i] + own_factor(sample, panel, i) + of_other
            new["total"] = math.exp(log_total[step, i])
            new["shift"] = log_d[0, i] if step else log_total[1, i]
            new["least"] = least - log_total[0 if ordered else step, i]
            new["most"] = most - log_total[step, i]
    # Weights that sum to exactly 1 keep the far tail of a spike at 0 accurate.
    log_whole = math.log(whole)
    for component in components[:used]:
        component["constant"] -= log_whole
    return components[:used]


@kernel
def _log_least_gamma(count: float) -> float:
    """A log of a standard gamma variate below which there is less than 1e-12 of probability."""
    return math.log(count) - 28 / count - math.sqrt(56 / count)


@kernel
def _sum_components(
    sample: Record, step: int, components: Array, tables: Array, slot: int, panel: Record
) -> None:
    """Set the log density of a panel in y. Its `shape` holds the rate itself."""
    y, density, rate, correction = panel["x"], panel["log_f"], panel["shape"], panel["result"]
    count = sample["count"][1 if sample["ordered"] else step]
    for i in range(panel["points"]):
        rate[i], density[i], correction[i] = math.exp(y[i]), 1e-35, 0.0
    for component in components:
        if component["least"] >= panel["right"] or component["most"] <= panel["left"]:
            continue
        constant, total, shift = component["constant"], component["total"], component["shift"]
        if sample["ordered"]:
            for i in range(panel["points"]):
                panel["argument"][i] = y[i] + shift
            look_up(tables[slot], panel, panel["left"] + shift, panel["right"] + shift)
        for i in range(panel["points"]):
            density[i] += quick_exp(constant + count * y[i] - total * rate[i] + correction[i])
    for i in range(panel["points"]):
        density[i] = math.log(density[i])


@kernel
def _edges(
    sample: Record, step: int, panels: Array, ceiling: float
) -> tuple[float, float, float, float]:
    """Edges in y for the bulk and both tails: how far any component reaches before it fades."""
    top = -math.inf
    for panel in panels:
        for i in range(0, POINTS, 3):
            top = max(top, panel["log_f"][i])
    lowest, low, high, highest = ceiling, ceiling, _FLOOR, _FLOOR + 1
    for panel in panels:
        for i in range(0, POINTS, 3):
            drop = top - panel["log_f"][i]
            if drop < _TAIL_DROP:
                centre, width = _bulk(sample, step, panel["log_total"][:, i])
                down, up = _reach(width, _TAIL_DROP - drop)
                lowest, highest = min(lowest, centre - down), max(highest, centre + up)
                if drop < _BULK_DROP:
                    down, up = _reach(width, _BULK_DROP - drop)
                    low, high = min(low, centre - down), max(high, centre + up)
    return max(lowest, _FLOOR), max(low, _FLOOR), min(high, ceiling), min(highest, ceiling)


@kernel
def _reach(width: float, drop: float) -> tuple[float, float]:
    """How far down and up the log density of a log-gamma has fallen by `drop`, roughly."""
    normal = width * math.sqrt(2 * drop)
    return normal + normal * normal / 4, math.log(1 + normal + normal * normal / 3)


@kernel
def _bulk(sample: Record, step: int, log_total: Array) -> tuple[float, float]:
    """Roughly the centre and the width of the density of y, given one shape."""
    if not sample["ordered"]:
        count = max(sample["count"][step], 1.0)
        return max(math.log(count) - log_total[step], _FLOOR), 1 / math.sqrt(count)
    p, q, k, x = sample["count"][0], sample["q"], sample["count"][1], log_total[0] - log_total[1]
    w = likeliest_logit(x, max(p, 1.0), q, max(k, 1.0))
    # At that ratio, rate2 is k over its total, and rate1 is the ratio times rate2.
    log_odds_of_total = max(w + x, 0.0) + math.log(1 + math.exp(-abs(w + x)))
    centre = math.log(max(k, 1.0)) - log_total[1] - log_odds_of_total
    odds = math.exp(min(w, 300.0))
    centre += math.log(1 + odds) if step else w
    # A ratio that its prior or its bound holds still lets one step's failures serve both.
    tied = q * odds / max(1.0, (1 + odds) / (k + 1))
    own, other = max(k - p if step else p, 1.0), max(p if step else k - p, 1.0)
    return max(centre, _FLOOR), 1 / math.sqrt(own + tied * other / (tied + other))
