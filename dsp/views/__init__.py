"""A view turns one window into the array that one base model reads.

Each kind of view is a module here with a subclass of `View` named `VIEW`, or an entry point (docs/extending.md).
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.plugins import extension
from ..base.settings import Settings, parse

Transform = Callable[[Floats], Floats]
Sliding = Callable[[Floats, int | None], Floats]


class Batched(NamedTuple):
    """A view that takes many windows in one call. A window's values do not depend on which others it comes with.

    Args:
        compute: Takes windows, each (bands, samples, channels), and their positions as `View.build_sliding` describes
            them. It returns (windows, ...), in which the values of a window's bands follow each other.
        remembers: Whether it keeps work from one window for the next. It may then get only one screening's windows.
    """

    compute: Callable[[Sequence[Floats], Sequence[int | None]], Floats]
    remembers: bool = False

    @classmethod
    def one_by_one(cls, transform: Sliding) -> "Batched":
        """Wrap a function that takes a single window, and may remember it.

        Args:
            transform: Takes a window, (bands, samples, channels), and its position.
        """

        def compute(windows: Sequence[Floats], positions: Sequence[int | None]) -> Floats:
            # Each result is copied at once, since the function may use its array again.
            return np.array([np.array(each) for each in map(transform, windows, positions)])

        return cls(compute, remembers=True)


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

    def build_batched(self, contexts: Sequence[Context], hop: float) -> Batched:
        """Return the same function for many windows and several bands. By default it takes them one at a time.

        Args:
            contexts: What is known about the windows of each band.
            hop: The samples from one window's start to the next.
        """
        parts = [self.build_sliding(context, hop) for context in contexts]
        if len(parts) == 1:
            return Batched.one_by_one(lambda bands, position: parts[0](bands[0], position))
        return Batched.one_by_one(
            lambda bands, position: np.concatenate([part(bands[i], position) for i, part in enumerate(parts)])
        )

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


class BatchedView(View):
    """A view that is written for many windows at once, and of which one window is the smallest case."""

    @abstractmethod
    def _build(self, contexts: Sequence[Context], hop: float | None) -> Batched:
        """Do as `build_batched` says. With no `hop`, the windows are unrelated. Each band of a window is contiguous."""

    def build(self, context: Context) -> Transform:
        compute = self._build([context], None).compute
        return lambda window: compute([np.ascontiguousarray(window, np.float64)[None]], [None])[0]

    def build_sliding(self, context: Context, hop: float) -> Sliding:
        if type(self).build is not BatchedView.build:  # A subclass computes something else.
            return super().build_sliding(context, hop)
        compute = self._build([context], hop).compute
        return lambda window, position: compute([np.ascontiguousarray(window, np.float64)[None]], [position])[0]

    def build_batched(self, contexts: Sequence[Context], hop: float) -> Batched:
        if (type(self).build, type(self).build_sliding) != (BatchedView.build, BatchedView.build_sliding):
            return super().build_batched(contexts, hop)
        compute, remembers = self._build(contexts, hop)
        return Batched(lambda windows, positions: compute(list(map(_contiguous, windows)), positions), remembers)


def _contiguous(bands: Floats) -> Floats:
    """Return a window each of whose bands is contiguous. One from a framer is so already."""
    return (
        bands if bands.dtype == np.float64 and bands[0].flags.c_contiguous else np.array(bands, np.float64, order="C")
    )


def load_view(kind: str, options: Mapping[str, object]) -> View:
    """Return the view that a recipe names as `kind`, with its options. Raise an InputError if either is not valid."""
    view: type[View] = extension(View, kind, "view")
    return parse(view, options, f"The view '{kind}'")
