"""The rate and the gaps that a time column shows. Its stamps may be rounded, repeated, or a little out of order."""

import math

import numpy as np

from ....dsp.base.arrays import Floats

USUAL_RATES = (100, 125, 128, 160, 200, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 4096, 5000)

_BATCH = 1 << 15
_JITTER_SECONDS = 0.25  # among uneven stamps, a shorter hole cannot be told from a late packet
_RESET_SECONDS = 1.0
_DAY = 86400.0


class Timing:
    """Takes stamps in seconds, block by block. After `finish`, `gaps` has the seconds missing before each such row."""

    def __init__(self, clock: bool = False) -> None:
        self.gaps: dict[int, float] = {}
        self._clock = clock
        self._waiting = np.empty(0)
        self._row = 0
        self._steps, self._seconds, self._unevenness = 0, 0.0, 0.0

    def add(self, stamps: Floats) -> None:
        self._waiting = np.concatenate([self._waiting, stamps])
        while len(self._waiting) > 2 * _BATCH:
            self._judge(self._waiting[: _BATCH + 1])
            self._waiting, self._row = self._waiting[_BATCH:], self._row + _BATCH

    def finish(self) -> float | None:
        """The rate: the count over the duration, outside gaps. None if time does not advance."""
        self._judge(self._waiting)
        if not self._seconds > 0:
            return None
        rate = self._steps / self._seconds
        rounding = min(0.01, 2 * self._unevenness / self._seconds + 1e-6)
        usual = min(USUAL_RATES, key=lambda each: abs(each - rate))
        if abs(usual / rate - 1) <= max(rounding, 0.002):
            return float(usual)
        return float(round(rate)) if abs(round(rate) / rate - 1) <= rounding else rate

    def _judge(self, stamps: Floats) -> None:
        rows = np.flatnonzero(np.isfinite(stamps))
        if len(rows) < 2:
            return
        times = np.unwrap(stamps[rows], period=_DAY) if self._clock else stamps[rows]
        counts, steps = np.diff(rows), np.diff(times)
        lag = max(1, min(1024, len(rows) // 8))
        period = float(np.median((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag])))
        each = steps / counts
        typical = float(np.median(each))
        resets = steps < -_RESET_SECONDS
        holes = steps - counts * typical > 0.6 * typical
        if typical > 0 and (each[~resets] > 0.4 * typical).all() and holes.mean() < 0.05:
            period = float(each[~holes & ~resets].mean())
        else:
            holes = _lasting(times - rows * period, steps - counts * period, period)
        for i in np.flatnonzero(holes | resets):
            missing = _RESET_SECONDS if resets[i] else float(steps[i] - counts[i] * period)
            self.gaps[self._row + int(rows[i + 1])] = missing
        kept = ~(holes | resets)
        self._steps += int(counts[kept].sum())
        self._seconds += float(steps[kept].sum())
        self._unevenness = max(self._unevenness, float(np.abs(steps - counts * period)[kept].max(initial=0)))


def _lasting(delay: Floats, excess: Floats, period: float) -> np.typing.NDArray[np.bool_]:
    """The steps after which the stamps stay late. After a late packet they catch up."""
    holes = excess > _JITTER_SECONDS
    reach = math.ceil(min(1.5 / period, _BATCH)) if period > 0 else 1
    for i in np.flatnonzero(holes):
        before, after = delay[max(0, i - reach) : i + 1], delay[i + 1 : i + 1 + reach]
        holes[i] = after.min() - before.max() > _JITTER_SECONDS / 2
    return holes
