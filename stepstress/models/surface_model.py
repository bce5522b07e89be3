"""What a model gains by giving its likelihood as a `Surface`: every likelihood method."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from stepstress.inference.calibrated import CALIBRATED, CALIBRATED_AT_TRUTH, RESAMPLES
from stepstress.inference.classical import LIKELIHOOD_RATIO, PROFILE
from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.r_star import R_STAR
from stepstress.inference.results import Parameter
from stepstress.models.base import Model

_FITS = {PROFILE: 3, LIKELIHOOD_RATIO: 2, R_STAR: 30, CALIBRATED: 15, CALIBRATED_AT_TRUTH: 2}
"""The cost of a method, or of each of its resamples, in fits."""


class SurfaceModel(Model):
    provides = Need.MLE | Need.NORMAL | Need.PROFILE | Need.RESAMPLES | Need.SURFACE
    schemes: ClassVar[tuple[str, ...]] = (
        *("type-i", "type-ii", "hybrid-i", "hybrid-ii"),
        *("progressive", "irregular"),
    )
    batch_size = 250

    @property
    @abstractmethod
    def fit_seconds(self) -> float:
        """The rough CPU time of one sample's fit in a batch."""

    def refusal(self, method: Procedure, parameter: Parameter) -> str | None:
        if method is CALIBRATED and (reason := self.why_not_repeatable):
            return f"calibrated repeats the test, which it cannot do when {reason}, or use r-star"
        return super().refusal(method, parameter)

    def draws(self, method: Procedure) -> int | None:
        if method in (CALIBRATED, CALIBRATED_AT_TRUTH):
            return self.options.settings().get("resamples", RESAMPLES)
        return super().draws(method)

    def options_for(self, methods: Sequence[Procedure]) -> dict[str, Any]:
        """A number of resamples that these methods would take anyway is as good as none."""
        options = super().options_for(methods)
        unsized = {key: x for key, x in self.options.settings().items() if key != "resamples"}
        plain = self.build(self.design, unsized, self.law)
        if all(self.draws(method) == plain.draws(method) for method in methods):
            options.pop("resamples", None)
        return options

    def seconds(self, method: Procedure) -> float:
        return self.fit_seconds * _FITS.get(method, 1) * (self.draws(method) or 1)
