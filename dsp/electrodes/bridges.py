"""Electrodes that gel or sweat has joined: their electrical distance is next to nothing (Tenke and Kayser 2001)."""

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel

_FEWEST = 4  # electrodes, to say what distance is typical
_BRIDGED, _PARTED = 0.06, 0.1  # squared distance, over the typical electrode's to its nearest
_OF_ALL = 0.01  # and over the mean of all pairs, for when most of the cap is wet


@kernel
def find_bridges(products: Floats, able: Bools, bridged: Bools) -> int:
    """Bring `bridged` up to date, from the inner products (channels, channels) of the `able` ones. Gives their number."""
    chosen, nearest, total = np.flatnonzero(able), np.full(len(able), np.inf), 0.0
    for i in chosen:
        for j in chosen:
            distance = products[i, i] + products[j, j] - 2 * products[i, j]
            nearest[i], total = min(nearest[i], distance if i != j else np.inf), total + distance
    typical = 0.0
    if len(chosen) >= _FEWEST:
        for i in chosen:  # the median, by rank
            if (nearest < nearest[i]).sum() <= len(chosen) // 2:
                typical = max(typical, nearest[i])
        typical = max(typical, _OF_ALL / _BRIDGED * total / len(chosen) ** 2)
    for i in range(len(able)):
        bridged[i] = len(chosen) >= _FEWEST and nearest[i] < (_PARTED if bridged[i] else _BRIDGED) * typical
    return int(bridged.sum())
