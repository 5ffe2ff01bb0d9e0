"""Writing a state folder's recordings as a BIDS data set, from which `train` makes the same model."""

import glob
import re
import shutil
import sqlite3
import tempfile
import unicodedata
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ...daemon.messages import Subject
from ...daemon.storage.manifest import cannot_be_written, with_rows_elsewhere
from ...daemon.storage.people import listing as manifest_rows
from ...daemon.storage.people import stations
from ...daemon.storage.people.adoption import details_in, text_of
from ...daemon.storage.recordings import RECORDINGS, headers_in, named, screening_of
from ...dsp.base.errors import InputError, listing
from ...models.text.wording import counted
from ..cohort import recorded
from ..cohort.bids import AGE_COLUMN, CODE_COLUMN
from .bids_recording import write_json, write_recording, write_table

BIDS_VERSION = "1.10.0"
_DRAFT = ".unfinished-export-"  # follows the folder's name while it is being written

_README = """# EEG recorded with eegscreen

Each session is one sitting. The signal is as the amplifier sent it, and has not been filtered or cleaned. A task is named
after the condition that was stated for the sitting: `unknown` if none was, and `blocks` if it had several, which the events
then give. `eegscreen train` and `eegscreen adapt` read this folder.

The data set is not anonymised. It has each person's code, and the time of each visit.
"""
_PARTICIPANTS = {
    "age": {"Description": "The age at the first session", "Units": "year"},
    "sex": {"Description": "The sex", "Levels": {"F": "female", "M": "male", "O": "other"}},
    "label": {"Description": "The group: control, or the name of a disorder"},
    CODE_COLUMN: {
        "Description": "The person's code in eegscreen, of which participant_id keeps the letters and digits"
    },
}
_SESSIONS = {
    AGE_COLUMN: {"Description": "The age at this session", "Units": "year"},
    "site": {"Description": "Where it was recorded"},
    "subtype": {"Description": "The subtype of the disorder, if the manifest gives one"},
    "screening": {"Description": "The id of the screening in eegscreen"},
}
_EVENTS = {
    "trial_type": {
        "Description": "An event marker's text, `condition:NAME` for a block, `boundary` after a gap, or `mended`"
    },
    "sample": {"Description": "The onset in samples, counted from 0"},
}


class _Session(NamedTuple):
    header: Path
    person: Subject
    row: dict[str, str]


def export_bids(database: sqlite3.Connection, folder: Path, out: Path) -> dict[str, Any]:
    """Write the data set, which takes its place only when it is complete. See `StateFolder.export_bids`."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not empty, and is left as it is. Name a new folder.")
    people, warnings = _people(database, folder)
    if not people:
        raise InputError(f"{folder} has no recording of a person with a code. Run the daemon with --record.")
    try:
        out.absolute().parent.mkdir(parents=True, exist_ok=True)
        for left_by_a_crash in drafts_of(out):
            shutil.rmtree(left_by_a_crash)
        with tempfile.TemporaryDirectory(prefix=f"{out.name}{_DRAFT}", dir=out.absolute().parent) as temporary:
            (draft := Path(temporary, "bids")).mkdir(mode=0o700)
            participants, sessions = _write(database, draft, people, warnings)
            if out.exists():
                out.rmdir()
            shutil.move(draft, out)
    except OSError as error:
        raise InputError(
            f"{out} cannot be written ({error.strerror}). Free some space, or name another folder."
        ) from None
    text = f"{out} has {counted(sessions, 'recording')} of {counted(participants, 'person', 'people')}."
    return {"text": text, "warnings": warnings, "folder": str(out), "n_people": participants, "n_recordings": sessions}


def drafts_of(out: Path) -> list[Path]:
    """Return what exports to a folder have left beside it when they were killed."""
    return sorted(out.absolute().parent.glob(f"{glob.escape(out.name)}{_DRAFT}*"))


def _people(database: sqlite3.Connection, folder: Path) -> tuple[dict[str, list[_Session]], list[str]]:
    """Return the sessions by code, and warnings. They are what `train` reads, and those of people with no label."""
    try:
        rows, found = with_rows_elsewhere(folder / RECORDINGS)[0].rows, manifest_rows.discrepancies(database, folder)
    except OSError as error:
        raise InputError(cannot_be_written(error)) from None
    headers = {key: folder / RECORDINGS / name for key, name in headers_in(folder).items()}
    sessions = {
        key: _Session(headers[key], details_in(row), row)
        for row in rows
        if (key := screening_of(row.get("path", ""))) in headers
    }
    labelled = {session.person.subject for session in sessions.values()}
    for screening, code, kind, _ in found:
        if kind == "no_label" and code not in labelled:
            age, sex, site = database.execute(
                "SELECT age, sex, site FROM visits WHERE screening = ?", (screening,)
            ).fetchone()
            person = Subject.model_construct(subject=code, age=age, sex=sex)
            sessions[screening] = _Session(headers[screening], person, {"site": site or ""})
    warnings = recorded.in_words([each for each in found if each.kind != "no_label"])
    if unlabelled := sorted({each.code or "" for each in found if each.kind == "no_label"}):
        warnings.append(f"These have no label, so training leaves them out: {listing(unlabelled)}.")
    if others := [row.get("path", "") for row in rows if screening_of(row.get("path", "")) not in headers]:
        warnings.append(f"Left out, since they are not among the daemon's recordings: {listing(others)}.")
    for station, sitting in stations.under_way(folder):
        if sessions.pop(sitting.screening or "", None):
            warnings.append(f"Left out, since it has not ended: the sitting at {station}.")
    people = defaultdict(list)
    for session in sorted(sessions.values(), key=lambda each: each.header.name):
        people[session.person.subject or ""].append(session)
    for code, theirs in people.items():
        if not code or len({session.person.label for session in theirs}) > 1:
            what = (
                f"gives {code} more than one label. Set the right one"
                if code
                else "has a row with no subject. Restore that screening"
            )
            raise InputError(f"The manifest {what}, and export again.")
    return people, warnings


def _write(
    database: sqlite3.Connection, root: Path, people: dict[str, list[_Session]], warnings: list[str]
) -> tuple[int, int]:
    participants, count = [], 0
    for code, label in _participant_labels(sorted(people)).items():
        participant, sessions = f"sub-{label}", list[dict[str, object]]()
        for header, person, row in people[code]:
            name, session = named(header.name), f"ses-{len(sessions) + 1:0{max(2, len(str(len(people[code]))))}}"
            assert name
            try:
                file = write_recording(database, header, text_of(row, "condition"), root / participant / session)
            except InputError as error:
                warnings.append(f"Left out: screening {name.screening[:8]} of {code}. {error}")
                continue
            began = name.began.replace(".000", "")
            scan = {"filename": f"eeg/{file.name}", "acq_time": began}
            write_table(file.parents[1] / f"{participant}_{session}_scans.tsv", [scan])
            own = {AGE_COLUMN: person.age, "site": text_of(row, "site"), "subtype": text_of(row, "subtype")}
            sessions.append({"session_id": session, "acq_time": began, **own, "screening": name.screening})
        if sessions:
            write_table(root / participant / f"{participant}_sessions.tsv", sessions)
            first = people[code][0].person
            sex = first.sex if first.sex in (None, "F", "M") else "O"
            participants.append(
                {"participant_id": participant, "age": first.age, "sex": sex, "label": first.label, CODE_COLUMN: code}
            )
            count += len(sessions)
    if not participants:
        raise InputError(f"None of the recordings can be read. {warnings[-1]}")
    write_table(root / "participants.tsv", participants)
    made_by = [{"Name": "eegscreen", "Version": version("eegscreen")}]
    description = {
        "Name": "EEG recorded with eegscreen",
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "raw",
        "GeneratedBy": made_by,
    }
    write_json(root / "dataset_description.json", description)
    write_json(root / "participants.json", _PARTICIPANTS)
    write_json(root / "sessions.json", _SESSIONS)
    for events in root.glob("sub-*/ses-*/eeg/*_events.tsv"):
        write_json(events.with_suffix(".json"), _EVENTS)
    (root / "README").write_text(_README, "utf-8")
    return len(participants), count


def _participant_labels(codes: list[str]) -> dict[str, str]:
    """Return a label of letters and digits for each code. No two differ only in case, and a plain code is kept."""
    plain = {code: re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", code))[:40] for code in codes}
    labels: dict[str, str] = {}
    taken: set[str] = set()
    for code in sorted(codes, key=lambda code: plain[code] != code):
        label, number = plain[code] or "x", 1
        while label.lower() in taken:
            label = f"{plain[code]}x{(number := number + 1)}"
        labels[code] = label
        taken.add(label.lower())
    return {code: labels[code] for code in codes}
