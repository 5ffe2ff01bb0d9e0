"""Writing a bundle. Every graph is checked against its trained estimator on the way."""

import json
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....dsp.base.arrays import Floats, Floats32
from ....dsp.base.errors import InputError
from ...bundle import load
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

_CHECKED_ROWS = 4000
_PROBE_ROWS = 3
_JOINED_BYTES = 1 << 20  # larger graphs gain little from being joined, and would be in memory twice


class ExportError(InputError, RuntimeError):
    """An ONNX graph does not compute what its estimator does."""


class Exporter:
    """Collects a bundle's graphs, and a probe for each."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.largest_difference = 0.0
        self.maps: dict[str, Any] = {}  # by the base model's file
        self._probes: dict[str, Any] = {}

    def add(self, file: str, graph: bytes, predict: Callable[[Floats32], Floats], rows: Floats32) -> str:
        """Keep a graph as `file`, if on (rows, ...) it gives what `predict` gives."""
        model = OnnxModel(graph)
        difference = float(np.abs(model(rows) - predict(rows)).max())
        if not difference <= TOLERANCE:
            raise ExportError(
                f"{file} differs from its trained estimator by {difference:.2g}; no bundle was written. Choose another learner."
            )
        self.largest_difference = max(self.largest_difference, difference)
        # Made up from the cohort's mean and spread, so that no person's data is stored.
        noise = np.random.default_rng(0).standard_normal((_PROBE_ROWS, *rows.shape[1:]))
        return self.keep(file, graph, (rows.mean(axis=0) + rows.std(axis=0) * noise).astype(np.float32))

    def keep(self, file: str, graph: bytes, probe: Floats32) -> str:
        """A graph that has been checked already."""
        self.files[file], self._probes[file] = graph, load.encode_probe(probe, OnnxModel(graph)(probe))
        return file

    def add_norms(self, norms: Norms | None) -> None:
        if norms:
            self.files[NORMS_FILE] = norms.model_dump_json().encode()

    def add_stage(
        self, prefix: str, ensemble: Ensemble, people: Sequence[Person], labels: tuple[str, str]
    ) -> StageSpec:
        base = {}
        for name, model in ensemble.base.items():
            rows = _sample(people, partial(ensemble.inputs.table, name=name))
            base[name] = self.add(f"{prefix}base-{name}.onnx", model.export(), model.predict, rows)
        rows = _sample(people, lambda person: ensemble.pool.inputs(ensemble.base_outputs(person)))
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
        """It is checked against the separate graphs, which have been checked against their estimators."""
        graphs = [self.files[name] for name in stage.base.values()]
        tables = [_sample(people, partial(Person.view, name=view)) for view in stage.base]
        votes = np.column_stack([OnnxModel(graph)(table) for graph, table in zip(graphs, tables, strict=True)])
        expected = np.column_stack([votes, OnnxModel(self.files[stage.meta])(votes)]).astype(float).ravel()
        graph = join(
            [(each, table.shape[1:]) for each, table in zip(graphs, tables, strict=True)], self.files[stage.meta]
        )
        return self.add(file, graph, lambda _: expected, np.hstack([table.reshape(len(table), -1) for table in tables]))

    def add_familiarity(self, prefix: str, familiarity: Familiarity, people: Sequence[Person]) -> FamiliaritySpec:
        means = np.array([person.mean(familiarity.views) for person in people], np.float32)
        file = self.add(f"{prefix}familiarity.onnx", familiarity.summary.export(), familiarity.summary.predict, means)
        return FamiliaritySpec(views=familiarity.views, file=file, limit=familiarity.limit)

    def write(self, out: Path, spec: BundleSpec, documents: dict[str, bytes]) -> None:
        """Write beside `out` and swap, so that a failure leaves the bundle that was there."""
        files = self.files | {PROBE_FILE: json.dumps(self._probes | load.view_probes(spec.signal)).encode()}
        files |= {MAPS_FILE: json.dumps(self.maps).encode()} if self.maps else {}
        if EVALUATION_FILE in documents:  # verdicts quote its figures, so it is the one document with a checksum
            files[EVALUATION_FILE] = documents[EVALUATION_FILE]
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
            for kept in _foreign(out):
                if kept.name not in files:
                    (shutil.copytree if kept.is_dir() else shutil.copy2)(kept, draft / kept.name)
            if out.exists():
                out.rename(Path(scratch, "old"))
            draft.rename(out)


def _sample(people: Sequence[Person], table: Callable[[Person], Floats32]) -> Floats32:
    each = max(1, _CHECKED_ROWS // len(people))
    return np.concatenate([spread_rows(rows, min(len(rows), each)) for rows in map(table, people)])


def _foreign(out: Path) -> list[Path]:
    """What a user has put in a bundle's folder, which survives training again."""
    return [path for path in out.glob("*") if path.suffix != ".onnx"]


def bundle_name(given: str | None, out: Path) -> str:
    """By default, that of the bundle's folder."""
    name = given or re.sub(r"[^A-Za-z0-9_.-]+", "-", out.resolve().name).strip("_.-")[:64] or "model"
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError(f"The name '{name}' cannot stand in a topic. Use up to 64 letters, digits, '_', '.' and '-'.")
    return name


def check_destination(out: Path) -> None:
    """Before the long work: the bundle can be written, and will replace nothing but a bundle."""
    if out.exists() and not (out.is_dir() and ((out / SPEC_FILE).exists() or not any(out.iterdir()))):
        raise InputError(f"{out} exists and is not a bundle. Give --out a new folder, or a bundle to replace.")
    try:
        out.resolve().parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryDirectory(dir=out.resolve().parent).cleanup()
    except OSError as error:
        raise InputError(f"{out} cannot be written ({error.strerror}). Give --out another folder.") from None
