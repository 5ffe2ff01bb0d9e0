"""What an event marker means, and between which two samples it falls."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import count, takewhile
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...dsp.channels.periods import PERIOD_MARKERS, word_of
from ..messages import Command
from ..mqtt.commands import Refusal, read_command

Meaning = Literal["start", "stop", "rest_start", "rest_end", "bad_start", "bad_end"]

MOST_WAITING = 10_000
# A marker that is stamped further before or after the signal than this is taken to be on another clock.
LATE_SECONDS, EARLY_SECONDS = 10.0, 60.0
NEAR_SECONDS = 1.0  # A marker may be this far ahead of the signal only because samples come in chunks.
SAME_SECONDS = 1e-6  # Time stamps that differ by less are equal.
MISPLACED = (
    "A marker's time stamp was far from the signal's, so the marker was placed at the time when it arrived. Make sure "
    "that the markers and the EEG both take their time stamps from LSL's clock."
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
    """Return a marker's text, followed by its meaning if it is one of the lab's own `codes`.

    Runs of blanks count as one, since a marker arrives that way and Brain Products pads its codes, as in "S  1".
    """
    words = text.split()
    meaning = codes.get(text) or next((codes[code] for code in codes if code.split() == words), None)
    return (text, meaning) if meaning and meaning != word_of(text) else (text,)


def command_of(text: str) -> Command | Refusal | None:
    """Return the command in a marker, which may be a word or the JSON of the `cmd` topic. None for any other marker."""
    if word_of(text) in ("start", "stop"):
        return Command.model_validate({"command": word_of(text)})
    return read_command(text.encode(), False) if _is_json_command(text) else None


def with_waiting(start: Command, waiting: Command | None) -> Command:
    """Return a marker's `start`. Unless it names a subject, it inherits the fields of the operator's `waiting` one."""
    earlier = waiting.model_dump(exclude_none=True) if waiting and not start.subject else {}
    if start.condition or start.blocks is not None:
        earlier |= {"condition": None, "blocks": None}
    fields = earlier | start.model_dump(exclude_none=True) | {"at_marker": None}
    return Command(**fields)


def room_for(text: str) -> int:
    """Return how many markers may be waiting for this one still to be queued.

    Periods get more room than plain markers and commands more still, so that a flood cannot crowd out a `stop`.
    """
    return MOST_WAITING * {None: 1, "command": 3}.get(_kind_of(text), 2)


def _kind_of(text: str) -> str | None:
    """Return "command", the kind of period that a marker begins or ends, or None for a plain marker."""
    word = word_of(text)
    if word in ("start", "stop") or _is_json_command(text):
        return "command"
    return word.partition("_")[0] if word in PERIOD_MARKERS else None


def _is_json_command(text: str) -> bool:
    return text.startswith("{") and '"command"' in text


class MarkerQueue:
    """Holds each marker until the samples have reached it, since the two come by different connections.

    A marker that is stamped ahead holds back no other. Nor does it wait beyond its own sitting: if a `start` or a
    `stop` that was sent after it is due, it acts first, and counts as misplaced. The same keeps the beginning and the
    end of a period in the order in which they were sent.
    """

    def __init__(self) -> None:
        self._waiting: dict[int, Marker] = {}  # by their order of arrival
        self._arrivals = count()
        self._reached = -math.inf  # the latest sample's time stamp

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, marker: Marker) -> bool:
        """Queue a marker. Return False if it is dropped, because there is no `room_for` it."""
        if has_room := len(self._waiting) < room_for(marker.text):
            self._waiting[next(self._arrivals)] = marker
        return has_room

    def among(self, stamps: NDArray[np.float64], sfreq: float, backlog: int) -> Iterator[tuple[int, Marker]]:
        """Take the markers that are due in a chunk.

        Args:
            stamps: The chunk's time stamps in seconds, of shape (samples,). There is at least one.
            sfreq: The sampling rate in Hz.
            backlog: How many newer samples are waiting to be pulled.

        Yields:
            The number of the chunk's samples that go before the marker, and the marker.
        """
        first, last = float(stamps[0]), float(stamps[-1])
        due: list[tuple[int, int]] = []
        place = 0
        for number, marker in self._waiting.items():
            if not first - LATE_SECONDS <= marker.stamp <= last + backlog / sfreq + EARLY_SECONDS:
                self._waiting[number] = _moved(marker, float(stamps[min(place, len(stamps) - 1)]))
            elif marker.stamp <= last + 1 / sfreq + SAME_SECONDS:
                after = np.flatnonzero(stamps >= marker.stamp - SAME_SECONDS)
                place = int(after[0]) if len(after) else len(stamps)
            else:
                continue
            due.append((place, number))
        for place, number in sorted(due):
            if number in self._waiting:
                for earlier in self._overtaken_by(number, float(stamps[min(place, len(stamps) - 1)])):
                    yield place, earlier
                yield place, self._waiting.pop(number)
        self._reached = last

    def since(self, time: float) -> Iterator[Marker]:
        """Take the markers that arrived by this monotonic time. This is for when no samples come."""
        for number in [number for number, marker in self._waiting.items() if marker.came <= time]:
            yield self._waiting.pop(number)

    def take_all(self, wanted: Callable[[Marker], bool]) -> Iterator[Marker]:
        """Take the markers that are `wanted` although the samples have not reached them, as when their sitting ends."""
        for number in [number for number, marker in self._waiting.items() if wanted(marker)]:
            yield _moved_if_ahead(self._waiting.pop(number), self._reached)

    def _overtaken_by(self, number: int, stamp: float) -> Iterator[Marker]:
        """Take the markers that arrived before a due one, and must not act after it. `stamp` is the due one's place."""
        if kind := _kind_of(self._waiting[number].text):
            for earlier in list(takewhile(lambda each: each < number, self._waiting)):
                marker = self._waiting[earlier]
                own_kind, is_ahead = _kind_of(marker.text), marker.stamp > stamp + NEAR_SECONDS
                if own_kind == kind == "command" or (is_ahead and kind in ("command", own_kind)):
                    yield _moved_if_ahead(self._waiting.pop(earlier), stamp)


def _moved(marker: Marker, stamp: float) -> Marker:
    return marker._replace(stamp=stamp, misplaced=True)


def _moved_if_ahead(marker: Marker, stamp: float) -> Marker:
    return _moved(marker, stamp) if marker.stamp > stamp + NEAR_SECONDS else marker
