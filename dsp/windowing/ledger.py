"""The window ledger: which windows count towards a verdict.

Most faults take seconds to prove, so a window that was usable when it was cut may have to be taken back later.
`WindowLedger.take_back` is the only code that does so. The signal path decides when; the scorer, training and the
record of a screening each pass that decision to their ledger, and read from it what still counts.
"""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from ..electrodes.judge import HINDSIGHT_SECONDS
from .facts import NO_FACTS, WindowFacts

RETRACTED = "retracted"  # the reason of a window that was usable at first, and was taken back

T = TypeVar("T")


def retractable(hop: float) -> int:
    """Return how many of the latest usable windows a finding can take back, for windows that are `hop` seconds apart."""
    return math.ceil(HINDSIGHT_SECONDS / hop) + 2


class Totals(NamedTuple):
    """A summary of a run of windows.

    Args:
        windows: How many windows there are.
        seconds: The seconds of signal that they cover. Where windows overlap, each second is counted once.
        end: The end of the latest window, in seconds since the first sample.
        facts: The summary of their facts.
    """

    windows: int = 0
    seconds: float = 0.0
    end: float = -math.inf
    facts: WindowFacts = NO_FACTS

    def plus(self, start: float, end: float, facts: WindowFacts = NO_FACTS) -> "Totals":
        """Return the totals with one more window.

        Args:
            start: The window's start, in seconds since the first sample.
            end: Its end, in seconds. One that ends before the last belongs to another recording of the same person.
            facts: What is known about the window.
        """
        windows, seconds = self.windows + 1, self.seconds + _new_seconds(start, end, self.end)
        return Totals(windows, seconds, end, self.facts.merged(facts, 1 / windows))


def _new_seconds(start: float, end: float, previous_end: float) -> float:
    """Return the seconds of a window that the window before it did not cover."""
    return end - (previous_end if start < previous_end < end else start)


@dataclass(slots=True)
class _Attempt:
    """The windows since the screening last began again. They share this object, so that all can be taken back at once."""

    abandoned: bool = False


@dataclass(slots=True, eq=False)
class Entry(Generic[T]):
    """One window in a ledger. Whoever keeps an entry can ask it at any later time whether it still counts.

    Only `WindowLedger.record` makes entries.

    Args:
        start: The window's start, in seconds since the first sample.
        end: The window's end, in seconds since the first sample.
        facts: What is known about the window.
        value: What the ledger's owner has stored with the window.
        totals: The totals of the windows that counted when this one was recorded, with this one if it was usable.
    """

    start: float
    end: float
    facts: WindowFacts
    value: T
    totals: Totals
    _reason: str | None
    _attempt: _Attempt

    @property
    def reason(self) -> str | None:
        """Why the window does not count, or None if it does. It is `RETRACTED` if the window was taken back."""
        return self._reason or (RETRACTED if self._attempt.abandoned else None)

    @property
    def counts(self) -> bool:
        """Whether the window is part of the evidence for the verdict."""
        return self.reason is None


class WindowLedger(Generic[T]):
    """Records each window with its facts, and knows which windows still count.

    Each entry holds the running totals up to itself, so nothing has to be undone when windows are taken back: the
    totals are always those of the latest window that counts. An owner that has running figures of its own stores them
    as the entry's `value`, without ever changing them in place, and reads them from `latest`.

    Args:
        keep: How many of the latest usable windows can be taken back one by one; see `retractable`. The ledger forgets
            older entries, so its memory does not grow. With None it keeps them all.

    Attributes:
        windows: How many windows have been recorded, whether they count or not.
        reasons: How many windows do not count, by their reason.
        latest: The latest window that counts, or None if no window does.
        totals: The totals of all the windows that count.
        seen_seconds: The seconds under all windows, usable or not, since the screening began or last began again.
    """

    def __init__(self, keep: int | None = None) -> None:
        self.windows = 0
        self.reasons: Counter[str] = Counter()
        self.latest: Entry[T] | None = None
        self.totals = Totals()
        self.seen_seconds, self._seen_until = 0.0, -math.inf
        self._recent: deque[Entry[T]] = deque(maxlen=keep)
        self._before_recent: Entry[T] | None = None
        self._attempt = _Attempt()

    @property
    def recent(self) -> Sequence[Entry[T]]:
        """The windows that count and can still be taken back one by one, the earliest first."""
        return self._recent

    def record(self, start: float, end: float, reason: str | None, value: T, facts: WindowFacts = NO_FACTS) -> Entry[T]:
        """Enter the next window, and return its entry.

        Args:
            start: The window's start, in seconds since the first sample.
            end: The window's end, in seconds since the first sample.
            reason: Why the window is unusable, or None if it counts.
            value: Anything that the ledger's owner wants to keep with the window.
            facts: What is known about the window.
        """
        self.windows += 1
        self.seen_seconds += _new_seconds(start, end, self._seen_until)
        self._seen_until = end
        totals = self.totals if reason else self.totals.plus(start, end, facts)
        entry = Entry(start, end, facts, value, totals, reason, self._attempt)
        if reason:
            self.reasons[reason] += 1
            return entry
        if len(self._recent) == self._recent.maxlen:
            self._before_recent = self._recent[0]
        self._recent.append(entry)
        self.latest, self.totals = entry, totals
        return entry

    def take_back(self, since: float) -> list[Entry[T]]:
        """Stop counting the windows that end at `since` or later.

        If that reaches further back than the windows that are kept, no window counts any more: it is safer to lose
        sound windows than to count faulty ones.

        Args:
            since: Seconds since the first sample. With 0 the screening begins again, as it does for another person.

        Returns:
            The entries that were taken back, the latest first, as far as the ledger still kept them.
        """
        counted, taken = self.totals.windows, []
        while self._recent and self._recent[-1].end >= since:
            taken.append(self._recent.pop())
            taken[-1]._reason = RETRACTED
        if since <= 0 or (self._before_recent and self._before_recent.end >= since):
            self._attempt.abandoned = True
            self._attempt, self._before_recent = _Attempt(), None
            self.seen_seconds, self._seen_until = 0.0, -math.inf
        self.latest = self._recent[-1] if self._recent else self._before_recent
        self.totals = self.latest.totals if self.latest else Totals()
        if lost := counted - self.totals.windows:
            self.reasons[RETRACTED] += lost
        return taken
