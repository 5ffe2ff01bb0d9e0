"""What a station says about itself: its status, and its replies to commands."""

import logging
import math
from collections.abc import Callable, Sequence

from ...dsp.channels.conditions import condition_in_words, stated_conditions
from ...dsp.channels.source import Source
from ...models.bundle.load import Bundle
from ..config import StationSettings
from ..messages import STOPPED, Command, Message, ModelInfo, Reply, Status
from ..mqtt.commands import Refusal
from ..screening.descriptions import model_info
from ..screening.plan import Plan
from ..screening.screening import ScreeningSettings
from ..sources.selection import NoStream
from .lifecycle import Lifecycle
from .sittings import Sittings
from .tracker import StreamTracker

log = logging.getLogger(__name__)

_LOG_LEVELS = {"error": logging.ERROR, "stalled": logging.WARNING}
_COUNTDOWN_SECONDS = 5.0  # `ends_in` makes a new status only each time that it has fallen by this much.


class Reporter:
    """Publishes all of a station's messages, and leaves out each status that repeats the one before.

    It reads the tracker, the sittings and the life cycle, and changes none of them.

    Args:
        settings: The station's settings.
        tracker: Knows the station's stream.
        sittings: Knows the present sitting, and how the last one ended.
        publish: Takes each batch of messages.
        screening: The settings of every screening.
        recording: Whether the station saves its signal.

    Attributes:
        marker_trouble: Why no markers can arrive, or None if they can.
    """

    def __init__(
        self,
        settings: StationSettings,
        tracker: StreamTracker,
        sittings: Sittings,
        publish: Callable[[Sequence[Message]], None],
        screening: ScreeningSettings,
        recording: bool,
    ) -> None:
        self.marker_trouble: str | None = None
        self._settings, self._tracker, self._publish = settings, tracker, publish
        self._sittings, self._screening, self._recording = sittings, screening, recording
        self._last_status: Status | None = None
        self._described_for: tuple[Source | None, Sequence[Bundle] | None, Plan] = None, None, Plan()
        self._described: tuple[ModelInfo, ...] = ()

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
            ends_in = None if screening.preview else round(self._tracker.seconds_left, 1)
            stalled = {"state": cause.state, "reason": cause.reason, "ends_in": ends_in}
            self.emit([screening.status().model_copy(update=stalled)])
        elif (
            not last
            or last.reason
            or last.screening != screening.id
            or last.sitting is not self._sittings.present
            or last.previous_sitting is not self._sittings.previous
            or self._tracker.rival_warning()
        ):
            self.emit([screening.status()])  # In every other case the screening reports its own changes.

    def offline(self) -> Status:
        """Return the status of a station that has shut down, which still says how its last sitting ended."""
        return Status(
            station=self._settings.id,
            state="offline",
            reason=STOPPED,
            operator=bool(self._settings.operator),
            sitting=self._sittings.present,
            previous_sitting=self._sittings.previous,
        )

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
        plan = lifecycle.plan_for(command)
        if plan.blocks and command.duration:
            remarks.append(
                f"The duration is not used: the sitting ends with its blocks, after {plan.blocks[-1].end:g} s."
            )
        stated = None if self._settings.layout.condition else self._default_condition
        if stated and any(plan) and stated not in stated_conditions(*plan):
            remarks.append(f"The stream itself states {condition_in_words(stated)}, which is overridden.")
        duration = math.inf if plan.blocks else command.duration or self._screening.duration or math.inf
        remarks += [
            f"{duration:g} s are too few for a verdict of {bundle.name}, which needs {bundle.spec.min_seconds:g} s."
            for bundle in lifecycle.models
            if duration < bundle.spec.min_seconds
        ]
        models = lifecycle.screening.status().models if lifecycle.screening else self._models(lifecycle)
        for info, bundle in zip(models, lifecycle.models, strict=True):
            if cause := info.no_verdict or plan.why_no_verdict(bundle):  # The plan is known before any stream is.
                remarks.append(f"{info.name} will give no verdict. {cause}")
        return " ".join(remarks) or None

    @property
    def _default_condition(self) -> str | None:
        """The condition that the station's settings state, or else its open stream."""
        source = self._tracker.source if self._tracker.connected else None
        return source.condition if source else self._settings.layout.condition

    def _models(self, lifecycle: Lifecycle) -> tuple[ModelInfo, ...]:
        """Describe the models on the open stream. That runs the guards, so it is redone only if something has changed."""
        source = self._tracker.source if self._tracker.connected else None
        plan, before = lifecycle.plan_for(lifecycle.pending_start), self._described_for
        if before[0] is not source or before[1] is not lifecycle.models or before[2] != plan:
            planned, allowed = source and plan.on(source), self._screening.allow_unfamiliar
            self._described = tuple(model_info(bundle, planned, allowed) for bundle in lifecycle.models)
            self._described_for = source, lifecycle.models, plan
        return self._described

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
        cause = self._why_no_signal(lifecycle)
        start = lifecycle.pending_start if lifecycle.awaits_marker else None
        return Status(
            station=self._settings.id,
            state=cause.state,
            reason=cause.reason,
            stream=self._tracker.info(),
            models=self._models(lifecycle),
            awaits_marker=lifecycle.awaits_marker,
            subject=start.subject if start else None,
        )

    def _if_changed(self, status: Status) -> Status | None:
        """Return the status with the station's own fields, or None if it says what the last one said."""
        last = self._last_status
        status = status.model_copy(
            update={
                "operator": bool(self._settings.operator),
                "sitting": self._sittings.present,
                "previous_sitting": self._sittings.previous,
                "default_duration": self._screening.duration,
                "default_condition": None if self._settings.blocks else self._default_condition,
                "default_blocks": self._settings.blocks,
                "recording": self._recording,
                "follows_markers": bool(self._settings.markers),
                "reason": status.reason or self._tracker.rival_warning(),
            }
        )
        if last and _says_the_same(last, status):
            return None
        self._last_status = status
        if not last or (last.state, last.reason) != (status.state, status.reason):
            level = _LOG_LEVELS.get(status.state, logging.INFO)
            log.log(level, "%s: %s.%s", self._settings.id, status.state, f" {status.reason}" if status.reason else "")
        return status


def _says_the_same(last: Status, status: Status) -> bool:
    """Return whether a status differs from the last only in its time, and by a few seconds of the countdown."""
    ignored: dict[str, object] = {"time": status.time}
    if (
        last.ends_in is not None
        and status.ends_in is not None
        and 0 <= last.ends_in - status.ends_in < _COUNTDOWN_SECONDS
    ):
        ignored["ends_in"] = status.ends_in
    return last.model_copy(update=ignored) == status
