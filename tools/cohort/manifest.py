"""Reads and checks a cohort's manifest."""

import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...daemon.storage.manifest import WAITING_SUFFIX
from ...dsp.base.errors import InputError, listing
from ...dsp.channels.conditions import check_has_conditions
from ...dsp.channels.source import EEG, Layout
from ...models.modalities import SignalSpec
from ...models.text.files import find_path
from ...models.training.data.people import ManifestRow
from ..modalities import opener_of
from ..readers import Recording
from ..readers.stated_condition import open_as_listed
from .bids import read_bids
from .conditions import of_condition, row_conditions
from .groups import AS_WRITTEN, Groups
from .recorded import check_recorded_cohort, manifest_of
from .selection import Selection
from .spreadsheet import Row, check_code_page, further_columns, read_sheet

log = logging.getLogger(__name__)

REQUIRED = ("path", "subject", "label")

_UTF8_READ_AS_LEGACY = re.compile("[ÂÃ][\x80-\xbf]")


class Listed(NamedTuple):
    """A recording that is to be screened, with what a manifest says about it.

    Args:
        file: The recording's path.
        condition: What the person was asked to do, if the row states that.
        age: The person's age in years.
        sex: The person's sex.
    """

    file: Path
    condition: str | None = None
    age: float | None = None
    sex: str | None = None


def read_manifest(
    path: Path,
    layout: Layout,
    task: str | None = None,
    signal: SignalSpec | None = None,
    groups: Groups = AS_WRITTEN,
    selection: Selection | None = None,
) -> list[ManifestRow]:
    """Return the recordings of a manifest or of a BIDS folder. None of them is opened yet.

    Args:
        path: A table of `path,subject,label`, optionally with `age,sex,site,subtype,condition` and covariates; a BIDS
            folder; or a state folder.
        layout: What the user states about the recordings.
        task: The task to use, in a BIDS folder with several.
        signal: The signal that the model reads, which decides how the files are opened. By default it is EEG.
        groups: Which labels are the controls, and which are the cases.
        selection: The further columns to ignore. It is told of the rows that are left out.

    Raises:
        InputError: The manifest cannot be read, is empty, or has a faulty row.
    """
    path = manifest_of(path)
    if path.is_dir():
        if signal and signal.modality != EEG:
            raise InputError(
                f"{path} is a folder, but only EEG can be read from a BIDS folder. List the files in a manifest."
            )
        return read_bids(path, layout, task, groups, selection)
    if task is not None:
        raise InputError(
            f"--task chooses among the recordings of a BIDS folder, but {path} is not a BIDS folder. Leave --task out."
        )
    check_recorded_cohort(path)
    if not (rows := read_sheet(path, REQUIRED)):
        raise InputError(f"The manifest {path} lists no recording. Add a row for each recording.")
    if waiting := len(list(path.parent.glob(f"*{WAITING_SUFFIX}"))):
        log.warning(
            "%s lacks %d of the recordings in its folder, because it could not be written when they were made. Close "
            "it in Excel or any other program, and `eegscreen run --record` will add them.", path, waiting,
        )  # fmt: skip
    return entries_from(rows, layout, signal, groups, {}, selection)


def entries_from(
    rows: Sequence[Row],
    layout: Layout,
    signal: SignalSpec | None,
    groups: Groups,
    in_memory: Mapping[int, Callable[..., Recording]],
    selection: Selection | None = None,
) -> list[ManifestRow]:
    """Check a manifest's rows, and return an entry for each recording. A file that is listed twice is used once.

    Args:
        rows: The manifest's rows.
        layout: What the user states about the recordings. Rows that state another condition are left out.
        signal: The signal that the model reads, or None for EEG.
        groups: Which labels are the controls, and which are the cases.
        in_memory: By line number, a function that opens the recording of each row that names no file. It takes the
            keyword `layout`.
        selection: The further columns to ignore. It is told of the rows that are left out.

    Raises:
        InputError: A row is faulty, or contradicts another.
    """
    files: dict[str, tuple[int, ManifestRow]] = {}
    subjects: dict[str, str] = {}
    sites: dict[str, str] = {}
    for row in rows:
        _check_required_cells(row)
    check_code_page(rows)
    modality = signal.modality if signal else EEG
    chosen = _with_conditions(rows, layout.condition, modality)
    labels = groups.assign((row.values["label"] for row, _ in chosen), {})
    conditions: dict[str, str | None] = {}
    selection, lines = selection or Selection(), {row.line for row, _ in chosen}
    further = further_columns(rows, REQUIRED, selection.ignored)
    for row in rows:
        if row.line not in lines:
            selection.other_condition(row.values["path"], row.values["subject"], row.label("label"))
    for row, condition in chosen:
        if not (label := labels.get(row.values["label"].lower())):
            selection.other_label(row.values["path"], row.values["subject"], row.label("label"))
            continue
        subject, site, file = row.values["subject"], row.optional("site"), _recording_path(row)
        if (other := subjects.setdefault(subject.casefold(), subject)) != subject:
            raise row.fault(
                f"the subjects '{subject}' and '{other}' differ only in letter case. Give each person one code."
            )
        own = layout.model_copy(update={"condition": None}) if condition else layout
        open_file = partial(opener_of(modality).open, file, own, signal)
        if row.line in in_memory:
            open_file = partial(in_memory[row.line], layout=own)
        entry = ManifestRow(
            name=row.values["path"],
            subject=subject,
            label=label,
            open=partial(open_as_listed, open_file, condition) if condition else open_file,
            age=row.age,
            sex=row.sex,
            site=site and sites.setdefault(site.casefold(), site),
            subtype=row.subtype,
            covariates=row.further(further),
            file=None if row.line in in_memory else file,
        )
        line, first = files.setdefault(os.path.realpath(file), (row.line, entry))
        if (first.subject, first.label) != (entry.subject, entry.label):
            raise row.fault(
                f"'{entry.name}' is also on line {line}, with another subject or label. Remove the wrong row."
            )
        if conditions.setdefault(first.name, condition) != condition:
            raise row.fault(
                f"'{entry.name}' is also on line {line}, with another condition. List it once, and mark its blocks "
                "by annotations."
            )
        if first is not entry:
            log.warning("%s, line %d: '%s' is also on line %d, and is used once.", row.file, row.line, entry.name, line)
    return [entry for _, entry in files.values()]


def listed_recordings(path: Path, condition: str | None, modality: str) -> list[Listed]:
    """Return a manifest's recordings for screening, which needs no label.

    Args:
        path: The manifest.
        condition: The user's `--condition`. Rows that state another are left out.
        modality: The signal that the models read.

    Raises:
        InputError: The manifest cannot be read, is empty, or has a faulty row.
    """
    if not (rows := read_sheet(path, ("path",))):
        raise InputError(f"The manifest {path} lists no recording. Add a row for each recording.")
    check_code_page(rows)
    listed = []
    for row, own in _with_conditions(rows, condition, modality):
        if not row.optional("path"):
            raise row.fault("path is empty. Fill it in, or remove the row.")
        _recording_path(row)
        listed.append(Listed(find_path(path.parent, row.values["path"]), own, row.age, row.sex))
    return list(dict.fromkeys(listed))


def _with_conditions(rows: Sequence[Row], wanted: str | None, modality: str) -> list[tuple[Row, str | None]]:
    """Return the rows that `--condition` keeps, each with its own condition. Only EEG has any."""
    check_has_conditions(modality, wanted)
    conditions = row_conditions(rows) if modality == EEG else [None] * len(rows)
    stated = [((row, condition), condition) for row, condition in zip(rows, conditions, strict=True)]
    return of_condition(stated, wanted, rows[0].file) if rows else []


def _check_required_cells(row: Row) -> None:
    if empty := [name for name in REQUIRED if row.values.get(name, "").lower() in ("", "n/a", "#n/a")]:
        raise row.fault(f"{listing(empty)} is empty. Fill it in, or remove the row.")
    for name in REQUIRED:
        value = row.values[name]
        if "\ufffd" in value or "\0" in value or (row.guessed and _UTF8_READ_AS_LEGACY.search(value)):
            raise row.fault(
                f"the {name} '{value}' has lost letters because of the file's text encoding. Retype it, and save the "
                "manifest as CSV UTF-8."
            )


def _recording_path(row: Row) -> Path:
    """Return the file that a row names, or raise if its path was garbled or is from another system.

    A file that is merely missing is reported and skipped later, like any other that cannot be read.
    """
    written = row.values["path"]
    file = find_path(row.file.parent, written).absolute()
    if not os.access(file, os.F_OK):
        if re.match(r"[A-Za-z]:[\\/]|\\\\", written) and os.name != "nt":
            raise row.fault(f"'{written}' is a path on a Windows machine. Write it relative to the manifest's folder.")
        if "?" in written or (row.guessed and not written.isascii()):
            raise row.fault(
                f"there is no '{written}'. The manifest's text encoding may have changed the name. Save the manifest "
                "as CSV UTF-8."
            )
    return file
