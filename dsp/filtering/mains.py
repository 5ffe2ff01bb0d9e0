"""Mains interference: measuring it, telling 50 Hz from 60 Hz, and continuing it through lost samples."""

from functools import lru_cache

import numpy as np

from ..base.arrays import Floats, middle
from ..intake.intake import MEND_SECONDS

FREQUENCIES = (50, 60)
_FITTED_SECONDS = 0.2  # the hum is fitted to so much signal before a hole


@lru_cache(maxsize=32)
def _basis(size: int, sfreq: float) -> Floats:
    taper = np.hanning(size + 1)[:-1]
    phases = 2 * np.pi * np.outer(FREQUENCIES, np.arange(size)) / sfreq
    basis: Floats = np.vstack([np.cos(phases), np.sin(phases)]) * taper * np.sqrt(2) / taper.sum()
    basis -= basis.mean(axis=1, keepdims=True)  # so that a DC offset has no effect
    basis[np.tile(FREQUENCIES, 2) >= sfreq / 2] = 0
    return basis


def line_power(raw: Floats, sfreq: float) -> Floats:
    """Return the power at 50 and 60 Hz, (2, channels), of unfiltered (samples, channels).

    It is 0 where the rate is too low.
    """
    parts = (_basis(len(raw), sfreq) @ raw) ** 2
    return parts[:2] + parts[2:]


class HumFiller:
    """Continues mains hum through samples that were lost.

    If the hum broke off, its energy would spread to frequencies that the notch filters do not remove.

    Args:
        sfreq: The sampling rate, in Hz.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq, self._span = sfreq, round(_FITTED_SECONDS * sfreq)
        self._before = np.empty((0, 0))

    def process(self, raw: Floats, mended: Floats) -> Floats:
        """Return the next samples, (samples, channels), with hum added to those that were lost on every channel.

        Args:
            raw: The unfiltered samples, (samples, channels). They are not changed.
            mended: The share of each sample's channels that was filled in, (samples,).
        """
        if np.count_nonzero(mended) and (lost := mended >= 1).any():
            kept = len(before := self._before[-self._span :].reshape(-1, raw.shape[1]))
            signal = np.concatenate([before, raw])
            edges = kept + np.flatnonzero(np.diff(lost, prepend=False, append=False))
            for start, stop in zip(edges[::2], edges[1::2], strict=True):
                if start >= self._span and stop - start <= MEND_SECONDS * self._sfreq + 1:
                    self._fill(signal, start, stop)
            raw = signal[kept:]
        if len(raw) >= self._span:
            self._before = raw
        else:
            self._before = np.concatenate([self._before[-self._span :].reshape(-1, raw.shape[1]), raw])
        return raw

    def _fill(self, signal: Floats, start: int, stop: int) -> None:
        """Fill a hole with the hum fitted just before it, plus a straight line between its two ends less their hum."""
        times = np.arange(-self._span, stop - start + 1)
        phases = 2 * np.pi * np.outer(times, [hz for hz in FREQUENCIES if hz < 0.49 * self._sfreq]) / self._sfreq
        waves = np.hstack([np.cos(phases), np.sin(phases)])
        design = np.column_stack([waves, np.ones(len(times)), times])[: self._span]
        hum = waves[self._span - 1 :] @ np.linalg.lstsq(design, signal[start - self._span : start])[0][:-2]
        first = signal[start - 1] - hum[0]
        last = signal[stop] - hum[-1] if stop < len(signal) else first
        signal[start:stop] = (np.linspace(first, last, len(hum)) + hum)[1:-1]


class MainsMeter:
    """Measures each channel's mains hum, as a running mean over about eight blocks.

    A frequency counts as detected once it has four times the power of the other.

    Args:
        sfreq: The sampling rate, in Hz.
        n_channels: The number of channels.
        frequency: The mains frequency in Hz if it is stated, or None to detect it.
    """

    def __init__(self, sfreq: float, n_channels: int, frequency: int | None) -> None:
        self._sfreq, self._given = sfreq, frequency
        self._power = np.zeros((2, n_channels))
        self._count = 0
        self._detected: int | None = None

    def add(self, raw: Floats) -> None:
        """Measure one block. A block of 0.2 s or less is ignored.

        Args:
            raw: The unfiltered samples, (samples, channels).
        """
        if len(raw) > 0.2 * self._sfreq:
            self._count += 1
            self._power += (line_power(raw, self._sfreq) - self._power) / min(self._count, 8)

    def read(self) -> tuple[int | None, Floats]:
        """Return the mains frequency in Hz, or None if it is not known, and each channel's power there, (channels,).

        The power is in the signal's unit squared. If the frequency is not known, it is that of the stronger one.
        """
        levels = [middle(power) for power in self._power]
        stronger = int(levels[1] > levels[0])
        if self._count >= 4 and levels[stronger] > 4 * levels[1 - stronger] > 0:
            self._detected = FREQUENCIES[stronger]
        frequency = self._given or self._detected
        return frequency, self._power[FREQUENCIES.index(frequency) if frequency in FREQUENCIES else stronger]
