"""What the commands need of each modality: a module with a subclass of `Tools` named `TOOLS`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...dsp.errors import InputError
from ...dsp.plugins import kinds, plugin
from ...dsp.source import EEG, Layout
from ...models.bundle import Bundle, modality_of
from ...models.modalities import Signal, signal_kind
from ..readers import Recording, open_recording

if TYPE_CHECKING:
    from ...models.training.cohort import Entry
    from ...models.training.recipe import Recipe


class Tools(ABC):
    @abstractmethod
    def open(self, path: Path, layout: Layout, signal: Signal | None, stream: str | None = None) -> Recording:
        """Open a file for a model that reads `signal`. `stream` chooses within a file that has several."""

    def settle(self, recipe: "Recipe", entries: Sequence["Entry"]) -> "Recipe":
        """The recipe, with whatever has to be known before the cohort's files can be read."""
        return recipe


def tools_of(modality: str) -> Tools:
    tools: type[Tools] = plugin(__name__, modality, "modality").TOOLS
    return tools()


def open_for(bundles: Sequence[Bundle], path: Path, layout: Layout, stream: str | None = None) -> Recording:
    return tools_of(modality_of(bundles)).open(path, layout, bundles[0].spec.signal if bundles else None, stream)


def open_any(path: Path, layout: Layout, stream: str | None) -> Recording:
    """As EEG, or failing that as any other signal that can be streamed."""
    try:
        return open_recording(path, layout, stream)
    except InputError:
        for modality in kinds(__name__):
            if modality != EEG and signal_kind(modality).stream_types:
                with suppress(InputError):
                    return tools_of(modality).open(path, layout, None, stream)
        raise
