"""The label, age and sex that hold for one visit: what its `start` stated, and what a correction makes of that."""

import json
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...daemon.messages import Subject
from ...daemon.storage.people import register
from ...daemon.storage.people.register import Person
from ...dsp.base.errors import listing

DETAILS = ("label", "age", "sex")


def stated_of(database: sqlite3.Connection, screening: str) -> Subject:
    """Return what a visit's `start` said of the person, without what has been corrected since."""
    (column,) = database.execute("SELECT stated FROM visits WHERE screening = ?", (screening,)).fetchone()
    return register.stated_in(column)


def forget_stated(database: sqlite3.Connection, screening: str, names: Collection[str]) -> None:
    """Drop some of the details that a visit's `start` stated."""
    stated = stated_of(database, screening).model_copy(update=dict.fromkeys(names))
    database.execute("UPDATE visits SET stated = ? WHERE screening = ?", (register.as_column(stated), screening))


def give_details(database: sqlite3.Connection, screening: str, person: Person, names: Collection[str]) -> None:
    """Make these of a person's details hold for a visit, whatever its `start` said."""
    (began,) = database.execute("SELECT began FROM visits WHERE screening = ?", (screening,)).fetchone()
    stated = stated_of(database, screening)
    values = {"label": person.label, "sex": person.sex, "age": person.age_at(began)}
    forget_stated(database, screening, [name for name in names if getattr(stated, name) != values[name]])
    for name in {"age", "sex"}.intersection(names):
        database.execute(f"UPDATE visits SET {name} = ? WHERE screening = ?", (values[name], screening))


def correct_all(
    database: sqlite3.Connection, before: Person, person: Person, given: Collection[str], replaced: Mapping[str, Any]
) -> dict[str, Any]:
    """Give a person's visits the details that have been set.

    A visit that contradicted them may be somebody else's, and keeps what its `start` stated.

    Args:
        database: A database, within a transaction.
        before: The person before the correction.
        person: The person after it.
        given: The names of the details that were set. An age that is unchanged still corrects a visit that is far from it.
        replaced: The earlier value of each detail that has changed.

    Returns:
        `replaced`, with the age of such a visit.
    """
    changed, all_replaced = [name for name in DETAILS if name in replaced], dict(replaced)
    query = "SELECT screening, began, age, stated FROM visits WHERE person = ?"
    for screening, began, age, column in database.execute(query, (person.n,)).fetchall():
        if before.contradicted(stated := register.stated_in(column)):
            give_details(database, screening, person, [name for name in changed if getattr(stated, name) is None])
        else:
            if is_far := "age" in given and person.is_other_age(age, began):
                all_replaced.setdefault("age", age)
            give_details(database, screening, person, [*changed, *(["age"] if is_far else [])])
    return all_replaced


def known_only_from(database: sqlite3.Connection, person: Person, screening: str) -> list[str]:
    """Return the names of a person's details that were not set for them, and that no other visit which counts has stated."""
    query = "SELECT stated FROM visits WHERE person = ? AND screening != ? AND discarded IS NULL"
    others = [json.loads(stated or "{}") for (stated,) in database.execute(query, (person.n, screening))]
    stated, sources = stated_of(database, screening), [json.loads(person.entered or "{}"), *others]
    return [
        name
        for name in DETAILS
        if (value := getattr(person, name)) is not None
        and getattr(stated, name) == value
        and all(source.get(name) != value for source in sources)
    ]


@contextmanager
def noting_outdated(database: sqlite3.Connection, screenings: list[str]) -> Iterator[list[str]]:
    """Mark the results that depend on an age or a sex which the block changes. The list then has a warning of that."""

    def details(screening: str) -> dict[str, Any]:
        row = database.execute("SELECT age, sex, needs FROM visits WHERE screening = ?", (screening,)).fetchone()
        return dict(zip(("age", "sex", "needs"), row, strict=True))

    before, warnings = {screening: details(screening) for screening in screenings}, list[str]()
    yield warnings
    query = (
        "UPDATE verdicts SET outdated = 1 WHERE n IN "
        "(SELECT n FROM results WHERE screening = ? AND json_extract(payload, '$.model.name') = ?)"
    )
    models = {
        model
        for screening, old in before.items()
        for model, need in json.loads(old["needs"])
        if details(screening)[need] != old[need] and database.execute(query, (screening, model)).rowcount
    }
    if models:
        warnings.append(f"The verdicts of {listing(sorted(models))} depend on the age or the sex. Score them again.")
