"""What a report needs of a screening's messages, whether they come from a file or from the database."""

import heapq
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from statistics import median
from typing import Self

from ...daemon import messages
from ...daemon.messages import Message, Prediction, Quality, Result, Rolling, SpectralMeasures, Status
from ...dsp.electrodes.judge import HINDSIGHT_SECONDS
from .running_stats import Bins, Spread

_POINTS = 600
_MOST_GAPS, _MOST_WARNINGS = 200, 8
_GAP_SECONDS = 0.25


@dataclass(frozen=True, slots=True)
class Point:
    """One prediction, at its window's end in seconds."""

    time: float
    probability: float | None  # of the window alone
    rolling: Rolling


class ModelSummary:
    """One model's course through the screening."""

    def __init__(self, model: messages.ModelName, info: messages.ModelInfo | None = None) -> None:
        self.model, self.info = model, info
        self.result: Result | None = None
        self._open: deque[Prediction] = deque()  # that may yet be retracted
        self._unusable = Bins(1, 0.5)
        self._reasons: Counter[str] = Counter()
        self.windows = 0
        self._points: Spread[Point] = Spread(_POINTS)
        self._last: Point | None = None
        self._votes: defaultdict[str, float] = defaultdict(float)
        self._voted: Counter[str] = Counter()

    def add(self, prediction: Prediction) -> None:
        self.windows += 1
        if prediction.retracted:
            self._retract(prediction.retracted)
        self._last = point = Point(prediction.window.end, prediction.probability, prediction.rolling)
        self._points.offer(lambda: point)
        self._open.append(prediction)
        while self._open[0].window.end < prediction.window.end - 2 * HINDSIGHT_SECONDS:
            self._close(self._open.popleft())

    def _retract(self, span: messages.Span) -> None:
        if span.start <= 0:  # the screening began again
            self._votes.clear()
            self._voted.clear()
        taken_back = {"usable": False, "reason": "bad_channels", "base": None}
        self._open = deque(
            each.model_copy(update=taken_back) if each.usable and span.start <= each.window.end <= span.end else each
            for each in self._open
        )

    def _close(self, prediction: Prediction) -> None:
        self._unusable.add(prediction.window.start, prediction.window.end, not prediction.usable)
        if not prediction.usable:
            self._reasons[prediction.reason or "artefact"] += 1
        for view, vote in (prediction.base or {}).items():
            self._votes[view] += vote
            self._voted[view] += 1

    def _settled(self) -> Self:
        """For reading, once all the messages are in."""
        while self._open:
            self._close(self._open.popleft())
        return self

    @property
    def unusable(self) -> Bins:
        return self._settled()._unusable

    @property
    def reasons(self) -> Counter[str]:
        return self._settled()._reasons

    @property
    def annotated(self) -> bool:
        """Whether it honoured rest and bad periods. One that a crash cut off shows that by its windows alone."""
        return bool(self.result and self.result.annotations) or "annotated" in self.reasons

    @property
    def rolling(self) -> Rolling | None:
        return self.result.rolling if self.result else self._last.rolling if self._last else None

    @property
    def decided(self) -> bool:
        return self.rolling is not None and self.rolling.decision in ("positive", "negative", "inconclusive")

    @property
    def measured(self) -> bool:
        """Whether the model's measured accuracy holds for this verdict."""
        return bool(self.info and self.info.accuracy_applies and not (self.rolling and self.rolling.unmeasured))

    @property
    def calibrated(self) -> bool:
        """Whether its probability can be read as a chance. Adapting fits no calibration, since it need have no cases."""
        return self.measured and bool(self.info and self.info.promised_specificity is None)

    @property
    def claim(self) -> str | None:
        return (self.result and self.result.claim) or (self.info.claim_for(self.rolling) if self.info else None)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (self.result.warnings if self.result else ()) or (self.info.warnings if self.info else ())

    @property
    def points(self) -> list[Point]:
        return [*self._points.items()[:-1], self._last] if self._last else []

    @property
    def votes(self) -> dict[str, float]:
        """Each base model's mean probability."""
        return {view: total / self._voted[view] for view, total in self._settled()._votes.items()}


class MessageSummary:
    """Takes a screening's messages one by one, in bounded memory."""

    def __init__(self) -> None:
        self.first: Message | None = None
        self.stream: messages.StreamInfo | None = None
        self.subject: str | None = None
        self.trouble: str | None = None  # why calibration had not succeeded by the end
        self.simulated = False
        self.tracks: dict[str, ModelSummary] = {}
        self.seconds = 0.0
        self.states: dict[str, Counter[str]] = {}  # the seconds that each channel spent good, and with each fault
        self.bad: Bins | None = None  # the share of time that each of those channels was not good
        self.last_quality: Quality | None = None
        self.last_markers: SpectralMeasures | None = None  # its z-scores are those of the whole sitting
        self.warnings: dict[str, None] = {}
        self.gap_count, self.gap_seconds = 0, 0.0
        self._gaps: list[tuple[float, float]] = []  # the longest, as (length, start)
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._counts: Counter[str] = Counter()
        self._markers: dict[bool, Spread[SpectralMeasures]] = {False: Spread(_POINTS), True: Spread(_POINTS)}

    def add(self, message: Message) -> None:
        self.first = self.first or message
        if isinstance(message, Status):
            self.stream, self.subject = message.stream or self.stream, message.subject or self.subject
            self.simulated |= bool(message.stream and message.stream.simulated)
            self.trouble = message.reason if message.state == "calibrating" else None
            for info in message.models:
                self.tracks.setdefault(info.name, ModelSummary(info, info))
        elif isinstance(message, Prediction):
            self._track(message).add(message)
            self.seconds = max(self.seconds, message.window.end)
        elif isinstance(message, Result):
            self._track(message).result = message
            self.subject = message.subject or self.subject
        elif isinstance(message, Quality):
            self._quality(message)
        elif isinstance(message, SpectralMeasures):
            self.last_markers = message
            if message.relative_power:
                self._markers[message.cleaned].offer(lambda: message)

    @property
    def gaps(self) -> list[tuple[float, float]]:
        return sorted((start, start + length) for length, start in self._gaps)

    @property
    def interpolated(self) -> list[str]:
        """In the windows that counted; without a result, at the last moment."""
        results = [track.result for track in self.tracks.values() if track.result]
        return sorted({label for each in results or filter(None, [self.last_quality]) for label in each.interpolated})

    @property
    def usual_faults(self) -> list[str]:
        """The causes that took over a tenth of some electrode's time."""
        counts = self.states.values()
        return sorted({cause for each in counts for cause, n in each.items() if n > each.total() / 10} - {"good"})

    def mean(self, measure: str) -> float | None:
        return self._sums[measure] / self._counts[measure] if self._counts[measure] else None

    @property
    def markers(self) -> list[SpectralMeasures]:
        """Those of the cleaned signal, if there are any."""
        return self._markers[True].items() or self._markers[False].items()

    def marker(self, name: str) -> float | None:
        values = [value for markers in self.markers if (value := getattr(markers, name)) is not None]
        return float(median(values)) if values else None

    @property
    def relative_power(self) -> dict[str, float]:
        shares = [markers.relative_power for markers in self.markers if markers.relative_power]
        return {band: sum(share[band] for share in shares) / len(shares) for band in shares[0]} if shares else {}

    def _track(self, message: Prediction | Result) -> ModelSummary:
        self.simulated |= message.simulated
        if message.model.name not in self.tracks:
            self.tracks[message.model.name] = ModelSummary(message.model)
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
        for (label, counter), state in zip(self.states.items(), states, strict=True):
            counter[quality.faults.get(label, state)] += 1
        self.bad.add(span.start, span.end, [state != "good" for state in states])
        for measure in ("repaired", "mended", "amplitude"):
            if (value := getattr(quality, measure)) is not None:
                self._sums[measure] += value
                self._counts[measure] += 1
        self.warnings.update(dict.fromkeys(quality.warnings[: _MOST_WARNINGS - len(self.warnings)]))
