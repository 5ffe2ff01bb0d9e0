"""What a station says about itself: its status, and its replies to commands."""

import logging
import math
from collections.abc import Callable, Sequence

from ..config import StationSettings
from ..messages import Command, Message, Reply, Status
from ..mqtt.commands import Refusal
from ..screening.screening import model_info
from ..sources.selection import NoStream
from .lifecycle import Lifecycle
from .tracker import StreamTracker

log = logging.getLogger(__name__)

_LOG_LEVELS = {"error": logging.ERROR, "stalled": logging.WARNING}


class Reporter:
    """Publishes all of a station's messages, and leaves out each status that repeats the one before.

    It reads the tracker and the life cycle, and changes neither.

    Args:
        settings: The station's settings.
        tracker: Knows the station's stream.
        publish: Takes each batch of messages.
        default_duration: The usable seconds after which a screening ends if its `start` gives none.
        recording: Whether the station saves its signal.

    Attributes:
        marker_trouble: Why no markers can arrive, or None if they can.
    """

    def __init__(
        self,
        settings: StationSettings,
        tracker: StreamTracker,
        publish: Callable[[Sequence[Message]], None],
        default_duration: float | None,
        recording: bool,
    ) -> None:
        self.marker_trouble: str | None = None
        self._settings, self._tracker, self._publish = settings, tracker, publish
        self._default_duration, self._recording = default_duration, recording
        self._last_status: Status | None = None

    def emit(self, messages: Sequence[Message]) -> None:
        """Publish messages. A status gets the station's own fields, and is left out if nothing has changed."""
        completed = (self._if_changed(message) if isinstance(message, Status) else message for message in messages)
        if batch := [message for message in completed if message]:
            self._publish(batch)

    def report(self, lifecycle: Lifecycle) -> None:
        """Publish the present status, if it has changed."""
        screening, last = lifecycle.screening, self._last_status
        if not screening:
            self.emit([self._status_between_screenings(lifecycle)])
        elif not self._tracker.flowing:
            cause = self._why_no_signal(lifecycle)
            self.emit([screening.status().model_copy(update={"state": cause.state, "reason": cause.reason})])
        elif not last or last.reason or last.screening != screening.id or self._tracker.rival_warning():
            self.emit([screening.status()])  # In every other case the screening reports its own changes.

    def reply(self, to: Command | Refusal, ok: bool, reason: str | None, screening_id: str | None) -> None:
        """Answer a command."""
        station = self._settings.id
        self.emit([Reply(station=station, screening=screening_id, id=to.id, command=to.command, ok=ok, reason=reason)])

    def about_start(self, command: Command, lifecycle: Lifecycle) -> str | None:
        """Return what the sender of an accepted `start` should know, if anything."""
        remarks = []
        if command.at_marker:
            remarks.append("The screening begins at the marker `start`.")
        elif not lifecycle.screening:
            remarks.append(f"The screening begins when there is a stream. {self._why_no_signal(lifecycle).reason}")
        duration = command.duration or self._default_duration or math.inf
        remarks += [
            f"{duration:g} s are too few for a verdict of {bundle.name}, which needs {bundle.spec.min_seconds:g} s."
            for bundle in lifecycle.models
            if duration < bundle.spec.min_seconds
        ]
        return " ".join(remarks) or None

    def _why_no_signal(self, lifecycle: Lifecycle) -> NoStream:
        tracker = self._tracker
        if not tracker.connected:
            return tracker.why_disconnected(in_screening=bool(lifecycle.screening))
        if self._settings.markers and not lifecycle.screening and not tracker.silent:
            return NoStream("waiting", f"Waiting for the marker `start`. {self.marker_trouble or ''}".strip())
        if lifecycle.stopped:
            return NoStream("waiting", "Stopped. Send `start` for the next screening.")
        return NoStream("stalled", f"The stream {tracker.stream} is open, but sends no samples.")

    def _status_between_screenings(self, lifecycle: Lifecycle) -> Status:
        cause, stream = self._why_no_signal(lifecycle), self._tracker.info()
        source = self._tracker.source if stream else None
        start = lifecycle.pending_start if lifecycle.awaits_marker else None
        return Status(
            station=self._settings.id,
            state=cause.state,
            reason=cause.reason,
            stream=stream,
            models=tuple(model_info(bundle, source) for bundle in lifecycle.models),
            awaits_marker=lifecycle.awaits_marker,
            subject=start.subject if start else None,
        )

    def _if_changed(self, status: Status) -> Status | None:
        """Return the status with the station's own fields, or None if it says what the last one said."""
        status = status.model_copy(
            update={
                "default_duration": self._default_duration,
                "recording": self._recording,
                "follows_markers": bool(self._settings.markers),
                "reason": status.reason or self._tracker.rival_warning(),
            }
        )
        last, self._last_status = self._last_status, status
        if last and last.model_copy(update={"time": status.time}) == status:
            return None
        if not last or (last.state, last.reason) != (status.state, status.reason):
            level = _LOG_LEVELS.get(status.state, logging.INFO)
            log.log(level, "%s: %s. %s", self._settings.id, status.state, status.reason or "")
        return status
