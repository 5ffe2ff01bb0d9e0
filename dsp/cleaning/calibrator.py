"""When to calibrate, and on what: only on signal that the judge takes for this person's EEG."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Bools, Floats
from ..electrodes.faults import usual_causes
from ..electrodes.history import Interval
from ..electrodes.judge import Judge
from .calibration import MIN_CLEAN_SECONDS, Calibration, Failure, calibrate
from .settings import CleaningSettings

BACKLOG_SECONDS = 120.0  # kept while calibration waits
_RETRY_SECONDS = 5.0
_LONGEST = 60.0
_SHORTEST = 10.0  # of a recording that ends early
_SHREDS = 5  # stretches in a row, shorter than 2 s on average
_TAKE_BACK_SECONDS = 15.0  # of sound signal from an electrode that the calibration left out


@dataclass(frozen=True, slots=True)
class Filtered:
    """The channels that the source has, resampled and filtered."""

    data: Floats
    start: float
    first: bool
    last: bool
    flat: Bools


class Calibrator:
    """One person's calibration, and the signal that it may yet need. `labels` are the judge's for the model's channels."""

    def __init__(self, cleaning: CleaningSettings, judge: Judge, labels: Sequence[str]) -> None:
        self.calibration: Calibration | None = None
        self.pieces: deque[Filtered] = deque()
        self.eeg_seconds = 0.0  # among those, until there is a calibration
        self.end = 0.0
        self._cleaning, self._judge, self._labels = cleaning, judge, labels
        self._known = np.isin(labels, judge.labels)
        self._own = frozenset(labels) & frozenset(judge.labels)
        self._allowed = int(cleaning.bad_channels.max_share * len(labels) + 1e-9) - int((~self._known).sum())
        self._left_out: frozenset[str] = frozenset()
        self._failure: Failure | None = None
        self._samples, self._not_before = 0, 0.0
        self._total = 0  # samples
        self._starts: deque[int] = deque(maxlen=_SHREDS)  # of the latest unbroken stretches, among those

    @property
    def failure(self) -> Failure | None:
        """What holds the first calibration up."""
        if self.calibration:
            return None
        if self._is_in_shreds():
            return Failure(
                "The time stamps keep jumping, so that hardly a window of signal is whole. Check that the sender stamps its "
                "samples in seconds, and that the link loses none."
            )
        latest = list(self._judge.between(self.end - 2.5, self.end - 0.5))
        if latest and not any(map(self._is_eeg, latest)):
            faults = {label: cause for label in self._labels if (cause := latest[0].faults.get(label))}
            if len(faults) > self._allowed:
                return Failure(f"Calibration waits for EEG. {self._judge.explain(faults, len(self._own))}")
        return self._failure

    def waited_for(self) -> str | None:
        """The faults that filled most of the backlog, whether or not they have ended, with their cure."""
        intervals = list(self._judge.between(self.pieces[0].start, self.end)) if self.pieces else []
        spoilt = [interval for interval in intervals if not self._is_eeg(interval)]
        if len(spoilt) <= len(intervals) / 4:
            return None
        return (
            self._judge.explain(usual_causes([interval.faults for interval in spoilt], self._labels), len(self._own))
            or None
        )

    @property
    def may_calibrate(self) -> bool:
        """Whether one of the next steps could be long."""
        if self.calibration:
            return bool(self._left_out) and bool(self._recovered(_TAKE_BACK_SECONDS - 3))
        return self.eeg_seconds >= 0.9 * self._cleaning.calibration_seconds

    def add(self, piece: Filtered) -> None:
        """Take all the judge's channels that the model reads, and calibrate if that is due."""
        sfreq, wanted = self._cleaning.sfreq, self._cleaning.calibration_seconds
        self.end = piece.start + len(piece.data) / sfreq
        if self.calibration and not self._left_out:
            return
        if piece.first:
            self._starts.append(self._total)
        self._total += len(piece.data)
        self.pieces.append(piece)
        self._samples += len(piece.data)
        while self._samples > (_TAKE_BACK_SECONDS + 2 if self.calibration else BACKLOG_SECONDS) * sfreq:
            self._samples -= len(self.pieces.popleft().data)
            self.pieces[0] = replace(self.pieces[0], first=True)
        if not self.calibration:
            self.eeg_seconds = _length(self._latest_eeg(_LONGEST))
        if self.end < self._not_before:
            return
        if self.calibration and self._recovered(_TAKE_BACK_SECONDS):
            self._attempt(_TAKE_BACK_SECONDS, _TAKE_BACK_SECONDS / 2)
        elif not self.calibration and self.eeg_seconds >= wanted - 1e-6:
            # Once electrodes have been mended, the last 30 s succeed sooner than the last 60; a restless person needs more.
            self._attempt(wanted, min(MIN_CLEAN_SECONDS, wanted / 2))
            if not self.calibration and self.eeg_seconds > wanted + 1:
                self._attempt(_LONGEST, MIN_CLEAN_SECONDS)

    def finish(self) -> None:
        """At the end of a recording too short for a full calibration, make do with what there is."""
        if not self.calibration and not self._failure and self.eeg_seconds >= _SHORTEST:
            self._attempt(_LONGEST, self.eeg_seconds / 3)

    def take_backlog(self) -> list[Filtered]:
        backlog, self._samples = list(self.pieces), 0
        self.pieces.clear()
        return backlog

    def _is_in_shreds(self) -> bool:
        return (
            len(self._starts) == self._starts.maxlen
            and self._total - self._starts[0] < 2 * _SHREDS * self._cleaning.sfreq
        )

    def _is_eeg(self, interval: Interval) -> bool:
        return len(interval.unfit & self._own) <= self._allowed

    def _recovered(self, seconds: float) -> frozenset[str]:
        recovered = self._left_out
        for interval in self._judge.between(self.end - seconds, self.end):
            if not (recovered := recovered - interval.unfit):
                break
        return recovered if self._samples >= seconds * self._cleaning.sfreq else frozenset()

    def _latest_eeg(self, seconds: float) -> list[Interval]:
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
        # A model that does not re-reference would read only zeros at the reference, and gets the others' estimate.
        flat = np.array([self._judge.faults.get(label) == "flat" and label in left_out for label in known])
        flat |= (known == self._judge.reference) & (self._cleaning.reference == "none")
        faulty = np.isin(known, list(left_out))
        outcome = calibrate(signal, self._known, flat, self._cleaning, min_clean_seconds, faulty)
        if isinstance(outcome, Failure):
            self._failure = outcome
        else:
            self.calibration, self._left_out = outcome, left_out

    def _jointly_sound(self, intervals: list[Interval]) -> tuple[list[Interval], frozenset[str]]:
        """Leave out the worst electrodes, until the others were sound together for half of the time."""
        unfit = Counter(label for interval in intervals for label in interval.unfit & self._own)
        left_out: frozenset[str] = frozenset()
        for worst in sorted(unfit, key=lambda label: (-unfit[label], label)):
            sound = [interval for interval in intervals if interval.unfit & self._own <= left_out]
            its_seconds = _length([interval for interval in intervals if worst in interval.unfit])
            brief = its_seconds < self._cleaning.bad_channels.flat_seconds
            if brief or len(left_out) == self._allowed or _length(sound) >= max(_length(intervals) / 2, 14.0):
                break
            left_out |= {worst}
        return [interval for interval in intervals if interval.unfit & self._own <= left_out], left_out


def _length(intervals: Sequence[Interval]) -> float:
    return sum(interval.end - interval.start for interval in intervals)
