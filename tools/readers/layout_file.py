"""Reads the layout.toml that describes the recordings in its folder."""

from pathlib import Path

from ...dsp.base.errors import InputError
from ...dsp.base.settings import parse
from ...dsp.channels.source import Header, Layout
from ...models.text.files import find_path, read_toml


class FolderLayout(Layout):
    """The keys of a layout.toml: those of `Layout`, and one more.

    Args:
        stream: The name or number of the stream to read from an XDF file.
    """

    stream: str | int | None = None


def layout_beside(path: Path) -> FolderLayout:
    """Return the layout.toml in the folder of `path`, or an empty layout if there is none."""
    file = find_path(path.parent, "layout.toml")
    try:
        values = read_toml(file, FolderLayout)
    except FileNotFoundError:
        return FolderLayout()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Make it readable, or remove it.") from None
    return parse(FolderLayout, values, str(file))


def unstated_layout(header: Header, folder: Layout) -> Layout:
    """Return the part of a folder's layout that a file does not state for itself.

    A layout.toml is written for a folder's bare arrays. It must not relabel or rescale an EDF that lies among them.
    """
    return Layout(
        sfreq=None if header.sfreq else folder.sfreq,
        channels=None if any(header.labels) else folder.channels,
        unit=None if any(header.units) else folder.unit,
        mains=None if header.mains else folder.mains,
        reference=None if header.reference or any(header.references) else folder.reference,
        device=None if header.device else folder.device,
        cap=folder.cap,
        rename=folder.rename,
        date_order=folder.date_order,
        scale=None if any(header.units) else folder.scale,
    )
