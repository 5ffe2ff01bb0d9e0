"""The undecimated (à trous) wavelet transform with the four-tap Daubechies filter, as a causal stream."""

import numpy as np

from ..base.arrays import Floats

_LOW = (np.array([1, 3, 3, 1]) + np.sqrt(3) * np.array([1, 1, -1, -1])) / 8
_HIGH = _LOW[::-1] * [1, -1, 1, -1]


class Undecimated:
    """Splits a signal into octaves. Level j holds the frequencies from sfreq / 2^(j+1) to sfreq / 2^j.

    The energies of the levels and of the last approximation add up to the signal's.

    Args:
        levels: The number of levels. Level 1 is the highest octave.
    """

    def __init__(self, levels: int) -> None:
        self._levels = levels
        self._held: list[Floats] = []  # the end of each level's input

    def process(self, chunk: Floats) -> Floats:
        """Return the detail coefficients of the next chunk, (levels, samples, channels).

        Args:
            chunk: The next samples, (samples, channels).
        """
        details = np.empty((self._levels, *chunk.shape))
        if not len(chunk):
            return details
        if not self._held:
            self._held = [np.repeat(chunk[:1], 3 * 2**level, axis=0) for level in range(self._levels)]
        for level, held in enumerate(self._held):
            signal, spacing = np.concatenate([held, chunk]), 2**level
            delayed = np.stack([signal[(3 - tap) * spacing :][: len(chunk)] for tap in range(4)], axis=-1)
            self._held[level] = signal[len(chunk) :]
            details[level], chunk = delayed @ _HIGH, delayed @ _LOW
        return details
