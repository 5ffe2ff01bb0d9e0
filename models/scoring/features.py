"""The views of windows, as the float32 arrays that both training and inference read."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from ...dsp.base.arrays import Floats32
from ...dsp.windowing.window import Window
from ..modalities import SignalSpec

Features = dict[str, Floats32]

_LARGEST = 1e30  # A view with a larger value counts as not finite.
# A batch is full with so many windows, or with so many values in them. More would only leave the processor's cache.
_BATCH_WINDOWS, _BATCH_VALUES = 16, 1 << 20


def is_full_batch(count: int, window: Window) -> bool:
    """Return whether `count` windows like this one are as many as should be held back for one call."""
    values = window.signals.size + (0 if window.electrodes is None else window.electrodes.size)
    return count >= _BATCH_WINDOWS or count * values >= _BATCH_VALUES


def in_batches(windows: Iterable[Window]) -> Iterator[list[Window]]:
    """Yield the windows in full batches, and then the rest."""
    batch: list[Window] = []
    for window in windows:
        batch.append(window)
        if is_full_batch(len(batch), window):
            yield batch
            batch = []
    if batch:
        yield batch


class Extractor:
    """Computes all of a model's views of windows.

    Args:
        signal: What the model reads, which lists its views.

    Attributes:
        remembers: Whether a view keeps work from one window for the next, so that it needs one screening's, in order.
    """

    def __init__(self, signal: SignalSpec) -> None:
        # Each call's band, the names of its views with their keys in `shared`, and the call itself.
        self._calls = [
            (views[0].band, [(view.name, view.model_dump_json(exclude={"name"})) for view in views], batched)
            for views, batched in signal.calls()
        ]
        self.remembers = any(batched.remembers for *_, batched in self._calls)

    def __call__(self, window: Window, shared: Features | None = None) -> Features | None:
        """Return the views of a window by name, each in its own shape, or None if a value is not finite.

        Args:
            window: A usable window.
            shared: Models that read the same window pass the same dictionary, so that a view which they have in common
                is computed once.
        """
        return self.many([window], None if shared is None else [shared])[0]

    def many(self, windows: Sequence[Window], shared: Sequence[Features] | None = None) -> list[Features | None]:
        """Return what a call gives for each of many windows, with one call to each view.

        Args:
            windows: Usable windows.
            shared: For each window, its dictionary as in a call.
        """
        shared = shared or [{} for _ in windows]
        features: dict[int, Features] = {index: {} for index in range(len(windows))}  # of those that are finite so far
        for band, views, batched in self._calls:
            reading = [index for index in features if windows[index].band in (None, band)]
            if new := [index for index in reading if any(key not in shared[index] for _, key in views)]:
                values = batched.compute([windows[i].signals for i in new], [windows[i].position for i in new])
                if not (sizes := np.abs(values)).max(initial=0) < _LARGEST:
                    finite = sizes.reshape(len(new), -1).max(axis=1) < _LARGEST
                    new, values = list(compress(new, finite)), values[finite]
                for index, row in zip(new, values.astype(np.float32, order="C"), strict=True):
                    parts = row.reshape(len(views), -1) if views[1:] else [row]
                    shared[index].update((key, part) for (_, key), part in zip(views, parts, strict=True))
            for index in reading:
                if all(key in shared[index] for _, key in views):
                    features[index].update((name, shared[index][key]) for name, key in views)
                else:
                    del features[index]
        return [features.get(index) for index in range(len(windows))]
