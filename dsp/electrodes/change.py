"""Noticing that the signal has become another's: a person's pattern of correlations is steady, and their own."""

import math
from collections import deque

import numpy as np

from ..arrays import Bools, Floats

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
        self._open, self._open_sound, self._frames = np.zeros((n_channels,) * 2), np.ones(n_channels, dtype=bool), 0
        self._last_sound = self._open_sound
        self._recent: deque[tuple[Floats, Bools]] = deque()
        self._before, self._learnt = np.zeros((2, n_channels, n_channels))
        self.distance = 0.0  # at the last look, where 1 is the limit

    def add(self, correlations: Floats, sound: Bools) -> bool:
        """Take one frame's, and a mask that will not be changed, and say whether the signal has changed."""
        self._open += correlations
        if sound is not self._last_sound:
            self._open_sound, self._last_sound = self._open_sound & sound, sound
        self._frames += 1
        if self._frames % _BATCH:
            return False
        self._recent.append((self._open / _BATCH, self._open_sound))
        self._open, self._open_sound = np.zeros_like(self._open), sound
        if len(self._recent) <= 2 * _HALF:
            return False
        oldest, was_sound = self._recent.popleft()
        pairs = np.outer(was_sound, was_sound)
        self._learnt = np.minimum(self._learnt + pairs, _MEMORY)
        self._before += pairs * (oldest - self._before) / np.maximum(self._learnt, 1)
        self.distance = self._distance()
        return self.distance > 1

    def _distance(self) -> float:
        batches, sound = (np.array(each) for each in zip(*self._recent, strict=True))
        learnt = self._learnt.diagonal()
        chosen = np.flatnonzero(sound.all(axis=0) & (learnt >= max(_FEWEST_BEFORE, learnt.max() / 2)))
        if len(chosen) < max(_FEWEST, len(learnt) / 2):
            return 0.0
        matrices = np.array([self._before, batches[:_HALF].mean(axis=0), batches[_HALF:].mean(axis=0)])
        before, *halves = log_correlation(matrices.take(chosen, axis=1).take(chosen, axis=2))
        # What the halves have in common: their sampling errors are independent, and drop out of the product.
        first, second = halves[0] - before, halves[1] - before
        shared = min(np.vdot(first, second), np.vdot(first, first), np.vdot(second, second)) / first.size
        limit = _STEADY**2 * max(1.0, 19 / len(chosen)) ** 0.5 + _SAMPLING**2 / learnt[chosen].min()
        return math.sqrt(max(shared, 0) / limit)
