"""Nonlinear measures of each channel's wavelet bands (Antunes 2023). docs/reference/features.md defines them."""

from functools import lru_cache
from math import comb

import numpy as np
from pydantic import Field

from ..base.arrays import Floats, Ints
from ..base.compiled import loop_kernel
from ..base.errors import InputError
from . import Context, Transform, View
from ._recurrence import Sorted

_FLOOR = 1e-12  # the smallest mean square that DFA uses, for a series of unit variance
NAMES = ("dfa", "sample_entropy", "rr", "det", "l", "l_max", "l_entr", "lam", "tt")
LEVELS = 3

_FEWEST_SAMPLES = 64 * 2**LEVELS
_FLAT = 1e-12  # a band whose standard deviation is below this share of the channel's peak is rounding error


def daubechies(moments: int) -> Floats:
    """Return the low-pass and high-pass filters, (2, taps), by spectral factorisation.

    They are reversed, for use in dot products.
    """
    centres = 1 - 2 * np.roots([comb(moments - 1 + k, k) for k in reversed(range(moments))]).astype(complex)
    zeros = centres + np.sqrt(centres**2 - 1)
    low = np.poly(np.append(np.where(abs(zeros) < 1, zeros, 1 / zeros), -np.ones(moments))).real
    low = low * np.sqrt(2) / low.sum()
    return np.array([low, low[::-1] * (-1.0) ** np.arange(len(low))])


def decompose(rows: Floats, filters: Floats, levels: int) -> list[Floats]:
    """Return the wavelet bands of (rows, samples), slowest first, each (rows, coefficients). The ends are mirrored."""
    taps = filters.shape[1]
    details: list[Floats] = []
    for _ in range(levels):
        padded = np.pad(rows, ((0, 0), (taps - 2, taps - 1)), "symmetric")
        joined, kept = np.append(padded, np.zeros(taps - 1)), slice(0, padded.shape[1] - taps + 1, 2)
        rows, detail = (np.correlate(joined, weights).reshape(padded.shape)[:, kept] for weights in filters)
        details.insert(0, detail)
    return [rows, *details]


@loop_kernel
def _mean_squares(rows: Floats, boxes: Ints, sums: Floats, out: Floats) -> None:
    """Fill `out`, (rows, box sizes), with the mean square of each row's cumulative sum y about a line in each box.

    Running sums of y, of t × y and of y² give a box's residual without a pass over its samples.
    """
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
    """Return each row's exponent of detrended fluctuation analysis.

    Rows need zero mean, unit variance and 64 samples or more.
    """
    boxes, weights = _boxes(rows.shape[1])
    squares = np.empty((len(rows), len(boxes)))
    _mean_squares(rows, boxes, np.zeros((3, rows.shape[1] + 1)), squares)
    exponents: Floats = np.log(np.maximum(squares, _FLOOR)) @ weights
    return exponents


class Nonlinear(View):
    """Gives `NAMES` for each band of the first channel, slowest band first, then for the second channel, and so on.

    Args:
        moments: The vanishing moments of the Daubechies wavelet. 4 gives db4.
        tolerance: Sample entropy's tolerance, in standard deviations of the band.
        radius: The radius of a recurrence, in standard deviations of the band.
    """

    moments: int = Field(default=4, ge=1, le=10)
    tolerance: float = Field(default=0.2, gt=0)
    radius: float = Field(default=0.75, gt=0)

    def build(self, context: Context) -> Transform:
        if context.size < _FEWEST_SAMPLES:
            raise InputError(
                f"The nonlinear view needs windows of {_FEWEST_SAMPLES} samples. "
                f"Set framing.seconds to {_FEWEST_SAMPLES / context.sfreq:g} or more."
            )
        filters = daubechies(self.moments)

        def transform(window: Floats) -> Floats:
            rows = np.ascontiguousarray((window - window[0]).T)
            peak = np.abs(rows).max(axis=1, keepdims=True)
            bands = decompose(rows / np.where(peak > 0, peak, 1), filters, LEVELS)
            return np.stack([self._measures(band) for band in bands], axis=1).ravel()

        return transform

    def _measures(self, band: Floats) -> Floats:
        """Return the measures, (channels, NAMES), of one band, (channels, coefficients). A flat channel gives zeros."""
        centred = band - band.mean(axis=1, keepdims=True)
        spread = np.sqrt(np.einsum("ct,ct->c", centred, centred) / band.shape[1])
        alive, out = spread > _FLAT, np.zeros((len(band), len(NAMES)))
        if alive.any():
            rows = np.ascontiguousarray(centred[alive] / spread[alive, None])
            ordered = Sorted(rows)
            out[alive] = np.column_stack(
                [dfa(rows), ordered.sample_entropy(self.tolerance), ordered.recurrence(self.radius)]
            )
        return out


VIEW = Nonlinear
