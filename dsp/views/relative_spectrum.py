"""The shape of each channel's spectrum, whatever its size."""

import numpy as np
from pydantic import Field

from ..base.arrays import Floats, Ints
from ..base.compiled import kernel
from ..base.errors import InputError
from . import Context, Transform, View

_FLOOR = 1e-30  # keeps the logarithm of a flat channel finite


@kernel
def _shares(parts: Floats, steps: Ints, out: Floats) -> None:
    """Fill the rows of `out` with each step's share of the power. Its last row is used for the total.

    `parts` is a spectrum, (bins, channels × real and imaginary part), and `steps` gives the step of each bin.
    """
    total = out[-1]
    for row in range(len(parts)):
        step = out[steps[row]]
        for c in range(len(total)):
            step[c] += parts[row, 2 * c] * parts[row, 2 * c] + parts[row, 2 * c + 1] * parts[row, 2 * c + 1]
    for k in range(len(out) - 1):
        for c in range(len(total)):
            total[c] += out[k, c]
    for k in range(len(out) - 1):
        for c in range(len(total)):
            out[k, c] /= total[c]


class RelativeSpectrum(View):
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

    def build(self, context: Context) -> Transform:
        (low, high), hertz = self.frequencies(context.band), np.fft.rfftfreq(context.size, 1 / context.sfreq)
        bins = slice(*np.searchsorted(hertz, (low, high)))
        kept, steps = np.unique(np.floor((hertz[bins] - low) / self.step + 1e-9), return_inverse=True)
        if len(kept) < 2:
            raise InputError(
                f"A relative spectrum from {low:g} to {high:g} Hz has fewer than two steps. Widen the band, or "
                "shorten `step`."
            )
        taper = np.hanning(context.size + 1)[:-1, None]

        def transform(window: Floats) -> Floats:
            out = np.full((len(kept) + 1, window.shape[1]), _FLOOR)
            _shares(np.ascontiguousarray(np.fft.rfft(window * taper, axis=0)[bins]).view(np.float64), steps, out)
            logs: Floats = np.log(out[:-1])
            return logs

        return transform


VIEW = RelativeSpectrum
