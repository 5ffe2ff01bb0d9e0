"""Measures of a waveform's shape that do not depend on its size."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import loop_kernel
from ..base.lanes import WIDTH, filled, load, sqrt, store, where
from . import Batched, BatchedView, Context


@loop_kernel
def _measure(window: Floats, out: Floats) -> None:
    """Fill `out`, (4, channels), with the measures before their logarithms are taken. A flat channel gets ones."""
    n = len(window)
    for c in range(0, window.shape[1], WIDTH):
        size = power = fourth = slope = curvature = before = step_before = filled(0.0)
        for t in range(n):
            x = load(window, (t, c))
            step, square = x - before, x * x
            bend = step - step_before
            size, power, fourth = size + abs(x), power + square, fourth + square * square
            if t > 0:
                slope += step * step
            if t > 1:
                curvature += bend * bend
            before, step_before = x, step
        power, slope, curvature = power / n, slope / (n - 1), curvature / (n - 2)
        varies = curvature > 0.0
        store(out, (0, c), where(varies, sqrt(slope / power), 1.0))
        store(out, (1, c), where(varies, sqrt(curvature * power) / slope, 1.0))
        store(out, (2, c), where(varies, fourth / n / (power * power), 1.0))
        store(out, (3, c), where(varies, sqrt(power) * n / size, 1.0))


class Complexity(BatchedView):
    """For each channel, the logarithms of Hjorth's (1970) mobility and complexity, the kurtosis and the shape factor.

    Moments are taken about zero, since the signal is high-passed.
    """

    def _build(self, contexts: Sequence[Context], hop: float | None) -> Batched:
        def compute(windows: Sequence[Floats], positions: Sequence[int | None]) -> Floats:
            out = np.empty((len(windows), len(contexts), 4, windows[0].shape[2]))
            for index, window in enumerate(windows):
                for band in range(len(contexts)):
                    _measure(window[band], out[index, band])
            logs: Floats = np.log(out).mT.reshape(len(windows), -1)
            return logs

        return Batched(compute)


VIEW = Complexity
