"""A sample as the kernels see it. They know nothing of laws, profiles or censoring schemes.

The times that matter to each group of units are its marks, in order. The exposure gained from one
mark to the next is a sum over nodes of exp(log_weight - slopes . x).
"""

from typing import NamedTuple

import numpy as np

from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

MARK = np.dtype(
    [
        ("failures", float),  # Units that failed at exactly this time.
        ("survivors", float),
        ("leaving", float),  # Both of those, and the units found failed at this time.
        ("nodes", np.int32),  # How many lie between the previous mark and this.
        ("opens", bool),  # Whether it is the first mark of its group.
        ("side", np.int8),  # -1 before the group's pivot, 0 at it and 1 after it.
    ],
    align=True,
)
"""A group's pivot is its first failure, or with none its last mark."""

INTERVAL = np.dtype([("lower", np.int64), ("upper", np.int64), ("count", float)])
"""Failures between two marks. `lower` is -1 for the start of the test."""


class Sample(NamedTuple):
    family: int
    known_shape: float
    """NaN if the shape is to be estimated."""
    one_group: bool
    reference: int
    """The pivot that exposures are measured against."""
    constant: float
    """The part of the log-likelihood that no parameter moves."""
    marks: Array
    mark_x: Array
    log_weight: Array
    node_x: Array
    intervals: Array


class Packed(NamedTuple):
    """The arrays of many samples, end to end."""

    family: int
    known_shape: float
    one_group: Array
    reference: Array
    constant: Array
    marks: Array
    mark_x: Array
    log_weight: Array
    node_x: Array
    intervals: Array
    first: Array
    """Each sample's first mark, node and interval: (samples + 1, 3)."""


@kernel
def unpack(packed: Packed, index: int) -> Sample:
    start, stop = packed.first[index], packed.first[index + 1]
    return Sample(
        packed.family,
        packed.known_shape,
        packed.one_group[index],
        packed.reference[index],
        packed.constant[index],
        packed.marks[start[0] : stop[0]],
        packed.mark_x[start[0] : stop[0]],
        packed.log_weight[start[1] : stop[1]],
        packed.node_x[start[1] : stop[1]],
        packed.intervals[start[2] : stop[2]],
    )
