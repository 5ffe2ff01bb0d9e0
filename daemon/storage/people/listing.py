"""Making the manifest follow the people's details, and saying where the two differ.

A row is rewritten only when its visit is `due`, which a correction makes it. So an edit that the user has made in the
manifest is never undone silently. It is reported as a `Discrepancy` until a correction settles it.
"""

import json
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from ....models.text.files import safe_cell
from ...messages import Subject
from ..database import transaction
from ..manifest import MANIFEST, cells_of, editing, with_rows_elsewhere
from ..manifest_table import COLUMNS, ManifestTable, Row
from ..recordings import RECORDINGS, condition_in, headers_in, is_long_enough, screening_of
from .adoption import details_in, is_spoilt, names_person
from .corrections import Corrections
from .register import Person, stated_in

_PERSONS_CELLS = ("subject", "label", "age", "sex")

Kind = Literal["no_code", "no_label", "contradicted", "not_listed", "other_code", "other_details"]


class Discrepancy(NamedTuple):
    """A recording that the manifest lacks, or describes differently from the database.

    Args:
        screening: The screening's id.
        code: Its person's code in the database.
        kind: What is the matter.
        listed: What the manifest says of the person, if it has a row.
    """

    screening: str
    code: str | None
    kind: Kind
    listed: Subject | None


class _Visit(NamedTuple):
    """What the manifest needs of a visit. `subject` has the person's code and label, and the visit's age and sex."""

    subject: Subject
    is_contradicted: bool
    site: str | None
    is_discarded: bool
    own_cells: str | None
    is_due: bool

    @property
    def belongs(self) -> bool:
        return bool(self.subject.subject and self.subject.label) and not (self.is_discarded or self.is_contradicted)


def follow(database: sqlite3.Connection, folder: Path) -> None:
    """Write the rows that are due, remove those of discarded and erased screenings, and restore spoilt codes.

    Call this while holding the lock on corrections. A crash at any point leaves the rows due.

    Raises:
        OSError: If the manifest cannot be read or written.
    """
    visits = dict(_visits(database))
    due = {screening: visit for screening, visit in visits.items() if visit.is_due}
    if (folder / RECORDINGS).is_dir():
        corrections = Corrections.read(database)
        with editing(folder / RECORDINGS) as table:
            kept, unlisted = [], dict(due)
            for row in table.rows:
                screening = screening_of(row.get("path", "")) or ""
                visit = visits.get(screening)
                unlisted.pop(screening, None)
                if visit and (visit.is_discarded or (visit.is_due and not visit.belongs)):
                    _keep_own_cells(database, screening, row)
                elif not corrections.is_erased(screening):
                    kept.append(_brought_into_line(row, visit) if visit else row)
            table.rows = [*kept, *_new_rows(folder, unlisted)]
    if due:
        with transaction(database):
            # A daemon may have given a person a label meanwhile.
            now = {screening: visit.subject for screening, visit in _visits(database, "WHERE due")}
            done = [(screening,) for screening, visit in due.items() if now.get(screening) == visit.subject]
            database.executemany("UPDATE visits SET due = 0 WHERE screening = ?", done)


def discrepancies(database: sqlite3.Connection, folder: Path, person: int | None = None) -> list[Discrepancy]:
    """Return the recordings that are not discarded, and that `train` would not read as the database has them.

    Args:
        database: An open database.
        folder: The state folder.
        person: The number of the only person to look at. By default everybody is.

    Raises:
        OSError: If the manifest cannot be read.
    """
    headers, table = headers_in(folder), with_rows_elsewhere(folder / RECORDINGS)[0]
    rows = {screening_of(row.get("path", "")): row for row in table.rows}
    found = []
    for screening, visit in _visits(database, "" if person is None else f"WHERE person = {person:d}"):
        if screening not in headers or visit.is_discarded:
            continue
        row = rows.get(screening)
        kind = _difference(row, visit) if row else _why_absent(visit)
        if kind and (row or is_long_enough(folder / RECORDINGS / headers[screening])):
            found.append(Discrepancy(screening, visit.subject.subject, kind, details_in(row) if row else None))
    return found


def files_added_by_hand(folder: Path, codes: Collection[str]) -> list[Path]:
    """Return the files that the manifest lists under any of these codes, and that are not the daemon's recordings."""
    try:
        rows = ManifestTable(folder / RECORDINGS / MANIFEST).rows
    except OSError:
        return []
    others = (row for row in rows if row.get("path") and not screening_of(row["path"]))
    return [folder / RECORDINGS / row["path"] for row in others if any(names_person(row, code) for code in codes)]


def in_words(discrepancy: Discrepancy) -> str:
    """Say what is the matter with one recording. The cure differs between the page and the command line."""
    listed = discrepancy.listed or Subject()
    return {
        "no_code": "It is left out of the manifest, because it has no code.",
        "no_label": "It is left out of the manifest, because the person has no label.",
        "contradicted": "It is left out of the manifest, because it was started with another label or sex than the person has.",
        "not_listed": f"{MANIFEST} has no row for it.",
        "other_code": f"{MANIFEST} gives it to {listed.subject or 'nobody'}, and training uses what that file says.",
        "other_details": f"{MANIFEST} has other details for it ({details_in_words(listed)}), and training uses those.",
    }[discrepancy.kind]


def details_in_words(person: Subject) -> str:
    """Return a person's details as in "label adhd, age 9, sex F"."""
    values = {"label": person.label, "age": None if person.age is None else f"{person.age:g}", "sex": person.sex}
    return ", ".join(f"{name} {value}" for name, value in values.items() if value) or "none"


def _visits(database: sqlite3.Connection, where: str = "") -> Iterator[tuple[str, _Visit]]:
    rows = database.execute(
        "SELECT screening, code, label, p.sex, v.age, v.sex, stated, site, discarded, own_cells, due "
        f"FROM visits v LEFT JOIN people p ON n = person {where} ORDER BY began"
    )
    for screening, code, label, sex, age, own_sex, stated, site, discarded, own_cells, due in rows.fetchall():
        is_contradicted = bool(Person(0, "", label=label, sex=sex).contradicted(stated_in(stated)))
        subject = Subject.model_construct(subject=code, label=label, age=age, sex=own_sex or sex)
        yield screening, _Visit(subject, is_contradicted, site, discarded is not None, own_cells, bool(due))


def _brought_into_line(row: Row, visit: _Visit) -> Row:
    if visit.is_due:
        cells = dict(zip(COLUMNS, cells_of("", visit.subject, None, None), strict=True))
        return row | {column: cells[column] for column in _PERSONS_CELLS}
    code = visit.subject.subject
    return row | {"subject": safe_cell(code)} if code and is_spoilt(row, code) else row


def _keep_own_cells(database: sqlite3.Connection, screening: str, row: Row) -> None:
    own = {column: cell for column, cell in row.items() if cell and column not in ("path", *_PERSONS_CELLS)}
    database.execute("UPDATE visits SET own_cells = ? WHERE screening = ?", (json.dumps(own), screening))


def _new_rows(folder: Path, visits: dict[str, _Visit]) -> Iterator[Row]:
    headers = headers_in(folder) if visits else {}
    for screening, visit in visits.items():
        if (
            visit.belongs
            and screening in headers
            and is_long_enough(header := folder / RECORDINGS / headers[screening])
        ):
            cells = cells_of(header.name, visit.subject, visit.site, condition_in(header))
            yield dict(zip(COLUMNS, cells, strict=True)) | json.loads(visit.own_cells or "{}")


def _why_absent(visit: _Visit) -> Kind:
    if not visit.subject.subject:
        return "no_code"
    return "contradicted" if visit.is_contradicted else "not_listed" if visit.subject.label else "no_label"


def _difference(row: Row, visit: _Visit) -> Kind | None:
    ours, listed = visit.subject, details_in(row)
    if not ours.subject or not (names_person(row, ours.subject) or is_spoilt(row, ours.subject)):
        return "other_code"
    ages = [None if age is None else f"{age:g}" for age in (listed.age, ours.age)]
    is_same = listed.label == ours.label and listed.sex in (None, ours.sex) and ages[0] in (None, ages[1])
    return None if is_same and not visit.is_contradicted else "other_details"
