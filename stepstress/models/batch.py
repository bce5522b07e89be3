"""Apply methods to a batch of samples. Campaigns and single fits both come through here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from stepstress.inference import methods as kinds
from stepstress.inference.bootstrap import bootstrap_limits
from stepstress.inference.likelihood import Fit, Normal, likelihood_ratio, profile_limits, wald
from stepstress.inference.losses import LOSSES, bayes_estimate
from stepstress.inference.methods import Method
from stepstress.inference.posterior import Marginal, Posterior
from stepstress.inference.results import Limits, Parameter
from stepstress.inference.streams import Streams
from stepstress.models.base import Model, Prior, Samples
from stepstress.numerics.arrays import Array, join_notes, note_where

Columns = dict[str, Array]
"""One method's results by column name, a value for each sample. There is always a `note`."""

_Levels = Mapping[tuple[str, str], list[float]]
_UNEXPLAINED = "no result: the computation did not converge for this sample"


class Batch:
    """Samples under one prior, or none. Their fit and posterior are found once, when needed.

    Interval limits are kept inside the parameter's range and `clip`. `derived` adds
    parameters that the model does not know by name.
    """

    def __init__(
        self,
        model: Model,
        samples: Samples,
        streams: Streams,
        prior: Prior | None = None,
        clip: tuple[float, float] | None = None,
        derived: Sequence[Parameter] = (),
    ) -> None:
        self.model, self.samples, self.streams, self.prior = model, samples, streams, prior
        self.size, self._clip = len(streams.replicates), clip
        self._parameters = {parameter.name: parameter for parameter in derived}
        self._marginals: dict[str, Marginal] = {}

    @cached_property
    def fit(self) -> Fit:
        return self.model.fit(self.samples)

    @cached_property
    def posterior(self) -> Posterior:
        return self.model.posterior(self.samples, self.prior, self.streams)

    def parameter(self, name: str) -> Parameter:
        if name not in self._parameters:
            self._parameters[name] = self.model.parameter(name)
        return self._parameters[name]

    def marginal(self, name: str) -> Marginal:
        if name not in self._marginals:
            self._marginals[name] = self.posterior.marginal(self.parameter(name))
        return self._marginals[name]

    def apply(self, methods: Sequence[Method]) -> list[Columns]:
        refusals = [self.model.refusal(m.method, self.parameter(m.parameter)) for m in methods]
        levels = defaultdict(list)
        for method, refusal in zip(methods, refusals, strict=True):
            if method.method in kinds.INTERVALS and not refusal:
                levels[method.parameter, method.method].append(_two_sided_level(method))
        limits = self._limits(levels)

        results = []
        for method, refusal in zip(methods, refusals, strict=True):
            key = (method.parameter, method.method)
            if refusal:
                columns = {"note": np.asarray(refusal, dtype=object)}
            elif key in limits:
                index = levels[key].index(_two_sided_level(method))
                columns = self._interval(method, limits[key], index)
            elif method.method == kinds.TEST:
                columns = self._test(method)
            else:
                columns = self._mle(method) if method.method == kinds.MLE else self._bayes(method)
            if method.method in kinds.BAYESIAN and self.posterior.effective_draws is not None:
                columns["effective_draws"] = self.posterior.effective_draws
            results.append({name: np.broadcast_to(x, self.size) for name, x in columns.items()})
        return results

    def _mle(self, method: Method) -> Columns:
        fit = self.fit
        estimates = fit.estimate(self.parameter(method.parameter))
        return {
            "estimate": estimates.value,
            "log_likelihood": fit.log_likelihood,
            "aic": 2 * (fit.free_parameters - fit.log_likelihood),
            "note": _explained(estimates.value, estimates.note),
        }

    def _bayes(self, method: Method) -> Columns:
        marginal, columns = self.marginal(method.parameter), {}
        mle = np.full(self.size, np.nan)
        if method.omega:
            mle = columns["mle"] = self.fit.estimate(self.parameter(method.parameter)).value
        if method.method == "squared":
            columns["posterior_variance"] = marginal.variance()
        loss = LOSSES[method.method]
        estimates = bayes_estimate(loss, method.c or 0.0, method.omega or 0.0, marginal, mle)
        note = _explained(estimates.value, estimates.note)
        return columns | {"estimate": estimates.value, "note": note}

    def _test(self, method: Method) -> Columns:
        assert method.null_value is not None
        profile = self.fit.profile(self.parameter(method.parameter))
        statistic = likelihood_ratio(profile, method.null_value)
        return {
            "statistic": statistic.value,
            "p_value": chdtrc(1, statistic.value),
            "note": _explained(statistic.value, statistic.note),
        }

    def _interval(self, method: Method, limits: Limits, index: int) -> Columns:
        parameter = self.parameter(method.parameter)
        low, high = parameter.low, parameter.high
        if self._clip:
            # Reaching down to 0 from a mean life's least value of 1 is a published convention.
            low, high = max(self._clip[0], min(low, 0)), min(self._clip[1], high)
        raw_lower = np.full(self.size, low) if method.bound == "upper" else limits.lower[index]
        raw_upper = np.full(self.size, high) if method.bound == "lower" else limits.upper[index]
        missing = np.isnan(raw_lower) | np.isnan(raw_upper)
        lower, upper = np.where(missing, np.nan, np.clip([raw_lower, raw_upper], low, high))
        clipped = ~missing & ((lower != raw_lower) | (upper != raw_upper))
        where = "the study's clip" if self._clip else "the end of the parameter's range"
        note = join_notes(
            np.broadcast_to(np.asarray(limits.note, dtype=object), limits.lower.shape)[index],
            note_where(clipped, f"a limit was moved in to {where}"),
        )
        return {"lower": lower, "upper": upper, "note": _explained(lower, note)}

    def _limits(self, levels: _Levels) -> dict[tuple[str, str], Limits]:
        resampled = {key: value for key, value in levels.items() if key[1] in kinds.BOOTSTRAP}
        limits = self._bootstrap(resampled) if resampled else {}
        for name, method in levels.keys() - resampled.keys():
            parameter, wanted = self.parameter(name), np.array(levels[name, method])
            if method in kinds.CREDIBLE:
                marginal = self.marginal(name)
                interval = marginal.shortest if method == "hpd" else marginal.equal_tailed
                found = Limits(*interval(wanted), marginal.note)
            elif method in kinds.EXACT:
                found = self.fit.exact(parameter, wanted, method == "exact-conservative")
            elif method == "profile":
                found = profile_limits(self.fit.profile(parameter), wanted)
            else:
                found = wald(self._normal(name, method), wanted)
            limits[name, method] = found
        return limits

    def _normal(self, name: str, method: str) -> Normal:
        expected = method in kinds.EXPECTED_INFORMATION
        return (self.fit.expected_normal if expected else self.fit.normal)(self.parameter(name))

    def _bootstrap(self, levels: _Levels) -> dict[tuple[str, str], Limits]:
        """All bootstrap intervals from one set of resamples."""
        names = list(dict.fromkeys(name for name, _ in levels))
        normals = {key: self._normal(*key) for key in levels}
        ends = {key: np.full((2, len(value), self.size), np.nan) for key, value in levels.items()}
        notes = {key: np.full(value.shape[1:], "", dtype=object) for key, value in ends.items()}
        parameters = [self.parameter(name) for name in names]
        for rows, resamples in self.model.bootstrap(self.fit, parameters, self.streams):
            for key, normal in normals.items():
                note = normal.note if np.ndim(normal.note) == 0 else np.asarray(normal.note)[rows]
                part = replace(
                    normal, centre=normal.centre[rows], error=normal.error[rows], note=note
                )
                draws = resamples[names.index(key[0])]
                found = bootstrap_limits(key[1], part, draws, np.array(levels[key]))
                ends[key][:, :, rows], notes[key][:, rows] = (found.lower, found.upper), found.note
        return {key: Limits(ends[key][0], ends[key][1], notes[key]) for key in levels}


def _two_sided_level(method: Method) -> float:
    """A one-sided bound is one end of the two-sided interval with twice its tail."""
    assert method.level is not None
    return 2 * method.level - 1 if method.bound in ("lower", "upper") else method.level


def _explained(value: Array, note: Array | str) -> Array:
    """No missing result goes without a reason."""
    notes = np.asarray(note, dtype=object)
    return np.where(
        np.isnan(value) & (notes == ""), note_where(np.array(True), _UNEXPLAINED), notes
    ).astype(object)
