"""Cutting a source's blocks into the overlapping seconds that the judge tests."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats
from ..base.sliding import Slider
from ..channels.source import Source
from ..intake.intake import Block
from .history import STEP


class SecondCutter:
    """Gives the latest second of signal every `STEP` seconds, counted from the start of each unbroken stretch.

    Args:
        source: The source of the blocks. If its reference is on the scalp and has no column, it gets one of zeros.

    Attributes:
        labels: The electrodes in the order of the output's columns. They are sorted, so that the order of the source's
            columns changes no finding.
        columns: Each of those electrodes' index in `source.electrodes`, (channels,).
        size: The number of samples in a second.
    """

    def __init__(self, source: Source) -> None:
        electrodes = source.electrodes
        self.labels = sorted(electrodes)
        self.columns = np.array([electrodes.index(label) for label in self.labels])
        self.size = round(source.sfreq)
        self._adds_reference = electrodes != source.labels
        self._hop = STEP * source.sfreq
        self._slider = Slider(self.size, self._hop)

    def cut(self, block: Block) -> Iterator[tuple[int, Floats]]:
        """Yield each second that the block completes: its first sample's index in the stretch, and (size, channels)."""
        if block.first:
            self._slider = Slider(self.size, self._hop)
        data = np.column_stack([block.data, np.zeros(len(block.data))]) if self._adds_reference else block.data
        return self._slider.process(data.take(self.columns, axis=1))
