"""Streaming resampling with a fixed, known delay."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import loop_kernel

_ZERO_CROSSINGS = 12  # of the sinc on each side, counted at the lower of the two rates
_KAISER_BETA = 7.5  # flat to 80% of the lower Nyquist frequency, and 75 dB down from 120% of it


@loop_kernel
def _polyphase(held: Floats, taps: Floats, position: int, down: int, out: Floats) -> None:
    """Add the filtered rows to `out`. Whole rows are read in turn, since a dense cap's columns do not fit the cache."""
    up, reach = len(taps), taps.shape[1] // 2
    for k in range(len(out)):
        first, phase = (position + k * down) // up, (position + k * down) % up
        row = out[k]
        for j in range(reach):
            early_tap, early = taps[phase, j], held[first + j]
            late_tap, late = taps[phase, reach + j], held[first + reach + j]
            for c in range(len(row)):
                row[c] += early_tap * early[c] + late_tap * late[c]


@lru_cache(maxsize=16)
def _taps(up: int, down: int, reach: int) -> Floats:
    """Return a Kaiser-windowed sinc, (phases, 2 × reach). Each phase sums to 1, so a DC offset leaves no ripple."""
    offsets = np.arange(1 - reach, reach + 1) - np.arange(up)[:, None] / up
    taps: Floats = np.sinc(offsets * min(1, up / down)) * np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / reach) ** 2))
    taps /= taps.sum(axis=1, keepdims=True)
    return taps


class Resampler:
    """A polyphase resampler. Output sample k lies at k / `target` seconds.

    soxr is not used because its output comes in irregular bursts, which would add to a prediction's latency.

    Args:
        sfreq: The input's rate, in Hz.
        target: The output's rate, in Hz.
        n_channels: The number of channels.

    Attributes:
        delay: An output sample is ready once the input has run this many seconds past it. It is 0 if the rates are
            equal.
    """

    def __init__(self, sfreq: float, target: float, n_channels: int) -> None:
        ratio = Fraction(sfreq / target).limit_denominator(2048)
        self._down, self._up = ratio.numerator, ratio.denominator
        self._reach = 0 if ratio == 1 else int(np.ceil(_ZERO_CROSSINGS * max(1.0, float(ratio))))
        self.delay = self._reach / sfreq
        self._held = np.empty((0, n_channels))
        self._position = 0  # of the next output's first tap in `_held`, in steps of 1 / up

    def process(self, chunk: Floats) -> Floats:
        """Take the next chunk, and return the output that is ready, (samples at the new rate, channels).

        Args:
            chunk: The next samples at the input's rate, (samples, channels).
        """
        if not self._reach or not len(chunk):
            return chunk
        before = self._held if len(self._held) else np.repeat(chunk[:1], self._reach - 1, axis=0)
        held = np.ascontiguousarray(np.concatenate([before, chunk]), np.float64)
        room = (len(held) - 2 * self._reach + 1) * self._up - self._position
        out = np.zeros((max(0, -(-room // self._down)), held.shape[1]))
        _polyphase(held, _taps(self._up, self._down, self._reach), self._position, self._down, out)
        used, self._position = divmod(self._position + len(out) * self._down, self._up)
        self._held = held[used:]
        return out

    def flush(self) -> Floats:
        """Return the remaining output at the end of a signal, whose last value is taken to continue."""
        return self.process(np.repeat(self._held[-1:], self._reach, axis=0))
