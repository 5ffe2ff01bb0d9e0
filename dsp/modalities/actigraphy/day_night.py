"""Cutting activity into windows that lie wholly in the day or wholly in the night, by the clock."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ...base.arrays import Floats
from ...base.settings import Settings
from ...channels.source import Source
from ...windowing.window import Window, WindowerStep
from .channels import Measure, measure_of
from .epochs import Epoch, Epochs

PERIODS = ("day", "night")
_HOUR, _DAY = 3600.0, 86400.0
_PUBLISHED_SECONDS, _FEWEST_EPOCHS, _LONGEST_DEFAULT = 1800.0, 240, 4 * _HOUR
_RATE_TOLERANCE = 0.1


class Activity(Settings):
    """In a recipe, a `measure` or an `epoch` that is left out is the cohort's."""

    measure: Measure | None = None
    epoch: float | None = Field(default=None, ge=1, le=600)  # seconds
    seconds: float | None = Field(default=None, gt=0)  # of a window; by default it follows `epoch`
    hop: float | None = Field(default=None, gt=0)  # by default half a window
    night_from: float = Field(default=23.0, ge=0, lt=24)  # o'clock
    night_until: float = Field(default=7.0, ge=0, lt=24)
    max_lost_share: float = Field(default=0.1, ge=0, lt=1)
    off_wrist_seconds: float = Field(default=2 * _HOUR, gt=0)  # with no movement at all

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.epoch and self.size < 16:
            raise ValueError(f"a window needs 16 epochs of {self.epoch:g} s or more; raise `seconds`")
        if self.size * self.step > min(length for _, length in self.periods.values()) + 1e-6:
            raise ValueError("a window is longer than the night or the day; lower `seconds`, or move the night")
        return self

    @property
    def step(self) -> float:
        return self.epoch or 1.0

    @property
    def size(self) -> int:
        """Of a window, in epochs: the published 30 minutes, or more where that would be too few for a spectrogram."""
        default = min(max(_PUBLISHED_SECONDS, _FEWEST_EPOCHS * self.step), _LONGEST_DEFAULT)
        return round((self.seconds or default) / self.step)

    @property
    def stride(self) -> int:
        return max(1, round(self.hop / self.step) if self.hop else self.size // 2)

    @property
    def periods(self) -> dict[str, tuple[float, float]]:
        """Each one's start after midnight, and its length, in seconds."""
        night = (self.night_until - self.night_from) % 24 * _HOUR
        return {"day": (self.night_until * _HOUR, _DAY - night), "night": (self.night_from * _HOUR, night)}


class DayNight:
    """A windower. Windows start at a period's start and then every hop, so everyone's cover the same hours."""

    def __init__(self, source: Source, activity: Activity) -> None:
        assert source.clock is not None
        self._source, self._clock, self._activity = source, source.clock, activity
        self._step, self._size, self._stride = activity.step, activity.size, activity.stride
        self._periods = activity.periods
        self._epochs = Epochs(source, self._step)
        self._recent: deque[tuple[float, float, bool]] = deque(maxlen=self._size)  # activity, filled, off the wrist
        self._next, self._still = 0, 0.0
        self._foreign = activity.measure not in (None, measure_of(source))

    def push(self, data: Floats, stamps: Floats) -> Iterator[WindowerStep]:
        for epoch in self._epochs.push(data, stamps):
            windows = []
            for index in range(self._next, min(epoch.index, self._next + self._size)):
                windows += self._add(Epoch(index, math.nan, 0.0, epoch.stamp - (epoch.index - index) * self._step))
            windows += self._add(epoch)
            self._next, off = epoch.index + 1, self._recent[-1][2]
            yield WindowerStep(
                start=epoch.index * self._step,
                end=self._next * self._step,
                windows=windows,
                flat=self._source.labels if off else (),
                lost=max(0.0, 1 - epoch.filled),
                rate=epoch.filled * self._source.sfreq,
                amplitude=epoch.activity if epoch.filled else None,
                warning="There has been no movement at all for a long time. Is the sensor on the wrist?"
                if off
                else None,
            )

    def finish(self) -> Iterator[WindowerStep]:
        return iter(())

    def _add(self, epoch: Epoch) -> list[Window]:
        if epoch.filled:
            self._still = 0.0 if epoch.activity else self._still + self._step
        self._recent.append((epoch.activity, epoch.filled, self._still >= self._activity.off_wrist_seconds))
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
        return Window(values[None, :, None], start, end, stamp, reason, band=period, foreign=self._foreign)
