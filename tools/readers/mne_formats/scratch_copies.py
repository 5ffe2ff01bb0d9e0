"""Makes stand-ins, in a scratch folder, for recordings that MNE cannot open where they are."""

import logging
import os
import re
import shutil
import zipfile
from pathlib import Path, PurePosixPath

from ....dsp.base.errors import InputError
from ....models.text.files import read_text
from ..checks import MAX_ZIP_BYTES, MAX_ZIP_FILES
from .headers import persyst_file

log = logging.getLogger(__name__)

_MAX_PERSYST_LAYOUT_BYTES = 64 << 20
_HEADER_BYTES = 1 << 16


def lower_case_links(path: Path, room: Path) -> Path:
    """Link a recording and its neighbours into the folder `room`, and return the recording's link.

    Each file is also linked under lower-case names. Where links are not allowed, the recording's own files are copied.
    """
    stand_in = room / _lower_suffix(path)
    neighbours = list(path.absolute().parent.iterdir())
    link_or_copy = _link
    try:
        link_or_copy(path.absolute(), stand_in)
    except (OSError, NotImplementedError):  # Windows lets only administrators and developers make links.
        neighbours, link_or_copy = _companions(path, neighbours), _copy
        link_or_copy(path, stand_in)
    for spelling in (lambda file: file.name, _lower_suffix, lambda file: file.name.lower()):
        for file in neighbours:
            if not os.path.lexists(link := room / spelling(file)):
                link_or_copy(file, link)
    return stand_in


def _link(file: Path, to: Path) -> None:
    to.symlink_to(file, file.is_dir())


def _copy(file: Path, to: Path) -> None:
    (shutil.copytree if file.is_dir() else shutil.copyfile)(file, to)


def _companions(path: Path, neighbours: list[Path]) -> list[Path]:
    """Return the other files of a recording: those with its stem, and those that its header names."""
    header = b""
    if path.is_file():
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES).lower()
    stem = path.name.partition(".")[0].lower()
    return [
        other
        for other in neighbours
        if other.is_file()
        and other.name != path.name
        and (other.name.partition(".")[0].lower() == stem or os.fsencode(other.name).lower() in header)
    ]


def anonymous_persyst(path: Path, room: Path) -> Path:
    """Write a Persyst .lay file into the folder `room` with its data file's present name and a dummy patient.

    MNE fails if a field of the patient is missing, as it is after anonymising. None of those fields is needed.
    """
    data, stand_in = persyst_file(path), lower_case_links(path, room)
    if data.remark:
        log.warning("%s", data.remark)
    text = re.sub(r"(?ims)^\[patient\].*?(?=^\[|\Z)", "", read_text(path, _MAX_PERSYST_LAYOUT_BYTES))
    text = re.sub(r"(?im)^[ \t]*File[ \t]*=.*", lambda _: f"File={data.file.name}", text)
    stand_in.unlink()
    stand_in.write_text(
        f"{text}\n[Patient]\nSex=\nHand=r\nBirthDate=-\nTestDate=01/01/2000\nTestTime=00:00:00\n", "locale", "replace"
    )
    return stand_in


def _lower_suffix(path: Path) -> str:
    size = len(".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix)
    return path.name[:-size] + path.name[-size:].lower() if size else path.name


def unzipped_mff(path: Path, room: Path) -> Path:
    """Unpack the one MFF recording in a zip file into the folder `room`, and return its .mff folder.

    Only regular files are written, by their base names, into one folder.
    """
    with zipfile.ZipFile(path) as archive:
        if len(archive.infolist()) > MAX_ZIP_FILES:
            raise InputError(f"{path} holds more than {MAX_ZIP_FILES} files. Zip the .mff folder alone.")
        files = {PurePosixPath(entry.filename.replace("\\", "/")): entry for entry in archive.infolist()}
        if outside := [name for name in files if name.is_absolute() or ".." in name.parts]:
            raise InputError(
                f"{path} holds a path that leads out of the archive, {str(outside[0])!r}. Zip the folder again."
            )
        if len(files) < len(archive.infolist()):
            raise InputError(f"{path} holds several files under one name, perhaps of two people. Zip the folder again.")
        mff_folders = {name.parent for name in files if name.name == "signal1.bin"}
        if len(mff_folders) != 1:
            raise InputError(
                f"{path} holds {len(mff_folders) or 'no'} MFF recordings, and only a zip of one .mff folder is read. "
                "Unzip it, and give the path of one recording."
            )
        wanted = {
            name.name: entry
            for name, entry in files.items()
            if name.parent in mff_folders and name.suffix in (".xml", ".bin") and not name.name.startswith(".")
        }
        if any(entry.flag_bits & 1 for entry in wanted.values()):
            raise InputError(f"{path} is protected by a password. Unzip it, and give the path of the .mff folder.")
        size = sum(entry.file_size for entry in wanted.values())  # zipfile stops at the size that is declared.
        if size > (limit := min(MAX_ZIP_BYTES, shutil.disk_usage(room).free // 2)):
            raise InputError(
                f"{path} unpacks to {size / 2**30:.1f} GiB; the limit here is {limit / 2**30:.1f} GiB. Unzip it "
                "yourself, and give the path of the .mff folder."
            )
        folder = room / "recording.mff"
        folder.mkdir()
        for name, entry in wanted.items():
            with archive.open(entry) as packed, (folder / name).open("wb") as plain:
                shutil.copyfileobj(packed, plain)
    return folder
