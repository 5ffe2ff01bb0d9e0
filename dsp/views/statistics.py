"""The 32 features for each channel of Pedrollo (2024). docs/reference/features.md defines them."""

from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from . import Context, Transform, View
from ._statistics import ORDER, amplitudes, autoregression, lags, powers, spectral

NAMES = (
    *("std", "kurtosis", "mean_amplitude", "rms", "impulse_factor", "crest_factor", "clearance_factor", "shape_factor"),
    *("entropy", "mean_frequency", "median_frequency", "band_power", "power_density", "snr", "thd", "sinad", "sfdr"),
    *("positive_lag", "negative_lag"),
    *(f"ar_{lag}" for lag in range(1, ORDER + 1)),
    "ar_residual",
)
_SPECTRAL, _LAGS, _AR = map(NAMES.index, ("entropy", "positive_lag", "ar_1"))


class Statistics(View):
    """Gives `NAMES` for the first channel, then for the second, and so on.

    Args:
        flat: Whether the result is a vector. Otherwise it is (channels, 32).
    """

    flat: bool = True

    def build(self, context: Context) -> Transform:
        size, sfreq = context.size, context.sfreq
        if size <= 2 * ORDER:
            raise InputError(
                f"The view 'statistics' needs windows of over {2 * ORDER} samples, not {size}. Raise framing.seconds."
            )
        hann = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)
        taper = hann * np.sqrt(2 * size / (hann @ hann))  # so that a bin's squared size is its one-sided power
        bins = np.arange(size // 2 + 1)
        hertz = bins * sfreq / size
        in_band = (hertz >= context.band[0]) & (hertz <= context.band[1])
        # One product with the spectrum gives the first autocorrelations in float64, its first moment and the band's power.
        weights = np.vstack([np.cos(2 * np.pi * np.outer(np.arange(ORDER + 1), bins) / size), hertz, in_band])
        shape = (-1,) if self.flat else (-1, len(NAMES))

        def transform(window: Floats) -> Floats:
            count = window.shape[1]
            out, work = np.zeros((len(NAMES), count)), np.zeros((3, 7, count))
            unit, information = np.zeros(count), np.zeros(count)
            # The allocator reuses one large block for the next window, whereas three arrays would be paged in afresh
            # each time.
            block: Any = np.empty((3, len(bins), count))
            tapered = block[0].view(np.float32).reshape(-1, count)[:size]
            spectrum, power = block[1].view(np.complex64), block[2]
            amplitudes(window, taper, tapered, unit, work[0], out)
            np.fft.rfft(tapered, axis=0, norm="forward", out=spectrum)
            powers(spectrum.view(np.float32), size, power, information)
            sums = weights @ power
            spectral(power, information, sums, unit, sfreq / size, work[1], out[_SPECTRAL:])
            np.fft.irfft(spectrum, size, axis=0, out=tapered)  # `tapered` is reused for the autocorrelation
            lags(tapered, sfreq, np.zeros((4, count), np.float32), out[_LAGS:])
            autoregression(sums, unit, work[2], out[_AR:])
            return np.ascontiguousarray(out.T).reshape(shape)

        return transform


VIEW = Statistics
