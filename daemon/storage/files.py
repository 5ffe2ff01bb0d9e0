"""The state folder's small files. They are private, and a full disk or a crash leaves no half of anything in them."""

import os
from pathlib import Path

from ...dsp.base.errors import InputError


def append(path: Path, content: bytes) -> None:
    """Append all of `content` or none of it, so that a full disk leaves no half sample or half row."""
    with open(path, "ab", buffering=0, opener=_open_privately) as file:
        size, written = file.tell(), 0
        try:
            while written < len(content):
                written += file.write(content[written:])
        except OSError:
            file.truncate(size)
            raise


def replace(path: Path, content: bytes) -> None:
    """Give a file new content in one step, and have the system put it on the disk."""
    draft = path.with_name(f"{path.name}.new")
    try:
        with open(draft, "wb", opener=_open_privately) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def later_format(path: Path) -> InputError:
    """Return the error for a file in the state folder that a later release wrote."""
    return InputError(
        f"{path} was written by a later eegscreen. It was left as it is. Upgrade eegscreen, or give --state-dir "
        "another folder."
    )


def _open_privately(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
