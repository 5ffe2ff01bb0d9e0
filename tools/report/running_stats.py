"""Summaries of a run of unknown length, in bounded memory."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...dsp.base.arrays import Floats

T = TypeVar("T")


class Spread(Generic[T]):
    """An even sample of a sequence of unknown length.

    It keeps every nth item, and doubles n whenever it holds twice the items that it needs.

    Args:
        size: The most items that `items` returns.
    """

    def __init__(self, size: int) -> None:
        self._size, self._stride, self._offered = size, 1, 0
        self._kept: list[T] = []

    def offer(self, make: Callable[..., T], *arguments: object) -> None:
        """Offer the sequence's next item.

        Args:
            make: Makes the item. It is called at once, but only if the item is kept.
            *arguments: What `make` is called with.
        """
        if self._offered % self._stride == 0:
            self._kept.append(make(*arguments))
            if len(self._kept) == 2 * self._size:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._offered += 1

    def items(self) -> list[T]:
        """Return the sample, in the order in which its items were offered."""
        places = np.linspace(0, len(self._kept) - 1, min(self._size, len(self._kept)))
        return [self._kept[round(place)] for place in places]


class Bins:
    """Means over time, in a fixed number of bins that double in width whenever they run out.

    Args:
        columns: How many values are averaged side by side.
        width: A bin's width at first, in seconds.
        count: The number of bins, which has to be even.
    """

    def __init__(self, columns: int, width: float, count: int = 1024) -> None:
        self.width, self._used = width, 0
        self._sums = np.zeros((count, columns + 1))  # the last column counts what was added

    def add(self, start: float, end: float, values: ArrayLike) -> None:
        """Add values to every bin that a span of time touches.

        Args:
            start: The span's start, in seconds.
            end: Its end, in seconds.
            values: One value for each column, of shape (columns,).
        """
        while end / self.width >= len(self._sums) - 1:
            halved = self._sums[::2] + self._sums[1::2]
            self._sums, self.width = np.vstack([halved, np.zeros_like(halved)]), 2 * self.width
            self._used = (self._used + 1) // 2
        first = max(0, int(start / self.width + 1e-6))
        last = max(first + 1, math.ceil(end / self.width - 1e-6))
        self._sums[first:last] += np.append(values, 1)
        self._used = max(self._used, last)

    def means(self) -> Floats:
        """Return the means, of shape (bins, columns). A bin to which nothing was added is NaN."""
        sums = self._sums[: self._used]
        return sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan)
