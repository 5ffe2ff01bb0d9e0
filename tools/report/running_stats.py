"""Summaries of a run of unknown length, in bounded memory."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...dsp.base.arrays import Floats

T = TypeVar("T")


class Spread(Generic[T]):
    """Up to `size` items, evenly spread over all that were offered."""

    def __init__(self, size: int) -> None:
        self._size, self._stride, self._offered = size, 1, 0
        self._kept: list[T] = []

    def offer(self, make: Callable[..., T], *arguments: object) -> None:
        """`make` is called at once, but only for an item that is kept."""
        if self._offered % self._stride == 0:
            self._kept.append(make(*arguments))
            if len(self._kept) == 2 * self._size:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._offered += 1

    def items(self) -> list[T]:
        places = np.linspace(0, len(self._kept) - 1, min(self._size, len(self._kept)))
        return [self._kept[round(place)] for place in places]


class Bins:
    """Means over time, in bins that double in width whenever they run out."""

    def __init__(self, columns: int, width: float, count: int = 1024) -> None:
        self.width, self._used = width, 0
        self._sums = np.zeros((count, columns + 1))

    def add(self, start: float, end: float, values: ArrayLike) -> None:
        while end / self.width >= len(self._sums) - 1:
            halved = self._sums[::2] + self._sums[1::2]
            self._sums, self.width = np.vstack([halved, np.zeros_like(halved)]), 2 * self.width
            self._used = (self._used + 1) // 2
        first = max(0, int(start / self.width + 1e-6))
        last = max(first + 1, math.ceil(end / self.width - 1e-6))
        self._sums[first:last] += np.append(values, 1)
        self._used = max(self._used, last)

    def means(self) -> Floats:
        """(bins, columns), NaN where nothing fell."""
        sums = self._sums[: self._used]
        return sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan)
