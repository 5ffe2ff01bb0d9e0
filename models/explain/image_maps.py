"""Occlusion maps of a view that is an image: how far each patch moves a base model's output."""

from collections.abc import Callable

import numpy as np

from ...dsp.base.arrays import Floats, Floats32

MAPS_FILE = "maps.json"
_GRID = (16, 4)  # the most patches along an image's rows and columns
_PROBABILITY_CLIP = 1e-6


def occlusion_map(
    predict: Callable[[Floats32], Floats | Floats32], windows: Floats32, reference: Floats, most: int
) -> Floats:
    """Return how much each patch of an image adds to a model's log-odds.

    A patch's effect is the mean of two differences: replacing the patch by `reference`, and replacing all but the
    patch. The first alone is zero wherever the rest of the window already makes the model certain.

    Args:
        predict: The model, from (images, rows, columns) to (images,) probabilities.
        windows: The person's images, of shape (windows, rows, columns).
        reference: The image that replaces the hidden parts, of shape (rows, columns).
        most: The largest number of windows to average over. They are taken at even intervals.

    Returns:
        The effects in log-odds, of shape (patch rows, patch columns).
    """
    sample = windows[np.unique(np.linspace(0, len(windows) - 1, most).round().astype(int))]
    # The number of the patch that each row and each column of the image falls in.
    rows, columns = (np.arange(n) * min(n, cells) // n for n, cells in zip(reference.shape, _GRID, strict=True))

    def score(images: Floats) -> Floats:
        flat = predict(images.reshape(-1, *reference.shape).astype(np.float32)).astype(float)
        probabilities = np.clip(flat, _PROBABILITY_CLIP, 1 - _PROBABILITY_CLIP).reshape(images.shape[:-2])
        mean: Floats = np.log(probabilities / (1 - probabilities)).mean(axis=-1)
        return mean

    whole = score(sample.astype(float)) - score(reference[None])
    effects = []
    for row in np.unique(rows):
        patches = np.array([np.outer(rows == row, columns == column) for column in np.unique(columns)])[:, None]
        alone, without = score(np.array([np.where(patches, sample, reference), np.where(patches, reference, sample)]))
        effects.append((whole + alone - without) / 2)
    return np.array(effects)
