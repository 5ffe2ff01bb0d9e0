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
    def header(self) -> Header: ...

    @property
    def source(self) -> Source: ...

    @property
    def n_samples(self) -> int: ...

    def chunks(self) -> Iterator[tuple[Floats, Floats]]: ...


class RecordingPass:
    """One pass over a recording, along the live path. The attributes are set once `windows` has ended."""

    agreement: ClassVar[float] = 0.95  # of two traces, from which on one recording is a copy of the other

    def __init__(self, recording: Readable, signal: SignalSpec) -> None:
        self.recording, self.signal = recording, signal
        self.seconds = 0.0
        self.gain: float | None = None
        self.mains: float | None = None
        self.failure: str | None = None
        self.retracted: set[float] = set()  # the ends of the windows that turned out not to count
        self.trace: Floats32 = np.empty(0, np.float32)  # signs that a copy keeps under another gain, format or cut

    def windows(self) -> Iterator[Window]:
        """Every window of the recording, usable or not."""
        assert isinstance(self.signal, WindowedSignal)
        for step in run(self.signal.windower(self.recording.source), self._traced()):
            self.seconds += step.end - step.start
            yield from step.windows

    def _traced(self) -> Iterator[tuple[Floats, Floats]]:
        """The trace is whether each value rose or fell. Ties are left out, since everyone lies still alike."""
        columns = self.recording.source.columns[:_TRACE_COLUMNS]
        for data, stamps in self.recording.chunks():
            if len(self.trace) < _TRACE_SIGNS:
                rose, fell = data[1:, columns] > data[:-1, columns], data[1:, columns] < data[:-1, columns]
                self.trace = np.append(self.trace, np.where(rose, 1, -1)[rose | fell])[:_TRACE_SIGNS].astype(np.float32)
            yield data, stamps


def commonest(values: Iterable[T]) -> T:
    """The same in any order."""
    return Counter(sorted(values, key=repr)).most_common(1)[0][0]


def training_of(modality: str) -> ModuleType:
    """A modality's module here."""
    return plugin(__name__, modality, "modality")


def pass_kind(modality: str) -> type[RecordingPass]:
    """A modality's subclass of `RecordingPass`."""
    kind: type[RecordingPass] = training_of(modality).PASS
    return kind
