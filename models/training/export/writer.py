"""Writing a bundle. Every graph is checked against its trained estimator on the way."""

import json
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ....dsp.base.arrays import Floats, Floats32
from ....dsp.base.errors import InputError
from ...bundle import load
from ...bundle.cohort_files import CONTRAST_FILE, FINGERPRINTS_FILE, Contrast, Contrasts
from ...bundle.load import EVALUATION_FILE, PROBE_FILE, SPEC_FILE, TOLERANCE, checksum, load_bundle
from ...bundle.norms import NORMS_FILE, Norms
from ...bundle.onnx_model import OnnxModel
from ...bundle.spec import BundleSpec, FamiliaritySpec, StageSpec
from ...explain.image_maps import MAPS_FILE
from ...modalities import NAME_PATTERN
from ...scoring.pooling import spread_rows
from ..data.people import Person
from ..fit.ensemble import Ensemble
from ..fit.familiarity import Familiarity
from ..onnx_graph import join

_CHECKED_ROWS = 4000  # about how many of the cohort's rows each graph is checked on
_PROBE_ROWS = 3
_JOINED_BYTES = 1 << 20  # larger graphs gain little from being joined, and would be in memory twice


class ExportError(InputError, RuntimeError):
    """An ONNX graph does not compute what its estimator does."""


class Exporter:
    """Collects a bundle's graphs with a probe for each, and writes the bundle.

    Attributes:
        files: The contents of the graphs and of norms.json, by file name.
        largest_difference: The largest absolute difference so far between a graph's output and its estimator's.
        maps: The occlusion maps for maps.json, by the file name of their base model.
        contrasts: The content of contrast.json, by the file name of each distance's graph.
    """

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.largest_difference = 0.0
        self.maps: dict[str, Any] = {}
        self.contrasts: dict[str, Contrast] = {}
        self._probes: dict[str, Any] = {}

    def add(self, file: str, graph: bytes, predict: Callable[[Floats32], Floats], rows: Floats32) -> str:
        """Check a graph against its estimator, add it to the bundle, and return its file name.

        Args:
            file: The graph's file name in the bundle.
            graph: The serialised ONNX model.
            predict: The trained estimator, from rows to (rows,) outputs.
            rows: The float32 inputs to compare the two on, of shape (rows, *the input's shape).

        Raises:
            ExportError: The outputs differ by more than `TOLERANCE`.
        """
        model = OnnxModel(graph)
        difference = float(np.abs(model(rows) - predict(rows)).max())
        if not difference <= TOLERANCE:
            raise ExportError(
                f"The output of the exported {file} differs from its trained estimator by {difference:.2g}, so no "
                "bundle was written. Choose another learner."
            )
        self.largest_difference = max(self.largest_difference, difference)
        # The probe is drawn at random from the cohort's mean and spread, so that no person's data is stored.
        noise = np.random.default_rng(0).standard_normal((_PROBE_ROWS, *rows.shape[1:]))
        return self.keep(file, graph, (rows.mean(axis=0) + rows.std(axis=0) * noise).astype(np.float32))

    def keep(self, file: str, graph: bytes, probe: Floats32) -> str:
        """Add a graph that has already been checked, and return its file name.

        Args:
            file: The graph's file name in the bundle.
            graph: The serialised ONNX model.
            probe: The float32 inputs that it is tested on at every load, of shape (rows, *the input's shape).
        """
        self.files[file], self._probes[file] = graph, load.encode_probe(probe, OnnxModel(graph)(probe))
        return file

    def add_norms(self, norms: Norms | None) -> None:
        """Add norms.json.

        Args:
            norms: The controls' norms. With None, nothing is added.
        """
        if norms:
            self.files[NORMS_FILE] = norms.model_dump_json().encode()

    def add_stage(
        self, prefix: str, ensemble: Ensemble, people: Sequence[Person], labels: tuple[str, str]
    ) -> StageSpec:
        """Check and add the graphs of an ensemble, and return its entry for bundle.json.

        Args:
            prefix: The start of the graphs' file names, such as "subtype-".
            ensemble: The fitted ensemble.
            people: The people on whose windows the graphs are checked.
            labels: The names of the positive and of the negative class.
        """
        base = {}
        for name, model in ensemble.base.items():
            rows = _sample_rows(people, partial(ensemble.inputs.table, name=name))
            base[name] = self.add(f"{prefix}base-{name}.onnx", model.export(), model.predict, rows)
        rows = _sample_rows(people, lambda person: ensemble.pool.inputs(ensemble.base_outputs(person)))
        stage = StageSpec(
            positive=labels[0],
            negative=labels[1],
            base=base,
            parts=ensemble.inputs.parts,
            meta=self.add(f"{prefix}meta.onnx", ensemble.export_meta(), ensemble.meta.predict, rows),
            pooling=ensemble.pool.name,
            verdicts=ensemble.verdicts,
        )
        small = sum(len(self.files[file]) for file in (*base.values(), stage.meta)) < _JOINED_BYTES
        if small and stage.pooling == "windows" and not stage.parts:
            return stage.model_copy(update={"joined": self._add_joined(f"{prefix}joined.onnx", stage, people)})
        return stage

    def _add_joined(self, file: str, stage: StageSpec, people: Sequence[Person]) -> str:
        """Add the stage as one graph. It is checked against the separate graphs, which have been checked already."""
        graphs = [self.files[name] for name in stage.base.values()]
        tables = [_sample_rows(people, partial(Person.view, name=view)) for view in stage.base]
        votes = np.column_stack([OnnxModel(graph)(table) for graph, table in zip(graphs, tables, strict=True)])
        expected = np.column_stack([votes, OnnxModel(self.files[stage.meta])(votes)]).astype(float).ravel()
        graph = join(
            [(each, table.shape[1:]) for each, table in zip(graphs, tables, strict=True)], self.files[stage.meta]
        )
        return self.add(file, graph, lambda _: expected, np.hstack([table.reshape(len(table), -1) for table in tables]))

    def add_familiarity(self, prefix: str, familiarity: Familiarity, people: Sequence[Person]) -> FamiliaritySpec:
        """Check and add the graph of the distance from the cohort, and return its entry for bundle.json.

        Args:
            prefix: The start of the graph's file name.
            familiarity: The fitted distance.
            people: The people on whose mean features the graph is checked, and whose contrast is stored.
        """
        means = np.array([person.mean(familiarity.views) for person in people], np.float32)
        file = self.add(f"{prefix}familiarity.onnx", familiarity.summary.export(), familiarity.summary.predict, means)
        if 0 < (labels := np.array([person.positive for person in people])).sum() < len(people):
            difference = tuple(float(f"{value:.5g}") for value in means[labels].mean(0) - means[~labels].mean(0))
            self.contrasts[file] = Contrast(difference=difference, n_cases=labels.sum(), n_controls=(~labels).sum())
        return FamiliaritySpec(views=familiarity.views, file=file, limit=familiarity.limit)

    def write(self, out: Path, spec: BundleSpec, documents: dict[str, bytes]) -> None:
        """Write the bundle with its checksums.

        It is written beside `out`, loaded as a test, and only then moved into place. So a failure leaves any earlier
        bundle as it was.

        Args:
            out: The bundle's folder. Files in it that are neither graphs nor replaced are kept.
            spec: The content of bundle.json. Its `checksums` are filled in here.
            documents: The contents of the other files, such as evaluation.json and the card, by file name.
        """
        files = self.files | {PROBE_FILE: json.dumps(self._probes | load.view_probes(spec.signal)).encode()}
        if self.maps:
            files[MAPS_FILE] = json.dumps(self.maps).encode()
        if self.contrasts:
            files[CONTRAST_FILE] = Contrasts(by_graph=self.contrasts).model_dump_json().encode()
        # Published figures depend on these two documents, so they have checksums. The others may be edited.
        files |= {name: documents[name] for name in (EVALUATION_FILE, FINGERPRINTS_FILE) if name in documents}
        values = spec.model_dump(mode="json")
        values["checksums"] = {name: checksum(content) for name, content in files.items()}
        values["checksums"][SPEC_FILE] = load.spec_checksum(values)
        files |= documents | {SPEC_FILE: json.dumps(values, indent=1).encode() + b"\n"}
        out = out.resolve()
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=f".{out.name}-") as scratch:
            draft = Path(scratch, "new")
            draft.mkdir()
            for name, content in files.items():
                (draft / name).write_bytes(content)
            load_bundle(draft)
            for kept in _files_to_keep(out):
                if kept.name not in files:
                    (shutil.copytree if kept.is_dir() else shutil.copy2)(kept, draft / kept.name)
            if out.exists():
                out.rename(Path(scratch, "old"))
            draft.rename(out)


def _sample_rows(people: Sequence[Person], table: Callable[[Person], Floats32]) -> Floats32:
    """Return rows from every person's `table`, spread evenly over their windows."""
    per_person = max(1, _CHECKED_ROWS // len(people))
    return np.concatenate([spread_rows(rows, min(len(rows), per_person)) for rows in map(table, people)])


def _files_to_keep(out: Path) -> list[Path]:
    """Return the files of an earlier bundle that a user may have added. They are kept unless the new bundle replaces them."""
    return [path for path in out.glob("*") if path.suffix != ".onnx"]


def bundle_name(given: str | None, out: Path) -> str:
    """Return the `given` name, or else one made from the folder `out`. Raise an InputError if it cannot be part of a topic."""
    name = given or re.sub(r"[^A-Za-z0-9_.-]+", "-", out.resolve().name).strip("_.-")[:64] or "model"
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError(
            f"The name '{name}' cannot be part of an MQTT topic. Use up to 64 letters, digits, '_', '.' and '-'."
        )
    return name


def folder_names(labels: Sequence[str]) -> dict[str, str]:
    """Return a different name for each label's folder. It is the label itself, as far as a path and a topic allow."""
    names: dict[str, str] = {}
    for label in labels:
        plain = "".join(
            each for each in unicodedata.normalize("NFKD", label.lower()) if not unicodedata.combining(each)
        )
        stem = re.sub(r"[^a-z0-9_]+", "-", plain).strip("_-")[:28] or "diagnosis"
        candidates = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        names[label] = next(name for name in candidates if name not in names.values())
    return names


def check_destination(out: Path) -> None:
    """Check, before the long work, that the bundle can be written to `out` and will replace nothing but a bundle."""
    if out.exists() and not (out.is_dir() and ((out / SPEC_FILE).exists() or not any(out.iterdir()))):
        raise InputError(
            f"{out} exists and is not a bundle. Give --out a new folder, or the folder of a model that you want to "
            "replace."
        )
    try:
        out.resolve().parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryDirectory(dir=out.resolve().parent).cleanup()
    except OSError as error:
        raise InputError(f"{out} cannot be written ({error.strerror}). Give --out another folder.") from None
