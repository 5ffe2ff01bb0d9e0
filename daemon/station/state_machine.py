"""A station's state machine: when screenings begin and end. It knows no LSL, no MQTT and no clock but `now`."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.source import Header, Source
from ...models.bundle.load import Bundle, modality_of
from ...models.modalities import SignalSpec, signal_kind
from ..config import StationSettings
from ..lsl.discovery import NO_ANSWER, Stream, StreamList
from ..lsl.selection import Chooser, NoStream
from ..messages import Command, Message, Reply, Status, StreamInfo
from ..mqtt.commands import Refusal
from ..screening.screening import Screening, ScreeningSettings, model_info, stream_info
from ..storage.recorder import Archive
from .markers import Marker, MarkerQueue, command_of, texts_of, with_waiting
from .runner import Runner

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0
FAULT_SECONDS = 5.0


def streamed_kind(models: Sequence[Bundle]) -> type[SignalSpec]:
    """The signal that a station with these models reads."""
    kind = signal_kind(modality_of(models))
    if not kind.stream_types:
        raise InputError(
            f"The model {models[0].name} reads {kind.title}, which comes in files and not as a stream. "
            "Use `eegscreen screen FILE`, or `eegscreen report FILE`."
        )
    return kind


class Station:
    """Told what happens, it publishes what follows. One thread makes all the calls; `now` is monotonic seconds.

    Its driver opens the stream that `choice` names, and keeps it open for as long as `connected` holds.
    """

    def __init__(
        self,
        settings: StationSettings,
        models: Sequence[Bundle],
        screening: ScreeningSettings,
        publish: Callable[[Sequence[Message]], None],
        archive: Archive | None = None,
    ) -> None:
        self.id = settings.id
        self.models = models  # read when a screening begins
        self.connected = False
        self.settings = settings
        self._default_duration = screening.duration
        self._publish = publish
        self._runner = Runner(self.id, screening, archive, self._emit)
        self.kind = streamed_kind(models)
        self._chooser = Chooser(settings.stream, self.kind.stream_types)
        self._stream: Stream | None = None  # the open one, or the one that the screening has lost
        self._source: Source | None = None
        self._next: Command | None = None  # a `start` that waits for a stream, or for its marker
        self._markers = MarkerQueue()
        self._marker_trouble: str | None = None
        self._stopped: Stream | None = None  # on this stream only `start` begins a screening
        self._heard_at = 0.0
        self._silent = False
        self._retry_at = 0.0
        self._trouble: NoStream | None = None
        self._unanswered: Command | None = None
        self._status: Status | None = None
        self._abilities: dict[str, object] = {
            "default_duration": screening.duration, "recording": bool(archive), "follows_markers": bool(settings.markers),
        }  # fmt: skip

    @property
    def wanted(self) -> int | None:
        """How many more samples the screening needs before it has something to say."""
        return self._runner.wanted

    @property
    def _screening(self) -> Screening | None:
        return self._runner.screening

    @property
    def idle(self) -> bool:
        """Nothing changes with time alone: only a listing or a command can move it."""
        return not (self.connected or self._screening or self._trouble or self._markers)

    def on_streams(self, seen: StreamList) -> None:
        """Discovery has found these streams."""
        self._chooser.see(seen)

    def choice(self, now: float) -> Stream | None:
        """The stream to open now, if there is one."""
        if self.connected or now < self._retry_at:
            return None
        self._trouble = None
        chosen = self._choose()
        return chosen if isinstance(chosen, Stream) else None

    def attach(self, stream: Stream, header: Header, now: float) -> None:
        """The chosen stream has been opened. If it cannot be used, `connected` stays false and the status says why."""
        try:
            source = self.kind.describe(header, self.settings.layout)
        except InputError as error:
            self._chooser.refuse(stream, str(error))
            return
        if source != self._source:
            self._runner.end("stream_gone")
        self._stream, self._source, self.connected = stream, source, True
        self._heard_at, self._silent = now, False
        self._runner.forget_preview()
        self._begin_if_due()

    def unreachable(self, stream: Stream, now: float) -> None:
        """The chosen stream could not be opened. It has just closed, or a firewall lets only discovery through."""
        self._retry_at = now + RETRY_SECONDS
        no_stream = NoStream("waiting", f"{stream} {NO_ANSWER}")
        self._trouble = self._chooser.absence(self._stream) if self._screening else no_stream

    def receive(self, data: NDArray[Any], stamps: NDArray[np.float64], now: float, backlog: int = 0) -> None:
        """Screen (samples, all the stream's columns) with their LSL time stamps. `backlog` more are waiting."""
        assert self._stream
        assert self._source
        self._heard_at, self._silent = now, False
        self._chooser.note_alive(self._stream)
        self._begin_if_due()
        done = 0
        for count, marker in self._markers.among(stamps, self._source.sfreq, backlog) if len(stamps) else ():
            self._feed(data[done:count], stamps[done:count])
            self._obey(marker, now)
            done = count
        if self._screening and self._marker_trouble and not self._markers:
            self._screening.warnings.add("marker stream", self._marker_trouble)
        self._feed(data[done:], stamps[done:])

    def on_marker(self, stamp: float, text: str, now: float) -> None:
        """A marker has come, stamped in the signal's clock. It takes effect when the samples reach it."""
        for each in texts_of(text, self.settings.marker_codes):
            self._markers.add(Marker(stamp, each, now))

    def on_marker_stream(self, trouble: str | None) -> None:
        """Why no markers can arrive, or None if they can."""
        self._marker_trouble = trouble

    def fall_behind(self, dropped: int) -> None:
        """So many samples were thrown away unread. The time stamps show the gap."""
        if self._screening and self._source:
            self._screening.warnings.note_dropped(dropped / self._source.sfreq)

    def note_backlog(self, samples: int) -> None:
        if self._screening and self._source:
            self._screening.warnings.backlog_seconds = samples / self._source.sfreq

    def replace_models(self, models: Sequence[Bundle]) -> None:
        """For the next screening. They may suit a stream that the old ones did not."""
        self.models = models
        self._chooser.forgive()

    def on_stream_lost(self, now: float) -> None:
        """The open stream broke off."""
        self.connected = False
        self._retry_at = now + RETRY_SECONDS
        if self._screening:
            self._emit(self._screening.interrupt())
        self._trouble = self._chooser.absence(self._stream if self._screening else None)

    def tick(self, now: float) -> None:
        """Act on the time that has passed, and publish the status if it has changed."""
        silence = now - self._heard_at - (1 / self._source.sfreq if self._source else 0.0)  # since a sample was due
        if self.connected and self._stream and silence >= self.settings.stalled_seconds:
            self._silent = True
            if not self._chooser.lists(self._stream):  # a pulled cable closes no socket
                self.on_stream_lost(now)
        if self._silent or not self.connected:
            for marker in self._markers.since(now - self.settings.stalled_seconds):
                self._obey(marker, now)
        if self._screening and silence >= self.settings.gone_seconds:
            self._runner.end("stream_gone")
            self._trouble = None
        self._report()

    def on_command(self, command: Command | Refusal, now: float) -> None:
        """Carry out a `start` or a `stop`, and reply."""
        if isinstance(command, Refusal):
            return self._reply(command, ok=False, reason=command.reason)
        if command.command == "start" and command.at_marker and not self.settings.markers:
            reason = "This station follows no marker stream. Leave at_marker out, or run the daemon with --markers."
            return self._reply(command, ok=False, reason=reason)
        self._unanswered = command
        if command.command == "start":
            self._start(command, now)
            self._reply(command, ok=True, reason=self._about_start(command))
        elif self._screening or self._next:
            ended = self._screening.id if self._screening else None
            self._stop()
            self._reply(command, ok=True, screening=ended)
        else:
            self._reply(command, ok=False, reason="No screening is running.")
        return self._report()

    def fail(self, error: BaseException, now: float) -> None:
        """Something unforeseen went wrong. Give up the screening and the stream, and try afresh in a while."""
        reason = f"The station failed ({type(error).__name__}); the daemon's log has the details. It starts again."
        self.connected = False
        self._retry_at = now + FAULT_SECONDS
        self._trouble = NoStream("error", reason)
        if self._unanswered:
            self._reply(self._unanswered, ok=False, reason=reason)
        try:
            self._runner.end("error")
        finally:
            self._report()

    def close(self) -> None:
        self._runner.end("shutdown")
        self.connected = False

    def _feed(self, data: NDArray[Any], stamps: NDArray[np.float64]) -> None:
        assert self._source
        taken = self._runner.feed(data, stamps)
        if self._screening and self._screening.remaining == 0:
            self._stop()
        self._runner.preview(self._source, data[taken:], stamps[taken:])

    def _obey(self, marker: Marker, now: float) -> None:
        command = command_of(marker.text)
        if isinstance(command, Refusal):
            log.error("%s: a marker's JSON is not a valid command, so nobody is screened. Check its fields.", self.id)
            self._stop()  # it may have announced the next person
            return
        if command and command.command == "start":
            self._start(with_waiting(command, self._next), now)
        self._runner.mark(marker._replace(text=command.command) if command else marker)  # a recording names nobody
        if command and command.command == "stop" and not (self._next and self._next.at_marker):
            self._stop()

    def _start(self, command: Command, now: float) -> None:
        self._runner.end("next_start")
        self._next = command
        self._stopped = self._trouble = None
        if self.connected:
            self._heard_at = max(self._heard_at, now - self.settings.stalled_seconds)
            self._begin_if_due()

    def _about_start(self, command: Command) -> str | None:
        """What the sender of a `start` that was obeyed should know."""
        said = []
        if command.at_marker:
            said.append("The screening begins at the marker `start`.")
        elif not self._screening:
            said.append(f"The screening begins when there is a stream. {self._no_stream().reason}")
        duration = command.duration or self._default_duration or math.inf
        said += [
            f"{duration:g} s are too few for a verdict of {bundle.name}, which needs {bundle.spec.min_seconds:g} s."
            for bundle in self.models
            if duration < bundle.spec.min_seconds
        ]
        return " ".join(said) or None

    def _stop(self) -> None:
        self._runner.end("stop")
        self._next = self._trouble = None
        self._stopped = self._stream

    def _begin_if_due(self) -> None:
        """On `start`; or with the stream itself, unless it was stopped or markers say when."""
        unasked = not self.settings.markers and self._stream != self._stopped
        if not self._screening and (not self._next.at_marker if self._next else unasked):
            self._begin()

    def _begin(self) -> None:
        assert self._stream
        assert self._source
        if self._chooser.rivals(self._stream):  # they came since it was opened; the choice is made again
            self.connected = False
            return
        try:
            name = self._runner.begin(self._source, self._info(), self.models, self._next)
        except InputError as error:
            self._chooser.refuse(self._stream, str(error))
            self.connected = False
            return
        self._next = None
        log.info("%s: screening %s begins on %s.", self.id, name, self._stream)
        self._report()

    def _choose(self) -> Stream | NoStream:
        return self._chooser.choose(lost=self._stream if self._screening else None)

    def _no_stream(self) -> NoStream:
        """Why no signal is being screened."""
        if not self.connected:
            chosen = self._trouble or self._choose()
            if isinstance(chosen, NoStream):
                return chosen
            return self._chooser.absence(self._stream if self._screening else None)
        if self.settings.markers and not self._screening and not self._silent:
            return NoStream("waiting", f"Waiting for the marker `start`. {self._marker_trouble or ''}".strip())
        if self._stream == self._stopped:
            return NoStream("waiting", "Stopped. Send `start` for the next screening.")
        return NoStream("stalled", f"The stream {self._stream} is open, but sends no samples.")

    def _info(self) -> StreamInfo | None:
        if self._source and self._stream and (self.connected or self._screening):
            return stream_info(self._source, self._stream.source_id or None, self._stream.host)
        return None

    def _report(self) -> None:
        if self._screening and self.connected and not self._silent:
            last = self._status
            if not last or last.reason or last.screening != self._screening.id or self._rival_warning():
                self._emit([self._screening.status()])  # otherwise the screening reports its own changes
            return
        no_stream = self._no_stream()
        if self._screening:
            status = self._screening.status().model_copy(update={"state": no_stream.state, "reason": no_stream.reason})
        else:
            models = tuple(model_info(bundle, self._source if self._info() else None) for bundle in self.models)
            status = Status(
                station=self.id,
                state=no_stream.state,
                reason=no_stream.reason,
                stream=self._info(),
                models=models,
            )
            if self._next and self._next.at_marker:
                status = status.model_copy(update={"awaits_marker": True, "subject": self._next.subject})
        self._emit([status])

    def _reply(
        self, to: Command | Refusal, *, ok: bool, reason: str | None = None, screening: str | None = None
    ) -> None:
        self._unanswered = None
        screening = screening or (self._screening.id if self._screening else None)
        self._emit([Reply(station=self.id, screening=screening, id=to.id, command=to.command, ok=ok, reason=reason)])

    def _emit(self, messages: Sequence[Message]) -> None:
        news = [self._news(message) if isinstance(message, Status) else message for message in messages]
        if any(news):
            self._publish([message for message in news if message])

    def _rival_warning(self) -> str | None:
        """A second match that comes during a screening does not end it, but the operator should know."""
        if self._stream and self.connected and (rivals := self._chooser.rivals(self._stream)):
            return f"{listing(rivals)} matches too. This screening stays with {self._stream}: is that the right one?"
        return None

    def _news(self, status: Status) -> Status | None:
        """The status to publish, or None if it says what the last one said."""
        status = status.model_copy(update=self._abilities | {"reason": status.reason or self._rival_warning()})
        last, self._status = self._status, status
        if last and last.model_copy(update={"time": status.time}) == status:
            return None
        if not last or (last.state, last.reason) != (status.state, status.reason):
            level = {"error": logging.ERROR, "stalled": logging.WARNING}.get(status.state, logging.INFO)
            log.log(level, "%s: %s. %s", self.id, status.state, status.reason or "")
        return status
