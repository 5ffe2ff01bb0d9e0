"""Correcting a person's code or details, and moving, discarding or restoring a screening.

Each function is one transaction, which also writes the log of changes and marks the manifest's rows as due.
"""

import sqlite3
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...daemon.messages import Subject, now
from ...daemon.storage.database import transaction
from ...daemon.storage.people import listing as manifest_rows
from ...daemon.storage.people import register, stations
from ...daemon.storage.people.changes import log_change
from ...daemon.storage.people.codes import SEXES, caseless, label_of, mistyped, tidy
from ...daemon.storage.people.corrections import digest_of, rewrite_code
from ...daemon.storage.people.register import Person
from ...daemon.storage.queries import whole_id
from ...dsp.base.errors import InputError, listing
from ...models.bundle.spec import standard_sex
from . import finding, visit_details

LONGEST_NOTES, LONGEST_REASON = 2000, 500  # characters
ENDING_SECONDS = 2.0  # A sitting that has just been stopped takes a moment to be stored as ended.

# If a model was made with one of a person's recordings, none of its results on them is a test of it.
_SPREAD_TRAINED_ON = """
    WITH theirs AS (SELECT n, trained_on, json_extract(payload, '$.model.version') AS version
        FROM visits JOIN results USING (screening) JOIN verdicts USING (n) WHERE person = ? AND rescored IS NOT NULL)
    UPDATE verdicts SET trained_on = 1
    WHERE n IN (SELECT n FROM theirs WHERE version IN (SELECT version FROM theirs WHERE trained_on))"""


class Done(NamedTuple):
    """What an edit has done.

    Args:
        code: The code of the person whom it concerns, as it is now.
        text: The same in words.
        warnings: What the user should look at.
        retrained: The screenings that training now reads with another label or person, or not at all.
    """

    code: str | None
    text: str
    warnings: list[str]
    retrained: Sequence[str] = ()


def set_details(
    database: sqlite3.Connection, folder: Path, code: str, given: Mapping[str, Any], reason: str | None, new_label: bool
) -> Done:
    """Set a person's details for all their visits. A code that is not known adds a person.

    Args:
        database: A connection from `upkeep.correcting`.
        folder: The state folder.
        code: The person's code.
        given: New values of `label`, `age`, `sex` or `notes`. An empty text clears one.
        reason: Why, for the log.
        new_label: Whether the label may be one that is not on the list.
    """
    details, reason = _checked(database, given, new_label), checked_text(reason, "reason", LONGEST_REASON)
    is_listed = bool(details.keys() - {"notes"})
    known = register.person_called(database, finding.checked_code(code))
    differing = discrepancies_of(database, folder, known) if known and is_listed else {}
    with transaction(database):
        before, is_new = finding.existing_or_new(database, code)
        shown = finding.summary(database, before)
        aged = {"aged": shown["last_visit"] or now()} if "age" in details else {}
        register.save_person(database, person := before.with_entered(details | aged))
        if is_new:
            log_change(database, "add", reason, person=person.n)
        theirs = screenings_of(database, person) if is_listed else []
        replaced = {name: shown[name] for name, value in details.items() if value != shown[name]}
        with visit_details.noting_outdated(database, theirs) as warnings:
            replaced = visit_details.correct_all(database, before, person, details, replaced)
        for name, value in replaced.items():
            old, new = (None if name == "notes" else _as_text(each) for each in (value, details[name]))
            log_change(database, "set", reason, person=person.n, field=name, old=old, new=new)
        warnings += _make_due(database, theirs, differing)
    if replaced.keys() - {"notes"}:
        warnings += _about_own_rows(folder, person.code, "the details")
    text = f"{person.code} was added." if is_new else f"Changed for {person.code}: {', '.join(replaced) or 'nothing'}."
    return Done(person.code, text, warnings, theirs if "label" in replaced else ())


def rename(database: sqlite3.Connection, folder: Path, old: str, new: str, reason: str | None) -> Done:
    """Give a person a code that nobody has. See `set_details` for the other arguments."""
    person, code = finding.existing(database, old), finding.checked_code(new)
    reason = checked_text(reason, "reason", LONGEST_REASON)
    if code == person.code:
        raise InputError(f"'{code}' is their code already. Give a different code.")
    refuse_if_under_way(folder, screenings_of(database, person), person.code, code)
    differing = discrepancies_of(database, folder, person)
    with transaction(database):
        if register.person_called(database, code):
            raise InputError(
                f"Somebody has the code '{code}' already. If it is the same person, move each screening to that code. "
                "Otherwise, choose another code."
            )
        finding.refuse_twin(database, code, own=person.code)
        register.save_person(database, finding.existing(database, old).with_entered({})._replace(code=code))
        for screening in (theirs := screenings_of(database, person)):
            _file_under(database, screening, person.n, code)
        for _, sitting in stations.sittings_in(folder):
            if sitting.id and not sitting.screening and tidy(sitting.subject) == person.code:  # It holds only the code.
                database.execute("INSERT OR IGNORE INTO erased VALUES (?)", (digest_of(sitting.id),))
        log_change(database, "rename", reason, person=person.n, old=person.code, new=code)
        warnings = _make_due(database, theirs, differing)
    return Done(code, f"{person.code} is now {code}.", warnings + _about_own_rows(folder, person.code, "the code"))


def move(database: sqlite3.Connection, folder: Path, screening: str, code: str, reason: str | None) -> Done:
    """Give a screening to another person, who is added if need be. See `set_details` for the other arguments.

    What its `start` said goes with it. What it had only taken over from the wrong person does not.
    """
    screening, reason = whole_id(database, screening), checked_text(reason, "reason", LONGEST_REASON)
    refuse_if_under_way(folder, [screening])
    with transaction(database):
        source, (person, is_new) = _person_of(database, screening), finding.existing_or_new(database, code)
        if source and source.n == person.n:
            raise InputError(f"Screening {screening[:8]} belongs to {person.code} already. Give another code.")
        stated, differing = visit_details.stated_of(database, screening), discrepancies_of(database, folder, person)
        with visit_details.noting_outdated(database, [screening]) as warnings:
            _file_under(database, screening, person.n, person.code)
            if contradicted := person.contradicted(stated):
                visit_details.forget_stated(database, screening, contradicted)
                warnings.append(
                    f"It was started with another {' and '.join(contradicted)}, and now has that of {person.code}."
                )
            has_learnt = register.apply_stated(database, screening)
        _make_due(database, [screening], {})
        if has_learnt:
            warnings += _make_due(database, screenings_of(database, person), differing)
        old, number = (source.code, source.n) if source else (None, None)
        log_change(
            database, "move", reason, person=person.n, source=number, screening=screening, old=old, new=person.code
        )
        text = f"Screening {screening[:8]} now belongs to {person.code}{', who is new' if is_new else ''}."
        if source and _is_left_over(database, source, person):
            text += f" {source.code} had no other visit, and was removed."
        elif source:
            warnings += _after_losing_a_visit(database, folder, source)
        database.execute(_SPREAD_TRAINED_ON, (person.n,))
    return Done(person.code, text, warnings, [screening])


def discard(database: sqlite3.Connection, screening: str, reason: str | None) -> Done:
    """Leave a screening out of the manifest, the exports and the comparisons. Nothing of it is deleted."""
    screening = whole_id(database, screening)
    if not (reason := checked_text(reason, "reason", LONGEST_REASON)):
        raise InputError("Discarding needs a reason. Give a short one, such as 'fell asleep'.")
    with transaction(database):
        query = "UPDATE visits SET discarded = ?, due = 1 WHERE screening = ? AND discarded IS NULL"
        if not database.execute(query, (reason, screening)).rowcount:
            raise InputError(
                f"Screening {screening[:8]} is discarded already. Restore it first to give another reason."
            )
        person = _person_of(database, screening)
        log_change(database, "discard", reason, person=person.n if person else None, screening=screening)
    text = f"Screening {screening[:8]} is discarded. It can be restored."
    warnings = []
    if person and (names := visit_details.known_only_from(database, person, screening)):
        warnings.append(
            f"{person.code} keeps the details that were given at this visit ({listing(names)}). If it was somebody else's, "
            "move it too."
        )
    return Done(person.code if person else None, text, warnings, [screening])


def restore(database: sqlite3.Connection, folder: Path, screening: str, reason: str | None) -> Done:
    """Undo a discard, or list a screening in the manifest as the database has it. See `set_details` for the arguments."""
    screening, reason = whole_id(database, screening), checked_text(reason, "reason", LONGEST_REASON)
    person = _person_of(database, screening)
    differs = discrepancies_of(database, folder, person).get(screening) if person else None
    with transaction(database):
        query = "UPDATE visits SET discarded = NULL, due = 1 WHERE screening = ? AND discarded IS NOT NULL"
        text, warnings = f"Screening {screening[:8]} is restored.", list[str]()
        if not database.execute(query, (screening,)).rowcount:
            if not (person and differs and differs.kind != "no_label"):
                raise InputError(f"Screening {screening[:8]} is not discarded, so there is nothing to restore.")
            with visit_details.noting_outdated(database, [screening]) as warnings:
                visit_details.give_details(
                    database, screening, person, person.contradicted(visit_details.stated_of(database, screening))
                )
            _make_due(database, [screening], {})
            text = f"Screening {screening[:8]} now has the code and the details of {person.code} in the manifest."
        log_change(database, "restore", reason, person=person.n if person else None, screening=screening)
    return Done(person.code if person else None, text, warnings)


def screenings_of(database: sqlite3.Connection, person: Person) -> list[str]:
    """Return the ids of a person's screenings, the earliest first."""
    query = "SELECT screening FROM visits WHERE person = ? ORDER BY began"
    return [screening for (screening,) in database.execute(query, (person.n,))]


def discrepancies_of(
    database: sqlite3.Connection, folder: Path, person: Person
) -> dict[str, manifest_rows.Discrepancy]:
    """Return where the manifest differs for a person, by the screening's id. It is empty if that cannot be read."""
    with suppress(OSError):
        return {each.screening: each for each in manifest_rows.discrepancies(database, folder, person.n)}
    return {}


def refuse_if_under_way(folder: Path, screenings: Collection[str], *codes: str) -> None:
    """Raise an InputError if a station is recording one of these screenings, or has a `start` for one of these codes."""
    end, wanted = time.monotonic() + ENDING_SECONDS, set(map(caseless, codes))
    while busy := [
        station
        for station, sitting in stations.under_way(folder)
        if sitting.screening in screenings or caseless(sitting.subject or "") in wanted
    ]:
        if time.monotonic() >= end:
            raise InputError(
                f"This person's sitting at the station {busy[0]} is under way. Stop it first, or let it end."
            )
        time.sleep(0.1)


def checked_text(text: str | None, name: str, longest: int) -> str | None:
    """Return free text without blanks around it, or None if it is empty. Raise an InputError if it is too long."""
    text = (text or "").strip().encode(errors="replace").decode().replace("\0", "")
    if len(text) > longest:
        raise InputError(f"The {name} may have {longest} characters at most, but has {len(text)}. Shorten the text.")
    return text or None


def _checked(database: sqlite3.Connection, given: Mapping[str, Any], new_label: bool) -> dict[str, Any]:
    details: dict[str, Any] = {}
    if "label" in given:
        details["label"] = label = label_of(checked_text(given["label"], "label", 200))
        if label and label not in (labels := finding.known_labels(database)) and not new_label:
            guess = f" Did you mean '{meant}'?" if (meant := mistyped(label, labels)) else ""
            raise InputError(
                f"The label '{label}' is not on the list.{guess} Give one of {listing(labels)}, or add it with --new-label."
            )
    if "sex" in given:
        details["sex"] = sex = "O" if str(given["sex"]).strip().lower() == "other" else standard_sex(tidy(given["sex"]))
        if sex not in (None, *SEXES):
            raise InputError("The sex is not on the list. Give F, M, or O for other.")
    if "age" in given:
        try:
            details["age"] = Subject(age=str(given["age"]).strip().replace(",", ".") or None).age
        except ValueError:
            raise InputError("The age is not a number from 0 to 130. Give it in years.") from None
    if "notes" in given:
        details["notes"] = checked_text(given["notes"], "notes", LONGEST_NOTES)
    return details


def _as_text(value: str | float | None) -> str | None:
    return f"{value:g}" if isinstance(value, float) else str(value) if value else None


def _person_of(database: sqlite3.Connection, screening: str) -> Person | None:
    (number,) = database.execute("SELECT person FROM visits WHERE screening = ?", (screening,)).fetchone()
    return register.person_numbered(database, number)


def _file_under(database: sqlite3.Connection, screening: str, person: int, code: str) -> None:
    database.execute("UPDATE visits SET person = ?, moved = 1 WHERE screening = ?", (person, screening))
    rewrite_code(database, screening, code)
    register.add_folding(database)
    database.execute(
        f"UPDATE verdicts SET words = (SELECT {register.WORDS} FROM results m JOIN screenings s ON s.id = m.screening "
        "WHERE m.n = verdicts.n) WHERE n IN (SELECT n FROM results WHERE screening = ?)",
        (screening,),
    )


def _make_due(
    database: sqlite3.Connection, screenings: list[str], differing: Mapping[str, manifest_rows.Discrepancy]
) -> list[str]:
    """Have the manifest follow, and return a warning for each edit of the user's that this replaces.

    A row that the user has removed, or given to somebody else, stays so until that screening itself is corrected.
    """
    kinds = {screening: each.kind for screening, each in differing.items()}
    due = [(screening,) for screening in screenings if kinds.get(screening) not in ("not_listed", "other_code")]
    database.executemany("UPDATE visits SET due = 1 WHERE screening = ?", due)
    return [
        f"Screening {screening[:8]} had other details in the manifest ({manifest_rows.details_in_words(each.listed)}). "
        "They are replaced."
        for screening, each in differing.items()
        if each.kind == "other_details" and each.listed
    ]


def _about_own_rows(folder: Path, code: str, what: str) -> list[str]:
    """Return a warning if the user has added rows to the manifest for this code, since no correction changes those."""
    if not (files := manifest_rows.files_added_by_hand(folder, [code])):
        return []
    return [
        f"The manifest has rows that you added for {code}. Correct {what} there too: {listing(each.name for each in files)}."
    ]


def _after_losing_a_visit(database: sqlite3.Connection, folder: Path, source: Person) -> list[str]:
    """Make a person lose the details that they had only from a screening which was somebody else's, and say so."""
    theirs, before = screenings_of(database, source), finding.summary(database, source)
    differing = discrepancies_of(database, folder, source)
    with visit_details.noting_outdated(database, theirs) as warnings:
        after = finding.summary(database, register.derive_again(database, source))
    if changed := [name for name in ("label", "age", "sex") if before[name] != after[name]]:
        values = listing(f"{name} {_as_text(after[name]) or 'none'}" for name in changed)
        warnings.append(f"{source.code} had details from that visit. Without it, their details are: {values}.")
    warnings += _make_due(database, theirs, differing)
    if not theirs:
        warnings.append(
            f"{source.code} has no visit left, and keeps the details that were set. If the code was only a mistake, "
            "erase this person."
        )
    return warnings


def _is_left_over(database: sqlite3.Connection, source: Person, person: Person) -> bool:
    """Remove a person whom only a mistyped code had made, and give their entries in the log to the real one."""
    if source.entered or screenings_of(database, source):
        return False
    database.execute("DELETE FROM people WHERE n = ?", (source.n,))
    for column in ("person", "source"):
        database.execute(f"UPDATE changes SET {column} = ? WHERE {column} = ?", (person.n, source.n))
    return True
