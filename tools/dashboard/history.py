"""What the dashboard's server remembers, and the events in which it tells its pages.

The server decides which windows count and which points are drawn; a page only appends a `point` or replaces its
`history`. Anybody may publish anything, so every store has a limit.

Of a preview, the pages get the status, the electrodes and the traces, as messages of no screening. So they never have a
preview's verdict, and a preview never takes the place of the sitting that they show.
"""

import json
import math
import time
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

from ...daemon.messages import Message, Prediction, Quality, Result, Signal, SpectralMeasures, Status
from ...daemon.storage.people.corrections import Corrections
from ..results.record import REMEMBERED_SCREENINGS, ModelRecord, ScreeningRecord, StationRecord, WindowEntry

MOST_STATIONS = 64
MOST_MODELS = 8
MOST_VOTES = 48
MOST_POINTS = 1000
MOST_RESULTS = 200
TRACE_SECONDS = 10
VOTE_SECONDS = 8.0  # the time constant of the votes' smoothing

Event = dict[str, Any]
# A window's end in seconds, its own probability (None if it does not count), and the rolling one with its interval.
Point = tuple[float, float | None, float | None, float | None, float | None]


@dataclass(frozen=True)
class Heard:
    """A received message, with what the page needs beside it.

    Args:
        message: The message.
        extra: Further keys for its event.
        at: When it was received, in seconds of `time.monotonic`.
    """

    message: Message
    extra: Event = field(default_factory=dict)
    at: float = field(default_factory=time.monotonic)

    def event(self) -> Event:
        """Return the payload with the further keys, and with its `age` in seconds."""
        return {**json.loads(self.message.payload()), **self.extra, "age": round(time.monotonic() - self.at, 2)}


class ModelHistory:
    """One model's course through a screening. A long one is thinned, so that it keeps its beginning.

    Args:
        record: The model's record, to which `take` adds the predictions. By default it has one of its own.

    Attributes:
        latest: The latest prediction, with the smoothed `votes`.
    """

    def __init__(self, record: ModelRecord | None = None) -> None:
        self.latest: Heard | None = None
        self._record = record
        self._points: list[tuple[WindowEntry, Point]] = []
        self._spacing = 0.0  # the least seconds between points, once they have been thinned
        self._end = 0.0
        self._votes: dict[str, float] = {}
        self._last_voter: WindowEntry | None = None

    @property
    def points(self) -> list[Point]:
        """The points of the chart, the earliest first."""
        return [_as_drawn(entry, point) for entry, point in self._points]

    def take(self, message: Prediction) -> Heard | None:
        """Take in the model's next prediction.

        Args:
            message: The prediction.

        Returns:
            What to tell the open pages: the prediction with its `votes`, and either the `point` to append or, if earlier
            points have changed, the whole `history`. None for a repetition, or for a window that ends out of order.
        """
        record = self._record = self._record or ModelRecord(message.model)
        if not self._end <= message.window.end < 1e9 or not (entry := record.add(message)):
            return None
        self._end = entry.end
        self._smooth_votes(entry, message.base)
        change: Event = {}
        if not self._points or entry.end - self._points[-1][0].end >= self._spacing:
            shares = (message.probability, message.rolling.probability, message.rolling.low, message.rolling.high)
            own, rolling, low, high = (share and round(share, 4) for share in shares)
            self._points.append((entry, (entry.end, own, rolling, low, high)))
            change = {"point": _as_drawn(*self._points[-1])}
        if too_many := len(self._points) > MOST_POINTS:
            self._points, self._spacing = self._points[::2], 2 * entry.end / MOST_POINTS
        if too_many or record.retraction:
            change = {"history": self.points}
        counted = record.latest if isinstance(record.latest, Prediction) else message
        self.latest = Heard(counted, {"votes": list(self._votes.items())})
        return Heard(counted, self.latest.extra | change)

    def revised(self) -> list[Event]:
        """Return the event that corrects the open pages, if the record's verdict has changed with no new prediction."""
        latest = self._record.latest if self._record else None
        if not self.latest or not isinstance(latest, Prediction) or latest == self.latest.message:
            return []
        self.latest = replace(self.latest, message=latest)
        return self.whole()

    def whole(self) -> list[Event]:
        """Return the event that gives a page the latest prediction and every point, if there is a prediction."""
        if not self.latest:
            return []
        return [self.latest.event() | {"history": self.points}]

    def _smooth_votes(self, entry: WindowEntry, base: dict[str, float] | None) -> None:
        """Average the base models' probabilities exponentially. Begin again if their latest window was taken back."""
        if self._last_voter and not self._last_voter.counts:
            self._votes = {}
        if base:
            since = self._last_voter.end if self._last_voter else 0.0
            weight, self._last_voter = 1 - math.exp((since - entry.end) / VOTE_SECONDS), entry
            votes = [(name, vote) for name, vote in base.items() if 0 <= vote <= 1][:MOST_VOTES]
            self._votes = {name: vote * weight + self._votes.get(name, vote) * (1 - weight) for name, vote in votes}


def _as_drawn(entry: WindowEntry, point: Point) -> Point:
    return point if entry.counts else (point[0], None, point[2], point[3], point[4])


@dataclass
class ScreeningHistory:
    """What a page that opens late needs of a station's present screening, or else of its last.

    Args:
        id: The screening's id.
        described: Its last status, which names the subject, the stream and the models.
        latest: Its latest `quality` and `markers` messages, by their type.
        traces: The last seconds of its signal.
        tracks: Each model's course, by the model's name.
    """

    id: str | None = None
    described: Heard | None = None
    latest: dict[str, Heard] = field(default_factory=dict)
    traces: deque[Heard] = field(default_factory=lambda: deque(maxlen=TRACE_SECONDS))
    tracks: dict[str, ModelHistory] = field(default_factory=dict)


@dataclass
class StationHistory:
    """What a page that opens late needs of one station.

    Args:
        status: Its latest status.
        sitting: Its present screening, or else its last.
        past: The ids of the few screenings before that one.

    Attributes:
        record: Decides which screening is the present one.
        traced: The id of the screening or the preview that the traces are of.
    """

    status: Heard | None = None
    sitting: ScreeningHistory = field(default_factory=ScreeningHistory)
    past: deque[str | None] = field(default_factory=lambda: deque(maxlen=REMEMBERED_SCREENINGS))
    record: StationRecord = field(default_factory=lambda: StationRecord(MOST_MODELS), init=False, compare=False)
    traced: str | None = field(default=None, init=False, compare=False)

    def __post_init__(self) -> None:
        self.record.past = self.past

    @property
    def online(self) -> bool:
        """Whether the station has a status, and that is not `offline`."""
        return bool(self.status and isinstance(self.status.message, Status) and self.status.message.state != "offline")


class History:
    """The latest messages of every station, and the latest results.

    Attributes:
        stations: Each station's history, by the station's id.
    """

    def __init__(self) -> None:
        self.stations: dict[str, StationHistory] = {}
        self._results: dict[tuple[str, str], Heard] = {}
        self._corrections = Corrections()

    def take(self, message: Message) -> list[Event]:
        """Take in a message, and return the events for the open pages.

        Args:
            message: The next message from the broker. A repetition gives no event, nor does what there is no room for.
        """
        if message.preview and not isinstance(message, Status | Quality | Signal):
            return []
        if self._corrections.is_erased(message.screening) and not isinstance(message, Status):
            return []
        message = self._corrected(message)  # The broker may have kept it since before a correction.
        events = []
        if message.station not in self.stations:
            if len(self.stations) >= MOST_STATIONS:
                idle = next((name for name, station in self.stations.items() if not station.online), None)
                if idle is None:
                    return []
                events = self.forget(idle)
            self.stations[message.station] = StationHistory()
        station = self.stations[message.station]
        if isinstance(message, Result):
            return events + self._take_result(station, message)
        heard = _take_live(station, message)
        if not heard:
            return events
        tracks = station.sitting.tracks.values() if isinstance(message, Quality) and message.revisions else ()
        return [*events, heard.event(), *(event for track in tracks for event in track.revised())]

    def forget(self, name: str) -> list[Event]:
        """Drop a station, and return the event that tells the pages so.

        Args:
            name: The station's id.
        """
        return [{"type": "forget", "station": name}] if self.stations.pop(name, None) else []

    def correct(self, corrections: Corrections) -> list[Event]:
        """Give what is remembered its present codes, forget who was erased, and return the events for the open pages.

        Args:
            corrections: All that has been corrected or erased. They also apply to messages that have yet to come.
        """
        is_new, self._corrections = corrections != self._corrections, corrections
        if not is_new:
            return [{"type": "changed"}]

        def corrected(heard: Heard) -> Heard:
            return replace(heard, message=self._corrected(heard.message))

        kept = {
            key: heard for key, heard in self._results.items() if not corrections.is_erased(heard.message.screening)
        }
        self._results = {key: corrected(heard) for key, heard in kept.items()}
        for name, station in self.stations.items():
            if corrections.is_erased(station.sitting.id):
                station = self.stations[name] = StationHistory(station.status)
            station.status = station.status and corrected(station.status)
            station.sitting.described = station.sitting.described and corrected(station.sitting.described)
        return [{"type": "reset"}, *self.replay(), {"type": "changed"}]

    def _corrected(self, message: Message) -> Message:
        if isinstance(message, Status):
            return self._corrections.message(message)
        return self._corrections.message(message) if isinstance(message, Result) else message

    def replay(self) -> list[Event]:
        """Return the events that bring a new page up to date."""
        events = [heard.event() for heard in self._results.values()]
        for station in self.stations.values():
            sitting = station.sitting
            kept = (sitting.described, station.status, *sitting.latest.values(), *sitting.traces)
            events += [heard.event() for heard in kept if heard]
            events += [event for track in sitting.tracks.values() for event in track.whole()]
        return events

    def _take_result(self, station: StationHistory, result: Result) -> list[Event]:
        """Results are listed whichever screening they belong to, so one never changes which screening is shown."""
        if (key := (result.station, result.id)) in self._results:
            return []
        record = station.record.screening if result.screening == station.sitting.id else ScreeningRecord()
        record.add(result)
        model, track = record.models.get(result.model.name), station.sitting.tracks.get(result.model.name)
        corrections = track.whole() if track and model and model.retraction else []
        self._results[key] = heard = Heard((model and model.latest) or result, {"info": _info_for(station, result)})
        if len(self._results) > MOST_RESULTS:
            del self._results[next(iter(self._results))]
        return [*corrections, heard.event()]


def _info_for(station: StationHistory, result: Result) -> Event | None:
    """Return the description of a result's model as JSON, if one of the station's statuses has it."""
    for heard in (station.sitting.described, station.status):
        for info in heard.message.models if heard and isinstance(heard.message, Status) else ():
            if (info.name, info.version) == (result.model.name, result.model.version):
                return dict(json.loads(info.model_dump_json()))
    return None


def _with_claims(status: Status) -> Status:
    """Word the accuracy of each model for which an older daemon sent only the figures."""
    if all(info.claim for info in status.models):
        return status
    models = tuple(info.model_copy(update={"claim": info.claim_for(None)}) for info in status.models)
    return status.model_copy(update={"models": models})


def _with_last_sitting(status: Status, before: Heard | None) -> Status:
    """Give a will, which was written when its station connected, the sittings of the status `before` it."""
    if status.state != "offline" or status.sitting or not (before and isinstance(last := before.message, Status)):
        return status
    return status.model_copy(update={"sitting": last.sitting, "previous_sitting": last.previous_sitting})


def _take_live(station: StationHistory, message: Message) -> Heard | None:
    source = message.screening
    if message.preview:
        outside = {"screening": None} | ({"revisions": (), "interpolated": ()} if isinstance(message, Quality) else {})
        message = message.model_copy(update=outside)
    if not (record := station.record.record_for(message)):
        return None
    if record.id != station.sitting.id:
        station.sitting = ScreeningHistory(record.id)
    sitting, heard = station.sitting, Heard(message)
    match message:
        case Status():
            station.status = heard = Heard(_with_claims(_with_last_sitting(message, station.status)))
            if message.screening and message.state != "offline":
                sitting.described = heard
        case Quality() | SpectralMeasures():
            record.add(message)
            sitting.latest[message.type] = heard
        case Signal():
            if source != station.traced:
                station.traced = source
                sitting.traces.clear()
            last = sitting.traces[-1].message if sitting.traces else None
            if isinstance(last, Signal) and message.window.start <= last.window.start:
                return None
            sitting.traces.append(heard)
        case Prediction() if model := record.model_of(message):
            if message.model.name not in sitting.tracks:
                sitting.tracks[message.model.name] = ModelHistory(model)
            return sitting.tracks[message.model.name].take(message)
        case _:
            return None
    return heard
