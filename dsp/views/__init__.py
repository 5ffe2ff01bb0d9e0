"""A view turns one window into the array that one base model reads.

Each kind of view is a module here with a subclass of `View` named `VIEW`, or an entry point (docs/extending.md).
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.plugins import extension
from ..base.settings import Settings, parse

Transform = Callable[[Floats], Floats]
Sliding = Callable[[Floats, int | None], Floats]


@dataclass(frozen=True)
class Context:
    """What a view may know about the windows that it will get.

    Args:
        channels: The labels of the windows' columns.
        sfreq: The sampling rate, in Hz.
        size: The number of samples in a window.
        band: The lower and upper edge of the band that the view reads, in Hz.
    """

    channels: tuple[str, ...]
    sfreq: float
    size: int
    band: tuple[float, float]


class View(Settings):
    """The base class of views. A subclass's fields are the view's options, as they stand in a recipe."""

    @abstractmethod
    def build(self, context: Context) -> Transform:
        """Return the function that turns a window, (samples, channels), into an array of a fixed shape.

        Args:
            context: What is known about the windows.

        Raises:
            InputError: If the view cannot be computed on such windows.
        """

    def build_sliding(self, context: Context, hop: float) -> Sliding:
        """Return the same function for one screening's successive windows. Override this to share work between them.

        The function is also given the index of the window's first sample. Samples with equal indices are equal in all
        windows. If it is given None, it may assume nothing about earlier windows.

        Args:
            context: What is known about the windows.
            hop: The samples from one window's start to the next.
        """
        transform = self.build(context)
        return lambda window, position: transform(window)

    def frequencies(self, band: tuple[float, float]) -> tuple[float, float]:
        """Return the range of frequencies that the view reads, in Hz.

        A source whose filters have removed a part of this range gets no verdict.

        Args:
            band: The edges of the band that the view is given, in Hz.
        """
        return band

    def roughness(self, channels: int) -> Bools:
        """Return a mask of the features that fall when the signal is smoothed, over the scalp or in time.

        A mask that is shorter than the features is repeated over them.

        Args:
            channels: The number of channels in a window.
        """
        return np.zeros(1, dtype=bool)


def load_view(kind: str, options: Mapping[str, object]) -> View:
    """Return the view that a recipe names as `kind`, with its options. Raise an InputError if either is not valid."""
    view: type[View] = extension(View, kind, "view")
    return parse(view, options, f"The view '{kind}'")
