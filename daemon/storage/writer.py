"""Writing the daemon's messages to the database. A failure here never stops a screening."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

from ...dsp.base.errors import InputError
from ..messages import Message, Result, now
from ..mqtt.outbox import Packet
from ..system.heartbeat import Heartbeat
from ..system.logs import without_values
from .batch import MOST_OTHERS, Batch
from .database import NAME, damaged, is_damage, open_for_writing, transaction
from .folder import lock_stations
from .interrupted import interrupted_results
from .people.register import Visit
from .reserve import Reserve

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.5
RETRY_SECONDS = 2.0
COMMIT_SECONDS = 10.0  # how long a result waits for a disk that hangs
STALLED_SECONDS = 30.0  # The operator is warned if the thread completes no round in this time.
VISITS_SECONDS = 0.25  # how long a `start` waits for the person before to be stored
PRUNE_SECONDS = 600.0
PRUNE_ROWS = 2000

Send = Callable[[Sequence[Packet]], None]
_Failure = Literal["disk", "unforeseen"]  # "disk" includes a database that is locked or damaged.


class Writer:
    """Writes the database: results at once, and everything else in batches on a thread of its own.

    While it is `running`, any thread may call `add`, `delivered` and `trouble`. No failure of the database reaches
    them, and the rows that wait are limited whatever the writer's thread does.

    Args:
        folder: The state folder.
        history_days: For how long messages other than results are kept. With 0, no new ones are stored.

    Attributes:
        folder: The state folder.
        heartbeat: Stops if the thread hangs or keeps failing in an unforeseen way. A full disk or a locked database
            does not stop it, since a restart would cure neither.
    """

    def __init__(self, folder: Path, history_days: float) -> None:
        self.heartbeat = Heartbeat("Storage")
        self.folder, self._history_days = folder, history_days
        self._senders: Mapping[str, Send] = {}
        self._reserves: dict[str, Reserve] = {}
        self._keep_reserves = False  # They may hold results that were dropped from memory, for the next start.
        self._database: sqlite3.Connection | None = None
        self._recovered = False
        self._failure: _Failure | None = None
        self._batch = Batch()
        self._adding, self._writing = threading.Lock(), threading.Lock()  # `_adding` is never held during I/O.
        self._prune_at = 0.0

    @contextmanager
    def running(self, senders: Mapping[str, Send]) -> Iterator[None]:
        """Lock the stations, send the results that an earlier daemon left undelivered, and write until the block ends.

        Args:
            senders: The function that queues packets for the broker, by station id.

        Raises:
            InputError: If another daemon has one of the stations, or the database is damaged or of a later format.
        """
        self._senders = senders
        with lock_stations(self.folder, senders):
            self._reserves = {station: Reserve(self.folder, station) for station in senders}
            closing = threading.Event()
            thread = threading.Thread(target=self._write_batches, args=(closing,), name="eegscreen-store")
            try:
                self._begin()
                self.heartbeat.beat()
                thread.start()
                yield
            finally:
                closing.set()
                if thread.ident:  # It was started.
                    thread.join()
                    self._flush()
                if self._batch.results:
                    log.error(
                        "%d results are not in the database. Those that were saved in the reserve file will be added "
                        "when the daemon next starts.",
                        len(self._batch.results),
                    )
                if self._database:
                    self._database.close()

    def add(self, messages: Sequence[Message], packets: Sequence[Packet], durably: bool = False) -> None:
        """Store messages.

        Args:
            messages: What a station publishes. Replies, traces, previews and messages between screenings are not stored.
            packets: The packet of each message, whose payload is what is stored.
            durably: Whether to wait until they are in the database, or else the results among them in the reserve.
                Without it, this never waits for the disk.
        """
        with self._adding:
            for message, packet in zip(messages, packets, strict=True):
                self._batch.add(message, packet, self._history_days > 0)
            self._keep_reserves |= len(self._batch.results) > MOST_OTHERS
            self._batch.trim()
        if durably and not self._flush(0.1 if self._failure else COMMIT_SECONDS):
            for message, packet in zip(messages, packets, strict=True):
                if isinstance(message, Result):
                    self._reserves[message.station].put(packet.payload)

    def add_visit(self, station: str, screening: str, visit: Visit) -> None:
        """Store what is known of the person of a screening that has just begun. This never waits for the disk.

        Args:
            station: The station's id.
            screening: The screening's id.
            visit: The person's details.
        """
        with self._adding:
            self._batch.screenings.setdefault(screening, (screening, station, visit.stated.subject, now()))
            self._batch.visits[screening] = visit
            self._batch.trim()

    def store_visits(self) -> None:
        """Write any visit that is waiting now, so that its person can be looked up, unless the database is failing."""
        if not self._failure and (self._batch.visits or self._writing.locked()):
            self._flush(VISITS_SECONDS)

    def delivered(self, result_id: str) -> None:
        """Note that the broker has acknowledged a result, so that it is not sent again at the next start.

        Args:
            result_id: The result's `id`.
        """
        with self._adding:
            self._batch.delivered.append(result_id)
            self._batch.trim()

    def trouble(self) -> str | None:
        """Return a warning for the operator if storing fails, or the thread has stopped working. This never blocks."""
        if self._failure or self.heartbeat.age > STALLED_SECONDS:
            return "The daemon cannot write to its database at present. Check its log, and the state folder's disk."
        return None

    def _begin(self) -> None:
        try:
            self._open_and_recover()
        except (sqlite3.Error, OSError) as error:
            if is_damage(error):
                raise damaged(self.folder / NAME, error) from None
            self._note_failure(error)

    def _open_and_recover(self) -> sqlite3.Connection:
        database = self._database = self._database or open_for_writing(self.folder)
        if not self._recovered:
            database.execute("PRAGMA synchronous = FULL")
            with transaction(database):
                undelivered = {
                    station: _recover(database, station, self._reserves[station].found) for station in self._senders
                }
            self._recovered = True
            for station, packets in undelivered.items():
                self._senders[station](packets)
        return database

    def _write_batches(self, closing: threading.Event) -> None:
        self.heartbeat.adopt()
        while not closing.wait(RETRY_SECONDS if self._failure else BATCH_SECONDS):
            try:
                self._flush()
            except BaseException as error:  # noqa: BLE001 (nothing may end this thread)
                self._note_failure(error)
            if self._failure != "unforeseen":
                self.heartbeat.beat()

    def _flush(self, timeout: float = -1) -> bool:
        """Write all that has been added, and return whether it is in the database.

        Args:
            timeout: The seconds to wait for another thread's write. By default there is no limit.
        """
        if not self._writing.acquire(timeout=timeout):
            return False
        try:
            with self._adding:
                batch, self._batch = self._batch, Batch()
            try:
                self._write(batch)
            except BaseException as error:
                self._put_back(batch, error)
                if not isinstance(error, Exception):
                    raise
                self._note_failure(error)
                return False
            for reserve in self._reserves.values():
                reserve.clear(unless=lambda: self._keep_reserves or bool(self._batch.results))
            return True
        finally:
            self._writing.release()

    def _put_back(self, batch: Batch, error: BaseException) -> None:
        """Keep a batch that could not be written, for the next attempt."""
        if self._failure == _kind_of(error) == "unforeseen":
            # It has failed twice, so one of its rows or the pruning may be the cause. Neither may block the results.
            batch = replace(batch, history=[], unfinished={}, powers=[], visits={})
            self._prune_at = time.monotonic() + PRUNE_SECONDS
        with self._adding:
            self._keep_reserves |= len(batch.results) + len(self._batch.results) > MOST_OTHERS
            self._batch = batch.then(self._batch)

    def _write(self, batch: Batch) -> None:
        database = self._open_and_recover()
        if not batch and not self._failure and time.monotonic() < self._prune_at:
            return
        # NORMAL survives kill -9; FULL survives a power cut too, at the price of an fsync.
        database.execute(f"PRAGMA synchronous = {'FULL' if batch.results else 'NORMAL'}")
        with transaction(database):
            if time.monotonic() >= self._prune_at:
                self._prune(database)
            batch.write(database)
        if self._failure == "unforeseen" or (self._failure and batch):  # An empty batch fits even on a full disk.
            log.info("Storing in %s works again.", self.folder)
            self._failure = None

    def _prune(self, database: sqlite3.Connection) -> None:
        """Delete expired history a little at a time, so that no result has to wait long."""
        oldest = (datetime.now(UTC) - timedelta(days=self._history_days)).strftime("%Y-%m-%dT%H:%M:%S")
        query = "DELETE FROM history WHERE n IN (SELECT n FROM history WHERE time < ? LIMIT ?)"
        if not self._history_days or database.execute(query, (oldest, PRUNE_ROWS)).rowcount < PRUNE_ROWS:
            self._prune_at = time.monotonic() + PRUNE_SECONDS

    def _note_failure(self, error: BaseException) -> None:
        """Log a failure, unless the attempt before failed in the same way."""
        before, self._failure = self._failure, _kind_of(error)
        if self._failure == before:
            return
        if self._failure == "unforeseen":
            log.error(
                "Storing in %s failed unexpectedly, and is tried again. Meanwhile, results are kept in a reserve file.\n%s",
                self.folder, without_values(error),
            )  # fmt: skip
        else:
            log.error(
                "Nothing can be stored in %s (%s). Screening and publishing go on, and results are kept in a reserve "
                "file meanwhile. Free some space, or close the program that holds the database.",
                self.folder, error,
            )  # fmt: skip


def _kind_of(error: BaseException) -> _Failure:
    bad_statement = sqlite3.IntegrityError | sqlite3.ProgrammingError | sqlite3.InterfaceError | sqlite3.DataError
    if isinstance(error, sqlite3.Error | OSError | InputError) and not isinstance(error, bad_statement):
        return "disk"
    return "unforeseen"


def _recover(database: sqlite3.Connection, station: str, reserved: Sequence[bytes]) -> list[Packet]:
    """Store what waited in the reserve, end what a crash cut off, and return every result that may be undelivered."""
    Batch.of_reserve(reserved).write(database)
    batch = Batch()
    for result in interrupted_results(database, station):
        log.warning(
            "%s: screening %s was interrupted, so its result for the model %s is being completed now.",
            station,
            result.screening,
            result.model.name,
        )
        batch.add(result, Packet.of(result), with_history=False)
    batch.write(database)
    database.execute("DELETE FROM unfinished WHERE station = ?", (station,))
    query = "SELECT topic, payload, id FROM results WHERE station = ? AND NOT delivered ORDER BY n"
    return [Packet(topic, payload, 1, False, name) for topic, payload, name in database.execute(query, (station,))]
