"""Following a stimulus program's marker stream, in a thread that is always waiting for the next marker.

When a stream closes, liblsl drops what has not been pulled, and a program may well end just after its `stop`.
"""

import threading
from collections.abc import Callable, Iterable

from ...dsp.base.errors import listing
from ..sources.protocol import StreamLost
from ..sources.streams import NO_ANSWER, Selection, Stream, StreamList, printable
from .inlet import Inlet

TYPES = ("Markers", "Marker", "Events", "Event", "Triggers", "Trigger", "Stim")
MOST_CHARACTERS = 2000
_LOOK_SECONDS = 0.3
_RETRY_SECONDS = 1.0


def choose_markers(selection: Selection, streams: Iterable[Stream]) -> Stream | str:
    """Return the one marker stream that matches the selection, or the reason why there is none.

    Regularly sampled signals of other types are passed over, since a headset may send them under the same name.
    """
    matching = (stream for stream in streams if selection.matches(stream, TYPES))
    found = [stream for stream in matching if stream.is_of(TYPES) or not stream.numeric or not stream.sfreq]
    if len(found) > 1:
        return (
            f"{len(found)} marker streams match, so none is followed: {listing(found)}. Stop the stream that you do "
            "not want, or select one by name, source_id or host in the station's `markers` table in the configuration."
        )
    if found:
        return found[0]
    return f"No markers can arrive, because {selection.words(TYPES)} was not found. Start the program that sends them."


class MarkerStream:
    """The `MarkerFeed` of an LSL marker stream.

    Args:
        selection: The station's `markers` table.
        on_marker: Takes each marker's time stamp, in seconds of this machine's LSL clock, and its text.
        on_trouble: Takes the reason why no markers can arrive, and None when they can again.
    """

    def __init__(
        self, selection: Selection, on_marker: Callable[[float, str], None], on_trouble: Callable[[str | None], None]
    ) -> None:
        self._selection, self._on_marker, self._on_trouble = selection, on_marker, on_trouble
        self._chosen = choose_markers(selection, ())
        self._reported: str | None = None  # empty for "no trouble", and None before the first report

    def see(self, seen: StreamList) -> None:
        """Choose the marker stream anew. Any thread may call this.

        Args:
            seen: The latest result of discovery.
        """
        self._chosen = choose_markers(self._selection, seen.streams)

    def run(self, stop: threading.Event) -> None:
        """Follow the chosen stream, and connect again whenever it is lost.

        Args:
            stop: Makes this return when it is set.
        """
        while not stop.is_set():
            if isinstance(chosen := self._chosen, str):
                self._report_trouble(chosen)
                stop.wait(_LOOK_SECONDS / 3)
                continue
            try:
                self._follow(chosen, stop)
            except StreamLost:
                self._report_trouble(f"No markers can arrive: {chosen} has closed, or {NO_ANSWER}")
                stop.wait(_RETRY_SECONDS)

    def _follow(self, stream: Stream, stop: threading.Event) -> None:
        inlet, previous = Inlet(stream), None
        is_trigger_line = bool(stream.sfreq) and stream.numeric
        inlet.subscribe()
        inlet.clock_offset()
        self._report_trouble(None)
        while self._chosen == stream and not stop.is_set():
            samples, stamps = inlet.pull(1, _LOOK_SECONDS)
            offset = inlet.clock_offset() if len(stamps) else 0.0
            for values, stamp in zip(samples, stamps, strict=True):
                text = marker_text(values[0])
                # A trigger line is sampled continuously, so only a change to a value other than 0 is a marker.
                if text and not (is_trigger_line and text in (previous, "0")):
                    self._on_marker(float(stamp) + offset, text)
                previous = text

    def _report_trouble(self, trouble: str | None) -> None:
        if (trouble or "") != self._reported:
            self._reported = trouble or ""
            self._on_trouble(trouble)


def marker_text(value: object) -> str:
    """Return a sample's value as one printable line. A whole number is written without a decimal point."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    text = value if isinstance(value, str) else f"{value:.15g}"
    return printable(" ".join(text[:MOST_CHARACTERS].split()))
