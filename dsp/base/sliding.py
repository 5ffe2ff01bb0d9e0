"""Cutting a signal that arrives in chunks into sliding windows, by sample count."""

from collections.abc import Iterator

import numpy as np

from .arrays import Floats


class Slider:
    """Cuts a signal into sliding windows. Window k starts at sample round(k × `hop`).

    Args:
        size: The number of samples in a window.
        hop: The samples from one window's start to the next. It need not be a whole number.
    """

    def __init__(self, size: int, hop: float) -> None:
        self._size, self._hop = size, hop
        self._buffer = np.empty((0, 0))
        self._offset = self._filled = 0  # the index of the buffer's first sample, and the samples in it
        self._count = 0

    def process(self, chunk: Floats) -> Iterator[tuple[int, Floats]]:
        """Take the next chunk, and yield the windows that it completes.

        Args:
            chunk: The next samples, (..., samples, channels).

        Yields:
            The index of the window's first sample, and the window, (..., size, channels). The window is a view of a
            buffer that is never overwritten, so it may be kept.
        """
        self._append(chunk)
        while (start := round(self._count * self._hop)) + self._size <= self._offset + self._filled:
            self._count += 1
            yield start, self._buffer[..., start - self._offset : start - self._offset + self._size, :]

    def _append(self, chunk: Floats) -> None:
        """Add a chunk to the buffer. A full buffer is replaced, because windows may still refer to it."""
        length = chunk.shape[-2]
        if not self._buffer.size or self._filled + length > self._buffer.shape[-2]:
            spent = min(round(self._count * self._hop) - self._offset, self._filled)
            kept, needed = self._buffer[..., spent : self._filled, :], self._filled - spent + length
            self._buffer = np.empty((*chunk.shape[:-2], self._size + max(needed, self._size), chunk.shape[-1]))
            self._offset, self._filled = self._offset + spent, self._filled - spent
            if self._filled:
                self._buffer[..., : self._filled, :] = kept
        self._buffer[..., self._filled : self._filled + length, :] = chunk
        self._filled += length
