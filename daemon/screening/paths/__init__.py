"""A front is the signal's side of a screening: samples in, and out come windows and what there is to say of the signal.

Each is a module here with a subclass of `Front` named `FRONT`. A modality names the one that runs it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ....dsp.base.plugins import plugin
from ....dsp.channels.source import Source
from ....dsp.intake.intake import Block
from ....dsp.windowing.window import Window
from ....models.bundle.load import Bundle
from ....models.modalities import signal_kind
from ...messages import Message, State
from ..warnings import QualityWarnings

Condition = tuple[State, str | None, float | None]  # with its reason, and calibration's progress
Steps = Iterator[list[Message]]


@dataclass(frozen=True)
class ScreeningContext:
    station: str
    screening: str
    source: Source
    cautions: QualityWarnings
    traces: bool  # whether to publish them


class SignalPath(ABC):
    """`push`, `interrupt` and `finish` yield each step's messages. Read its `retractions`, then its `windows`."""

    missing: Sequence[str] = ()  # channels that a model reads and the source lacks

    def __init__(self, sitting: ScreeningContext, models: Sequence[Bundle]) -> None:
        """Raises an InputError if a model cannot read the source."""
        self.sitting = sitting
        self.source = sitting.source  # with any further columns that the models name

    @property
    @abstractmethod
    def wanted(self) -> int:
        """How many more samples it takes before anything can come out."""

    @property
    @abstractmethod
    def seconds(self) -> float:
        """Of signal taken in, gaps left out."""

    @abstractmethod
    def push(self, data: ArrayLike, stamps: ArrayLike) -> Steps: ...

    @abstractmethod
    def finish(self) -> Steps: ...

    @abstractmethod
    def windows(self, long: bool) -> Iterator[tuple[Window, Sequence[int]]]:
        """The step's short or long windows, each with the places of the models that read it."""

    @abstractmethod
    def record(self, write: Callable[[Block], None]) -> None:
        """Have `write` see the signal as it comes in."""

    @property
    def calibrating(self) -> bool:
        return False

    def interrupt(self) -> Steps:
        return iter(())

    def is_routine(self, samples: int) -> bool:
        """Whether pushing so many samples will be a short step or two."""
        return samples <= max(1.0, self.sitting.source.sfreq)

    def condition(self, between_pushes: bool) -> Condition:
        return "running", None, 1.0

    def retractions(self) -> Iterator[tuple[float, Sequence[int]]]:
        """For the models at these places, earlier windows that end at this time or later no longer count."""
        return iter(())

    def interpolated(self, model: int) -> tuple[str, ...]:
        return ()

    def trouble(self, model: int) -> str | None:
        """Why a model has had so little usable signal, with the cure."""
        return None


def path_kind(modality: str) -> type[SignalPath]:
    kind: type[SignalPath] = plugin(__name__, signal_kind(modality).signal_path, "signal path").PATH
    return kind
