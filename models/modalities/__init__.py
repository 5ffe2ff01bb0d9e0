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
from ...dsp.views import Sliding, load_view
from ...dsp.windowing.framer import BROAD
from ...dsp.windowing.window import Windower

# Names become parts of MQTT topics and of file names.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
Name = Annotated[str, Field(pattern=NAME_PATTERN)]

ALL_BANDS = "all"  # a view of this band is that of every named band, joined


class ViewSpec(Settings):
    """One view of one band, under the name that its base model reads it by."""

    name: Name
    kind: str
    band: str = BROAD
    options: dict[str, Any] = Field(default_factory=dict)


class SignalSpec(Settings):
    """Everything between a source and a model's inputs."""

    title: ClassVar[str]
    stream_types: ClassVar[tuple[str, ...]] = ()  # in LSL, the usual one first; with none it is read from files only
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
        """Find this modality's channels in a source, or raise an InputError that names the setting it needs."""

    @property
    def bands(self) -> tuple[str, ...]:
        """What a view may read."""
        return (BROAD,)

    @property
    @abstractmethod
    def channels(self) -> tuple[str, ...]: ...

    @property
    def view_channels(self) -> tuple[str, ...]:
        """The columns of the signals that its views read."""
        return self.channels

    @property
    @abstractmethod
    def timing(self) -> tuple[float, float] | None:
        """A window's length and hop, in seconds; None if a recording is one window."""

    @property
    def frequencies(self) -> tuple[tuple[float, float], ...]:
        """The ranges in Hz that its views read, if a source's filters bear on them."""
        return ()

    def plugins(self) -> dict[str, str]:
        """The views that other packages supply, by name, each with its package."""
        packages = {
            view.name: type(load_view(view.kind, view.options)).__module__.partition(".")[0] for view in self.views
        }
        return {name: package for name, package in packages.items() if package != "eegscreen"}

    def example(self) -> Floats | None:
        """The signals of a made-up window, the same on every machine, if this modality has one."""
        return None

    def setup(self, source: Source) -> Setup | None:
        """The source's set-up, if this modality's sources state enough to tell one."""
        return None

    def spectral_measures(self, in_microvolts: bool) -> MeanSpectralMeasures | None:
        """What measures the markers that have norms, if it has any."""
        return None

    @abstractmethod
    def transform(self, view: ViewSpec) -> Sliding:
        """The function from a window's signals, (bands, samples, channels), to this view of them."""

    @abstractmethod
    def summary(self) -> str:
        """What the model reads, in a few sentences for its card."""


class WindowedSignal(SignalSpec):
    """A signal whose whole path is one windower."""

    signal_path = "windowed"

    @abstractmethod
    def windower(self, source: Source) -> Windower: ...


def signal_kind(modality: str) -> type[SignalSpec]:
    """A modality's subclass of `SignalSpec`."""
    kind: type[SignalSpec] = plugin(__name__, modality, "modality").SIGNAL
    return kind
