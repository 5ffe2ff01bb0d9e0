"""The log of changes: what was done, when and why."""

import sqlite3
from typing import Any, Literal

from ...messages import now

ERASED = "[erased]"  # stands where an erased person's code was

Action = Literal["add", "set", "rename", "move", "discard", "restore", "rescore", "erase"]


def log_change(
    database: sqlite3.Connection,
    action: Action,
    reason: str | None,
    *,
    person: int | None = None,
    source: int | None = None,
    screening: str | None = None,
    field: str | None = None,
    old: str | None = None,
    new: str | None = None,
) -> None:
    """Add an entry, within the transaction that makes the change.

    Args:
        database: A database that is open for writing.
        action: What was done.
        reason: Why, in the user's words.
        person: The number of the person whom it concerns.
        source: The number of the person whom a screening was moved from.
        screening: The id of the screening that it concerns.
        field: The detail that was set.
        old: The detail's value or the code before.
        new: The value or the code afterwards, or the models that the entry is about.
    """
    database.execute(
        "INSERT INTO changes (time, action, person, source, screening, field, old, new, reason) "
        "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (now(), action, person, source, screening, field, old, new, reason),
    )


def read_changes(
    database: sqlite3.Connection, person: int | None = None, newest: range | None = None
) -> list[dict[str, Any]]:
    """Return entries of the log, the newest first, each with a `text` that says in a sentence what was done.

    Args:
        database: An open database.
        person: The number of the only person whose entries are wanted.
        newest: The places of the entries to return, counted from the newest. By default all are.
    """
    where = "" if person is None else f"WHERE {person:d} IN (c.person, c.source)"
    limit = "" if newest is None else f"LIMIT {len(newest)} OFFSET {newest.start}"
    rows = database.execute(
        "SELECT time, action, code, screening, field, old, new, reason "
        f"FROM changes c LEFT JOIN people p ON p.n = person {where} ORDER BY c.n DESC {limit}"
    )
    names = [column[0] for column in rows.description]
    entries = [dict(zip(names, row, strict=True)) for row in rows]
    return [entry | {"text": _in_words(**entry)} for entry in entries]


def _in_words(
    time: str, action: Action, code: str | None, screening: str | None, field: str | None, old: str | None,
    new: str | None, reason: str | None,
) -> str:  # fmt: skip
    which = f"Screening {screening[:8]}{f' of {code}' if code else ''}" if screening else "A screening"
    if action == "erase":
        return "A person was erased, with all their visits." + (f" Models to be made again: {new}." if new else "")
    if action == "rescore":
        return f"Stored recordings were scored again with {new}."
    if not (code or screening):
        return f"A change ({action}) was made for a person who has since been erased."
    values = "" if field == "notes" else f" from {old or 'none'} to {new or 'none'}"
    return {
        "add": f"{code} was added.",
        "set": f"The {field} of {code} {'were' if field == 'notes' else 'was'} changed{values}.",
        "rename": f"{old} was renamed to {new}.",
        "move": f"Screening {(screening or '')[:8]} was moved from {old or 'no code'} to {new}.",
        "discard": f"{which} was discarded.",
        "restore": f"{which} was restored.",
    }[action]
