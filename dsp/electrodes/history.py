"""The judge's findings over time, as a list of half-second intervals.

Most faults take seconds to prove. A new finding is therefore also written into the intervals before it, in which the
fault may have begun.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

from . import contact
from .faults import Cause, Void

STEP = 0.5  # the seconds from one judgement to the next

_BACKDATED_INTERVALS = contact.FRAMES + 2
_KEPT_SECONDS = 250.0  # enough for a calibration's backlog and the longest window
# These faults put a step into the signal, after which the filters need this long to settle.
_SETTLING_SECONDS = {"flat": 3.0, "held": 0.5, "clipped": 0.5}


@dataclass(slots=True)
class Interval:
    """Half a second of signal, and what is known about it so far. Later findings change it in place.

    The first interval of an unbroken stretch lasts a whole second.

    Args:
        start: The interval's start, in seconds since the first sample.
        end: Its end, in seconds since the first sample.
        rebuild: The labels of the electrodes that were known to be unfit when it began.
        faults: The cause for each electrode that was faulty, by label. Mains hum needs no repair and is not listed.
        disturbed: Whether the cap as a whole did not show this person's usual pattern of correlations.
        judged: Whether its samples have arrived and been tested.
        void: Why its signal says nothing new about a person, if it is noise or a repeat.
    """

    start: float
    end: float
    rebuild: frozenset[str]
    faults: dict[str, Cause] = field(default_factory=dict)
    disturbed: bool = False
    judged: bool = False
    void: Void | None = None

    @property
    def unfit(self) -> frozenset[str]:
        """The electrodes that were faulty, or whose filters were still settling."""
        return self.rebuild.union(self.faults) if self.faults else self.rebuild


class History:
    """Holds the intervals of the last few minutes, and writes each finding into those that it concerns.

    Attributes:
        intervals: The intervals, the earliest first. The last one is waiting for its samples.
        faults: The latest cause for each faulty electrode, by label, including mains hum.
        void: Why the latest signal says nothing new about a person, or None if it does.
        revised: Set when a finding may concern windows that have already been cut. The owner clears it.
    """

    def __init__(self) -> None:
        self.intervals: deque[Interval] = deque(maxlen=round(_KEPT_SECONDS / STEP))
        self.faults: dict[str, Cause] = {}
        self.void: Void | None = None
        self.revised = False
        self._settling_until: dict[str, float] = {}

    def between(self, start: float, end: float) -> Iterator[Interval]:
        """Yield the intervals that overlap the span from `start` to `end` seconds, the latest first."""
        for interval in reversed(self.intervals):
            if interval.end < start + 1e-3:
                return
            if interval.start < end - 1e-3:
                yield interval

    def begin_stretch(self, start: float) -> None:
        """Begin an unbroken stretch of signal at `start` seconds. Its first judgement needs a whole second."""
        if self.intervals and not self.intervals[-1].judged:
            self.intervals[-1].end = min(self.intervals[-1].end, start)
        self.open(start, 2 * STEP)

    def open(self, start: float, seconds: float) -> None:
        """Add an interval that begins at `start` seconds, with the electrodes that are to be rebuilt during it."""
        rebuild: frozenset[str] = frozenset()
        if self.faults or self._settling_until:
            settling = {label: until for label, until in self._settling_until.items() if until > start + 1e-3}
            faulty = [label for label, cause in self.faults.items() if cause != "mains"]
            self._settling_until, rebuild = settling, frozenset([*faulty, *settling])
        self.intervals.append(Interval(start, start + seconds, rebuild, void=self.void))

    def wait_for_filters(self, faults: Mapping[str, Cause]) -> None:
        """Keep rebuilding these flat, held or clipped electrodes after the open interval, until their filters settle."""
        for label, cause in faults.items():
            until = self.intervals[-1].end + _SETTLING_SECONDS[cause]
            self._settling_until[label] = max(self._settling_until.get(label, 0), until)

    def record(self, faults: dict[str, Cause]) -> bool:
        """Enter the faults of the open interval, and backdate those that are new.

        Returns:
            Whether the faults differ from those of the interval before.
        """
        interval = self.intervals[-1]
        interval.judged = True
        interval.faults = {label: cause for label, cause in faults.items() if cause != "mains"} if faults else {}
        if faults == self.faults:
            return False
        for label, cause in interval.faults.items():
            if self.faults.get(label) in (None, "mains"):
                self.revised = True
                if label not in self._settling_until:  # a fault in the raw samples shows at once
                    for earlier in islice(reversed(self.intervals), _BACKDATED_INTERVALS):
                        earlier.faults.setdefault(label, cause)
        self.faults = faults
        return True

    def mark_disturbed(self, count: int) -> None:
        """Mark the latest `count` intervals as disturbed."""
        self.revised = True
        for interval in islice(reversed(self.intervals), count):
            interval.disturbed = True

    def mark_void(self, void: Void | None, count: int) -> None:
        """Mark the latest `count` intervals, and those that follow until the next call. None ends the marking."""
        self.void = void
        for interval in islice(reversed(self.intervals), count if void else 0):
            if not interval.void:
                interval.void, self.revised = void, True

    def mark_flat_throughout(self, label: str) -> None:
        """Mark an electrode as flat in every interval, because it was a dead lead and not the reference."""
        self.revised = True
        for interval in self.intervals:
            interval.faults[label] = "flat"

    def clear_faults_of(self, label: str) -> None:
        """Remove an electrode's faults from every interval, because it has turned out to be the reference."""
        self._settling_until.pop(label, None)
        for interval in self.intervals:
            interval.faults.pop(label, None)
            interval.rebuild -= {label}
