"""Every sufficient statistic of a two-step test under Type-I censoring, with its probability."""

import numpy as np

from stepstress.models.base import Samples
from stepstress.models.geometric.step import Step
from stepstress.numerics.arrays import Array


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
    """The samples with `least` failures or more a step, and their probabilities given that."""
    (first, second), (p1, p2) = (Step(width, n) for width in widths), np.array(p)
    delays = [(first.delay_law(r, p1), second.delay_law(r, p2)) for r in range(n + 1)]
    blocks, log_counts, within = [], [], []
    for r1 in range(least, n + 1):
        for r2 in range(least, n - r1 + 1):
            joint = np.outer(delays[r1][0], delays[r2][1])
            extra1, extra2 = np.indices(joint.shape).reshape(2, -1)
            exposure1 = r1 + extra1 + widths[0] * (n - r1)
            exposure2 = r2 + extra2 + widths[1] * (n - r1 - r2)
            blocks.append(np.column_stack(np.broadcast_arrays(r1, r2, exposure1, exposure2)))
            within.append(joint.ravel())
            log_counts.append(first.log_binomial(r1, n, p1) + second.log_binomial(r2, n - r1, p2))
    counts = np.exp(np.subtract(log_counts, max(log_counts)))
    weights = np.concatenate(within) * np.repeat(counts / counts.sum(), list(map(len, within)))
    table = np.concatenate(blocks)
    return {"failures": table[:, :2], "exposure": table[:, 2:].astype(float)}, weights
