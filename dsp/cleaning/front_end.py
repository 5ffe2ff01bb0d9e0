"""The stages of cleaning that need no calibration: picking the channels, resampling and filtering."""

import numpy as np

from ..base.arrays import Ints
from ..filtering.iir import SosFilter
from ..filtering.mains import HumFiller
from ..filtering.resample import Resampler
from ..intake.intake import Block
from .calibrator import Filtered
from .settings import CleaningSettings, front_filter


class FrontEnd:
    """Resamples and filters a model's channels. All its filters start again with each unbroken stretch.

    Args:
        sfreq: The source's sampling rate, in Hz.
        columns: The indices of the model's channels among the source's EEG channels.
        cleaning: The model's sampling rate and filters.

    Attributes:
        delay: The seconds by which the resampler's output lags its input.
    """

    def __init__(self, sfreq: float, columns: Ints, cleaning: CleaningSettings) -> None:
        self._source_sfreq, self._columns, self._cleaning = sfreq, columns, cleaning
        self._begin_stretch(0.0)
        self.delay = self._resampler.delay

    def process(self, block: Block) -> Filtered:
        """Return the samples that are ready after this block. The last block of a stretch releases all the rest."""
        if block.first:
            self._begin_stretch(block.start)
        data = self._resampler.process(self._hum.process(block.data.take(self._columns, axis=1), block.mended))
        if block.last:
            data = np.concatenate([data, self._resampler.flush()])
        start = self._stretch_start + self._stretch_samples / self._cleaning.sfreq
        self._stretch_samples += len(data)
        return Filtered(self._filter.process(data), start, block.first, block.last, block.flat[self._columns])

    def _begin_stretch(self, start: float) -> None:
        self._hum = HumFiller(self._source_sfreq)
        self._resampler = Resampler(self._source_sfreq, self._cleaning.sfreq, len(self._columns))
        self._filter = SosFilter(front_filter(self._cleaning), len(self._columns))
        self._stretch_start, self._stretch_samples = start, 0
