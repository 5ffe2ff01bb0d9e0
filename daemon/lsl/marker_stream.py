"""Following a stimulus program's marker stream, in a thread that always waits for the next marker.

liblsl drops what has not been pulled when a stream closes, and a program may well end just after its `stop`.
"""

import threading
from collections.abc import Callable, Iterable

from ...dsp.base.errors import listing
from .discovery import NO_ANSWER, Selection, Stream, StreamList, printable
from .inlet import Inlet, StreamLost

TYPES = ("Markers", "Marker", "Events", "Event", "Triggers", "Trigger", "Stim")
MOST_CHARACTERS = 2000
_LOOK_SECONDS = 0.3
_RETRY_SECONDS = 1.0


def choose_markers(selection: Selection, streams: Iterable[Stream]) -> Stream | str:
    """The one marker stream that matches, or why there is none. A headset's signals may share its name."""
    found = [s for s in streams if selection.matches(s, TYPES) and (s.is_of(TYPES) or not s.numeric or not s.sfreq)]
    if len(found) > 1:
        return (
            f"{len(found)} marker streams match, so none is followed: {listing(found)}. Stop the wrong one, or select "
            "by name, source_id or host in the station's `markers` table."
        )
    return found[0] if found else f"No markers can arrive: there is not {selection.words(TYPES)}."


class MarkerStream:
    """Gives each marker to `on_marker(stamp, text)`, in this machine's LSL clock. `see` may be called from any thread."""

    def __init__(
        self, selection: Selection, on_marker: Callable[[float, str], None], on_trouble: Callable[[str | None], None]
    ) -> None:
        """`on_trouble` hears why no markers can arrive, and None when they can again."""
        self._selection, self._on_marker, self._on_trouble = selection, on_marker, on_trouble
        self._chosen = choose_markers(selection, ())
        self._told: str | None = None

    def see(self, seen: StreamList) -> None:
        self._chosen = choose_markers(self._selection, seen.streams)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if isinstance(chosen := self._chosen, str):
                self._tell(chosen)
                stop.wait(_LOOK_SECONDS / 3)
                continue
            try:
                self._follow(chosen, stop)
            except StreamLost:
                self._tell(f"No markers can arrive: {chosen} has closed, or {NO_ANSWER}")
                stop.wait(_RETRY_SECONDS)

    def _follow(self, stream: Stream, stop: threading.Event) -> None:
        inlet, last = Inlet(stream), None
        inlet.subscribe()
        inlet.clock_offset()
        self._tell(None)
        while self._chosen == stream and not stop.is_set():
            for values, stamp in zip(*inlet.pull(1, _LOOK_SECONDS), strict=True):
                text = marker_text(values[0])
                # A trigger line is sampled all the time: a marker is a change to anything but 0.
                if text and not (stream.sfreq and stream.numeric and text in (last, "0")):
                    self._on_marker(float(stamp) + inlet.clock_offset(), text)
                last = text

    def _tell(self, trouble: str | None) -> None:
        if (trouble or "") != self._told:
            self._told = trouble or ""
            self._on_trouble(trouble)


def marker_text(value: object) -> str:
    """A sample's first value as one printable line. A whole number has no point."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    text = value if isinstance(value, str) else f"{value:.15g}"
    return printable(" ".join(text[:MOST_CHARACTERS].split()))
