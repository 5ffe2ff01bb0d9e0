"""Telling the reference electrode, whose column is zero, from a dead lead, whose column may be zero too."""

from collections.abc import Collection, Sequence

import numpy as np

from ..base.arrays import Bools, Floats
from ..channels.positions import closeness
from .spectra import DISTANCES, LOCAL, Frame

_FRAMES = 40  # after which the answer stands
_FEWEST = 5  # other electrodes with a position
_FOUND, _STATED = 0.42, 0.22  # the evidence needed by a column that is merely zero, and by a stated reference
_NEGLIGIBLE = 0.01  # of the typical amplitude: an EDF's scaling may leave zero half a step off


class ReferenceFinder:
    """Under a true reference its neighbours are the quietest channels, and the ones that it resembles most.

    The evidence is the mean of those two correlations with closeness on the scalp.
    """

    def __init__(self, labels: Sequence[str], stated: str | None, marked_bad: Collection[str] = ()) -> None:
        self._labels = labels
        self._stated = labels.index(stated) if stated in labels else None
        self._zero = np.array([label == stated or label not in marked_bad for label in labels])  # throughout, so far
        self._sums = np.zeros((2, len(labels)))  # each channel's resemblance to a column of zeros, and its quietness
        self._seen = np.zeros(len(labels))
        self.ruled_out = False  # no column has been zero throughout
        self.index = self._stated

    def add(self, frame: Frame, flat: Bools, values: Floats, sound: Bools) -> None:
        """`values` is one sample, and `sound` marks the electrodes that are on the scalp."""
        if flat.all():
            return
        if self._seen.max() >= _FRAMES and self.index is not None and flat[self.index]:
            return
        self._zero &= flat & (np.abs(values) <= _NEGLIGIBLE * np.median(frame.amplitude[0, ~flat]))
        candidates = np.flatnonzero(self._zero).tolist()
        self.ruled_out = not candidates
        if self.index not in candidates:
            self.index = None
        if self.ruled_out or self._seen.max() >= _FRAMES:
            return
        sound = sound & ~flat
        self._seen += sound
        local, sized = frame.rows[LOCAL], frame.rows[DISTANCES]
        quietness = -np.log(np.abs(sized - sized[candidates[0]]).mean(axis=1) + 1e-9)
        self._sums += np.array([local @ local[candidates[0]], quietness]) * sound
        margins = {i: self._margin(i) for i in candidates}
        best = max(margins, key=lambda i: (i == self._stated and margins[i] >= 0, margins[i]))
        self.index = best if margins[best] >= 0 else None

    def _margin(self, candidate: int) -> float:
        """By how much the evidence suffices. Where there can be none, what is stated stands."""
        stated = candidate == self._stated
        near = closeness([self._labels[candidate]], self._labels)[0]
        known = (self._seen > self._seen.max() / 2) & ~np.isnan(near)
        if known.sum() < _FEWEST:
            return 0.0 if stated else -1.0
        with np.errstate(all="ignore"):
            correlations = np.corrcoef(near[known], self._sums[:, known] / self._seen[known])[0, 1:]
        return float(np.nan_to_num(correlations).mean()) - (_STATED if stated else _FOUND)
