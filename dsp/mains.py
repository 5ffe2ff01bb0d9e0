"""Measuring mains interference, and telling 50 Hz from 60 Hz."""

from functools import lru_cache

import numpy as np

from .arrays import Floats
from .quality import middle

FREQUENCIES = (50, 60)


@lru_cache(maxsize=32)
def _basis(size: int, sfreq: float) -> Floats:
    taper = np.hanning(size + 1)[:-1]
    phases = 2 * np.pi * np.outer(FREQUENCIES, np.arange(size)) / sfreq
    basis: Floats = np.vstack([np.cos(phases), np.sin(phases)]) * taper * np.sqrt(2) / taper.sum()
    basis -= basis.mean(axis=1, keepdims=True)  # blind to a DC offset
    basis[np.tile(FREQUENCIES, 2) >= sfreq / 2] = 0
    return basis


def line_power(raw: Floats, sfreq: float) -> Floats:
    """(2, channels) power of the sinusoids at 50 and 60 Hz in unfiltered signal; 0 where the rate is too low."""
    parts = (_basis(len(raw), sfreq) @ raw) ** 2
    return parts[:2] + parts[2:]


class MainsMeter:
    """A running mean over a few blocks. A frequency is detected once it has four times the power of the other."""

    def __init__(self, sfreq: float, n_channels: int, frequency: int | None) -> None:
        self._sfreq, self._given = sfreq, frequency
        self._power = np.zeros((2, n_channels))
        self._count = 0
        self._detected: int | None = None

    def add(self, raw: Floats) -> None:
        if len(raw) > 0.2 * self._sfreq:
            self._count += 1
            self._power += (line_power(raw, self._sfreq) - self._power) / min(self._count, 8)

    def read(self) -> tuple[int | None, Floats]:
        """The mains frequency if it is known, and each channel's power there."""
        levels = [middle(power) for power in self._power]
        stronger = int(levels[1] > levels[0])
        if self._count >= 4 and levels[stronger] > 4 * levels[1 - stronger] > 0:
            self._detected = FREQUENCIES[stronger]
        frequency = self._given or self._detected
        return frequency, self._power[FREQUENCIES.index(frequency) if frequency in FREQUENCIES else stronger]
