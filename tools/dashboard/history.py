"""What a page that opens late has missed. Anybody may publish anything, so every store has a limit."""

import json
import math
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ...daemon.messages import Message, Prediction, Quality, Result, Signal, SpectralMeasures, Status

MOST_STATIONS = 64
MOST_MODELS = 8
MOST_VOTES = 48
MOST_POINTS = 1000
MOST_RESULTS = 200
TRACE_SECONDS = 10
VOTE_SECONDS = 8.0  # the time constant of the votes' smoothing

Event = dict[str, Any]
Point = tuple[float, float | None, float | None, float | None, float | None]  # time, window, rolling, low, high


@dataclass(frozen=True)
class Heard:
    """A message, with what the page needs beside it."""

    message: Message
    extra: Event = field(default_factory=dict)
    at: float = field(default_factory=time.monotonic)

    def event(self) -> Event:
        return {**json.loads(self.message.payload()), **self.extra, "age": round(time.monotonic() - self.at, 2)}


class ModelHistory:
    """One model's course through a screening. A long one is thinned, so that it keeps its beginning."""

    def __init__(self) -> None:
        self.latest: Heard | None = None
        self.points: list[Point] = []
        self._votes: dict[str, float] = {}
        self._seq, self._end, self._voted, self._spacing = -1, 0.0, 0.0, 0.0

    def take(self, message: Prediction) -> Heard | None:
        end, rolling = message.window.end, message.rolling
        if message.seq <= self._seq or not self._end <= end < 1e9:
            return None
        self._seq, self._end = message.seq, end
        if message.base:
            weight, self._voted = 1 - math.exp((self._voted - end) / VOTE_SECONDS), end
            votes = [(name, vote) for name, vote in message.base.items() if 0 <= vote <= 1][:MOST_VOTES]
            self._votes = {name: vote * weight + self._votes.get(name, vote) * (1 - weight) for name, vote in votes}
        if span := message.retracted:
            self.points = [(p[0], None, p[2], p[3], p[4]) if span.start <= p[0] <= span.end else p for p in self.points]
        if not self.points or end - self.points[-1][0] >= self._spacing:
            shares = (message.probability, rolling.probability, rolling.low, rolling.high)
            window, rolled, low, high = (share and round(share, 4) for share in shares)
            self.points.append((end, window, rolled, low, high))
        if len(self.points) > MOST_POINTS:
            self.points, self._spacing = self.points[::2], 2 * end / MOST_POINTS
        self.latest = Heard(message, {"votes": list(self._votes.items())})
        return self.latest


@dataclass
class ScreeningHistory:
    """A station's present or else its last screening."""

    id: str | None = None
    described: Heard | None = None  # its last status, which names the subject, the stream and the models
    latest: dict[str, Heard] = field(default_factory=dict)
    traces: deque[Heard] = field(default_factory=lambda: deque(maxlen=TRACE_SECONDS))
    tracks: dict[str, ModelHistory] = field(default_factory=dict)


@dataclass
class StationHistory:
    """One station's status, its present screening, and the ids of its last few."""

    status: Heard | None = None
    sitting: ScreeningHistory = field(default_factory=ScreeningHistory)
    past: deque[str | None] = field(default_factory=lambda: deque(maxlen=16))

    @property
    def online(self) -> bool:
        return bool(self.status and isinstance(self.status.message, Status) and self.status.message.state != "offline")


class History:
    """The latest of every station, and the latest results."""

    def __init__(self) -> None:
        self.stations: dict[str, StationHistory] = {}
        self._results: dict[tuple[str, str], Heard] = {}

    def take(self, message: Message) -> list[Event]:
        """The events for the open pages: none for a repetition, or for what there is no room for."""
        events = []
        if message.station not in self.stations and len(self.stations) >= MOST_STATIONS:
            idle = next((name for name, station in self.stations.items() if not station.online), None)
            if idle is None:
                return []
            events = self.forget(idle)
        station = self.stations.setdefault(message.station, StationHistory())
        heard = self._result(station, message) if isinstance(message, Result) else _live(station, message)
        return [*events, heard.event()] if heard else events

    def forget(self, name: str) -> list[Event]:
        return [{"type": "forget", "station": name}] if self.stations.pop(name, None) else []

    def replay(self) -> list[Event]:
        """The events that bring a new page up to date."""
        events = [heard.event() for heard in self._results.values()]
        for station in self.stations.values():
            sitting = station.sitting
            kept = (sitting.described, station.status, *sitting.latest.values(), *sitting.traces)
            events += [heard.event() for heard in kept if heard]
            events += [t.latest.event() | {"history": list(t.points)} for t in sitting.tracks.values() if t.latest]
        return events

    def _result(self, station: StationHistory, message: Result) -> Heard | None:
        if (key := (message.station, message.id)) in self._results:
            return None
        statuses = [heard.message for heard in (station.sitting.described, station.status) if heard]
        models = (model for status in statuses if isinstance(status, Status) for model in status.models)
        info = next((m for m in models if (m.name, m.version) == (message.model.name, message.model.version)), None)
        self._results[key] = heard = Heard(message, {"info": info and json.loads(info.model_dump_json())})
        if len(self._results) > MOST_RESULTS:
            del self._results[next(iter(self._results))]
        return heard


def _live(station: StationHistory, message: Message) -> Heard | None:
    if message.screening not in (None, station.sitting.id):  # nothing of one person is shown under the next
        if message.screening in station.past and not isinstance(message, Status):
            return None  # sent again after a break
        station.past.append(station.sitting.id)
        station.sitting = ScreeningHistory(message.screening)
    sitting, heard = station.sitting, Heard(message)
    match message:
        case Status():
            station.status = heard
            if message.screening and message.state != "offline":
                sitting.described = heard
        case Quality() | SpectralMeasures():
            sitting.latest[message.type] = heard
        case Signal():
            last = sitting.traces[-1].message if sitting.traces else None
            if isinstance(last, Signal) and message.window.start <= last.window.start:
                return None
            sitting.traces.append(heard)
        case Prediction() if message.model.name in sitting.tracks or len(sitting.tracks) < MOST_MODELS:
            return sitting.tracks.setdefault(message.model.name, ModelHistory()).take(message)
        case _:
            return None
    return heard
