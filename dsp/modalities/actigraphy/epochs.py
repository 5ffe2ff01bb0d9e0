"""From a wrist's counts or raw acceleration to one activity value for each epoch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...channels.source import Source
from .channels import measure_of

_STILL_MG = 10.0  # about a resting sensor's noise, and counted as no movement


@dataclass(frozen=True, slots=True)
class Epoch:
    index: int  # from the first sample's epoch; those with no samples are left out
    activity: float  # NaN if no sample was a number
    filled: float  # the samples that were numbers, as a share of those due
    stamp: float  # of its last sample


class Epochs:
    """Counts are summed. Acceleration gives each second's mean amplitude deviation, in thousandths of its mean
    magnitude, which is gravity; so its unit plays no part. The seconds are then summed like counts.
    """

    def __init__(self, source: Source, seconds: float) -> None:
        if seconds * source.sfreq < 0.99:
            raise InputError(
                f"{source.name} has a sample every {1 / source.sfreq:g} s, and the model needs one every {seconds:g} s. "
                f"Export shorter epochs, or train with --set activity.epoch={1 / source.sfreq:g}."
            )
        self._source, self._seconds, self._period = source, seconds, 1 / source.sfreq
        self.first_stamp = math.nan
        self._zero = self._latest = math.nan  # the stamp of time 0, and the time of the latest sample
        self._open = 0  # the first epoch that can still take samples
        self._held = np.empty((0, 4))  # its samples so far: epoch, time, stamp, magnitude

    def push(self, data: Floats, stamps: Floats) -> Iterator[Epoch]:
        timed = np.isfinite(stamps)
        with np.errstate(over="ignore"):
            sizes = np.linalg.norm(data[timed][:, self._source.columns], axis=1)
        if not len(stamps := stamps[timed]):
            return
        if math.isnan(self.first_stamp):
            self.first_stamp = self._zero = float(stamps[0])
            self._latest = -self._period
        # A clock that is set back counts as no time having passed.
        steps = np.diff(stamps, prepend=self._zero + self._latest)
        zeros = self._zero + np.cumsum(np.where(steps < -1 - self._period, steps - self._period, 0.0))
        times = stamps - zeros
        self._zero, self._latest = float(zeros[-1]), float(times[-1])
        # A sample closes its epoch if the next is due after it, so nothing waits a minute for a slow source.
        opened = np.maximum.accumulate(np.append(self._open, (times + 1.5 * self._period) // self._seconds))
        index = np.maximum((times + self._period / 2) // self._seconds, opened[:-1])
        rows = np.vstack([self._held, np.column_stack([index, times, stamps, np.where(sizes < 1e15, sizes, np.nan)])])
        self._open = int(opened[-1])
        done = rows[:, 0] < self._open
        self._held = rows[~done]
        if done.any():
            yield from self._summed(rows[done])

    def _summed(self, rows: Floats) -> Iterator[Epoch]:
        last = np.flatnonzero(np.diff(rows[:, 0], append=np.inf))
        indices, stamps, numbers = rows[last, 0], rows[last, 2], rows[~np.isnan(rows[:, 3])]
        epoch, values, due = np.searchsorted(indices, numbers[:, 0]), numbers[:, 3], self._seconds / self._period
        if measure_of(self._source) == "acceleration":
            values = _deviations(numbers[:, 0] + (numbers[:, 1] + self._period / 2) // 1, values) * self._period
        filled = np.bincount(epoch, minlength=len(last)) / due
        activity = np.bincount(epoch, values, len(last)) / np.where(filled > 0, filled, np.nan)
        return map(Epoch, indices.astype(int).tolist(), activity.tolist(), filled.tolist(), stamps.tolist())


def _deviations(seconds: Floats, sizes: Floats) -> Floats:
    """For each sample, the mean amplitude deviation of those with its value in `seconds`."""
    _, second, counts = np.unique(seconds, return_inverse=True, return_counts=True)
    gravity = np.bincount(second, sizes) / counts
    deviation = 1000 * np.bincount(second, np.abs(sizes - gravity[second])) / counts / np.maximum(gravity, 1e-12)
    moved: Floats = np.where(deviation >= _STILL_MG, deviation, 0.0)[second]
    return moved
