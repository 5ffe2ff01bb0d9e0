"""Causal IIR filters that keep their state between chunks."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import kernel


@kernel
def _run(sos: Floats, bounds: Ints, state: Floats, signal: Floats, out: Floats) -> None:
    """Transposed direct form II. Channels are the inner loop, which is what vectorises."""
    n, channels = signal.shape
    for f in range(len(bounds) - 1):
        for t in range(n):
            row = out[f, t]
            for c in range(channels):
                row[c] = signal[t, c]
            for s in range(bounds[f], bounds[f + 1]):
                b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
                z0, z1 = state[s, 0], state[s, 1]
                for c in range(channels):
                    x = row[c]
                    y = b0 * x + z0[c]
                    z0[c] = b1 * x - a1 * y + z1[c]
                    z1[c] = b2 * x - a2 * y
                    row[c] = y


class FilterBank:
    """Several cascades of second-order sections over one signal.

    Each starts in the steady state of the first sample, so that a DC offset does not ring.
    """

    def __init__(self, cascades: Sequence[Floats], n_channels: int) -> None:
        self._sos = np.concatenate([np.empty((0, 6)), *cascades])
        self._bounds = np.cumsum([0, *map(len, cascades)], dtype=np.intp)
        self._state = np.zeros((len(self._sos), 2, n_channels))
        self._started = False

    def process(self, chunk: Floats) -> Floats:
        """(samples, channels) in, (cascades, samples, channels) out."""
        chunk = np.ascontiguousarray(chunk, dtype=np.float64)
        if len(chunk) and not self._started:
            self._settle(chunk[0])
        out = np.empty((len(self._bounds) - 1, *chunk.shape))
        _run(self._sos, self._bounds, self._state, chunk, out)
        return out

    def _settle(self, first: Floats) -> None:
        self._started = True
        for start, stop in zip(self._bounds[:-1], self._bounds[1:], strict=True):
            x = first
            for s in range(start, stop):
                b0, b1, b2, _, a1, a2 = self._sos[s]
                y = x * ((b0 + b1 + b2) / (1 + a1 + a2))
                self._state[s] = y - b0 * x, b2 * x - a2 * y
                x = y


class SosFilter:
    """One cascade of second-order sections, in SciPy's layout."""

    def __init__(self, sos: Floats, n_channels: int) -> None:
        self._bank = FilterBank([sos], n_channels)

    def process(self, chunk: Floats) -> Floats:
        out: Floats = self._bank.process(chunk)[0]
        return out
