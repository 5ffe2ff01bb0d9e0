"""The matrix logarithm of a window's shrunk channel covariance (the log-Euclidean map of Arsigny et al. 2007)."""

import numpy as np
from pydantic import Field

from ..base.arrays import Bools, Floats
from . import Context, Sliding, Transform, View
from ._matrix_log import matrix_log

_WORTH_SHARING = 300_000  # windows share work only if one covariance takes at least so many multiplications


class LogCovariance(View):
    """Gives the upper triangle as a vector, with a factor of √2 off the diagonal.

    With that factor, the distance between two vectors equals the distance between their matrices.

    Args:
        shrinkage: How far the covariance is shrunk towards a multiple of the identity. It also makes up for lost rank.
    """

    shrinkage: float = Field(default=0.05, ge=1e-3, lt=1)

    def build(self, context: Context) -> Transform:
        log = matrix_log(len(context.channels), self.shrinkage)
        return lambda window: log(window.T @ window / len(window))

    def roughness(self, channels: int) -> Bools:
        """Mark the diagonal, whose sum is the log-determinant."""
        diagonal: Bools = np.equal(*np.triu_indices(channels))
        return diagonal

    def build_sliding(self, context: Context, hop: float) -> Sliding:
        """A covariance is a sum over samples, so overlapping windows share each hop's part of it."""
        if hop % 1 or context.size % hop or context.size * len(context.channels) ** 2 < _WORTH_SHARING:
            return super().build_sliding(context, hop)
        log, step = matrix_log(len(context.channels), self.shrinkage), int(hop)
        parts: dict[int, Floats] = {}

        def transform(window: Floats, position: int | None) -> Floats:
            nonlocal parts
            known, origin = ({}, 0) if position is None else (parts, position)
            blocks = {origin + start: window[start : start + step] for start in range(0, len(window), step)}
            now = {at: known[at] if at in known else block.T @ block for at, block in blocks.items()}
            parts = {} if position is None else now
            first, *rest = now.values()
            total = first.copy()
            for part in rest:
                total += part
            total /= len(window)
            return log(total)

        return transform


VIEW = LogCovariance
