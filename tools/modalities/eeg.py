"""Opens EEG files."""

from pathlib import Path

from ...dsp.base.errors import InputError
from ...dsp.channels.source import Layout
from ...models.modalities import SignalSpec
from ..readers import Recording, open_recording
from . import FileOpener, detect_modality


class EegOpener(FileOpener):
    """Opens EEG files. If a file clearly holds another modality, the error names it."""

    def open(self, path: Path, layout: Layout, signal: SignalSpec | None, stream: str | None = None) -> Recording:
        try:
            return open_recording(path, layout, stream)
        except InputError:
            if other := detect_modality(path, layout):
                raise InputError(f"{path} holds {other}, not EEG. Use a model or a recipe for {other}.") from None
            raise


OPENER = EegOpener
