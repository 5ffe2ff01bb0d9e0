"""Finds the recordings among files and in folders, each only once."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.header import EEG
from . import _FOLDER_FORMATS, _HEADER_FILES, _READERS
from .checks import parsing
from .stray_output import quiet
from .text.cells import is_number
from .text.scan import top_of

log = logging.getLogger(__name__)

_HIDDEN = re.compile(r"\.|~\$|\$recycle\.bin$|__macosx$", re.I)
_SIDECAR = re.compile(
    r".*\.(toml|json)|((.*_)?(channels|electrodes|events|scans|sessions)|participants|sub-.*_(physio|stim))\.tsv(\.gz)?",
    re.I,
)
_DOCUMENTS = (".md", ".pdf", ".html", ".png", ".docx", ".xlsx", "")
_TABLES = (".csv", ".tsv", ".txt")
# The columns of a manifest, and of the tables of results that `screen` and `export` write.
_LIST_COLUMNS = {"path", "subject", "label"}, {"model", "decision"}
# Any of a Curry recording's files opens it. The first of these that is there stands for it.
_CURRY_SUFFIXES = (".cdt", ".dap", ".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".dat", ".rs3", ".cef")
_SPLIT_FIF = re.compile(r"(.+)-\d+(\.fif(?:\.gz)?)|(.+_split-)\d+(_.+\.fif(?:\.gz)?)")


def is_folder(path: Path) -> bool:
    """Return whether a path is a folder that may hold recordings, and not a folder that is itself a recording."""
    return os.path.isdir(path) and path.suffix.lower() not in _FOLDER_FORMATS  # noqa: PTH112 (it never raises)


def find_recordings(paths: Sequence[Path], modality: str = EEG) -> list[Path]:
    """Return one file for each recording: in the order given, and by name within a folder and its subfolders.

    A file that was named is kept even if it cannot be read, unless it is a sidecar, a manifest, a table of results, or
    a part of another recording.

    Args:
        paths: Files and folders.
        modality: The modality to look for, which decides which files in a folder may be recordings.

    Raises:
        InputError: No recording was found.
    """
    found: dict[str, Path] = {}
    others: list[Path] = []
    for path in paths:
        inside = list(_files_below(path, set(), modality)) if is_folder(path) else [path]
        if not inside and len(paths) > 1:
            log.warning("%s is empty.", path)
        for file in inside:
            if os.path.lexists(file) and _SIDECAR.fullmatch(file.name):
                continue
            if _is_manifest_or_results(file) or not (file is path or _may_be_recording(file, modality)):
                others.append(file)
            elif (first := found.setdefault(_identity(file), file)) is not file:
                other_name = f" as {file}" if first != file else ""
                log.warning("%s is listed more than once%s, but is screened only once.", first, other_name)
    parts = {_identity(part) for part in _dependent_files(list(found.values()))}
    if others := [file for file in others if _identity(file) not in parts]:
        log.info(
            "These files were skipped because they are not recordings in a known format: %s.", listing(others, most=5)
        )
    if not found:
        raise InputError(
            f"There is no recording in {listing(paths, most=5)}. Give recording files, or a folder that contains them."
        )
    return [file for identity, file in found.items() if identity not in parts]


def _identity(path: Path) -> str:
    """Return a key that is the same for every spelling of a path, and for every symbolic link to it."""
    return os.path.normcase(os.path.realpath(path))


def _files_below(folder: Path, visited: set[str], modality: str, bids: bool = False) -> Iterator[Path]:
    """Yield the files in a folder and its subfolders. In a BIDS data set, yield only the subjects' raw EEG."""
    if _identity(folder) in visited:
        return
    visited.add(_identity(folder))
    try:
        entries = sorted((each for each in folder.iterdir() if not _HIDDEN.match(each.name)), key=_natural_order)
    except OSError as error:
        log.warning("%s is left out, since it cannot be read (%s). Change its permissions.", folder, error.strerror)
        return
    subjects = [each for each in entries if each.name.startswith("sub-") and is_folder(each)]
    if modality == EEG and subjects and any(each.name == "dataset_description.json" for each in entries):
        entries, bids = subjects, True
    for entry in entries:
        if is_folder(entry):
            yield from _files_below(entry, visited, modality, bids)
        elif not bids or "_eeg." in entry.name.lower():
            yield entry


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    """Return a sort key by which s2 comes before s10, on every system."""
    pieces = re.split(r"(\d+)", path.name.casefold())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], path.name


def _first_rows(file: Path) -> list[list[str]]:
    """Return the first rows of a text table, or none for any other file or one that cannot be read."""
    with suppress(InputError, OSError):
        if file.suffix.lower() in _TABLES and file.is_file():
            return [row for _, row in top_of(file)[3]]
    return []


def is_manifest(file: Path) -> bool:
    """Return whether a file is a table that lists recordings by `path` and `subject`."""
    return {"path", "subject"} <= _first_words(file)


def _is_manifest_or_results(file: Path) -> bool:
    words = _first_words(file)
    return any(names <= words for names in _LIST_COLUMNS)


def _first_words(file: Path) -> set[str]:
    return {word for row in _first_rows(file)[:1] for word in re.findall(r"\w+", " ".join(row).lower())}


def _may_be_recording(file: Path, modality: str) -> bool:
    if file.suffix.lower() == ".txt" and (rows := _first_rows(file)):
        return any(sum(map(is_number, row)) >= len(row) / 2 for row in rows)  # Otherwise it is prose.
    return file.name.lower().endswith(tuple(_READERS)) if modality == EEG else file.suffix.lower() not in _DOCUMENTS


def _dependent_files(files: Sequence[Path]) -> Iterator[Path]:
    """Yield the files that are read through one of these files, and so are no recordings of their own."""
    present = {(file.parent, file.name.lower()): file for file in files}
    first_ncs: dict[Path, Path] = {}
    first_fifs: set[Path] = set()
    for file in files:
        suffix = file.suffix.lower()
        for part, headers in _HEADER_FILES.items():
            if suffix in headers:
                yield from (file.with_suffix(part), file.with_suffix(part.upper()))
        for rank, ending in enumerate(_CURRY_SUFFIXES[:4]):
            if file.name.lower().endswith(ending):
                yield from (file.with_name(file.name[: -len(ending)] + other) for other in _CURRY_SUFFIXES[rank + 1 :])
        # Neuralynx has a file for each channel, and any one of them opens the whole folder.
        if suffix == ".ncs" and first_ncs.setdefault(file.parent, file) is not file:
            yield file
        if split := _SPLIT_FIF.fullmatch(file.name.lower()):
            name = split[1] + split[2] if split[1] else f"{split[3]}01{split[4]}"
            first_fifs.update(filter(None, [present.get((file.parent, name))]))
    for first in first_fifs:
        yield from _continuations(first)


def _continuations(first: Path) -> list[Path]:
    """Return the further files of a split FIF recording.

    The file has to be opened, because names do not tell: rest-1.fif may be another recording than rest.fif.
    """
    import mne

    with suppress(InputError), parsing(first, "FIF"), quiet():  # A failure is reported when the file is screened.
        return list(map(Path, mne.io.read_raw_fif(first, allow_maxshield="yes", verbose="critical").filenames[1:]))
    return []
