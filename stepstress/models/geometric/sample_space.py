"""Every sufficient statistic of a two-step test under Type-I censoring, with its probability."""

import numpy as np
from scipy.special import gammaln, xlogy

from stepstress.arrays import Array
from stepstress.models.base import Samples


def sample_space_size(n: int, widths: tuple[int, int], least: int) -> int:
    """The number of samples with `least` failures or more in each step."""
    failures = np.arange(least, n + 1, dtype=float)
    # The r failure times in a step of w cycles have r (w - 1) + 1 possible totals.
    first, second = (failures * (width - 1) + 1 for width in widths)
    second_up_to = np.concatenate([np.zeros(least), np.cumsum(second)])
    return int(first @ second_up_to[n - failures.astype(int)])


def enumerate_samples(
    n: int, widths: tuple[int, int], p: tuple[float, float], least: int
) -> tuple[Samples, Array]:
    """The samples with `least` failures or more in each step, and their probabilities given that."""
    totals = [failure_total_laws(*step, n) for step in zip(p, widths, strict=True)]
    log_outlive = np.multiply(widths, np.log1p(-np.array(p)))
    blocks, log_counts, within = [], [], []
    for r1 in range(least, n + 1):
        for r2 in range(least, n - r1 + 1):
            joint = np.outer(totals[0][r1], totals[1][r2])
            extra1, extra2 = np.indices(joint.shape).reshape(2, -1)
            exposure1 = r1 + extra1 + widths[0] * (n - r1)
            exposure2 = r2 + extra2 + widths[1] * (n - r1 - r2)
            blocks.append(np.column_stack(np.broadcast_arrays(r1, r2, exposure1, exposure2)))
            within.append(joint.ravel())
            log_counts.append(
                _log_binomial(r1, n, log_outlive[0]) + _log_binomial(r2, n - r1, log_outlive[1])
            )
    counts = np.exp(np.subtract(log_counts, max(log_counts)))
    weights = np.concatenate(within) * np.repeat(counts / counts.sum(), list(map(len, within)))
    table = np.concatenate(blocks)
    return {"failures": table[:, :2], "exposure": table[:, 2:].astype(float)}, weights


def failure_total_laws(p: float, width: int, most: int) -> list[Array]:
    """For r = 0..most failures in a step of `width` cycles, the pmf of their total time less r."""
    one = (1 - p) ** np.arange(width)
    laws = [np.ones(1)]
    for _ in range(most):
        laws.append(np.convolve(laws[-1], one / one.sum()))
    return laws


def _log_binomial(failed: int, entered: int, log_outlive: float) -> float:
    ways = gammaln(entered + 1) - gammaln(failed + 1) - gammaln(entered - failed + 1)
    return ways + xlogy(failed, -np.expm1(log_outlive)) + (entered - failed) * log_outlive
