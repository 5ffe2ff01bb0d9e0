"""A recording of any format: what it says about itself, and its samples in blocks."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.channels.source import Header, Layout, Source
from ...models.modalities import signal_kind

VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6, "nv": 1e-9}

SEAM_SECONDS = 2.0  # The least that is put between two segments, so that the break is never mended as a short loss.

_BLOCK_VALUES = 1 << 18

# A block is the place of its first sample, counted in samples from the start, and an array of (samples, columns).
# A place beyond the end of the block before is a gap.
PlacedSamples = tuple[int, Floats]


class Stretch(NamedTuple):
    """An unbroken range of a file's samples or records, and the place of its first sample."""

    place: int
    start: int
    stop: int


@dataclass(frozen=True)
class Recording:
    """A finite signal. `blocks` starts a new pass over it at each call; `path` is None when no file holds it."""

    header: Header
    layout: Layout
    n_samples: int
    blocks: Callable[[], Iterator[PlacedSamples]] = field(repr=False)
    path: Path | None = None
    stamps: Floats | None = field(default=None, repr=False, compare=False)  # as measured, one for each place
    # From seconds counted in the file's samples to those of the stamps, which jump where the file joins segments.
    stamp_of: Callable[[float], float] = field(default=float, repr=False, compare=False)

    @property
    def source(self) -> Source:
        return signal_kind(self.header.modality).describe(self.header, self.layout)

    def chunks(self) -> Iterator[tuple[Floats, Floats]]:
        """Samples (samples, all the header's columns) in the header's units, and their time stamps.

        Stamps are seconds from 0, nominally spaced unless they were measured, and jump across a gap. Where the layout
        names a unit or a scale, the samples are the numbers stored, so `source.scales` leads to microvolts either way.
        """
        sfreq = self.source.sfreq
        for place, samples in self.blocks():
            end = place + len(samples)
            yield samples, np.arange(place, end) / sfreq if self.stamps is None else self.stamps[place:end]


def with_gaps(blocks: Iterable[PlacedSamples], gaps: Mapping[int, int]) -> Iterator[PlacedSamples]:
    """Put so many missing samples before each of these places."""
    cuts, lost = np.array(sorted(gaps), dtype=np.int64), 0
    for place, block in blocks:
        for part in np.split(block, cuts[(cuts > place) & (cuts < place + len(block))] - place):
            if len(part):
                lost += gaps.get(place, 0)
                yield place + lost, np.ascontiguousarray(part)
                place += len(part)


def spans(start: int, stop: int, n_channels: int) -> Iterator[tuple[int, int]]:
    """Cut a range of samples into blocks of about 2 MB."""
    size = max(1, _BLOCK_VALUES // n_channels)
    for first in range(start, stop, size):
        yield first, min(first + size, stop)
