"""The rows of people and their visits, which follow from the screenings as they are stored."""

import json
import sqlite3
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from ....models.bundle.spec import standard_sex
from ...messages import Subject
from .codes import caseless, folded, in_natural_order, label_of, tidy

# What a search looks at, for a message `m` of the screening `s`. It needs `add_folding`.
WORDS = (
    "folded(printf('%s %s %s %s', s.subject, s.station, json_extract(m.payload, '$.model.name'), "
    "json_extract(m.payload, '$.rolling.decision')))"
)
AGE_TOLERANCE = 2.0  # years; an age is often given in whole years, and changes here by whole years
PERSON_COLUMNS = "n, code, label, age, aged, sex, notes, entered"


class Person(NamedTuple):
    """A row of `people`.

    Args:
        n: The number by which other rows refer to the person. It is never used again.
        code: Their code.
        label: `control` or the name of a disorder.
        age: Their age in years at the time `aged`.
        aged: When they had that age: ISO 8601, UTC.
        sex: F, M, or another text in capitals.
        notes: Free text.
        entered: The details that were set for the person, as JSON. It is None if only a `start` has named them.
    """

    n: int
    code: str
    label: str | None = None
    age: float | None = None
    aged: str | None = None
    sex: str | None = None
    notes: str | None = None
    entered: str | None = None

    def age_at(self, time: str) -> float | None:
        """Return their age at another time. It changes by whole years, since no date of birth is kept.

        Args:
            time: ISO 8601, with its zone.
        """
        if self.age is None or self.aged is None:
            return self.age
        days = (datetime.fromisoformat(time) - datetime.fromisoformat(self.aged)).days
        return min(max(self.age + int(days / 365.25), 0.0), 130.0)

    def with_entered(self, details: Mapping[str, Any]) -> "Person":
        """Return the person with details that are their own, and stay when a visit is moved away.

        Args:
            details: Values of this tuple's fields.
        """
        own = {name: value for name, value in details.items() if name != "notes"}  # No visit gives notes.
        return self._replace(**details)._replace(entered=json.dumps(json.loads(self.entered or "{}") | own))

    def is_other_age(self, age: float | None, time: str) -> bool:
        """Return whether an age is too far from theirs, as it would be for a mistyped code or age.

        Args:
            age: The age that a visit has.
            time: When the visit began: ISO 8601, with its zone.
        """
        own = self.age_at(time)
        return age is not None and own is not None and abs(age - own) > AGE_TOLERANCE

    def contradicted(self, stated: Subject) -> list[str]:
        """Return which of "label" and "sex" a `start` gave differently, as it would for a mistyped code.

        Args:
            stated: What it said of the person, from `standard`.
        """
        pairs = {"label": (self.label, stated.label), "sex": (self.sex, stated.sex)}
        return [name for name, (own, other) in pairs.items() if own and other and own != other]


class Visit(NamedTuple):
    """What is known of a screening's person when it begins.

    Args:
        stated: What its `start` said, from `standard`.
        site: The manifest's `site` for it.
        needs: The pairs of a model's name and "age" or "sex" on which the verdicts depend.
    """

    stated: Subject
    site: str | None = None
    needs: tuple[tuple[str, str], ...] = ()


def standard(given: Subject) -> Subject:
    """Return a person's code and details in the form in which they are stored."""
    sex = standard_sex(tidy(given.sex))
    return Subject.model_construct(subject=tidy(given.subject), label=label_of(given.label), age=given.age, sex=sex)


def stated_in(column: str | None) -> Subject:
    """Return the details in a visit's column `stated`."""
    return Subject.model_construct(**json.loads(column or "{}"))


def as_column(stated: Subject) -> str:
    """Return the value of a visit's column `stated`. It leaves the code out, which a correction may change."""
    return stated.model_dump_json(exclude={"subject"}, exclude_none=True)


def person_called(database: sqlite3.Connection, code: str) -> Person | None:
    """Return the person who has exactly this code."""
    row = database.execute(f"SELECT {PERSON_COLUMNS} FROM people WHERE code = ?", (code,)).fetchone()
    return Person(*row) if row else None


def person_numbered(database: sqlite3.Connection, n: int | None) -> Person | None:
    """Return the person whom another row refers to."""
    row = database.execute(f"SELECT {PERSON_COLUMNS} FROM people WHERE n = ?", (n,)).fetchone()
    return Person(*row) if row else None


def similar_codes(database: sqlite3.Connection, code: str) -> list[str]:
    """Return the other codes that differ from this one only in case, accents or blanks."""
    query = "SELECT code FROM people WHERE folded = ? AND code != ? ORDER BY n"
    return [other for (other,) in database.execute(query, (folded(code), code))]


def twin_of(database: sqlite3.Connection, code: str) -> str | None:
    """Return another code that differs from this one only in case or in what cannot be seen."""
    return next((other for other in similar_codes(database, code) if caseless(other) == caseless(code)), None)


def labels_in_use(database: sqlite3.Connection) -> list[str]:
    """Return the labels that people have."""
    return [label for (label,) in database.execute("SELECT DISTINCT label FROM people WHERE label IS NOT NULL")]


def enter_person(database: sqlite3.Connection, code: str) -> Person:
    """Return the person with this code, who is added if need be."""
    if known := person_called(database, code):
        return known
    values = code, folded(code), in_natural_order(code)
    return Person(
        database.execute("INSERT INTO people (code, folded, sorted) VALUES (?, ?, ?)", values).lastrowid or 0, code
    )


def save_person(database: sqlite3.Connection, person: Person) -> None:
    """Write a person's code and details."""
    database.execute(
        "UPDATE people SET (code, label, age, aged, sex, notes, entered, folded, sorted) = (?, ?, ?, ?, ?, ?, ?, ?, ?) "
        "WHERE n = ?",
        (*person[1:], folded(person.code), in_natural_order(person.code), person.n),
    )


def enter_screenings(database: sqlite3.Connection, only: Collection[str] | None = None) -> None:
    """Give a visit, and its code a person, to each screening that has none, or `only` to those with these ids."""
    among, values = ("", ()) if only is None else ("id IN (SELECT value FROM json_each(?)) AND", (json.dumps([*only]),))
    query = f"SELECT id, subject, began FROM screenings WHERE {among} id NOT IN (SELECT screening FROM visits)"
    for screening, subject, began in database.execute(f"{query} ORDER BY began", values).fetchall():
        person = enter_person(database, code).n if (code := tidy(subject)) else None
        database.execute("INSERT INTO visits (screening, person, began) VALUES (?, ?, ?)", (screening, person, began))


def enter_details(database: sqlite3.Connection, screening: str, visit: Visit) -> None:
    """Note what a screening's `start` said. If its person learns something from it, their other visits become due."""
    database.execute(
        "UPDATE visits SET stated = ?, site = ?, needs = ? WHERE screening = ?",
        (as_column(visit.stated), visit.site, json.dumps(visit.needs), screening),
    )
    if person := apply_stated(database, screening):
        database.execute("UPDATE visits SET due = 1 WHERE person = ? AND screening != ?", (person.n, screening))


def apply_stated(database: sqlite3.Connection, screening: str) -> Person | None:
    """Complete a visit and its person from each other. Nothing is taken from a visit that contradicts the person.

    Returns:
        The person, if they have gained a label or a sex.
    """
    query = "SELECT person, began, stated FROM visits WHERE screening = ?"
    number, began, column = database.execute(query, (screening,)).fetchone()
    stated, before = stated_in(column), person_numbered(database, number)
    person = before or Person(0, "")
    if before and not before.contradicted(stated):
        person = before._replace(label=before.label or stated.label, sex=before.sex or stated.sex)
        if stated.age is not None and (person.age is None or began >= (person.aged or "")):
            person = person._replace(age=stated.age, aged=began)
        if person != before:
            save_person(database, person)
    age = person.age_at(began) if stated.age is None else stated.age
    values = age, stated.sex or person.sex, screening
    database.execute("UPDATE visits SET age = ?, sex = ? WHERE screening = ?", values)
    return person if before and (person.label, person.sex) != (before.label, before.sex) else None


def derive_again(database: sqlite3.Connection, person: Person) -> Person:
    """Give a person only the details that were set for them, and those that follow from the visits which they have now."""
    own = Person(person.n, person.code, notes=person.notes).with_entered(json.loads(person.entered or "{}"))
    save_person(database, own._replace(entered=person.entered))
    for (screening,) in database.execute(
        "SELECT screening FROM visits WHERE person = ? ORDER BY began", (person.n,)
    ).fetchall():
        apply_stated(database, screening)
    return person_numbered(database, person.n) or person


def enter_results(database: sqlite3.Connection) -> None:
    """Make the results that have been stored since the last call searchable."""
    add_folding(database)
    database.execute(
        f"INSERT INTO verdicts (n, time, words) SELECT m.n, m.time, {WORDS} FROM results m "
        "LEFT JOIN screenings s ON s.id = m.screening WHERE m.n > (SELECT ifnull(max(n), 0) FROM verdicts)"
    )


def add_folding(database: sqlite3.Connection) -> None:
    """Give a connection the function `folded`. SQLite itself can fold only the case of ASCII letters."""
    if not database.execute("SELECT 1 FROM pragma_function_list WHERE name = 'folded'").fetchall():
        database.create_function("folded", 1, folded, deterministic=True)
