"""The daemon's writer: results at once and durably, history in batches. Its troubles never stop a screening."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from ...dsp.base.errors import InputError
from ..messages import Message, Result
from ..mqtt.outbox import Packet
from .batch import Batch
from .database import NAME, damaged, is_damage, open_for_writing, transaction
from .locks import claimed
from .recovery import interrupted_results

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.5
RETRY_SECONDS = 2.0
COMMIT_SECONDS = 10.0  # how long a result waits for a disk that hangs
PRUNE_SECONDS = 600.0
PRUNE_ROWS = 2000

Send = Callable[[Sequence[Packet]], None]


class Store:
    """`publish` and `delivered` may be called from any thread, while `running`."""

    def __init__(self, folder: Path, history_days: float) -> None:
        self._folder, self._history_days = folder, history_days
        self._senders: Mapping[str, Send] = {}
        self._database: sqlite3.Connection | None = None
        self._recovered = self._failing = False
        self._batch = Batch()
        self._adding, self._writing = threading.Lock(), threading.Lock()
        self._closing = threading.Event()
        self._prune_at = 0.0

    @contextmanager
    def running(self, senders: Mapping[str, Send]) -> Iterator[None]:
        """Claim the stations, and give each one's sender the results that an earlier daemon owes."""
        self._senders = senders
        with claimed(self._folder, senders):
            writer = threading.Thread(target=self._write_on, name="eegscreen-store")
            try:
                self._begin()
                writer.start()
                yield
            finally:
                self._closing.set()
                if writer.is_alive():
                    writer.join()
                    self._flush()
                if self._batch.results:
                    log.error("%d results could not be stored before shutdown.", len(self._batch.results))
                if self._database:
                    self._database.close()

    def publish(self, messages: Sequence[Message]) -> None:
        """Send one station's messages, and store them: after sending, unless there is a result among them."""
        if not messages:
            return
        packets = [Packet.of(message) for message in messages]
        send = self._senders[messages[0].station]
        if not (final := any(isinstance(message, Result) for message in messages)):
            send(packets)
        with self._adding:
            for message, packet in zip(messages, packets, strict=True):
                self._batch.add(message, packet, self._history_days > 0)
        if final:
            self._flush(0.1 if self._failing else COMMIT_SECONDS)
            send(packets)

    def delivered(self, result_id: str) -> None:
        with self._adding:
            self._batch.delivered.append(result_id)

    def _begin(self) -> None:
        try:
            self._ready()
        except (sqlite3.Error, OSError) as error:
            if is_damage(error):
                raise damaged(self._folder / NAME, error) from None
            self._complain(error)

    def _ready(self) -> sqlite3.Connection:
        database = self._database = self._database or open_for_writing(self._folder)
        if not self._recovered:
            database.execute("PRAGMA synchronous = FULL")
            with transaction(database):
                owed = {station: _recover(database, station) for station in self._senders}
            self._recovered = True
            for station, packets in owed.items():
                self._senders[station](packets)
        return database

    def _write_on(self) -> None:
        while not self._closing.wait(RETRY_SECONDS if self._failing else BATCH_SECONDS):
            self._flush()

    def _flush(self, patience: float = -1) -> None:
        if not self._writing.acquire(timeout=patience):
            return
        try:
            with self._adding:
                batch, self._batch = self._batch, Batch()
            try:
                self._write(batch)
            except (sqlite3.Error, OSError, InputError) as error:
                with self._adding:
                    self._batch = batch.then(self._batch)
                self._complain(error)
        finally:
            self._writing.release()

    def _write(self, batch: Batch) -> None:
        database = self._ready()
        if not batch and time.monotonic() < self._prune_at:
            return
        # NORMAL survives kill -9; FULL survives a power cut too, at the price of an fsync.
        database.execute(f"PRAGMA synchronous = {'FULL' if batch.results else 'NORMAL'}")
        with transaction(database):
            if time.monotonic() >= self._prune_at:
                self._prune(database)
            batch.write(database)
        if self._failing and batch:
            log.info("Storing in %s works again.", self._folder)
            self._failing = False

    def _prune(self, database: sqlite3.Connection) -> None:
        """A little at a time, so that no result waits long behind it."""
        oldest = (datetime.now(UTC) - timedelta(days=self._history_days)).strftime("%Y-%m-%dT%H:%M:%S")
        query = "DELETE FROM history WHERE n IN (SELECT n FROM history WHERE time < ? LIMIT ?)"
        if not self._history_days or database.execute(query, (oldest, PRUNE_ROWS)).rowcount < PRUNE_ROWS:
            self._prune_at = time.monotonic() + PRUNE_SECONDS

    def _complain(self, error: Exception) -> None:
        if not self._failing:
            log.error(
                "Nothing can be stored in %s (%s). Screening and publishing go on, and results wait in memory. Free "
                "some space, or close the program that holds the database.",
                self._folder, error,
            )  # fmt: skip
        self._failing = True


def _recover(database: sqlite3.Connection, station: str) -> list[Packet]:
    """End what a crash cut off; return every result that the broker has not acknowledged."""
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
