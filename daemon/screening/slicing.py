"""Cutting a cleaner's output into a window a second, for the messages that come every second."""

from collections.abc import Iterator

from ...dsp.base.arrays import Floats
from ...dsp.windowing.window import Slider
from ..messages import Span


class Seconds:
    """Windows of a cleaner's output, one a second, which start anew after a gap."""

    def __init__(self, seconds: float, sfreq: float) -> None:
        self._size, self._sfreq = round(seconds * sfreq), sfreq
        self._slider, self._origin = Slider(self._size, sfreq), 0.0

    def cut(self, data: Floats, start: float, first: bool) -> Iterator[tuple[Span, Floats]]:
        if first:
            self._slider, self._origin = Slider(self._size, self._sfreq), start
        for index, window in self._slider.process(data):
            begin = self._origin + index / self._sfreq
            yield Span(start=round(begin, 6), end=round(begin + self._size / self._sfreq, 6)), window
