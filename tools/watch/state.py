from collections import deque
from dataclasses import dataclass, field

from ...daemon.messages import Message, Prediction, Quality, Result, SpectralMeasures, Status

HISTORY = 240  # windows; more than a terminal is wide


@dataclass
class ModelView:
    """One model's latest message, and its recent probabilities."""

    latest: Prediction | Result
    history: deque[float | None] = field(default_factory=lambda: deque(maxlen=HISTORY))


@dataclass
class StationView:
    """A station's status, and its present or else its last screening."""

    screening: str | None = None
    status: Status | None = None
    quality: Quality | None = None
    markers: SpectralMeasures | None = None
    models: dict[str, ModelView] = field(default_factory=dict)
    simulated: bool = False


class WatchState:
    """What a viewer knows about each station, from the messages it has seen."""

    def __init__(self) -> None:
        self.stations: dict[str, StationView] = {}

    def take(self, message: Message) -> StationView:
        view = self.stations.setdefault(message.station, StationView())
        if message.screening not in (None, view.screening):  # nothing of one person is shown under the next
            view = self.stations[message.station] = StationView(message.screening, view.status)
        match message:
            case Status():
                view.status = message
                view.simulated |= bool(message.stream and message.stream.simulated)
            case Quality():
                view.quality = message
            case SpectralMeasures():
                view.markers = message
            case Prediction() | Result():
                model = view.models.setdefault(message.model.name, ModelView(message))
                model.latest = message
                view.simulated |= message.simulated
                if isinstance(message, Prediction):
                    model.history.append(message.probability)
        return view
