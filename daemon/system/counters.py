"""A station's running totals, for the status line and the metrics. They hold nothing about a person."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

from ..messages import Message, Prediction, State, Status

STEP_BOUNDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)  # seconds


class StationCounters:
    """The station's thread writes, and any thread may read. There is no lock, so a reader copies what it goes through."""

    def __init__(self) -> None:
        self.state: State = "waiting"
        self.windows: Counter[tuple[str, bool]] = Counter()  # by model, and whether usable
        self.dropped_seconds = 0.0
        self.failures = 0
        self.steps = [0] * (len(STEP_BOUNDS) + 1)  # by the first bound that they kept within
        self.step_seconds = 0.0
        self._sfreq: float | None = None

    def note(self, messages: Sequence[Message]) -> None:
        for message in messages:
            if type(message) is Prediction:  # isinstance is slow on pydantic's classes
                self.windows[message.model.name, message.usable] += 1
            elif type(message) is Status:
                self.state, self._sfreq = message.state, message.stream.sfreq if message.stream else None
                for model in message.models:
                    self.windows.update({(model.name, True): 0, (model.name, False): 0})

    def note_step(self, seconds: float) -> None:
        self.steps[bisect_left(STEP_BOUNDS, seconds)] += 1
        self.step_seconds += seconds

    def note_dropped(self, samples: int) -> None:
        if self._sfreq:
            self.dropped_seconds += samples / self._sfreq
