"""The log of each mark's cumulative exposure at given slopes, with its derivatives in them.

The gradient of a log exposure is the mean of -x, and its Hessian the covariance of x, with the
nodes so far as weights. At a steep slope the exposures can agree to a hundred digits while their
differences still decide the likelihood. So each is built from increments, outwards from its
group's first failure, and never by subtracting one total from another.
"""

import math

import numpy as np

from stepstress.models.life_stress.kernels.sample import Sample
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

ONES, LOG_EXPOSURE, GRADIENT = 0, 1, 2
"""The rows of a table with a column for each mark. After the gradient's come the Hessian's.

With z = offset + shape * log exposure, the first rows are in step with the parameters: they are
the derivatives of z in the offset, the shape and the slopes, but for a factor of the shape.
"""


@kernel
def expose(sample: Sample, slopes: Array) -> tuple[Array, Array]:
    """The table relative to the reference mark, and that mark's own column."""
    marks, table = sample.marks, _increments(sample, slopes)
    reference = np.zeros(len(table))
    for row in range(LOG_EXPOSURE, len(table)):
        reference[row] = table[row, sample.reference]
        for mark in range(len(marks)):
            if marks[mark]["side"] == 0:
                table[row, mark] -= reference[row]
            elif marks[mark]["side"] > 0:
                table[row, mark] += table[row, mark - 1]
        for mark in range(len(marks) - 2, -1, -1):
            if marks[mark]["side"] < 0:
                table[row, mark] = table[row, mark + 1] - table[row, mark]
    return table, reference


@kernel
def _increments(sample: Sample, slopes: Array) -> Array:
    """At each pivot the whole value, and elsewhere the gap to the next mark on the pivot's side."""
    marks, x, size = sample.marks, sample.node_x, len(slopes)
    hessian = GRADIENT + size
    table = np.zeros((hessian + size * size, len(marks)))
    running = np.zeros(len(table))  # The mean and covariance, in the rows of the table.
    total, node = 0.0, 0
    for mark in range(len(marks)):
        opens, side = marks[mark]["opens"], marks[mark]["side"]
        column = mark if side > 0 or opens else mark - 1
        if opens:
            total = 0.0
        earlier, gained = total, 0.0
        for _ in range(marks[mark]["nodes"]):
            exponent = sample.log_weight[node]
            for i in range(size):
                exponent -= slopes[i] * x[node, i]
            weight = math.exp(exponent)
            if weight > 0:
                share, rest = weight / (total + weight), total / (total + weight)
                for i in range(size):
                    for j in range(size):
                        row = hessian + size * i + j
                        square = x[node, i] + running[GRADIENT + i]
                        square *= x[node, j] + running[GRADIENT + j]
                        if not opens:
                            table[row, column] += share * (rest * square - running[row])
                        running[row] = rest * (running[row] + share * square)
                for i in range(size):
                    row = GRADIENT + i
                    if not opens:
                        table[row, column] -= share * (x[node, i] + running[row])
                    running[row] = rest * running[row] - share * x[node, i]
                total += weight
                gained += weight
            node += 1
        table[ONES, mark] = 1.0
        if not opens:
            table[LOG_EXPOSURE, column] = math.log1p(gained / earlier)
        if side == 0:
            table[LOG_EXPOSURE, mark] = math.log(total)
            for row in range(GRADIENT, len(table)):
                table[row, mark] = running[row]
    return table


@kernel
def is_identified(sample: Sample, slopes: Array) -> bool:
    """Whether each parameter moves what was seen in a way that the others cannot undo.

    What was seen is z at the times recorded, and its rate of rise at exact failures. Their
    derivatives are tested for independence by Gram-Schmidt.
    """
    table, reference = expose(sample, slopes)
    marks, count = sample.marks, len(sample.marks)
    effects = np.zeros((GRADIENT + len(slopes), 2 * count))
    for row in range(len(effects)):
        for mark in range(count):
            if marks[mark]["leaving"] > 0:
                effects[row, mark] = table[row, mark]
            if marks[mark]["failures"] > 0 and row == LOG_EXPOSURE:
                effects[row, count + mark] = 1.0
            elif marks[mark]["failures"] > 0 and row >= GRADIENT:
                x = sample.mark_x[mark, row - GRADIENT]
                effects[row, count + mark] = -x - table[row, mark] - reference[row]
        for interval in sample.intervals:
            if interval["lower"] >= 0:
                effects[row, interval["lower"]] = table[row, interval["lower"]]

    for row in range(len(effects)):
        if row == LOG_EXPOSURE and not math.isnan(sample.known_shape):
            continue
        left = dot(effects[row], effects[row])
        if not left > 1e-18 * count:
            return False
        for later in range(row + 1, len(effects)):
            overlap = dot(effects[row], effects[later]) / left
            for entry in range(2 * count):
                effects[later, entry] -= overlap * effects[row, entry]
    return True


@kernel
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
