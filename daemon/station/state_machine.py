"""A station's state machine: when screenings begin and end. It knows no LSL, no MQTT and no clock but `now`."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.periods import PERIOD_MARKERS, word_of
from ...dsp.channels.source import Header, Source
from ...models.bundle.load import Bundle, modality_of
from ...models.modalities import SignalSpec, signal_kind
from ..config import StationSettings
from ..lsl.discovery import NO_ANSWER, Stream, StreamList
from ..lsl.selection import Chooser, NoStream
from ..messages import Command, Ending, Message, Quality, Reply, Status, StreamInfo, Subject
from ..mqtt.commands import Refusal
from ..screening.screening import Screening, ScreeningSettings, model_info, stream_info
from ..storage.recorder import Archive, Recorder
from .markers import MISPLACED, Marker, MarkerQueue, command_of, texts_of
from .scheduling import StepScheduler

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
        self._screening_settings = screening
        self._publish = publish
        self._archive = archive
        self._scheduler = StepScheduler()
        self._recorder: Recorder | None = None
        self.kind = streamed_kind(models)
        self._chooser = Chooser(settings.stream, self.kind.stream_types)
        self._stream: Stream | None = None  # the open one, or the one that the screening has lost
        self._source: Source | None = None
        self._screening: Screening | None = None
        self._preview: Screening | None = None  # has no model, and only its `quality` is published
        self._next: Command | None = None  # a `start` that waits for a stream, or for its marker
        self._markers = MarkerQueue()
        self._period_markers: dict[str, str] = {}  # the latest of each kind since the last screening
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
        running = self._screening or self._preview
        return running.signal_path.wanted if running else None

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
            self._end("stream_gone")
        self._stream, self._source, self.connected = stream, source, True
        self._heard_at, self._silent, self._preview = now, False, None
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
            self._end("stream_gone")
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
            self._end("error")
        finally:
            self._report()

    def close(self) -> None:
        self._end("shutdown")
        self.connected = False

    def _feed(self, data: NDArray[Any], stamps: NDArray[np.float64]) -> None:
        while len(stamps) and (screening := self._screening):
            # With a duration it gets one step at a time, so that where it ends does not depend on the chunks.
            count = len(stamps) if screening.remaining is None else screening.signal_path.wanted
            self._run(screening, data[:count], stamps[:count], self._emit)
            data, stamps = data[count:], stamps[count:]
            if screening.remaining == 0:
                self._stop()
        if len(stamps) and self._screening_settings.preview and self._source:
            self._preview = self._preview or Screening(self.id, self._source, ())
            self._run(self._preview, data, stamps, self._emit_contact)

    def _run(
        self, screening: Screening, data: NDArray[Any], stamps: NDArray[Any], emit: Callable[[Sequence[Message]], None]
    ) -> None:
        batches, path = screening.feed(data, stamps), screening.signal_path
        with self._scheduler.step(path.is_routine(len(stamps)), path.calibrating):
            emit(next(batches))
        for batch in batches:
            emit(batch)

    def _emit_contact(self, messages: Sequence[Message]) -> None:
        self._emit([each.model_copy(update={"screening": None}) for each in messages if isinstance(each, Quality)])

    def _obey(self, marker: Marker, now: float) -> None:
        command, text = command_of(marker.text), marker.text
        if isinstance(command, Refusal):
            log.error("%s: a marker is not a command that can be obeyed. Check it against docs/markers.md.", self.id)
            return
        if command:
            text = command.command  # a recording does not name its person
            if text == "start":
                waiting = self._next.model_dump(exclude_none=True) if self._next and not command.subject else {}
                self._start(Command(**waiting | command.model_dump(exclude_none=True) | {"at_marker": False}), now)
        if self._screening:
            self._screening.signal_path.mark(marker.stamp, text)
            if marker.misplaced:
                self._screening.warnings.add("marker clock", MISPLACED, standing=True)
            if text == "stop" and command:
                self._stop()
        elif word_of(text) in PERIOD_MARKERS:
            self._period_markers[word_of(text).partition("_")[0]] = text
        elif text == "stop" and self._next and not self._next.at_marker:  # its `start` never had a stream
            self._stop()

    def _start(self, command: Command, now: float) -> None:
        self._end("next_start")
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
        duration = command.duration or self._screening_settings.duration or math.inf
        said += [
            f"{duration:g} s are too few for a verdict of {bundle.name}, which needs {bundle.spec.min_seconds:g} s."
            for bundle in self.models
            if duration < bundle.spec.min_seconds
        ]
        return " ".join(said) or None

    def _stop(self) -> None:
        self._end("stop")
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
        start, settings = self._next, self._screening_settings
        subject = start and Subject(subject=start.subject, label=start.label, age=start.age, sex=start.sex)
        if start and start.duration:
            settings = settings.model_copy(update={"duration": start.duration})
        try:
            self._screening = Screening(
                self.id, self._source, self.models, settings, subject=subject, stream=self._info()
            )
        except InputError as error:
            self._chooser.refuse(self._stream, str(error))
            self.connected = False
            return
        self._next = self._preview = None
        while self._period_markers:
            self._screening.signal_path.mark(-math.inf, self._period_markers.popitem()[1])
        if self._archive:
            self._recorder = Recorder(self._archive, self.id, self._screening.signal_path.source, self._screening)
            self._screening.signal_path.record(self._recorder.write)
            self._screening.on_mark = self._recorder.mark
        log.info("%s: screening %s begins on %s.", self.id, self._screening.id, self._stream)
        self._report()

    def _end(self, ending: Ending) -> None:
        screening, self._screening = self._screening, None
        if screening:
            log.info("%s: screening %s ends (%s).", self.id, screening.id, ending)
            recorder, self._recorder = self._recorder, None
            try:
                self._emit(screening.finish(ending))
            finally:
                if recorder:
                    recorder.close()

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
