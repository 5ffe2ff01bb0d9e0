"""Reading what a daemon has stored. It may be running meanwhile."""

import json
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ...dsp.base.errors import InputError, listing
from .database import reading

Payload = dict[str, Any]

_SEARCHED = (
    "printf('%s %s %s %s %s', s.subject, s.station, json_extract(m.payload, '$.model.name'), "
    "json_extract(m.payload, '$.rolling.decision'), substr(m.time, 1, 10))"
)


@dataclass(frozen=True)
class Filters:
    """Which stored messages to select. A field that is None selects all.

    Attributes:
        station: A station's id.
        screening: A screening's id, or an unambiguous beginning of one.
        subject: The exact subject.
        since: The earliest time of a message.
        text: Words that must each occur in the subject, station, model, decision or UTC date, in upper or lower case.
    """

    station: str | None = None
    screening: str | None = None
    subject: str | None = None
    since: datetime | None = None
    text: str | None = None


def stored_screening(folder: Path, screening_id: str) -> list[Payload]:
    """Return a screening's statuses, predictions, quality and spectral measures as published, and then its results.

    Args:
        folder: The state folder.
        screening_id: The screening's id, or an unambiguous beginning of it.

    Raises:
        InputError: If not exactly one screening matches, or the database cannot be read.
    """
    with reading(folder) as database:
        name = _whole_id(database, screening_id)
        return [
            json.loads(payload)
            for table in ("history", "results")
            for (payload,) in database.execute(f"SELECT payload FROM {table} WHERE screening = ? ORDER BY n", (name,))
        ]


def select(
    database: sqlite3.Connection, filters: Filters, predictions: bool, newest: range | None = None
) -> Iterator[Payload]:
    """Return stored messages one at a time, each with its screening's `subject`.

    Args:
        database: A connection from `database.reading`.
        filters: Which messages to select.
        predictions: Whether to select predictions. Otherwise results are selected.
        newest: The positions to return, counting from 0 for the newest. None returns all, the oldest first.
    """
    database.create_function("has_words", 2, _has_words, deterministic=True)
    conditions = {
        "m.type = ?": "prediction" if predictions else None,
        "s.station = ?": filters.station,
        "m.screening = ?": None if filters.screening is None else _whole_id(database, filters.screening),
        "s.subject = ?": filters.subject,
        "m.time >= ?": filters.since and filters.since.astimezone(UTC).isoformat(timespec="milliseconds")[:23],
        f"has_words(?, {_SEARCHED})": filters.text,
    }
    given = {condition: value for condition, value in conditions.items() if value is not None}
    table = "history" if predictions else "results"
    where = " AND ".join(given) or "1"
    order = "m.n" if newest is None else f"m.n DESC LIMIT {len(newest)} OFFSET {newest.start}"
    rows = database.execute(
        f"SELECT m.payload, s.subject FROM {table} m LEFT JOIN screenings s ON s.id = m.screening "
        f"WHERE {where} ORDER BY {order}",
        list(given.values()),
    )
    return ({"subject": subject} | json.loads(payload) for payload, subject in rows)


def _has_words(words: str, text: str) -> bool:
    """Return whether `text` has all the words, in any case. SQLite itself can fold only ASCII letters."""
    text = text.casefold()
    return all(word in text for word in words.casefold().split())


def _whole_id(database: sqlite3.Connection, prefix: str) -> str:
    prefix = prefix.strip().lower()
    query = "SELECT id FROM screenings WHERE substr(id, 1, ?) = ? LIMIT 6"
    usable = prefix and prefix.isascii()
    found: list[str] = [name for (name,) in database.execute(query, (len(prefix), prefix))] if usable else []
    if not found:
        raise InputError(f"No stored screening's id begins with {prefix!r}. `eegscreen export` lists them.")
    if len(found) > 1:
        raise InputError(f"Several screenings begin with {prefix!r}, such as {listing(found)}. Give more of the id.")
    return found[0]
