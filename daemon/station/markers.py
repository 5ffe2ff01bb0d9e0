"""What a marker means, and between which two samples it falls."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...dsp.channels.periods import word_of
from ..messages import Command
from ..mqtt.commands import Refusal, read_command

Meaning = Literal["start", "stop", "rest_start", "rest_end", "bad_start", "bad_end"]

MOST_WAITING = 10_000
LATE_SECONDS, EARLY_SECONDS = 10.0, 60.0  # a marker further from the signal than this is on another clock
SAME_SECONDS = 1e-6
MISPLACED = (
    "A marker's time stamp was far from the signal's, so it was put where it arrived. Have both programs stamp with "
    "LSL's clock."
)


class Marker(NamedTuple):
    """`stamp` is in the signal's clock, and `came` is the monotonic time of its arrival."""

    stamp: float
    text: str
    came: float
    misplaced: bool = False  # its own stamp was of no use, and it has the next sample's


def texts_of(text: str, codes: Mapping[str, Meaning]) -> tuple[str, ...]:
    """A marker's text and, for a lab's own code, its meaning."""
    return (text, codes[text]) if text in codes and codes[text] != word_of(text) else (text,)


def command_of(text: str) -> Command | Refusal | None:
    """`start` or `stop`, as a word or as the JSON of the `cmd` topic. None for any other marker."""
    if word_of(text) in ("start", "stop"):
        return Command.model_validate({"command": word_of(text)})
    return read_command(text.encode(), False) if text.startswith("{") and '"command"' in text else None


def with_waiting(start: Command, waiting: Command | None) -> Command:
    """A marker's `start`. Unless it names a subject, it has what the operator gave in a `start` that is `waiting`."""
    earlier = waiting.model_dump(exclude_none=True) if waiting and not start.subject else {}
    return Command(**earlier | start.model_dump(exclude_none=True) | {"at_marker": None})


class MarkerQueue:
    """Markers and samples come by different connections. A marker waits here until the samples have reached it."""

    def __init__(self) -> None:
        self._waiting: deque[Marker] = deque(maxlen=MOST_WAITING)

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, marker: Marker) -> None:
        self._waiting.append(marker)

    def among(self, stamps: NDArray[np.float64], sfreq: float, backlog: int) -> Iterator[tuple[int, Marker]]:
        """Those that are due, each with the count of these samples that go before it. `backlog` more are waiting."""
        count = 0
        while self._waiting:
            marker = self._waiting[0]
            if not stamps[0] - LATE_SECONDS <= marker.stamp <= stamps[-1] + backlog / sfreq + EARLY_SECONDS:
                marker = marker._replace(stamp=float(stamps[min(count, len(stamps) - 1)]), misplaced=True)
            elif marker.stamp > stamps[-1] + 1 / sfreq + SAME_SECONDS:
                return
            after = np.flatnonzero(stamps[count:] >= marker.stamp - SAME_SECONDS)
            count = count + int(after[0]) if len(after) else len(stamps)
            self._waiting.popleft()
            yield count, marker

    def since(self, time: float) -> Iterator[Marker]:
        """Those that have waited since then, for when no samples come."""
        while self._waiting and self._waiting[0].came <= time:
            yield self._waiting.popleft()
