"""What `watch` knows about each station, from the messages that it has received."""

from collections import deque
from dataclasses import dataclass, field

from ...daemon.messages import Message, Prediction, Quality, Result, SpectralMeasures, Status
from ..results.record import ModelRecord, StationRecord, WindowEntry

HISTORY = 240  # windows; more than a terminal is wide


@dataclass
class ModelView:
    """One model's latest verdict, and its recent windows.

    Args:
        latest: The model's result, or until there is one, its latest prediction.
        history: The probability of each recent window, the earliest first. It is None if the window does not count.

    Attributes:
        retracted: How many windows the model's latest message took back.
    """

    latest: Prediction | Result
    history: deque[float | None] = field(default_factory=lambda: deque(maxlen=HISTORY))
    retracted: int = field(default=0, init=False)
    _entries: deque[WindowEntry] = field(default_factory=lambda: deque(maxlen=HISTORY), init=False, repr=False)

    def _update(self, record: ModelRecord, entry: WindowEntry | None, probability: float | None) -> None:
        """Follow the model's record after a message. `entry` and `probability` are its window's, if it had a new one."""
        self.latest = record.latest or self.latest
        if entry:
            self._entries.append(entry)
            self.history.append(probability)
        self.retracted = record.retraction.windows if record.retraction else 0
        for place, each in enumerate(self._entries if self.retracted else ()):
            if not each.counts:
                self.history[place] = None


@dataclass
class StationView:
    """A station's status, and its present screening or else its last.

    Args:
        screening: The screening's id.
        status: The station's latest status.
        quality: Its latest `quality` message.
        markers: Its latest spectral measures.
        models: Each model that has sent a verdict, by name.
        simulated: Whether the signal comes from the simulator.
    """

    screening: str | None = None
    status: Status | None = None
    quality: Quality | None = None
    markers: SpectralMeasures | None = None
    models: dict[str, ModelView] = field(default_factory=dict)
    simulated: bool = False


class WatchState:
    """The view of each station, which follows the station's record.

    Attributes:
        stations: Each station's view, by the station's id.
    """

    def __init__(self) -> None:
        self.stations: dict[str, StationView] = {}
        self._records: dict[str, StationRecord] = {}

    def take(self, message: Message) -> StationView:
        """Take in a message, and return its station's view. A message of an earlier screening changes nothing.

        Args:
            message: The next message from the broker.
        """
        if message.station not in self.stations:
            self.stations[message.station], self._records[message.station] = StationView(), StationRecord()
        view, station = self.stations[message.station], self._records[message.station]
        if not (record := station.record_for(message)):
            return view
        if record.id != view.screening:
            view = self.stations[message.station] = StationView(record.id)
        entry = record.add(message)
        view.status, view.simulated = station.status, record.simulated
        view.quality, view.markers = record.last_quality, record.last_measures
        if isinstance(message, Prediction | Result):
            if message.model.name not in view.models:
                view.models[message.model.name] = ModelView(message)
            probability = message.probability if isinstance(message, Prediction) else None
            view.models[message.model.name]._update(record.models[message.model.name], entry, probability)
        for revision in message.revisions if isinstance(message, Quality) else ():
            if shown := view.models.get(revision.model.name):
                shown._update(record.models[revision.model.name], None, None)
        return view
