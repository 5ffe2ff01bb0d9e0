"""What the intake knew about each moment, kept until the windows over it have come out of the later stages."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from .intake import Block


@dataclass(frozen=True, slots=True)
class IntakeFacts:
    """What the intake knew about one span of signal.

    Args:
        stamp: The time stamp of the span's last sample, in seconds, or NaN if the span is no longer remembered.
        mended: The share of its samples that were filled in, from 0 to 1.
        flat: The source's channels that were constant in any block of the span, (channels,).
        rate_ok: Whether the measured rate agreed with the stated one throughout.
    """

    stamp: float
    mended: float
    flat: Bools
    rate_ok: bool


@dataclass(slots=True)
class _Entry:
    """A `Block` without its samples. `mended` is None if no sample was mended, and `flat` if no channel was."""

    start: float
    end: float
    stamps: Floats
    mended: Floats | None
    flat: Bools | None
    rate_ok: bool


class Timeline:
    """Remembers the time stamps and the mended samples of the latest blocks.

    Args:
        sfreq: The source's sampling rate, in Hz.
        seconds: How much signal to remember.
    """

    def __init__(self, sfreq: float, seconds: float) -> None:
        self._sfreq, self._seconds = sfreq, seconds
        self._entries: deque[_Entry] = deque()
        self._samples = self._channels = 0

    def add(self, block: Block) -> None:
        """Remember a block, and forget those that are too old.

        Args:
            block: The intake's next block.
        """
        if len(block.stamps):
            mended = block.mended if np.count_nonzero(block.mended) else None
            flat, self._channels = block.flat if np.count_nonzero(block.flat) else None, len(block.flat)
            self._entries.append(_Entry(block.start, block.end, block.stamps.copy(), mended, flat, block.rate_ok))
            self._samples += len(block.stamps)
        while self._entries and self._samples - len(self._entries[0].stamps) > self._seconds * self._sfreq:
            self._samples -= len(self._entries.popleft().stamps)

    def facts(self, start: float, end: float) -> IntakeFacts:
        """Return what is known about a span. At least one block with samples must have been added.

        Args:
            start: The span's start, in seconds since the first sample.
            end: Its end, in seconds since the first sample.
        """
        half_sample = 0.5 / self._sfreq
        stamp, filled, rate_ok = None, 0.0, True
        flat = np.zeros(self._channels, dtype=bool)
        for entry in reversed(self._entries):
            if entry.end < start + half_sample:
                break
            if entry.start > end - half_sample:
                continue
            if stamp is None or entry.mended is not None:
                stop = min(len(entry.stamps), max(1, round((end - entry.start) * self._sfreq)))
                stamp = float(entry.stamps[stop - 1]) if stamp is None else stamp
                if entry.mended is not None:
                    first = max(0, round((start - entry.start) * self._sfreq))
                    filled += float(entry.mended[first:stop].sum())
            if entry.flat is not None:
                flat |= entry.flat
            rate_ok &= entry.rate_ok
        return IntakeFacts(
            np.nan if stamp is None else stamp, min(1.0, filled / ((end - start) * self._sfreq)), flat, rate_ok
        )
