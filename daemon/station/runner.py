"""Running a station's screening with its recording, and between screenings the preview of electrode contact."""

import logging
import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from numpy.typing import NDArray

from ...dsp.channels.periods import PERIOD_MARKERS, word_of
from ...dsp.channels.source import Source
from ...models.bundle.load import Bundle
from ..messages import Command, Ending, Message, Quality, Result, StreamInfo, Subject
from ..screening.screening import Screening, ScreeningSettings
from ..screening.warnings import QualityWarnings
from ..storage.recorder import Archive
from ..storage.recording_queue import RecordingQueue
from ..system.logs import without_values
from .markers import MISPLACED, Marker
from .scheduling import StepScheduler

log = logging.getLogger(__name__)

Emit = Callable[[Sequence[Message]], None]
Conclude = Callable[[Screening, list[Result]], list[Result]]

_MOST_UNPUBLISHED = 1000  # screenings whose results are kept for another attempt


class Runner:
    """Runs one screening at a time. Its station says when each begins and ends.

    Only computation happens inside the turns that stations share. Messages are emitted between turns, and the recording
    is written by another thread.

    Args:
        station: The station's id.
        settings: The settings of every screening.
        archive: Where to save each screening's signal, or None to save nothing.
        emit: Takes each batch of messages.

    Attributes:
        screening: The running screening.
    """

    def __init__(self, station: str, settings: ScreeningSettings, archive: Archive | None, emit: Emit) -> None:
        self.screening: Screening | None = None
        self._station, self._settings, self._emit = station, settings, emit
        self._scheduler = StepScheduler()
        self._recordings = RecordingQueue(archive, station) if archive else None
        self._preview: Screening | None = None  # It has no model, and only its `quality` is published.
        self._period_markers: dict[str, str] = {}  # the latest of each kind since the last screening
        self._unpublished: deque[list[Result]] = deque(maxlen=_MOST_UNPUBLISHED)

    @property
    def wanted(self) -> int | None:
        """How many more samples the screening or the preview needs for its next step. None if neither is running."""
        running = self.screening or self._preview
        return running.signal_path.wanted if running else None

    @property
    def busy(self) -> bool:
        """Whether a screening is running, or a result has yet to be published."""
        return bool(self.screening or self._unpublished)

    @property
    def warnings(self) -> QualityWarnings | None:
        """What the next `quality` tells the operator, in a screening or between two. None if there will be none."""
        running = self.screening or self._preview
        return running.warnings if running else None

    def begin(
        self,
        source: Source,
        stream: StreamInfo | None,
        models: Sequence[Bundle],
        start: Command | None,
        preview: bool = False,
    ) -> str:
        """Begin a screening, and return its id.

        Args:
            source: The signal's channels, units and rate, with the sitting's condition or blocks.
            stream: The same as the status describes it.
            models: The models to run.
            start: The command that asked for the screening, if one did. It may give a subject and a duration.
            preview: Whether it is outside a sitting. Its messages then say so, and its signal is not recorded.

        Raises:
            InputError: If the models cannot read the source.
        """
        subject = start and Subject(subject=start.subject, label=start.label, age=start.age, sex=start.sex)
        settings = self._settings.model_copy(update={"duration": start.duration} if start and start.duration else {})
        self.screening = screening = Screening(
            self._station, source, models, settings, subject=subject, stream=stream, preview=preview
        )
        self._preview = None
        while self._period_markers:
            screening.signal_path.mark(-math.inf, self._period_markers.popitem()[1])
        if self._recordings and not preview:
            self._recordings.begin(screening)
        return screening.id

    def feed(self, data: NDArray[Any], stamps: NDArray[Any]) -> int:
        """Give samples to the running screening, if there is one.

        Args:
            data: The values, of shape (samples, all the source's columns).
            stamps: Their time stamps in seconds, of shape (samples,).

        Returns:
            How many samples it took, which is fewer than all if it reached its duration or the end of its blocks.
        """
        screening, done = self.screening, 0
        while screening and done < len(stamps) and screening.remaining != 0:
            # With an end it gets one step at a time, so that where it ends does not depend on the chunks.
            end = len(stamps) if screening.remaining is None else min(len(stamps), done + screening.signal_path.wanted)
            self._run(screening, data[done:end], stamps[done:end], partial(self._emit_of, screening))
            done = end
        return done

    def preview(self, source: Source, data: NDArray[Any], stamps: NDArray[Any]) -> None:
        """Judge the electrodes on samples that no screening takes, if the settings ask for that."""
        if self._settings.preview and len(stamps):
            if not self._preview:
                self._preview = Screening(self._station, source, (), preview=True)
            self._run(self._preview, data, stamps, self._emit_contact)

    def forget_preview(self) -> None:
        """Start the preview afresh with the next samples, which may come from another stream."""
        self._preview = None

    def mark(self, marker: Marker) -> None:
        """Give a marker to the screening. Between screenings, a period that has begun is remembered for the next."""
        if self.screening:
            self.screening.signal_path.mark(marker.stamp, marker.text)
            if marker.misplaced:
                self.screening.warnings.note_loss("marker clock", MISPLACED)
        elif (word := word_of(marker.text)) in PERIOD_MARKERS:
            kind = word.partition("_")[0]
            self._period_markers[kind] = word

    def interrupt(self) -> None:
        """Tell the running screening, if there is one, that its signal broke off."""
        if self.screening:
            self._emit_of(self.screening, self.screening.interrupt())

    def end(self, ending: Ending, conclude: Conclude = lambda _, results: results) -> None:
        """End the running screening, if there is one: close its recording, and emit its last windows and its results.

        The results are a batch of their own, so that no failure with another message can lose them.

        Args:
            ending: Why it ends.
            conclude: Gets the screening and its results once the recording is closed, and returns those to emit.
        """
        screening, self.screening = self.screening, None
        if not screening:
            return
        log.info("%s: screening %s ends (%s).", self._station, screening.id, ending)
        results: list[Result] = []
        try:
            last = _marked(screening, screening.finish(ending))
            results = [message for message in last if isinstance(message, Result)]
            self._emit([message for message in last if not isinstance(message, Result)])
        finally:
            if self._recordings:
                self._recordings.end()
            results = conclude(screening, results)
            if results and (error := self._offer(results)):
                log.error(
                    "%s: the result of screening %s could not be published, and is kept for another attempt.\n%s",
                    self._station, screening.id, without_values(error),
                )  # fmt: skip

    def retry_results(self) -> None:
        """Emit the results again on which `emit` has raised."""
        for _ in range(len(self._unpublished)):
            self._offer(self._unpublished.popleft())

    def close(self) -> None:
        """End the running screening for a shutdown, and wait for the recordings to reach the disk."""
        try:
            self.end("shutdown")
        finally:
            self.retry_results()
            if self._recordings:
                self._recordings.drain()

    def _offer(self, results: list[Result]) -> Exception | None:
        """Emit one screening's results. If that fails, keep them and return the error."""
        try:
            self._emit(results)
        except Exception as error:  # noqa: BLE001 (no failure may lose a result)
            self._unpublished.append(results)
            return error
        return None

    def _run(self, screening: Screening, data: NDArray[Any], stamps: NDArray[Any], emit: Emit) -> None:
        """Compute each batch of messages in its turn, and emit it after the turn, since `emit` may block."""
        path = screening.signal_path
        batches = screening.feed(data, stamps, predictions_first=True, compute=self._scheduler.compute)
        routine = path.is_routine(len(stamps))
        with self._scheduler.step(routine, path.calibrating):
            predictions = next(batches)
        emit(predictions)
        with self._scheduler.rest_of_step(routine):
            batch = next(batches, None)
        while batch is not None:
            emit(batch)
            with nullcontext() if routine else self._scheduler.backlog(path.calibrating):
                batch = next(batches, None)

    def _emit_of(self, screening: Screening, messages: Sequence[Message]) -> None:
        self._emit(_marked(screening, messages))

    def _emit_contact(self, messages: Sequence[Message]) -> None:
        unscreened = {"screening": None, "preview": True, "interpolated": (), "repaired": None, "paused": None}
        self._emit([each.model_copy(update=unscreened) for each in messages if isinstance(each, Quality)])


def _marked(screening: Screening, messages: Sequence[Message]) -> Sequence[Message]:
    """Return a screening's messages, each marked as a preview's if the screening is one."""
    return [message.model_copy(update={"preview": True}) for message in messages] if screening.preview else messages
