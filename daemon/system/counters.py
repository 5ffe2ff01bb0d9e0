"""A station's running totals, for the status line and the metrics. They hold nothing about a person."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

from ..messages import Message, Prediction, State, Status

STEP_BOUNDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)  # seconds


class StationCounters:
    """A station's totals. Its thread writes them and any thread may read them.

    There is no lock, so a reader copies a collection before going through it.

    Attributes:
        state: The state in the latest status.
        windows: The number of windows, by the model's name and by whether they were usable.
        dropped_seconds: The signal that was thrown away because the station fell behind.
        failures: The number of unforeseen errors.
        steps: The number of chunks, by the first of `STEP_BOUNDS` that their processing time kept within. The last
            entry counts the slower ones.
        step_seconds: The total processing time.
    """

    def __init__(self) -> None:
        self.state: State = "waiting"
        self.windows: Counter[tuple[str, bool]] = Counter()
        self.dropped_seconds = 0.0
        self.failures = 0
        self.steps = [0] * (len(STEP_BOUNDS) + 1)
        self.step_seconds = 0.0
        self._sfreq: float | None = None

    def note(self, messages: Sequence[Message]) -> None:
        """Count the predictions, and follow the status.

        Args:
            messages: What the station publishes.
        """
        for message in messages:
            if type(message) is Prediction:  # isinstance is slow on pydantic's classes
                self.windows[message.model.name, message.usable] += 1
            elif type(message) is Status:
                self.state, self._sfreq = message.state, message.stream.sfreq if message.stream else None
                for model in message.models:
                    self.windows.update({(model.name, True): 0, (model.name, False): 0})

    def note_step(self, seconds: float) -> None:
        """Count one chunk.

        Args:
            seconds: The time from its pull to the end of its processing.
        """
        self.steps[bisect_left(STEP_BOUNDS, seconds)] += 1
        self.step_seconds += seconds

    def note_dropped(self, samples: int) -> None:
        """Count signal that was thrown away.

        Args:
            samples: How many samples, at the rate of the stream in the latest status.
        """
        if self._sfreq:
            self.dropped_seconds += samples / self._sfreq
