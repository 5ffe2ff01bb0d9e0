"""Reads a BIDS folder as a cohort."""

import logging
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.source import Layout
from ...models.bundle.spec import standard_sex
from ...models.text.files import find_path
from ...models.training.data.people import ManifestRow
from ..readers import open_recording
from ..readers.sidecars import condition_of, entities, read_json
from ..readers.stated_condition import is_task
from .conditions import of_condition
from .groups import AS_WRITTEN, Groups
from .selection import Selection
from .spreadsheet import Row, check_code_page, further_columns, read_sheet

log = logging.getLogger(__name__)

LABEL_COLUMNS = ("label", "group", "diagnosis")
# Our export has these columns. The first has each person's own code, which a BIDS label cannot always hold.
CODE_COLUMN, AGE_COLUMN = "eegscreen_code", "age_at_visit"

# These files describe a recording, or are read through its header file.
_COMPANION_SUFFIXES = (".json", ".eeg", ".dat", ".vmrk", ".fdt")
_YEARS_PER_UNIT = {r"^y|year|^a$|^n/a$": 1.0, r"^mo|month": 1 / 12, r"^w|week": 7 / 365.25, r"^d$|day": 1 / 365.25}
_PREFERRED_FORMATS = (".edf", ".bdf", ".vhdr", ".set", ".fif")


def read_bids(
    root: Path, layout: Layout, task: str | None = None, groups: Groups = AS_WRITTEN, selection: Selection | None = None
) -> list[ManifestRow]:
    """Return an entry for each raw EEG recording of one task. One whose participant has no label is skipped.

    Args:
        root: The data set's top folder, which holds participants.tsv.
        layout: What the user states about the recordings.
        task: The task to use. It is needed only if the folder has several, and the layout's condition does not choose.
        groups: Which labels are the controls, and which are the cases.
        selection: The further columns of participants.tsv to ignore. It is told of the recordings that are left out.

    Raises:
        InputError: participants.tsv is missing, faulty or without labels, or the task or its recordings cannot be
            found.
    """
    table = find_path(root, "participants.tsv")
    if not table.is_file():
        raise InputError(f"{root} has no participants.tsv. Give the top folder of a BIDS data set, or a manifest file.")
    people: dict[str, Row] = {}
    for row in read_sheet(table, ("participant_id",)):
        written = row.values.get("participant_id", "")
        if people.setdefault(_participant_code(written), row) is not row:
            raise row.fault(f"'{written}' has a row already. Give each participant only one row.")
    column = next((name for name in LABEL_COLUMNS if any(name in row.values for row in people.values())), None)
    if column is None:
        raise InputError(f"{table} does not say who is a control. Add one of the columns {listing(LABEL_COLUMNS)}.")
    check_code_page(list(people.values()))
    described = _column_descriptions(find_path(root, "participants.json"))
    years_per_unit = _years_per_unit(table, described.get("age", {}))
    sexes = _levels(described.get("sex") or described.get("gender"))
    is_ours = any(CODE_COLUMN in row.values for row in people.values())
    if is_ours and task is None:  # Its tasks are the manifest's conditions, among which no choice is needed.
        recordings = of_condition([(file, condition_of(file)) for file in _recordings(root)], layout.condition, root)
    else:
        recordings = _chosen(root, _recordings(root), task, layout.condition)
    files = {file: people.get(_participant_code(file.relative_to(root).parts[0])) for file in recordings}
    labelled = {file: (row, text.lower()) for file, row in files.items() if row and (text := row.optional(column))}
    if not labelled:
        raise InputError(
            f"{table} gives no {column} for anyone with a recording. Check that its participant ids match the names "
            "of the sub- folders."
        )
    labels = groups.assign((text for _, text in labelled.values()), _levels(described.get(column)))
    selection, entries = selection or Selection(), []
    further = further_columns(people.values(), ("participant_id", column, CODE_COLUMN), selection.ignored)
    for file in (everybodys := _recordings(root)):
        name = file.relative_to(root)
        listed = people.get(_participant_code(name.parts[0]))
        subject = (listed and listed.values.get(CODE_COLUMN)) or name.parts[0]
        if file not in files:
            selection.other_condition(name.as_posix(), subject, listed.label(column) if listed else None)
        elif file not in labelled:
            log.warning("Skipped %s: participants.tsv gives no %s for %s.", name, column, name.parts[0])
            selection.other_label(name.as_posix(), subject, None)
        elif not (label := labels.get(labelled[file][1])):
            selection.other_label(name.as_posix(), subject, labelled[file][1])
        else:
            person = labelled[file][0]
            sex = standard_sex(sexes.get((person.optional("sex") or "").lower()))
            session = _session_of(root, name)
            if is_ours and session:
                visit = replace(session, values=session.values | {"age": session.values.get(AGE_COLUMN, "")})
                age = visit.age_in(years_per_unit)
            elif session and session.optional("age"):
                visit, age = person, session.age_in(_session_unit(root, session.file) or years_per_unit)
            else:
                visit, age = person, person.age_in(years_per_unit)
            entry = ManifestRow(
                name=name.as_posix(),
                subject=subject,
                label=label,
                open=partial(open_recording, file.absolute(), layout),
                age=age,
                sex=sex if sex in ("F", "M") else person.sex,
                site=visit.optional("site"),
                subtype=visit.subtype,
                covariates=person.further(further),
                file=file.absolute(),
            )
            entries.append(entry)
    recorded = {_participant_code(file.relative_to(root).parts[0]) for file in everybodys}
    for row in (row for code, row in people.items() if code not in recorded):
        selection.without_a_recording(
            row.values.get(CODE_COLUMN) or row.values.get("participant_id", ""), row.label(column)
        )
    return entries


def _session_of(root: Path, recording: Path) -> Row | None:
    """Return the row of a recording's session in its participant's sessions.tsv, if there is one."""
    participant, session = recording.parts[:2]
    table = find_path(root / participant, f"{participant}_sessions.tsv")
    if not session.lower().startswith("ses-") or not table.is_file():
        return None
    code = session.casefold().removeprefix("ses-")
    rows = read_sheet(table, ("session_id",))
    return next((row for row in rows if row.values.get("session_id", "").casefold().removeprefix("ses-") == code), None)


def _session_unit(root: Path, table: Path) -> float | None:
    """Return the length in years of the unit of age that the nearest sessions.json states, if one does."""
    for sidecar in (table.with_suffix(".json"), find_path(root, "sessions.json")):
        if (age := _column_descriptions(sidecar).get("age", {})).get("units"):
            return _years_per_unit(sidecar, age)
    return None


def _column_descriptions(sidecar: Path) -> dict[str, dict[str, Any]]:
    """Return what a table's sidecar says about each column, with names and keys in lower case."""
    values = read_json(sidecar) if sidecar.is_file() else {}
    return {
        name.lower(): {k.lower(): v for k, v in each.items()} for name, each in values.items() if isinstance(each, dict)
    }


def _levels(column: dict[str, Any] | None) -> dict[str, str]:
    """Return the meaning of each of a column's codes, from the `Levels` of its description."""
    levels = (column or {}).get("levels")
    return {
        code.lower(): str(words.get("Description", "") if isinstance(words, dict) else words)
        for code, words in (levels.items() if isinstance(levels, dict) else ())
    }


def _years_per_unit(table: Path, age: dict[str, Any]) -> float:
    """Return the length in years of the unit in which the ages are given."""
    unit = str(age.get("units") or "year").strip().lower()
    for pattern, years in _YEARS_PER_UNIT.items():
        if re.search(pattern, unit):
            return years
    raise InputError(
        f"{table.with_suffix('.json')} gives ages in '{unit}'. Write year, month, week or day as their Units."
    )


def _participant_code(participant: str) -> str:
    return participant.casefold().removeprefix("sub-")


def _recordings(root: Path) -> list[Path]:
    """Return one file for each recording, even if the recording is there in several formats."""
    found: dict[Path, Path] = {}
    files = [file for folder in ("sub-*", "sub-*/ses-*") for file in root.glob(f"{folder}/eeg/sub-*_eeg.*")]
    for file in sorted(files, key=lambda file: (file.suffix.lower() not in _PREFERRED_FORMATS, file)):
        if file.suffix.lower() not in _COMPANION_SUFFIXES:
            found.setdefault(file.with_name(file.name.rpartition("_eeg.")[0]), file)
    if not found:
        raise InputError(
            f"{root} has no recording like sub-01/eeg/sub-01_task-rest_eeg.edf. Give a BIDS folder that contains EEG."
        )
    return sorted(found.values())


def _chosen(root: Path, files: list[Path], task: str | None, condition: str | None) -> list[Path]:
    """Return the recordings that `--task` and `--condition` choose."""
    if not condition:
        return _recordings_of_task(root, files, task)
    files = files if task is None else _recordings_of_task(root, files, task)
    stated = [(file, condition_of(file)) for file in files]
    names = {name for _, name in stated}
    if len(names) == 1 and is_task(condition) and is_task(names.pop() or condition):
        return _recordings_of_task(root, files, task)  # The user knows the only task by another name.
    # A task that says nothing of its condition is not taken for the wanted one beside a task that does.
    tasks = {entities(file).get("task") for file, name in stated if name == condition}
    kept = of_condition(stated, condition, root)
    return [file for file in kept if entities(file).get("task") in tasks] or _recordings_of_task(root, kept, task)


def _recordings_of_task(root: Path, files: list[Path], task: str | None) -> list[Path]:
    tasks = sorted({entities(file).get("task", "") for file in files})
    if task is None:
        if len(tasks) > 1:
            raise InputError(f"{root} has the tasks {listing(tasks)}. Choose one, as in --task {tasks[-1]}.")
        return files
    wanted = task.strip().lower().removeprefix("task-")
    if wanted not in tasks:
        raise InputError(f"{root} has no task '{task}'. Give --task one of: {listing(tasks)}.")
    return [file for file in files if entities(file).get("task", "") == wanted]
