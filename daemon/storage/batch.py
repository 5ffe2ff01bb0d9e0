"""The rows that a daemon's messages become, gathered so that they are written together."""

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from pydantic import ValidationError

from ..messages import Message, Result, SpectralMeasures, Status
from ..mqtt.outbox import Packet
from .people import register
from .people.corrections import Corrections

MOST_HISTORY = 20_000  # rows of history that may wait in memory
MOST_OTHERS = 10_000  # rows of each other kind
_ROWS_A_STATEMENT = 150  # Rows are inserted together, since each statement has to wait for the GIL again.
_ADDED_UP = "ON CONFLICT (screening, cleaned, band) DO UPDATE SET total = total + excluded.total, count = count + 1"

Row = tuple[Any, ...]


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
        visits: What is known of the person of each screening that has begun, by its id.
        powers: The relative power of each band in each message of spectral measures.
    """

    screenings: dict[str, Row] = field(default_factory=dict)
    unfinished: dict[tuple[str, str], Row] = field(default_factory=dict)
    history: list[Row] = field(default_factory=list)
    results: list[Row] = field(default_factory=list)
    delivered: list[str] = field(default_factory=list)
    visits: dict[str, register.Visit] = field(default_factory=dict)
    powers: list[Row] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.screenings or self.unfinished or self.history or self.results or self.delivered or self.powers)

    @classmethod
    def of_reserve(cls, lines: Iterable[bytes]) -> "Batch":
        """Return the batch of the results in a reserve.

        Args:
            lines: Their payloads, which are stored as they are.
        """
        batch = cls()
        for line in lines:
            with suppress(ValidationError):  # A power cut tore the line, so the result was never published.
                result = Result.model_validate_json(line)
                batch.add(result, replace(Packet.of(result), payload=line.decode()), with_history=False)
        return batch

    def add(self, message: Message, packet: Packet, with_history: bool) -> None:
        """Add the rows for one message.

        Args:
            message: The message.
            packet: Its packet, whose payload is what is stored.
            with_history: Whether it goes into `history`, if it is not a result.
        """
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
        elif isinstance(message, SpectralMeasures) and message.relative_power:
            shares = message.relative_power.items()
            self.powers += [(screening, message.cleaned, band, share, 1) for band, share in shares if 0 <= share <= 1]
        if with_history:
            self.history.append((screening, message.type, message.time, payload))

    def then(self, later: "Batch") -> "Batch":
        """Return this batch followed by another, trimmed to the limits.

        Args:
            later: The other batch.
        """
        both = Batch(
            self.screenings | later.screenings | self.screenings,  # oldest first, and each with its earliest row
            self.unfinished | later.unfinished,
            self.history + later.history,
            self.results + later.results,
            self.delivered + later.delivered,
            self.visits | later.visits,
            self.powers + later.powers,
        )
        both.trim()
        return both

    def trim(self) -> None:
        """Drop the oldest rows of each kind that is over its limit."""
        del self.history[:-MOST_HISTORY]
        del self.powers[:-MOST_HISTORY]
        del self.results[:-MOST_OTHERS]
        del self.delivered[:-MOST_OTHERS]
        while len(self.unfinished) > MOST_OTHERS:
            del self.unfinished[next(iter(self.unfinished))]
        while len(self.screenings) > MOST_OTHERS:
            del self.screenings[oldest := next(iter(self.screenings))]
            self.visits.pop(oldest, None)

    def write(self, database: sqlite3.Connection) -> None:
        """Insert the rows, within the caller's transaction. Those that come after a correction are corrected too.

        Args:
            database: A database that is open for writing.
        """
        rows = chain(self.screenings.values(), self.unfinished.values(), self.history, self.powers)
        corrections = Corrections.read(database, {row[0] for row in rows})
        (self._corrected(corrections) if corrections else self)._insert_all(database)

    def _corrected(self, corrections: Corrections) -> "Batch":
        def corrected(row: Row) -> Row | None:
            payload = corrections.payload(row[-1])
            return None if payload is None else (*row[:-1], payload)

        return Batch(
            {key: row for key, row in self.screenings.items() if not corrections.is_erased(key)},
            {key: new for key, row in self.unfinished.items() if (new := corrected(row))},
            [new for row in self.history if (new := corrected(row))],
            [new for row in self.results if (new := corrected(row))],
            self.delivered,
            {key: visit for key, visit in self.visits.items() if not corrections.is_erased(key)},
            [row for row in self.powers if not corrections.is_erased(row[0])],
        )

    def _insert_all(self, database: sqlite3.Connection) -> None:
        if self.screenings:
            _insert(database, "OR IGNORE INTO screenings", list(self.screenings.values()))
            register.enter_screenings(database, self.screenings)
        for screening, visit in self.visits.items():
            register.enter_details(database, screening, visit)
        _insert(database, "INTO powers", self.powers, _ADDED_UP)
        _insert(database, "OR REPLACE INTO unfinished", list(self.unfinished.values()))
        _insert(database, "INTO history (screening, type, time, payload)", self.history)
        _insert(database, "OR IGNORE INTO results (id, screening, station, topic, time, payload)", self.results)
        if self.results:
            register.enter_results(database)
            database.executemany("DELETE FROM unfinished WHERE screening = ?", [(row[1],) for row in self.results])
        if self.delivered:
            database.executemany("UPDATE results SET delivered = 1 WHERE id = ?", [(name,) for name in self.delivered])


def _insert(database: sqlite3.Connection, target: str, rows: Sequence[Row], ending: str = "") -> None:
    for start in range(0, len(rows), _ROWS_A_STATEMENT):
        some = rows[start : start + _ROWS_A_STATEMENT]
        marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        database.execute(f"INSERT {target} VALUES {marks} {ending}", list(chain.from_iterable(some)))
