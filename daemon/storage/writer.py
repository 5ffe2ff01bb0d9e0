"""Writing the daemon's messages to the database. A failure here never stops a screening."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from ...dsp.base.errors import InputError
from ..messages import Message, Result, Status
from ..mqtt.outbox import Packet
from ..system.heartbeat import Heartbeat
from ..system.logs import without_values
from .database import NAME, damaged, is_damage, open_for_writing, transaction
from .folder import lock_stations
from .interrupted import interrupted_results
from .reserve import Reserve

MOST_HISTORY = 20_000  # rows of history that may wait in memory
MOST_OTHERS = 10_000  # rows of each other kind
_ROWS_A_STATEMENT = 150  # Rows are inserted together, since each statement has to wait for the GIL again.

Row = tuple[str | None, ...]
log = logging.getLogger(__name__)

BATCH_SECONDS = 0.5
RETRY_SECONDS = 2.0
COMMIT_SECONDS = 10.0  # how long a result waits for a disk that hangs
STALLED_SECONDS = 30.0  # The operator is warned if the thread completes no round in this time.
PRUNE_SECONDS = 600.0
PRUNE_ROWS = 2000

Send = Callable[[Sequence[Packet]], None]
_Failure = Literal["disk", "unforeseen"]  # "disk" includes a database that is locked or damaged.


@dataclass
class Batch:
    """The rows that are waiting to be written.

    Attributes:
        screenings: A row for each screening, by its id.
        unfinished: The latest status, quality and predictions, by screening and topic. A result is made from them
            after a crash.
        history: The messages other than results, in order.
        results: The results, in order.
        delivered: The ids of results that the broker has acknowledged.
    """

    screenings: dict[str, Row] = field(default_factory=dict)
    unfinished: dict[tuple[str, str], Row] = field(default_factory=dict)
    history: list[Row] = field(default_factory=list)
    results: list[Row] = field(default_factory=list)
    delivered: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.screenings or self.unfinished or self.history or self.results or self.delivered)

    def add(self, message: Message, packet: Packet, with_history: bool) -> None:
        """Add the rows for one message and its packet. It goes into `history` only if `with_history` is true."""
        screening, station, payload = message.screening, message.station, packet.payload
        if screening is None or message.preview or message.type in ("reply", "signal"):
            return
        if isinstance(message, Status) and message.previous_sitting:  # Nothing of one person is stored under the next.
            payload = message.model_copy(update={"previous_sitting": None}).payload()
        if isinstance(message, Status | Result):
            self.screenings.setdefault(screening, (screening, station, message.subject, message.time))
        if isinstance(message, Result):
            self.results.append((message.id, screening, station, packet.topic, message.time, payload))
            return
        if message.type in ("status", "prediction", "quality"):
            self.unfinished[screening, packet.topic] = screening, packet.topic, station, payload
        if with_history:
            self.history.append((screening, message.type, message.time, payload))

    def then(self, later: "Batch") -> "Batch":
        """Return this batch followed by a `later` one, trimmed to the limits."""
        both = Batch(
            self.screenings | later.screenings | self.screenings,  # oldest first, and each with its earliest row
            self.unfinished | later.unfinished,
            self.history + later.history,
            self.results + later.results,
            self.delivered + later.delivered,
        )
        both.trim()
        return both

    def trim(self) -> None:
        """Drop the oldest rows of each kind that is over its limit."""
        del self.history[:-MOST_HISTORY]
        del self.results[:-MOST_OTHERS]
        del self.delivered[:-MOST_OTHERS]
        while len(self.unfinished) > MOST_OTHERS:
            del self.unfinished[next(iter(self.unfinished))]
        while len(self.screenings) > MOST_OTHERS:
            del self.screenings[next(iter(self.screenings))]

    def write(self, database: sqlite3.Connection) -> None:
        """Insert the rows, within the caller's transaction."""
        _insert(database, "OR IGNORE INTO screenings", list(self.screenings.values()))
        _insert(database, "OR REPLACE INTO unfinished", list(self.unfinished.values()))
        _insert(database, "INTO history (screening, type, time, payload)", self.history)
        _insert(database, "OR IGNORE INTO results (id, screening, station, topic, time, payload)", self.results)
        if self.results:
            database.executemany("DELETE FROM unfinished WHERE screening = ?", [(row[1],) for row in self.results])
        if self.delivered:
            database.executemany("UPDATE results SET delivered = 1 WHERE id = ?", [(name,) for name in self.delivered])


def _insert(database: sqlite3.Connection, target: str, rows: Sequence[Row]) -> None:
    for start in range(0, len(rows), _ROWS_A_STATEMENT):
        some = rows[start : start + _ROWS_A_STATEMENT]
        marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        database.execute(f"INSERT {target} VALUES {marks}", list(chain.from_iterable(some)))


class Writer:
    """Writes the database: results at once, and everything else in batches on a thread of its own.

    While it is `running`, any thread may call `add`, `delivered` and `trouble`. No failure of the database reaches
    them, and the rows that wait are limited whatever the writer's thread does.

    Args:
        folder: The state folder.
        history_days: For how long messages other than results are kept. With 0, no new ones are stored.

    Attributes:
        heartbeat: Stops if the thread hangs or keeps failing in an unforeseen way. A full disk or a locked database
            does not stop it, since a restart would cure neither.
    """

    def __init__(self, folder: Path, history_days: float) -> None:
        self.heartbeat = Heartbeat("Storage")
        self._folder, self._history_days = folder, history_days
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
        with lock_stations(self._folder, senders):
            self._reserves = {station: Reserve(self._folder, station) for station in senders}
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
                        "%d results are not in the database. Those in the reserve go there at the next start.",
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
                raise damaged(self._folder / NAME, error) from None
            self._note_failure(error)

    def _open_and_recover(self) -> sqlite3.Connection:
        database = self._database = self._database or open_for_writing(self._folder)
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
            batch = replace(batch, history=[], unfinished={})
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
            log.info("Storing in %s works again.", self._folder)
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
                "Storing in %s failed unexpectedly, and is tried again. Results wait in the reserve.\n%s",
                self._folder, without_values(error),
            )  # fmt: skip
        else:
            log.error(
                "Nothing can be stored in %s (%s). Screening and publishing go on, and results wait in the reserve. "
                "Free some space, or close the program that holds the database.",
                self._folder, error,
            )  # fmt: skip


def _kind_of(error: BaseException) -> _Failure:
    bad_statement = sqlite3.IntegrityError | sqlite3.ProgrammingError | sqlite3.InterfaceError | sqlite3.DataError
    if isinstance(error, sqlite3.Error | OSError | InputError) and not isinstance(error, bad_statement):
        return "disk"
    return "unforeseen"


def _recover(database: sqlite3.Connection, station: str, reserved: Sequence[bytes]) -> list[Packet]:
    """Store what waited in the reserve, end what a crash cut off, and return every result that may be undelivered."""
    batch = Batch()
    for line in reserved:
        with suppress(ValidationError):  # A power cut tore the line, so the result was never published.
            result = Result.model_validate_json(line)
            batch.add(result, replace(Packet.of(result), payload=line.decode()), with_history=False)
    batch.write(database)
    batch = Batch()
    for result in interrupted_results(database, station):
        log.warning(
            "%s: screening %s was interrupted; %s gets its result now.", station, result.screening, result.model.name
        )
        batch.add(result, Packet.of(result), with_history=False)
    batch.write(database)
    database.execute("DELETE FROM unfinished WHERE station = ?", (station,))
    query = "SELECT topic, payload, id FROM results WHERE station = ? AND NOT delivered ORDER BY n"
    return [Packet(topic, payload, 1, False, name) for topic, payload, name in database.execute(query, (station,))]
