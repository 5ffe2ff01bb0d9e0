"""Remembering where models, cached features, reports, exports and studies were made from a state folder, for an erasure."""

import logging
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Literal

from ....dsp.base.errors import InputError
from ....models.bundle.load import SHIPPED
from ..database import NAME, open_for_writing, reading_if_current
from ..recordings import RECORDINGS

log = logging.getLogger(__name__)

Kind = Literal["model", "cache", "report", "export", "study"]


def state_folder_of(file: Path) -> Path | None:
    """Return the state folder whose manifest or recording this file is, or None if it lies in none."""
    folder = file.absolute().parent
    return folder.parent if folder.name == RECORDINGS and (folder.parent / NAME).is_file() else None


def note_places(folder: Path, kind: Kind, paths: Iterable[Path], screening: str | None = None) -> None:
    """Remember some files or folders. If the database cannot take them, a warning is logged. It is not migrated for this.

    Args:
        folder: The state folder.
        kind: What they are. Shipped models are left out.
        paths: The files or folders, which need not exist yet.
        screening: The id of the screening that a report is on.
    """
    wanted = {path.resolve() for path in paths if path.resolve().parent != SHIPPED.resolve()}
    try:
        with reading_if_current(folder) as known:
            new = wanted - set(places_of(known, kind, [screening] if screening else None)) if known else set()
        if new:
            with closing(open_for_writing(folder)) as database:
                rows = [(kind, str(path), screening) for path in new]
                database.executemany("INSERT OR REPLACE INTO places VALUES (?, ?, ?)", rows)
    except (InputError, sqlite3.Error, OSError, UnicodeError):
        log.warning(
            "%s cannot be written, so this %s will not be checked when a person is erased. Check it yourself if you "
            "erase somebody.",
            folder / NAME,
            kind,
        )


def note_report(folder: Path, report: Path, screening: str) -> None:
    """Remember a report on a screening, unless it lies in the state folder, which an erasure searches anyway."""
    if not report.resolve().is_relative_to(folder.resolve()):
        note_places(folder, "report", [report], screening)


def places_of(database: sqlite3.Connection, kind: Kind, screenings: Iterable[str] | None = None) -> list[Path]:
    """Return the remembered files or folders of one kind, or only those about some `screenings`."""
    wanted = None if screenings is None else set(screenings)
    rows = database.execute("SELECT path, screening FROM places WHERE kind = ? ORDER BY path", (kind,))
    return [Path(path) for path, screening in rows if wanted is None or screening in wanted]
