"""The shape of each channel's spectrum, whatever its size."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from ..base.arrays import Floats
from ..base.errors import InputError
from . import Batched, BatchedView, Context

_FLOOR = 1e-30  # keeps the logarithm of a flat channel finite


class RelativeSpectrum(BatchedView):
    """Gives (steps, channels): the logarithm of each frequency step's share of the channel's power, in one Hann window.

    Args:
        low: The lowest frequency, in Hz.
        high: The frequency at which the last step ends, in Hz.
        step: The width of a step, in Hz.
    """

    low: float = Field(default=1.0, gt=0)
    high: float = 38.0
    step: float = Field(default=1.0, gt=0)

    def frequencies(self, band: tuple[float, float]) -> tuple[float, float]:
        return max(band[0], self.low), min(band[1], self.high)

    def _build(self, contexts: Sequence[Context], hop: float | None) -> Batched:
        steps, taper = list(map(self._steps, contexts)), np.hanning(contexts[0].size + 1)[:-1, None]

        def compute(windows: Sequence[Floats], positions: Sequence[int | None]) -> Floats:
            shares = []
            for band, (bins, into_steps) in enumerate(steps):
                spectra = np.array([np.fft.rfft(window[band] * taper, axis=0)[bins] for window in windows])
                power = into_steps @ (spectra.real**2 + spectra.imag**2) + _FLOOR
                shares.append(power / (power.sum(axis=1, keepdims=True) + _FLOOR))
            logs: Floats = np.log(np.concatenate(shares, axis=1))
            return logs

        return Batched(compute)

    def _steps(self, context: Context) -> tuple[slice, Floats]:
        """Return the bins that are read, and the matrix (steps, those bins) that adds them up into steps."""
        (low, high), hertz = self.frequencies(context.band), np.fft.rfftfreq(context.size, 1 / context.sfreq)
        bins = slice(*np.searchsorted(hertz, (low, high)))
        kept, steps = np.unique(np.floor((hertz[bins] - low) / self.step + 1e-9), return_inverse=True)
        if len(kept) < 2:
            raise InputError(
                f"A relative spectrum from {low:g} to {high:g} Hz has fewer than two steps. Widen the band, or "
                "shorten `step`."
            )
        return bins, np.eye(len(kept)).take(steps, axis=1)


VIEW = RelativeSpectrum
