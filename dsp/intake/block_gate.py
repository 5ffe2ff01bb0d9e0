"""Passing on only the signal that lies in a sitting's blocks of one condition."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..channels.conditions import ConditionBlock, settled_spans
from .intake import Block


class BlockGate:
    """Cuts the intake's output to the settled part of each block of one condition, as if the rest were gaps.

    Args:
        blocks: The sitting's blocks, in order.
        condition: The condition whose signal passes.
        sfreq: The source's sampling rate, in Hz.

    Attributes:
        inside: Whether the latest signal lay in such a block, and the block goes on.
    """

    def __init__(self, blocks: Sequence[ConditionBlock], condition: str, sfreq: float) -> None:
        self._spans = [span for span in settled_spans(blocks) if span.condition == condition]
        self._sfreq = sfreq
        self.inside = bool(self._spans) and self._spans[0].start <= 0

    def cut(self, block: Block) -> Block | None:
        """Return the part of the intake's next output that passes, or None if no part does.

        Args:
            block: The source's next piece of unfiltered signal, which is far shorter than a block of a condition.
        """
        was_inside, self.inside = self.inside, False
        while self._spans and self._spans[0].end <= block.start + 1e-6:  # it ended in a gap of the signal
            self._spans.pop(0)
        if not self._spans or self._spans[0].start > block.end - 1e-6:
            return None
        first, last = (self._index(block, seconds) for seconds in (self._spans[0].start, self._spans[0].end))
        self.inside = self._spans[0].end > block.end + 1e-6
        if was_inside and self.inside and not first:
            return block
        return replace(
            block,
            data=block.data[first:last],
            stamps=block.stamps[first:last],
            mended=block.mended[first:last],
            start=block.start + first / self._sfreq,
            end=block.start + last / self._sfreq,
            first=block.first or not was_inside,
            last=block.last or not self.inside,
        )

    def _index(self, block: Block, seconds: float) -> int:
        """Return how many of the block's samples come before a time."""
        return math.ceil(min(max((seconds - block.start) * self._sfreq - 1e-6, 0), len(block.data)))
