"""Rebuilding the electrodes that fail after calibration, during the intervals in which the judge finds them unfit."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..electrodes.history import Interval
from ..electrodes.judge import Judge
from .calibration import Calibration
from .calibrator import Filtered


class Repairer:
    """Decides which samples of which channels are rebuilt, and has the calibration's `Repair` rebuild them.

    Args:
        judge: The judge of the source's electrodes.
        labels: The judge's labels for the model's channels, in the model's order.
        sfreq: The sampling rate of the filtered signal, in Hz.

    Attributes:
        backlog_end: The end of the signal that waited for calibration, in seconds since the first sample.
    """

    def __init__(self, judge: Judge, labels: Sequence[str], sfreq: float) -> None:
        self.backlog_end = 0.0
        self._judge, self._labels, self._sfreq = judge, labels, sfreq
        self._own = frozenset(labels)
        self._known = np.isin(labels, judge.labels)
        self._last_sample = np.empty(0)

    def replaced(self, interval: Interval) -> frozenset[str]:
        """Return the model's channels that are rebuilt during an interval because of a fault.

        The backlog is cleaned late, so backdated findings apply to it. Live signal has only those known at the time.
        """
        unfit = interval.unfit if interval.end <= self.backlog_end else interval.rebuild
        return unfit & self._own if unfit else unfit

    def process(self, piece: Filtered, calibration: Calibration) -> Floats:
        """Return a piece's (samples, good channels), with the channels that have failed since calibration rebuilt."""
        data, sfreq, good_count = piece.data, self._sfreq, len(calibration.covariance)
        if not len(data):
            return data[:, :good_count]
        before = data[0] if piece.first or not len(self._last_sample) else self._last_sample
        self._last_sample = data[-1]
        if data.shape[1] != good_count:
            good = calibration.good[self._known]
            data, before = data.compress(good, axis=1), before[good]
        out = data
        for interval in self._judge.between(piece.start, piece.start + len(data) / sfreq):
            if not (labels := self.replaced(interval)):
                continue
            start, stop = (max(0, round((at - piece.start) * sfreq)) for at in (interval.start, interval.end))
            failed = np.array([label in labels for label in self._labels])[calibration.good]
            if calibration.repair and failed.any() and start < len(data):
                if out is data:
                    out = data.copy()
                previous, position = data[start - 1] if start else before, round(piece.start * sfreq) + start
                out[start:stop, failed] = calibration.repair.apply(data[start:stop], previous, failed, position)
        return out
