"""The numbers behind the figures of one fit, found through the interface that all models share."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from stepstress.analysis.bands import Band, life_band, required_points
from stepstress.analysis.empirical import Drops
from stepstress.analysis.fitting import Fitted
from stepstress.analysis.life_curves import Exposures
from stepstress.analysis.predictions import Predictor, notes_of
from stepstress.inference.atoms import Atoms
from stepstress.inference.classical import MLE
from stepstress.inference.methods import Method
from stepstress.inference.posterior import Marginal
from stepstress.inference.results import Truth
from stepstress.models.base import Model, Prior
from stepstress.numerics.arrays import Array

PRIOR_DRAWS = 20_000
_BAND_POINTS = 40
_SLOW_POINTS = 6
_MILESTONES = (0.005, 0.5, 0.99)


@np.errstate(all="ignore")
def cumulative_hazard(model: Model, truth: Truth, time: Array) -> Array:
    """The most hazard that a unit can stand and still fail by `time`, by bisection on its log."""
    columns = {name: np.reshape(value, (1, 1)) for name, value in truth.items()}
    low, step = np.full((1, len(time)), -57.0), 64.0
    for _ in range(46):
        step /= 2
        low += step * (model.lifetimes(columns, np.exp(low + step)) <= time)
    return np.exp(low[0])


def survival_on_test(fitted: Fitted, group: int, time: Array) -> Array:
    """At the MLE."""
    model, truth = fitted.model, fitted.batch(None).fit.truth
    if model.takes_law:
        return Exposures(fitted).model.survival_along(truth, fitted.design.profiles[group], time)
    return np.exp(-cumulative_hazard(model, truth, time))


def residuals(fitted: Fitted, drops: Drops) -> tuple[Array, Array]:
    """Unit exponential quantiles, and the Cox-Snell residuals that should match them.

    Each is taken halfway down its drop in survival, which for whole cycles the model has too.
    """
    model, truth = fitted.model, fitted.batch(None).fit.truth
    start, end = (
        cumulative_hazard(model, truth, time) for time in (drops.time - model.discrete, drops.time)
    )
    expected = -np.log((drops.before + drops.after) / 2)
    return expected, start - np.log1p(np.expm1(start - end) / 2)


def why_no_mle(fitted: Fitted) -> str:
    """Empty if every one of the model's own parameters has an MLE."""
    batch = fitted.batch(None)
    missing = [name for name, value in batch.fit.truth.items() if not np.isfinite(value[0])]
    if not missing:
        return ""
    notes = notes_of(batch.apply([Method(name, MLE.name) for name in missing]))
    return f"It needs the MLE of {', '.join(missing)} ({'; '.join(notes)})."


def why_nothing_to_compare(fitted: Fitted) -> str:
    """Empty if there are both failures and a fit to hold them against."""
    failed = fitted.units.count[fitted.units.failed].any()
    return why_no_mle(fitted) or ("" if failed else "No unit failed.")


def survival_form(model: Model) -> str | None:
    """The model's first survival parameter: at the use stress, or else at the first stress."""
    return next((name for name in model.parameter_names if name.startswith("survival")), None)


@dataclass(frozen=True)
class SurvivalCurve:
    """The survival at each `time`, and its pointwise limits.

    If `on_lives`, those are limits on the life at each survival, and otherwise the reverse.
    """

    time: Array
    logarithmic: bool
    estimate: Array
    band: Band
    on_lives: bool


def survival_curve(fitted: Fitted, form: str, predictor: Predictor) -> SurvivalCurve:
    centre = replace(predictor, interval=None)
    time, logarithmic = _survival_times(fitted, form, centre if predictor.slow else predictor)
    found = centre([_at(form, t) for t in time])
    on_lives = predictor.slow and fitted.model.takes_law
    if on_lives:
        band = life_band(fitted, predictor, np.array([]))
        band = replace(band, along=1 - band.along)
    else:
        along = time
        if predictor.slow:
            few = time[:: math.ceil(len(time) / _SLOW_POINTS)]
            along = np.union1d(few, _marked_times(fitted, form))
        limits = predictor([_at(form, t) for t in along])
        band = Band(along, limits.lower, limits.upper, limits.all_notes)
    band = replace(band, notes=list(dict.fromkeys([*found.all_notes, *band.notes])))
    return SurvivalCurve(time, logarithmic, found.estimate, band, on_lives)


@np.errstate(all="ignore")
def _survival_times(fitted: Fitted, form: str, predictor: Predictor) -> tuple[Array, bool]:
    """Times over which the fitted survival falls, and whether they need a log scale."""
    model, last = fitted.model, fitted.units.time.max() or 1.0
    early, middle, late = _lives(fitted, form, predictor, last)
    falls = bool(0 < early <= late < 1e100)
    marked = _marked_times(fitted, form)
    if falls:
        early, late = min([early, *marked]), max([late, *marked])
    logarithmic = falls and late > 20 * min([middle, *marked])
    if logarithmic:
        time = np.geomspace(early, late, _BAND_POINTS)
    else:
        # Closer together early on, where the lower limit falls fastest.
        start = early / 2 if early > late / 2 and falls else 0
        end = 1.1 * late if falls else 2 * last
        time = start + (end - start) * np.linspace(0.02, 1, _BAND_POINTS) ** 1.7
    time = np.union1d(time, marked)
    return np.unique(np.ceil(time)) if model.discrete else time, logarithmic


def _marked_times(fitted: Fitted, form: str) -> list[float]:
    """Those of a requirement and its bound, which the curve must reach."""
    points = required_points(fitted, form.partition("(")[0]) or ()
    return [point.time for point in points if 1e-100 < point.time < 1e100]


def _lives(fitted: Fitted, form: str, predictor: Predictor, last: float) -> Array:
    """When each of `_MILESTONES` has failed: by the estimate or, if there is none, by a bound."""
    model, truth = fitted.model, fitted.batch(None).fit.truth
    if model.takes_law:
        found = predictor([f"life({q})" for q in _MILESTONES])
        return np.where(np.isnan(found.estimate), np.fmin(found.lower, found.upper), found.estimate)
    trial = last * np.logspace(-8, 12, 201)
    trial = np.unique(np.ceil(trial[trial < 1e15])) if model.discrete else trial
    failed = 1 - np.array([model.parameter(_at(form, t)).value(truth)[0] for t in trial])
    return np.array([trial[failed > q].min(initial=np.inf) for q in _MILESTONES])


def _at(form: str, time: float) -> str:
    return f"{form.partition('(')[0]}({float(time)!r})"


@dataclass(frozen=True)
class Density:
    """A posterior's height at `x`; or, if `binned`, in each of the bins between `edges`.

    It is a probability if `whole`, a density of log10(x) if `logarithmic`, and else one of x.
    """

    x: Array
    height: Array
    edges: Array
    binned: bool = False
    whole: bool = False
    logarithmic: bool = False

    def histogram(self, values: Array) -> Array:
        """Equally likely `values`, in the same units. Those outside the bins still count."""
        widths = np.diff(np.log10(self.edges) if self.logarithmic else self.edges)
        return np.histogram(values, self.edges)[0] / len(values) / widths


@np.errstate(all="ignore")
def posterior_density(marginal: Marginal) -> Density | None:
    """Over the central 99.8%. None if there is no posterior, or it is past what floats can hold."""
    u = expit(np.linspace(-1, 1, 161) * np.log(999))
    x, log_density = marginal.quantile(u, np.zeros(len(u), dtype=int))
    underflows = 0 <= x[0] < 1e-300 and not isinstance(marginal, Atoms)
    if underflows or not np.isfinite(x).all():
        return None
    low, middle, high = x[0], x[len(x) // 2], x[-1]
    logarithmic = bool(low > 0 and high > 30 * middle)
    edges = (np.geomspace if logarithmic else np.linspace)(low, high, 41)
    height = np.exp(log_density + np.log(x * np.log(10)) if logarithmic else log_density)
    if np.isfinite(height).all() and low < high:
        return Density(x, height, edges, logarithmic=logarithmic)

    # Atoms have no density. Evenly spaced quantiles stand for them, to 1 part in 4,000.
    values = marginal.quantiles((np.arange(4000) + 0.5) / 4000)[:, 0]
    integers = bool((values == np.round(values)).all()) and not logarithmic
    width = np.ceil((high - low + 1) / 40)
    if integers:
        edges = np.arange(low - width, high + 2 * width + 1, width) - 0.5
    elif not (np.diff(edges) > 1e-300).all():
        return None
    bins = Density(edges[:-1], edges[:-1], edges, True, integers and width == 1, logarithmic)
    return replace(bins, height=bins.histogram(values))


def prior_draws(model: Model, prior: Prior) -> Truth | None:
    """Under a law, what an improper prior leaves open is NaN, and the rest is still drawn."""
    if not (prior.proper or model.takes_law):
        return None
    generator = np.random.default_rng(0)
    draws = [model.draw(prior, generator) for _ in range(PRIOR_DRAWS)]
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
