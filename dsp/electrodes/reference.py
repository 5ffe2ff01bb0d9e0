"""Telling the reference electrode, whose column is zero, from a dead lead, whose column may be zero too."""

from collections.abc import Collection, Sequence

import numpy as np

from ..base.arrays import Bools, Floats
from ..channels.positions import closeness
from .spectra import DISTANCES, LOCAL, Frame

_DECIDING_FRAMES = 40  # no more evidence is gathered after so many frames
_FEWEST_POSITIONS = 5  # the evidence needs so many other electrodes with a known position
# The evidence needed for a column that is merely zero, and for one that the source states to be the reference.
_EVIDENCE_IF_ZERO, _EVIDENCE_IF_STATED = 0.42, 0.22
# Values up to this share of the typical amplitude count as zero. An EDF file's scaling may leave zero half a step off.
_NEGLIGIBLE = 0.01


class ReferenceFinder:
    """Decides which column of zeros, if any, is the reference electrode.

    The neighbours of a true reference are the quietest channels, and those that resemble it most. The evidence for a
    candidate is the mean of two correlations across the channels: that of quietness, and that of resemblance, with
    closeness to the candidate on the scalp.

    Args:
        labels: The electrodes, in the order of the frames' channels.
        stated: The reference that the source or the user states, if any.
        marked_bad: The electrodes that are marked bad. Such an electrode is a candidate only if it is also `stated`.

    Attributes:
        index: The reference's index in `labels`, or None if there is none.
        ruled_out: Whether no column has been zero throughout, so that further frames are of no use.
    """

    def __init__(self, labels: Sequence[str], stated: str | None, marked_bad: Collection[str] = ()) -> None:
        self._labels = labels
        self._stated = labels.index(stated) if stated in labels else None
        # The columns that have been zero so far.
        self._zero = np.array([label == stated or label not in marked_bad for label in labels])
        self._sums = np.zeros((2, len(labels)))  # each channel's resemblance to a column of zeros, and its quietness
        self._seen = np.zeros(len(labels))
        self.ruled_out = False
        self.index = self._stated

    def add(self, frame: Frame, flat: Bools, values: Floats, sound: Bools) -> None:
        """Take one frame's evidence, and update `index`.

        Args:
            frame: The spectra of the latest second.
            flat: The channels that were constant, (channels,).
            values: Any one sample of the latest step, (channels,).
            sound: The electrodes that had no fault a moment ago, (channels,).
        """
        if flat.all():
            return
        if self._seen.max() >= _DECIDING_FRAMES and self.index is not None and flat[self.index]:
            return
        self._zero &= flat & (np.abs(values) <= _NEGLIGIBLE * np.median(frame.amplitude[0, ~flat]))
        candidates = np.flatnonzero(self._zero).tolist()
        self.ruled_out = not candidates
        if self.index not in candidates:
            self.index = None
        if self.ruled_out or self._seen.max() >= _DECIDING_FRAMES:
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
        """Return by how much the evidence exceeds what is needed.

        With too few positions, the stated reference passes.
        """
        stated = candidate == self._stated
        near = closeness([self._labels[candidate]], self._labels)[0]
        known = (self._seen > self._seen.max() / 2) & ~np.isnan(near)
        if known.sum() < _FEWEST_POSITIONS:
            return 0.0 if stated else -1.0
        with np.errstate(all="ignore"):
            correlations = np.corrcoef(near[known], self._sums[:, known] / self._seen[known])[0, 1:]
        return float(np.nan_to_num(correlations).mean()) - (_EVIDENCE_IF_STATED if stated else _EVIDENCE_IF_ZERO)
