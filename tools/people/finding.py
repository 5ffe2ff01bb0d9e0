"""Finding people by their code, and the labels that one can be given."""

import sqlite3
from typing import Any

from ...daemon.messages import now
from ...daemon.storage.people import register
from ...daemon.storage.people.codes import USUAL_LABELS, fault_of, folded, label_of, mistyped, tidy
from ...daemon.storage.people.register import Person
from ...dsp.base.errors import InputError, listing


def known_labels(database: sqlite3.Connection) -> list[str]:
    """Return the labels to choose from: the usual ones, and any that somebody has."""
    return list(dict.fromkeys([*USUAL_LABELS, *sorted(register.labels_in_use(database))]))


def checked_code(code: str) -> str:
    """Return a code as it is stored, or raise an InputError if it cannot be one."""
    if fault := fault_of(code):
        raise InputError(fault)
    return tidy(code) or ""


def existing(database: sqlite3.Connection, code: str) -> Person:
    """Return the person who has exactly this code, or raise an InputError that names similar codes."""
    # An earlier release took codes that are refused now, and those people have to be found too.
    wanted = tidy(code.encode(errors="replace").decode()) or checked_code(code)
    if person := register.person_called(database, wanted):
        return person
    similar = register.similar_codes(database, wanted)
    cure = f"Did you mean {listing(similar)}?" if similar else "`eegscreen people list` shows the known codes."
    raise InputError(f"Nobody has the code '{wanted}'. {cure}")


def existing_or_new(database: sqlite3.Connection, code: str) -> tuple[Person, bool]:
    """Return the person with this code, who is added if need be, and whether they were."""
    if person := register.person_called(database, code := checked_code(code)):
        return person, False
    refuse_twin(database, code)
    return register.enter_person(database, code), True


def refuse_twin(database: sqlite3.Connection, code: str, own: str | None = None) -> None:
    """Raise an InputError if a new code differs only in case from another person's. `own` is the one that it replaces."""
    if (twin := register.twin_of(database, code)) and twin != own:
        raise InputError(
            f"The code '{code}' differs only in case or spaces from '{twin}', who is known. If this is the same "
            "person, use that code. Otherwise, choose a clearly different one."
        )


def search(
    database: sqlite3.Connection, words: str = "", exact: bool = False, places: range | None = None
) -> list[dict[str, Any]]:
    """Return the `summary` of some people, in the order of their codes.

    Args:
        database: An open database.
        words: Each has to occur in the code, whatever its case and accents, or to be the label. A person whose code is
            just these words comes first.
        exact: Whether `words` is a whole code, letter for letter.
        places: Which of those people to return, counted from 0. By default all are.
    """
    parts = [] if exact else folded(words).split()
    where = "code = ?" if exact else " AND ".join(["(instr(folded, ?) OR label = ?)"] * len(parts)) or "1"
    values = [tidy(words)] if exact else [value for part in parts for value in (part, part)]
    limit = "" if places is None else f"LIMIT {len(places)} OFFSET {places.start}"
    query = f"SELECT {register.PERSON_COLUMNS} FROM people WHERE {where} ORDER BY folded != ?, sorted, n {limit}"
    return [summary(database, Person(*row)) for row in database.execute(query, [*values, folded(words)]).fetchall()]


def summary(database: sqlite3.Connection, person: Person) -> dict[str, Any]:
    """Return a person's details. `age` is that at their latest visit, and `n_visits` leaves out discarded ones."""
    query = "SELECT count(*) FILTER (WHERE discarded IS NULL), max(began) FROM visits WHERE person = ?"
    count, latest = database.execute(query, (person.n,)).fetchone()
    return {
        "code": person.code,
        "label": person.label,
        "age": person.age_at(latest or now()),
        "sex": person.sex,
        "notes": person.notes,
        "n_visits": count,
        "last_visit": latest,
    }


def count_without_a_code(database: sqlite3.Connection) -> int:
    """Return how many screenings belong to nobody, and are not discarded."""
    return int(database.execute("SELECT count(*) FROM visits WHERE person IS NULL AND discarded IS NULL").fetchone()[0])


def recognise(database: sqlite3.Connection, code: str, label: str) -> dict[str, Any]:
    """Return what a form has to know about a code and a new label that are being typed, and the labels to offer."""
    wanted, labels = tidy(code) or "", known_labels(database)
    person = register.person_called(database, wanted)
    return {
        "person": person and summary(database, person) | {"age": person.age_at(now())},
        "twin": None if person else register.twin_of(database, wanted),
        "similar": [] if person else register.similar_codes(database, wanted),
        "labels": labels,
        "meant": mistyped(label_of(label) or "", labels),
    }
