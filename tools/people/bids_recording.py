"""One of the daemon's recordings as a BIDS session: its files under their new names, and their sidecars."""

import csv
import json
import re
import shutil
import sqlite3
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...daemon.storage.recordings import screening_of
from ...dsp.base.errors import InputError
from ...dsp.channels.conditions import standard_condition
from ...dsp.channels.header import CONDITION_MARK
from ...dsp.channels.source import Source
from ...models.text.files import safe_cell
from ..readers import open_recording
from ..readers.sidecars import FOUND_BAD

_FAULTY_SHARE = 0.1  # A channel is bad if it had a fault for more than this share of the sitting.

_FAULTS_IN_HISTORY = """
    SELECT fault.key, fault.value FROM history, json_each(payload, '$.faults') fault
    WHERE screening = ?1 AND history.type = 'quality' AND fault.value != 'mains' GROUP BY 1, 2
    HAVING count(*) > ?2 * (SELECT count(*) FROM history WHERE screening = ?1 AND type = 'quality') ORDER BY count(*)"""
_REBUILT = "SELECT value FROM results, json_each(payload, '$.interpolated') WHERE screening = ?"


def write_recording(database: sqlite3.Connection, header: Path, condition: str | None, session: Path) -> Path:
    """Copy a recording into a session's folder, sample for sample, and return its new header file.

    Args:
        database: The state folder's database, which knows the faults that were found.
        header: The recording's header file.
        condition: What its row in the manifest states, if anything.
        session: The session's folder, within its participant's.

    Raises:
        InputError: If the recording cannot be read. Nothing has been written then.
    """
    recording = open_recording(header)
    source, events = recording.source, _events(header)
    try:
        condition = standard_condition(condition) if condition else source.condition
    except ValueError as error:
        raise InputError(f"Its condition in the manifest is not valid: {error}.") from None
    task = condition or ("blocks" if source.blocks else "unknown")
    (folder := session / "eeg").mkdir(parents=True)
    stem = f"{session.parent.name}_{session.name}_task-{re.sub('[^A-Za-z0-9]', '', task) or 'other'}"
    shutil.copyfile(header.with_suffix(".eeg"), folder / f"{stem}_eeg.eeg")
    for suffix in (".vhdr", ".vmrk"):
        text = header.with_suffix(suffix).read_text("utf-8").replace(f"File={header.stem}.", f"File={stem}_eeg.")
        if suffix == ".vhdr" and condition != source.condition:
            text = re.sub(f"(?m)^{CONDITION_MARK} .*\n", "", text) + f"{CONDITION_MARK} {condition}\n"
        (folder / f"{stem}_eeg{suffix}").write_text(text, "utf-8", newline="\n")
    write_json(folder / f"{stem}_eeg.json", _description(source, task, recording.n_samples, events))
    write_table(folder / f"{stem}_channels.tsv", _channels(database, header, recording.header.labels, source))
    if events:
        write_table(folder / f"{stem}_events.tsv", events)
    return folder / f"{stem}_eeg.vhdr"


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a sidecar."""
    path.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", "utf-8", newline="\n")


def write_table(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows that have the same keys as a BIDS table, in which no text is a formula or breaks a line."""

    def cell(value: object) -> object:
        return "n/a" if value in (None, "") else safe_cell(" ".join(value.split())) if isinstance(value, str) else value

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows(map(cell, row.values()) for row in rows)


def _events(header: Path) -> list[dict[str, Any]]:
    import mne

    with warnings.catch_warnings(action="ignore"):
        raw = mne.io.read_raw_brainvision(header, verbose="critical")
    events = []
    for onset, seconds, text in zip(
        raw.annotations.onset, raw.annotations.duration, raw.annotations.description, strict=True
    ):
        kind, _, comment = str(text).partition("/")
        name = "boundary" if kind == "New Segment" else comment
        if name.strip() and (onset or kind != "New Segment"):
            sample = round(onset * raw.info["sfreq"])
            events.append({"onset": float(onset), "duration": float(seconds), "trial_type": name, "sample": sample})
    return events


def _description(source: Source, task: str, samples: int, events: list[dict[str, Any]]) -> dict[str, Any]:
    edges = {"Highpass": source.passband.highpass, "Lowpass": source.passband.lowpass}
    filters = {name: {"CutoffFrequency": hertz} for name, hertz in edges.items() if hertz}
    has_gaps = any(event["trial_type"] == "boundary" for event in events)
    return {
        "TaskName": task,
        "SamplingFrequency": source.sfreq,
        "EEGReference": source.reference or "n/a",
        "PowerLineFrequency": "n/a",
        "SoftwareFilters": "n/a",
        "HardwareFilters": filters or "n/a",
        "EEGChannelCount": len(source.labels),
        "RecordingDuration": samples / source.sfreq,
        "RecordingType": "discontinuous" if has_gaps else "continuous",
    } | ({"ManufacturersModelName": source.device} if source.device else {})


def _channels(
    database: sqlite3.Connection, header: Path, names: Sequence[str], source: Source
) -> list[dict[str, object]]:
    screening = screening_of(header.name)
    why = {
        label: f"{FOUND_BAD}: it was rebuilt from its neighbours."
        for (label,) in database.execute(_REBUILT, (screening,))
    }
    for label, cause in database.execute(_FAULTS_IN_HISTORY, (screening, _FAULTY_SHARE)):
        why[label] = f"{FOUND_BAD}: {cause.replace('_', ' ')}."
    why |= dict.fromkeys(source.marked_bad, "The source marked it as bad.")
    return [
        {
            "name": name,
            "type": "EEG",
            "units": "µV" if source.in_microvolts else None,
            "status": "bad" if name in why else "good",
            "status_description": why.get(name),
        }
        for name in names
    ]
