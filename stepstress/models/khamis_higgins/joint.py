"""With the rates integrated out, the posterior is a density of z = log(shape).

Every prior here stays in its family when multiplied by x^power exp(t x), for a parameter x. So a
moment is the posterior's mass under that tilted prior, over its mass under the true one.
"""

import math

import numpy as np

from stepstress.models.khamis_higgins.exposure import PROPORTIONAL, PowerExposure
from stepstress.models.khamis_higgins.mesh import (
    PANEL,
    POINTS,
    ROOM,
    UNKNOWN,
    Meshes,
    insert,
    lay,
    place,
    refine,
    with_room,
)
from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma
from stepstress.models.khamis_higgins.rates import RATES_FIELDS, Rates, set_totals
from stepstress.models.khamis_higgins.tables import RatioTables, look_up
from stepstress.numerics.arrays import Array, Record
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_expm1

_LOW, _HIGH = -1e12, 30.0  # A density that has not died away by these z has infinite mass.
_SAMPLE = np.dtype(
    [
        ("units", float),
        ("log_latest", float, 2),
        # The factor with no rate in it is shape^order exp(slope * shape).
        ("order", float),
        ("slope", float),
        *RATES_FIELDS,
    ]
)


class Joint:
    """The posterior of each sample. A `step` of 0 or 1 names a rate, and None the shape."""

    def __init__(
        self, exposure: PowerExposure, prior: Gamma | OrderedGamma, tables: RatioTables
    ) -> None:
        self.exposure, self.prior, self.size = exposure, prior, exposure.size
        self.rates = Rates(exposure.failures, prior, tables)
        self.order = exposure.failures.sum(axis=0) + float(prior.shape[0])
        """Near 0, the shape's density goes as shape^(order - 1)."""
        self.samples = samples = np.zeros(self.size, _SAMPLE)
        samples["units"], samples["log_latest"] = exposure.units[0], exposure.log_latest.T
        samples["order"], samples["slope"] = self.order, exposure.log_times - prior.shape[1]
        self.rates.describe(samples, 0, 0.0, 0.0)

        guess = np.log((self.order + 1) / (exposure.earliness + prior.shape[1] + 1))
        starts, log_mass = np.zeros(self.size + 1, np.intp), np.empty(self.size)
        panels = np.empty(4 * self.size + ROOM, PANEL)
        panels = _cover(samples, exposure.terms, tables.array, guess, panels, starts, log_mass)
        log_mass[~exposure.usable | np.isinf(log_mass)] = np.nan
        self.meshes = Meshes(panels, starts, log_mass)

    def log_moment(self, step: int | None, power: float, finite: Array) -> Array:
        return self._log_expectation([self._tilted(step, power * finite, 0.0)], 0.0, finite, None)

    def log_mgf(self, step: int | None, t: float, finite: Array, landmark: Array | None) -> Array:
        """It is infinite where not `finite`. The integrand may peak again at z = `landmark`."""
        return self._log_expectation([self._tilted(step, 0.0, t)], t, finite, landmark)

    def log_excess(
        self, step: int | None, t: float, wanted: Array, landmark: Array | None
    ) -> Array:
        """log E|exp(t x) - 1|."""
        tilts = ((0.0, 0.0), (1.0, 0.0), (2.0, 0.0), (0.0, t))
        return self._log_expectation([self._tilted(step, *x) for x in tilts], t, wanted, landmark)

    def _tilted(self, step: int | None, power: Array | float, t: float) -> Array:
        samples = self.samples.view(np.uint8).copy().view(_SAMPLE)  # Quicker than field by field.
        if step is None:
            samples["order"] += power
            samples["slope"] += t
        else:
            self.rates.describe(samples, step, power, t)
        return samples

    def _log_expectation(
        self, tilted: list[Array], t: float, finite: Array, landmark: Array | None
    ) -> Array:
        samples = np.array([each.view(np.uint8) for each in tilted]).view(_SAMPLE)
        landmark = np.full(self.size, np.nan) if landmark is None else landmark
        terms, tables, log_mass = self.exposure.terms, self.rates.tables.array, np.empty(self.size)
        panels = np.empty(2 * ROOM, PANEL)
        _cover_again(
            samples, float(t), terms, tables, self.meshes, finite, landmark, panels, log_mass
        )
        return log_mass - self.meshes.log_mass


@kernel
def expose(sample: Record, terms: Array, panel: Record) -> None:
    """Set the exposures at a panel's nodes, as `PowerExposure.log` does, and then the totals."""
    z, shape, d = panel["x"], panel["shape"], panel["log_d"]
    for i in range(panel["points"]):
        shape[i] = math.exp(max(z[i], PROPORTIONAL))
        d[0, i], d[1, i] = sample["units"], 0.0
    for term in terms:
        own, count, lag = d[term["step"]], term["count"], term["lag"]
        if lag:
            for i in range(panel["points"]):
                own[i] += count * quick_expm1(shape[i] * lag)
    for i in range(panel["points"]):
        for step in range(2):
            d[step, i] = math.log(max(d[step, i], 0.0)) + shape[i] * sample["log_latest"][step]
        d[1, i] += min(z[i] - PROPORTIONAL, 0.0)
    set_totals(sample, panel)


@kernel
def weigh(sample: Record, tables: Array, panel: Record) -> None:
    """Set the log density at the nodes of a panel that has its exposures and totals."""
    log_f, log_total = panel["log_f"], panel["log_total"]
    first, second = sample["count"][0], sample["count"][1]
    for i in range(panel["points"]):
        log_f[i] = own_factor(sample, panel, i) + sample["log_gammas"] - second * log_total[1, i]
    if not sample["ordered"]:
        for i in range(panel["points"]):
            log_f[i] -= first * log_total[0, i]
        return
    low, high = math.inf, -math.inf
    for i in range(POINTS):
        panel["argument"][i] = x = log_total[0, i] - log_total[1, i]
        low, high = min(low, x), max(high, x)
    look_up(tables[sample["slot"]], panel, low, high)
    for i in range(panel["points"]):
        log_f[i] += panel["result"][i]


@kernel
def own_factor(sample: Record, panel: Record, i: int) -> float:
    """The part of the log density at a node that has no rate in it."""
    return sample["order"] * panel["x"][i] + sample["slope"] * panel["shape"][i]


@kernel
def _cover(
    samples: Array,
    terms: Array,
    tables: Array,
    guess: Array,
    store: Array,
    starts: Array,
    log_mass: Array,
) -> Array:
    """Fill in the three parts of `Meshes`; returns the `store` of panels, which may have grown."""
    for row in range(len(samples)):
        store = with_room(store, starts[row])
        sample, panels = samples[row], store[starts[row] :]

        peak, width = min(max(guess[row], -20.0), 20.0), math.nan
        for _ in range(50):
            place(panels[0], peak - 1, peak + 1)
            expose(sample, terms[row], panels[0])
            weigh(sample, tables, panels[0])
            peak, width = _summit(panels[0])
            if width > 0 or abs(peak) > 20:
                break
        width = width if width > 0 else 1.0

        edges = peak - 11 * width, peak - 2.3 * width, peak + 1.7 * width, peak + 5.8 * width
        count, done = lay(panels, edges), False
        while not done:
            for panel in panels[:count]:
                if panel["new"]:
                    expose(sample, terms[row], panel)
                    weigh(sample, tables, panel)
            count, log_mass[row], done = refine(panels, count, _LOW, _HIGH, UNKNOWN)
        starts[row + 1] = starts[row] + count
    return store


@kernel
def _summit(panel: Record) -> tuple[float, float]:
    """Where a panel's density peaks, and its width there, up to 1; 0 if it peaks at an end."""
    x, log_f, i = panel["x"], panel["log_f"], 0
    for node in range(POINTS):
        i = node if log_f[node] > log_f[i] else i
    if i == 0 or i == POINTS - 1:
        return x[i], 0.0
    # Through the best node and its neighbours goes a parabola.
    rise = (log_f[i] - log_f[i - 1]) / (x[i] - x[i - 1])
    fall = (log_f[i] - log_f[i + 1]) / (x[i + 1] - x[i])
    curvature = 2 * (rise + fall) / (x[i + 1] - x[i - 1])
    return (x[i - 1] + x[i]) / 2 + rise / curvature, 1 / math.sqrt(max(curvature, 1.0))


@kernel
def _cover_again(
    tilted: Array,
    t: float,
    terms: Array,
    tables: Array,
    meshes: Meshes,
    finite: Array,
    landmark: Array,
    panels: Array,
    log_mass: Array,
) -> None:
    """The `log_mass` under one tilted prior, or of the excess that four of them describe.

    It starts from the posterior's own panels, whose exposures are known.
    """
    spare = panels[ROOM + 2 :]
    for row in range(len(log_mass)):
        log_mass[row] = math.inf
        if not finite[row] or math.isnan(meshes.log_mass[row]):
            continue
        sample, count = tilted[0, row], meshes.starts[row + 1] - meshes.starts[row]
        for i in range(count):
            panels[i] = meshes.panels[meshes.starts[row] + i]
        start, end = panels[0]["left"], panels[count - 1]["right"]
        if landmark[row] < start:
            count = insert(panels, count, np.intp(0).item(), landmark[row], start)
        if landmark[row] > end:
            count = insert(panels, count, count, end, landmark[row])

        first, done = True, False
        while not done:
            for panel in panels[:count]:
                if panel["new"]:
                    expose(sample, terms[row], panel)
                elif not first:
                    continue
                elif t:
                    set_totals(sample, panel)
                panel["new"] = True
                weigh(sample, tables, panel)
                for tilt in range(1, len(tilted)):
                    spare[tilt] = panel
                    set_totals(tilted[tilt, row], spare[tilt])
                    weigh(tilted[tilt, row], tables, spare[tilt])
                if len(tilted) > 1:
                    _weigh_excess(t, panel, spare)
            count, log_mass[row], done = refine(panels, count, _LOW, _HIGH, UNKNOWN)
            first = False


@kernel
def _weigh_excess(t: float, panel: Record, spare: Array) -> None:
    """Multiply the density by |E[exp(t x) | shape] - 1|, given it times x, x^2 and exp(t x)."""
    log_f = panel["log_f"]
    for i in range(panel["points"]):
        times_x, times_square = spare[1]["log_f"][i], spare[2]["log_f"][i]
        size = t * math.exp(times_square - times_x)
        if abs(size) < 1e-3:  # A series, where the difference below would cancel.
            log_f[i] = times_x + math.log(abs(t)) + size / 2 + size * size / 24
        else:
            log_mgf = spare[3]["log_f"][i] - log_f[i]
            log_f[i] += max(log_mgf, 0.0) + math.log(max(-math.expm1(-abs(log_mgf)), 1e-300))
