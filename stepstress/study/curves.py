"""The numbers behind the figures of one fit, found through the interface that all models share."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from stepstress.data.censoring import MultiplyTypeII
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.inference.atoms import Atoms
from stepstress.inference.bayesian import SQUARED
from stepstress.inference.classical import MLE, PROFILE
from stepstress.inference.methods import Method
from stepstress.inference.posterior import Marginal
from stepstress.inference.procedure import Interval, Need
from stepstress.inference.results import Truth
from stepstress.models.base import Model, Prior
from stepstress.numerics.arrays import NOTE_SEPARATOR, Array
from stepstress.study.fitting import Fitted
from stepstress.study.sampling import batch_of
from stepstress.study.scenario import Analysis

PRIOR_DRAWS = 20_000
_BAND_POINTS = 40


@dataclass(frozen=True)
class Drops:
    """The empirical survival just before and just after each failure time."""

    time: Array
    before: Array
    after: Array


def kaplan_meier(design: Design, units: Units) -> Drops:
    """With missing ranks, it is known only from the ranks that were seen."""
    present = units.count > 0
    time, first, group = np.unique(units.time[present], return_index=True, return_inverse=True)
    leaving = np.bincount(group, units.count[present])
    if isinstance(design.censoring, MultiplyTypeII):
        rank = design.censoring.seen(design.n)
        last = first + leaving.astype(int) - 1
        return Drops(time, 1 - (rank[first] - 1) / design.n, 1 - rank[last] / design.n)
    failures = np.bincount(group, (units.count * units.failed)[present])
    after = np.cumprod(1 - failures / leaving[::-1].cumsum()[::-1])
    return Drops(*(x[failures > 0] for x in (time, np.append(1.0, after[:-1]), after)))


@np.errstate(all="ignore")
def cumulative_hazard(model: Model, truth: Truth, time: Array) -> Array:
    """The most hazard that a unit can stand and still fail by `time`, by bisection on its log."""
    columns = {name: np.reshape(value, (1, 1)) for name, value in truth.items()}
    low, step = np.full((1, len(time)), -57.0), 64.0
    for _ in range(46):
        step /= 2
        low += step * (model.lifetimes(columns, np.exp(low + step)) <= time)
    return np.exp(low[0])


def residuals(model: Model, truth: Truth, drops: Drops) -> tuple[Array, Array]:
    """Unit exponential quantiles, and the Cox-Snell residuals that should match them.

    Each is taken halfway down its drop in survival, which for whole cycles the model has too.
    """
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
    notes = _notes(batch.apply([Method(name, MLE.name) for name in missing]))
    return f"It needs the MLE of {', '.join(missing)} ({'; '.join(notes)})."


@dataclass(frozen=True)
class Band:
    """Survival by `estimator`, with pointwise limits by `interval`; NaN where there are none."""

    time: Array
    logarithmic: bool
    estimate: Array
    lower: Array
    upper: Array
    estimator: str
    interval: Method | None
    prior: Prior | None
    notes: list[str]


def survival_form(model: Model) -> str | None:
    """The model's first survival parameter: at the use stress, or else at the first stress."""
    return next((name for name in model.parameter_names if name.startswith("survival")), None)


def survival_band(fitted: Fitted, form: str) -> Band:
    analysis, interval = _band_method(fitted)
    # A study's clip is in the units of the parameters that it asked for.
    batch = batch_of(replace(analysis, clip=None), fitted.chunk)
    bayesian = interval is not None and analysis.prior is not None
    time, logarithmic = _survival_times(fitted, form)
    names = [_at(form, t) for t in time]
    estimator = Method("", (SQUARED if bayesian else MLE).name)
    centres = batch.apply([replace(estimator, parameter=name) for name in names])
    limits = batch.apply([replace(interval, parameter=name) for name in names]) if interval else []
    estimate = np.array([columns["estimate"][0] for columns in centres])
    lower, upper = (
        np.array([columns[end][0] for columns in limits] or np.nan * time)
        for end in ("lower", "upper")
    )
    prior, notes = analysis.prior if bayesian else None, _notes([*centres, *limits])
    return Band(time, logarithmic, estimate, lower, upper, estimator.method, interval, prior, notes)


def _band_method(fitted: Fitted) -> tuple[Analysis, Method | None]:
    """The first interval asked for, credible ones first. Bootstrap and exact ones are too slow."""
    analyses = fitted.analyses
    asked = [(a, m) for a in analyses for m in a.methods if isinstance(a.procedure(m), Interval)]
    asked.sort(key=lambda pair: pair[0].prior is None)
    for analysis, method in asked:
        if not analysis.procedure(method).needs & (Need.RESAMPLES | Need.EXACT):
            return analysis, method
    if Need.PROFILE not in fitted.model.provides:
        return analyses[0], None
    like = asked[0][1] if asked else Method("", "", level=0.95, bound="two-sided")
    return analyses[0], replace(like, method=PROFILE.name)


@np.errstate(all="ignore")
def _survival_times(fitted: Fitted, form: str) -> tuple[Array, bool]:
    """Times over which the fitted survival falls, and whether they need a log scale."""
    model, truth = fitted.model, fitted.batch(None).fit.truth
    last = fitted.units.time.max() or 1.0
    trial = last * np.logspace(-8, 12, 201)
    trial = np.unique(np.ceil(trial[trial < 1e15])) if model.discrete else trial
    survival = np.array([model.parameter(_at(form, t)).value(truth)[0] for t in trial])
    early, middle, late = (trial[np.argmax(survival < level)] for level in (0.995, 0.5, 0.01))
    falls = bool((survival < 0.01).any())
    logarithmic = falls and late > 20 * middle
    if logarithmic:
        time = np.geomspace(early, late, _BAND_POINTS)
    else:
        # Closer together early on, where the lower limit falls fastest.
        start = early / 2 if early > late / 2 and falls else 0
        end = 1.1 * late if falls else 2 * last
        time = start + (end - start) * np.linspace(0.02, 1, _BAND_POINTS) ** 1.7
    return np.unique(np.ceil(time)) if model.discrete else time, logarithmic


def _at(form: str, time: float) -> str:
    return f"{form.partition('(')[0]}({float(time)!r})"


def _notes(results: list[dict[str, Array]]) -> list[str]:
    notes = (note for columns in results for note in columns["note"][0].split(NOTE_SEPARATOR))
    return list(dict.fromkeys(filter(None, notes)))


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


def prior_draws(prior: Prior) -> Truth:
    generator = np.random.default_rng(0)
    draws = [prior.draw(generator) for _ in range(PRIOR_DRAWS)]
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
