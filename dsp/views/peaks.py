"""Each channel's peak and energy. On wavelet bands these are the level peaks and energies of Silva et al. (2025)."""

import numpy as np

from ..base.arrays import Floats
from . import Context, Transform, View


class Peaks(View):
    """For each channel, the logarithms of the largest absolute value and of the mean square."""

    def build(self, context: Context) -> Transform:
        def transform(window: Floats) -> Floats:
            pairs = np.column_stack([np.abs(window).max(axis=0), np.einsum("tc,tc->c", window, window) / len(window)])
            logs: Floats = np.log(np.maximum(pairs, 1e-30)).ravel()
            return logs

        return transform


VIEW = Peaks
