"""A second of all channels as Fourier coefficients, weighted so that their inner products measure resemblance."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats
from ..compiled import kernel

TOP_HZ = 45
LOW_HZ, HIGH_HZ = 3, 30  # of the resemblance: above drift and blinks, and below mains and most muscle
ROWS = 2 * (HIGH_HZ - LOW_HZ + 1)  # a real and an imaginary part for each frequency

# The three weightings. RECORDED is under the source's own reference, and the others under the channels' median.
RECORDED, LOCAL, DISTANCES = 0, 1, 2

_MOST_IN_MEDIAN = 31


class Frame(NamedTuple):
    """`rows` is (3, ROWS, channels). Columns of RECORDED and LOCAL have unit length, so inner products are correlations.

    Those of DISTANCES keep each channel's size against the others'.
    """

    rows: Floats
    amplitude: Floats  # (3, channels) RMS: as recorded, against the median, and of mains
    magnitude: Floats  # (TOP_HZ,) from 1 Hz: the mean over the channels in use, against their median


@kernel
def _median(values: Floats) -> float:
    """By counting ranks, which has no branches to mispredict."""
    count, low, high = len(values), -np.inf, np.inf
    for i in range(count):
        below = above = 0
        for j in range(count):
            below += values[j] < values[i]
            above += values[j] > values[i]
        if below <= (count - 1) // 2:
            low = max(low, values[i])
        if above <= (count - 1) // 2:
            high = min(high, values[i])
    return (low + high) / 2


@kernel
def _whiten(parts: Floats, sizes: Floats, out: Floats) -> None:
    """Weigh by frequency, as differencing does, and limit each coefficient, so that no rhythm or interference line leads."""
    channels = parts.shape[2]
    typical, length = np.zeros(channels), np.zeros(channels)
    for hz in range(LOW_HZ, HIGH_HZ + 1):
        for c in range(channels):
            typical[c] += hz * sizes[hz - 1, c] / (ROWS // 2)
    for hz in range(LOW_HZ, HIGH_HZ + 1):
        row = 2 * (hz - LOW_HZ)
        for c in range(channels):
            weight = hz / math.sqrt((hz * sizes[hz - 1, c]) ** 2 + typical[c] ** 2 + 1e-200)
            out[row, c], out[row + 1, c] = weight * parts[hz - 1, 0, c], weight * parts[hz - 1, 1, c]
            length[c] += (weight * sizes[hz - 1, c]) ** 2
    length = 1 / np.sqrt(length + 1e-6)
    for row in range(ROWS):
        for c in range(channels):
            out[row, c] *= length[c]


@kernel
def _measure(parts: Floats, sizes: Floats, amplitude: Floats) -> None:
    for f in range(TOP_HZ):
        for c in range(parts.shape[2]):
            power = parts[f, 0, c] ** 2 + parts[f, 1, c] ** 2
            sizes[f, c] = math.sqrt(power)
            amplitude[c] += power
    for c in range(len(amplitude)):
        amplitude[c] = math.sqrt(amplitude[c])


@kernel
def _weigh(spectrum: NDArray[np.complex128], used: Bools, rows: Floats, amplitude: Floats, magnitude: Floats) -> None:
    channels, members = spectrum.shape[1], np.flatnonzero(used)
    parts, sizes = np.zeros((TOP_HZ, 2, channels)), np.empty((TOP_HZ, channels))
    for f in range(min(TOP_HZ, len(spectrum) - 1)):
        for c in range(channels):
            parts[f, 0, c], parts[f, 1, c] = spectrum[f + 1, c].real, spectrum[f + 1, c].imag
    for hz in (50, 60):
        for c in range(channels if hz < len(spectrum) - 1 else 0):
            power = spectrum[hz, c].real ** 2 + spectrum[hz, c].imag ** 2
            amplitude[2, c] = max(amplitude[2, c], math.sqrt(1.5 * power))  # the taper spreads a line over 1.5 bins
    _measure(parts, sizes, amplitude[0])
    _whiten(parts, sizes, rows[RECORDED])

    some = members[:: 1 + len(members) // (_MOST_IN_MEDIAN + 1)]
    values = np.empty(len(some))
    for f in range(TOP_HZ if len(some) >= 3 else 0):
        for part in range(2):
            for k in range(len(some)):
                values[k] = parts[f, part, some[k]]
            centre = _median(values)
            for c in range(channels):
                parts[f, part, c] -= centre
    _measure(parts, sizes, amplitude[1])
    _whiten(parts, sizes, rows[LOCAL])

    for f in range(TOP_HZ):
        for c in members:
            magnitude[f] += sizes[f, c] / len(members)
    for row in range(ROWS):
        f = LOW_HZ - 1 + row // 2
        weight = 1 / magnitude[f] if magnitude[f] > 1e-6 * magnitude.max() else 0.0
        for c in range(channels):
            rows[DISTANCES, row, c] = min(max(weight * parts[f, row % 2, c], -1e3), 1e3)


class Analyser:
    def __init__(self, size: int) -> None:
        """`size` is a second's samples, so that bin k lies at k Hz."""
        hann = np.hanning(size + 1)[:-1]
        self._taper = (hann * math.sqrt(2 / (size * (hann**2).sum())))[:, None]
        self._mean = hann / hann.sum()

    def frame(self, raw: Floats, used: Bools) -> Frame:
        """Of unfiltered (samples, channels). The median is that of the `used` channels."""
        centred = raw - raw[0]  # first, so that a constant becomes exactly zero
        centred -= self._mean @ centred
        centred *= self._taper
        frame = Frame(np.empty((3, ROWS, len(used))), np.zeros((3, len(used))), np.zeros(TOP_HZ))
        _weigh(np.ascontiguousarray(np.fft.rfft(centred, axis=0)), used, *frame)
        return frame
