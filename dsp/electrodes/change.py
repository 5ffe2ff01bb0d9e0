"""Noticing that the signal has become another's: a person's pattern of correlations is steady, and their own."""

from collections import deque

import numpy as np

from ..base.arrays import Bools, Floats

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


class ChangeDetector:
    """Compares each half of the last 16 s with all that went before, so that a passing artefact is no change."""

    def __init__(self, n_channels: int) -> None:
        self._batch: list[tuple[Floats, Bools]] = []
        self._recent: deque[tuple[Floats, Bools]] = deque()  # each batch's mean, and the channels sound throughout it
        self._before, self._learnt = np.zeros((2, n_channels, n_channels))

    def add(self, correlations: Floats, sound: Bools) -> bool:
        """Take one frame's, and say whether the signal has changed. The arrays are kept."""
        self._batch.append((correlations, sound))
        if len(self._batch) < _BATCH:
            return False
        frames, masks = zip(*self._batch, strict=True)
        self._batch = []
        self._recent.append((np.add.reduce(frames) / _BATCH, np.logical_and.reduce(masks)))
        if len(self._recent) <= 2 * _HALF:
            return False
        oldest, was_sound = self._recent.popleft()
        pairs = was_sound[:, None] & was_sound
        self._learnt = np.minimum(self._learnt + pairs, _MEMORY)
        self._before += pairs * (oldest - self._before) / np.maximum(self._learnt, 1)

        batches, masks = zip(*self._recent, strict=True)
        learnt = self._learnt.diagonal()
        chosen = (np.logical_and.reduce(masks) & (learnt >= max(_FEWEST_BEFORE, learnt.max() / 2))).nonzero()[0]
        if (count := len(chosen)) < max(_FEWEST, len(learnt) / 2):
            return False
        halves = np.reshape(batches, (2, _HALF, *oldest.shape)).sum(axis=1) / _HALF
        matrices = np.concatenate([self._before[None], halves]).take(chosen, axis=1).take(chosen, axis=2)
        limit = count**2 * float(_STEADY**2 * max(1.0, 19 / count) ** 0.5 + _SAMPLING**2 / learnt[chosen].min())
        earlier, second = log_correlation(matrices[::2])
        second -= earlier
        shared = float(np.vdot(second, second))
        if shared > limit:  # the halves' sampling errors are independent, and drop out of their product
            first = log_correlation(matrices[1]) - earlier
            shared = min(shared, float(np.vdot(first, second)), float(np.vdot(first, first)))
        return shared > limit
