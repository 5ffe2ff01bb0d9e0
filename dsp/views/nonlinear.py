"""Nonlinear measures of each channel's wavelet bands (Antunes 2023). docs/features.md defines them."""

import numpy as np
from pydantic import Field

from ..base.arrays import Floats
from ..base.errors import InputError
from . import Context, Transform, View
from ._fluctuation import dfa
from ._recurrence import Sorted
from ._wavelet_bands import daubechies, decompose

NAMES = ("dfa", "sample_entropy", "rr", "det", "l", "l_max", "l_entr", "lam", "tt")
LEVELS = 3

_FEWEST_SAMPLES = 64 * 2**LEVELS
_FLAT = 1e-12  # a band's spread, to the channel's peak: rounding error


class Nonlinear(View):
    """Gives NAMES for each band of the first channel, slowest band first, then for the second channel."""

    moments: int = Field(default=4, ge=1, le=10)  # 4 is the wavelet db4
    tolerance: float = Field(default=0.2, gt=0)  # of sample entropy, in standard deviations of the band
    radius: float = Field(default=0.75, gt=0)  # of a recurrence, likewise

    def build(self, context: Context) -> Transform:
        if context.size < _FEWEST_SAMPLES:
            raise InputError(
                f"The nonlinear view needs windows of {_FEWEST_SAMPLES} samples. "
                f"Set framing.seconds to {_FEWEST_SAMPLES / context.sfreq:g} or more."
            )
        filters = daubechies(self.moments)

        def transform(window: Floats) -> Floats:
            rows = np.ascontiguousarray((window - window[0]).T)
            peak = np.abs(rows).max(axis=1, keepdims=True)
            bands = decompose(rows / np.where(peak > 0, peak, 1), filters, LEVELS)
            return np.stack([self._measures(band) for band in bands], axis=1).ravel()

        return transform

    def _measures(self, band: Floats) -> Floats:
        centred = band - band.mean(axis=1, keepdims=True)
        spread = np.sqrt(np.einsum("ct,ct->c", centred, centred) / band.shape[1])
        alive, out = spread > _FLAT, np.zeros((len(band), len(NAMES)))
        if alive.any():
            rows = np.ascontiguousarray(centred[alive] / spread[alive, None])
            ordered = Sorted(rows)
            out[alive] = np.column_stack(
                [dfa(rows), ordered.sample_entropy(self.tolerance), ordered.recurrence(self.radius)]
            )
        return out


VIEW = Nonlinear
