"""What it takes to reproduce a study: the arguments, the versions, and the hashes of its inputs."""

import hashlib
import json
import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ...models.bundle.setups import match
from ...models.training.data.feature_cache import Extracted
from ...models.training.data.people import Skipped
from ...models.training.evaluate.study import Study
from ..cohort.recorded import manifest_of
from . import FORMAT
from .tables import Row

# The packages that can change a figure. Those that are not installed are left out.
_PACKAGES = (
    "eegscreen", "numpy", "scipy", "numba", "scikit-learn", "imbalanced-learn", "optuna", "xgboost", "xgboost-cpu",
    "torch", "onnx", "onnxruntime", "mne", "edfio",
)  # fmt: skip


def index_of(study: Study, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the content of study.json, but for its list of files.

    Args:
        study: The results.
        arguments: The arguments of the Python function that gave them. A cohort in memory is None.
    """
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    cohort = arguments["manifest"] and manifest_of(Path(arguments["manifest"]))
    return {
        "format": FORMAT,
        "command": study.kind,
        "model": {"name": study.spec.name, "version": study.spec.version},
        "arguments": json.loads(json.dumps(arguments, default=_plain)),
        "seed": arguments.get("seed"),
        "versions": versions,
        "platform": f"{platform.system()} {platform.machine()}",
        "manifest_sha256": cohort and _sha256(cohort / "participants.tsv" if cohort.is_dir() else cohort),
        "recipe": study.training.recipe.model_dump(mode="json") if study.training else None,
        "evaluation": {
            key: value for key, value in study.report.items() if key not in ("subjects", "skipped", "compared")
        },
    }


def _plain(value: Any) -> Any:
    """Return a path as text, and a NumPy value or another collection as a list or a number."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return dict(value) if isinstance(value, Mapping) else value.tolist() if hasattr(value, "tolist") else list(value)


def inputs_of(study: Study, left_out: Sequence[Skipped]) -> list[Row]:
    """Return the rows of inputs.csv: every recording that was listed, with its hashes if it was opened.

    Some formats keep the samples in another file than the one that is listed, so the samples have a digest of their own.
    """
    setups, channels = study.spec.setups, study.spec.signal.channels

    def described(recording: Extracted) -> Row:
        found = match(recording.setup, setups, channels).setup if recording.facts.n_windows else None
        return {"samples_digest": recording.fingerprint, "setup": setups.index(found) + 1 if found in setups else None}

    used = {
        row.name: described(recording)
        for person in study.people
        for row, recording in zip(person.rows, person.recordings, strict=True)
    }
    rows = [
        {
            "subject": entry.subject,
            "recording": entry.name,
            "sha256": entry.file and _sha256(entry.file),
            **used.get(entry.name, {}),
        }
        for entry in study.entries
    ]
    return rows + [{"subject": row.subject, "recording": row.recording} for row in left_out]


def _sha256(file: Path) -> str | None:
    with suppress(OSError), file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
    return None
