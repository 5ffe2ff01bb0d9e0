"""Each channel's power spectral density, by Welch's method."""

import numpy as np
from pydantic import Field, field_validator

from ..base.arrays import Floats
from ..base.errors import InputError, listing
from ..channels.labels import canonical
from . import Context, Transform, View

_FLOOR = 1e-12  # keeps the logarithm of a flat channel finite


class Welch(View):
    """Gives (bins, channels): the mean one-sided density of Hamming segments that overlap by half, each less its mean.

    Args:
        segment: The samples in a segment.
        log: Whether to give the density's logarithm to base 10.
        highest: The highest frequency to keep, in Hz. By default all are kept.
        without: The labels of channels to leave out, such as the reference.
    """

    segment: int = Field(default=100, ge=4)
    log: bool = False
    highest: float | None = Field(default=None, gt=0)
    without: tuple[str, ...] = ()

    @field_validator("without")
    @classmethod
    def _standard(cls, labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(canonical, labels))

    def build(self, context: Context) -> Transform:
        if context.size < self.segment:
            raise InputError(
                f"A Welch segment of {self.segment} samples does not fit a window of {context.size}. "
                "Shorten `segment`, or lengthen the window."
            )
        if unknown := set(self.without) - set(context.channels):
            raise InputError(f"The view 'welch' leaves out {listing(unknown)}. Name only channels of the recipe.")
        columns = [i for i, label in enumerate(context.channels) if label not in self.without]
        if not columns:
            raise InputError("The view 'welch' leaves out every channel. List fewer channels in `without`.")
        starts = np.arange(0, context.size - self.segment + 1, self.segment - self.segment // 2)
        samples = starts[:, None] + np.arange(self.segment)
        bins = np.arange(self.segment // 2 + 1)
        if self.highest is not None:
            bins = bins[bins * context.sfreq <= self.highest * self.segment]

        # Removing the mean, tapering, transforming and scaling are all linear, so they make one matrix.
        taper = np.hamming(self.segment + 1)[:-1]
        sides = np.where((bins == 0) | (2 * bins == self.segment), 1, 2)
        scale = np.sqrt(sides / (context.sfreq * (taper @ taper) * len(starts)))[:, None]
        phases = 2 * np.pi * np.outer(bins, np.arange(self.segment)) / self.segment
        basis = np.vstack([scale * np.cos(phases), scale * np.sin(phases)]) * taper
        basis -= basis.mean(axis=1, keepdims=True)

        def transform(window: Floats) -> Floats:
            parts = (basis @ window[:, columns][samples]).reshape(-1, len(bins), len(columns))
            power: Floats = (parts * parts).sum(axis=0)
            return np.log10(power + _FLOOR) if self.log else power

        return transform


VIEW = Welch
