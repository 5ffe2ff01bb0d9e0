"""Connectivity: the coherency of every pair of channels over a band."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import loop_kernel
from ..base.errors import InputError
from ..base.lanes import WIDTH, filled, load, sqrt, store, where
from . import Batched, BatchedView, Context


@loop_kernel
def _coherency(parts: Floats, out: Floats) -> None:
    """Fill `out`, (2, pairs), from a spectrum's real parts stacked on its imaginary parts, (2 × bins, channels).

    Each channel's spectrum is scaled to unit length in place.
    """
    bins, count = len(parts) // 2, parts.shape[1]
    for c in range(0, count, WIDTH):
        power = filled(0.0)
        for f in range(2 * bins):
            part = load(parts, (f, c))
            power += part * part
        scale = where(power > 0.0, 1.0 / sqrt(power), 0.0)
        for f in range(2 * bins):
            store(parts, (f, c), load(parts, (f, c)) * scale)
    at = 0
    for i in range(count - 1):
        for j in range(i + 1, count, WIDTH):  # The next channel's pairs overwrite the lanes that are left over.
            real, imaginary = filled(0.0), filled(0.0)
            for f in range(bins):
                a, b, other_a, other_b = (
                    parts[f, i],
                    parts[bins + f, i],
                    load(parts, (f, j)),
                    load(parts, (bins + f, j)),
                )
                real += a * other_a + b * other_b
                imaginary += b * other_a - a * other_b
            store(out, (0, at + j - i - 1), sqrt(real * real + imaginary * imaginary))
            store(out, (1, at + j - i - 1), imaginary)
        at += count - i - 1


class Coherence(BatchedView):
    """Gives the magnitude of every pair's coherency, followed by every pair's imaginary part.

    Volume conduction cannot produce an imaginary part (Nolte et al. 2004). Cross-spectra are summed over the band's
    bins of one Hann window, so the magnitudes are biased upwards, by the same amount for everyone.
    """

    def _build(self, contexts: Sequence[Context], hop: float | None) -> Batched:
        bases = list(map(_basis, contexts))

        def compute(windows: Sequence[Floats], positions: Sequence[int | None]) -> Floats:
            count = windows[0].shape[2]
            out = np.empty((len(windows), len(bases), 2, count * (count - 1) // 2))
            for index, window in enumerate(windows):
                for band, basis in enumerate(bases):
                    _coherency(basis @ window[band], out[index, band])
            return out.reshape(len(windows), -1)

        return Batched(compute)


def _basis(context: Context) -> Floats:
    """Return the tapered cosines and then sines of a band's bins, (2 × bins, samples)."""
    frequencies = np.fft.rfftfreq(context.size, 1 / context.sfreq)
    inside = frequencies[(frequencies >= context.band[0]) & (frequencies < context.band[1])]
    if len(inside) < 2 or len(context.channels) < 2:
        raise InputError(
            "Coherence needs two channels, and two frequency bins in each band. Add a channel, widen the band, "
            "or remove this view from the recipe."
        )
    phases = 2 * np.pi * np.outer(inside, np.arange(context.size)) / context.sfreq
    basis: Floats = np.vstack([np.cos(phases), -np.sin(phases)]) * np.hanning(context.size + 1)[:-1]
    return basis


VIEW = Coherence
