"""A window's short-time spectra, as an image."""

import numpy as np
from pydantic import Field

from ..base.arrays import Floats
from ..base.errors import InputError
from . import Context, Transform, View


class Spectrogram(View):
    """Gives (frequencies, times): log(1 + power) of Hamming segments that overlap by half.

    Power is averaged over the channels, and scaled so that a constant gives its square. A window of 1,800 samples gives
    the published shape of 129 by 55.

    Args:
        segment: The samples in a segment. By default it is about an eighth of the window, and at most 64.
        padding: Each segment is padded with zeros to this many times its length.
    """

    segment: int | None = Field(default=None, ge=4)
    padding: int = Field(default=4, ge=1, le=16)

    def length(self, size: int) -> int:
        """Return the samples in a segment, for windows of `size` samples."""
        return self.segment or int(np.clip(2 ** round(np.log2(size / 8)), 4, 64))

    def build(self, context: Context) -> Transform:
        length = self.length(context.size)
        if context.size < length:
            raise InputError(
                f"A segment of {length} samples does not fit a window of {context.size}. "
                "Shorten `segment`, or lengthen the window."
            )
        samples = np.arange(0, context.size - length + 1, length // 2) + np.arange(length)[:, None]
        taper = np.hamming(length + 1)[:-1, None, None]

        def transform(window: Floats) -> Floats:
            spectra = np.fft.rfft(window[samples] * (taper / taper.sum()), self.padding * length, axis=0)
            image: Floats = np.log1p((np.abs(spectra) ** 2).mean(axis=2))
            return image

        return transform


VIEW = Spectrogram
