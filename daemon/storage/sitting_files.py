"""Each station's sitting in a small file, so that a daemon which starts again still says how it ended, and whose it was."""

import json
import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...dsp.base.errors import InputError
from ..messages import Message, Sitting, Status
from ..mqtt.broker import topic_level
from . import files
from .interrupted import interrupted_sitting

log = logging.getLogger(__name__)

FORMAT = 1
RETRY_SECONDS = 2.0
CLOSE_SECONDS = 10.0  # how long a shutdown waits for a disk that hangs


def read_sittings(path: Path) -> list[Sitting]:
    """Return the sittings in a station's file, the latest last. There are none if it does not exist.

    Raises:
        InputError: If the file is of a later format.
        ValueError: If it is damaged.
    """
    try:
        content = json.loads(path.read_bytes())
        if content["format"] <= FORMAT:
            return [Sitting.model_validate(each) for each in content["sittings"]]
    except FileNotFoundError:
        return []
    except (KeyError, TypeError):
        raise ValueError("It holds no sittings.") from None
    raise files.later_format(path)


def write_sittings(path: Path, sittings: Sequence[Sitting]) -> None:
    """Replace a station's file with these sittings, in one step."""
    content = {"format": FORMAT, "sittings": [each.model_dump(mode="json") for each in sittings]}
    files.replace(path, json.dumps(content).encode())


class SittingFiles:
    """Writes `station-ID.sitting` on a thread of its own, whenever a status has another sitting.

    The file is apart from the database, because a sitting with no model has no result there, and because it has to be
    written while the database is locked. Use it only while holding the stations' locks.

    Args:
        folder: The state folder.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._changed = threading.Condition()  # guards all that follows
        self._latest: dict[str, tuple[Sitting, ...]] = {}  # by station
        self._unwritten: set[str] = set()
        self._closing = self._failing = False

    def read(self, station: str) -> list[Sitting]:
        """Return the sittings that an earlier daemon left, the latest last. One that was under way is ended now.

        Args:
            station: The station's id.

        Raises:
            InputError: If the file is of a later format.
        """
        path = self._path(station)
        try:
            sittings = read_sittings(path)
        except (OSError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            log.warning(
                "%s cannot be read, so the last sitting is not shown. Its stored results are not affected.", path
            )
            sittings = []
        with self._changed:
            self._latest[station] = tuple(sittings)
        return [each if each.phase == "ended" else interrupted_sitting(self._folder, each) for each in sittings]

    def note(self, messages: Sequence[Message]) -> None:
        """Have the sittings in any status among these messages written. This never waits for the disk.

        Args:
            messages: What a station publishes.
        """
        for message in messages:
            if type(message) is Status:  # isinstance is slow on pydantic's classes
                sittings = tuple(each for each in (message.previous_sitting, message.sitting) if each and each.id)
                with self._changed:
                    if sittings != self._latest.get(message.station, ()):
                        self._latest[message.station] = sittings
                        self._unwritten.add(message.station)
                        self._changed.notify()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Write until the block ends, and then what is left."""
        thread = threading.Thread(target=self._write_changes, name="eegscreen-sittings", daemon=True)
        thread.start()
        try:
            yield
        finally:
            with self._changed:
                self._closing = True
                self._changed.notify()
            thread.join(CLOSE_SECONDS)

    def _write_changes(self) -> None:
        failed: set[str] = set()
        closing = False
        while not closing:
            with self._changed:
                self._changed.wait_for(lambda: self._unwritten or self._closing, RETRY_SECONDS if failed else None)
                due = {station: self._latest[station] for station in self._unwritten | failed}
                closing, self._unwritten = self._closing, set()
            failed = {station for station, sittings in due.items() if not self._write(station, sittings)}
            self._failing = bool(failed)

    def _write(self, station: str, sittings: Sequence[Sitting]) -> bool:
        path = self._path(station)
        try:
            write_sittings(path, sittings)
        except OSError as error:
            with suppress(OSError):
                path.unlink()  # After a restart, it would show an earlier person as the last.
            if not self._failing:
                log.warning("%s cannot be written (%s), so a restart would forget the sitting.", path, error.strerror)
            return False
        return True

    def _path(self, station: str) -> Path:
        return self._folder / f"station-{topic_level(station)}.sitting"
