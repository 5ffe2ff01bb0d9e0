"""When a station's screenings begin and end."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.errors import InputError
from ...models.bundle.load import Bundle
from ..config import StationSettings
from ..messages import Command
from ..mqtt.commands import Refusal
from ..screening.screening import Screening
from ..sources.streams import Stream
from .markers import Marker, command_of, with_waiting
from .runner import Runner
from .tracker import StreamTracker

log = logging.getLogger(__name__)


class Lifecycle:
    """Decides from commands, markers and the stream when a screening begins and ends. It publishes nothing itself.

    Args:
        settings: The station's settings.
        models: The models for the next screening.
        tracker: Knows the station's stream.
        runner: Runs the screenings.
        on_begin: Called when a screening has begun, before it gets any samples.

    Attributes:
        pending_start: A `start` that is waiting for a stream, or for its marker.
    """

    def __init__(
        self,
        settings: StationSettings,
        models: Sequence[Bundle],
        tracker: StreamTracker,
        runner: Runner,
        on_begin: Callable[[], None],
    ) -> None:
        self.models = models
        self.pending_start: Command | None = None
        self._settings, self._tracker, self._runner, self._on_begin = settings, tracker, runner, on_begin
        self._stopped_on: Stream | None = None

    @property
    def screening(self) -> Screening | None:
        """The running screening."""
        return self._runner.screening

    @property
    def stopped(self) -> bool:
        """Whether a screening was stopped on the present stream, so that only `start` begins the next."""
        return self._tracker.stream == self._stopped_on

    @property
    def awaits_marker(self) -> bool:
        """Whether a `start` has been given that takes effect at the next marker `start`."""
        return bool(self.pending_start and self.pending_start.at_marker)

    def start(self, command: Command, now: float) -> None:
        """End the running screening, and begin the one that `command` asks for as soon as it is due."""
        self._runner.end("next_start")
        self.pending_start = command
        self._stopped_on = self._tracker.trouble = None
        if self._tracker.connected:
            self._tracker.limit_silence(now)
            self.begin_if_due()

    def stop(self) -> None:
        """End the running screening, and withdraw a `start` that is waiting."""
        self.pending_start = self._tracker.trouble = None
        self._stopped_on = self._tracker.stream
        self._runner.end("stop")

    def begin_if_due(self) -> None:
        """Begin a screening on the open stream if a `start` is waiting for it.

        Without a `start`, one begins by itself unless the station follows markers or was stopped on this stream.
        """
        if self.screening:
            return
        begins_by_itself = not (self._settings.markers or self.stopped)
        if not self.awaits_marker and (self.pending_start or begins_by_itself):
            self._begin()

    def feed(self, data: NDArray[Any], stamps: NDArray[np.float64]) -> None:
        """Screen samples until the screening's duration is reached, and give any others to the preview."""
        assert self._tracker.source
        taken = self._runner.feed(data, stamps)
        if self.screening and self.screening.remaining == 0:
            self.stop()
        self._runner.preview(self._tracker.source, data[taken:], stamps[taken:])

    def obey(self, marker: Marker, now: float) -> None:
        """Act on a marker that the samples have reached. A `start` or `stop` is noted in the screening that it bounds."""
        command = command_of(marker.text)
        if command is None:
            self._runner.mark(marker)
        elif isinstance(command, Refusal):
            log.error(
                "%s: a marker's JSON is not a valid command, so nobody is screened. Check its fields.",
                self._settings.id,
            )
            self.stop()  # The marker may have announced the next person.
        else:
            if command.command == "start":
                self.start(with_waiting(command, self.pending_start), now)
            self._runner.mark(marker._replace(text=command.command))  # A recording must not name the subject.
            if command.command == "stop" and not self.awaits_marker:
                self.stop()

    def _begin(self) -> None:
        tracker = self._tracker
        assert tracker.stream
        assert tracker.source
        if tracker.chooser.rivals(tracker.stream):  # They appeared after it was opened, so the choice is made again.
            tracker.connected = False
            return
        try:
            screening_id = self._runner.begin(tracker.source, tracker.info(), self.models, self.pending_start)
        except InputError as error:
            tracker.refuse(tracker.stream, str(error))
            return
        self.pending_start = None
        log.info("%s: screening %s begins on %s.", self._settings.id, screening_id, tracker.stream)
        self._on_begin()
