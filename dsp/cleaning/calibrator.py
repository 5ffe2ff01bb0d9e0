"""Deciding when to calibrate, and on which signal. Only signal that the judge takes for this person's EEG is used."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Bools, Floats
from ..electrodes.faults import VOIDS, usual_causes
from ..electrodes.history import Interval
from ..electrodes.judge import Judge
from .calibration import MIN_CLEAN_SECONDS, Calibration, Failure, calibrate
from .settings import CleaningSettings

BACKLOG_SECONDS = 120.0  # the most signal that is kept while calibration waits
_RETRY_SECONDS = 5.0
_LONGEST_SECONDS = 60.0  # the most signal that one attempt uses
_SHORTEST_SECONDS = 10.0  # the least that will do when a recording ends early
_FRAGMENTS = 5  # the signal is fragmented if so many stretches in a row last under 2 s on average
_RECOVERY_SECONDS = 15.0  # an electrode that was left out is used again after being sound for so long


@dataclass(frozen=True, slots=True)
class Filtered:
    """A piece of the model's channels that the source has, after resampling and filtering.

    Args:
        data: The samples at the model's rate, (samples, channels), in the source's unit.
        start: The time of its first sample, in seconds since the first sample of the screening.
        first: Whether it begins an unbroken stretch.
        last: Whether it ends one.
        flat: The channels that were constant in the block that it came from, (channels,).
    """

    data: Floats
    start: float
    first: bool
    last: bool
    flat: Bools


class Calibrator:
    """Collects one person's signal, and calibrates as soon as enough of it is sound.

    If the calibration leaves electrodes out, it goes on collecting, and calibrates again when one of them recovers.

    Args:
        cleaning: The model's cleaning settings.
        judge: The judge of the source's electrodes.
        labels: The judge's labels for the model's channels, in the model's order.

    Attributes:
        calibration: The latest calibration, or None until one has succeeded.
        pieces: The signal that is kept for calibration, the earliest first.
        eeg_seconds: How much of that signal is EEG, up to 60 s. It is not updated after the first calibration.
        end: The end of the latest piece, in seconds since the first sample.
    """

    def __init__(self, cleaning: CleaningSettings, judge: Judge, labels: Sequence[str]) -> None:
        self.calibration: Calibration | None = None
        self.pieces: deque[Filtered] = deque()
        self.eeg_seconds = 0.0
        self.end = 0.0
        self._cleaning, self._judge, self._labels = cleaning, judge, labels
        self._known = np.isin(labels, judge.labels)
        self._own = frozenset(labels) & frozenset(judge.labels)
        missing = int((~self._known).sum())
        self._allowed_faults = int(cleaning.bad_channels.max_share * len(labels) + 1e-9) - missing
        self._left_out: frozenset[str] = frozenset()
        self._failure: Failure | None = None
        self._not_before = 0.0  # the earliest time of the next attempt
        self._samples_kept = self._samples_seen = 0
        self._stretch_starts: deque[int] = deque(maxlen=_FRAGMENTS)  # of the latest stretches, as sample counts

    @property
    def failure(self) -> Failure | None:
        """What is holding up the first calibration, or None if nothing is."""
        if self.calibration:
            return None
        if self._is_fragmented():
            return Failure(
                "The time stamps keep jumping, so almost every window of signal has a gap. Check that the sending "
                "program gives its time stamps in seconds, and that the connection does not lose samples."
            )
        latest = list(self._judge.between(self.end - 2.5, self.end - 0.5))
        if latest and not any(map(self._is_eeg, latest)):
            faults = {label: cause for label in self._labels if (cause := latest[0].faults.get(label))}
            if void := latest[0].void:
                return Failure(f"Calibration waits for EEG. {VOIDS[void]}")
            if len(faults) > self._allowed_faults:
                return Failure(f"Calibration waits for EEG. {self._judge.explain(faults, len(self._own))}")
        return self._failure

    def waited_for(self) -> str | None:
        """Describe the faults that spoilt over a quarter of the backlog, even if they have ended, and give their cure."""
        intervals = list(self._judge.between(self.pieces[0].start, self.end)) if self.pieces else []
        spoilt = [interval for interval in intervals if not self._is_eeg(interval)]
        if len(spoilt) <= len(intervals) / 4:
            return None
        if void := Counter(interval.void for interval in spoilt).most_common(1)[0][0]:
            return VOIDS[void]
        faults = usual_causes([interval.faults for interval in spoilt], self._labels)
        return self._judge.explain(faults, len(self._own)) or None

    @property
    def may_calibrate(self) -> bool:
        """Whether one of the next pieces may start a calibration, which takes much longer than a usual step."""
        if self.calibration:
            return bool(self._left_out) and bool(self._recovered(_RECOVERY_SECONDS - 3))
        return self.eeg_seconds >= 0.9 * self._cleaning.calibration_seconds

    def add(self, piece: Filtered) -> None:
        """Take the next piece, and calibrate if it is time.

        The piece has those of the model's channels that the judge knows.
        """
        sfreq, wanted = self._cleaning.sfreq, self._cleaning.calibration_seconds
        self.end = piece.start + len(piece.data) / sfreq
        if self.calibration and not self._left_out:
            return
        if piece.first:
            self._stretch_starts.append(self._samples_seen)
        self._samples_seen += len(piece.data)
        self.pieces.append(piece)
        self._samples_kept += len(piece.data)
        while self._samples_kept > (_RECOVERY_SECONDS + 2 if self.calibration else BACKLOG_SECONDS) * sfreq:
            self._samples_kept -= len(self.pieces.popleft().data)
            self.pieces[0] = replace(self.pieces[0], first=True)
        if not self.calibration:
            self.eeg_seconds = _total_seconds(self._latest_eeg(_LONGEST_SECONDS))
        if self.end < self._not_before:
            return
        if self.calibration and self._recovered(_RECOVERY_SECONDS):
            self._attempt(_RECOVERY_SECONDS, _RECOVERY_SECONDS / 2)
        elif not self.calibration and self.eeg_seconds >= wanted - 1e-6:
            # Try the last 30 s first, which succeed sooner after electrodes have been put right. A restless person
            # needs up to 60 s.
            self._attempt(wanted, min(MIN_CLEAN_SECONDS, wanted / 2))
            if not self.calibration and self.eeg_seconds > wanted + 1:
                self._attempt(_LONGEST_SECONDS, MIN_CLEAN_SECONDS)

    def finish(self) -> None:
        """Calibrate on what there is, at the end of a recording that was too short for a full calibration."""
        if not self.calibration and not self._failure and self.eeg_seconds >= _SHORTEST_SECONDS:
            self._attempt(_LONGEST_SECONDS, self.eeg_seconds / 3)

    def take_backlog(self) -> list[Filtered]:
        """Return the pieces that were kept, and forget them."""
        backlog, self._samples_kept = list(self.pieces), 0
        self.pieces.clear()
        return backlog

    def _is_fragmented(self) -> bool:
        """Return whether gaps come so often that hardly a window fits between them."""
        return (
            len(self._stretch_starts) == self._stretch_starts.maxlen
            and self._samples_seen - self._stretch_starts[0] < 2 * _FRAGMENTS * self._cleaning.sfreq
        )

    def _is_eeg(self, interval: Interval) -> bool:
        """Return whether an interval counts towards calibration: it is new EEG, with few enough electrodes unfit."""
        return not interval.void and len(interval.unfit & self._own) <= self._allowed_faults

    def _recovered(self, seconds: float) -> frozenset[str]:
        """Return the electrodes that were left out, but have been sound for the last `seconds`."""
        recovered = self._left_out
        for interval in self._judge.between(self.end - seconds, self.end):
            if not (recovered := recovered - interval.unfit):
                break
        return recovered if self._samples_kept >= seconds * self._cleaning.sfreq else frozenset()

    def _latest_eeg(self, seconds: float) -> list[Interval]:
        """Return up to `seconds` of the latest intervals that are EEG and lie within the kept signal, the latest first."""
        chosen, begins = [], self.pieces[0].start if self.pieces else self.end
        for interval in self._judge.between(begins, self.end):
            if interval.judged and begins - 0.01 < interval.start and interval.end < self.end + 0.01:
                if self._is_eeg(interval):
                    chosen.append(interval)
                    seconds -= interval.end - interval.start
                if seconds < 1e-6:
                    break
        return chosen

    def _attempt(self, seconds: float, min_clean_seconds: float) -> None:
        """Try to calibrate on the latest `seconds` of EEG, and store the calibration or the failure."""
        self._not_before = self.end + _RETRY_SECONDS - 0.01
        intervals, left_out = self._jointly_sound([each for each in self._latest_eeg(seconds) if not each.disturbed])
        sfreq = self._cleaning.sfreq
        times = np.concatenate([piece.start + (np.arange(len(piece.data)) + 0.01) / sfreq for piece in self.pieces])
        chosen = np.zeros(len(times), dtype=bool)
        for interval in intervals:
            chosen[slice(*np.searchsorted(times, (interval.start, interval.end)))] = True
        if chosen.sum() < min_clean_seconds * sfreq:
            self._failure = Failure("Electrodes keep losing and regaining contact. Fit the cap more firmly.")
            return
        signal = np.concatenate([piece.data for piece in self.pieces])[chosen]
        known = np.array(self._labels)[self._known]
        # A model that does not re-reference would read only zeros at the reference, so that electrode is estimated from
        # the others.
        flat = np.array([self._judge.faults.get(label) == "flat" and label in left_out for label in known])
        flat |= (known == self._judge.reference) & (self._cleaning.reference == "none")
        faulty = np.isin(known, list(left_out))
        outcome = calibrate(signal, self._known, flat, self._cleaning, min_clean_seconds, faulty)
        if isinstance(outcome, Failure):
            self._failure = outcome
        else:
            self.calibration, self._left_out = outcome, left_out

    def _jointly_sound(self, intervals: list[Interval]) -> tuple[list[Interval], frozenset[str]]:
        """Leave out the worst electrodes until the others were sound together for half of the time, and at least 14 s.

        Returns:
            The intervals in which the remaining electrodes were all sound, and the labels of those left out.
        """
        unfit = Counter(label for interval in intervals for label in interval.unfit & self._own)
        left_out: frozenset[str] = frozenset()
        for worst in sorted(unfit, key=lambda label: (-unfit[label], label)):
            sound = [interval for interval in intervals if interval.unfit & self._own <= left_out]
            its_seconds = _total_seconds([interval for interval in intervals if worst in interval.unfit])
            brief = its_seconds < self._cleaning.bad_channels.flat_seconds
            if (
                brief
                or len(left_out) == self._allowed_faults
                or _total_seconds(sound) >= max(_total_seconds(intervals) / 2, 14.0)
            ):
                break
            left_out |= {worst}
        return [interval for interval in intervals if interval.unfit & self._own <= left_out], left_out


def _total_seconds(intervals: Sequence[Interval]) -> float:
    return sum(interval.end - interval.start for interval in intervals)
