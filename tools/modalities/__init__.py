"""What the commands need of each modality: a module with a subclass of `FileOpener` named `OPENER`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...dsp.base.errors import InputError
from ...dsp.base.plugins import kinds, plugin
from ...dsp.channels.positions import POSITIONS
from ...dsp.channels.source import EEG, Layout
from ...models.bundle.load import Bundle, modality_of
from ...models.modalities import SignalSpec
from ..readers import Recording, open_recording

if TYPE_CHECKING:
    from ...models.training.data.people import ManifestRow
    from ...models.training.recipe import Recipe


class FileOpener(ABC):
    """Opens one modality's files."""

    @abstractmethod
    def open(self, path: Path, layout: Layout, signal: SignalSpec | None, stream: str | None = None) -> Recording:
        """Open a file for a model that reads `signal`. `stream` chooses within a file that has several."""

    def claims(self, path: Path, layout: Layout) -> bool:
        """Whether a file plainly holds this signal, and can be opened without a model."""
        return False

    def settle(self, recipe: "Recipe", entries: Sequence["ManifestRow"]) -> "Recipe":
        """The recipe, with whatever has to be known before the cohort's files can be read."""
        return recipe


def opener_of(modality: str) -> FileOpener:
    """A modality's `FileOpener`."""
    tools: type[FileOpener] = plugin(__name__, modality, "modality").OPENER
    return tools()


def open_for(bundles: Sequence[Bundle], path: Path, layout: Layout, stream: str | None = None) -> Recording:
    """Open a file as the signal that these models read."""
    return opener_of(modality_of(bundles)).open(path, layout, bundles[0].spec.signal if bundles else None, stream)


def open_any(path: Path, layout: Layout, stream: str | None) -> Recording:
    """For no model in particular: as EEG if it has an electrode of the scalp, and else as whatever claims it."""
    with suppress(InputError):
        recording = open_recording(path, layout, stream)
        if POSITIONS.keys() & recording.source.labels:
            return recording
    return opener_of(claimant(path, layout) or EEG).open(path, layout, None, stream)


def claimant(path: Path, layout: Layout) -> str | None:
    """The modality that a file plainly holds. Asking imports them all, so it is for a file that failed as EEG."""
    return next((modality for modality in kinds(__name__) if opener_of(modality).claims(path, layout)), None)
