"""The matrix logarithm of a window's shrunk channel covariance (the log-Euclidean map of Arsigny et al. 2007)."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from ..base.arrays import Bools, Floats
from . import Batched, BatchedView, Context
from ._matrix_log import matrix_log

_WORTH_SHARING = 300_000  # windows share work only if one covariance takes at least so many multiplications


class LogCovariance(BatchedView):
    """Gives the upper triangle as a vector, with a factor of √2 off the diagonal.

    With that factor, the distance between two vectors equals the distance between their matrices.

    Args:
        shrinkage: How far the covariance is shrunk towards a multiple of the identity. It also makes up for lost rank.
    """

    shrinkage: float = Field(default=0.05, ge=1e-3, lt=1)

    def roughness(self, channels: int) -> Bools:
        """Mark the diagonal, whose sum is the log-determinant."""
        diagonal: Bools = np.equal(*np.triu_indices(channels))
        return diagonal

    def _build(self, contexts: Sequence[Context], hop: float | None) -> Batched:
        count, size = len(contexts[0].channels), contexts[0].size
        log = matrix_log(count, self.shrinkage)
        by_hops = (
            _ByHops(int(hop)) if hop and not (hop % 1 or size % hop) and size * count**2 >= _WORTH_SHARING else None
        )

        def compute(windows: Sequence[Floats], positions: Sequence[int | None]) -> Floats:
            products = np.empty((len(windows), len(contexts), count, count))
            for window, position, out in zip(windows, positions, products, strict=True):
                if by_hops:
                    by_hops.multiply(window, position, out)
                else:
                    np.matmul(window.mT, window, out=out)
                out /= window.shape[1]
            return log(products.reshape(-1, count, count)).reshape(len(windows), -1)

        return Batched(compute, remembers=bool(by_hops))


class _ByHops:
    """A covariance is a sum over samples, so overlapping windows share each hop's part of it."""

    def __init__(self, hop: int) -> None:
        self._hop = hop
        self._parts: dict[int, Floats] = {}  # of the latest window, by their first samples

    def multiply(self, window: Floats, position: int | None, out: Floats) -> None:
        """Fill `out`, (bands, channels, channels), with the inner products of a window's channels."""
        known, origin = ({}, 0) if position is None else (self._parts, position)
        blocks = {origin + at: window[:, at : at + self._hop] for at in range(0, window.shape[1], self._hop)}
        parts = {at: known[at] if at in known else block.mT @ block for at, block in blocks.items()}
        self._parts = {} if position is None else parts
        out[:], *rest = parts.values()
        for part in rest:
            out += part


VIEW = LogCovariance
