"""What a report needs of a screening's messages, whether they come from a file or from the database."""

import heapq
from collections import Counter, defaultdict
from dataclasses import dataclass
from statistics import median

from ...daemon.messages import (
    Markers,
    Message,
    ModelInfo,
    ModelName,
    Prediction,
    Quality,
    Result,
    Rolling,
    Status,
    StreamInfo,
)
from .bounded import Bins, Spread

_POINTS = 600
_MOST_GAPS, _MOST_WARNINGS = 200, 8
_GAP_SECONDS = 0.25


@dataclass(frozen=True, slots=True)
class Point:
    time: float
    probability: float | None  # of the window alone
    rolling: Rolling


class Track:
    """One model's course through the screening."""

    def __init__(self, model: ModelName, info: ModelInfo | None = None) -> None:
        self.model, self.info = model, info
        self.result: Result | None = None
        self.unusable = Bins(1, 0.5)
        self.reasons: Counter[str] = Counter()
        self.windows = 0
        self._points: Spread[Point] = Spread(_POINTS)
        self._last: Point | None = None
        self._votes: defaultdict[str, float] = defaultdict(float)
        self._voted: Counter[str] = Counter()

    def add(self, prediction: Prediction) -> None:
        self.windows += 1
        self._last = point = Point(prediction.window.end, prediction.probability, prediction.rolling)
        self._points.offer(lambda: point)
        self.unusable.add(prediction.window.start, prediction.window.end, not prediction.usable)
        if not prediction.usable:
            self.reasons[prediction.reason or "artefact"] += 1
        for view, vote in (prediction.base or {}).items():
            self._votes[view] += vote
            self._voted[view] += 1

    @property
    def rolling(self) -> Rolling | None:
        return self.result.rolling if self.result else self._last.rolling if self._last else None

    @property
    def decided(self) -> bool:
        return self.rolling is not None and self.rolling.decision in ("positive", "negative", "inconclusive")

    @property
    def points(self) -> list[Point]:
        return [*self._points.items()[:-1], self._last] if self._last else []

    @property
    def votes(self) -> dict[str, float]:
        """Each base model's mean probability."""
        return {view: total / self._voted[view] for view, total in self._votes.items()}


class Digest:
    def __init__(self) -> None:
        self.first: Message | None = None
        self.stream: StreamInfo | None = None
        self.subject: str | None = None
        self.trouble: str | None = None  # why calibration had not succeeded by the end
        self.simulated = False
        self.tracks: dict[str, Track] = {}
        self.seconds = 0.0
        self.states: dict[str, Counter[str]] = {}  # the seconds that each channel spent in each state
        self.bad: Bins | None = None  # the share of time that each of those channels was not good
        self.last_quality: Quality | None = None
        self.warnings: dict[str, None] = {}
        self.gap_count, self.gap_seconds = 0, 0.0
        self._gaps: list[tuple[float, float]] = []  # the longest, as (length, start)
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._counts: Counter[str] = Counter()
        self._markers: dict[bool, Spread[Markers]] = {False: Spread(_POINTS), True: Spread(_POINTS)}

    def add(self, message: Message) -> None:
        self.first = self.first or message
        if isinstance(message, Status):
            self.stream, self.subject = message.stream or self.stream, message.subject or self.subject
            self.simulated |= bool(message.stream and message.stream.simulated)
            self.trouble = message.reason if message.state == "calibrating" else None
            for info in message.models:
                self.tracks.setdefault(info.name, Track(info, info))
        elif isinstance(message, Prediction):
            self._track(message).add(message)
            self.seconds = max(self.seconds, message.window.end)
        elif isinstance(message, Result):
            self._track(message).result = message
            self.subject = message.subject or self.subject
        elif isinstance(message, Quality):
            self._quality(message)
        elif isinstance(message, Markers) and message.relative_power:
            self._markers[message.cleaned].offer(lambda: message)

    @property
    def gaps(self) -> list[tuple[float, float]]:
        return sorted((start, start + length) for length, start in self._gaps)

    def mean(self, measure: str) -> float | None:
        return self._sums[measure] / self._counts[measure] if self._counts[measure] else None

    @property
    def markers(self) -> list[Markers]:
        """Those of the cleaned signal, if there are any."""
        return self._markers[True].items() or self._markers[False].items()

    def marker(self, name: str) -> float | None:
        values = [value for markers in self.markers if (value := getattr(markers, name)) is not None]
        return float(median(values)) if values else None

    @property
    def relative_power(self) -> dict[str, float]:
        shares = [markers.relative_power for markers in self.markers if markers.relative_power]
        return {band: sum(share[band] for share in shares) / len(shares) for band in shares[0]} if shares else {}

    def _track(self, message: Prediction | Result) -> Track:
        self.simulated |= message.simulated
        if message.model.name not in self.tracks:
            self.tracks[message.model.name] = Track(message.model)
        return self.tracks[message.model.name]

    def _quality(self, quality: Quality) -> None:
        span, before = quality.window, self.last_quality
        if before and (length := span.start - before.window.end) > _GAP_SECONDS:
            self.gap_count, self.gap_seconds = self.gap_count + 1, self.gap_seconds + length
            keep = heapq.heappush if len(self._gaps) < _MOST_GAPS else heapq.heappushpop
            keep(self._gaps, (length, before.window.end))
        self.last_quality, self.seconds = quality, max(self.seconds, span.end)
        if self.bad is None:
            self.states = {label: Counter() for label in quality.channels}
            self.bad = Bins(len(self.states), 1.0, 512)
        states = [quality.channels.get(label, "missing") for label in self.states]
        for counter, state in zip(self.states.values(), states, strict=True):
            counter[state] += 1
        self.bad.add(span.start, span.end, [state != "good" for state in states])
        for measure in ("repaired", "mended", "amplitude"):
            if (value := getattr(quality, measure)) is not None:
                self._sums[measure] += value
                self._counts[measure] += 1
        self.warnings.update(dict.fromkeys(quality.warnings[: _MOST_WARNINGS - len(self.warnings)]))
