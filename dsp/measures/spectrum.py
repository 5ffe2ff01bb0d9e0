"""The periodogram that markers, views and reports share."""

from functools import lru_cache

import numpy as np

from ..base.arrays import Floats


@lru_cache(maxsize=32)
def _taper(size: int, sfreq: float) -> Floats:
    hann = np.hanning(size + 1)[:-1]
    taper: Floats = (hann * np.sqrt(2 / (sfreq * (hann**2).sum())))[:, None]
    return taper


def periodogram(window: Floats, sfreq: float) -> Floats:
    """One-sided Hann power density of (..., samples, channels), in unit²/Hz. Bin k lies at k × sfreq / samples."""
    size = window.shape[-2]
    spectrum = np.fft.rfft(window * _taper(size, sfreq), axis=-2)
    density: Floats = spectrum.real**2 + spectrum.imag**2
    density[..., 0, :] /= 2
    if size % 2 == 0:
        density[..., -1, :] /= 2
    return density
