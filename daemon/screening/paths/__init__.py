"""A signal path is the part of a screening that knows the modality: samples in, windows and `quality` out.

Each is a module here with a subclass of `SignalPath` named `PATH`. A modality names the one that runs it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from ....dsp.base.plugins import plugin
from ....dsp.channels.periods import Mark
from ....dsp.channels.source import Source
from ....dsp.intake.intake import Block
from ....dsp.windowing.window import Window
from ....models.bundle.load import Bundle
from ....models.modalities import signal_kind
from ...messages import Message, State
from ..warnings import QualityWarnings

Condition = tuple[State, str | None, float | None]  # with its reason, and calibration's progress
Windows = Iterable[tuple[Window, Sequence[int]]]  # each with the indices of the models that read it


class PathStep(NamedTuple):
    """What came of one step of signal.

    Args:
        messages: The messages that need no model, such as `quality`.
        retracted: Pairs of a time in seconds and the indices of models. Those models' earlier windows that end at that
            time or later no longer count.
        short: The windows to score at once, each with the indices of the models that read it.
        long: The same for long windows, which are scored after all else has been published.
        marks: The event markers that the signal has now reached.
        source_changes: For each model, the warning that the signal's source has changed since the windows that count
            for it, or None. It is empty for a signal whose source is not watched.
    """

    messages: Iterable[Message]
    retracted: Sequence[tuple[float, Sequence[int]]] = ()
    short: Windows = ()
    long: Windows = ()
    marks: Sequence[Mark] = ()
    source_changes: Sequence[str | None] = ()


Steps = Iterator[PathStep]


@dataclass(frozen=True)
class ScreeningContext:
    """What a signal path knows of its screening.

    Args:
        station: The station's id.
        screening: The screening's id.
        source: The channels, rate and unit of the signal.
        cautions: Where to put warnings for the operator.
        traces: Whether to publish the traces themselves.
        annotations: Whether every model honours rest and bad periods, whatever its recipe says.
        results_only: Whether nobody reads any message but the results, so that no other need be made.
    """

    station: str
    screening: str
    source: Source
    cautions: QualityWarnings
    traces: bool
    annotations: bool = False
    results_only: bool = False


class SignalPath(ABC):
    """Turns one screening's samples into windows for its models, and into the messages that need no model.

    Args:
        sitting: The screening.
        models: The models. Everywhere else here, a model is named by its index in this list.

    Attributes:
        source: The source, with any further columns that the models name.
        missing: The labels of the channels that a model reads and the source lacks.

    Raises:
        InputError: A model cannot read the source.
    """

    missing: Sequence[str] = ()

    def __init__(self, sitting: ScreeningContext, models: Sequence[Bundle]) -> None:
        self.sitting = sitting
        self.source = sitting.source

    @property
    @abstractmethod
    def wanted(self) -> int:
        """How many more samples it needs before anything can come out."""

    @property
    @abstractmethod
    def seconds(self) -> float:
        """The seconds of signal that it has taken in, without the gaps."""

    @abstractmethod
    def feed(self, data: ArrayLike, stamps: ArrayLike) -> Steps:
        """Take a chunk of signal of any length, and yield the steps that it completes.

        Args:
            data: The samples, (samples, all the source's columns), in the source's own unit.
            stamps: Their time stamps in seconds, (samples,).
        """

    @abstractmethod
    def end(self) -> Steps:
        """Yield the last steps, since no more signal will come."""

    @abstractmethod
    def record(self, write: Callable[[Block], None]) -> None:
        """Have the signal recorded as it comes in.

        Args:
            write: Is called with each block of signal, before any filter.
        """

    @property
    def calibrating(self) -> bool:
        """Whether the cleaning is still being learnt from the person's signal."""
        return False

    def mark(self, stamp: float, text: str) -> None:  # noqa: B027 (a signal without periods has no use for it)
        """Take an event marker.

        Args:
            stamp: Its time in seconds, by the same clock as the samples' time stamps.
            text: What it says.
        """

    def feed_lazily(self, data: ArrayLike, stamps: ArrayLike) -> Steps:
        """Do as `feed` does, but perhaps make a step's `messages` only as they are read. Read them before the next step.

        Args:
            data: The samples, (samples, all the source's columns), in the source's own unit.
            stamps: Their time stamps in seconds, (samples,).
        """
        return self.feed(data, stamps)

    def flush(self) -> Steps:
        """Yield the steps that were held back, since the signal has broken off. No window will span the break."""
        return iter(())

    def is_routine(self, samples: int) -> bool:
        """Say whether feeding a chunk will take only a short step or two, and so no calibration or backlog.

        Args:
            samples: The length of the chunk.
        """
        return samples <= max(1.0, self.sitting.source.sfreq)

    def condition(self, between_pushes: bool) -> Condition:
        """Return the state for `status`, its reason, and the progress of calibration from 0 to 1.

        Args:
            between_pushes: Whether all the signal that was fed has been worked off. Only then can it be `stalled`.
        """
        return "running", None, 1.0

    def seconds_of(self, model: int) -> float:
        """Return the seconds of signal that a model has been given, usable or not.

        Args:
            model: The model's index.
        """
        return self.seconds

    def interpolated(self, model: int) -> tuple[str, ...]:
        """Return the labels of the channels that were rebuilt in a model's windows that count.

        Args:
            model: The model's index.
        """
        return ()

    def trouble(self, model: int) -> str | None:
        """Say why a model has had so little usable signal and what to do about it, or return None.

        Args:
            model: The model's index.
        """
        return None

    def why_paused(self) -> str | None:
        """Say why a model is getting no usable signal at present and what to do about it, or return None."""
        return None


def path_kind(modality: str) -> type[SignalPath]:
    """Return the signal path that runs a modality."""
    kind: type[SignalPath] = plugin(__name__, signal_kind(modality).signal_path, "signal path").PATH
    return kind
