"""Telling a head from noise that is smooth over the scalp.

Such noise passes the test of contact, since neighbouring electrodes share it. A head has two things that it lacks:

- Structure: a head's rhythms come from different places, so the correlations between electrodes change with frequency.
  Noise that is mixed over the electrodes has the same correlations at every frequency, whatever its spectrum.
- Lags: rhythms reach some electrodes later than others. No instantaneous mixture of independent sources has any, even
  if each has a spectrum of its own (Nolte et al. 2004).

Both are measured by how well different frames agree about them. That gives a z-score, which for noise is near 0 with a
standard deviation of about 1, whatever the montage, the gain and the smoothing.
"""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..base.arrays import Bools, Floats32, Ints
from ..channels.positions import POSITIONS, closeness
from .contact import FEWEST
from .profile import TEN_TWENTY


class _SlowTest(NamedTuple):
    """The limits of a slow test.

    Args:
        frames: The fewest frames that it reads.
        score: The z-score that a head needs in so many. It rises in proportion to the frames, as a head's own does.
        regions: The fewest 10-20 sites that need a sound electrode near them.
    """

    frames: int
    score: float
    regions: int


BATCH_FRAMES = 8  # the frames from one test to the next
FRAMES = 32  # that the quick test reads

_BANDS = 7  # of four frequencies each
_SHRINKAGE = 0.1  # so that the converter's rounding is not amplified where the signal has almost no variance
_STRUCTURE_LOST, _STRUCTURE_BACK = 3.5, 6.0
_LATEST_FRAMES, _LATEST_STRUCTURE = 16, 2.0  # a quicker and less certain test
# With electrodes near fewer of the 10-20 sites, a head may show no structure for 16 s, or no lags for minutes.
_REGIONS_FOR_QUICK, _REGIONS_FOR_LAGS = 15, 16
_OF_LAGS, _OF_STRUCTURE = _SlowTest(80, 2.5, _REGIONS_FOR_LAGS - 1), _SlowTest(56, 2.8, FEWEST - 1)
_MOST_FRAMES = 240  # that a slow test reads
_PROVEN = 6.0  # beyond this z-score, a slow test is not repeated
_MOSTLY = 0.75  # an electrode is used if it was sound in this share of the frames

Rows = tuple[Floats32, Bools]  # a frame's DISTANCES rows, (channels, PARTS), and the electrodes that were sound in it


def evidence(rows: Floats32, lags: bool) -> float:
    """Return the z-score of a signal's structure, or of its lags.

    Args:
        rows: The DISTANCES rows of successive frames, (frames, channels, PARTS).
        lags: Whether to measure the lags in place of the structure.
    """
    frames, count, parts = rows.shape
    flat = rows.transpose(0, 2, 1).reshape(-1, count)
    products = (flat.T @ flat).astype(np.float64)
    # Whitening gives weak sources as much weight as strong ones, and unit lengths do the same for each moment.
    shrunk = products + np.diag(_SHRINKAGE * products.diagonal() + 1e-9 * products.trace() + 1e-12)
    whitening = lapack.dtrtri(lapack.dpotrf(shrunk)[0])[0]
    white = (flat @ whitening.astype(np.float32)).reshape(-1, 2 * count)
    white /= np.sqrt(np.vecdot(white, white) + np.float32(1e-20))[:, None]
    by_band = white.reshape(frames, _BANDS, parts // _BANDS, count)
    if lags:  # the imaginary part of each band's cross-spectrum
        spectra = by_band[:, :, ::2].mT @ by_band[:, :, 1::2]
        spectra = spectra - spectra.mT
    else:  # its real part, less what all bands have in common
        spectra = np.ascontiguousarray(by_band.mT) @ by_band
        spectra -= spectra.mean(axis=1, keepdims=True)
    vectors = spectra.reshape(frames, -1)
    agreements = (vectors @ vectors.T)[_apart(frames)]
    return float(agreements.sum() / np.sqrt(agreements @ agreements + 1e-30))


@lru_cache(maxsize=8)
def _apart(frames: int) -> Bools:
    """Return a mask, (frames, frames), of the pairs of frames that have no sample in common."""
    return ~np.tri(frames, k=1, dtype=bool)


def _regions(labels: Sequence[str]) -> Ints:
    """Number the electrodes so that those nearest to one 10-20 site are equal. One without a position is on its own."""
    sites = TEN_TWENTY.split()
    nearest = (closeness([label], sites).argmax() if label in POSITIONS else -1 - i for i, label in enumerate(labels))
    return np.fromiter(nearest, np.intp)


class NoiseDetector:
    """Runs a quick test on the latest 16 s, and a slow one on each source's signal until it has clearly passed.

    What can be tested depends on how much of the scalp the sound electrodes cover. The quick test is of structure. The
    slow test is of lags on a full cap, and of structure on a headset that is too small for the quick test.

    Args:
        labels: The electrodes, in the order of the frames' channels.

    Attributes:
        unstructured: Whether the latest 16 s failed the quick test.
        unproven: Whether the present source fails the slow test.
        seen_head: Whether any 16 s have passed the quick test.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        self.unstructured = self.unproven = self.seen_head = False
        self._regions = _regions(labels)
        covered = len(set(self._regions.tolist()))
        self._enabled, self._has_lags = covered >= FEWEST, covered >= _REGIONS_FOR_LAGS
        self._recent: deque[Rows] = deque(maxlen=FRAMES)
        self._kept: deque[Rows] = deque(maxlen=_MOST_FRAMES)  # for the slow test, which skips what failed the quick one
        self._count = 0
        self._proven = False

    def add(self, rows: Floats32, sound: Bools) -> None:
        """Take one frame, and update the attributes. The arrays are kept, so do not change them.

        Args:
            rows: The frame's DISTANCES rows, (channels, PARTS).
            sound: The electrodes that may be used, (channels,).
        """
        if not self._enabled:
            return
        self._recent.append((rows, sound))
        if not self._proven and not self.unstructured:
            self._kept.append((rows, sound))
        self._count += 1
        if self._count % BATCH_FRAMES:
            return
        if (structure := self._evidence(self._recent, FRAMES, _REGIONS_FOR_QUICK)) is not None:
            was_noise = self.unstructured
            self.unstructured = structure < (_STRUCTURE_BACK if was_noise else _STRUCTURE_LOST)
            self.seen_head |= not self.unstructured
            if self.unstructured and not was_noise:
                self._kept = deque(list(self._kept)[:-FRAMES], _MOST_FRAMES)
        if not self._proven and not self.unstructured:
            self._test_slowly()

    def latest_are_noise(self) -> bool:
        """Return whether the latest 8 s seem to be noise. Unlike `unstructured`, this is sometimes wrong."""
        structure = self._evidence(self._recent, _LATEST_FRAMES, _REGIONS_FOR_QUICK)
        return structure is not None and structure < _LATEST_STRUCTURE

    def another_source(self) -> None:
        """Begin the slow test anew, because the latest 12 s came from another source than the signal before them."""
        self._kept = deque(list(self._recent)[BATCH_FRAMES:], _MOST_FRAMES)
        self.unproven = self._proven = False

    def _evidence(self, frames: deque[Rows], count: int, fewest_regions: int, lags: bool = False) -> float | None:
        """Return the `evidence` in the last `count` frames, or None if they or the sound electrodes are too few."""
        if len(frames) < count:
            return None
        rows, masks = zip(*list(frames)[-count:], strict=True)
        used = np.flatnonzero(np.add.reduce(masks) >= _MOSTLY * count)
        if len(set(self._regions[used].tolist())) < fewest_regions:
            return None
        return evidence(np.array(rows).take(used, axis=1), lags)

    def _test_slowly(self) -> None:
        test, count = _OF_LAGS if self._has_lags else _OF_STRUCTURE, len(self._kept)
        if count < test.frames or (count == _MOST_FRAMES and self._count % FRAMES):  # so many take long to test
            return
        if (score := self._evidence(self._kept, count, test.regions, self._has_lags)) is not None:
            self._proven = score > _PROVEN
            self.unproven = score < min(test.score * count / test.frames, _PROVEN)
        if self._proven:
            self._kept.clear()
