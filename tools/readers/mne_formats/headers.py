"""Reads the names of other files in the headers of BrainVision, EEGLAB, Persyst and split FIF, and checks them."""

import importlib
import re
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

from ....dsp.base.errors import InputError
from ..decoding import brainvision_text
from .linked_files import Link, Linked, is_variant, linked_file, named_file, same_content

_MOST_HEADER_BYTES = 1 << 20
_FIF_PART = re.compile(r"(.*_split-)(\d+)(_.+)|(.*?)(?:-(\d+))?(\.fif(?:\.gz)?)", re.IGNORECASE)
_FIF_CURE = "Give the parts their old names back. To rename a split recording, open it in MNE and save it again."


def _text_of(file: Path) -> str:
    with suppress(OSError), file.open("rb") as stream:
        return brainvision_text(stream.read(_MOST_HEADER_BYTES))
    return ""


def _stated(key: str, header: Path) -> str:
    """Return the name in a header's line `key=name`. BrainVision writes `$b` for the header's own stem."""
    line = re.search(rf"(?im)^[ \t]*{key}[ \t]*=(.*)", _text_of(header))
    return line[1].strip().replace("$b", header.stem) if line else ""


def eeglab_fields(file: Path, *names: str) -> dict[str, Any]:
    """Return some fields of an EEGLAB .set file, whether they are variables or lie in the structure `EEG`."""
    from scipy.io import loadmat

    with file.open("rb") as stream:
        is_hdf5 = stream.read(10) == b"MATLAB 7.3"
    read_mat = importlib.import_module("pymatreader").read_mat if is_hdf5 else partial(loadmat, simplify_cells=True)
    variables = read_mat(str(file), variable_names=[*names, "EEG"])
    fields: dict[str, Any] = variables.get("EEG", variables)
    return fields


def _fdt_name(header: Path) -> str:
    with suppress(Exception):  # A neighbour may be damaged in any way. That is reported when it is opened itself.
        return name if isinstance(name := eeglab_fields(header, "data").get("data"), str) else ""
    return ""


_BRAINVISION_CURE = (
    "Then correct the lines DataFile and MarkerFile in the header and the marker file, in a text editor."
)
_BRAINVISION = Link("samples", (".eeg", ".dat"), partial(_stated, "DataFile"), _BRAINVISION_CURE)
_MARKERS = Link("markers", (".vmrk", ".amrk"), partial(_stated, "MarkerFile"), _BRAINVISION_CURE)
_PERSYST = Link("samples", (".dat",), partial(_stated, "File"), "Then correct the header's line File in a text editor.")
_EEGLAB = Link(
    "samples", (".fdt",), _fdt_name, "Then put the right .set and .fdt in a folder of their own, under one name."
)


def brainvision_files(header: Path) -> tuple[Linked, Linked | None]:
    """Return a BrainVision header's data file, and its marker file if it has one.

    Raises:
        InputError: One of the three files may be another recording's.
        FileNotFoundError: There is no data file.
    """
    data, marker_name = _required(header, _BRAINVISION), _MARKERS.name_in(header)
    markers = linked_file(header, marker_name, _MARKERS) if marker_name else None
    # The marker file names the data file too, and so shows whether the three were written together.
    if not markers or not (theirs := named_file(header, _BRAINVISION.name_in(markers.file))):
        return data, markers
    name = _BRAINVISION.name_in(header)
    if not same_content(theirs, data.file):
        has_events = re.search(r"(?im)^Mk\d+=(?!New Segment,[^,]*,[01],)", _text_of(markers.file))
        if has_events and not is_variant(data.file, theirs):
            raise InputError(
                f"{header} has its samples in {data.file.name}, but its marker file {markers.file.name} names "
                f"{theirs.name}, and may be another person's. Find out which is right. {_BRAINVISION_CURE}"
            )
    elif not named_file(header, name):
        raise InputError(
            f"{header} names {name}, whereas its marker file names {theirs.name}, so the header may have been copied "
            f"from another recording. Find out whether its channels and rate are right. {_BRAINVISION_CURE}"
        )
    return data, markers


def persyst_file(header: Path) -> Linked:
    """Return a Persyst header's data file. Only the header's folder is searched, whatever path it states."""
    return _required(header, _PERSYST, PureWindowsPath(_PERSYST.name_in(header)).name)


def eeglab_file(header: Path, raw: Any) -> Linked | None:
    """Return the .fdt file that a Raw of an EEGLAB header reads, or None if the header holds the samples itself.

    Raises:
        InputError: The .fdt file may be another recording's.
    """
    if (read := Path(raw.filenames[0])).suffix.lower() == ".set":
        return None
    data, stated = _required(header, _EEGLAB), 4 * len(raw.ch_names) * int(raw.n_times)
    if not same_content(data.file, read):
        raise InputError(
            f"{header} could go with {data.file.name} or with {read.name}. Find out which of them holds its samples. "
            f"{_EEGLAB.cure}"
        )
    if (size := data.file.stat().st_size) > stated:
        raise InputError(
            f"{header} describes {stated} bytes of samples, but {data.file.name} holds {size}, so the two files do "
            "not belong to the same recording. Copy both again."
        )
    return data


def _required(header: Path, link: Link, name: str | None = None) -> Linked:
    if not (name := name or link.name_in(header)):
        raise ValueError("it names no data file")
    if not (found := linked_file(header, name, link)):
        raise FileNotFoundError(name)
    return found


def check_fif_parts(files: list[Path]) -> None:
    """Refuse the parts of a split FIF recording, in the order in which MNE follows them, if they may be two people's."""
    for before, part in pairwise(files):
        if _fif_neighbours(before)[1] not in (part.name, None):
            continue
        if (stated := _fif_neighbours(part)[0]) is None:  # The user has joined two recordings.
            continue
        own = part.with_name(_next_name(before.name))
        if own.name != part.name and own.is_file() and not same_content(own, part):
            raise InputError(
                f"{before} names {part.name} as its next part, but {own.name} is in the same folder. The files were "
                f"renamed, and one of the two may be another person's. {_FIF_CURE}"
            )
        if (theirs := named_file(part, stated)) and not same_content(theirs, before):
            raise InputError(
                f"{before} continues in {part.name}, which says that it follows {theirs.name}, and may be another "
                f"person's. {_FIF_CURE}"
            )


def _next_name(name: str) -> str:
    """Return the name that MNE and BIDS give to the part after this one."""
    if not (match := _FIF_PART.fullmatch(name)):
        return name
    if match[1]:
        return f"{match[1]}{int(match[2]) + 1:02}{match[3]}"
    return f"{match[4]}-{int(match[5] or 0) + 1}{match[6]}"


def _fif_neighbours(file: Path) -> tuple[str | None, str | None]:
    """Return the names that a FIF file states for the part before it and for the part after it."""
    from mne._fiff.constants import FIFF
    from mne._fiff.open import fiff_open
    from mne._fiff.tag import find_tag
    from mne._fiff.tree import dir_tree_find

    stream, tree, _ = fiff_open(file, verbose="critical")
    names = {}
    with stream:
        for block in dir_tree_find(tree, FIFF.FIFFB_REF):
            role, name = (find_tag(stream, block, kind) for kind in (FIFF.FIFF_REF_ROLE, FIFF.FIFF_REF_FILE_NAME))
            if role is not None and name is not None:
                names[int(role.data.item())] = PureWindowsPath(name.data).name
    return names.get(FIFF.FIFFV_ROLE_PREV_FILE), names.get(FIFF.FIFFV_ROLE_NEXT_FILE)


def check_origin(raw: Any) -> None:
    """Refuse a Raw that the user opened from a header which would be refused, if its files are still there.

    MNE lists only the data files in `filenames`, and keeps the header among the arguments that the Raw was made with.
    """
    files = [Path(file) for file in raw.filenames if file]
    if not files or not all(map(Path.is_file, files)):
        return
    if all(".fif" in file.name.lower() for file in files):
        check_fif_parts(files)
    arguments = getattr(raw, "_init_kwargs", None) or {}
    opened = next(filter(None, map(arguments.get, ("vhdr_fname", "input_fname", "fname"))), None)
    if not isinstance(opened, str | Path) or "data_fname" in (arguments.get("overrides") or {}):
        return
    header = Path(opened) if Path(opened).is_absolute() else files[0].with_name(Path(opened).name)
    link = {".vhdr": _BRAINVISION, ".ahdr": _BRAINVISION, ".set": _EEGLAB, ".lay": _PERSYST}.get(header.suffix.lower())
    if not link or not header.is_file() or files[0].samefile(header):
        return
    linked_file(header, str(files[0]), link)
    if link is _BRAINVISION and "marker_fname" not in (arguments.get("overrides") or {}):
        with suppress(FileNotFoundError):
            brainvision_files(header)
