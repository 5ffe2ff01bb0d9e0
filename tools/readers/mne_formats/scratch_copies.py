"""Stand-ins, in a scratch folder, for recordings that MNE cannot open where they lie."""

import os
import re
import shutil
import zipfile
from pathlib import Path, PurePosixPath

from ....dsp.base.errors import InputError
from ....models.text.files import read_text
from ..checks import MAX_ZIP_BYTES, MAX_ZIP_FILES

_LONGEST_LAYOUT = 64 << 20
_HEADER_BYTES = 1 << 16


def lower_case_links(path: Path, room: Path) -> Path:
    """Link a recording and its neighbours into `room`, also under lower-case names, and return the recording's link."""
    own, neighbours, place = room / _lower_suffix(path), list(path.absolute().parent.iterdir()), _link
    try:
        place(path.absolute(), own)
    except (OSError, NotImplementedError):  # Windows keeps links for administrators and developers
        neighbours, place = _companions(path, neighbours), _copy
        place(path, own)
    for spell in (lambda file: file.name, _lower_suffix, lambda file: file.name.lower()):
        for file in neighbours:
            if not os.path.lexists(link := room / spell(file)):
                place(file, link)
    return own


def _link(file: Path, to: Path) -> None:
    to.symlink_to(file, file.is_dir())


def _copy(file: Path, to: Path) -> None:
    (shutil.copytree if file.is_dir() else shutil.copyfile)(file, to)


def _companions(path: Path, neighbours: list[Path]) -> list[Path]:
    """The other files of a recording: those with its stem, and those that its header names."""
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
    """MNE fails on a layout whose patient lacks a field, as after anonymising. None of them is needed."""
    own = lower_case_links(path, room)
    text = re.sub(r"(?ims)^\[patient\].*?(?=^\[|\Z)", "", read_text(path, _LONGEST_LAYOUT))
    own.unlink()
    own.write_text(
        f"{text}\n[Patient]\nSex=\nHand=r\nBirthDate=-\nTestDate=01/01/2000\nTestTime=00:00:00\n", "locale", "replace"
    )
    return own


def _lower_suffix(path: Path) -> str:
    size = len(".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix)
    return path.name[:-size] + path.name[-size:].lower() if size else path.name


def unzipped_mff(path: Path, room: Path) -> Path:
    """Unpack the one MFF recording in a zip file. Only plain files are written, by base name, into one folder."""
    with zipfile.ZipFile(path) as archive:
        if len(archive.infolist()) > MAX_ZIP_FILES:
            raise InputError(f"{path} holds more than {MAX_ZIP_FILES} files. Zip the .mff folder alone.")
        files = {PurePosixPath(entry.filename.replace("\\", "/")): entry for entry in archive.infolist()}
        if outside := [name for name in files if name.is_absolute() or ".." in name.parts]:
            raise InputError(f"{path} holds a path that leads out of it, {str(outside[0])!r}. Zip the folder again.")
        homes = {name.parent for name in files if name.name == "signal1.bin"}
        if len(homes) != 1:
            raise InputError(
                f"{path} holds {len(homes) or 'no'} MFF recordings, and only a zip of one .mff folder is read. "
                "Unzip it, and name the recording."
            )
        wanted = {
            name.name: entry
            for name, entry in files.items()
            if name.parent in homes and name.suffix in (".xml", ".bin") and not name.name.startswith(".")
        }
        if any(entry.flag_bits & 1 for entry in wanted.values()):
            raise InputError(f"{path} is protected by a password. Unzip it, and name the .mff folder.")
        size = sum(entry.file_size for entry in wanted.values())  # zipfile stops at the size that is declared.
        if size > (most := min(MAX_ZIP_BYTES, shutil.disk_usage(room).free // 2)):
            raise InputError(
                f"{path} unpacks to {size / 2**30:.1f} GiB; the limit here is {most / 2**30:.1f} GiB. "
                "Unzip it yourself, and name the .mff folder."
            )
        folder = room / "recording.mff"
        folder.mkdir()
        for name, entry in wanted.items():
            with archive.open(entry) as packed, (folder / name).open("wb") as plain:
                shutil.copyfileobj(packed, plain)
    return folder
