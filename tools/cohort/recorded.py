"""A state folder's manifest as a cohort: it is brought up to date first, and nobody is left out of it silently."""

import logging
import os
from collections import defaultdict
from pathlib import Path

from ...daemon.storage.database import NAME, reading
from ...daemon.storage.manifest import MANIFEST
from ...daemon.storage.people import listing as manifest_rows
from ...daemon.storage.people.places import Kind, note_places, state_folder_of
from ...daemon.storage.people.upkeep import backlog_of, catch_up
from ...daemon.storage.recordings import RECORDINGS
from ...dsp.base.errors import InputError, listing

log = logging.getLogger(__name__)

_SETTLE = "Run `eegscreen people show CODE` to see the details."
_WARNINGS: dict[manifest_rows.Kind, str] = {
    "no_code": (
        "These recordings are left out because they have no participant code: {}. Assign each with `eegscreen "
        "screenings move ID CODE`, or discard them."
    ),
    "no_label": (
        "These people are left out because they have no label: {}. Give each a label with `eegscreen people set CODE "
        "--label LABEL`."
    ),
    "contradicted": (
        "These recordings are left out because the label or sex given at their start differs from the person's: "
        f"{{}}. {_SETTLE}"
    ),
    "not_listed": (
        "These recordings are left out because the manifest has no row for them: {}. Add each with `eegscreen "
        "screenings restore ID`, or discard them."
    ),
    "other_code": (
        f"The manifest and the database assign these recordings to different people, and the manifest is used: {{}}. "
        f"{_SETTLE}"
    ),
    "other_details": (
        f"The manifest and the database have different details for these recordings, and the manifest is used: {{}}. "
        f"{_SETTLE}"
    ),
}


def manifest_of(path: Path) -> Path:
    """Return the manifest of a state folder, and any other path as it is."""
    return path / RECORDINGS / MANIFEST if os.path.isfile(path / NAME) else path  # noqa: PTH113 (never raises)


def check_recorded_cohort(manifest: Path) -> None:
    """If this is a state folder's manifest, have it follow the corrections, and warn of what it lacks or contradicts.

    Raises:
        InputError: If it cannot be written, and so still has what was corrected or erased.
    """
    if manifest.name != MANIFEST or not (folder := state_folder_of(manifest)):
        return
    try:
        troubles = catch_up(folder)
    except InputError as error:  # It may be a copy that can only be read.
        troubles = [str(error)]
    try:
        backlog = backlog_of(folder)
        with reading(folder) as database:
            found = manifest_rows.discrepancies(database, folder)
    except (InputError, OSError) as error:
        log.warning("%s could not be compared with the database. %s", manifest, error)
        return
    if troubles and backlog and backlog.unfinished:
        raise InputError(f"A correction or an erasure in {folder} is not complete. {' '.join(troubles)}")
    for warning in (*troubles, *in_words(found)):
        log.warning("%s", warning)


def in_words(found: list[manifest_rows.Discrepancy]) -> list[str]:
    """Return a warning for each kind of discrepancy, with the recordings that it concerns and its cure."""
    by_kind: defaultdict[manifest_rows.Kind, dict[str, None]] = defaultdict(dict)
    for screening, code, kind, _ in found:
        name = code if code and kind == "no_label" else f"screening {screening[:8]}{f' of {code}' if code else ''}"
        by_kind[kind][name] = None
    return [_WARNINGS[kind].format(listing(names)) for kind, names in by_kind.items()]


def note_made_from(cohort: object, kind: Kind, path: Path) -> None:
    """If a cohort is a state folder's, remember there that a model, a study or a feature cache is made from it."""
    if isinstance(cohort, str | os.PathLike) and (folder := state_folder_of(manifest_of(Path(cohort).expanduser()))):
        note_places(folder, kind, [path])
