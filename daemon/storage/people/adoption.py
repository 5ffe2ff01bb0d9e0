"""Entering what only the manifest and the recordings know.

Earlier releases kept a person's label, age and sex nowhere else, and a crash may come before the database has them.
"""

import re
import sqlite3
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ....models.text.files import plain_cell, safe_cell
from ...messages import Subject
from ..manifest import with_rows_elsewhere
from ..manifest_table import Row
from ..recordings import RECORDINGS, RecordingName, headers_in, named, screening_of
from . import register
from .corrections import Corrections

# How Excel writes back a code that it took for a date, such as 1-2 or SEPT1.
_DATE = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{1,4}|\d{1,2}[-. ]+[^\W\d]{3,4}\.?(-\d{2,4})?|[^\W\d]{3,4}[-. ]\d{2,4}")
_TAKEN_FOR_A_DATE = re.compile(
    r"\d{1,4}([-./]\d{1,4}){1,2}|\d{0,2}[- ]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d{0,4}", re.I
)


class Stray(NamedTuple):
    """A recording of which the database lacks the screening or the details.

    Args:
        name: What its file's name says.
        row: Its row in the manifest, which is empty if it has none.
        site: The site in that row, or else the manifest's only one.
    """

    name: RecordingName
    row: Row
    site: str | None


def find_strays(database: sqlite3.Connection, folder: Path) -> list[Stray]:
    """Return the recordings in a state folder that `adopt` has to enter, the earliest first. This writes nothing."""
    try:
        paths, rows = headers_in(folder), with_rows_elsewhere(folder / RECORDINGS)[0].rows
    except OSError:  # They are entered once the manifest can be read.
        return []
    listed = {screening: row for row in rows if (screening := screening_of(row.get("path", "")))}
    paths |= {screening: row["path"] for screening, row in listed.items()}
    query = "SELECT screening FROM visits WHERE stated IS NOT NULL"
    complete, corrections = {screening for (screening,) in database.execute(query)}, Corrections.read(database)
    sites = {text_of(row, "site") for row in listed.values()}
    usual_site = sites.pop() if len(sites) == 1 else None
    strays = [
        Stray(name, row := listed.get(screening, {}), text_of(row, "site") or usual_site)
        for screening, path in paths.items()
        if screening not in complete and not corrections.is_erased(screening) and (name := named(path))
    ]
    return sorted(strays, key=lambda stray: stray.name.began)


def adopt(database: sqlite3.Connection, strays: list[Stray], running: Collection[str] = ()) -> None:
    """Enter recordings, within the caller's transaction. No row of the manifest becomes due.

    Args:
        database: A database that is open for writing.
        strays: The recordings.
        running: The ids of the stations that have a sitting under way.
    """
    for name, row, site in strays:
        stated = details_in(row)
        if not database.execute("SELECT 1 FROM visits WHERE screening = ?", (name.screening,)).fetchall():
            if not row and name.station in running:
                continue  # Its daemon may be about to store it, with its code.
            values = name.screening, name.station, stated.subject, name.began
            database.execute("INSERT OR IGNORE INTO screenings VALUES (?, ?, ?, ?)", values)
            register.enter_screenings(database, [name.screening])
        query = "UPDATE visits SET stated = ?, site = ? WHERE screening = ? AND stated IS NULL"
        if not row or not database.execute(query, (register.as_column(stated), site, name.screening)).rowcount:
            database.execute("UPDATE visits SET site = ifnull(site, ?) WHERE screening = ?", (site, name.screening))
            continue
        query = "SELECT code FROM visits JOIN people ON n = person WHERE screening = ?"
        for (code,) in database.execute(query, (name.screening,)).fetchall():
            # A row that was given to somebody else by hand says nothing about this person.
            if names_person(row, code) or is_spoilt(row, code):
                register.apply_stated(database, name.screening)


def text_of(row: Row, column: str) -> str | None:
    """Return a cell of the manifest as `train` reads it, or None if it is empty."""
    return plain_cell(unicodedata.normalize("NFC", row.get(column, "").strip())) or None


def details_in(row: Row) -> Subject:
    """Return what a row of the manifest says of its person, in the form in which that is stored."""
    age = None
    with suppress(ValueError):
        age = float(row.get("age", "").replace(",", "."))
    age = age if age is not None and 0 <= age <= 130 else None
    code, label, sex = (text_of(row, column) for column in ("subject", "label", "sex"))
    return register.standard(Subject.model_construct(subject=code, label=label, age=age, sex=sex))


def names_person(row: Row, code: str) -> bool:
    """Return whether a row of the manifest has this code."""
    return row.get("subject") == code or (text_of(row, "subject") or "").split() == plain_cell(safe_cell(code)).split()


def is_spoilt(row: Row, code: str) -> bool:
    """Return whether a row has what a spreadsheet makes of this code: a number, a date, or text in another code page."""
    cell = text_of(row, "subject") or ""
    if not cell or names_person(row, code):
        return False
    with suppress(ValueError):
        wanted, found = float(code), float(cell.replace(",", "."))
        return found == wanted or ("E+" in cell.upper() and abs(found - wanted) < 0.01 * abs(wanted))
    if _TAKEN_FOR_A_DATE.fullmatch(code) and _DATE.fullmatch(cell):
        return True
    return not code.isascii() and cell in (
        code.encode().decode("cp1252", "replace"),
        *(
            code.encode(page, "replace").decode("cp1252", "replace")
            for page in ("cp1250", "cp1251", "cp1252", "mac_roman")
        ),
    )
