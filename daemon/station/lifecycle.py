"""When a station's sittings and previews begin and end."""

import logging
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.errors import InputError
from ...models.bundle.load import Bundle
from ..config import StationSettings
from ..messages import Command, Result, Subject
from ..mqtt.commands import Refusal
from ..screening.outcome import ENDINGS, Reason, outcome_of, with_outcome
from ..screening.plan import Plan, plan_of
from ..screening.screening import Screening
from ..sources.streams import Stream
from ..storage.people.codes import tidy
from ..storage.people.reception import Reception
from .markers import SAME_SECONDS, Marker, MarkerQueue, command_of, with_waiting
from .runner import Runner
from .sittings import Sittings
from .tracker import StreamTracker

log = logging.getLogger(__name__)

_IGNORED = (
    "A start or stop marker was stamped outside this sitting, and was ignored. Make sure that the markers and the EEG "
    "both take their time stamps from LSL's clock."
)
_REPEATED = "A start marker was repeated at the beginning of this sitting, and the repeat was ignored."
_OTHER_CODE = (
    "The start marker named another code than the operator had entered, and the marker's code is used. Check who is "
    "being recorded."
)
_REPEAT_SECONDS = 10.0  # Nobody takes another's place so soon, so a further start marker is still the same person's.


class Lifecycle:
    """Decides from commands, markers and the stream when a screening begins and ends. It publishes nothing itself.

    A screening that `start` asked for is a sitting. One that begins by itself is a sitting too, unless the station has
    an operator: then it is a preview, which is published for subscribers but neither stored nor recorded.

    Args:
        settings: The station's settings.
        models: The models for the next screening.
        tracker: Knows the station's stream.
        runner: Runs the screenings.
        sittings: Is told of each sitting's course.
        on_begin: Called when a screening has begun, before it gets any samples.
        reception: Knows the people who have been here before.

    Attributes:
        pending_start: A `start` that is waiting for a stream, or for its marker.
    """

    def __init__(
        self,
        settings: StationSettings,
        models: Sequence[Bundle],
        tracker: StreamTracker,
        runner: Runner,
        sittings: Sittings,
        on_begin: Callable[[], None],
        reception: Reception,
    ) -> None:
        self.models = models
        self.pending_start: Command | None = None
        self._settings, self._tracker, self._runner, self._on_begin = settings, tracker, runner, on_begin
        self._sittings, self._reception = sittings, reception
        self._stopped_on: Stream | None = None
        self._first_stamp: float | None = None  # the earliest of the screening's `start` marker and its samples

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

    def plan_for(self, start: Command | None) -> Plan:
        """Return the condition or the blocks of the sitting that `start` asks for, or of one that begins by itself."""
        return plan_of(start, self._settings.layout.condition, self._settings.blocks)

    def start(self, command: Command, now: float, is_for_nobody: bool = False) -> None:
        """End the running screening, and begin the one that `command` asks for as soon as it is due.

        `is_for_nobody` says that it is a marker which names no person, and which no operator was waiting for.
        """
        self.end("next_start")
        self.pending_start = command = command.model_copy(update={"subject": tidy(command.subject) or command.subject})
        self._sittings.ask(command, is_for_nobody, self.plan_for(command))
        self._stopped_on = self._tracker.trouble = None
        if self._tracker.connected:
            self._tracker.limit_silence(now)
            self.begin_if_due()

    def stop(self, reason: Reason = "stopped") -> None:
        """End the running screening for this reason, and withdraw a `start` that is waiting."""
        self.pending_start = self._tracker.trouble = None
        self._sittings.cancel()
        self._stopped_on = self._tracker.stream
        self.end(reason)

    def end(self, reason: Reason) -> None:
        """End the running screening, if there is one. Every ending passes through here, so none goes unreported."""
        self._first_stamp = None
        self._runner.end(ENDINGS[reason], partial(self._conclude, reason))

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
        """Screen samples until the screening's duration or its last block is over, and judge the electrodes on any others."""
        assert self._tracker.source
        if self.screening and len(stamps):
            stamp = float(stamps[0]) - 1 / self._tracker.source.sfreq
            if self._first_stamp is None or stamp < self._first_stamp:  # An amplifier's clock may begin again.
                self._first_stamp = stamp
        taken = self._runner.feed(data, stamps)
        if self.screening and self.screening.remaining == 0:
            self.stop("complete")
        self._runner.preview(self._tracker.source, data[taken:], stamps[taken:])

    def interrupt(self) -> None:
        """Tell the screening that its signal broke off. If that was just as its last block ended, it is complete."""
        self._runner.interrupt()
        if self.screening and self.screening.signal_path.source.blocks and self.screening.remaining == 0:
            self.stop("complete")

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
            self.stop("stop_marker")  # The marker may have announced the next person.
        elif command.command == "start":
            self._start_at(marker, command, now)
        elif self.screening and not marker.misplaced and marker.stamp + SAME_SECONDS < (self._first_stamp or -math.inf):
            self.screening.warnings.note_loss("marker ignored", _IGNORED)  # It was meant for the person before.
        else:
            self._runner.mark(marker._replace(text="stop"))
            if not self.awaits_marker:
                self.stop("stop_marker")

    def settle(self, waiting: MarkerQueue, command: Command) -> None:
        """Keep the markers that came before a `command`, and are still `waiting` for their samples, from the next sitting.

        The command takes the place of any `start` or `stop` among them, unless it asks to wait for a `start`. The
        others are noted in the screening that is about to end.
        """

        def is_replaced(marker: Marker) -> bool:
            own = command_of(marker.text)
            return own is not None and not (command.at_marker and own.command == "start")

        for marker in waiting.take_all(is_replaced):
            if marker.misplaced and self.screening:
                self.screening.warnings.note_loss("marker ignored", _IGNORED)
        if self.screening:
            for marker in waiting.take_all(lambda marker: command_of(marker.text) is None):
                self._runner.mark(marker)

    def close(self) -> None:
        """End the sitting for a shutdown. One whose `start` is still waiting ends too, so that its person is not lost."""
        self.end("daemon_restarted")
        if waiting := self._sittings.under_way:
            self._sittings.end(outcome_of(waiting, "daemon_restarted", None, ()), ())

    def _start_at(self, marker: Marker, command: Command, now: float) -> None:
        waiting, running = self.pending_start, self.screening
        is_for_nobody = not (waiting or command.subject)
        has_just_begun = running and running.subject.subject and running.signal_path.seconds < _REPEAT_SECONDS
        if running and has_just_begun and is_for_nobody and self._settings.operator:
            running.warnings.note_loss("marker repeated", _REPEATED)
            return
        self.start(with_waiting(command, waiting), now, is_for_nobody)
        if screening := self.screening:
            self._first_stamp = marker.stamp
            self._runner.mark(marker._replace(text="start"))  # A recording must not name the subject.
            if waiting and waiting.subject not in (None, screening.subject.subject):
                screening.warnings.note_loss("marker code", _OTHER_CODE)

    def _begin(self) -> None:
        tracker, start = self._tracker, self.pending_start
        assert tracker.stream
        assert tracker.source
        if tracker.chooser.rivals(tracker.stream):  # They appeared after it was opened, so the choice is made again.
            tracker.connected = False
            return
        is_preview = bool(self._settings.operator) and not start
        source = tracker.source if is_preview else self.plan_for(start).on(tracker.source)
        admission = self._reception.admit(start or Subject(), self.models)
        start = start and start.model_copy(update=dict(admission.subject))
        try:
            screening_id = self._runner.begin(source, tracker.info(), self.models, start, is_preview)
        except InputError as error:
            tracker.refuse(tracker.stream, str(error))
            return
        finally:  # Even a screening that failed while it began gets a result, and that has to be its sitting's.
            if self.screening and not is_preview:
                self.pending_start = None
                self._sittings.begin(self.screening)
                self._reception.enter(self._settings.id, self.screening.id, admission.stated, self.models)
                for warning in admission.warnings:
                    self.screening.warnings.note_loss(warning, warning)
        remark = " It is a preview, which is not stored: a sitting needs `start`." if is_preview else ""
        log.info("%s: screening %s begins on %s.%s", self._settings.id, screening_id, tracker.stream, remark)
        self._on_begin()

    def _conclude(self, reason: Reason, screening: Screening, results: list[Result]) -> list[Result]:
        """Note the end of a screening's sitting, and return its results with the outcome."""
        if screening.preview:
            return results
        if any(result.ended == "error" for result in results):
            reason = "error"
        sitting, losses = self._sittings.present, screening.warnings.losses
        outcome = outcome_of(sitting, reason, screening.usable_seconds, losses, screening.progress.reached)
        results = [with_outcome(result, outcome) for result in results]
        self._sittings.end(outcome, results)
        return results
