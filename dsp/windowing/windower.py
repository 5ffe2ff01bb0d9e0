"""The whole signal path of a modality that needs no cleaning chain: samples in, windows out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from ..base.arrays import Floats
from .framer import Window


@dataclass(frozen=True, slots=True)
class Step:
    """A stretch of signal, in seconds since the first sample: its condition, and the windows that it completes."""

    start: float
    end: float
    windows: Sequence[Window]
    flat: Sequence[str] = ()  # channels
    lost: float = 0.0  # the share of its samples
    rate: float | None = None
    amplitude: float | None = None
    warning: str | None = None


class Windower(Protocol):
    """How the samples are cut into chunks changes nothing."""

    def push(self, data: Floats, stamps: Floats) -> Iterator[Step]:
        """Take (samples, all the source's columns) and their time stamps."""
        ...

    def finish(self) -> Iterator[Step]: ...


def run(windower: Windower, chunks: Iterable[tuple[Floats, Floats]]) -> Iterator[Step]:
    for data, stamps in chunks:
        yield from windower.push(data, stamps)
    yield from windower.finish()
