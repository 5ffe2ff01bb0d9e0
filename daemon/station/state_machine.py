"""A station's state machine. It has no source, no broker and no clock: its driver tells it what happens, and when.

`Station` passes each event on to the parts that it concerns:

- `tracker.StreamTracker` knows which stream the station has.
- `lifecycle.Lifecycle` decides when a screening begins and ends.
- `sittings.Sittings` remembers the present sitting, and how the last one ended.
- `runner.Runner` runs the screening and its recording.
- `reporter.Reporter` decides what status is published.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.errors import InputError
from ...dsp.channels.conditions import check_has_conditions, not_for
from ...dsp.channels.source import Header
from ...models.bundle.load import Bundle, modality_of
from ...models.modalities import SignalSpec, signal_kind
from ..config import StationSettings
from ..messages import Command, Message, Sitting, Status, Subject
from ..mqtt.commands import Refusal
from ..screening.screening import ScreeningSettings
from ..sources.ownership import Ownership
from ..sources.selection import NoStream
from ..sources.streams import NO_ANSWER, Stream, StreamList
from ..storage.people.corrections import Corrections
from ..storage.people.reception import Reception
from ..storage.recorder import Archive
from .lifecycle import Lifecycle
from .markers import Marker, MarkerQueue, texts_of
from .reporter import Reporter
from .runner import Runner
from .sittings import Sittings
from .tracker import StreamTracker

RETRY_SECONDS = 1.0  # before a stream that was lost, or did not answer, is opened again
FAULT_SECONDS = 5.0  # before a station that failed opens a stream again

_NO_MARKER_STREAM = "This station follows no marker stream. Leave at_marker out, or run the daemon with --markers."
_ANOTHER_SITTING = (
    "Nothing was done, because a sitting has begun or ended meanwhile. Check what the station is doing now, and send "
    "the command again if you still need it."
)
_MARKERS_MISSED = "No markers could arrive for a part of the sitting, so some may be missing."


def streamed_kind(models: Sequence[Bundle], settings: StationSettings | None = None) -> type[SignalSpec]:
    """Return the kind of signal that a station with these models reads.

    Raises:
        InputError: If that signal comes only in files, or is not EEG although the station's `settings` state a condition.
    """
    kind = signal_kind(modality_of(models))
    if not kind.stream_types:
        raise InputError(
            f"The model {models[0].name} reads {kind.title}, which comes in files and not as a stream. "
            "Use `eegscreen screen FILE`, or `eegscreen report FILE`."
        )
    check_has_conditions(modality_of(models), settings and (settings.layout.condition or settings.blocks))
    return kind


class Station:
    """One amplifier's place in the daemon. It is told what happens, and publishes what follows.

    One thread makes all the calls. That driver opens the stream that `choice` names, and keeps it open for as long as
    `connected` is true. If any call raises, the driver calls `fail`.

    Args:
        settings: The station's table of the configuration.
        models: The models to run. With none, it publishes only quality and spectral measures.
        screening: The settings of every screening.
        publish: Takes each batch of messages. If it raises on a batch of results, it is given that batch again.
        archive: Where to save each screening's signal, or None to save nothing.
        storage_trouble: Returns what is wrong with the storage of messages, if anything, for a warning in `quality`.
        ownership: Says which streams are other stations'. By default none is.
        reception: Knows the people who have been here before. By default nobody is known.

    Attributes:
        id: The station's name in topics.
        kind: The kind of signal that its models read.
    """

    def __init__(
        self,
        settings: StationSettings,
        models: Sequence[Bundle],
        screening: ScreeningSettings,
        publish: Callable[[Sequence[Message]], None],
        archive: Archive | None = None,
        storage_trouble: Callable[[], str | None] = lambda: None,
        ownership: Ownership | None = None,
        reception: Reception | None = None,
    ) -> None:
        self.id = settings.id
        self.settings = settings
        self.kind = streamed_kind(models, settings)
        if settings.operator:  # An operator has to see the electrodes between sittings.
            screening = screening.model_copy(update={"preview": True})
        self._tracker = StreamTracker(settings, self.kind.stream_types, ownership or Ownership())
        self._sittings = Sittings(screening.duration)
        self._reporter = Reporter(settings, self._tracker, self._sittings, publish, screening, recording=bool(archive))
        self._runner = Runner(self.id, screening, archive, self._reporter.emit)
        self._reception = reception or Reception()
        self._lifecycle = Lifecycle(
            settings, models, self._tracker, self._runner, self._sittings, self._report, self._reception
        )
        self._markers = MarkerQueue()
        self._archive, self._storage_trouble = archive, storage_trouble
        self._unanswered: Command | None = None

    @property
    def models(self) -> Sequence[Bundle]:
        """The models that the next screening gets."""
        return self._lifecycle.models

    @models.setter
    def models(self, models: Sequence[Bundle]) -> None:
        self._lifecycle.models = models

    @property
    def connected(self) -> bool:
        """Whether the station has a stream, which its driver has to keep open."""
        return self._tracker.connected

    @connected.setter
    def connected(self, connected: bool) -> None:
        self._tracker.connected = connected

    @property
    def marker_trouble(self) -> str | None:
        """Why no markers can arrive, or None if they can."""
        return self._reporter.marker_trouble

    @property
    def wanted(self) -> int | None:
        """How many more samples the screening or the preview needs for its next step. None if neither is running."""
        return self._runner.wanted

    @property
    def idle(self) -> bool:
        """Whether `tick` has nothing to do until another event comes."""
        return not (self.connected or self._runner.busy or self._tracker.trouble or self._markers)

    def restore(self, sittings: Sequence[Sitting]) -> None:
        """Go on showing how the last sittings ended. Call this before any event.

        Args:
            sittings: The ended sittings that an earlier daemon left, the latest last.
        """
        self._sittings.restore(sittings)

    def correct(self, corrections: Corrections) -> None:
        """Publish a status whose ended sittings have their present codes, and that names nobody who has been erased.

        Args:
            corrections: All that has been corrected or erased in the state folder.
        """
        self._sittings.correct(corrections)
        self._report()

    def offline_status(self) -> Status:
        """Return the status to publish after `close`."""
        return self._reporter.offline()

    def on_streams(self, seen: StreamList) -> None:
        """Take note of the streams that can be opened.

        Args:
            seen: The whole list, which replaces the previous one.
        """
        self._tracker.chooser.see(seen)

    def choice(self, now: float) -> Stream | None:
        """Return the stream to open now, if there is one. Call `attach` or `unreachable` with the outcome.

        Args:
            now: The monotonic time in seconds.
        """
        return self._tracker.choice(now, self._in_screening)

    def attach(self, stream: Stream, header: Header, now: float) -> None:
        """Take a stream that has been opened. If it cannot be used, `connected` stays false and the status says why.

        Args:
            stream: What `choice` returned.
            header: What the stream says about its channels.
            now: The monotonic time in seconds.
        """
        try:
            source = self.kind.describe(header, self.settings.layout)
        except InputError as error:
            self._tracker.chooser.refuse(stream, str(error))
            return
        if source != self._tracker.source:
            self._lifecycle.end("stream_lost")
        self._tracker.attach(stream, source, now)
        self._runner.forget_preview()
        self._lifecycle.begin_if_due()

    def unreachable(self, stream: Stream, now: float, advice: str | None = None) -> None:
        """Note that the chosen stream could not be opened. It may have just closed, or be behind a firewall.

        Args:
            stream: What `choice` returned.
            now: The monotonic time in seconds.
            advice: What the status says after the stream's name. The default names the ports to open for LSL.
        """
        if self._in_screening:
            trouble = self._tracker.absence(in_screening=True)
        else:
            trouble = NoStream("waiting", f"{stream} {advice or NO_ANSWER}")
        self._tracker.disconnect(trouble, now + RETRY_SECONDS)

    def receive(self, data: NDArray[Any], stamps: NDArray[np.float64], now: float, backlog: int = 0) -> None:
        """Screen a chunk of the open stream, and act on each marker at its place in the chunk.

        Args:
            data: The values in the stream's unit, of shape (samples, all the stream's columns).
            stamps: Their time stamps in seconds of the stream's clock, of shape (samples,).
            now: The monotonic time in seconds.
            backlog: How many newer samples are waiting to be pulled.
        """
        assert self._tracker.source
        self._tracker.note_samples(now)
        self._lifecycle.begin_if_due()
        done = 0
        if len(stamps):
            for count, marker in self._markers.among(stamps, self._tracker.source.sfreq, backlog):
                self._lifecycle.feed(data[done:count], stamps[done:count])
                self._lifecycle.obey(marker, now)
                done = count
        if (screening := self._runner.screening) and self.marker_trouble and not self._markers:
            screening.warnings.add("marker stream", self.marker_trouble)
            screening.warnings.note_loss("markers missed", _MARKERS_MISSED)
        if warnings := self._runner.warnings:
            if storage_trouble := self._storage_trouble():
                warnings.add("storage", storage_trouble)
            if self._archive and (manifest_trouble := self._archive.manifest.trouble):
                warnings.add("manifest", manifest_trouble)
        self._lifecycle.feed(data[done:], stamps[done:])

    def on_marker(self, stamp: float, text: str, now: float) -> None:
        """Take an event marker. It has its effect when the samples reach it.

        Args:
            stamp: Its time in seconds of the signal's clock.
            text: Its text, which may be one of the station's `marker_codes`.
            now: The monotonic time in seconds.
        """
        for each in texts_of(text, self.settings.marker_codes):
            if not self._markers.add(Marker(stamp, each, now)):
                self.drop_markers(1)

    def drop_markers(self, dropped: int) -> None:
        """Warn that event markers were thrown away, because they came too fast.

        Args:
            dropped: How many markers that was.
        """
        if self._runner.screening:
            self._runner.screening.warnings.note_dropped_markers(dropped)

    def on_marker_stream(self, trouble: str | None) -> None:
        """Take note of a change in the marker stream.

        Args:
            trouble: Why no markers can arrive, or None if they can.
        """
        self._reporter.marker_trouble = trouble

    def fall_behind(self, dropped: int) -> None:
        """Warn that samples were thrown away unread. The next time stamps show the gap.

        Args:
            dropped: How many samples that was.
        """
        if self._runner.screening and self._tracker.source:
            self._runner.screening.warnings.note_dropped(dropped / self._tracker.source.sfreq)

    def note_backlog(self, samples: int) -> None:
        """Set the backlog that `quality` reports.

        Args:
            samples: How many samples are waiting to be pulled.
        """
        if self._runner.screening and self._tracker.source:
            self._runner.screening.warnings.backlog_seconds = samples / self._tracker.source.sfreq

    def replace_models(self, models: Sequence[Bundle]) -> None:
        """Change the models, and try the refused streams again, since the new models may suit them.

        Args:
            models: The models for the next screening. A running one keeps its own.
        """
        self.models = models
        self._tracker.chooser.forgive()

    def on_stream_lost(self, now: float) -> None:
        """Note that the open stream broke off. The screening waits `gone_seconds` for it to return.

        Args:
            now: The monotonic time in seconds.
        """
        self._tracker.disconnect(self._tracker.absence(self._in_screening), now + RETRY_SECONDS)
        self._lifecycle.interrupt()

    def tick(self, now: float) -> None:
        """Act on the time that has passed, and publish the status if it has changed.

        Args:
            now: The monotonic time in seconds. While a stream is open, give the time at which it was last pulled.
        """
        self._runner.retry_results()
        if self._tracker.check_silence(now):
            self.on_stream_lost(now)
        is_gone = self._tracker.silence(now) >= self.settings.gone_seconds
        if not self._tracker.flowing:
            for marker in self._markers.since(now - self.settings.stalled_seconds):
                self._lifecycle.obey(marker, now)
        if self._in_screening and is_gone:
            self._lifecycle.end("stream_lost")
            self._tracker.trouble = None
        if not self._in_screening:
            self._tracker.release()
        self._report()

    def on_command(self, command: Command | Refusal, now: float) -> None:
        """Carry out a `start` or a `stop`, and reply.

        Args:
            command: The command, or the refusal of a message that was not one.
            now: The monotonic time in seconds.
        """
        if isinstance(command, Refusal):
            self._reply(command, ok=False, reason=command.reason)
            return
        admission = self._reception.admit(command if command.command == "start" else Subject(), self.models)
        if objection := self._objection_to(command) or admission.objection:
            self._reply(command, ok=False, reason=objection)
            return
        self._unanswered = command
        self._lifecycle.settle(self._markers, command)
        if command.command == "start":
            self._lifecycle.start(command, now)
            remarks = self._reporter.about_start(command, self._lifecycle), *admission.remarks
            self._reply(command, ok=True, reason=" ".join(filter(None, remarks)) or None)
        else:
            ended = self._screening_id
            self._lifecycle.stop()
            self._reply(command, ok=True, screening_id=ended)
        self._report()

    def fail(self, error: BaseException, now: float) -> None:
        """End the screening with its result after an unforeseen error, give up the stream, and start again later.

        Args:
            error: What another call raised. Only its type is published.
            now: The monotonic time in seconds.
        """
        reason = f"The station failed ({type(error).__name__}) and is starting again. The daemon's log has the details."
        self._tracker.disconnect(NoStream("error", reason), now + FAULT_SECONDS)
        with ExitStack() as afterwards:  # These run in reverse order, each even if the one before it raises.
            afterwards.callback(self._report)
            afterwards.callback(self._lifecycle.end, "error")
            if self._unanswered:
                self._reply(self._unanswered, ok=False, reason=reason)

    def close(self) -> None:
        """End the screening with its result, and wait for the recordings to reach the disk."""
        with ExitStack() as afterwards:
            afterwards.callback(self._tracker.release)
            afterwards.callback(self._runner.close)
            self._tracker.connected = False
            self._lifecycle.close()

    @property
    def _in_screening(self) -> bool:
        return self._runner.screening is not None

    @property
    def _screening_id(self) -> str | None:
        return self._runner.screening.id if self._runner.screening else None

    def _objection_to(self, command: Command) -> str | None:
        """Return why a command is refused, or None if it is to be carried out."""
        under_way = self._sittings.under_way
        if command.expected_sitting not in (None, under_way.id if under_way else ""):
            return _ANOTHER_SITTING
        if command.command == "start":
            if not_eeg := not_for(modality_of(self.models), command.condition or command.blocks):
                return not_eeg
            return _NO_MARKER_STREAM if command.at_marker and not self.settings.markers else None
        return None if self._in_screening or self._lifecycle.pending_start else "No screening is running."

    def _report(self) -> None:
        if self._runner.screening:
            self._sittings.note_losses(self._runner.screening.warnings.losses)
        self._reporter.report(self._lifecycle)

    def _reply(
        self, to: Command | Refusal, *, ok: bool, reason: str | None = None, screening_id: str | None = None
    ) -> None:
        self._unanswered = None
        self._reporter.reply(to, ok, reason, screening_id or self._screening_id)
