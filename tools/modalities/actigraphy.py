"""Opens actigraphy files."""

from pathlib import Path

from ...dsp.channels.source import Layout
from ...models.modalities import SignalSpec
from ..readers import Recording
from ..readers.actigraphy import reader as activity
from . import FileOpener


class ActivityOpener(FileOpener):
    """Opens tables of wrist movement."""

    def open(self, path: Path, layout: Layout, signal: SignalSpec | None, stream: str | None = None) -> Recording:
        return activity.read(path, layout)

    def claims(self, path: Path, layout: Layout) -> bool:
        return activity.holds_movement(path, layout)


OPENER = ActivityOpener
