"""A window's views, as the float32 arrays that both training and inference read."""

import numpy as np

from ...dsp.base.arrays import Floats, Floats32
from ...dsp.base.compiled import kernel
from ...dsp.windowing.window import Window
from ..modalities import SignalSpec

Features = dict[str, Floats32]


@kernel
def _narrow(values: Floats, out: Floats32) -> bool:
    """Copy to float32, and say whether every value is finite there."""
    fits = True
    for i in range(len(values)):
        out[i] = values[i]
        fits &= abs(values[i]) < 1e30
    return fits


class Extractor:
    """Computes all of a model's views of a window, when it is called with one.

    Args:
        signal: What the model reads, which lists its views.
    """

    def __init__(self, signal: SignalSpec) -> None:
        self._views = [
            (view.name, view.band, view.model_dump_json(exclude={"name"}), signal.transform(view))
            for view in signal.views
        ]

    def __call__(self, window: Window, shared: Features | None = None) -> Features | None:
        """Return the views of a window by name, each in its own shape, or None if a value is not finite.

        Args:
            window: A usable window.
            shared: Models that read the same window pass the same dictionary, so that a view which they have in common
                is computed once.
        """
        shared = {} if shared is None else shared
        features = {}
        for name, band, key, transform in self._views:
            if window.band not in (None, band):
                continue
            if key not in shared:
                values = transform(window.signals, window.position)
                single = np.empty(values.shape, np.float32)
                if not _narrow(values.ravel(), single.ravel()):
                    return None
                shared[key] = single
            features[name] = shared[key]
        return features
