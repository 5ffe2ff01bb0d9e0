"""The opt-in `signal` message: a second of each channel, before and after cleaning, for display."""

from collections.abc import Iterator

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.channels.source import Source
from ...dsp.cleaning.cleaner import Cleaner, CleanerOutput
from ..messages import Signal, Span
from .monitor import Seconds

_SFREQ = 64
_MOST_CHANNELS = 32


class Traces:
    """Once ASR runs, a filtered second waits for its cleaned twin, so that the two are sent aligned."""

    def __init__(self, station: str, screening: str, source: Source, cleaner: Cleaner) -> None:
        self._station, self._screening, self._source, self._cleaner = station, screening, source, cleaner
        count = len(cleaner.columns)
        self._shown = np.unique(np.linspace(0, count - 1, min(count, _MOST_CHANNELS)).round().astype(int))
        self._before, self._after = Seconds(1, cleaner.cleaning.sfreq), Seconds(1, cleaner.cleaning.sfreq)
        self._waiting: dict[float, Floats] = {}

    def observe(self, output: CleanerOutput) -> Iterator[Signal]:
        """The messages that its cleaner's output completes."""
        cleaner, piece = self._cleaner, output.filtered
        assert piece is not None
        for span, second in self._before.cut(piece.data[:, self._shown], piece.start, piece.first):
            if cleaner.calibration:
                self._waiting[span.start] = second.copy()
            else:
                yield self._message(span, second, None)
        if not cleaner.calibration:
            self._waiting.clear()
        for cleaned in output.cleaned:
            data = cleaner.rebuilt(cleaned)[:, np.flatnonzero(cleaner.present)[self._shown]]
            for span, second in self._after.cut(data, cleaned.start, cleaned.first):
                if (raw := self._waiting.pop(span.start, None)) is not None:
                    yield self._message(span, raw, second)

    def _message(self, span: Span, raw: Floats, cleaned: Floats | None) -> Signal:
        return Signal(
            station=self._station,
            screening=self._screening,
            window=span,
            sfreq=min(_SFREQ, len(raw)),
            unit="uV" if self._source.in_microvolts else "arbitrary",
            channels=tuple(self._source.labels[column] for column in self._cleaner.columns[self._shown]),
            raw=_decimated(raw),
            cleaned=None if cleaned is None else _decimated(cleaned),
        )


def _decimated(second: Floats) -> list[list[float]]:
    """Means of runs of samples, to about three digits of the typical value."""
    edges = np.linspace(0, len(second), min(_SFREQ, len(second)) + 1).round().astype(int)
    means = np.add.reduceat(second, edges[:-1]) / np.diff(edges)[:, None]
    digits = 2 - int(np.floor(np.log10(np.median(np.abs(means)) or 1.0)))
    rows: list[list[float]] = means.T.round(digits).tolist()
    return rows
