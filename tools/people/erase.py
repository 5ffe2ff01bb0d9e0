"""Finding all that there is of a person, having it erased, and saying what is beyond our reach."""

import csv
import sqlite3
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from ...daemon.storage.database import NAME
from ...daemon.storage.manifest import MANIFEST
from ...daemon.storage.people import listing as manifest_rows
from ...daemon.storage.people import register, stations
from ...daemon.storage.people.codes import tidy
from ...daemon.storage.people.erasure import Erasure, Reason, carry_out, mentions
from ...daemon.storage.people.places import places_of
from ...daemon.storage.people.register import Person
from ...daemon.storage.recordings import RECORDINGS, headers_in, screening_of
from ...dsp.base.errors import InputError, listing
from ...models.cache_entries import origin_of_name
from ...models.text.files import plain_cell
from ...models.text.wording import counted
from ..study import INPUTS_FILE
from . import finding
from .bids_export import drafts_of
from .edits import refuse_if_under_way, screenings_of
from .models import fingerprint_of_file, known_models, names_of

_LARGEST_READ = 64 << 20  # bytes of a file that is searched for the person
_REPORT_TITLE = b" screening report"


def erase(
    database: sqlite3.Connection, folder: Path, code: str, reason: Reason, models: Iterable[Path] = ()
) -> dict[str, Any]:
    """Erase a person. `StateFolder.erase` describes the arguments and what is returned."""
    from ...models.training.data.feature_cache import default_cache

    person = finding.existing(database, code)
    refuse_if_under_way(folder, screenings_of(database, person), person.code)
    screenings, codes = screenings_of(database, person), _codes_of(database, person)
    _refuse_if_in_doubt(database, folder, person, screenings)
    added_by_hand = manifest_rows.files_added_by_hand(folder, codes)
    own = {screening: name for screening, name in headers_in(folder).items() if screening in screenings}
    headers = [*(folder / RECORDINGS / name for name in own.values()), *added_by_hand]
    fingerprints = set(filter(None, map(fingerprint_of_file, headers)))
    known = known_models(database, models)
    made_with = [model for model in known if model.recordings and not fingerprints.isdisjoint(model.recordings)]
    unknown = [model for model in known if model.recordings is None and headers]
    held = [(station, each) for station, each in stations.sittings_in(folder) if tidy(each.subject) == person.code]
    held = [
        (station, each) for station, each in held if not each.screening or _is_theirs(database, each.screening, person)
    ]
    places = [*places_of(database, "report", screenings), *_files_in(folder)]
    erasure = Erasure(
        person=person.n,
        codes=codes,
        reason=reason,
        screenings=list(dict.fromkeys([*screenings, *(each.screening for _, each in held if each.screening)])),
        sittings=[each.id for _, each in held if each.id],
        caches=list(dict.fromkeys([default_cache().absolute(), *places_of(database, "cache")])),
        origins=[*fingerprints, *(origin_of_name(header.name) for header in headers)],
        reports=[path for path in dict.fromkeys(places) if _is_report(path, screenings)],
        models=[model.name for model in made_with],
    )
    exports = places_of(database, "export")
    exports = [*(path for path in exports if _has_them(path, codes, screenings)), *chain(*map(drafts_of, exports))]
    studies = [path for path in places_of(database, "study") if _is_in_study(path, codes, screenings)]
    erasure.save(folder)
    troubles = carry_out(database, folder, erasure)

    warnings = [
        f"The erasure is not complete, and will continue automatically when it can. {trouble}" for trouble in troubles
    ]
    if made_with:
        warnings.append(f"These models were made with their recordings, and need rebuilding: {names_of(made_with)}.")
    if unknown:
        warnings.append(
            f"These models do not say which recordings they were made with, and may need rebuilding: {names_of(unknown)}."
        )
    warnings.append(
        f"Any {'other ' if made_with or unknown else ''}model that was trained or adapted with their recordings needs rebuilding."
    )
    left = [*erasure.unreachable, *exports, *studies, *added_by_hand, *_other_files(folder, screenings, bool(troubles))]
    if left:
        warnings.append(
            "These files or folders still hold data about the person. Delete them, or remove the person from them: "
            f"{listing(left)}."
        )
    if stopped := sorted({station for station, _ in held if not stations.is_running(folder, station)}):
        warnings.append(
            f"The broker may retain the last status of {listing(stopped)}, which names them. Start that station to replace it."
        )
    warnings.append(
        "Downloads, exported tables, printouts, backups of your own and what subscribers have kept are not erased."
    )
    what = f"{counted(len(screenings), 'visit')} and {counted(len(own), 'recording')}"
    return {
        "code": person.code,
        "text": f"{person.code} {'is being' if troubles else 'was'} erased, with {what}.",
        "warnings": warnings,
        "complete": not troubles,
        "models": [
            {"name": model.name, "folder": str(model.folder), "certain": model in made_with}
            for model in (*made_with, *unknown)
        ],
    }


def _codes_of(database: sqlite3.Connection, person: Person) -> list[str]:
    """Return a person's code, and those that they had before and that nobody else has now."""
    query = "SELECT old FROM changes WHERE action = 'rename' AND person = ?1 OR action = 'move' AND source = ?1"
    earlier = [code for (code,) in database.execute(query, (person.n,)) if code]
    return list(dict.fromkeys([person.code, *(code for code in earlier if not register.person_called(database, code))]))


def _is_theirs(database: sqlite3.Connection, screening: str, person: Person) -> bool:
    """Return whether a screening that a station shows under the person's code has not been moved to somebody else."""
    row = database.execute("SELECT person FROM visits WHERE screening = ?", (screening,)).fetchone()
    return not row or row[0] == person.n


def _refuse_if_in_doubt(database: sqlite3.Connection, folder: Path, person: Person, screenings: list[str]) -> None:
    """Raise an InputError if the manifest and the database disagree on whether a recording is this person's."""
    try:
        found = manifest_rows.discrepancies(database, folder)
    except OSError:
        return
    for screening, code, kind, listed in found:
        if kind == "other_code" and listed and (screening in screenings or listed.subject == person.code):
            raise InputError(
                f"Screening {screening[:8]} belongs to {code or 'nobody'} in the database, and to "
                f"{listed.subject or 'nobody'} in {MANIFEST}. Nothing was erased. First move the screening to the "
                "right person, or restore it if the database is right."
            )


def _files_in(folder: Path) -> Iterator[Path]:
    """Yield the files that the user may have put in a state folder: all but the recordings and the daemon's own."""
    for path in folder.rglob("*"):
        is_ours = path.name.startswith(("station-", "erasure-", f"{NAME}-")) or path.name == NAME
        if not (is_ours or (path.parent == folder / RECORDINGS and screening_of(path.name))) and path.is_file():
            yield path


def _content(path: Path) -> bytes:
    """Return the beginning of a file, or of each part of a workbook or another zip file."""
    with suppress(OSError, zipfile.BadZipFile, RuntimeError, zlib.error), path.open("rb") as file:
        if path.suffix.lower() not in (".xlsx", ".zip"):
            return file.read(_LARGEST_READ)
        with zipfile.ZipFile(file) as archive:
            tables = (name for name in archive.namelist() if name.endswith((".xml", ".tsv", ".csv", ".json")))
            return b"".join(archive.open(name).read(_LARGEST_READ) for name in tables)
    return b""


def _is_report(path: Path, screenings: list[str]) -> bool:
    """Return whether a file is still our report on one of these screenings, and not something that has replaced it."""
    content = _content(path) if path.suffix.lower() in (".html", ".htm") else b""
    return _REPORT_TITLE in content[:1000] and any(screening.encode() in content for screening in screenings)


def _other_files(folder: Path, screenings: list[str], is_unfinished: bool) -> list[Path]:
    """Return the files in a state folder that still have the id of one of these screenings, such as an exported table."""
    files = [path for path in _files_in(folder) if not (is_unfinished and path.name == MANIFEST)]
    return [path for path in files if _has_any(path, screenings)]


def _has_them(export: Path, codes: list[str], screenings: list[str]) -> bool:
    """Return whether a BIDS export has one of these codes, or one of these screenings under any code."""
    if mentions(codes).search(_content(export / "participants.tsv").decode(errors="replace")):
        return True
    return any(_has_any(table, screenings) for table in export.glob("sub-*/*_sessions.tsv"))


def _is_in_study(study: Path, codes: list[str], screenings: list[str]) -> bool:
    """Return whether a study folder, or one of those in it, lists one of these codes or a recording of these screenings."""
    tables = (*study.glob(INPUTS_FILE), *study.glob(f"*/{INPUTS_FILE}"))
    rows = [row for table in tables for row in csv.DictReader(_content(table).decode(errors="replace").splitlines())]
    return any(
        plain_cell(row.get("subject") or "") in codes
        or screening_of(Path(row.get("recording") or "").name) in screenings
        for row in rows
    )


def _has_any(path: Path, screenings: list[str]) -> bool:
    content = _content(path) if screenings else b""
    return any(screening.encode() in content for screening in screenings)
