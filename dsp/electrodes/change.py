"""Detecting that the signal has changed to another person, or to another source such as a test signal.

A person's pattern of correlations between electrodes is steady over time, and differs from other people's.
"""

from collections import deque

import numpy as np

from ..base.arrays import Bools, Floats

_BATCH_FRAMES = 8  # the frames from one comparison to the next
_HALF_BATCHES = 2  # in each half of the recent signal
FRAMES = 2 * _HALF_BATCHES * _BATCH_FRAMES  # the recent frames, which have to differ from the earlier signal
_FEWEST_EARLIER_BATCHES = 2  # before anything is compared
_MEMORY_BATCHES = 30  # the length of the running mean of the earlier signal
_FEWEST_ELECTRODES = 4  # that a comparison needs
_OWN_VARIATION = 0.085  # how much an entry of the log-correlation matrix varies within one person
_SAMPLING_ERROR = 0.05  # of such an entry in one batch


def log_correlation(correlations: Floats) -> Floats:
    """Return the matrix logarithms of correlation matrices, (..., channels, channels), after a little shrinkage."""
    values, vectors = np.linalg.eigh(correlations)
    logs: Floats = (vectors * np.log(np.maximum(values, 0) + 0.05)[..., None, :]) @ vectors.mT
    return logs


class ChangeDetector:
    """Compares each half of the last 16 s with all the earlier signal.

    Both halves have to differ from it, so a passing artefact does not count as a change.

    Args:
        n_channels: The number of electrodes that are compared.
    """

    def __init__(self, n_channels: int) -> None:
        self._batch: list[tuple[Floats, Bools]] = []
        # Each recent batch's mean correlations, and the channels that were sound throughout it.
        self._recent: deque[tuple[Floats, Bools]] = deque()
        # The mean correlations of the earlier signal, and the number of batches behind each entry.
        self._before, self._learnt = np.zeros((2, n_channels, n_channels))

    def add(self, correlations: Floats, sound: Bools) -> bool:
        """Take one frame, and return whether the signal has changed. The arrays are kept, so do not change them.

        Args:
            correlations: The frame's correlations against the channels' median, (channels, channels).
            sound: The electrodes that may be compared, (channels,).
        """
        self._batch.append((correlations, sound))
        if len(self._batch) < _BATCH_FRAMES:
            return False
        frames, masks = zip(*self._batch, strict=True)
        self._batch = []
        self._recent.append((np.add.reduce(frames) / _BATCH_FRAMES, np.logical_and.reduce(masks)))
        if len(self._recent) <= 2 * _HALF_BATCHES:
            return False
        oldest, was_sound = self._recent.popleft()
        pairs = was_sound[:, None] & was_sound
        self._learnt = np.minimum(self._learnt + pairs, _MEMORY_BATCHES)
        self._before += pairs * (oldest - self._before) / np.maximum(self._learnt, 1)

        batches, masks = zip(*self._recent, strict=True)
        learnt = self._learnt.diagonal()
        well_known = learnt >= max(_FEWEST_EARLIER_BATCHES, learnt.max() / 2)
        chosen = (np.logical_and.reduce(masks) & well_known).nonzero()[0]
        if (count := len(chosen)) < max(_FEWEST_ELECTRODES, len(learnt) / 2):
            return False
        halves = np.reshape(batches, (2, _HALF_BATCHES, *oldest.shape)).sum(axis=1) / _HALF_BATCHES
        matrices = np.concatenate([self._before[None], halves]).take(chosen, axis=1).take(chosen, axis=2)
        variance = _OWN_VARIATION**2 * max(1.0, 19 / count) ** 0.5 + _SAMPLING_ERROR**2 / learnt[chosen].min()
        limit = count**2 * float(variance)
        earlier, second = log_correlation(matrices[::2])
        second -= earlier
        squared_distance = float(np.vdot(second, second))
        if squared_distance > limit:  # the halves' sampling errors are independent, and drop out of their product
            first = log_correlation(matrices[1]) - earlier
            squared_distance = min(squared_distance, float(np.vdot(first, second)), float(np.vdot(first, first)))
        return squared_distance > limit
