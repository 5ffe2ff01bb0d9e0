"""What the intake knew about each moment, kept until the windows over it have come out of the later stages."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from .intake import Block


@dataclass(frozen=True, slots=True)
class IntakeFacts:
    """About one span of signal."""

    stamp: float  # of its last sample
    mended: float
    flat: Bools  # for each of the source's channels: at any time in the span
    rate_ok: bool


class Timeline:
    """Remembers the time stamps and the mended samples of the latest `seconds`."""

    def __init__(self, sfreq: float, seconds: float) -> None:
        self._sfreq, self._seconds = sfreq, seconds
        self._entries: deque[tuple[float, float, Floats, Floats | None, Bools, bool]] = deque()
        self._samples = 0

    def add(self, block: Block) -> None:
        if len(block.stamps):
            mended = block.mended if np.count_nonzero(block.mended) else None
            self._entries.append((block.start, block.end, block.stamps.copy(), mended, block.flat, block.rate_ok))
            self._samples += len(block.stamps)
        while self._entries and self._samples - len(self._entries[0][2]) > self._seconds * self._sfreq:
            self._samples -= len(self._entries.popleft()[2])

    def facts(self, start: float, end: float) -> IntakeFacts:
        half = 0.5 / self._sfreq
        stamp, filled, rate_ok = None, 0.0, True
        flat = np.zeros(len(self._entries[-1][4]), dtype=bool)
        for begins, ends, stamps, mended, was_flat, was_ok in reversed(self._entries):
            if ends < start + half:
                break
            if begins > end - half:
                continue
            stop = min(len(stamps), max(1, round((end - begins) * self._sfreq)))
            stamp = float(stamps[stop - 1]) if stamp is None else stamp
            if mended is not None:
                filled += float(mended[max(0, round((start - begins) * self._sfreq)) : stop].sum())
            flat |= was_flat
            rate_ok &= was_ok
        return IntakeFacts(
            np.nan if stamp is None else stamp, min(1.0, filled / ((end - start) * self._sfreq)), flat, rate_ok
        )
