"""Reading what a daemon has stored. It may be running meanwhile."""

import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from ...dsp.base.errors import InputError, listing
from .database import reading
from .people.codes import folded, tidy
from .people.register import WORDS, add_folding

Payload = dict[str, Any]

# The results that a screening got while it ran, without those that were made from its recording later.
LIVE_RESULTS = (
    "SELECT payload FROM results LEFT JOIN verdicts USING (n) WHERE screening = ? AND rescored IS NULL ORDER BY n"
)

_DATE = re.compile(r"(\d{4})-(\d\d)(?:-(\d\d))?")
# What the database adds to a payload. A key is left out if it has no value.
_OF_THE_VISIT = {"label": "p.label", "age": "v.age", "sex": "ifnull(v.sex, p.sex)", "discarded": "v.discarded"}
_OF_THE_RESULT = {
    "rescored": "d.rescored",
    "trained_on": "nullif(d.trained_on, 0)",
    "outdated": "nullif(d.outdated, 0)",
}
_FLAGS = ("trained_on", "outdated")


@dataclass(frozen=True)
class Filters:
    """Which stored messages to select. A field that is None selects all.

    Attributes:
        station: A station's id.
        screening: A screening's id, or an unambiguous beginning of one.
        subject: The exact subject.
        since: The earliest time of a message.
        text: Words that must each occur in the subject, station, model or decision, whatever their case and accents.
            A word such as 2025-03 or 2025-03-01 also matches that month or day, in this machine's time zone.
        until: The time before which a message was made.
        discarded: Whether to select discarded screenings too. One that `screening` names is selected anyway.
    """

    station: str | None = None
    screening: str | None = None
    subject: str | None = None
    since: datetime | None = None
    text: str | None = None
    until: datetime | None = None
    discarded: bool = False


def stored_screening(folder: Path, screening_id: str) -> list[Payload]:
    """Return a screening's statuses, predictions, quality and spectral measures as published, and then its results.

    Args:
        folder: The state folder.
        screening_id: The screening's id, or an unambiguous beginning of it.

    Raises:
        InputError: If not exactly one screening matches, or the database cannot be read.
    """
    with reading(folder) as database:
        name = whole_id(database, screening_id)
        queries = "SELECT payload FROM history WHERE screening = ? ORDER BY n", LIVE_RESULTS
        return [json.loads(payload) for query in queries for (payload,) in database.execute(query, (name,))]


def select(
    database: sqlite3.Connection, filters: Filters, predictions: bool, newest: range | None = None
) -> Iterator[Payload]:
    """Return stored messages one at a time, each with its screening's `subject`.

    Where they have a value, it also has the person's `label`, `age` and `sex`, and the reason for which it is
    `discarded`. A result says when it was `rescored`, whether the model was `trained_on` the person, and whether it is
    `outdated` by a corrected age or sex.

    Args:
        database: A connection from `database.reading`.
        filters: Which messages to select.
        predictions: Whether to select predictions. Otherwise results are selected.
        newest: The positions to return, counting from 0 for the newest. None returns all, the oldest first.
    """
    added = _OF_THE_VISIT | ({} if predictions else _OF_THE_RESULT)
    where, values = _conditions(database, filters, predictions)
    source, order = "history m" if predictions else "results m LEFT JOIN verdicts d USING (n)", "m.n"
    if newest is not None and not predictions:  # A result that was made later has its sitting's time, and stands there.
        source, order = "results m JOIN verdicts d USING (n)", "d.time DESC, d.n"
    if newest is not None:
        order += f" DESC LIMIT {len(newest)} OFFSET {newest.start}"
    rows = database.execute(
        f"SELECT m.payload, s.subject, {', '.join(added.values())} FROM {source} "
        "LEFT JOIN screenings s ON s.id = m.screening LEFT JOIN visits v ON v.screening = m.screening "
        f"LEFT JOIN people p ON p.n = v.person WHERE {where} ORDER BY {order}",
        values,
    )
    return (
        {"subject": subject}
        | json.loads(payload)
        | {key: key in _FLAGS or value for key, value in zip(added, more, strict=True) if value is not None}
        for payload, subject, *more in rows
    )


def _conditions(database: sqlite3.Connection, filters: Filters, predictions: bool) -> tuple[str, list[object]]:
    """Return the condition of a query and its values. Results are searched in a table that holds no payload."""
    words, time = (WORDS, "m.time") if predictions else ("d.words", "d.time")
    conditions: list[tuple[str, list[object]]] = []
    if predictions:
        add_folding(database)
        conditions.append(("m.type = 'prediction'", []))
    for comparison, limit in ((">=", filters.since), ("<", filters.until)):
        if limit:
            conditions.append((f"{time} {comparison} ?", [_stored_time(limit)]))
    for word in folded(filters.text or "").split():
        days = [_stored_time(each) for each in _days_of(word)]
        conditions.append((f"(instr({words}, ?){f' OR {time} >= ? AND {time} < ?' if days else ''})", [word, *days]))
    if filters.station is not None:
        conditions.append(("m.screening IN (SELECT id FROM screenings WHERE station = ?)", [filters.station]))
    if filters.subject is not None:
        theirs = "SELECT screening FROM visits JOIN people ON n = person WHERE code = ?"
        conditions.append((f"m.screening IN ({theirs})", [tidy(filters.subject)]))
    if filters.screening is not None:
        conditions.append(("m.screening = ?", [whole_id(database, filters.screening)]))
    elif not filters.discarded:
        conditions.append(("v.discarded IS NULL", []))
    return " AND ".join(text for text, _ in conditions) or "1", [each for _, values in conditions for each in values]


def _stored_time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")[:23]


def _days_of(word: str) -> tuple[datetime, ...]:
    """Return the local start and end of the day or the month that a word names, or nothing."""
    if found := _DATE.fullmatch(word):
        with suppress(ValueError, OverflowError, OSError):
            start = datetime(int(found[1]), int(found[2]), int(found[3] or 1))
            end = start + timedelta(days=1) if found[3] else (start + timedelta(days=31)).replace(day=1)
            return start.astimezone(), end.astimezone()
    return ()


def whole_id(database: sqlite3.Connection, prefix: str) -> str:
    """Return the id of the only stored screening that begins so, or raise an InputError."""
    prefix = prefix.strip().lower()
    query = "SELECT id FROM screenings WHERE id >= ? AND id < ? LIMIT 6"
    usable = prefix and prefix.isascii()
    found: list[str] = [name for (name,) in database.execute(query, (prefix, f"{prefix}\x7f"))] if usable else []
    if not found:
        raise InputError(f"No stored screening's id begins with {prefix!r}. `eegscreen export` lists them.")
    if len(found) > 1:
        raise InputError(f"Several screenings begin with {prefix!r}, such as {listing(found)}. Give more of the id.")
    return found[0]
