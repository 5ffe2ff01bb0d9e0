"""Converts what a caller passes, such as a Raw, an array or a table of people, to recordings and cohorts."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, TypeAlias, TypedDict, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.errors import InputError
from ...dsp.channels.header import EEG, Layout, Unit
from ...dsp.channels.source import describe
from ...models.bundle.load import Bundle, load_bundle, modality_of
from ...models.modalities import SignalSpec
from ...models.text.files import column_name
from ..modalities import open_for
from ..readers import Recording
from ..readers.arrays import from_array
from ..readers.mne_formats.reader import from_raw

if TYPE_CHECKING:
    from mne.io import BaseRaw
    from pandas import DataFrame

    from ...models.training.data.people import ManifestRow
    from ..cohort.groups import Groups
    from ..cohort.selection import Selection

P = ParamSpec("P")
R = TypeVar("R")

PathLike: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = "PathLike | BaseRaw | NDArray[Any]"
People: TypeAlias = "PathLike | DataFrame | Iterable[Mapping[str, Any] | Sequence[Any]]"

_COLUMNS = ("path", "subject", "label", "age", "sex", "site", "subtype", "condition")
_NOT_A_COHORT = (
    "A cohort is a manifest's path, or rows of (path or Raw, subject, label). Give it in one of these two forms."
)


class LayoutOptions(TypedDict, total=False):
    """The keyword arguments that describe a recording where it does not describe itself, or does so wrongly.

    They are the layout flags of docs/reference/recordings.md. `eegscreen.screen` documents each of them.
    """

    sfreq: float | None
    channels: Sequence[str] | None
    unit: Unit | None
    mains: Literal[50, 60] | None
    cap: str | None
    rename: Mapping[str, str] | None
    scale: float | None
    reference: str | None
    device: str | None
    date_order: Literal["dmy", "mdy"] | None
    condition: str | None


def with_python_names(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a function so that its InputErrors also give the Python spelling of the flags that they name.

    An error's message names command-line flags. The spelling is added as a note, which the command line does not show.
    """

    @wraps(function)
    def call(*arguments: P.args, **named: P.kwargs) -> R:
        try:
            return function(*arguments, **named)
        except InputError as error:
            flags = dict.fromkeys(re.findall(r"(?<!\S)--([a-z][a-z-]*)", str(error)))
            if flags and not hasattr(error, "__notes__"):
                names = (f"--{flag} is {'changes' if flag == 'set' else flag.replace('-', '_')}=" for flag in flags)
                error.add_note(f"In Python, {', '.join(names)}")
            raise

    return call


def bundle_of(model: PathLike | Bundle) -> Bundle:
    """Return the bundle for a shipped model's name or a bundle's folder. A loaded model is returned as it is."""
    if isinstance(model, Bundle):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"The model is of type {type(model).__name__}. Give one model: its name, or its folder.")
    return load_bundle(model if isinstance(model, str) else Path(model))


def is_raw(data: object) -> bool:
    """Return whether `data` is an mne.io.Raw, without importing MNE."""
    return any(kind.__name__ == "BaseRaw" for kind in type(data).__mro__)


def recording_of(data: Data, bundles: Sequence[Bundle], layout: Layout, stream: str | None) -> Recording:
    """Open a file, a Raw or an array as a recording that these models can read.

    Args:
        data: A file's path, an mne.io.Raw, or an array of (samples, channels) or (channels, samples).
        bundles: The models, which decide the modality. With none, it is EEG.
        layout: What the caller states about the recording.
        stream: The name or number of a stream in an XDF file.

    Raises:
        InputError: The recording cannot be read as that modality.
    """
    if isinstance(data, str | os.PathLike):
        return open_for(bundles, Path(data).expanduser(), layout, stream)
    if stream is not None:
        raise InputError("Only an XDF file has streams to choose from. Leave --stream out.")
    return _recording_in_memory(data, modality_of(bundles), layout)


def _recording_in_memory(data: object, modality: str, layout: Layout) -> Recording:
    if not (is_raw(data) or isinstance(data, np.ndarray)):
        raise InputError(
            f"The recording is of type {type(data).__name__}. Give a path, an mne.io.Raw or a NumPy array."
        )
    if modality != EEG:
        raise InputError(f"Only EEG is read from memory, and the model reads {modality}. Give the file's path.")
    recording = from_array(data, layout) if isinstance(data, np.ndarray) else from_raw(data, layout)
    # This raises if the EEG channels or the sampling rate cannot be found.
    describe(recording.header, recording.layout)
    return recording


def entries_of(
    people: People,
    layout: Layout,
    task: str | None,
    signal: SignalSpec,
    groups: "Groups",
    selection: "Selection | None" = None,
) -> list["ManifestRow"]:
    """Return a cohort's recordings. A table in memory gets the same checks as a manifest.

    Args:
        people: The path of a manifest or a BIDS folder, a DataFrame, or rows as dicts or tuples.
        layout: What the caller states about the recordings.
        task: The task to use, in a BIDS folder with several.
        signal: The signal that the model or the recipe reads, which decides how the files are opened.
        groups: Which labels are the controls, and which are the cases.
        selection: The further columns to ignore. It is told of the rows that are left out.

    Raises:
        InputError: The cohort is empty, is of none of those types, or has a faulty row.
    """
    from ..cohort.manifest import entries_from, read_manifest
    from ..cohort.spreadsheet import Row

    if isinstance(people, str | os.PathLike):
        return read_manifest(Path(people).expanduser(), layout, task, signal, groups, selection)
    if task is not None:
        raise InputError(
            "--task chooses among the recordings of a BIDS folder, but this cohort is not a BIDS folder. Leave --task out."
        )
    listed = people.to_dict("records") if hasattr(people, "to_dict") else people
    if not isinstance(listed, Iterable) or isinstance(listed, Mapping) or is_raw(listed):
        raise InputError(_NOT_A_COHORT)
    rows, in_memory = [], {}
    for number, given in enumerate(listed, 1):
        if isinstance(given, str) or not isinstance(given, Mapping | Sequence):
            raise InputError(_NOT_A_COHORT)
        cells = dict(given) if isinstance(given, Mapping) else dict(zip(_COLUMNS, given, strict=False))
        if not isinstance(data := cells.get("path"), str | os.PathLike | None):
            in_memory[number] = partial(_recording_in_memory, data, signal.modality, layout=layout)
            cells["path"] = f"row {number}"  # Messages use this in place of a file's name.
        texts = {str(name): "" if _is_missing(cell) else str(cell).strip() for name, cell in cells.items()}
        values = dict.fromkeys(_COLUMNS, "") | {column_name(name): text for name, text in texts.items()}
        values |= {name: text for name, text in texts.items() if name in _COLUMNS}
        rows.append(Row(Path("The cohort"), number, values, guessed=False))
    if not rows:
        raise InputError("The cohort lists no recording. Add a row for each recording.")
    return entries_from(rows, layout, signal, groups, in_memory, selection)


def _is_missing(value: object) -> bool:
    """Return whether a cell is None, or one of the values that pandas puts in an empty cell."""
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "<NA>", "NaT"))
