"""The decimated Daubechies transform."""

from math import comb

import numpy as np

from ..base.arrays import Floats


def daubechies(moments: int) -> Floats:
    """The (2, taps) low-pass and high-pass, reversed for use as dot products. By spectral factorisation."""
    centres = 1 - 2 * np.roots([comb(moments - 1 + k, k) for k in reversed(range(moments))]).astype(complex)
    zeros = centres + np.sqrt(centres**2 - 1)
    low = np.poly(np.append(np.where(abs(zeros) < 1, zeros, 1 / zeros), -np.ones(moments))).real
    low = low * np.sqrt(2) / low.sum()
    return np.array([low, low[::-1] * (-1.0) ** np.arange(len(low))])


def decompose(rows: Floats, filters: Floats, levels: int) -> list[Floats]:
    """The coefficients of each row, slowest band first. The ends are mirrored."""
    taps = filters.shape[1]
    details: list[Floats] = []
    for _ in range(levels):
        padded = np.pad(rows, ((0, 0), (taps - 2, taps - 1)), "symmetric")
        joined, kept = np.append(padded, np.zeros(taps - 1)), slice(0, padded.shape[1] - taps + 1, 2)
        rows, detail = (np.correlate(joined, weights).reshape(padded.shape)[:, kept] for weights in filters)
        details.insert(0, detail)
    return [rows, *details]
