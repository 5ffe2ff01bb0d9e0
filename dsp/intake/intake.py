"""The first stage: it picks and scales the EEG, mends short holes, splits at gaps, and hands on blocks of a fixed size."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Bools, Floats
from ..base.compiled import loop_kernel
from ..channels.source import Source
from .loss_detection import CLOCK_JUMP, LossDetector, stamp_unit

MEND_SECONDS = 0.25  # a hole up to this long is interpolated, and a longer one is a gap
RATE_TOLERANCE = 0.02  # the share by which the measured rate may differ from the stated one
_LONGEST_GAP = 3600.0  # a longer gap means that a clock was set, and counts as this many seconds
_RATE_SECONDS = 20.0  # the rate is measured over so many seconds
_BY_CHANCE = 1e-4  # repeated samples count as lost if their probability by chance is below this
_LARGEST = 1e15  # a larger value is not a measurement, and its square would overflow in float32


@dataclass(frozen=True, slots=True)
class Block:
    """A short piece of a source's EEG channels, without gaps and with every sample finite.

    Args:
        data: The unfiltered samples, (samples, channels), in µV if the source's unit is known.
        stamps: Their time stamps on the source's clock, (samples,), in seconds.
        start: The block's start, in seconds since the first sample. Gaps count as time.
        end: Its end, on the same scale.
        first: Whether it begins an unbroken stretch.
        last: Whether it ends one. Such a block may be short or empty.
        mended: For each sample, the share of the live channels that was filled in, here or by the amplifier,
            (samples,).
        flat: The channels that are constant, (channels,). A block of 0.2 s or less repeats the mask of the one before.
        rate: The sampling rate that the recent stamps show, in Hz, or None if they are too few.
        rate_ok: Whether that rate agrees with the stated one, or is not known yet.
    """

    data: Floats
    stamps: Floats
    start: float
    end: float
    first: bool
    last: bool
    mended: Floats
    flat: Bools
    rate: float | None
    rate_ok: bool


@loop_kernel
def _all_valid(values: Floats) -> bool:
    """Return whether every value is a number below `_LARGEST` in size."""
    fine = True
    for i in range(len(values)):
        fine &= abs(values[i]) < _LARGEST
    return fine


@loop_kernel
def _clear_varying(data: Floats, flat: Bools) -> None:
    """Clear `flat` for each channel that is not constant."""
    for c in range(len(flat)):
        for t in range(1, len(data)):
            if data[t, c] != data[0, c]:
                flat[c] = False
                break


@loop_kernel
def mark_repeats(data: Floats, before: Floats, repeated: Bools) -> int:
    """Mark the samples that equal the sample before them on every channel, and return how many there are.

    Args:
        data: The samples, (samples, channels).
        before: The sample before the first, (channels,).
        repeated: The mask to fill in, (samples,).
    """
    count = 0
    for t in range(len(data)):
        last, c = data[t - 1] if t else before, 0
        while c < len(last) and data[t, c] == last[c]:
            c += 1
        repeated[t] = c == len(last)
        count += repeated[t]
    return count


def _held_rows(data: Floats, before: Floats) -> Bools | None:
    """Return which samples the amplifier has filled in for lost ones, (samples,), or None if no sample repeats.

    These are runs of repeats on every channel that are too long to come from a coarse converter by chance.
    """
    repeated = np.empty(len(data), dtype=bool)
    if not mark_repeats(data, before, repeated):
        return None
    ties = (np.diff(data, axis=0, prepend=before[None]) == 0)[~repeated]
    # Repeats by chance are among the rows that `ties` leaves out, so it underestimates them when there are few
    # channels.
    chance = float(np.prod((ties.sum(axis=0) + 1) / (len(ties) + 2))) ** 0.5
    chance = max(chance, float(repeated.mean()) ** data.shape[1] if len(ties) > 2 else 0.0)
    edges = np.flatnonzero(np.diff(repeated, prepend=False, append=False))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        repeated[start:stop] = chance ** (stop - start) < _BY_CHANCE
    return repeated


class Intake:
    """Turns a source's chunks into regular blocks.

    Blocks end at `lead` + k × `step` seconds into each unbroken stretch, however the samples arrived.

    Args:
        source: The source's EEG channels, their scales and their rate.
        step: The length of a block, in seconds.
        lead: The delay of the later stages, in seconds. With it, a block is complete exactly when the last sample that
            a window needs has arrived.

    Attributes:
        stamp_unit: The seconds in one unit of the source's time stamps, or None until the first stamps have shown it.
    """

    def __init__(self, source: Source, step: float, lead: float = 0.0) -> None:
        self._sfreq = source.sfreq
        self._pick = source.pick
        self._step, self._lead = step, lead % step
        self._detector = LossDetector(source.sfreq)
        self.stamp_unit: float | None = None
        nothing = np.empty((0, len(source.columns)))
        self._pending = nothing, np.empty(0)  # samples and stamps that the loss detector cannot judge yet
        self._queue: list[tuple[Floats, Floats, Floats]] = []  # samples, stamps, mended
        self._queued = 0
        self._previous: tuple[Floats, float] | None = None  # the last sample queued, and its stamp
        self._last_sent = np.zeros(len(source.columns))  # the last sample handed on
        self._flat = np.zeros(len(source.columns), dtype=bool)
        self._hole_samples = 0.0  # samples lost or not finite since `_previous`
        self._broken = False  # the next sample begins a new stretch
        self._origin = 0.0  # the present stretch's start, in seconds since the first sample
        self._sent = self._blocks = 0  # the samples and blocks of that stretch that have been handed on
        # The sample count and the time stamp at the end of each recent block.
        self._rate_points: deque[tuple[int, float]] = deque(maxlen=max(2, round(_RATE_SECONDS / step)))

    @property
    def wanted(self) -> int:
        """How many more samples complete the next block."""
        return max(1, self._block_size() - self._queued - len(self._pending[1]))

    @property
    def blank_seconds(self) -> float:
        """The seconds of samples that have been lost or not finite since the last valid one."""
        return self._hole_samples / self._sfreq

    def push(self, data: ArrayLike, stamps: ArrayLike) -> list[Block]:
        """Take a chunk of any size, and return the blocks that it completes.

        Args:
            data: The samples as the source sends them, (samples, all the source's columns).
            stamps: Their time stamps, (samples,), in seconds. Milli-, micro- and nanoseconds are recognised too.
        """
        times = np.array(stamps, dtype=np.float64)
        if not len(times):
            return []
        return self._take(self._pick(data), times * (self.stamp_unit or 1.0), final=False)

    def interrupt(self) -> list[Block]:
        """End the unbroken stretch here, and return its remaining blocks. The next sample starts a new stretch."""
        blocks = self._take(self._pending[0][:0], np.empty(0), final=True)
        self._broken = True
        return blocks + self._close()

    def _take(self, data: Floats, stamps: Floats, final: bool) -> list[Block]:
        """Find the holes among these samples, and queue the runs between them.

        With `final`, no sample is left pending.
        """
        if len(self._pending[1]):
            data, stamps = np.concatenate([self._pending[0], data]), np.concatenate([self._pending[1], stamps])
        if self.stamp_unit is None and len(stamps):
            self.stamp_unit = stamp_unit(stamps, self._sfreq, final)
            stamps = stamps * (self.stamp_unit or 1.0)
        lost = self._detector.judge(stamps if self.stamp_unit else stamps[:0], final)
        count = len(lost)
        self._pending = data[count:], stamps[count:]
        if not count:
            return []
        data, stamps = data[:count], stamps[:count]
        if _all_valid(data.ravel()):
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
            self._hole_samples += max(0.0, float(lost[start]))
            if present[start]:
                blocks += self._accept(data[start:stop], stamps[start:stop])
            else:
                self._hole_samples += int(stop - start)
        return blocks

    def _accept(self, data: Floats, stamps: Floats) -> list[Block]:
        """Queue a run of samples, after mending the hole before it or beginning a new stretch.

        Return the complete blocks.
        """
        blocks = []
        if self._broken or self._previous is None or self._hole_samples > MEND_SECONDS * self._sfreq:
            blocks = self._close()
            self._origin += min(self._hole_samples / self._sfreq, _LONGEST_GAP)
        elif self._hole_samples:
            before, stamp = self._previous
            ramp = np.arange(1, self._hole_samples + 1) / (self._hole_samples + 1)
            self._enqueue(before + np.outer(ramp, data[0] - before), stamp + ramp * (stamps[0] - stamp), mended=True)
        self._hole_samples, self._broken = 0.0, False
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
        """End the present stretch, and return its last block if it had any samples."""
        if not self._queued + self._sent:
            return []
        block = self._cut(self._queued, last=True)
        self._origin, self._sent, self._blocks = block.end, 0, 0
        self._rate_points.clear()
        return [block]

    def _cut(self, size: int, last: bool) -> Block:
        """Make a block of the first `size` samples in the queue."""
        queue = self._queue or [(np.empty((0, len(self._last_sent))), np.empty(0), np.empty(0))]
        data, stamps, mended = queue[0] if len(queue) == 1 else map(np.concatenate, zip(*queue, strict=True))
        self._queue = [(data[size:], stamps[size:], mended[size:])] if self._queued > size else []
        data, stamps, mended = data[:size], stamps[:size], mended[:size]
        if size:
            if not _all_valid(data.ravel()):
                data, mended = self._fill(data, mended)
            before = self._last_sent if self._sent else np.full_like(self._last_sent, np.nan)
            if (held := _held_rows(data, before)) is not None:
                mended = np.maximum(mended, held)
            self._last_sent = data[-1]
            self._rate_points.append((self._sent + size, float(stamps[-1])))
        if size > 0.2 * self._sfreq:
            self._flat = np.ones(data.shape[1], dtype=bool)
            _clear_varying(data, self._flat)
        start, first = self._origin + self._sent / self._sfreq, not self._sent
        self._queued, self._sent, self._blocks = self._queued - size, self._sent + size, self._blocks + 1
        end = self._origin + self._sent / self._sfreq
        return Block(data, stamps, start, end, first, last, mended, self._flat, *self._rate())

    def _fill(self, data: Floats, mended: Floats) -> tuple[Floats, Floats]:
        """Interpolate over NaN in single channels, and return the samples with the share of each that was mended.

        A channel that is NaN throughout keeps its last value, so it counts as flat and not as mended.
        """
        data, holes = data.copy(), np.isnan(data)
        gone = holes.all(axis=0)
        data[:, gone] = self._last_sent[gone]
        for channel in np.flatnonzero(holes.any(axis=0) & ~gone):
            known = np.flatnonzero(~holes[:, channel])
            data[:, channel] = np.interp(np.arange(len(data)), known, data[known, channel])
        return data, np.maximum(mended, holes[:, ~gone].sum(axis=1) / max(1, int((~gone).sum())))

    def _rate(self) -> tuple[float | None, bool]:
        """Return the rate that the recent stamps show, in Hz, and whether it agrees with the stated rate."""
        (sample, stamp), (last_sample, last_stamp) = self._rate_points[0], self._rate_points[-1]
        nominal, elapsed = (last_sample - sample) / self._sfreq, last_stamp - stamp
        if nominal < 1 or not elapsed > 0:
            return None, True
        slack = RATE_TOLERANCE * nominal + min(1.0, 2 * self._detector.jitter)
        return (last_sample - sample) / elapsed, abs(elapsed - nominal) <= slack
