"""Connectivity: the coherency of every pair of channels over a band."""

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import kernel
from ..base.errors import InputError
from . import Context, Transform, View


@kernel
def _coherency(parts: Floats, work: Floats, out: Floats) -> None:
    """Fill `out` from a spectrum's real parts stacked on its imaginary parts, (2 × bins, channels)."""
    bins, count = len(parts) // 2, parts.shape[1]
    scale, real, imaginary = work[0], work[1], work[2]
    for f in range(2 * bins):
        for c in range(count):
            scale[c] += parts[f, c] * parts[f, c]
    for c in range(count):
        scale[c] = 1 / np.sqrt(scale[c]) if scale[c] > 0 else 0.0
    at = 0
    for i in range(count - 1):
        for j in range(count):
            real[j] = imaginary[j] = 0.0
        for f in range(bins):
            a, b = parts[f, i], parts[bins + f, i]
            for j in range(count):
                real[j] += a * parts[f, j] + b * parts[bins + f, j]
                imaginary[j] += b * parts[f, j] - a * parts[bins + f, j]
        for j in range(i + 1, count):
            out[at] = np.sqrt(real[j] * real[j] + imaginary[j] * imaginary[j]) * scale[i] * scale[j]
            out[len(out) // 2 + at] = imaginary[j] * scale[i] * scale[j]
            at += 1


class Coherence(View):
    """Gives the magnitude of every pair's coherency, followed by every pair's imaginary part.

    Volume conduction cannot produce an imaginary part (Nolte et al. 2004). Cross-spectra are summed over the band's
    bins of one Hann window, so the magnitudes are biased upwards, by the same amount for everyone.
    """

    def build(self, context: Context) -> Transform:
        frequencies = np.fft.rfftfreq(context.size, 1 / context.sfreq)
        inside = frequencies[(frequencies >= context.band[0]) & (frequencies < context.band[1])]
        count = len(context.channels)
        if len(inside) < 2 or count < 2:
            raise InputError(
                "Coherence needs two channels, and two frequency bins in each band. Add a channel, widen the band, "
                "or remove this view from the recipe."
            )
        phases = 2 * np.pi * np.outer(inside, np.arange(context.size)) / context.sfreq
        basis = np.vstack([np.cos(phases), -np.sin(phases)]) * np.hanning(context.size + 1)[:-1]

        def transform(window: Floats) -> Floats:
            out = np.empty(count * (count - 1))
            _coherency(basis @ window, np.zeros((3, count)), out)
            return out

        return transform


VIEW = Coherence
