"""Detrended fluctuation analysis (Peng et al. 1994)."""

from functools import lru_cache

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import kernel

_FLOOR = 1e-12  # of a mean square, for a series of unit variance


@kernel
def _mean_squares(rows: Floats, boxes: Ints, sums: Floats, out: Floats) -> None:
    """Running sums of the walk y, of t y and of y² give a box's residual without a pass over its samples."""
    size = rows.shape[1]
    for row in range(len(rows)):
        walk = plain = moment = square = 0.0
        for t in range(size):
            walk += rows[row, t]
            plain += walk
            moment += t * walk
            square += walk * walk
            sums[0, t + 1], sums[1, t + 1], sums[2, t + 1] = plain, moment, square
        for k in range(len(boxes)):
            n = boxes[k]
            levels = slopes = 0.0
            for box in range(size // n):
                start = box * n
                level = sums[0, start + n] - sums[0, start]
                slope = sums[1, start + n] - sums[1, start] - (start + (n - 1) / 2) * level
                levels += level * level
                slopes += slope * slope
            used = size // n * n
            out[row, k] = (sums[2, used] - levels / n - 12 * slopes / (n * (n * n - 1))) / used


@lru_cache(maxsize=32)
def _boxes(size: int) -> tuple[Ints, Floats]:
    """Box sizes from 4 to a tenth of the series, and the weights that turn log mean squares into the exponent."""
    boxes = np.unique((4 * 1.2 ** np.arange(int(np.log(size / 40) / np.log(1.2)) + 1)).astype(np.intp))
    logs = np.log(boxes) - np.log(boxes).mean()
    return boxes, logs / (2 * logs @ logs)


def dfa(rows: Floats) -> Floats:
    """The scaling exponent of each row. Rows have zero mean, unit variance and at least 64 samples."""
    boxes, weights = _boxes(rows.shape[1])
    squares = np.empty((len(rows), len(boxes)))
    _mean_squares(rows, boxes, np.zeros((3, rows.shape[1] + 1)), squares)
    exponents: Floats = np.log(np.maximum(squares, _FLOOR)) @ weights
    return exponents
