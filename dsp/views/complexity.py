"""Measures of a waveform's shape that do not depend on its size."""

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import kernel
from . import Context, Transform, View


@kernel
def _measure(window: Floats, sums: Floats, out: Floats) -> None:
    """Fill `out`, (channels, 4), with the measures. `sums`, (5, channels), starts as zeros."""
    n, channels = window.shape
    for t in range(n):
        for c in range(channels):
            x = window[t, c]
            sums[0, c] += abs(x)
            sums[1, c] += x * x
            sums[2, c] += x * x * x * x
    for t in range(1, n):
        for c in range(channels):
            sums[3, c] += (window[t, c] - window[t - 1, c]) ** 2
    for t in range(2, n):
        for c in range(channels):
            sums[4, c] += (window[t, c] - 2 * window[t - 1, c] + window[t - 2, c]) ** 2
    for c in range(channels):
        power, slope, curvature = sums[1, c] / n, sums[3, c] / (n - 1), sums[4, c] / (n - 2)
        if power > 0 and slope > 0 and curvature > 0:
            out[c, 0] = np.log(slope / power) / 2
            out[c, 1] = np.log(curvature * power / slope**2) / 2
            out[c, 2] = np.log(sums[2, c] / n / power**2)
            out[c, 3] = np.log(power * (n / sums[0, c]) ** 2) / 2


class Complexity(View):
    """For each channel, the logarithms of Hjorth's (1970) mobility and complexity, the kurtosis and the shape factor.

    Moments are taken about zero, since the signal is high-passed.
    """

    def build(self, context: Context) -> Transform:
        def transform(window: Floats) -> Floats:
            out = np.zeros((window.shape[1], 4))
            _measure(window, np.zeros((5, len(out))), out)
            return out.ravel()

        return transform


VIEW = Complexity
