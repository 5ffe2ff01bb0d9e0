"""Choosing the stream that a station opens next. The wrong person's EEG must never be screened."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...dsp.base.errors import listing
from ..messages import State
from .ownership import Ownership
from .streams import Selection, Stream, StreamList

_MOST_EXPLAINED = 3  # unsuitable streams that a status names


@dataclass(frozen=True)
class NoStream:
    """Why a station is screening nothing.

    Attributes:
        state: The state for its status.
        reason: The explanation for the operator.
    """

    state: State
    reason: str


class Chooser:
    """Remembers which streams are available, which were refused, and which are known to be another amplifier's.

    Args:
        selection: The station's `stream` table.
        types: The stream types of the signal that the station's models read.
        ownership: Says which streams are other stations'. By default none is.
    """

    def __init__(self, selection: Selection, types: Sequence[str], ownership: Ownership | None = None) -> None:
        self._selection, self._types, self._ownership = selection, types, ownership or Ownership()
        self._taken: str | None = None  # why a stream that matches is left to another station
        self._listing = StreamList()
        self._candidates: list[Stream] = []
        self._refused: dict[str, str] = {}  # the reason, by uid
        self._other_sources: set[str] = set()  # uids that were listed while the station's own stream was sending

    def see(self, seen: StreamList) -> None:
        """Take a new list of streams, and forget what was known about those that have gone.

        Args:
            seen: The streams that are available.
        """
        self._listing = seen
        matching = self._selection.candidates(seen.streams, self._types)
        objections = [self._ownership.objection(stream) for stream in matching]
        self._candidates = [stream for stream, objection in zip(matching, objections, strict=True) if not objection]
        self._taken = next(filter(None, objections), None)
        present = {stream.uid for stream in seen.streams}
        self._refused = {uid: reason for uid, reason in self._refused.items() if uid in present}
        self._other_sources &= present

    def lists(self, stream: Stream) -> bool:
        """Return whether a stream is in the latest list.

        Args:
            stream: The stream to look for. A restarted one has another uid, and does not count.
        """
        return stream in self._listing.streams

    def rivals(self, stream: Stream) -> list[Stream]:
        """Return the other streams that match the selection.

        Args:
            stream: The station's own stream.
        """
        return [other for other in self._preferred(self._candidates) if other != stream]

    def refuse(self, stream: Stream, reason: str) -> None:
        """Do not offer a stream again, since its header cannot change while it exists.

        Args:
            stream: A stream that the station's models cannot read.
            reason: The cause and the cure, which the status gives for as long as this is the only match.
        """
        self._refused[stream.uid] = reason

    def forgive(self) -> None:
        """Offer the refused streams again."""
        self._refused.clear()

    def note_alive(self, stream: Stream) -> None:
        """Remember that no other present match can be a restart of this stream, whatever it calls itself.

        Args:
            stream: The station's own stream, which has just sent samples.
        """
        self._other_sources.update(other.uid for other in self._candidates if other != stream)

    def choose(self, lost: Stream | None = None) -> Stream | NoStream:
        """Return the one stream that matches, or why there is none.

        Args:
            lost: The stream that a running screening has lost. Only that stream, or its restart, is then chosen.
        """
        candidates = self._candidates
        if lost:
            candidates = [stream for stream in candidates if stream == lost or self._is_restart(stream, lost)]
        candidates = self._preferred(candidates)
        settled = [stream for stream in candidates if stream.uid not in self._listing.unsettled]
        if len(settled) > 1:
            return NoStream(
                "error",
                f"{len(settled)} streams match, so none is screened: {listing(settled)}. Stop the stream that you do "
                "not want, or select one by name, source_id or host in the station's `stream` table in the "
                "configuration.",
            )
        if settled and len(candidates) == 1:
            reason = self._refused.get(settled[0].uid)
            return NoStream("error", reason) if reason else settled[0]
        return self.absence(lost)

    def absence(self, lost: Stream | None) -> NoStream:
        """Return what the status says while there is no stream.

        Args:
            lost: The stream that a running screening has lost, or None between screenings.
        """
        if lost:
            reason = f"The stream {lost} was lost. The screening continues if it returns."
            if others := [stream for stream in self.rivals(lost) if not self._is_restart(stream, lost)]:
                reason += f" {listing(others)} is another source: send `start` to screen it now."
            return NoStream("stalled", reason)
        if self._taken and not self._candidates:
            return NoStream("error", self._taken)
        reason = f"Waiting for {self._selection.words(self._types)}."
        if not self._candidates:
            unsuitable = [stream for stream in self._listing.streams if self._selection.matches(stream, self._types)]
            for stream in unsuitable[:_MOST_EXPLAINED]:
                reason += f" {stream} is not used: {stream.objection(self._types)}."
        for stream in self._passed_over()[:_MOST_EXPLAINED]:
            reason += f" {stream} is not used: {self._refused[stream.uid]}"
        return NoStream("waiting", reason)

    def _passed_over(self) -> list[Stream]:
        """Return the refused ExG streams, unless the station asks for them by name, source id or type."""
        if self._selection.is_deliberate:
            return []
        return [stream for stream in self._candidates if stream.is_exg and stream.uid in self._refused]

    def _preferred(self, streams: list[Stream]) -> list[Stream]:
        """Return the streams without those of type ExG, if any states the wanted type or they are known not to be it."""
        if any(stream.is_of(self._types) and not stream.is_exg for stream in streams):
            return [stream for stream in streams if not stream.is_exg]
        passed_over = self._passed_over()
        return [stream for stream in streams if stream not in passed_over]

    def _is_restart(self, stream: Stream, lost: Stream) -> bool:
        return stream.identity == lost.identity and stream.uid not in self._other_sources
