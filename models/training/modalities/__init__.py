"""What training needs of each modality: a module with its kind of recipe, `RECIPE`, and its kind of pass, `PASS`."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from types import ModuleType
from typing import ClassVar, Protocol, TypeVar

import numpy as np

from ....dsp.base.arrays import Floats, Floats32
from ....dsp.base.plugins import plugin
from ....dsp.channels.source import Header, Source
from ....dsp.windowing.window import Window, run
from ...modalities import SignalSpec, WindowedSignal

T = TypeVar("T", bound=Hashable)

_TRACE_COLUMNS, _TRACE_SIGNS = 4, 20_000


class Readable(Protocol):
    """What training needs of a recording."""

    @property
    def header(self) -> Header:
        """What the file states about itself."""
        ...

    @property
    def source(self) -> Source:
        """The channels that are read, with their rate and unit."""
        ...

    @property
    def n_samples(self) -> int:
        """The length of the recording, in samples."""
        ...

    def chunks(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield the signal in order, as (samples, all the file's columns) with (samples,) time stamps in seconds."""
        ...


class RecordingPass:
    """One pass over a recording, along the same signal path as live data. Its attributes are set once `windows` ends.

    Args:
        recording: The recording to read.
        signal: What the model reads.

    Attributes:
        agreement: The correlation between two recordings' traces from which one is taken for a copy of the other.
        seconds: The length of the signal, without its gaps.
        gain: The filtered signal's RMS in the source's unit, as the median over time and channels.
        mains: The power at the mains frequency, divided by that of the filtered signal.
        failure: Why there is not more usable signal, or None.
        source_change: The warning that the signal's source changed too late for a new calibration, or None.
        retracted: The ends, in seconds, of the windows that were usable when they were yielded and were then taken back.
        trace: A coarse version of the waveform, (signs,) of −1 and 1, which a copy keeps under another gain or format.
    """

    agreement: ClassVar[float] = 0.95

    def __init__(self, recording: Readable, signal: SignalSpec) -> None:
        self.recording, self.signal = recording, signal
        self.seconds = 0.0
        self.gain: float | None = None
        self.mains: float | None = None
        self.failure: str | None = None
        self.source_change: str | None = None
        self.retracted: set[float] = set()
        self.trace: Floats32 = np.empty(0, np.float32)

    def windows(self) -> Iterator[Window]:
        """Yield every window of the recording, usable or not."""
        assert isinstance(self.signal, WindowedSignal)
        for step in run(self.signal.windower(self.recording.source), self._traced()):
            self.seconds += step.end - step.start
            yield from step.windows

    def _traced(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield the recording's chunks, and note in `trace` whether each value rose or fell.

        Unchanged values are left out, because stretches of rest would make different people look like copies.
        """
        columns = self.recording.source.columns[:_TRACE_COLUMNS]
        for data, stamps in self.recording.chunks():
            if len(self.trace) < _TRACE_SIGNS:
                rose, fell = data[1:, columns] > data[:-1, columns], data[1:, columns] < data[:-1, columns]
                self.trace = np.append(self.trace, np.where(rose, 1, -1)[rose | fell])[:_TRACE_SIGNS].astype(np.float32)
            yield data, stamps


def commonest(values: Iterable[T]) -> T:
    """Return the commonest value. A tie is broken in the same way whatever the order of the values."""
    return Counter(sorted(values, key=repr)).most_common(1)[0][0]


def training_of(modality: str) -> ModuleType:
    """Return a modality's module in this folder."""
    return plugin(__name__, modality, "modality")


def pass_kind(modality: str) -> type[RecordingPass]:
    """Return a modality's subclass of `RecordingPass`."""
    kind: type[RecordingPass] = training_of(modality).PASS
    return kind
