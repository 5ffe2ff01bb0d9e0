"""A second of all channels as Fourier coefficients, weighted so that their inner products measure resemblance."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Floats32
from ..compiled import kernel

TOP_HZ = 45
LOW_HZ, HIGH_HZ = 3, 30  # of the resemblance: above drift and blinks, and below mains and most muscle
_BINS = HIGH_HZ - LOW_HZ + 1
PARTS = 2 * _BINS  # a real and an imaginary part for each frequency

# The three weightings. RECORDED is under the source's own reference, and the others under the channels' median.
RECORDED, LOCAL, DISTANCES = 0, 1, 2

_MOST_IN_MEDIAN = 31


class Frame(NamedTuple):
    """`rows` is (3, channels, PARTS). Those of RECORDED and LOCAL have unit length, so inner products are correlations.

    DISTANCES keeps each channel's size against the others'.
    """

    rows: Floats
    amplitude: Floats  # (3, channels) RMS: as recorded, against the median, and of mains
    magnitude: Floats  # (TOP_HZ,) from 1 Hz: the mean over the channels in use, against their median


@kernel
def _medians(values: Floats) -> Floats:
    """Of each column. Sorting by odd-even exchanges has no branches, and so runs on all columns at once."""
    count = len(values)
    for turn in range(count):
        for k in range(turn % 2, count - 1, 2):
            lower, upper = values[k], values[k + 1]
            for column in range(len(lower)):
                a, b = lower[column], upper[column]
                lower[column], upper[column] = a if a < b else b, b if a < b else a
    middle: Floats = (values[(count - 1) // 2] + values[count // 2]) / 2
    return middle


@kernel
def _whiten(parts: Floats, out: Floats, amplitude: Floats) -> Floats:
    """Weigh by frequency, as differencing does, and limit each coefficient, so that no rhythm or interference line leads.

    `parts` is (channels, real and imaginary parts). Gives the coefficients' sizes.
    """
    sizes, weights = np.empty((len(parts), TOP_HZ)), np.empty(_BINS)
    for c in range(len(parts)):
        real, imaginary, size = parts[c, :TOP_HZ], parts[c, TOP_HZ : 2 * TOP_HZ], sizes[c]
        total = typical = length = 0.0
        for f in range(TOP_HZ):
            power = real[f] ** 2 + imaginary[f] ** 2
            size[f], total = math.sqrt(power), total + power
        amplitude[c] = math.sqrt(total)
        real, imaginary, size = real[LOW_HZ - 1 :], imaginary[LOW_HZ - 1 :], size[LOW_HZ - 1 :]
        for k in range(_BINS):
            typical += (k + LOW_HZ) * size[k] / _BINS
        for k in range(_BINS):
            weights[k] = (k + LOW_HZ) / math.sqrt(((k + LOW_HZ) * size[k]) ** 2 + typical**2 + 1e-200)
            length += (weights[k] * size[k]) ** 2
        scale = 1 / math.sqrt(length + 1e-6)
        for k in range(_BINS):
            out[c, 2 * k], out[c, 2 * k + 1] = scale * weights[k] * real[k], scale * weights[k] * imaginary[k]
    return sizes


@kernel
def _analyse(raw: Floats, basis: Floats32, used: Bools) -> tuple[Floats, Floats, Floats]:
    channels, members = raw.shape[1], np.flatnonzero(used)
    rows, amplitude, magnitude = np.empty((3, channels, PARTS)), np.empty((3, channels)), np.zeros(TOP_HZ)
    centred = np.empty(raw.shape, np.float32)
    for t in range(len(raw)):
        for c in range(channels):
            centred[t, c] = raw[t, c] - raw[0, c]  # so that a constant gives exactly zero
    parts = (centred.T @ basis).astype(np.float64)
    for c in range(channels):
        at_50, at_60 = parts[c, -4] ** 2 + parts[c, -3] ** 2, parts[c, -2] ** 2 + parts[c, -1] ** 2
        amplitude[2, c] = math.sqrt(1.5 * max(at_50, at_60))  # the taper spreads a line over 1.5 bins
    _whiten(parts, rows[RECORDED], amplitude[0])

    if len(members) >= 3:
        centre = _medians(parts[members[:: 1 + len(members) // (_MOST_IN_MEDIAN + 1)]])
        for c in range(channels):
            for k in range(len(centre)):
                parts[c, k] -= centre[k]
    sizes = _whiten(parts, rows[LOCAL], amplitude[1])

    for member in members:
        for f in range(TOP_HZ):
            magnitude[f] += sizes[member, f] / len(members)
    least = 1e-6 * magnitude.max()
    for k in range(_BINS):
        f = LOW_HZ - 1 + k
        weight = 1 / magnitude[f] if magnitude[f] > least else 0.0
        for c in range(channels):
            rows[DISTANCES, c, 2 * k] = min(max(weight * parts[c, f], -1e3), 1e3)
            rows[DISTANCES, c, 2 * k + 1] = min(max(weight * parts[c, TOP_HZ + f], -1e3), 1e3)
    return rows, amplitude, magnitude


@lru_cache(maxsize=16)
def _basis(size: int) -> Floats32:
    """(samples, coefficients): the cosines and then the sines from 1 Hz, and a pair each for 50 and 60 Hz."""
    hertz = np.r_[np.tile(np.arange(1, TOP_HZ + 1), 2), 50, 50, 60, 60]
    phases = np.r_[np.repeat([0, np.pi / 2], TOP_HZ), 0, np.pi / 2, 0, np.pi / 2]
    hann = np.hanning(size + 1)[:-1, None]
    waves = np.cos(2 * np.pi * np.outer(np.arange(size), hertz) / size + phases) * (hertz < size / 2)
    waves -= (hann * waves).sum(axis=0) / hann.sum()  # blind to a DC offset
    return np.asarray(waves * hann * math.sqrt(2 / (size * (hann**2).sum())), np.float32)


def analyse(second: Floats, used: Bools) -> Frame:
    """Of a second of unfiltered (samples, channels). The median is that of the `used` channels."""
    return Frame(*_analyse(second, _basis(len(second)), used))
