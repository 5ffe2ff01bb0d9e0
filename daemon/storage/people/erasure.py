"""Erasing a person from a state folder, in steps that can each be repeated.

What has to go is first written to a file, `erasure-ID.json`. That file is removed last, so whoever finds one after a
crash carries it on. It is apart from the database, which could otherwise never be free of the person.
"""

import json
import re
import shutil
import sqlite3
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from ....dsp.base.errors import InputError, listing
from ....models.cache_entries import remove_entries
from .. import files
from ..database import NAME, transaction
from ..manifest import MANIFEST, cannot_be_written, editing, numbered_manifests
from ..manifest_table import ManifestTable, Row
from ..migration import BACKUP_SUFFIX
from ..recordings import RECORDINGS, file_names, screening_of
from .adoption import names_person
from .changes import ERASED, log_change
from .corrections import Corrections, digest_of, rewrite_code
from .stations import correct_sittings

FORMAT = 1
SCRATCH = "scratch"  # the folder in the state folder in which the dashboard makes reports and exports
READERS_SECONDS = 10.0  # how long the last step waits for programs that are reading the database

_AMONG = "IN (SELECT value FROM json_each(?))"

Reason = Literal["withdrawn", "mistake", "expired", "unstated"]
# An erasure's reason is one of these, because free text could name the person.
REASONS: dict[Reason, str] = {
    "withdrawn": "Consent was withdrawn.",
    "mistake": "The person was entered by mistake.",
    "expired": "The retention period is over.",
    "unstated": "No reason was given.",
}


class Erasure(BaseModel):
    """All that is to be erased of one person, and how far that has come.

    Args:
        format: The version of the file.
        id: A random id, which is in the file's name.
        person: The person's number in the database.
        codes: Their code, and those that they had before.
        reason: Why they are erased.
        screenings: The ids of their screenings.
        sittings: The ids of their sittings that a station's file holds.
        caches: The feature caches.
        origins: The fingerprints and the digests of the names of their recordings.
        reports: The files of reports on them.
        models: The names of the models that were made with their recordings, for the log.
        done: The steps that are complete.
        unreachable: The caches and reports that could not be removed.
    """

    format: int = FORMAT
    id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    person: int
    codes: list[str]
    reason: Reason
    screenings: list[str]
    sittings: list[str]
    caches: list[Path]
    origins: list[str]
    reports: list[Path]
    models: list[str] = []
    done: list[str] = []
    unreachable: list[Path] = []

    def save(self, folder: Path) -> None:
        """Write the erasure through to the disk. From then on it is carried out, whatever happens to this process.

        Args:
            folder: The state folder.
        """
        files.replace(_path_of(self, folder), json.dumps(self.model_dump(), default=str).encode())


def erasure_files(folder: Path) -> list[Path]:
    """Return the files of the erasures that are not complete, with any draft that a crash has left."""
    return sorted(folder.glob("erasure-*.json*"))


def unfinished_erasures(folder: Path) -> list[Erasure]:
    """Return the erasures that are not complete. Call this while holding the lock on corrections."""
    found = []
    for path in erasure_files(folder):
        if path.suffix != ".json":
            path.unlink(missing_ok=True)
            continue
        try:
            content = json.loads(path.read_bytes())
            if is_readable := content["format"] <= FORMAT:
                found.append(Erasure.model_validate(content))
        except (ValidationError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged. Delete it, and erase that person again if they are still listed."
            ) from None
        if not is_readable:
            raise files.later_format(path)
    return found


def carry_out(database: sqlite3.Connection, folder: Path, erasure: Erasure) -> list[str]:
    """Take the steps that are left. Call this while holding the lock on corrections.

    Returns:
        What keeps the erasure from being complete, each with its cure and without the person's code.
    """
    troubles = []
    for name, step in STEPS.items():
        if name in erasure.done:
            continue
        try:
            trouble = step(database, folder, erasure)
        except (OSError, sqlite3.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            trouble = (
                f"The {name} could not be erased yet ({cause}). Free some space, or close the program that holds them."
            )
        if not trouble:
            erasure.done.append(name)
            erasure.save(folder)
        elif step is _erase_rows:  # The other steps rely on it.
            return [trouble]
        else:
            troubles.append(trouble)
    if not troubles:
        _path_of(erasure, folder).unlink()
    return troubles


def mentions(codes: Sequence[str]) -> re.Pattern[str]:
    """Return a pattern that finds any of these codes as a word of a text, in any case."""
    longest_first = sorted(codes, key=len, reverse=True)
    return re.compile(rf"(?<![^\W_])(?:{'|'.join(map(re.escape, longest_first)) or '(?!)'})(?![^\W_])", re.IGNORECASE)


def _path_of(erasure: Erasure, folder: Path) -> Path:
    return folder / f"erasure-{erasure.id}.json"


def _erase_rows(database: sqlite3.Connection, folder: Path, erasure: Erasure) -> None:
    person = erasure.person
    with transaction(database):
        theirs = [each for (each,) in database.execute("SELECT screening FROM visits WHERE person = ?", (person,))]
        if late := set(theirs) - set(erasure.screenings):
            erasure.screenings += late
            erasure.save(folder)
        ids = json.dumps(erasure.screenings)
        digests = [(digest_of(each),) for each in (*erasure.screenings, *erasure.sittings)]
        database.executemany("INSERT OR IGNORE INTO erased VALUES (?)", digests)
        database.execute(f"DELETE FROM verdicts WHERE n IN (SELECT n FROM results WHERE screening {_AMONG})", (ids,))
        for table in ("visits", "powers", "places"):
            database.execute(f"DELETE FROM {table} WHERE screening {_AMONG}", (ids,))
        _delete_screenings(database, erasure.screenings)
        if database.execute("DELETE FROM people WHERE n = ?", (person,)).rowcount:
            _erase_from_texts(database, erasure)
            log_change(database, "erase", REASONS[erasure.reason], new=", ".join(erasure.models) or None)


def _delete_screenings(database: sqlite3.Connection, screenings: Sequence[str]) -> None:
    for table, column in (
        ("results", "screening"),
        ("history", "screening"),
        ("unfinished", "screening"),
        ("screenings", "id"),
    ):
        database.execute(f"DELETE FROM {table} WHERE {column} {_AMONG}", (json.dumps(screenings),))


def _erase_from_texts(database: sqlite3.Connection, erasure: Erasure) -> None:
    """Empty the person's entries in the log, and take their code out of what was written about others."""
    person, ids = erasure.person, json.dumps(erasure.screenings)
    database.execute(
        "UPDATE changes SET (person, source, screening, field, old, new, reason) = (NULL, NULL, NULL, NULL, NULL, NULL, NULL) "
        f"WHERE screening {_AMONG} OR (person = ? AND screening IS NULL)",
        (ids, person),
    )
    # These are about a screening that was theirs for a while, and is somebody else's now.
    database.execute("UPDATE changes SET source = NULL, old = ?, reason = NULL WHERE source = ?", (ERASED, person))
    database.execute("UPDATE changes SET person = NULL, new = ?, reason = NULL WHERE person = ?", (ERASED, person))
    # A code such as 12 or A is also an ordinary word of other people's notes.
    distinctive = [code for code in erasure.codes if len(code) > (2 if code.isdigit() else 1)]
    for table, column, codes in (
        ("changes", "reason", erasure.codes), ("people", "notes", distinctive), ("visits", "discarded", distinctive),
    ):  # fmt: skip
        pattern = mentions([*codes, *erasure.screenings, *(each[:8] for each in erasure.screenings if len(each) > 8)])
        rows = database.execute(f"SELECT rowid, {column} FROM {table} WHERE {column} IS NOT NULL").fetchall()
        changed = [(pattern.sub(ERASED, text), rowid) for rowid, text in rows if pattern.search(text)]
        database.executemany(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", changed)
    named = mentions(distinctive)
    paths = database.execute("SELECT path FROM places WHERE kind IN ('report', 'export')").fetchall()
    database.executemany("DELETE FROM places WHERE path = ?", [row for row in paths if named.search(Path(row[0]).name)])


def _erase_recordings(_: sqlite3.Connection, folder: Path, erasure: Erasure) -> None:
    for name in file_names(folder):
        if screening_of(name) in erasure.screenings:
            (folder / RECORDINGS / name).unlink(missing_ok=True)


def _erase_manifest_lines(_: sqlite3.Connection, folder: Path, erasure: Erasure) -> str | None:
    def is_anothers(row: Row) -> bool:
        if screening := screening_of(row.get("path", "")):
            return screening not in erasure.screenings
        return not any(names_person(row, code) for code in erasure.codes)  # The user has added the row.

    if not (recordings := folder / RECORDINGS).is_dir():
        return None
    try:
        with editing(recordings) as table:
            table.rows = list(filter(is_anothers, table.rows))
            files.draft_of(recordings / MANIFEST).unlink(missing_ok=True)
        for other in map(ManifestTable, numbered_manifests(recordings)):
            other.rows = list(filter(is_anothers, other.rows))
            other.save()
    except OSError as error:
        return cannot_be_written(error)
    return None


def _erase_derived_files(_: sqlite3.Connection, folder: Path, erasure: Erasure) -> None:
    """Remove cached features and reports. Another user, such as the daemon's, may never reach them, so none is retried."""
    if (folder / SCRATCH).is_dir():
        shutil.rmtree(folder / SCRATCH)
    for path in (*erasure.caches, *erasure.reports):
        try:
            if path in erasure.caches:
                remove_entries(path, erasure.origins)
            else:
                path.unlink(missing_ok=True)
        except OSError:
            erasure.unreachable.append(path)


def _erase_last_sittings(database: sqlite3.Connection, folder: Path, _: Erasure) -> str | None:
    if behind := correct_sittings(folder, Corrections.read(database), wait=True):
        return f"The station {listing(behind)} still holds the person's last sitting. Restart its daemon."
    return None


def _erase_backups(database: sqlite3.Connection, folder: Path, erasure: Erasure) -> None:
    """Erase the person from the backup. It also has their code on any screening that was moved to somebody else."""
    backup = folder / (NAME + BACKUP_SUFFIX)
    files.draft_of(backup).unlink(missing_ok=True)
    if not backup.exists():
        return
    with closing(sqlite3.connect(backup, isolation_level=None)) as old:
        with transaction(old):
            _delete_screenings(old, erasure.screenings)
            for screening, code in Corrections.read(database).codes.items():
                row = old.execute("SELECT subject FROM screenings WHERE id = ?", (screening,)).fetchone()
                if row and row[0] and row[0] != code and mentions(erasure.codes).fullmatch(row[0].strip()):
                    rewrite_code(old, screening, code)
        old.execute("VACUUM")


def _erase_remnants(database: sqlite3.Connection, _: Path, erasure: Erasure) -> str | None:
    """Write the database anew and empty its log. Deleted and overwritten rows stay in both files until then."""
    if "rewritten" not in erasure.done:
        database.execute("VACUUM")
        erasure.done.append("rewritten")
    end = time.monotonic() + READERS_SECONDS
    while database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
        if time.monotonic() > end:
            return (
                "Another program is reading the database, so the deleted rows are still in the database's log file. "
                "Close that program."
            )
        time.sleep(0.1)
    return None


STEPS: dict[str, Callable[[sqlite3.Connection, Path, Erasure], str | None]] = {
    "rows": _erase_rows,
    "recordings": _erase_recordings,
    "manifest's lines": _erase_manifest_lines,
    "cached features and reports": _erase_derived_files,
    "last sittings": _erase_last_sittings,
    "backup's rows": _erase_backups,
    "database's deleted rows": _erase_remnants,
}
