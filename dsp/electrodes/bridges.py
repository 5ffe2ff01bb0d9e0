"""Electrodes that gel or sweat has joined: their electrical distance is next to nothing (Tenke and Kayser 2001)."""

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel

_FEWEST = 4  # electrodes, to say what distance is typical
_BRIDGED, _PARTED = 0.06, 0.1  # squared distance, over the typical electrode's to its nearest
_OF_ALL = 0.01  # and over the typical pair's, for when most of the cap is wet


@kernel
def find_bridges(products: Floats, able: Bools, bridged: Bools) -> int:
    """Bring `bridged` up to date, from the inner products (channels, channels) of the `able` ones. Gives their number."""
    chosen, nearest = np.flatnonzero(able), np.full(len(able), np.inf)
    distances, pairs = np.empty(len(chosen) * (len(chosen) - 1) // 2), 0
    for place, i in enumerate(chosen):
        for j in chosen[:place]:
            distances[pairs] = distance = products[i, i] + products[j, j] - 2 * products[i, j]
            nearest[i], nearest[j], pairs = min(nearest[i], distance), min(nearest[j], distance), pairs + 1
    typical = 0.0
    if len(chosen) >= _FEWEST:
        typical = max(float(np.median(nearest[chosen])), _OF_ALL / _BRIDGED * float(np.median(distances)))
    for c in range(len(able)):
        bridged[c] = len(chosen) >= _FEWEST and nearest[c] < (_PARTED if bridged[c] else _BRIDGED) * typical
    return int(bridged.sum())
