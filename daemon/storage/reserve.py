"""Disk space that is allocated in advance, for results that the database cannot take when they are due."""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..mqtt.broker import topic_level
from .files import later_format

log = logging.getLogger(__name__)

SIZE = 1 << 19  # bytes
_TITLE = b"eegscreen reserve, format "
_HEAD = _TITLE + b"1\n"


def payloads_in(content: bytes) -> list[bytes]:
    """Return the results in a reserve file's content. A line that a crash cut short has no newline, and is left out."""
    return content.split(b"\n")[1:-1]


class Reserve:
    """One station's reserve file. Each result is a line written over blanks, so it needs no new space on the disk.

    Open it only while holding the station's lock. Any thread may call it, and every call may wait for the disk.

    Args:
        folder: The state folder.
        station: The station's id.

    Attributes:
        found: The payloads that an earlier daemon left in the file.

    Raises:
        InputError: If the file is of a later format.
    """

    def __init__(self, folder: Path, station: str) -> None:
        self._path = folder / f"station-{topic_level(station)}.reserve"
        self._lock = threading.Lock()
        try:
            content = self._path.read_bytes()
        except OSError:
            content = b""
        if content.startswith(_TITLE) and b"\n" in content and not content.startswith(_HEAD):
            raise later_format(self._path)
        self.found = payloads_in(content)
        self._used = len(_HEAD) + sum(len(line) + 1 for line in self.found)
        if len(content) < SIZE or content[self._used :].strip():  # Half a line may name a person.
            try:
                self._write(0, (content[: self._used] if self.found else _HEAD).ljust(max(SIZE, len(content))))
            except OSError as error:
                log.warning(
                    "%s: no room could be reserved for results in %s (%s). Free some space on that disk.",
                    station,
                    folder,
                    error.strerror,
                )

    def put(self, payload: str) -> None:
        """Write a result through to the disk. A failure is logged, and not raised.

        Args:
            payload: The result as JSON.
        """
        line = payload.encode() + b"\n"
        with self._lock:
            try:
                if self._used == len(_HEAD):  # there may have been no room for it at the start
                    self._write(0, _HEAD)
                self._write(self._used, line)
                self._used += len(line)
            except OSError as error:
                log.error(
                    "A result is kept in memory only, because the reserve file %s cannot be written either (%s). Free "
                    "some space before you stop the daemon.",
                    self._path,
                    error.strerror,
                )

    def clear(self, unless: Callable[[], bool]) -> None:
        """Blank the file once the database has every result.

        Args:
            unless: Returns whether the file is still needed. No result is put there meanwhile.
        """
        with self._lock, suppress(OSError):
            if self._used > len(_HEAD) and not unless():
                self._write(len(_HEAD), b" " * (self._used - len(_HEAD)))
                self._used = len(_HEAD)

    def _write(self, at: int, content: bytes) -> None:
        self._path.touch(0o600)
        with self._path.open("r+b") as file:
            file.seek(at)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
