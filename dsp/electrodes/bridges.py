"""Electrodes that gel or sweat has joined: their electrical distance is next to nothing (Tenke and Kayser 2001)."""

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.compiled import kernel

_FEWEST = 4  # electrodes, to say what distance is typical
_BRIDGED, _PARTED = 0.06, 0.1  # squared distance, over the typical electrode's to its nearest
_OF_ALL = 0.01  # and over the typical pair's, for when most of the cap is wet


@kernel
def _any_close(products: Floats, able: Bools, usual: Bools) -> bool:
    """A quick look, against means in place of medians. A mean is at least half of the median."""
    least, of_nearest, of_all, count = np.inf, 0.0, 0.0, 0
    for i in range(len(able)):
        nearest = np.inf
        for j in range(len(able) if able[i] else 0):
            if able[j] and j != i:
                distance = products[i, i] + products[j, j] - 2 * products[i, j]
                nearest, of_all = distance if distance < nearest else nearest, of_all + distance * (usual[i] & usual[j])
        least = nearest if nearest < least else least
        if able[i] and usual[i]:
            of_nearest, count = of_nearest + nearest, count + 1
    return count >= _FEWEST and least < 2 * _PARTED * max(of_nearest, _OF_ALL / _BRIDGED * of_all / count) / count


def find_bridges(products: Floats, able: Bools, usual: Bools, were: Bools) -> Bools:
    """Among the `able` electrodes, from their inner products (channels, channels), given those that `were` bridged.

    The `usual` ones say what distance is typical.
    """
    bridged = np.zeros(len(able), dtype=bool)
    if _any_close(products, able, usual):
        among, usual = products[np.ix_(able, able)], usual[able]
        distances = among.diagonal()[:, None] + among.diagonal() - 2 * among
        nearest = np.sort(distances)[:, 1]
        typical = max(np.median(nearest[usual]), _OF_ALL / _BRIDGED * np.median(distances[np.ix_(usual, usual)]))
        bridged[able] = nearest < np.where(were[able], _PARTED, _BRIDGED) * typical
    return bridged
