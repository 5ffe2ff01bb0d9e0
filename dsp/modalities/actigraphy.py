"""Wrist movement: its channels, one activity value for each epoch, and windows of the day and of the night."""

import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..base.arrays import Floats
from ..base.errors import InputError, listing
from ..base.settings import Settings
from ..channels.source import MAX_SFREQ, Header, Layout, Source
from ..windowing.facts import WindowFacts
from ..windowing.window import Window, WindowerStep

Measure = Literal["counts", "acceleration"]

ACTIGRAPHY = "actigraphy"
COUNTS, AXES, RAW = ("activity",), ("axis1", "axis2", "axis3"), ("x", "y", "z")

_NAMES = {
    "activity": r"activity(counts?)?|counts?|cpm",
    **{axis: rf"{axis}(counts?)?" for axis in AXES},
    "vm": r"vm|vectormagnitude",
    **{axis: rf"(acc|accel|acceleration|accelerometer)?{axis}(axis|acc|accel)?g?" for axis in RAW},
}
_CHOICES = (AXES, ("axis1",), COUNTS, RAW, ("vm",))  # the first that a source has in full is read
_SLOWEST_RAW, _LONGEST_EPOCH = 5.0, 600.0  # the lowest rate of raw acceleration in Hz, and the longest epoch in seconds
_STILL_MG = 10.0  # a deviation below this many milli-g is a resting sensor's noise, and counts as no movement
PERIODS = ("day", "night")
_HOUR, _DAY = 3600.0, 86400.0
# What the default length of a window follows from; see `Activity.size`.
_PUBLISHED_SECONDS, _FEWEST_EPOCHS, _LONGEST_DEFAULT = 1800.0, 240, 4 * _HOUR
_RATE_TOLERANCE = 0.1
_NOT_WORN = "There has been no movement at all for a long time. Check that the sensor is on the wrist."


def movement_label(name: str) -> str:
    """Return the standard label for a column's name, or an empty string if the column does not hold movement."""
    plain = re.sub(r"[(\[].*|[\W_]", "", name.lower())
    return next((label for label, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), "")


def choose_movement(found: Sequence[tuple[int, str]]) -> dict[str, int]:
    """Choose the columns to read.

    Args:
        found: Each column's index with its `movement_label`.

    Returns:
        The column of each channel to read, by label. It is empty if no set of channels is complete and unambiguous.
    """
    labels = [label for _, label in found]
    choice = next((choice for choice in _CHOICES if set(choice) <= set(labels)), ())
    if any(labels.count(label) > 1 for label in choice):
        return {}
    columns = [found[labels.index(label)][0] for label in choice]
    return dict(zip(COUNTS if len(choice) == 1 else choice, columns, strict=False))


def describe(header: Header, layout: Layout) -> Source:
    """Find the movement channels of a source, or raise an InputError that names the setting it needs.

    Channels without labels are accepted if there are one or three, since the order of the axes plays no part.
    """
    sfreq = layout.sfreq or header.sfreq
    if not sfreq or not 1 / _LONGEST_EPOCH <= sfreq <= MAX_SFREQ:
        raise InputError(
            f"{header.name} does not state a regular rate of at least one sample in {_LONGEST_EPOCH:g} s. Give the "
            "rate in Hz with --sfreq. One sample a minute is 0.0166667 Hz."
        )
    count, written = header.n_channels, layout.channels or header.labels
    if layout.channels and len(written) != count:
        raise InputError(
            f"{header.name} has {count} channels, but {len(written)} labels were given. "
            "List every column in order with --channels, and write - for one that is not movement."
        )
    names = written if any(written) and len(written) == count else {1: COUNTS, 3: RAW}.get(count, ())
    if not (chosen := choose_movement(list(enumerate(map(movement_label, names))))):
        raise InputError(
            f"{header.name} has no channel of movement among {listing(names or [count])}. Name its columns with "
            "--channels: `activity` for counts, or x,y,z for acceleration, and - for any other."
        )
    if tuple(chosen) == RAW and sfreq < _SLOWEST_RAW:
        raise InputError(
            f"{header.name} has three axes at {sfreq:g} Hz, and raw acceleration needs {_SLOWEST_RAW:g} Hz or more. "
            "If the values are activity counts, say so with --channels axis1,axis2,axis3."
        )
    source = Source(header.name, sfreq, tuple(chosen), tuple(chosen.values()), (1.0,) * len(chosen), False)
    return replace(source, simulated=header.simulated, modality=ACTIGRAPHY, clock=header.clock)


def measure_of(source: Source) -> Measure:
    """Whether a source has raw acceleration or counts."""
    return "acceleration" if source.labels == RAW else "counts"


@dataclass(frozen=True, slots=True)
class Epoch:
    """The activity during one epoch.

    Args:
        index: The epoch's number, counted from that of the first sample. Epochs without any sample are skipped.
        activity: The summed activity, scaled up to make up for missing samples. It is NaN if no sample was a number.
        filled: The samples that were numbers, as a share of those expected.
        stamp: The time stamp of its last sample, in seconds.
    """

    index: int
    activity: float
    filled: float
    stamp: float


class Epochs:
    """Sums a source's samples into epochs.

    Counts are simply summed. For raw acceleration, each second's mean amplitude deviation is taken in thousandths of
    its mean magnitude. That magnitude is gravity, so the unit plays no part. The seconds are then summed like counts.

    Args:
        source: The source's movement channels.
        seconds: The length of an epoch.

    Attributes:
        first_stamp: The time stamp of the first sample, or NaN until it has come.

    Raises:
        InputError: If the source's samples are further apart than one epoch.
    """

    def __init__(self, source: Source, seconds: float) -> None:
        if seconds * source.sfreq < 0.99:
            raise InputError(
                f"{source.name} has a sample every {1 / source.sfreq:g} s, and the model needs one every {seconds:g} s. "
                f"Export shorter epochs, or train with --set activity.epoch={1 / source.sfreq:g}."
            )
        self._source, self._seconds, self._period = source, seconds, 1 / source.sfreq
        self.first_stamp = math.nan
        self._zero_stamp = self._latest = math.nan  # the stamp of time 0, and the time of the latest sample
        self._open = 0  # the first epoch that can still take samples
        self._held = np.empty((0, 4))  # its samples so far: epoch, time, stamp, magnitude

    def push(self, data: Floats, stamps: Floats) -> Iterator[Epoch]:
        """Take (samples, all the source's columns) with their time stamps in seconds, and yield the complete epochs."""
        timed = np.isfinite(stamps)
        with np.errstate(over="ignore"):
            sizes = np.linalg.norm(data[timed][:, self._source.columns], axis=1)
        if not len(stamps := stamps[timed]):
            return
        if math.isnan(self.first_stamp):
            self.first_stamp = self._zero_stamp = float(stamps[0])
            self._latest = -self._period
        # A clock that is set back counts as no time having passed.
        steps = np.diff(stamps, prepend=self._zero_stamp + self._latest)
        zeros = self._zero_stamp + np.cumsum(np.where(steps < -1 - self._period, steps - self._period, 0.0))
        times = stamps - zeros
        self._zero_stamp, self._latest = float(zeros[-1]), float(times[-1])
        # A sample closes its epoch if the next sample is due in a later one. A slow source's epoch is then not a sample
        # late.
        opened = np.maximum.accumulate(np.append(self._open, (times + 1.5 * self._period) // self._seconds))
        index = np.maximum((times + self._period / 2) // self._seconds, opened[:-1])
        rows = np.vstack([self._held, np.column_stack([index, times, stamps, np.where(sizes < 1e15, sizes, np.nan)])])
        self._open = int(opened[-1])
        done = rows[:, 0] < self._open
        self._held = rows[~done]
        if done.any():
            yield from self._summed(rows[done])

    def _summed(self, rows: Floats) -> Iterator[Epoch]:
        """Sum rows of (epoch, time, stamp, magnitude) into their epochs."""
        last = np.flatnonzero(np.diff(rows[:, 0], append=np.inf))
        indices, stamps, numbers = rows[last, 0], rows[last, 2], rows[~np.isnan(rows[:, 3])]
        epoch, values, due = np.searchsorted(indices, numbers[:, 0]), numbers[:, 3], self._seconds / self._period
        if measure_of(self._source) == "acceleration":
            values = _deviations(numbers[:, 0] + (numbers[:, 1] + self._period / 2) // 1, values) * self._period
        filled = np.bincount(epoch, minlength=len(last)) / due
        activity = np.bincount(epoch, values, len(last)) / np.where(filled > 0, filled, np.nan)
        return map(Epoch, indices.astype(int).tolist(), activity.tolist(), filled.tolist(), stamps.tolist())


def _deviations(seconds: Floats, sizes: Floats) -> Floats:
    """Return for each sample the mean amplitude deviation of its second, in milli-g.

    `seconds` says which second that is.
    """
    _, second, counts = np.unique(seconds, return_inverse=True, return_counts=True)
    gravity = np.bincount(second, sizes) / counts
    deviation = 1000 * np.bincount(second, np.abs(sizes - gravity[second])) / counts / np.maximum(gravity, 1e-12)
    moved: Floats = np.where(deviation >= _STILL_MG, deviation, 0.0)[second]
    return moved


class Activity(Settings):
    """How wrist movement is cut into windows of the day and of the night.

    Args:
        measure: Whether the model was trained on counts or on raw acceleration. A recipe that omits it gets the
            cohort's.
        epoch: The seconds that one activity value covers. A recipe that omits it gets the cohort's.
        seconds: The length of a window. By default it follows from `epoch`; see `size`.
        hop: The seconds from one window's start to the next. By default it is half a window.
        night_from: The local time at which the night begins, in hours.
        night_until: The local time at which it ends, in hours.
        max_lost_share: The share of a window's samples that may be missing.
        off_wrist_seconds: After so long without any movement, the sensor counts as not worn.
    """

    measure: Measure | None = None
    epoch: float | None = Field(default=None, ge=1, le=600)
    seconds: float | None = Field(default=None, gt=0)
    hop: float | None = Field(default=None, gt=0)
    night_from: float = Field(default=23.0, ge=0, lt=24)
    night_until: float = Field(default=7.0, ge=0, lt=24)
    max_lost_share: float = Field(default=0.1, ge=0, lt=1)
    off_wrist_seconds: float = Field(default=2 * _HOUR, gt=0)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.epoch and self.size < 16:
            raise ValueError(f"a window needs 16 epochs of {self.epoch:g} s or more, so raise `seconds`")
        if self.size * self.step > min(length for _, length in self.periods.values()) + 1e-6:
            raise ValueError(
                "a window is longer than the night or the day, so lower `seconds` or change the hours of the night"
            )
        return self

    @property
    def step(self) -> float:
        """The length of an epoch in seconds, which is 1 if `epoch` is not set."""
        return self.epoch or 1.0

    @property
    def size(self) -> int:
        """The number of epochs in a window.

        By default a window lasts the published 30 minutes, or up to four hours if that would be too few epochs for a
        spectrogram.
        """
        default = min(max(_PUBLISHED_SECONDS, _FEWEST_EPOCHS * self.step), _LONGEST_DEFAULT)
        return round((self.seconds or default) / self.step)

    @property
    def stride(self) -> int:
        """The number of epochs from one window's start to the next."""
        return max(1, round(self.hop / self.step) if self.hop else self.size // 2)

    @property
    def periods(self) -> dict[str, tuple[float, float]]:
        """The start after midnight and the length of `day` and of `night`, in seconds."""
        night = (self.night_until - self.night_from) % 24 * _HOUR
        return {"day": (self.night_until * _HOUR, _DAY - night), "night": (self.night_from * _HOUR, night)}


class DayNight:
    """The `Windower` of actigraphy, whose windows are (1, epochs, 1) and have `day` or `night` as their band.

    Windows start at the start of the day or night and then after every hop, so that everyone's cover the same hours.

    Args:
        source: The source's movement channels. Its `clock` must be known.
        activity: How the windows are cut.
    """

    def __init__(self, source: Source, activity: Activity) -> None:
        assert source.clock is not None
        self._source, self._clock, self._activity = source, source.clock, activity
        self._step, self._size, self._stride = activity.step, activity.size, activity.stride
        self._periods = activity.periods
        self._epochs = Epochs(source, self._step)
        self._recent: deque[tuple[float, float, bool]] = deque(maxlen=self._size)  # activity, filled, off the wrist
        self._next_epoch, self._still_seconds = 0, 0.0
        self._foreign = activity.measure not in (None, measure_of(source))

    def push(self, data: Floats, stamps: Floats) -> Iterator[WindowerStep]:
        """Take a chunk of any size, and yield a step for each epoch that it completes.

        Args:
            data: The samples, (samples, all the source's columns).
            stamps: Their time stamps, (samples,), in seconds.
        """
        for epoch in self._epochs.push(data, stamps):
            windows = []
            for index in range(self._next_epoch, min(epoch.index, self._next_epoch + self._size)):
                windows += self._add(Epoch(index, math.nan, 0.0, epoch.stamp - (epoch.index - index) * self._step))
            windows += self._add(epoch)
            self._next_epoch, off = epoch.index + 1, self._recent[-1][2]
            yield WindowerStep(
                start=epoch.index * self._step,
                end=self._next_epoch * self._step,
                windows=windows,
                flat=self._source.labels if off else (),
                lost=max(0.0, 1 - epoch.filled),
                rate=epoch.filled * self._source.sfreq,
                amplitude=epoch.activity if epoch.filled else None,
                warning=_NOT_WORN if off else None,
            )

    def finish(self) -> Iterator[WindowerStep]:
        """Return no steps, since an incomplete epoch is dropped."""
        return iter(())

    def _add(self, epoch: Epoch) -> list[Window]:
        """Remember an epoch, and return the window that ends with it, if there is one."""
        if epoch.filled:
            self._still_seconds = 0.0 if epoch.activity else self._still_seconds + self._step
        self._recent.append((epoch.activity, epoch.filled, self._still_seconds >= self._activity.off_wrist_seconds))
        first = epoch.index + 1 - self._size
        clock = self._epochs.first_stamp + self._clock + first * self._step
        for period, (start, length) in self._periods.items():
            place = int((clock - start + 1e-3) % _DAY // self._step)
            if first >= 0 and place % self._stride == 0 and (place + self._size) * self._step <= length + 1e-6:
                return [self._window(first, epoch.stamp, period)]
        return []

    def _window(self, first: int, stamp: float, period: str) -> Window:
        values, filled, off = np.array(self._recent).T
        reason = None
        if 1 - np.minimum(filled, 1).mean() > self._activity.max_lost_share + 1e-9:
            reason = "lost_samples"
        elif filled.mean() > 1 + _RATE_TOLERANCE:
            reason = "rate_mismatch"
        elif off.any():
            reason = "not_worn"
        else:
            values = np.interp(np.arange(self._size), np.flatnonzero(filled), values[filled > 0])
        start, end = first * self._step, (first + self._size) * self._step
        return Window(
            values[None, :, None], start, end, stamp, reason, band=period, facts=WindowFacts(foreign=self._foreign)
        )
