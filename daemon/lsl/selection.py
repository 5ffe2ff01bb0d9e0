"""Which stream a station opens next, and why none if none. The wrong person's EEG must never be screened."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...dsp.base.errors import listing
from ..messages import State
from .discovery import Selection, Stream, StreamList


@dataclass(frozen=True)
class NoStream:
    """Why a station screens nothing: the state and the reason for its status."""

    state: State
    reason: str


class Chooser:
    """Remembers what is on the network, which streams were refused, and which are known to be somebody else's."""

    def __init__(self, selection: Selection, types: Sequence[str]) -> None:
        """`types` are those of the signal that the station's models read."""
        self._selection, self._types = selection, types
        self._listing = StreamList()
        self._candidates: list[Stream] = []
        self._refused: dict[str, str] = {}
        self._strangers: set[str] = set()

    def see(self, seen: StreamList) -> None:
        self._listing = seen
        self._candidates = self._selection.candidates(seen.streams, self._types)
        present = {stream.uid for stream in seen.streams}
        self._refused = {uid: reason for uid, reason in self._refused.items() if uid in present}
        self._strangers &= present

    def lists(self, stream: Stream) -> bool:
        return stream in self._listing.streams

    def rivals(self, stream: Stream) -> list[Stream]:
        """The other streams that match."""
        return [other for other in self._candidates if other != stream]

    def refuse(self, stream: Stream, reason: str) -> None:
        """Do not offer this stream again. A header is fixed for as long as its outlet lives."""
        self._refused[stream.uid] = reason

    def forgive(self) -> None:
        """Offer the refused streams again."""
        self._refused.clear()

    def note_alive(self, stream: Stream) -> None:
        """`stream` is sending, so no rival is its restart, whatever it calls itself."""
        self._strangers.update(other.uid for other in self.rivals(stream))

    def choose(self, lost: Stream | None = None) -> Stream | NoStream:
        """The one stream that matches; to continue the screening of a `lost` stream, the one that is its return."""
        candidates = self._candidates
        if lost:
            candidates = [
                stream
                for stream in candidates
                if stream == lost or (stream.identity == lost.identity and stream.uid not in self._strangers)
            ]
        settled = [stream for stream in candidates if stream.uid not in self._listing.unsettled]
        if len(settled) > 1:
            return NoStream(
                "error",
                f"{len(settled)} streams match, so none is screened: {listing(settled)}. Stop the wrong one, "
                "or select by name, source_id or host in the station's `stream` table.",
            )
        if settled and len(candidates) == 1:
            reason = self._refused.get(settled[0].uid)
            return NoStream("error", reason) if reason else settled[0]
        return self.absence(lost)

    def absence(self, lost: Stream | None) -> NoStream:
        """What to say while there is no stream."""
        if lost:
            reason = f"The stream {lost} was lost. The screening continues if it returns."
            if others := [s for s in self.rivals(lost) if s.identity != lost.identity or s.uid in self._strangers]:
                reason += f" {listing(others)} is another source: send `start` to screen it now."
            return NoStream("stalled", reason)
        reason = f"Waiting for {self._selection.words(self._types)}."
        if not self._candidates:
            for stream in [stream for stream in self._listing.streams if self._selection.matches(stream, self._types)][
                :3
            ]:
                reason += f" {stream} is passed over: {stream.objection(self._types)}."
        return NoStream("waiting", reason)
