"""Pearson's correlation between each two channels or regions."""

import numpy as np

from ..base.arrays import Floats
from . import Context, Transform, View


class Correlation(View):
    """Gives (channels, channels), with zeros on and below the diagonal. A constant channel's correlations are 0.

    Args:
        mean: Whether to give only each channel's mean correlation with the others, (channels,).
    """

    mean: bool = False

    def build(self, context: Context) -> Transform:
        def transform(window: Floats) -> Floats:
            centred = window - window.mean(axis=0)
            size = np.linalg.norm(centred, axis=0)
            unit = centred / np.where(size > 0, size, np.inf)
            upper: Floats = np.triu(unit.T @ unit, 1)
            return (upper + upper.T).sum(axis=0) / max(1, len(upper) - 1) if self.mean else upper

        return transform


VIEW = Correlation
