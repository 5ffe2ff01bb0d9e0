"""Electrodes that gel or sweat has joined: their electrical distance is next to nothing (Tenke and Kayser 2001)."""

import numpy as np

from ..arrays import Bools, Floats
from ..quality import middle

_FEWEST = 4  # electrodes, to say what distance is typical
_BRIDGED, _PARTED = 0.06, 0.1  # squared distance, over the typical electrode's to its nearest
_OF_ALL = 0.01  # and over the typical pair's, for when most of the cap is wet


def find_bridges(products: Floats, able: Bools, were: Bools) -> Bools:
    """Among the `able` electrodes, from their inner products (channels, channels), given those that `were` bridged."""
    chosen, bridged = able.nonzero()[0], np.zeros(len(able), dtype=bool)
    if len(chosen) >= _FEWEST:
        among = products if len(chosen) == len(able) else products.take(chosen, axis=0).take(chosen, axis=1)
        own = among.diagonal()
        distances = own[:, None] + own - 2 * among
        distances.sort()
        nearest = distances[:, 1]
        typical = max(middle(nearest), _OF_ALL / _BRIDGED * middle(distances[:, len(chosen) // 2]))
        if nearest.min() < _PARTED * typical:
            bridged[chosen] = nearest < np.where(were[chosen], _PARTED, _BRIDGED) * typical
    return bridged
