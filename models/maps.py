"""Occlusion maps of a view that is an image: how far a base model's output falls when a patch is made ordinary."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ..dsp.arrays import Floats, Floats32
from .evidence import CLIP

MAPS_FILE = "maps.json"
_GRID = (16, 7)
_WINDOWS = 8


def occlusion_map(predict: Callable[[Floats32], Floats | Floats32], windows: Floats32, reference: Floats) -> Floats:
    """For each patch of a grid, the mean log-odds of some of (windows, rows, columns), less that with the patch taken
    from `reference`. Above zero, the patch speaks for the positive label.
    """
    sample = windows[np.unique(np.linspace(0, len(windows) - 1, _WINDOWS).round().astype(int))]
    rows, columns = (np.array_split(np.arange(n), min(n, most)) for n, most in zip(reference.shape, _GRID, strict=True))

    def score(images: Floats32) -> float:
        probabilities = np.clip(predict(images).astype(float), CLIP / 100, 1 - CLIP / 100)
        return float(np.log(probabilities / (1 - probabilities)).mean())

    whole, effects = score(sample), []
    for patch in product(rows, columns):
        mask = np.zeros(reference.shape, bool)
        mask[np.ix_(*patch)] = True
        effects.append(whole - score(np.where(mask, reference, sample).astype(np.float32)))
    return np.reshape(effects, (len(rows), len(columns)))
