"""Noticing that the signal has become another's: a person's pattern of correlations is steady, and their own."""

import math

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel

_BATCH = 8  # frames between looks
_HALF = 2  # batches
FRAMES = 2 * _HALF * _BATCH  # that have to differ from those before
_FEWEST_BEFORE = 2  # batches
_MEMORY = 30
_FEWEST = 4  # electrodes
_STEADY, _SAMPLING = 0.085, 0.05  # a person's own variation, and the sampling error of one batch


def log_correlation(correlations: Floats) -> Floats:
    """The matrix logarithms of (..., channels, channels), after a little shrinkage."""
    values, vectors = np.linalg.eigh(correlations)
    logs: Floats = (vectors * np.log(np.maximum(values, 0) + 0.05)[..., None, :]) @ vectors.mT
    return logs


@kernel
def _take(
    batches: Floats, were_sound: Bools, before: Floats, learnt: Floats, correlations: Floats, sound: Bools, number: int
) -> tuple[Floats, float]:
    """Add frame `number`, from 1. If a look is due, gives the mean correlations before and in each half, among the
    electrodes that were sound throughout, and the batches in the first of those; otherwise that count is 0.
    """
    size, channels, batch = len(batches), len(sound), (number - 1) // _BATCH
    for i in range(channels):
        were_sound[batch % size, i] &= sound[i]
        for j in range(channels):
            batches[batch % size, i, j] += correlations[i, j] / _BATCH
    if number % _BATCH or batch < size - 1:
        return batches[:0], 0.0

    oldest = (batch + 1) % size
    for i in range(channels):
        for j in range(channels):
            if were_sound[oldest, i] and were_sound[oldest, j]:
                learnt[i, j] = min(learnt[i, j] + 1, _MEMORY)
                before[i, j] += (batches[oldest, i, j] - before[i, j]) / learnt[i, j]
    batches[oldest], were_sound[oldest] = 0.0, True
    needed = max(_FEWEST_BEFORE, learnt.max() / 2)
    chosen = [i for i in range(channels) if were_sound[:, i].all() and learnt[i, i] >= needed]
    if len(chosen) < max(_FEWEST, channels / 2):
        return batches[:0], 0.0
    matrices, fewest = np.zeros((3, len(chosen), len(chosen))), learnt.max()
    for row, i in enumerate(chosen):
        fewest = min(fewest, learnt[i, i])
        for column, j in enumerate(chosen):
            matrices[0, row, column] = before[i, j]
            for k in range(2 * _HALF):
                matrices[1 + k // _HALF, row, column] += batches[(oldest + 1 + k) % size, i, j] / _HALF
    return matrices, fewest


class ChangeDetector:
    """Compares each half of the last 16 s with all that went before, so that a passing artefact is no change."""

    def __init__(self, n_channels: int) -> None:
        # Rings of the latest batches, with the one that is being filled.
        self._batches = np.zeros((2 * _HALF + 1, n_channels, n_channels))
        self._sound = np.ones((2 * _HALF + 1, n_channels), dtype=bool)
        self._before, self._learnt = np.zeros((2, n_channels, n_channels))
        self._frames = 0
        self.distance = 0.0  # at the last look, where 1 is the limit

    def add(self, correlations: Floats, sound: Bools) -> bool:
        """Take one frame's, and say whether the signal has changed."""
        self._frames += 1
        rings = self._batches, self._sound, self._before, self._learnt
        matrices, before = _take(*rings, correlations, sound, self._frames)
        if not before:
            return False
        count = matrices.shape[1]
        limit = _STEADY**2 * max(1.0, 19 / count) ** 0.5 + _SAMPLING**2 / before
        earlier, second = log_correlation(matrices[::2])
        second -= earlier
        shared = float(np.vdot(second, second))
        if shared > limit * count**2:  # the halves' sampling errors are independent, and drop out of their product
            first = log_correlation(matrices[1]) - earlier
            shared = min(shared, float(np.vdot(first, second)), float(np.vdot(first, first)))
        self.distance = math.sqrt(max(shared, 0) / limit) / count
        return self.distance > 1
