"""When a posterior says more about the prior than about the data."""

import numpy as np

from stepstress.inference.notes import Note, Notes, join_notes, note_where
from stepstress.models.khamis_higgins.exposure import UNUSABLE
from stepstress.models.khamis_higgins.joint import Joint
from stepstress.numerics.arrays import Array

SPIKE = Note(
    "spike-at-zero",
    "the posterior has a spike at 0, so the HPD interval starts there and may not hold the mean",
)
PRIOR_MEAN = Note(
    "prior-decides-moments",
    "the prior, not the data, decides the mean or variance: the data leave a long upper tail that "
    "only the prior cuts off; prefer the interval",
)
NO_FAILURE = Note(
    "posterior-rests-on-prior",
    "no unit failed, so the posterior rests on the prior; a vague prior makes it unusable",
)
PRESSED = Note(
    "rate-above-prior",
    "a rate lies far above what its prior expects, so the prior pulls every estimate; check that "
    "the prior suits the unit of time",
)
NOT_REACHED = Note(
    "only-prior-for-rate2", "no unit reached step 2, so only the prior speaks of rate2"
)
EMPTY_STEP = Note("prior-weighs-in-step", "no failure in step {step}, so the prior weighs heavily")


def about_sample(joint: Joint, means: Array, shape_variance: Array) -> Notes:
    """What bears on every parameter; `means` are the two rates' posterior means."""
    exposure, rates = joint.exposure, joint.rates
    a, b = np.transpose(rates.bounds)[..., None]
    # Beyond its bulk, a prior moves a log rate by about b * rate * spread standard deviations.
    spread = np.sqrt(1 / np.maximum(rates.order, 1) + shape_variance * exposure.log_latest**2)
    pressed = ((b * means - a - 3 * np.sqrt(a)) * spread > 0.25).any(axis=0)
    return join_notes(
        note_where(~exposure.usable, UNUSABLE),
        note_where((exposure.failures.sum(axis=0) == 0) & exposure.usable, NO_FAILURE),
        note_where(pressed, PRESSED),
    )


def about_rate(joint: Joint, step: int) -> Notes:
    """What bears on every estimate and interval of one rate."""
    exposure = joint.exposure
    empty = (exposure.failures[step] == 0) & exposure.usable
    absent = (exposure.units[1] == 0) & (step == 1)
    return join_notes(
        note_where(empty & absent, NOT_REACHED),
        note_where(empty & ~absent, EMPTY_STEP.about(step=step + 1)),
    )


def about_moments(joint: Joint, step: int) -> Notes:
    return note_where(_open_ended(joint)[step] & (joint.exposure.failures[step] > 0), PRIOR_MEAN)


def about_hpd(joint: Joint, order: Array) -> Notes:
    """For a parameter whose density goes as x^(order - 1) near 0."""
    return note_where((order < 1) & joint.exposure.usable, SPIKE)


def _open_ended(joint: Joint) -> Array:
    """Whether each rate's second moment would diverge as its prior's rate went to 0."""
    exposure, rates = joint.exposure, joint.rates
    earliness, log_latest = exposure.earliness, exposure.log_latest
    if rates.ordered:
        # The order ties both rates to the test's last time.
        last = np.where(exposure.units[1] > 0, log_latest[1], log_latest[0])
        earliness = exposure.failures.sum(axis=0) * last - exposure.log_times
        log_latest = np.stack([last, last])
    # For large shapes a rate grows as latest^-shape, and the density falls as e^(-earliness shape).
    open_ended = earliness + joint.prior.shape[1] <= -2 * log_latest
    # For small shapes rate2 grows as 1 / shape, and the density falls as shape^(order - pole).
    open_ended[1] |= joint.order - rates.pole + rates.bounds[1][0] < 2
    return open_ended
