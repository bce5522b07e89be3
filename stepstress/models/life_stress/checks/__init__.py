"""Tests of a life-stress model itself: of its distribution, its law, its shape and its modes."""

from stepstress.inference.procedure import Need
from stepstress.models.life_stress.checks.goodness import GoodnessOfFit
from stepstress.models.life_stress.checks.modes import CommonModes
from stepstress.models.life_stress.checks.ratios import CommonShape, Law

CHECKS = (
    GoodnessOfFit("goodness-of-fit", Need.MLE | Need.RESAMPLES),
    Law("law", Need.MLE),
    CommonShape("common-shape", Need.MLE),
    CommonModes("common-modes", Need.MLE),
)
