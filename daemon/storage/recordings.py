"""The files in the folder of recordings: which screening each belongs to, and what its header says."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from ...dsp.channels.header import CONDITION_MARK

RECORDINGS = "recordings"  # the folder's name in the state folder
# A shorter recording, as a repeated `start` leaves, holds no window and stays out of the manifest.
LISTED_SECONDS = 1.5

_NAME = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z_([^/\\]+)_([0-9a-f]{32})\.[^/\\]+$")


class RecordingName(NamedTuple):
    """What the name of a recording's file says.

    Args:
        screening: The screening's id.
        station: The station's id.
        began: When the screening began: ISO 8601, UTC.
    """

    screening: str
    station: str
    began: str


def named(path: str) -> RecordingName | None:
    """Return what a file's name or path says, or None if the daemon did not name it."""
    if not (found := _NAME.search(path.strip())):
        return None
    return RecordingName(found[8], found[7], "{}-{}-{}T{}:{}:{}.000Z".format(*found.groups()))


def screening_of(path: str) -> str | None:
    """Return the id of the screening that a file's name or path has in it, or None."""
    return found[8] if (found := _NAME.search(path.strip())) else None


def file_names(folder: Path) -> list[str]:
    """Return the names of all files in a state folder's recordings."""
    try:
        return os.listdir(folder / RECORDINGS)  # noqa: PTH208 (there may be very many, and a Path for each is slow)
    except FileNotFoundError:
        return []


def headers_in(folder: Path) -> dict[str, str]:
    """Return the name of the header file of each of a state folder's recordings, by its screening's id."""
    return {own: name for name in file_names(folder) if name.endswith(".vhdr") and (own := screening_of(name))}


def is_long_enough(header: Path) -> bool:
    """Return whether a recording has `LISTED_SECONDS` of signal. One that a crash left unreadable has not."""
    try:
        values = dict(line.split("=", 1) for line in header.read_text("utf-8").splitlines() if "=" in line)
        samples = header.with_suffix(".eeg").stat().st_size // (4 * int(values["NumberOfChannels"]))
        return samples * float(values["SamplingInterval"]) >= LISTED_SECONDS * 1e6
    except (FileNotFoundError, KeyError, ValueError):
        return False


def condition_in(header: Path) -> str | None:
    """Return the condition that was stated for the whole of a recording, if one was."""
    return header.read_text("utf-8").partition(CONDITION_MARK)[2].partition("\n")[0].strip() or None
