"""Random problems: a design, a truth to simulate it from, and a quantity to bound.

Each part of a problem draws from a stream of its own. So a new part, or a new kind of one part,
leaves the other parts of every seed as they were.
"""

import math
import zlib
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from tests.sweep.lifetimes import PLUGINS

MODELS = {"weibull": 6, "lognormal": 4, "loglogistic": 2, "exponential": 2, "geometric": 2, "own-weibull": 2, "exponentiated": 1}  # fmt: skip
LAYOUTS = {"steps": 7, "groups of steps": 3, "constant": 4, "ramps": 3, "inspected once": 2}
SCHEMES = {"type-i": 5, "complete": 1, "type-ii": 2, "hybrid-i": 1, "hybrid-ii": 1, "progressive": 1}  # fmt: skip
QUANTITIES = {"life": 5, "mean": 2, "survival": 2, "slope": 2, "shape": 1}

# For each law: the use stress, and the lowest and highest on test.
RANGES = {
    "power": (10, 20, 60),
    "arrhenius": (40, 80, 160),
    "eyring": (30, 60, 150),
    "reciprocal": (30, 50, 95),
    "log-linear": (-1, 0, 4),
}
LEVELS = np.linspace(0, 1, 6)


@dataclass(frozen=True)
class Stress:
    name: str
    law: str
    use: float
    low: float
    high: float
    slope: float = 0.0

    def at(self, level):
        """Return the stress that is the fraction `level` of the way from low to high."""
        return _typed(self.low + level * (self.high - self.low))

    def x(self, value):
        if self.law in ("arrhenius", "eyring"):
            return 1 / (value + 273.15)
        if self.law == "reciprocal":
            return 1 / value
        return math.log(value) if self.law == "power" else value

    def effect(self, value):
        """Return what this stress adds to ln(scale)."""
        offset = math.log(self.x(value)) if self.law == "eyring" else 0
        return self.slope * self.x(value) + offset


@dataclass(frozen=True)
class Segment:
    """Each stress goes in a straight line from its value in `first` to that in `last`."""

    start: float
    stop: float
    first: tuple
    last: tuple


@dataclass(frozen=True)
class Group:
    """The last segment is a step that never stops. Type-I censoring would come at `end`."""

    name: str
    n: int
    segments: tuple
    end: float


@dataclass(frozen=True)
class Quantity:
    """`argument` is a life's fraction failed, a survival's time, or the place of a slope's stress."""

    kind: str
    name: str
    argument: float | None = None


@dataclass(frozen=True)
class Problem:
    """`design` has the arguments of `simulate`, and `fit` gets all but those that are `withheld`."""

    seed: int
    model: str
    layout: str
    stresses: tuple
    groups: tuple
    design: dict
    withheld: tuple
    truth: dict
    fix: dict
    quantity: Quantity
    level: float

    @property
    def slope_names(self):
        return _slope_names(self.stresses)

    @property
    def shape_name(self):
        return _shape_name(self.model)

    @property
    def plugins(self):
        return [PLUGINS[self.model]] if self.model in PLUGINS else []

    def __str__(self):
        n = sum(group.n for group in self.groups)
        laws = " + ".join(stress.law for stress in self.stresses)
        known = f", known {' and '.join(self.fix)}" if self.fix else ""
        return f"seed {self.seed}: {self.model}, {laws}, {self.layout}, n = {n}{known}, {self.quantity.name} at {self.level}"


def problem(seed):
    def stream(part):
        return np.random.default_rng([seed, zlib.crc32(part.encode())])

    layout = _pick(stream("layout"), LAYOUTS)
    stresses = _stresses(stream("stresses"))
    life = _life(stream("life"), stresses)
    groups = _groups(stream("groups"), layout, stresses, life)
    stopping = _stopping(stream("stopping"), layout, groups, life)
    design = _law(stresses) | _loading(stresses, groups, stopping) | stopping

    truth = {"intercept": life.intercept}
    truth |= {name: stress.slope for name, stress in zip(_slope_names(stresses), stresses, strict=True)}  # fmt: skip
    if shape_name := _shape_name(life.model):
        truth[shape_name] = life.shape
    fix = _known(stream("known"), truth)
    quantity = _quantity(stream("quantity"), stresses, life, fix)
    level = _pick(stream("level"), {0.6: 1, 0.8: 3, 0.9: 3, 0.95: 4, 0.99: 1})
    # A data file often has each failure's interval, and no schedule of inspections.
    no_schedule = stream("withheld").uniform() < (0.8 if layout == "inspected once" else 0.2)
    withheld = ("inspections", "inspect_every") if no_schedule else ()
    return Problem(
        seed, life.model, layout, stresses, groups, design, withheld, truth, fix, quantity, level
    )


@dataclass(frozen=True)
class _Life:
    """The truth, from which the times of a design are chosen so that units fail throughout it."""

    model: str
    shape: float
    intercept: float
    stresses: tuple

    def scale(self, values):
        effects = (
            stress.effect(value) for stress, value in zip(self.stresses, values, strict=True)
        )
        return math.exp(self.intercept + sum(effects))

    def exposure(self, failed):
        if self.model == "lognormal":
            return math.exp(self.shape * NormalDist().inv_cdf(failed))
        if self.model == "loglogistic":
            return (failed / (1 - failed)) ** (1 / self.shape)
        if self.model == "exponentiated":
            return -math.log1p(-(failed ** (1 / self.shape)))
        return (-math.log1p(-failed)) ** (1 / self.shape)

    def later(self, time, wait):
        """Return a time about `wait` after `time`, in whole cycles if the model counts them."""
        if self.model == "geometric":
            return time + max(round(wait), 1)
        return _typed(time + max(wait, 1e-3 * time))


def _stresses(rng):
    count = _pick(rng, {1: 11, 2: 6, 3: 3})
    stresses = []
    for name, law in zip("abc", rng.choice(list(RANGES), count).tolist(), strict=False):
        unit = 1 if law in ("arrhenius", "eyring") else _pick(rng, {1: 4, 1e-3: 1, 1e4: 1})
        stress = Stress(name, law, *(_typed(unit * value) for value in RANGES[law]))
        fall = _pick(rng, {rng.uniform(0.7, 4): 8, rng.uniform(4, 9): 1, rng.uniform(-0.5, 0.7): 1})
        slope = -fall / math.sqrt(count) / (stress.x(stress.high) - stress.x(stress.low))
        stresses.append(replace(stress, slope=_typed(slope)))
    return tuple(stresses)


def _life(rng, stresses):
    model = _pick(rng, MODELS)
    shape = _pick(rng, {_spread(rng, 0.6, 4): 4, _spread(rng, 4, 25): 1})
    if model == "lognormal":
        shape = 1 / shape
    if not _shape_name(model):
        shape = 1
    scale = _pick(rng, {_spread(rng, 10, 5000): 3, _spread(rng, 1e-6, 1e10): 1})
    if model == "geometric":
        scale = _spread(rng, 4, 3000)
    intercept = math.log(scale) - sum(stress.effect(stress.at(0.5)) for stress in stresses)
    return _Life(model, _typed(shape), _typed(intercept), stresses)


def _groups(rng, layout, stresses, life):
    n, count = round(5 * 40 ** rng.uniform() ** 1.3), len(stresses)
    if layout == "inspected once":
        groups = min(n, _pick(rng, {6: 1, 12: 1, 40: 2}))
        cells = _levels(rng, count + int(rng.integers(1, 4)), count)
        paths = [[(level, level)] for level in np.resize(cells, (groups, count))]
    elif layout == "constant":
        paths = [[(level, level)] for level in _levels(rng, min(n, count + int(rng.integers(1, 4))), count)]  # fmt: skip
    elif layout == "ramps":
        paths = [_ramp(rng, stresses) for _ in range(int(rng.integers(1, 3)) + (count > 1))]
    else:
        groups = 1 if layout == "steps" else int(rng.integers(2, 4))
        fewest = count + 1 if layout == "steps" else 2
        steps = (_levels(rng, fewest + int(rng.integers(3)), count) for _ in range(groups))
        paths = [[(level, level) for level in levels] for levels in steps]

    if not np.ptp([level for path in paths for ends in path for level in ends], axis=0).all():
        return _groups(rng, layout, stresses, life)  # `simulate` needs every stress to vary.

    sizes = 1 + rng.multinomial(n - len(paths), np.full(len(paths), 1 / len(paths)))
    failed = _pick(rng, {rng.uniform(0.6, 0.98): 7, rng.uniform(0.3, 0.6): 2, rng.uniform(0.05, 0.3): 1})  # fmt: skip
    groups = []
    for number, (size, path) in enumerate(zip(sizes.tolist(), paths, strict=True), 1):
        share = rng.uniform(0.05, 0.95) if layout == "inspected once" else failed * rng.uniform(0.8, 1)  # fmt: skip
        groups.append(Group(str(number), size, *_timed(rng, path, life, share)))
    return tuple(groups)


def _levels(rng, rows, count):
    """Return rows of levels in which every stress varies. More often than not, the first rises."""
    levels = np.column_stack([rng.permutation(LEVELS)[:rows] for _ in range(count)])
    if rng.uniform() < 0.6:
        levels[:, 0].sort()
    if count > 1 and rng.uniform() < 0.3:  # The corners of a factorial design.
        levels = 1.0 * (levels > np.median(levels, axis=0))
    return levels


def _ramp(rng, stresses):
    first, last = _levels(rng, 2, len(stresses))
    leader = stresses[0]
    if leader.law == "power" and leader.slope < 0 and rng.uniform() < 0.6:
        first = np.array([-leader.low / (leader.high - leader.low), *last[1:]])  # From zero.
        return [(first, last), (last, last)]
    before = [(first, first)] if rng.uniform() < 0.3 else []
    after = last if rng.uniform() < 0.7 else rng.choice(LEVELS, len(stresses))
    return [*before, (first, last), (after, after)]


def _timed(rng, path, life, failed):
    """Return the segments along a path of levels, and the time by which about `failed` fail."""
    shares = np.cumsum(rng.dirichlet(np.full(len(path), 3.0)))
    gains = np.diff([0, *(life.exposure(failed * share) for share in shares)])
    segments, time = [], 0
    for (first, last), gain in zip(path, gains.tolist(), strict=True):
        first, middle, last = (
            tuple(stress.at(level) for stress, level in zip(life.stresses, levels, strict=True))
            for levels in (first, (first + 2 * last) / 3, last)
        )
        start, time = time, life.later(time, gain * life.scale(middle))
        segments.append(Segment(start, time, first, last))
    segments[-1] = replace(segments[-1], stop=math.inf)
    return tuple(segments), time


def _stopping(rng, layout, groups, life):
    """Return the arguments that say when the test stops and when units are looked at."""
    n, end = sum(group.n for group in groups), max(group.end for group in groups)
    if layout == "inspected once":
        return {"end": end, "inspections": [end]}
    scheme, failures = _pick(rng, SCHEMES), max(2, round(n * rng.uniform(0.4, 1)))
    if len(groups) > 1 and scheme not in ("complete", "type-ii"):
        scheme = "type-i"
    if scheme == "complete":
        return {}
    if scheme == "type-ii" or (scheme == "progressive" and life.model == "geometric"):
        return {"censoring": {"scheme": "type-ii", "r": failures}}
    if scheme == "progressive":
        removals = rng.multinomial(n - failures, rng.dirichlet(np.ones(failures)))
        return {"censoring": {"scheme": scheme, "removals": removals.tolist()}}
    if scheme != "type-i":
        return {"end": end, "censoring": {"scheme": scheme, "r": failures}}

    watch = _pick(rng, {"always": 6, "evenly": 1, "in each step": 2})
    if watch == "evenly":
        return {"end": end, "inspect_every": life.later(0, end / rng.integers(3, 30))}
    if watch == "in each step":
        times = set()
        for group in groups:
            for segment in group.segments:
                stop = min(segment.stop, group.end)
                waits = (stop - segment.start) * rng.uniform(0.2, 0.8, rng.integers(3))
                times |= {stop, *(life.later(segment.start, wait) for wait in waits.tolist())}
        return {"end": end, "inspections": sorted(time for time in times if time <= end)}
    return {"end": end}


def _law(stresses):
    thermal = any(stress.law in ("arrhenius", "eyring") for stress in stresses)
    law = {
        "law": _by_stress(stresses, [stress.law for stress in stresses]),
        "use": _by_stress(stresses, [stress.use for stress in stresses]),
    }
    return law | {"temperature": "celsius"} if thermal else law


def _loading(stresses, groups, stopping):
    """Return the arguments that give each unit's stresses, in the simplest form that can."""

    def steps(group):
        values = [list(column) for column in zip(*(segment.first for segment in group.segments), strict=True)]  # fmt: skip
        changes = [segment.start for segment in group.segments[1:]]
        return {"n": group.n, "stress": _by_stress(stresses, values), "changes": changes}

    def own_end(group):
        return {"end": group.end} if "end" in stopping and "censoring" not in stopping else {}

    if any(segment.first != segment.last for group in groups for segment in group.segments):
        return {
            "profiles": [_row(stresses, group, segment) for group in groups for segment in group.segments],
            "groups": [{"n": group.n, "profile": group.name} | own_end(group) for group in groups],
        }  # fmt: skip
    if len(groups) == 1:
        return steps(groups[0])
    return {"groups": [steps(group) | own_end(group) for group in groups]}


def _row(stresses, group, segment):
    stop = segment.stop if math.isfinite(segment.stop) else None
    row = {"profile": group.name, "start": segment.start, "end": stop}
    for stress, first, last in zip(stresses, segment.first, segment.last, strict=True):
        if first == last:
            row[stress.name] = first
        else:
            row |= {f"{stress.name}_start": first, f"{stress.name}_end": last}
    return row


def _known(rng, truth):
    """Return the values to `fix`, which are near the truth but not at it."""
    if rng.uniform() < 0.8:
        return {}
    names = [name for name in truth if name != "intercept" and rng.uniform() < 0.5]
    return {name: _typed(truth[name] * rng.uniform(0.8, 1.25)) for name in names}


def _quantity(rng, stresses, life, fix):
    kind = _pick(rng, QUANTITIES)
    place = int(rng.integers(len(stresses)))
    slope_name, shape_name = _slope_names(stresses)[place], _shape_name(life.model)
    if kind == "slope" and slope_name not in fix:
        return Quantity(kind, slope_name, place)
    if kind == "shape" and shape_name and shape_name not in fix:
        return Quantity(kind, shape_name)
    if kind == "mean":
        return Quantity(kind, kind)
    if kind == "survival":
        scale = life.scale([stress.use for stress in stresses])
        time = life.later(0, scale * life.exposure(rng.uniform(0.01, 0.6)))
        return Quantity(kind, f"survival({time})", time)
    failed = _pick(rng, {0.001: 1, 0.01: 1, 0.1: 4, 0.5: 1, 0.9: 1})
    return Quantity("life", f"life({failed})", failed)


def _slope_names(stresses):
    return ["slope"] if len(stresses) == 1 else [f"slope({stress.name})" for stress in stresses]


def _shape_name(model):
    return {"lognormal": "sigma", "exponential": None, "geometric": None}.get(model, "shape")


def _by_stress(stresses, values):
    if len(stresses) == 1:
        return values[0]
    return {stress.name: value for stress, value in zip(stresses, values, strict=True)}


def _pick(rng, weights):
    chances = np.array(list(weights.values())) / sum(weights.values())
    return list(weights)[rng.choice(len(weights), p=chances)]


def _spread(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _typed(value):
    """Round to six digits, as a person would type it."""
    return float(f"{value:.6g}")
