"""The first stage: pick the EEG, scale it, mend short holes, split at gaps, and hand it on in blocks of a fixed size."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Bools, Floats
from ..base.compiled import kernel
from ..channels.source import Source
from .loss_detection import CLOCK_JUMP, LossDetector, stamp_unit

MEND_SECONDS = 0.25  # a longer hole is a gap
RATE_TOLERANCE = 0.02
_LONGEST_GAP = 3600.0  # a longer one is a clock that was set, and counts as this
_RATE_SECONDS = 20.0
_BY_CHANCE = 1e-4
_LARGEST = 1e15  # beyond this a value is no measurement, and its square would overflow in float32


@dataclass(frozen=True, slots=True)
class Block:
    """Finite samples of a source's EEG channels. `first` and `last` mark the ends of an unbroken stretch."""

    data: Floats
    stamps: Floats
    start: float  # seconds since the first sample, gaps included
    end: float
    first: bool
    last: bool
    mended: Floats  # for each sample, the share of the live channels that was filled in, here or by the amplifier
    flat: Bools  # for each channel
    rate: float | None  # as measured by the stamps
    rate_ok: bool


@kernel
def _all_measurements(values: Floats) -> bool:
    fine = True
    for i in range(len(values)):
        fine &= abs(values[i]) < _LARGEST
    return fine


@kernel
def _keep_constant(data: Floats, flat: Bools) -> None:
    for c in range(len(flat)):
        for t in range(1, len(data)):
            if data[t, c] != data[0, c]:
                flat[c] = False
                break


@kernel
def mark_repeats(data: Floats, before: Floats, repeated: Bools) -> int:
    """Mark and count the rows that equal the row before them."""
    count = 0
    for t in range(len(data)):
        last, c = data[t - 1] if t else before, 0
        while c < len(last) and data[t, c] == last[c]:
            c += 1
        repeated[t] = c == len(last)
        count += repeated[t]
    return count


def _held_rows(data: Floats, before: Floats) -> Bools | None:
    """The rows that fill in for lost samples: runs of repeats on every channel, too long to be the converter's chance."""
    repeated = np.empty(len(data), dtype=bool)
    if not mark_repeats(data, before, repeated):
        return None
    ties = (np.diff(data, axis=0, prepend=before[None]) == 0)[~repeated]
    # Chance repeats hide among those left out, which matters when channels are few.
    chance = float(np.prod((ties.sum(axis=0) + 1) / (len(ties) + 2))) ** 0.5
    chance = max(chance, float(repeated.mean()) ** data.shape[1] if len(ties) > 2 else 0.0)
    edges = np.flatnonzero(np.diff(repeated, prepend=False, append=False))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        repeated[start:stop] = chance ** (stop - start) < _BY_CHANCE
    return repeated


class Intake:
    """Blocks end at `lead` + k × `step` seconds into each unbroken stretch, however the samples arrived.

    With `lead` set to the later stages' delay, a block is complete exactly when a window's last needed sample arrives.
    """

    def __init__(self, source: Source, step: float, lead: float = 0.0) -> None:
        self._sfreq = source.sfreq
        self._pick = source.pick
        self._step, self._lead = step, lead % step
        self._detector = LossDetector(source.sfreq)
        self.stamp_unit: float | None = None  # in seconds, once the first stamps have shown it
        nothing = np.empty((0, len(source.columns)))
        self._unjudged = nothing, np.empty(0)
        self._queue: list[tuple[Floats, Floats, Floats]] = []  # samples, stamps, mended
        self._queued = 0
        self._previous: tuple[Floats, float] | None = None  # the last sample queued
        self._held = np.zeros(len(source.columns))  # the last sample handed on
        self._flat = np.zeros(len(source.columns), dtype=bool)
        self._hole = 0.0  # samples lost or not finite since `_previous`
        self._broken = False
        self._origin, self._sent, self._blocks = 0.0, 0, 0
        self._marks: deque[tuple[int, float]] = deque(maxlen=max(2, round(_RATE_SECONDS / step)))

    @property
    def wanted(self) -> int:
        """How many more samples complete the next block."""
        return max(1, self._block_size() - self._queued - len(self._unjudged[1]))

    @property
    def blank_seconds(self) -> float:
        """For how long no sample has been finite."""
        return self._hole / self._sfreq

    def push(self, data: ArrayLike, stamps: ArrayLike) -> list[Block]:
        """Take (samples, all the source's columns) and their time stamps."""
        times = np.array(stamps, dtype=np.float64)
        if not len(times):
            return []
        return self._judge(self._pick(data), times * (self.stamp_unit or 1.0), final=False)

    def interrupt(self) -> list[Block]:
        """End the stretch here. Whatever comes next starts another."""
        blocks = self._judge(self._unjudged[0][:0], np.empty(0), final=True)
        self._broken = True
        return blocks + self._close()

    def _judge(self, data: Floats, stamps: Floats, final: bool) -> list[Block]:
        if len(self._unjudged[1]):
            data, stamps = np.concatenate([self._unjudged[0], data]), np.concatenate([self._unjudged[1], stamps])
        if self.stamp_unit is None and len(stamps):
            self.stamp_unit = stamp_unit(stamps, self._sfreq, final)
            stamps = stamps * (self.stamp_unit or 1.0)
        lost = self._detector.judge(stamps if self.stamp_unit else stamps[:0], final)
        count = len(lost)
        self._unjudged = data[count:], stamps[count:]
        if not count:
            return []
        data, stamps = data[:count], stamps[:count]
        if _all_measurements(data.ravel()):
            if not np.count_nonzero(lost):
                return self._accept(data, stamps)
            present = np.ones(count, dtype=bool)
        else:
            data = np.where(np.abs(data) < _LARGEST, data, np.nan)
            present = np.logical_not(np.isnan(data).all(axis=1))
        blocks = []
        cuts = np.flatnonzero((lost[1:] != 0) | (present[1:] != present[:-1])) + 1
        for start, stop in zip([0, *cuts], [*cuts, count], strict=True):
            self._broken |= bool(lost[start] == CLOCK_JUMP)
            self._hole += max(0.0, float(lost[start]))
            if present[start]:
                blocks += self._accept(data[start:stop], stamps[start:stop])
            else:
                self._hole += int(stop - start)
        return blocks

    def _accept(self, data: Floats, stamps: Floats) -> list[Block]:
        blocks = []
        if self._broken or self._previous is None or self._hole > MEND_SECONDS * self._sfreq:
            blocks = self._close()
            self._origin += min(self._hole / self._sfreq, _LONGEST_GAP)
        elif self._hole:
            before, stamp = self._previous
            ramp = np.arange(1, self._hole + 1) / (self._hole + 1)
            self._enqueue(before + np.outer(ramp, data[0] - before), stamp + ramp * (stamps[0] - stamp), mended=True)
        self._hole, self._broken = 0.0, False
        self._enqueue(data, stamps, mended=False)
        self._previous = data[-1], float(stamps[-1])
        while self._queued >= (size := self._block_size()):
            blocks.append(self._cut(size, last=False))
        return blocks

    def _enqueue(self, data: Floats, stamps: Floats, mended: bool) -> None:
        self._queue.append((data, stamps, np.ones(len(stamps)) if mended else np.zeros(len(stamps))))
        self._queued += len(stamps)

    def _block_size(self) -> int:
        end = math.ceil(((self._blocks + 1) * self._step + self._lead) * self._sfreq - 1e-6)
        return max(1, end - self._sent)

    def _close(self) -> list[Block]:
        if not self._queued + self._sent:
            return []
        block = self._cut(self._queued, last=True)
        self._origin, self._sent, self._blocks = block.end, 0, 0
        self._marks.clear()
        return [block]

    def _cut(self, size: int, last: bool) -> Block:
        queue = self._queue or [(np.empty((0, len(self._held))), np.empty(0), np.empty(0))]
        data, stamps, mended = queue[0] if len(queue) == 1 else map(np.concatenate, zip(*queue, strict=True))
        self._queue = [(data[size:], stamps[size:], mended[size:])] if self._queued > size else []
        data, stamps, mended = data[:size], stamps[:size], mended[:size]
        if size:
            if not _all_measurements(data.ravel()):
                data, mended = self._fill(data, mended)
            if (held := _held_rows(data, self._held if self._sent else np.full_like(self._held, np.nan))) is not None:
                mended = np.maximum(mended, held)
            self._held = data[-1]
            self._marks.append((self._sent + size, float(stamps[-1])))
        if size > 0.2 * self._sfreq:
            self._flat = np.ones(data.shape[1], dtype=bool)
            _keep_constant(data, self._flat)
        start, first = self._origin + self._sent / self._sfreq, not self._sent
        self._queued, self._sent, self._blocks = self._queued - size, self._sent + size, self._blocks + 1
        end = self._origin + self._sent / self._sfreq
        return Block(data, stamps, start, end, first, last, mended, self._flat, *self._rate())

    def _fill(self, data: Floats, mended: Floats) -> tuple[Floats, Floats]:
        """Bridge NaN in single channels. One that is NaN throughout is held, and so counts as flat, not as mended."""
        data, holes = data.copy(), np.isnan(data)
        gone = holes.all(axis=0)
        data[:, gone] = self._held[gone]
        for channel in np.flatnonzero(holes.any(axis=0) & ~gone):
            known = np.flatnonzero(~holes[:, channel])
            data[:, channel] = np.interp(np.arange(len(data)), known, data[known, channel])
        return data, np.maximum(mended, holes[:, ~gone].sum(axis=1) / max(1, int((~gone).sum())))

    def _rate(self) -> tuple[float | None, bool]:
        (sample, stamp), (last_sample, last_stamp) = self._marks[0], self._marks[-1]
        nominal, elapsed = (last_sample - sample) / self._sfreq, last_stamp - stamp
        if nominal < 1 or not elapsed > 0:
            return None, True
        slack = RATE_TOLERANCE * nominal + min(1.0, 2 * self._detector.jitter)
        return (last_sample - sample) / elapsed, abs(elapsed - nominal) <= slack
