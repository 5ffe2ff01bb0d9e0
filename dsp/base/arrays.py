"""Array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]


def middle(values: Floats) -> float:
    """Return the median of a short one-dimensional array, or 0 if it is empty. This is quicker than `np.median`."""
    ordered: list[float] = sorted(values.tolist())
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2 if len(ordered) else 0.0
