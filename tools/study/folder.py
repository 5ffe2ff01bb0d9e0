"""Writing a study folder. It names people, so it is kept apart from the bundle, and only its owner may read it."""

import csv
import io
import json
import math
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.base.errors import InputError
from ...models.bundle.load import SPEC_FILE
from ...models.text.files import safe_cell
from ...models.training.data.people import Skipped
from ...models.training.evaluate.study import Study
from . import INDEX_FILE, INPUTS_FILE, REPORT_FILE
from .analysis import analyse, derived_tables
from .figures import figure_files
from .flow import flow_of
from .page import render
from .provenance import index_of, inputs_of
from .tables import PREDICTION_COLUMNS, Row, person_tables

_COMPARED = "compared"  # the folder of the second model's study
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")  # as a covariate may be; it begins like a formula, and is none
# These two tables are written even without a row.
_ALWAYS = {
    "predictions.csv": PREDICTION_COLUMNS,
    "excluded.csv": ("subject", "label", "recording", "stage", "cause", "reason", "person_excluded"),
}


@dataclass(frozen=True)
class StudyFolder:
    """Where a study goes, and what it needs to know about the call that made it.

    Args:
        path: The folder.
        arguments: The arguments of the Python function, for study.json.
        left_out: The recordings that were left out when the cohort's table was read.
        by_diagnosis: If each diagnosis has a study of its own: the names of their folders inside `path`.
    """

    path: Path
    arguments: Mapping[str, Any]
    left_out: Sequence[Skipped]
    by_diagnosis: Mapping[str, str] | None = None

    def check(self, out: Path | None) -> None:
        """Check, before the long work, that the study can be written and will replace nothing but a study.

        Args:
            out: The folder of the bundle that is about to be written, if there is one.
        """
        path = self.path.resolve()
        is_with_out = out and (path.is_relative_to(out.resolve()) or out.resolve().is_relative_to(path))
        if is_with_out or any((folder / SPEC_FILE).is_file() for folder in (path, *path.parents)):
            raise InputError(
                f"The study folder {self.path} names people, so it has to be kept apart from model folders, which may "
                "be shared. Give --study a folder that is not inside a model folder and does not contain one."
            )
        if self.by_diagnosis and _files_of(path):
            raise InputError(
                f"{self.path} holds the study of one model, and there are several diagnoses. Give --study a new folder."
            )
        for folder in [path / name for name in self.by_diagnosis.values()] if self.by_diagnosis else [path]:
            try:
                if folder.exists() and not (folder.is_dir() and (_files_of(folder) or not any(folder.iterdir()))):
                    raise InputError(
                        f"{folder} exists and is not a study folder. Give --study a new folder, or an earlier study "
                        "folder that may be replaced."
                    )
                nearest = next(parent for parent in folder.parents if parent.exists())
                tempfile.TemporaryDirectory(dir=nearest).cleanup()
            except OSError as error:
                raise InputError(
                    f"{folder} cannot be written ({error.strerror}). Give --study another folder."
                ) from None

    def write(self, study: Study) -> None:
        """Write a study beside its folder, and then put it in that folder's place. Files that the user added are kept.

        Args:
            study: The results.

        Raises:
            InputError: The folder cannot be written. An earlier study is then left as it was.
        """
        folder = self.path.resolve()
        if self.by_diagnosis:
            folder /= self.by_diagnosis[study.spec.stage.positive]
        files = self._files(study)
        try:
            folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700 if self.by_diagnosis else 0o777)
            with tempfile.TemporaryDirectory(dir=folder.parent, prefix=f".{folder.name}-") as scratch:
                draft = Path(scratch, "new")
                draft.mkdir(0o700)
                _copy_users_files(folder, draft, files)
                for name, content in files.items():
                    (draft / name).parent.mkdir(parents=True, exist_ok=True)
                    (draft / name).write_bytes(content)
                if folder.exists():
                    folder.rename(Path(scratch, "old"))
                draft.rename(folder)
        except OSError as error:
            done = "" if study.kind == "evaluate" else " The bundle has been written."
            raise InputError(
                f"{folder} cannot be written ({error.strerror}). Give --study another folder.{done}"
            ) from None

    def _files(self, study: Study) -> dict[str, bytes]:
        flow, analysis, index = flow_of(study, self.left_out), analyse(study), index_of(study, self.arguments)
        tables = person_tables(study) | derived_tables(study, analysis)
        tables |= {"excluded.csv": flow.recordings, INPUTS_FILE: inputs_of(study, self.left_out)}
        files = {name: _csv(rows, _ALWAYS.get(name, ())) for name, rows in tables.items() if rows or name in _ALWAYS}
        files |= (figures := figure_files(study, flow, analysis))
        files[REPORT_FILE] = render(study, flow, analysis, figures, index).encode(errors="replace")
        if study.compared:
            files |= {f"{_COMPARED}/{name}": content for name, content in self._files(study.compared).items()}
        index["files"] = sorted([*files, INDEX_FILE])
        return files | {INDEX_FILE: json.dumps(index, indent=1, allow_nan=False).encode() + b"\n"}


def _files_of(folder: Path) -> list[str]:
    """Return the files that an earlier study wrote to a folder. There are none if it holds no study of ours."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        index = json.loads((folder / INDEX_FILE).read_bytes())
        return [str(name) for name in index["files"]] if index["command"] in ("train", "evaluate", "adapt") else []
    return []


def _copy_users_files(folder: Path, draft: Path, new: Mapping[str, bytes]) -> None:
    ours = {*_files_of(folder), *new}
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        if name.as_posix() not in ours and (path.is_symlink() or not path.is_dir()):
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, draft / name, follow_symlinks=False)


def _csv(rows: Sequence[Row], columns: Sequence[str]) -> bytes:
    names, text = list(dict.fromkeys([*columns, *(name for row in rows for name in row)])), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(safe_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> str:
    """Return a number with all its digits, a flag as 0 or 1, and text in a form that no spreadsheet runs as a formula."""
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(int(value))
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    text = "" if value is None else str(value)
    return text if _NEGATIVE_NUMBER.fullmatch(text) else safe_cell(text)
