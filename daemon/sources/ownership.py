"""Keeping a station that names no stream off the amplifier of another, or one person would be stored under two codes."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import filelock

from .streams import Selection, Stream

_CURE = "In the configuration, set each station's `stream` to the name, source_id or host of its own amplifier."


class Wish(NamedTuple):
    """Which streams a station would take.

    Attributes:
        station: The station's id.
        selection: Its `stream` table.
        types: The stream types of the signal that its models read.
    """

    station: str
    selection: Selection
    types: tuple[str, ...]

    @property
    def is_specific(self) -> bool:
        """Whether it names an amplifier, and does not just take any stream of a type."""
        return bool(self.selection.name or self.selection.source_id or self.selection.host)


class Ownership:
    """Decides whether a station may take a stream.

    A station that names its stream always may, since two stations can be meant to share one. Among the stations of one
    daemon, any other gives way to those that name the stream, and to those before it in the configuration. Daemons
    that share a state folder each lock the stream that they read, and such a station gives way to that too.

    Args:
        station: The station's id.
        wishes: Those of all the daemon's stations that find their streams by discovery, in the configuration's order.
        folder: The state folder, or None to take no lock.
    """

    def __init__(self, station: str = "", wishes: Sequence[Wish] = (), folder: Path | None = None) -> None:
        place = next((place for place, wish in enumerate(wishes) if wish.station == station), None)
        self._gives_way = place is not None and not wishes[place].is_specific
        specific = [wish for wish in wishes if wish.is_specific]
        self._before = [*specific, *wishes[:place]] if self._gives_way else []
        self._folder = folder
        self._lock: filelock.BaseFileLock | None = None

    def objection(self, stream: Stream) -> str | None:
        """Return why a stream is another station's by the configuration, or None if it is not.

        Args:
            stream: A stream that matches this station's selection.
        """
        for wish in self._before:
            if wish.selection.candidates([stream], wish.types):
                return f"The stream {stream} belongs to station '{wish.station}', so this station does not read it. {_CURE}"
        return None

    def take(self, stream: Stream) -> str | None:
        """Lock a stream, in place of any earlier one. Return why this station may not read it, or None if it may.

        Args:
            stream: The stream that is about to be opened. A restart of it has the same lock.
        """
        if not self._folder:
            return None
        # The source id is left out, since some senders make a new one each time, and the files would pile up.
        key = ascii((stream.name, stream.type, stream.host)).encode()
        path = self._folder / f"stream-{hashlib.sha256(key).hexdigest()[:16]}.lock"
        if self._lock and self._lock.lock_file == str(path):
            return None
        self.release()
        lock = filelock.FileLock(path, timeout=0, mode=0o600, thread_local=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            refusal = (
                f"A station of another daemon is reading the stream {stream}, so this station does not read it. {_CURE}"
            )
            return refusal if self._gives_way else None
        except (OSError, NotImplementedError):
            return None  # A full disk, or one that has no locks, must not keep a station from screening.
        self._lock = lock
        return None

    def release(self) -> None:
        """Give up the lock, if one is held."""
        lock, self._lock = self._lock, None
        if lock:
            lock.release()
