"""What waits to be written to the database, in bounded memory, and how it is written."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

from ..messages import Message, Result, Status
from ..mqtt.outbox import Packet

MOST_HISTORY = 20_000
MOST_OTHERS = 10_000
_ROWS_A_STATEMENT = 150  # every statement waits for the interpreter's lock again

Row = tuple[str | None, ...]


@dataclass
class Batch:
    screenings: dict[str, Row] = field(default_factory=dict)
    unfinished: dict[tuple[str, str], Row] = field(default_factory=dict)
    history: list[Row] = field(default_factory=list)
    results: list[Row] = field(default_factory=list)
    delivered: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.screenings or self.unfinished or self.history or self.results or self.delivered)

    def add(self, message: Message, packet: Packet, with_history: bool) -> None:
        screening, station, payload = message.screening, message.station, packet.payload
        if screening is None or message.type in ("reply", "signal"):
            return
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
        """Both in one, less the oldest of whatever is too much to hold."""
        return Batch(
            dict(list((later.screenings | self.screenings).items())[:MOST_OTHERS]),
            dict(list((self.unfinished | later.unfinished).items())[-MOST_OTHERS:]),
            (self.history + later.history)[-MOST_HISTORY:],
            (self.results + later.results)[-MOST_OTHERS:],
            (self.delivered + later.delivered)[-MOST_OTHERS:],
        )

    def write(self, database: sqlite3.Connection) -> None:
        _insert(database, "OR IGNORE INTO screenings", list(self.screenings.values()))
        _insert(database, "OR REPLACE INTO unfinished", list(self.unfinished.values()))
        _insert(database, "INTO history (screening, type, time, payload)", self.history)
        _insert(database, "OR IGNORE INTO results (id, screening, station, topic, time, payload)", self.results)
        database.executemany("DELETE FROM unfinished WHERE screening = ?", [(row[1],) for row in self.results])
        database.executemany("UPDATE results SET delivered = 1 WHERE id = ?", [(name,) for name in self.delivered])


def _insert(database: sqlite3.Connection, target: str, rows: Sequence[Row]) -> None:
    for start in range(0, len(rows), _ROWS_A_STATEMENT):
        some = rows[start : start + _ROWS_A_STATEMENT]
        marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        database.execute(f"INSERT {target} VALUES {marks}", list(chain.from_iterable(some)))
