"""A window of signal, and the interface of a signal path that makes windows in a single stage."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

from ..base.arrays import Floats
from ..person.gate import PersonFacts
from .facts import NO_FACTS, WindowFacts


@dataclass(frozen=True, slots=True)
class Window:
    """A stretch of cleaned signal, from which a model's views are computed.

    Args:
        signals: The samples, (bands, samples, channels), divided by `gain`. The first band is the unsplit signal.
        start: The window's start, in seconds since the first sample.
        end: The window's end, in seconds since the first sample.
        stamp: The source's time stamp of the window's last sample, in seconds.
        reason: Why the window is not usable, or None if it is.
        position: The index of its first sample among all the samples that the framer has seen.
        band: If the window holds only one band, that band's name. Only the views of that band then read it.
        replaced: The indices of the channels that were interpolated.
        gain: What the signals were divided by, in the source's unit (µV if it states a voltage).
        electrodes: The unsplit signal, (samples, channels), if `signals` holds regions in place of electrodes.
        facts: What is known about the window that bears on a verdict.
        person: What is known about the person's state, if the model has that watched.
    """

    signals: Floats
    start: float
    end: float
    stamp: float
    reason: str | None
    position: int | None = None
    _: KW_ONLY
    band: str | None = None
    replaced: tuple[int, ...] = ()
    gain: float = 1.0
    electrodes: Floats | None = None
    facts: WindowFacts = NO_FACTS
    person: PersonFacts | None = None


@dataclass(frozen=True, slots=True)
class WindowerStep:
    """The condition of a stretch of signal, and the windows that it completes.

    Args:
        start: The stretch's start, in seconds since the first sample.
        end: Its end, in seconds since the first sample.
        windows: The windows that it completes, whether usable or not.
        flat: The labels of the channels that carry no signal.
        lost: The share of its samples that were lost, from 0 to 1.
        rate: The measured sampling rate in Hz, if there is one.
        amplitude: The size of the signal in the modality's own unit, if it has one.
        warning: A message for the operator, if something is wrong.
    """

    start: float
    end: float
    windows: Sequence[Window]
    flat: Sequence[str] = ()
    lost: float = 0.0
    rate: float | None = None
    amplitude: float | None = None
    warning: str | None = None


class Windower(Protocol):
    """The whole signal path of a modality other than EEG. How the samples are cut into chunks must change nothing."""

    def push(self, data: Floats, stamps: Floats) -> Iterator[WindowerStep]:
        """Take a chunk of any size, and return the steps that it completes.

        Args:
            data: The samples, (samples, all the source's columns).
            stamps: Their time stamps, (samples,), in seconds.
        """
        ...

    def finish(self) -> Iterator[WindowerStep]:
        """Return the remaining steps, once no more samples will come."""
        ...


def run(windower: Windower, chunks: Iterable[tuple[Floats, Floats]]) -> Iterator[WindowerStep]:
    """Push a whole recording through a windower, as pairs of samples and time stamps, and yield all its steps."""
    for data, stamps in chunks:
        yield from windower.push(data, stamps)
    yield from windower.finish()
