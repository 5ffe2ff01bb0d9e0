"""Reviewing windows in the light of the judge's findings, which may come seconds after a window was cut."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..cleaning.calibration import Calibration
from ..cleaning.cleaner import Cleaner
from ..electrodes.faults import VOIDS, Cause, Void, usual_causes
from ..person.gate import ADVICE
from .facts import NO_FACTS, WindowFacts
from .ledger import WindowLedger, retractable

_UNUSABLE: dict[str, str] = {
    "not_eeg": VOIDS["not_eeg"],
    "repeated": VOIDS["repeated"],
    "lost_samples": (
        "Too many samples were lost, or filled in by repeating the previous sample. Check the amplifier's connection."
    ),
    "rate_mismatch": (
        "The samples do not arrive at the stated sampling rate. Check the amplifier's connection, or give the true "
        "rate with --sfreq."
    ),
    "artefact": "Movement or other artefacts spoilt most of the signal. Ask the person to keep still.",
    "flat": (
        "The signal's amplitude fell far below what it was during calibration. Check the amplifier's gain, and start "
        "again."
    ),
    "annotated": "Annotations or markers exclude most of the recording. Record a longer period of rest.",
    "eyes_open": "The eyes were open for much of the time. Ask the person to close their eyes, and record again.",
    "eyes_closed": "The eyes were closed for much of the time. Ask the person to open their eyes, and record again.",
    "drowsy": "The person was drowsy for much of the time. Let them move about or rest, and record again.",
    "muscle": "Muscle tension covered much of the signal. Ask the person to relax their jaw, forehead and neck.",
}
# The same causes, as the operator is told of them while they last.
_PAUSED = (
    _UNUSABLE
    | ADVICE
    | {
        "lost_samples": (
            "Too many samples are being lost, or filled in by repeating the previous sample. Check the amplifier's "
            "connection."
        ),
        "artefact": "Movement or another artefact spoils the signal. Ask the person to keep still.",
        "annotated": "Markers exclude this period, because they label it as bad or as something other than rest.",
    }
)
PAUSE_SECONDS = 3.0  # of unusable windows in a row, which is more than one blink or twitch spoils


class Electrodes(NamedTuple):
    """The state of a model's electrodes during one window.

    Args:
        rebuilt: The labels of the electrodes that were interpolated.
        faults: The cause for each electrode that was faulty.
        unfit: Whether too many were interpolated, or a faulty one went into the window as it was.
        disturbed: Whether the cap as a whole did not show this person's usual pattern.
        guessed: How many of the interpolated electrodes the calibration had left out.
        void: Why the signal says nothing new about a person, if part of it is noise or a repeat.
    """

    rebuilt: frozenset[str]
    faults: dict[str, Cause]
    unfit: bool
    disturbed: bool
    guessed: int
    void: Void | None = None


class WindowReviewer:
    """Works out the facts of one framer's windows, and finds out when earlier windows have to be taken back.

    Args:
        cleaner: The cleaner whose output the windows are cut from. Its judge supplies the findings.
        hop: The seconds from one window to the next.

    Attributes:
        ledger: The framer's windows, and which of them count.
    """

    def __init__(self, cleaner: Cleaner, hop: float) -> None:
        self.ledger: WindowLedger[None] = WindowLedger(retractable(hop))
        self._cleaner, self._own = cleaner, frozenset(cleaner.labels)
        self._allowed = cleaner.cleaning.bad_channels.max_share * len(cleaner.labels) + 1e-9
        self._calibration: Calibration | None = None
        self._left_out: list[tuple[float, frozenset[str]]] = []  # when each calibration began, and what it left out
        self._facts = NO_FACTS  # of the latest window; windows share one object for as long as nothing changes
        self._person = 0
        self._reasons: Counter[str | None] = Counter()  # of the present person's windows, as they were when cut
        self._faults: deque[dict[str, Cause]] = deque(maxlen=240)  # of the latest windows lost to bad channels
        self._excluded_since = math.inf
        self._unusable: tuple[float, float, str] | None = None  # the first and last end of such a run, and its reason

    @property
    def interpolated(self) -> tuple[str, ...]:
        """The labels of the channels that were rebuilt in the windows that count."""
        return self.ledger.totals.facts.interpolated

    @property
    def source_change(self) -> str | None:
        """The warning that the signal's source has changed, for as long as the earlier source's windows still count."""
        return changed_at(self._cleaner.judge.changes[-1]) if self._cleaner.person != self._person else None

    def cleaned_under(self, calibration: Calibration, start: float) -> None:
        """Note which calibration the signal is being cleaned with.

        Args:
            calibration: The calibration of the piece of signal that is about to be cut into windows.
            start: That piece's start, in seconds since the first sample.
        """
        if calibration is not self._calibration:
            self._calibration, left_out = calibration, np.array(self._cleaner.labels)[~calibration.good]
            self._left_out = [*self._left_out[-8:], (start, frozenset(left_out.tolist()))]

    def electrodes(self, start: float, end: float) -> Electrodes:
        """Return what is known by now about the electrodes during a window.

        Args:
            start: The window's start, in seconds since the first sample.
            end: The window's end, in seconds since the first sample.
        """
        faults: dict[str, Cause] = {}
        rebuilt: frozenset[str] = frozenset()
        missed = disturbed = False
        void = None
        since, latest = self._left_out[-1]
        for interval in self._cleaner.judge.between(start, end):
            replaced = latest if interval.start + 1e-3 >= since else self._left_out_at(interval.start)
            disturbed |= interval.disturbed
            void = void or interval.void
            if interval.faults or interval.rebuild:
                replaced |= self._cleaner.replaced(interval)
                own = {label: cause for label, cause in interval.faults.items() if label in self._own}
                faults, missed = own | faults, missed or not own.keys() <= replaced
            rebuilt |= replaced
        return Electrodes(rebuilt, faults, missed or len(rebuilt) > self._allowed, disturbed, len(latest), void)

    def _left_out_at(self, time: float) -> frozenset[str]:
        earlier = [labels for since, labels in self._left_out if since <= time + 1e-3]
        return earlier[-1] if earlier else self._left_out[0][1]

    def enter(self, start: float, end: float, reason: str | None, electrodes: Electrodes) -> WindowFacts:
        """Record a window in the ledger, and return its facts.

        Args:
            start: The window's start, in seconds since the first sample.
            end: The window's end, in seconds since the first sample.
            reason: Why the window is unusable, or None if it is usable.
            electrodes: The state of the electrodes during the window.
        """
        self._reasons[reason] += 1
        self._unusable = (self._unusable[0] if self._unusable else end, end, reason) if reason else None
        if reason == "bad_channels":
            self._faults.append(electrodes.faults)
        labels, profile, last = tuple(sorted(electrodes.rebuilt)), self._cleaner.judge.profile, self._facts
        rebuilt, guessed = len(labels) / len(self._own), electrodes.guessed / len(self._own)
        if (labels, guessed) != (last.interpolated, last.guessed) or profile is not last.profile:
            self._facts = WindowFacts(rebuilt, guessed, profile=profile, interpolated=labels)
        return self.ledger.record(start, end, reason, None, self._facts).facts

    def reconsider(self, excluded: Callable[[float, float], bool]) -> None:
        """Look for windows that a late event marker excludes. The next `retraction` takes them back.

        If the marker may reach further back than the ledger's recent windows, all windows are taken back.

        Args:
            excluded: Says whether the window with this start and end, in seconds, is now excluded.
        """
        recent = self.ledger.recent
        if first := next((entry for entry in recent if excluded(entry.start, entry.end)), None):
            self._excluded_since = min(self._excluded_since, 0.0 if first is recent[0] else first.end)

    def retraction(self) -> float | None:
        """Take back the windows that the latest findings have spoilt. Call it at each step, before cutting windows.

        Returns:
            The time in seconds from which earlier windows no longer count, going by their ends, or None if nothing has
            changed. It is 0 if no window counts any more, as when the calibration was redone for another person.
        """
        cleaner, since, self._excluded_since = self._cleaner, self._excluded_since, math.inf
        if cleaner.calibration and cleaner.person != self._person:
            self._person, since = cleaner.person, 0.0
            self._reasons.clear()
            self._faults.clear()
            self._unusable = None
        elif cleaner.judge.revised:
            states = ((entry.end, self.electrodes(entry.start, entry.end)) for entry in self.ledger.recent)
            spoilt = (end for end, now in states if now.unfit or now.disturbed or now.void)
            since = min(since, next(spoilt, math.inf))
        if since == math.inf:
            return None
        self.ledger.take_back(since)
        return since

    def why_paused(self) -> str | None:
        """Say why no usable signal is being gathered at present, and what to do about it. Return None if some is."""
        cleaner = self._cleaner
        if not cleaner.calibration:
            return cleaner.failure.reason if cleaner.failure else None
        if not self._unusable:
            return None
        first, last, reason = self._unusable
        if last - first < PAUSE_SECONDS:
            return None
        if reason != "bad_channels":
            return _PAUSED.get(reason, _PAUSED["artefact"])
        return cleaner.judge.explain(self._faults[-1], len(self._own)) or "Electrodes keep failing. Check the cap."

    def trouble(self) -> str | None:
        """Say why there is not more usable signal, and what to do about it. Return None if nothing is wrong."""
        cleaner, judge = self._cleaner, self._cleaner.judge
        profile = judge.profile
        said = [profile.wrong_order if profile else None]
        if judge.changes:
            said.append(changed_at(judge.changes[-1]))
        if cleaner.failure:
            said.append(cleaner.failure.reason)
        elif not cleaner.calibration and (waited := cleaner.waited_for()):
            said.append(waited)
        elif self._reasons[None] < self._reasons.total() * 7 / 8:
            reason = next(reason for reason, _ in self._reasons.most_common() if reason)
            faults = usual_causes(self._faults, cleaner.labels)
            said.append(
                _UNUSABLE.get(reason)
                or judge.explain(faults, len(self._own))
                or "Electrodes kept failing. Check the cap."
            )
        return " ".join(filter(None, said)) or None


def changed_at(seconds: float) -> str:
    """Return the operator's warning that the signal changed to a different source at this time, in seconds."""
    return (
        f"Before {seconds:.0f} s the signal changed, as it does when another person or a test signal is connected, so "
        "the screening began again. Send `start` for each person."
    )
