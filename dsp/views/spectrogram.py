"""A window's short-time spectra, as an image."""

import numpy as np
from pydantic import Field

from ..base.arrays import Floats
from ..base.errors import InputError
from . import Context, Transform, View


class Spectrogram(View):
    """Gives (frequencies, times): log(1 + power) of Hamming segments that overlap by half; the mean over channels.

    Power is scaled so that a steady value gives its square. 1,800 samples give the published 129 by 55.
    """

    segment: int | None = Field(default=None, ge=4)  # samples; by default about an eighth of the window, up to 64
    padding: int = Field(default=4, ge=1, le=16)  # each transform is this many segments long

    def length(self, size: int) -> int:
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
