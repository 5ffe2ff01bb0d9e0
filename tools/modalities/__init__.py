"""Opens the files of each modality. A modality has a module here, with a subclass of `FileOpener` named `OPENER`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...dsp.base.errors import InputError
from ...dsp.base.plugins import kinds, plugin
from ...dsp.channels.conditions import check_has_conditions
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
        """Open a file as a recording of this modality.

        Args:
            path: The file.
            layout: What the user states about the recording.
            signal: The signal that the model reads, or None if there is no model.
            stream: The name or number of a stream, in a file that has several.

        Raises:
            InputError: The file cannot be read as this modality.
        """

    def claims(self, path: Path, layout: Layout) -> bool:
        """Return whether a file clearly holds this modality, and can be opened without a model.

        Args:
            path: The file.
            layout: What the user states about the recording.
        """
        return False

    def settle(self, recipe: "Recipe", entries: Sequence["ManifestRow"]) -> "Recipe":
        """Return the recipe, completed with whatever has to be known before the cohort's files can be read.

        Args:
            recipe: The recipe as the user gave it.
            entries: The cohort's recordings, which may be opened to find out.
        """
        return recipe


def opener_of(modality: str) -> FileOpener:
    """Return the `FileOpener` of a modality, such as "eeg". Its module is imported on first use."""
    opener_class: type[FileOpener] = plugin(__name__, modality, "modality").OPENER
    return opener_class()


def open_for(bundles: Sequence[Bundle], path: Path, layout: Layout, stream: str | None = None) -> Recording:
    """Open a file as the signal that these models read."""
    check_has_conditions(modality_of(bundles), layout.condition)
    return opener_of(modality_of(bundles)).open(path, layout, bundles[0].spec.signal if bundles else None, stream)


def open_any(path: Path, layout: Layout, stream: str | None) -> Recording:
    """Open a file without a model: as EEG if it has a scalp electrode, and otherwise as the modality that claims it."""
    with suppress(InputError):
        recording = open_recording(path, layout, stream)
        if POSITIONS.keys() & recording.source.labels:
            return recording
    modality = detect_modality(path, layout) or EEG
    check_has_conditions(modality, layout.condition)
    return opener_of(modality).open(path, layout, None, stream)


def detect_modality(path: Path, layout: Layout) -> str | None:
    """Return the modality that a file clearly holds, or None.

    This imports every modality, so call it only for a file that could not be read as EEG.
    """
    return next((modality for modality in kinds(__name__) if opener_of(modality).claims(path, layout)), None)
