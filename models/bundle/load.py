"""Loading a bundle, and verifying that it is whole and computes here what it computed when it was trained."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.base.arrays import Floats32
from ...dsp.base.errors import InputError, listing
from ...dsp.base.settings import parse
from ...dsp.channels.setup import Setup
from ...dsp.channels.source import EEG
from ..modalities import SignalSpec
from ..modalities.eeg import EegSignal
from .accuracy import CARD_FILE, Measured, measured_in, nothing_measured, read_task
from .evaluation import is_of_another_model
from .norms import NORMS_FILE, Norms
from .older_bundles import from_log_covariances
from .onnx_model import ModelError, OnnxModel
from .setups import Match, match
from .spec import FORMAT, BundleSpec, CohortSignal, Group

SHIPPED = Path(__file__).parents[1] / "bundles"
SPEC_FILE, PROBE_FILE, EVALUATION_FILE = "bundle.json", "probe.json", "evaluation.json"
TOLERANCE = 1e-5
_CURE = "Copy the bundle again, or train it again."


@dataclass(frozen=True, eq=False)
class Bundle:
    """A verified bundle. It is never changed, so stations and threads share it."""

    folder: Path
    spec: BundleSpec
    models: Mapping[str, OnnxModel]  # by file name
    estimated_signal: CohortSignal | None = None  # for a bundle that records none
    norms: Norms | None = None
    measured: Measured = Measured()  # noqa: RUF009 (immutable)
    task: str | None = None  # to set the person, as its card says
    evaluation_json: bytes | None = field(default=None, repr=False)

    @property
    def cohort_signal(self) -> CohortSignal | None:
        return self.spec.cohort_signal or self.estimated_signal

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def version(self) -> str:
        return self.spec.version

    @property
    def needs(self) -> tuple[str, ...]:
        """What has to be known of a person to choose their group."""
        group = self.spec.groups[0].group if self.spec.groups else Group()
        return tuple(what for what, asked in (("age", group.ages), ("sex", group.sex)) if asked)

    def match(self, setup: Setup | None) -> Match:
        return match(setup, self.spec.setups, self.spec.signal.channels, adapted=bool(self.spec.adaptation))

    def for_person(self, age: float | None, sex: str | None) -> "Bundle":
        """The bundle with this person's group's stage as its only one. It keeps its `groups` if none of them fits."""
        for model in self.spec.groups:
            if model.group.holds(age, sex):
                chosen = {"stage": model.stage, "familiarity": model.familiarity, "groups": ()}
                return replace(self, spec=self.spec.model_copy(update=chosen))
        return self

    def lacks(self, age: float | None, sex: str | None) -> str | None:
        """`age` or `sex`, if that is why none of the groups fits this person."""
        groups = [model.group for model in self.for_person(age, sex).spec.groups]
        if not groups:
            return None
        return "sex" if any(group.holds(age, group.sex) for group in groups) else "age"

    def require(self, age: float | None, sex: str | None) -> None:
        if what := self.lacks(age, sex):
            groups = "; ".join(str(model.group) for model in self.spec.groups)
            raise InputError(f"The model {self.name} depends on {what}, and knows: {groups}. Give it with --{what}.")


def modality_of(bundles: Sequence[Bundle]) -> str:
    """What these models read, which has to be one kind of signal. With no model, it is EEG."""
    kinds = {bundle.spec.signal.modality: bundle for bundle in bundles}
    if len(kinds) > 1:
        each = listing(f"{bundle.name} reads {bundle.spec.signal.title}" for bundle in kinds.values())
        raise InputError(f"The models read different signals: {each}. Give each its own station, or its own command.")
    return next(iter(kinds), EEG)


def shipped_bundles() -> list[str]:
    """The names of the models that come with eegscreen."""
    return sorted(path.parent.name for path in SHIPPED.glob(f"*/{SPEC_FILE}"))


def load_bundle(model: str | Path) -> Bundle:
    """Load a shipped bundle by its name, or any bundle by its folder. `./adhd` is a folder, and `adhd` the shipped one."""
    folder = SHIPPED / model if isinstance(model, str) and model in shipped_bundles() else Path(model).expanduser()
    if not folder.is_dir():
        raise InputError(
            f"There is no model '{model}'. Give a bundle's folder, or a shipped model: {listing(shipped_bundles())}."
        )
    spec = _read_spec(folder)
    files = {name: _read_verified(folder, name, spec) for name in spec.checksums if name != SPEC_FILE}
    graphs = graph_files(spec)
    if absent := [name for name in (*graphs, PROBE_FILE) if name not in files]:
        raise _damaged(folder, f"it has no checksum for {listing(absent)}")
    for view in spec.signal.views:
        spec.signal.transform(view)
    probes = json.loads(files[PROBE_FILE])
    for name, now in view_probes(spec.signal).items():
        if len(then := probes.get(name, now)) != len(now) or not np.allclose(
            now, then, 1e-4, 1e-6 * np.abs(then).max()
        ):
            raise InputError(
                f"In the bundle {folder}, the {name} no longer gives what it gave in training. Install the version "
                "of its package that the model was trained with, or train it again."
            )
    models = {name: _verified(folder, name, files[name], probes) for name in graphs}
    estimated = None if spec.cohort_signal else _estimated_signal(spec, models, probes)
    norms = parse(Norms, json.loads(files[NORMS_FILE]), str(folder / NORMS_FILE)) if NORMS_FILE in files else None
    evaluation, measured = _own_evaluation(folder, spec, files)
    task = read_task(folder / CARD_FILE, spec.version)
    return Bundle(folder, spec, models, estimated, norms, measured, task, evaluation)


def _own_evaluation(folder: Path, spec: BundleSpec, verified: Mapping[str, bytes]) -> tuple[bytes | None, Measured]:
    """Return the bytes of evaluation.json and what is published from them, if the file describes this model.

    Otherwise the bundle still runs, with no rates, and with a warning that says why.
    """
    try:
        content = verified[EVALUATION_FILE] if EVALUATION_FILE in verified else (folder / EVALUATION_FILE).read_bytes()
        if is_of_another_model(content, spec):
            return None, nothing_measured(f"{EVALUATION_FILE} describes another model")
        return content, measured_in(content)
    except (OSError, ValueError):
        return None, nothing_measured(f"{EVALUATION_FILE} cannot be read")


def graph_files(spec: BundleSpec) -> list[str]:
    """The names of all ONNX files that a bundle runs."""
    stages = [stage for stage in (spec.stage, spec.subtype, *(g.stage for g in spec.groups)) if stage]
    graphs = [name for stage in stages for name in (*stage.base.values(), stage.meta, stage.joined) if name]
    return graphs + [part.file for part in (spec.familiarity, *(g.familiarity for g in spec.groups)) if part]


def _estimated_signal(
    spec: BundleSpec, models: Mapping[str, OnnxModel], probes: Mapping[str, Any]
) -> CohortSignal | None:
    if not isinstance(signal := spec.signal, EegSignal):
        return None
    files = {
        signal.edges(view.band): spec.stage.base[view.name]
        for view in signal.views
        if view.kind == "log-covariance" and view.band in signal.framing.band_names[1:] and view.name in spec.stage.base
    }
    return from_log_covariances({edges: probe_rows(probes[file], models[file]) for edges, file in files.items()})


def probe_rows(probe: Mapping[str, Any], model: OnnxModel) -> Floats32:
    """A probe's stored inputs, (rows, the model's shape)."""
    return np.frombuffer(base64.b64decode(probe["input"]), "<f4").reshape(-1, *model.shape)


def view_probes(signal: SignalSpec) -> dict[str, list[float]]:
    """For probe.json, what other packages' views make of a made-up window. A bundle does not hold their code."""
    if not (plugins := signal.plugins()) or (signals := signal.example()) is None:
        return {}
    values = {
        f"view {view.name}": signal.transform(view)(signals, None) for view in signal.views if view.name in plugins
    }
    return {name: np.nan_to_num(each.astype(np.float32)).ravel().tolist() for name, each in values.items()}


def checksum(content: bytes) -> str:
    """SHA-256, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def spec_checksum(values: Mapping[str, Any]) -> str:
    """Of bundle.json's values, so that it holds whatever the file's spacing and line ends."""
    return checksum(json.dumps({k: v for k, v in values.items() if k != "checksums"}, sort_keys=True).encode())


def encode_probe(rows: Floats32, outputs: Floats32) -> dict[str, Any]:
    """One model's entry in probe.json: base64 of little-endian float32 inputs, and the outputs that they must give."""
    return {"input": base64.b64encode(rows.astype("<f4").tobytes()).decode(), "output": outputs.tolist()}


def _read_spec(folder: Path) -> BundleSpec:
    try:
        values = json.loads(_read(folder, SPEC_FILE))
    except ValueError as error:
        raise _damaged(folder, f"{SPEC_FILE} is not JSON ({error})") from None
    if isinstance(values, dict) and isinstance(values.get("format"), int) and values["format"] > FORMAT:
        raise InputError(
            f"The bundle {folder} has format {values['format']}, and this eegscreen reads format {FORMAT}. "
            "Upgrade eegscreen."
        )
    try:
        spec = parse(BundleSpec, values, SPEC_FILE)
    except InputError as error:
        raise _damaged(folder, str(error).split(". ")[0].rstrip(".")) from None
    if spec_checksum(values) != spec.checksums.get(SPEC_FILE):
        raise _damaged(folder, f"{SPEC_FILE} does not match its checksum")
    return spec


def _verified(folder: Path, name: str, graph: bytes, probes: Mapping[str, Any]) -> OnnxModel:
    try:
        model = OnnxModel(graph)
        probe = probes[name]
        same = np.allclose(model(probe_rows(probe, model)), probe["output"], rtol=TOLERANCE, atol=TOLERANCE)
    except (KeyError, ValueError, ModelError) as error:
        raise _damaged(folder, f"{name} cannot be run ({error})") from None
    if not same:
        raise InputError(
            f"In the bundle {folder}, {name} does not give its stored output for its stored input. "
            "Install the ONNX Runtime that it was trained with, or train it again."
        )
    return model


def _read_verified(folder: Path, name: str, spec: BundleSpec) -> bytes:
    content = _read(folder, name)
    if name == EVALUATION_FILE:
        # It is the only such file with line ends, which Git or a transfer may have changed to those of Windows.
        content = content.replace(b"\r\n", b"\n")
    if checksum(content) != spec.checksums[name]:
        raise _damaged(folder, f"{name} does not match its checksum")
    return content


def _read(folder: Path, name: str) -> bytes:
    try:
        return (folder / name).read_bytes()
    except OSError as error:
        raise _damaged(folder, f"{name} cannot be read ({error.strerror})") from None


def _damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"The bundle {folder} is damaged: {cause}. {_CURE}")
