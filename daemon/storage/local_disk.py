"""Whether a state folder is on a local disk, and the address under which SQLite reads a file there.

In WAL mode, connections share memory and locks, which a network file system does not carry between machines
(https://sqlite.org/wal.html). On Windows such a folder is refused. Elsewhere it gets a warning, since a mount that
only one machine uses does work as a rule.
"""

import ctypes
import logging
import ntpath
import os
import re
import sys
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote

import psutil

from ...dsp.base.errors import InputError

log = logging.getLogger(__name__)

_NETWORK_FILE_SYSTEMS = frozenset({
    "afpfs", "afs", "beegfs", "ceph", "cifs", "davfs", "fuse.ceph-fuse", "fuse.glusterfs", "fuse.gvfsd-fuse",
    "fuse.rclone", "fuse.sshfs", "gpfs", "lustre", "nfs", "nfs4", "smb3", "smbfs", "webdav",
})  # fmt: skip
_DEVICE_PREFIX = re.compile(r"\\\\[?.]\\")  # as in \\?\C:\, which is local, and in \\?\UNC\server\, which is not
_DRIVE_REMOTE = 4  # of GetDriveTypeW


def require_local(folder: Path) -> None:
    """Refuse a state folder on the network on Windows, and elsewhere warn of it once. It need not exist yet.

    Raises:
        InputError: On Windows, if it is a network path, is on a mapped network drive, or is a link to either.
    """
    if sys.platform == "win32":
        # The name is judged first, because following it would wait for the server.
        if place := network_place(ntpath.abspath(folder)) or network_place(_followed(folder)):
            raise InputError(
                f"The state folder {folder} is on {place}, but its database needs a local disk, because it can be "
                "corrupted over a network. Give --state-dir (or state_dir) a folder on this PC. To read what is "
                "stored there, copy the folder to this PC while no daemon uses it."
            )
    else:
        _warn_once(folder)


def network_place(path: str) -> str | None:
    """Return in words where on the network an absolute Windows path is, or None if it is local. No server is asked."""
    path = path.replace("/", "\\")
    if _DEVICE_PREFIX.match(path):
        path = re.sub(r"(?i)^UNC(?=\\)", r"\\", path[4:])
    if path.startswith("\\\\"):
        return "a network path"
    if path[1:2] == ":" and _is_mapped(drive := path[:2].upper()):
        return f"the network drive {drive}"
    return None


def network_mount(folder: Path) -> str | None:
    """Return the type of the network file system that holds a folder on Unix, such as `nfs4`, or None if none does."""
    try:
        mounts = psutil.disk_partitions(all=True)
    except (OSError, psutil.Error):
        return None
    real = Path(_followed(folder))
    # The sort is stable, so of two mounts at one point the later one comes last. It hides the other.
    above = sorted((each for each in mounts if real.is_relative_to(each.mountpoint)), key=lambda m: len(m.mountpoint))
    return str(above[-1].fstype) if above and above[-1].fstype in _NETWORK_FILE_SYSTEMS else None


def read_only_uri(path: Path) -> str:
    """Return the URI that opens a database file for reading only."""
    if _DEVICE_PREFIX.match(name := str(path.absolute())):  # SQLite would take the `?` of its usual URI for a host.
        return f"file:{quote(name, safe='')}?mode=ro"
    return f"{path.absolute().as_uri()}?mode=ro"


@lru_cache(maxsize=256)
def _warn_once(folder: Path) -> None:
    if kind := network_mount(folder):
        log.warning(
            "The state folder %s is on a network file system (%s). Its database needs a local disk, and can be "
            "corrupted here, above all if a second machine opens it. Move the folder, and give --state-dir its new place.",
            folder,
            kind,
        )


def _followed(folder: Path) -> str:
    """Return a folder's absolute path with its links followed, or as it is if they cannot be."""
    try:
        return os.path.realpath(folder)
    except (OSError, ValueError):
        return str(folder)


def _is_mapped(drive: str) -> bool:
    if sys.platform == "win32":
        return bool(ctypes.windll.kernel32.GetDriveTypeW(f"{drive}\\") == _DRIVE_REMOTE)
    return False
