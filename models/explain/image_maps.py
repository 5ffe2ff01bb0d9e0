"""Occlusion maps of a view that is an image: how far each patch moves a base model's output."""

from collections.abc import Callable

import numpy as np

from ...dsp.base.arrays import Floats, Floats32

MAPS_FILE = "maps.json"
_GRID = (16, 4)
_EDGE = 1e-6


def occlusion_map(
    predict: Callable[[Floats32], Floats | Floats32], windows: Floats32, reference: Floats, most: int
) -> Floats:
    """What each patch of a grid adds to the log-odds, over up to `most` of (windows, rows, columns).

    It is the mean of two differences: taking the patch from `reference`, and taking all but the patch from it. The
    first alone is zero wherever the rest of the window already makes the model certain.
    """
    sample = windows[np.unique(np.linspace(0, len(windows) - 1, most).round().astype(int))]
    rows, columns = (np.arange(n) * min(n, cells) // n for n, cells in zip(reference.shape, _GRID, strict=True))

    def score(images: Floats) -> Floats:
        flat = predict(images.reshape(-1, *reference.shape).astype(np.float32)).astype(float)
        probabilities = np.clip(flat, _EDGE, 1 - _EDGE).reshape(images.shape[:-2])
        mean: Floats = np.log(probabilities / (1 - probabilities)).mean(axis=-1)
        return mean

    whole, effects = score(sample.astype(float)) - score(reference[None]), []
    for row in np.unique(rows):
        patches = np.array([np.outer(rows == row, columns == column) for column in np.unique(columns)])[:, None]
        alone, without = score(np.array([np.where(patches, sample, reference), np.where(patches, reference, sample)]))
        effects.append((whole + alone - without) / 2)
    return np.array(effects)
