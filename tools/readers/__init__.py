"""Reads recordings from files. There is one module for each family of formats, which is chosen by the suffix."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.source import Layout, describe
from . import arrays, edf, sidecars, xdf
from .checks import check_seconds, enough_memory, parsing
from .layout_file import FolderLayout, layout_beside
from .mne_formats import reader as mne_reader
from .mne_formats.opening import SUFFIXES
from .recording import Recording
from .stated_condition import with_condition
from .text import neuroelectrics
from .text import reader as tables

__all__ = ["Recording", "open_recording"]

# A reader takes the file, the user's flags and the folder's layout.toml.
Reader = Callable[[Path, Layout, FolderLayout], Recording]

_READERS: dict[str, Reader] = {
    ".edf": edf.read,
    ".bdf": edf.read,
    ".xdf": xdf.read,
    ".mat": arrays.read_mat,
    ".npy": arrays.read_npy,
    **dict.fromkeys((".csv", ".tsv", ".txt"), tables.read),
    ".easy": neuroelectrics.read,
    **{suffix: mne_reader.read for suffix in (*SUFFIXES, ".zip") if suffix != ".mat"},
    **dict.fromkeys((".csv.gz", ".tsv.gz", ".txt.gz"), tables.read),
    ".easy.gz": neuroelectrics.read,
}
_FOLDER_FORMATS = (".mff", ".mefd", ".ds")
# For the suffix of a file that is only a part of a recording, the suffixes of the files that open the whole.
_HEADER_FILES = {
    ".eeg": (".vhdr", ".ahdr"), ".dat": (".vhdr", ".lay"), ".vmrk": (".vhdr",), ".fdt": (".set",), ".head": (".data",),
    ".info": (".easy", ".easy.gz"),
}  # fmt: skip
_NO_FLAGS = Layout()


def open_recording(path: Path, layout: Layout = _NO_FLAGS, stream: str | None = None) -> Recording:
    """Open a file, and check that its EEG channels and its sampling rate can be found.

    Args:
        path: The file, or the folder of a format that is one.
        layout: The user's flags. They override the file's header, which overrides a layout.toml in its folder. Only
            the condition may not contradict the file.
        stream: The name or number of a stream in an XDF file.

    Raises:
        InputError: The file is missing, damaged or in an unknown format, or does not describe its EEG well enough.
    """
    with parsing(path, "a recording"):
        reader = _reader_for(path)
    folder = layout_beside(path)
    if stream is not None:
        if reader is not xdf.read:
            raise InputError(f"{path} is not an XDF file, so it has no streams to choose from. Leave --stream out.")
        folder = folder.model_copy(update={"stream": stream})
    with enough_memory(path):
        recording = sidecars.described(reader(path, layout, folder), layout, folder)
    check_seconds(path, recording.n_samples / describe(recording.header, recording.layout).sfreq)
    recording = with_condition(recording, layout.condition, folder.condition)
    # A file's name may hold bytes that are valid in no encoding, and JSON cannot carry those.
    name = recording.header.name.encode(errors="backslashreplace").decode()
    return replace(recording, header=replace(recording.header, name=name))


def _reader_for(path: Path) -> Reader:
    suffix = path.suffix.lower()
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_file() and suffix not in _FOLDER_FORMATS:
        raise InputError(
            f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}. Give the path of a recording file."
        )
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path} is empty. Copy or export the recording again.")
    for other in _HEADER_FILES.get(suffix, ()):
        for header in filter(Path.exists, (path.with_suffix(other), path.with_suffix(other.upper()))):
            kind = "data file" if suffix in (".head", ".info") else "header file"
            raise InputError(f"{path} is only a part of a recording. Give its {kind}, {header.name}, instead.")
    for ending, reader in _READERS.items():
        if path.name.lower().endswith(ending):
            return reader
    raise InputError(
        f"{path} is not in a format that eegscreen can read. Export it as one of: {listing(_READERS, most=16)}."
    )
