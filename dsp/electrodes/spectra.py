"""The Fourier coefficients of one second of signal, weighted so that their inner products measure resemblance."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Floats32
from ..base.compiled import loop_kernel

TOP_HZ = 45
# Resemblance is measured in this band, which is above drift and blinks, and below mains and most muscle activity.
LOW_HZ, HIGH_HZ = 3, 30
_BINS = HIGH_HZ - LOW_HZ + 1
PARTS = 2 * _BINS  # a real and an imaginary part for each frequency

# The three weightings. RECORDED is under the source's own reference, and the others under the channels' median.
RECORDED, LOCAL, DISTANCES = 0, 1, 2

_MOST_IN_MEDIAN = 31  # the median is taken over at most so many channels


class Frame(NamedTuple):
    """The spectra of one second of all channels.

    Args:
        rows: The weighted coefficients, (3, channels, PARTS). The rows of RECORDED and LOCAL have unit length, so their
            inner products are correlations. Those of DISTANCES keep each channel's size relative to the others.
        amplitude: Each channel's RMS in the source's unit, (3, channels): as recorded, against the median, and of the
            mains hum.
        magnitude: The mean magnitude at 1 to TOP_HZ Hz, (TOP_HZ,), of the channels in use against their median.
    """

    rows: Floats
    amplitude: Floats
    magnitude: Floats


@loop_kernel
def _centre(raw: Floats, centred: Floats32) -> None:
    """Subtract the first sample from all, (samples, channels), so that a constant gives exactly zero."""
    for t in range(len(raw)):
        for c in range(raw.shape[1]):
            centred[t, c] = raw[t, c] - raw[0, c]


@loop_kernel
def _subtract_median(parts: Floats, used: Bools, some: Floats) -> None:
    """Subtract from every channel the median of an evenly spaced sample of the `used` channels.

    `some` is the buffer for that sample. Sorting by odd-even exchanges has no branches, so it runs on all columns at
    once.
    """
    total = seen = count = 0
    columns = parts.shape[1]
    for c in range(len(used)):
        total += used[c]
    for c in range(len(used) if total >= 3 else 0):
        if used[c] and seen % (1 + total // (len(some) + 1)) == 0:
            for column in range(columns):
                some[count, column] = parts[c, column]
            count += 1
        seen += used[c]
    for turn in range(count):
        for k in range(turn % 2, count - 1, 2):
            lower, upper = some[k], some[k + 1]
            for column in range(columns):
                a, b = lower[column], upper[column]
                lower[column], upper[column] = a if a < b else b, b if a < b else a
    for c in range(len(parts) if count else 0):
        for column in range(columns):
            parts[c, column] -= (some[(count - 1) // 2, column] + some[count // 2, column]) / 2


@loop_kernel
def _whiten(parts: Floats, view: int, rows: Floats, amplitude: Floats, sizes: Floats) -> None:
    """Fill one weighting's `rows` and `amplitude` from `parts`, (channels, real and imaginary parts).

    Coefficients are weighted by their frequency, as differencing would do, and each is limited so that no rhythm or
    interference line dominates. Their magnitudes are left in `sizes` for the caller.
    """
    for c in range(len(parts)):
        own, size, out = parts[c], sizes[c], rows[view, c]
        total = typical = length = 0.0
        for f in range(TOP_HZ):
            power = own[f] * own[f] + own[TOP_HZ + f] * own[TOP_HZ + f]
            size[f], total = math.sqrt(power), total + power
        amplitude[view, c] = math.sqrt(total)
        for k in range(_BINS):
            typical += (k + LOW_HZ) * size[k + LOW_HZ - 1] / _BINS
        for k in range(_BINS):
            raised = (k + LOW_HZ) * size[k + LOW_HZ - 1]
            weight = (k + LOW_HZ) / math.sqrt(raised * raised + typical * typical + 1e-200)
            out[2 * k], out[2 * k + 1] = weight * own[k + LOW_HZ - 1], weight * own[k + LOW_HZ - 1 + TOP_HZ]
        for k in range(PARTS):
            length += out[k] * out[k]
        scale = 1 / math.sqrt(length + 1e-6)
        for k in range(PARTS):
            out[k] *= scale
        if view == RECORDED:  # the taper spreads a line over 1.5 bins
            at_50, at_60 = own[-4] * own[-4] + own[-3] * own[-3], own[-2] * own[-2] + own[-1] * own[-1]
            amplitude[2, c] = math.sqrt(1.5 * (at_50 if at_50 > at_60 else at_60))


@loop_kernel
def _scale(parts: Floats, sizes: Floats, used: Bools, rows: Floats, magnitude: Floats) -> None:
    """Fill the DISTANCES rows and `magnitude`.

    Each frequency is divided by its mean magnitude, so that all frequencies weigh alike and the channels keep their
    relative sizes.
    """
    count = total = 0.0
    for c in range(len(used)):
        count += used[c]
        for f in range(TOP_HZ if used[c] else 0):
            magnitude[f], total = magnitude[f] + sizes[c, f], total + sizes[c, f]
    for f in range(TOP_HZ):
        weight = count / magnitude[f] if magnitude[f] > 1e-6 * total else 0.0
        magnitude[f] /= count + 1e-30
        for c in range(len(used) if LOW_HZ <= f + 1 <= HIGH_HZ else 0):
            limited = weight if weight * sizes[c, f] < 1e3 else 1e3 / sizes[c, f]
            rows[DISTANCES, c, 2 * (f + 1 - LOW_HZ)] = limited * parts[c, f]
            rows[DISTANCES, c, 2 * (f + 1 - LOW_HZ) + 1] = limited * parts[c, TOP_HZ + f]


@lru_cache(maxsize=16)
def _basis(size: int) -> Floats32:
    """Return the tapered waves, (samples, coefficients): cosines and then sines from 1 Hz, then pairs at 50 and 60 Hz."""
    hertz = np.r_[np.tile(np.arange(1, TOP_HZ + 1), 2), 50, 50, 60, 60]
    phases = np.r_[np.repeat([0, np.pi / 2], TOP_HZ), 0, np.pi / 2, 0, np.pi / 2]
    hann = np.hanning(size + 1)[:-1, None]
    waves = np.cos(2 * np.pi * np.outer(np.arange(size), hertz) / size + phases) * (hertz < size / 2)
    waves -= (hann * waves).sum(axis=0) / hann.sum()  # so that a DC offset has no effect
    return np.asarray(waves * hann * math.sqrt(2 / (size * (hann**2).sum())), np.float32)


class Analyser:
    """Turns seconds of signal into frames, and reuses its working buffers.

    Args:
        size: The number of samples in a second.
        count: The number of channels.
    """

    def __init__(self, size: int, count: int) -> None:
        self._basis, self._centred = _basis(size), np.empty((size, count), np.float32)
        self._some, self._sizes = np.empty((_MOST_IN_MEDIAN, self._basis.shape[1])), np.empty((count, TOP_HZ))

    def frame(self, second: Floats, used: Bools) -> Frame:
        """Analyse an unfiltered second, (samples, channels). The median is that of the `used` channels, (channels,)."""
        return self.frames([second], used)[0]

    def frames(self, seconds: Sequence[Floats], used: Bools) -> list[Frame]:
        """Analyse many seconds, each as `frame` does."""
        count, centred, sizes = len(seconds), self._centred, self._sizes
        shapes = (count, 3, len(used), PARTS), (count, 3, len(used)), (count, TOP_HZ)
        frames = list(map(Frame, *map(np.zeros, shapes)))
        for second, (rows, amplitude, magnitude) in zip(seconds, frames, strict=True):
            _centre(second, centred)
            parts = (centred.T @ self._basis).astype(np.float64)
            _whiten(parts, RECORDED, rows, amplitude, sizes)
            _subtract_median(parts, used, self._some)
            _whiten(parts, LOCAL, rows, amplitude, sizes)
            _scale(parts, sizes, used, rows, magnitude)
        return frames
