"""The undecimated (à trous) wavelet transform with the four-tap Daubechies filter, as a causal stream."""

import numpy as np

from ..base.arrays import Floats

_LOW = (np.array([1, 3, 3, 1]) + np.sqrt(3) * np.array([1, 1, -1, -1])) / 8
_HIGH = _LOW[::-1] * [1, -1, 1, -1]


class Undecimated:
    """Level j holds sfreq / 2^(j+1) to sfreq / 2^j. The levels and the last approximation share the signal's energy."""

    def __init__(self, levels: int) -> None:
        self._levels = levels
        self._held: list[Floats] = []  # the end of each level's input

    def process(self, chunk: Floats) -> Floats:
        """(samples, channels) in, (levels, samples, channels) detail coefficients out."""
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
