"""Detecting that the signal has changed to another person, or to another source such as a test signal.

A person's pattern of correlations between electrodes is steady over time, and differs from other people's. It also
changes with the person's state, but then only in some bands or through a few sources: open eyes take away alpha,
drowsiness adds theta, and a tense muscle adds fast activity near itself. Another head differs in every band, and in
most sources.
"""

from collections import deque

import numpy as np

from ..base.arrays import Bools, Floats
from .spectra import PARTS

_BATCH_FRAMES = 8  # the frames from one comparison to the next
_HALF_BATCHES = 2  # in each half of the recent signal
FRAMES = 2 * _HALF_BATCHES * _BATCH_FRAMES  # the recent frames, which have to differ from the earlier signal
_FEWEST_EARLIER_BATCHES = 2  # before anything is compared
_MEMORY_BATCHES = 30  # the length of the running mean of the earlier signal
_FEWEST_ELECTRODES = 4  # that a comparison needs
_OWN_VARIATION = 0.085  # how much an entry of the log-correlation matrix varies within one person
_SAMPLING_ERROR = 0.05  # of such an entry in one batch
_BAND_STARTS = 10, 22, 34  # in a frame's rows, for the bands 3 to 7, 8 to 13, 14 to 19 and 20 to 30 Hz
_SHRINKAGE = 0.02  # of a band's covariance matrix, as a share of the mean variance
_ELECTRODES_FOR_A_SOURCE = 8  # for each so many, the source that grew most and the one that shrank most are set aside
_OTHER_HEAD = 0.09 / 19  # the least change in each band, for each electrode
_WELL_KNOWN_BATCHES = 4  # with fewer earlier batches more change is needed, since their own error adds to it


def log_correlation(correlations: Floats) -> Floats:
    """Return the matrix logarithms of correlation matrices, (..., channels, channels), after a little shrinkage."""
    values, vectors = np.linalg.eigh(correlations)
    logs: Floats = (vectors * np.log(np.maximum(values, 0) + 0.05)[..., None, :]) @ vectors.mT
    return logs


def least_change(covariances: Floats) -> float:
    """Return how much the sources have changed in the band that changed least, apart from the few that changed most.

    This is the variance of the logarithms of the ratios of their powers, so a change of gain adds nothing.

    Args:
        covariances: Those of the earlier signal and of the two recent halves, (3, bands, channels, channels).
    """
    count = covariances.shape[-1]
    scales = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None] / count + 1e-30
    # The entries of a mean may come from different batches, so it can have negative eigenvalues.
    values, vectors = np.linalg.eigh(covariances / scales)
    shrunk = (vectors * (np.maximum(values, 0) + _SHRINKAGE)[..., None, :]) @ vectors.mT
    whitening = np.linalg.inv(np.linalg.cholesky(shrunk[0]))
    values, vectors = np.linalg.eigh(whitening @ shrunk[1:] @ whitening.mT)
    logs = (vectors * np.log(values)[..., None, :]) @ vectors.mT
    aside = count // _ELECTRODES_FOR_A_SOURCE
    sources = np.linalg.eigh(logs.sum(axis=0))[1][..., aside : count - aside]
    first, second = rest = sources.mT @ logs @ sources
    kept, means = count - 2 * aside, np.trace(rest, axis1=-2, axis2=-1) / (count - 2 * aside)
    return float(((first * second).sum(axis=(-2, -1)) / kept - means[0] * means[1]).min())


class ChangeDetector:
    """Compares each half of the last 16 s with all the earlier signal.

    Both halves have to differ from it, so a passing artefact does not count as a change. They also have to differ
    in every band, so a change of the person's state does not.

    Args:
        n_channels: The number of electrodes that are compared.
    """

    def __init__(self, n_channels: int) -> None:
        self._batch: list[tuple[Floats, Bools, Floats]] = []
        # Each recent batch's matrices, and the channels that were sound throughout it. The first matrix holds the mean
        # correlations, and the others each band's covariances.
        self._recent: deque[tuple[Floats, Bools]] = deque()
        # The mean matrices of the earlier signal, and the number of batches behind each entry.
        self._before = np.zeros((2 + len(_BAND_STARTS), n_channels, n_channels))
        self._learnt = np.zeros((n_channels, n_channels))

    def drop_recent(self) -> None:
        """Forget the last 16 s, because they were not a person's signal."""
        self._batch.clear()
        self._recent.clear()

    def add(self, correlations: Floats, sound: Bools, rows: Floats | None = None) -> bool:
        """Take one frame, and return whether the signal has changed. The arrays are kept, so do not change them.

        Args:
            correlations: The frame's correlations against the channels' median, (channels, channels).
            sound: The electrodes that may be compared, (channels,).
            rows: The frame's DISTANCES rows, (channels, PARTS). Without them, the bands are not compared.
        """
        self._batch.append((correlations, sound, np.zeros((len(sound), PARTS)) if rows is None else rows))
        if len(self._batch) < _BATCH_FRAMES:
            return False
        frames, masks, all_rows = zip(*self._batch, strict=True)
        self._batch = []
        bands = np.split(np.stack(all_rows, axis=2).reshape(len(sound), -1), _BATCH_FRAMES * np.array(_BAND_STARTS), 1)
        batch = np.array([np.add.reduce(frames) / _BATCH_FRAMES, *(band @ band.T for band in bands)])
        self._recent.append((batch, np.logical_and.reduce(masks)))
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
        all_matrices = np.concatenate([self._before[None], halves]).take(chosen, axis=2).take(chosen, axis=3)
        matrices = all_matrices[:, 0]
        variance = _OWN_VARIATION**2 * max(1.0, 19 / count) ** 0.5 + _SAMPLING_ERROR**2 / learnt[chosen].min()
        limit = count**2 * float(variance)
        earlier, second = log_correlation(matrices[::2])
        second -= earlier
        squared_distance = float(np.vdot(second, second))
        if squared_distance > limit:  # the halves' sampling errors are independent, and drop out of their product
            first = log_correlation(matrices[1]) - earlier
            squared_distance = min(squared_distance, float(np.vdot(first, second)), float(np.vdot(first, first)))
        if squared_distance <= limit or rows is None:
            return squared_distance > limit
        needed = _OTHER_HEAD * count * max(1.0, _WELL_KNOWN_BATCHES / float(learnt[chosen].min()))
        return least_change(all_matrices[:, 1:]) > needed
