"""The record of a screening: which of its windows count, and each model's latest verdict.

Every output reads from a record, whether the messages come from the broker, from a file or from the database. No other
code in `tools` interprets a `retracted` span. A record's memory does not grow with the length of the screening. An
output that shows single windows keeps their ledger entries, and asks each entry whether it still counts.
"""

import math
from collections import deque
from typing import NamedTuple

from ...daemon.messages import (
    Message,
    ModelInfo,
    ModelMessage,
    ModelName,
    Prediction,
    Quality,
    Result,
    Revision,
    Rolling,
    SpectralMeasures,
    Status,
    StreamInfo,
)
from ...dsp.windowing.ledger import Entry, WindowLedger, retractable

# A viewer may not know a model's hop, so the ledger keeps enough windows for the shortest that a recipe allows.
KEPT_WINDOWS = retractable(hop=0.125)
REMEMBERED_SCREENINGS = 16

_ROUNDING_SECONDS = 1e-3
_MOST_REASONS, _LONGEST_REASON = 32, 64  # anybody may publish anything


class Reported(NamedTuple):
    """What the scorer reported with a window.

    Args:
        seq: The number of the window's prediction.
        usable_seconds: The seconds of signal that counted at that moment, this window included.
        usable_windows: The number of windows that counted at that moment. None in messages of older releases.
    """

    seq: int
    usable_seconds: float
    usable_windows: int | None


class Retraction(NamedTuple):
    """The windows that one message took back.

    Args:
        seqs: No window whose prediction has its `seq` in this range counts any more.
        windows: How many of them had counted until then.
    """

    seqs: range
    windows: int


WindowEntry = Entry[Reported]


class ModelRecord:
    """One model's windows and verdict in one screening.

    Args:
        model: The model's name and version.
        info: Its description from a status, if one has been seen.

    Attributes:
        ledger: The windows that have been received, and which of them count.
        result: The model's result, once the screening has ended.
        retraction: What the latest message took back, or None if it took nothing back.
    """

    def __init__(self, model: ModelName, info: ModelInfo | None = None) -> None:
        self.model, self.info = model, info
        self.ledger: WindowLedger[Reported] = WindowLedger(KEPT_WINDOWS)
        self.result: Result | None = None
        self.retraction: Retraction | None = None
        self._prediction: Prediction | None = None
        self._next_seq = 0

    @property
    def latest(self) -> Prediction | Result | None:
        """The message that holds the verdict: the result if there is one, and otherwise the latest prediction.

        Its `rolling.usable_windows` is the scorer's own count, so it is right even if messages were missed. Older
        releases sent no count. It is then filled in from the ledger, provided that the ledger has every window.
        """
        message = self.result or self._prediction
        if message is None or message.rolling.usable_windows is not None:
            return message
        totals, seconds = self.ledger.totals, message.rolling.usable_seconds
        has_every_window = self.ledger.windows == self._next_seq or seconds == 0
        if not has_every_window or not math.isclose(totals.seconds, seconds, abs_tol=_ROUNDING_SECONDS):
            return message
        rolling = message.rolling.model_copy(update={"usable_windows": totals.windows})
        return message.model_copy(update={"rolling": rolling})

    @property
    def rolling(self) -> Rolling | None:
        """The latest verdict, or None if the model has sent none."""
        return latest.rolling if (latest := self.latest) else None

    def add(self, prediction: Prediction) -> WindowEntry | None:
        """Enter a window, after taking back the earlier ones that have left the evidence.

        Args:
            prediction: The model's next prediction.

        Returns:
            The window's entry, or None if this prediction or a later one was received before.
        """
        self.retraction = None
        missed = prediction.seq - self._next_seq
        if missed < 0:
            return None
        if prediction.retracted:
            self._take_back(prediction.retracted.start)
        if missed:
            self._reconcile(prediction, missed)
        self._prediction, self._next_seq = prediction, prediction.seq + 1
        window, rolling = prediction.window, prediction.rolling
        reported = Reported(prediction.seq, rolling.usable_seconds, rolling.usable_windows)
        entry = self.ledger.record(window.start, window.end, self._reason_of(prediction), reported)
        if self.result:  # the result overtook this prediction, and may have taken its window back
            self._apply(self.result)
        return entry

    def revise(self, revision: Revision) -> None:
        """Take back windows between two predictions, and give the latest prediction the evidence that is left.

        Args:
            revision: From a `quality` message. It is ignored if a later prediction or the result has been received.
        """
        self.retraction = None
        if self._prediction and not self.result and revision.next_seq >= self._next_seq:
            self._take_back(revision.retracted.start)
            self._prediction = self._prediction.model_copy(update={"rolling": revision.rolling})

    def finish(self, result: Result) -> None:
        """Enter the final verdict, and take back the windows that left the evidence after the last prediction.

        Args:
            result: The model's result.
        """
        self.result, self.retraction = result, None
        self._apply(result)

    def _apply(self, result: Result) -> None:
        if result.retracted:
            self._take_back(result.retracted.start)
        self._reconcile(result, missed=0)

    def _reason_of(self, prediction: Prediction) -> str | None:
        if prediction.usable:
            return None
        reason, known = (prediction.reason or "artefact")[:_LONGEST_REASON], self.ledger.reasons
        return reason if reason in known or len(known) < _MOST_REASONS else "other"

    def _take_back(self, since: float) -> None:
        counted = self.ledger.totals.windows
        self.ledger.take_back(since)
        if lost := counted - self.ledger.totals.windows:
            first = last.value.seq + 1 if (last := self.ledger.latest) else 0
            lost += self.retraction.windows if self.retraction else 0
            self.retraction = Retraction(range(first, self._next_seq), lost)

    def _reconcile(self, message: Prediction | Result, missed: int) -> None:
        """Take back the windows for which the scorer's totals leave no room.

        This finds a retraction whose span never arrived: its prediction was lost, or it came after the last prediction
        of an older release, whose results have no span. `missed` predictions were lost just before `message`.
        """
        latest = self.ledger.latest
        if latest is None or _may_count(latest, message):
            return
        self._take_back(min((each.end for each in self.ledger.recent if not _may_count(each, message)), default=0.0))
        latest, count = self.ledger.latest, message.rolling.usable_windows
        # If the lost predictions and this one can account for the whole count, the screening may have begun again.
        began_again = count is not None and count <= missed + (isinstance(message, Prediction) and message.usable)
        if latest and (began_again or not _may_count(latest, message)):
            self._take_back(0.0)


def _may_count(entry: WindowEntry, message: Prediction | Result) -> bool:
    """Return whether a later message's totals are large enough to include this window and all before it."""
    then, now = entry.value, message.rolling
    own_window = message.window if isinstance(message, Prediction) and message.usable else None
    if then.usable_windows is not None and now.usable_windows is not None:
        return then.usable_windows + (own_window is not None) <= now.usable_windows
    own_seconds = own_window.end - max(own_window.start, entry.end) if own_window else 0.0
    return then.usable_seconds + own_seconds <= now.usable_seconds + _ROUNDING_SECONDS


class ScreeningRecord:
    """All that one screening's messages have said so far.

    Args:
        screening: The screening's id, if it is known.
        most_models: Messages about further models than this are ignored. With None there is no limit.

    Attributes:
        id: The screening's id.
        models: Each model's record, by the model's name.
        stream: The source of the signal, once a status has described it.
        subject: The person's code, if one was given.
        simulated: Whether the signal came from the simulator.
        last_quality: The latest `quality` message.
        last_measures: The latest spectral measures. Their z-scores cover the whole screening.
    """

    def __init__(self, screening: str | None = None, most_models: int | None = None) -> None:
        self.id = screening
        self.models: dict[str, ModelRecord] = {}
        self.stream: StreamInfo | None = None
        self.subject: str | None = None
        self.simulated = False
        self.last_quality: Quality | None = None
        self.last_measures: SpectralMeasures | None = None
        self._most_models = math.inf if most_models is None else most_models

    def add(self, message: Message) -> WindowEntry | None:
        """Take in the screening's next message.

        Args:
            message: A message of any type.

        Returns:
            The window's entry if the message is a new prediction, and otherwise None.
        """
        match message:
            case Prediction() if model := self.model_of(message):
                return model.add(message)
            case Result() if model := self.model_of(message):
                model.finish(message)
                self.subject = message.subject or self.subject
            case Status():
                if self.id in (None, message.screening):  # a status between screenings may name the next person
                    self.stream, self.subject = message.stream or self.stream, message.subject or self.subject
                self.simulated |= bool(message.stream and message.stream.simulated)
                for info in message.models:
                    self.describe(info)
            case Quality():
                self.last_quality = message
                for revision in message.revisions:
                    if model := self.models.get(revision.model.name):
                        model.revise(revision)
            case SpectralMeasures():
                self.last_measures = message
        return None

    def describe(self, info: ModelInfo) -> None:
        """Note a model's description, unless it has one already.

        Args:
            info: The description, as a status gives it.
        """
        if model := self._model(info):
            model.info = model.info or info

    def model_of(self, message: ModelMessage) -> ModelRecord | None:
        """Return the record of the model that a message is about, or None if there is no room for another model.

        Args:
            message: A prediction or a result of this screening.
        """
        self.simulated |= message.simulated
        return self._model(message.model)

    def _model(self, model: ModelName) -> ModelRecord | None:
        if model.name not in self.models and len(self.models) < self._most_models:
            self.models[model.name] = self._new_model(model)
        return self.models.get(model.name)

    def _new_model(self, model: ModelName) -> ModelRecord:
        return ModelRecord(model)


class StationRecord:
    """Decides which screening a live viewer shows for a station, so that nothing of one person appears under the next.

    Args:
        most_models: The limit for each `ScreeningRecord`.

    Attributes:
        status: The station's latest status.
        screening: The record of its present screening, or else of its last.
        past: The ids of the few screenings before that one.
    """

    def __init__(self, most_models: int | None = None) -> None:
        self.status: Status | None = None
        self.screening = ScreeningRecord(None, most_models)
        self.past: deque[str | None] = deque(maxlen=REMEMBERED_SCREENINGS)
        self._most_models = most_models

    def record_for(self, message: Message) -> ScreeningRecord | None:
        """Return the record that a message belongs in. A message of a new screening begins a new record.

        Args:
            message: The station's next message. It is not added to the record.

        Returns:
            `screening`, or None if the message belongs to an earlier screening, as it may after an outage.
        """
        if isinstance(message, Status):
            self.status = message
        if message.screening not in (None, self.screening.id):
            if self._is_late(message):
                return None
            self.past.append(self.screening.id)
            self.screening = ScreeningRecord(message.screening, self._most_models)
        return self.screening

    def _is_late(self, message: Message) -> bool:
        """Return whether a message of another screening than the present one is of an earlier screening."""
        if isinstance(message, Status):
            return False
        another_is_running = self.status is not None and self.status.screening is not None
        return message.screening in self.past or (isinstance(message, Result) and another_is_running)
