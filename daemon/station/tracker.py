"""Which stream a station has, and whether it is sending."""

from ...dsp.base.errors import listing
from ...dsp.channels.source import Source
from ..config import StationSettings
from ..messages import StreamInfo
from ..screening.descriptions import stream_info
from ..sources.ownership import Ownership
from ..sources.selection import Chooser, NoStream
from ..sources.streams import Stream

_TAKEN_SECONDS = 1.0  # before a stream that another daemon has is asked for again


class StreamTracker:
    """Follows a station's stream from its choice to its loss. It neither begins nor ends a screening.

    Every `now` is in monotonic seconds. `in_screening` says that a screening is running, which then ties the station
    to that screening's stream.

    Args:
        settings: The station's settings.
        stream_types: The stream types of the signal that its models read.
        ownership: Says which streams are other stations'.

    Attributes:
        chooser: Knows the available streams.
        stream: The open stream, or else the one that was open last.
        source: That stream's channels, units and rate.
        connected: Whether `stream` is open.
        silent: Whether it has sent nothing for `stalled_seconds`.
        trouble: Why there is no stream, if the latest attempt to have one failed.
    """

    def __init__(self, settings: StationSettings, stream_types: tuple[str, ...], ownership: Ownership) -> None:
        self.chooser = Chooser(settings.stream, stream_types, ownership)
        self.stream: Stream | None = None
        self.source: Source | None = None
        self.connected = False
        self.silent = False
        self.trouble: NoStream | None = None
        self._settings, self._ownership = settings, ownership
        self._heard_at = self._checked_at = 0.0
        self._retry_at = 0.0

    @property
    def flowing(self) -> bool:
        """Whether a stream is open and has not fallen silent."""
        return self.connected and not self.silent

    @property
    def seconds_left(self) -> float:
        """How long after the latest `check_silence` the stream counts as gone, unless it sends samples."""
        return min(self._settings.gone_seconds, max(0.0, self._settings.gone_seconds - self.silence(self._checked_at)))

    def choice(self, now: float, in_screening: bool) -> Stream | None:
        """Return the stream to open now, if there is one."""
        if self.connected or now < self._retry_at:
            return None
        self.trouble = None
        chosen = self.chooser.choose(self.stream if in_screening else None)
        if not isinstance(chosen, Stream):
            return None
        if refusal := self._ownership.take(chosen):
            self.disconnect(NoStream("error", refusal), now + _TAKEN_SECONDS)
            return None
        return chosen

    def release(self) -> None:
        """Let other daemons have the stream, unless it is open."""
        if not self.connected:
            self._ownership.release()

    def attach(self, stream: Stream, source: Source, now: float) -> None:
        """Make a stream that has just been opened the station's own."""
        self.stream, self.source, self.connected = stream, source, True
        self._heard_at, self.silent = now, False

    def refuse(self, stream: Stream, reason: str) -> None:
        """Give up a stream that the models cannot read, and do not choose it again."""
        self.chooser.refuse(stream, reason)
        self.connected = False

    def disconnect(self, trouble: NoStream, retry_at: float) -> None:
        """Give up the stream, and choose none before the monotonic time `retry_at`."""
        self.connected, self.trouble, self._retry_at = False, trouble, retry_at

    def absence(self, in_screening: bool) -> NoStream:
        """Return what the status says while the station waits for a stream, or for its screening's to return."""
        return self.chooser.absence(self.stream if in_screening else None)

    def why_disconnected(self, in_screening: bool) -> NoStream:
        """Return why no stream is open."""
        chosen = self.trouble or self.chooser.choose(self.stream if in_screening else None)
        return chosen if isinstance(chosen, NoStream) else self.absence(in_screening)

    def note_samples(self, now: float) -> None:
        """Note that the open stream has sent samples."""
        assert self.stream
        self._heard_at, self.silent = now, False
        self.chooser.note_alive(self.stream)

    def silence(self, now: float) -> float:
        """Return the seconds since a sample was due."""
        return now - self._heard_at - (1 / self.source.sfreq if self.source else 0.0)

    def limit_silence(self, now: float) -> None:
        """Count at most `stalled_seconds` of the silence so far, so that it does not end a new screening at once."""
        self._heard_at = max(self._heard_at, now - self._settings.stalled_seconds)

    def check_silence(self, now: float) -> bool:
        """Update `silent`, and return whether the open stream has to be taken as lost.

        A pulled cable closes no socket, so a stream is lost if it is silent and discovery no longer lists it.
        """
        self._checked_at = now
        if not (self.connected and self.stream) or self.silence(now) < self._settings.stalled_seconds:
            return False
        self.silent = True
        return not self.chooser.lists(self.stream)

    def rivals(self) -> list[Stream]:
        """Return the other streams that match the selection while the station's own is open."""
        return self.chooser.rivals(self.stream) if self.stream and self.connected else []

    def rival_warning(self) -> str | None:
        """Return a warning if a second stream matches. That does not end a screening, but the operator should know."""
        if rivals := self.rivals():
            return (
                f"{listing(rivals)} matches too. This screening stays with {self.stream}. Check that it is the right "
                "stream."
            )
        return None

    def info(self) -> StreamInfo | None:
        """Return the open stream as a status describes it, or None if none is open."""
        if self.source and self.stream and self.connected:
            return stream_info(self.source, self.stream.source_id or None, self.stream.host)
        return None
