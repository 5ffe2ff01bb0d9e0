"""A modality is a kind of signal. Each is a module here with a subclass of `SignalSpec` named `SIGNAL`.

None is imported until a bundle or a recipe names it.
"""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from ...dsp.base.arrays import Floats
from ...dsp.base.errors import listing
from ...dsp.base.plugins import plugin
from ...dsp.base.settings import Settings
from ...dsp.channels.setup import Setup
from ...dsp.channels.source import Header, Layout, Source
from ...dsp.measures.spectral import MeanSpectralMeasures
from ...dsp.views import Batched, Sliding, load_view
from ...dsp.windowing.framer import BROAD
from ...dsp.windowing.window import Windower

# Names become parts of MQTT topics and of file names.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
Name = Annotated[str, Field(pattern=NAME_PATTERN)]

ALL_BANDS = "all"  # a view of this band is computed on every named band, and the results are concatenated


class ViewSpec(Settings):
    """One view of one band.

    Args:
        name: The name by which a base model reads the view.
        kind: The kind of view, such as "log-covariance": a module of dsp/views, or another package's entry point.
        band: The band that it is computed on, which is one of the signal's `bands`.
        options: The options of that kind of view.
    """

    name: Name
    kind: str
    band: str = BROAD
    options: dict[str, Any] = Field(default_factory=dict)


class SignalSpec(Settings):
    """All the processing between a source and a model's inputs. Each modality has a subclass.

    Args:
        modality: The name of the modality's module, such as "eeg".
        views: The views that the base models read. Their names must differ.
    """

    title: ClassVar[str]  # the modality's name in messages
    stream_types: ClassVar[
        tuple[str, ...]
    ] = ()  # LSL stream types, the usual one first; empty if it is read from files only
    signal_path: ClassVar[str]  # the module of daemon/screening/paths that runs it

    modality: str
    views: tuple[ViewSpec, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _views_fit(self) -> Self:
        for view in self.views:
            if view.band not in self.bands:
                raise ValueError(f"the view {view.name} reads the band {view.band}; use one of {listing(self.bands)}")
        if len({view.name for view in self.views}) < len(self.views):
            raise ValueError("two views have the same name; give each its own")
        return self

    @staticmethod
    @abstractmethod
    def describe(header: Header, layout: Layout) -> Source:
        """Find this modality's channels in a source.

        Args:
            header: What the file or stream states about itself.
            layout: The user's settings, which complete or override the header.

        Raises:
            InputError: The source cannot be read as this modality. The message names the setting that is needed.
        """

    @property
    def stated_condition(self) -> str | None:
        """What the person has to be doing for the model to hold, or None if the model records no condition."""
        return None

    @property
    def bands(self) -> tuple[str, ...]:
        """The names of the bands that a view may read."""
        return (BROAD,)

    @property
    @abstractmethod
    def channels(self) -> tuple[str, ...]:
        """The labels of the channels that the model reads, in its order."""

    @property
    def view_channels(self) -> tuple[str, ...]:
        """The labels of the columns that the views read. They differ from `channels` if those are averaged into regions."""
        return self.channels

    @property
    @abstractmethod
    def timing(self) -> tuple[float, float] | None:
        """A window's length and hop, in seconds; None if a recording is one window."""

    @property
    def frequencies(self) -> tuple[tuple[float, float], ...]:
        """The (low, high) ranges in Hz that the views read. Empty if a source's filters do not matter to this modality."""
        return ()

    def plugins(self) -> dict[str, str]:
        """Return the package of each view that another package supplies, by the view's name."""
        packages = {
            view.name: type(load_view(view.kind, view.options)).__module__.partition(".")[0] for view in self.views
        }
        return {name: package for name, package in packages.items() if package != "eegscreen"}

    def example(self) -> Floats | None:
        """Return a synthetic (bands, samples, channels) window that is the same on every machine, if the modality has one."""
        return None

    def setup(self, source: Source) -> Setup | None:
        """Return a source's set-up, or None if this modality's sources state too little to have one.

        Args:
            source: The source, as `describe` found it.
        """
        return None

    def spectral_measures(self, in_microvolts: bool) -> MeanSpectralMeasures | None:
        """Return a new accumulator of the spectral measures that have norms, or None if the modality has none.

        Args:
            in_microvolts: Whether the source's unit is a known voltage, without which absolute power has no meaning.
        """
        return None

    @abstractmethod
    def transform(self, view: ViewSpec) -> Sliding:
        """Build the function that computes a view.

        Args:
            view: One of `views`.

        Returns:
            A function of a window's (bands, samples, channels) signals and its position in the stream, or None for
            that. It returns the view's values.
        """

    def batched(self, view: ViewSpec) -> Batched:
        """Build the function that computes a view of many windows in one call. By default it repeats `transform`.

        Args:
            view: One of `views`.
        """
        return Batched.one_by_one(self.transform(view))

    def calls(self) -> list[tuple[tuple[ViewSpec, ...], Batched]]:
        """Build the functions that compute all `views`. Each comes with its views, whose values are equal parts of its own."""
        return [((view,), self.batched(view)) for view in self.views]

    @abstractmethod
    def summary(self) -> str:
        """Return a few sentences for the card on what the model reads."""


class WindowedSignal(SignalSpec):
    """A signal that one `Windower` turns from samples into windows, with no other processing."""

    signal_path = "windowed"

    @abstractmethod
    def windower(self, source: Source) -> Windower:
        """Return a new windower for one recording or stream.

        Args:
            source: The source, as `describe` found it.
        """


def signal_kind(modality: str) -> type[SignalSpec]:
    """A modality's subclass of `SignalSpec`."""
    kind: type[SignalSpec] = plugin(__name__, modality, "modality").SIGNAL
    return kind
