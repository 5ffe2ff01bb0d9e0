"""EEG files."""

from pathlib import Path

from ...dsp.source import Layout
from ...models.modalities import Signal
from ..readers import Recording, open_recording
from . import Tools


class EegTools(Tools):
    def open(self, path: Path, layout: Layout, signal: Signal | None, stream: str | None = None) -> Recording:
        return open_recording(path, layout, stream)


TOOLS = EegTools
