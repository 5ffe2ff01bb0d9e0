"""The state folder's small files. They are private, and a full disk or a crash leaves no half of anything in them."""

import os
import sys
from contextlib import suppress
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
    draft = draft_of(path)
    try:
        with open(draft, "wb", opener=_open_privately) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def draft_of(path: Path) -> Path:
    """Return where a file's new content is written before it takes the file's place. A crash may leave it there."""
    return path.with_name(f"{path.name}.new")


def give_to_owner(path: Path, model: Path | None = None) -> None:
    """Give a file that root has made to the owner of `model`, by default its folder, so that the daemon can use it."""
    if sys.platform != "win32":
        with suppress(OSError):
            owner, file = (model or path.parent).stat(), path.lstat()
            if file.st_uid != owner.st_uid and file.st_nlink == 1:
                os.lchown(path, owner.st_uid, owner.st_gid)


def later_format(path: Path) -> InputError:
    """Return the error for a file in the state folder that a later release wrote."""
    return InputError(
        f"{path} was written by a later eegscreen. It was left as it is. Upgrade eegscreen, or give --state-dir "
        "another folder."
    )


def _open_privately(path: str, flags: int) -> int:
    is_new = not os.path.lexists(path)
    descriptor = os.open(path, flags, 0o600)
    if is_new:
        give_to_owner(Path(path))
    return descriptor
