"""A BIDS folder as a cohort."""

import json
import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..dsp.errors import InputError, listing
from ..dsp.source import Layout
from ..models.text import find_path, read_text
from ..models.training.cohort import Entry
from .readers import Recording, open_recording
from .sheets import Row, read_sheet

log = logging.getLogger(__name__)

LABEL_COLUMNS = ("label", "group", "diagnosis")

_COMPANIONS = (".json", ".eeg", ".dat", ".vmrk", ".fdt")  # They describe a recording, or are read through its header.
_PREFERRED = (".edf", ".bdf", ".vhdr", ".set", ".fif")


def read_bids(root: Path, layout: Layout, task: str | None = None) -> list[Entry]:
    """An entry for each raw recording of one task."""
    table = find_path(root, "participants.tsv")
    if not table.is_file():
        raise InputError(
            f"{root} has no participants.tsv. Name the top folder of a BIDS data set, or a manifest's file."
        )
    people: dict[str, Row] = {}
    for row in read_sheet(table, ("participant_id",)):
        written = row.values.get("participant_id", "")
        if people.setdefault(_code(written), row) is not row:
            raise row.fault(f"'{written}' has a row already. Give each participant one.")
    column = next((name for name in LABEL_COLUMNS if any(name in row.values for row in people.values())), None)
    if column is None:
        raise InputError(f"{table} does not say who is a control. Add one of the columns {listing(LABEL_COLUMNS)}.")
    entries = []
    for file in _of_task(root, _recordings(root), task):
        name = file.relative_to(root)
        person = people.get(_code(name.parts[0]))
        if person is None or not person.optional(column):
            log.warning("Skipped %s: participants.tsv gives no %s for %s.", name, column, name.parts[0])
            continue
        channels = _sidecars(root, file, "channels.tsv")
        opener = partial(
            _open, file.absolute(), layout, _mains(root, file), channels[0].absolute() if channels else None
        )
        facts = person.age, person.sex, person.optional("site"), person.subtype
        entries.append(Entry(name.as_posix(), name.parts[0], person.label(column), opener, *facts))
    if not entries:
        raise InputError(f"{table} gives no {column} for anyone with a recording. Compare its ids with the folders.")
    return entries


def _code(participant: str) -> str:
    return participant.casefold().removeprefix("sub-")


def _entities(file: Path) -> dict[str, str]:
    return {key: value for key, _, value in (part.partition("-") for part in file.name.lower().split("_")) if value}


def _recordings(root: Path) -> list[Path]:
    """One file for each recording, even if it is there in several formats."""
    found: dict[Path, Path] = {}
    files = [file for folder in ("sub-*", "sub-*/ses-*") for file in root.glob(f"{folder}/eeg/sub-*_eeg.*")]
    for file in sorted(files, key=lambda file: (file.suffix.lower() not in _PREFERRED, file)):
        if file.suffix.lower() not in _COMPANIONS:
            found.setdefault(file.with_name(file.name.rpartition("_eeg.")[0]), file)
    if not found:
        raise InputError(
            f"{root} has no recording like sub-01/eeg/sub-01_task-rest_eeg.edf. Name a BIDS folder of EEG."
        )
    return sorted(found.values())


def _of_task(root: Path, files: list[Path], task: str | None) -> list[Path]:
    tasks = sorted({_entities(file).get("task", "") for file in files})
    if task is None:
        if len(tasks) > 1:
            raise InputError(f"{root} has the tasks {listing(tasks)}. Choose one, as in --task {tasks[-1]}.")
        return files
    wanted = task.strip().lower().removeprefix("task-")
    if wanted not in tasks:
        raise InputError(f"{root} has no task '{task}'. Give --task one of: {listing(tasks)}.")
    return [file for file in files if _entities(file).get("task", "") == wanted]


def _sidecars(root: Path, file: Path, ending: str) -> list[Path]:
    """The files that describe a recording, nearest first: BIDS lets it inherit from the folders above."""
    own = _entities(file).items()
    return [
        sidecar
        for folder in file.relative_to(root).parents
        for sidecar in sorted((root / folder).glob(f"*{ending}"), key=lambda each: (-len(_entities(each)), each))
        if sidecar.name.rpartition("_")[2] == ending and _entities(sidecar).items() <= own and sidecar.name[0] != "."
    ]


def _mains(root: Path, file: Path) -> int | None:
    for sidecar in _sidecars(root, file, "eeg.json"):
        try:
            values = json.loads(read_text(sidecar))
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(f"{sidecar} cannot be read as JSON ({error}). Correct it, or remove it.") from None
        if isinstance(values, dict) and "PowerLineFrequency" in values:
            return {"50": 50, "60": 60}.get(str(values["PowerLineFrequency"]).removesuffix(".0"))
    return None


def _open(file: Path, layout: Layout, mains: int | None, channels: Path | None) -> Recording:
    recording = open_recording(file, layout)
    header = replace(recording.header, mains=mains or recording.header.mains)
    if channels and header.labels and not layout.channels:
        rows = read_sheet(channels, ("name", "type"))
        kinds = {row.values.get("name", "").casefold(): (row.optional("type") or "").lower() for row in rows}
        own = zip(header.labels, header.types or ("",) * len(header.labels), strict=True)
        header = replace(header, types=tuple(kinds.get(label.strip().casefold()) or kind for label, kind in own))
    return replace(recording, header=header)
