"""What an event marker means, and between which two samples it falls."""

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
# A marker that is stamped further before or after the signal than this is taken to be on another clock.
LATE_SECONDS, EARLY_SECONDS = 10.0, 60.0
SAME_SECONDS = 1e-6  # Time stamps that differ by less are equal.
MISPLACED = (
    "A marker's time stamp was far from the signal's, so it was put where it arrived. Have both programs stamp with "
    "LSL's clock."
)


class Marker(NamedTuple):
    """An event marker on its way to a screening.

    Attributes:
        stamp: Its time in seconds of the signal's clock.
        text: What it says.
        came: The monotonic time of its arrival, in seconds.
        misplaced: Whether its own time stamp was on another clock, and was replaced by that of the next sample.
    """

    stamp: float
    text: str
    came: float
    misplaced: bool = False


def texts_of(text: str, codes: Mapping[str, Meaning]) -> tuple[str, ...]:
    """Return a marker's text, followed by its meaning if it is one of the lab's own `codes`."""
    return (text, codes[text]) if text in codes and codes[text] != word_of(text) else (text,)


def command_of(text: str) -> Command | Refusal | None:
    """Return the command in a marker, which may be a word or the JSON of the `cmd` topic. None for any other marker."""
    if word_of(text) in ("start", "stop"):
        return Command.model_validate({"command": word_of(text)})
    return read_command(text.encode(), False) if text.startswith("{") and '"command"' in text else None


def with_waiting(start: Command, waiting: Command | None) -> Command:
    """Return a marker's `start`. Unless it names a subject, it inherits the fields of the operator's `waiting` one."""
    earlier = waiting.model_dump(exclude_none=True) if waiting and not start.subject else {}
    fields = earlier | start.model_dump(exclude_none=True) | {"at_marker": None}
    return Command(**fields)


class MarkerQueue:
    """Holds each marker until the samples have reached it, since the two come by different connections."""

    def __init__(self) -> None:
        self._waiting: deque[Marker] = deque(maxlen=MOST_WAITING)

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, marker: Marker) -> None:
        """Queue a marker. If `MOST_WAITING` are there already, the oldest is dropped."""
        self._waiting.append(marker)

    def among(self, stamps: NDArray[np.float64], sfreq: float, backlog: int) -> Iterator[tuple[int, Marker]]:
        """Take the markers that are due in a chunk.

        Args:
            stamps: The chunk's time stamps in seconds, of shape (samples,). There is at least one.
            sfreq: The sampling rate in Hz.
            backlog: How many newer samples are waiting to be pulled.

        Yields:
            The number of the chunk's samples that go before the marker, and the marker.
        """
        count = 0
        while self._waiting:
            marker = self._waiting[0]
            newest = stamps[-1] + backlog / sfreq
            if not stamps[0] - LATE_SECONDS <= marker.stamp <= newest + EARLY_SECONDS:
                marker = marker._replace(stamp=float(stamps[min(count, len(stamps) - 1)]), misplaced=True)
            elif marker.stamp > stamps[-1] + 1 / sfreq + SAME_SECONDS:
                return
            after = np.flatnonzero(stamps[count:] >= marker.stamp - SAME_SECONDS)
            count = count + int(after[0]) if len(after) else len(stamps)
            self._waiting.popleft()
            yield count, marker

    def since(self, time: float) -> Iterator[Marker]:
        """Take the markers that arrived by this monotonic time. This is for when no samples come."""
        while self._waiting and self._waiting[0].came <= time:
            yield self._waiting.popleft()
