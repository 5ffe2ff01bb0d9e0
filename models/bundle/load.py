"""Loading a bundle, and verifying that it is intact and computes here what it computed when it was trained."""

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
from .cohort_files import CONTRAST_FILE, FINGERPRINTS_FILE
from .evaluation import is_of_another_model
from .norms import NORMS_FILE, Norms
from .older_bundles import from_log_covariances
from .onnx_model import ModelError, OnnxModel
from .setups import Match, match
from .spec import FORMAT, BundleSpec, CohortSignal, Group

SHIPPED = Path(__file__).parents[1] / "bundles"
SPEC_FILE, PROBE_FILE, EVALUATION_FILE = "bundle.json", "probe.json", "evaluation.json"
TOLERANCE = 1e-5  # the largest difference allowed between a graph's output and the expected one
_REMEDY = "Copy the bundle again, or train it again."


@dataclass(frozen=True, eq=False)
class Bundle:
    """A verified bundle, as `load_bundle` returns it. It is immutable, so stations and threads can share it.

    Args:
        folder: The folder that it was loaded from.
        spec: The content of bundle.json.
        models: The ONNX graphs, ready to run, by file name.
        estimated_signal: An estimate of the training cohort's spectrum, for an older bundle that records none.
        norms: The controls' norms for the spectral measures, if the bundle has any.
        measured: The rates and warnings that are published beside a verdict.
        task: What the person is to do during the recording, if the card says.
        evaluation_json: The bytes of evaluation.json as they were verified at load. None if the file is unreadable or
            describes another model. Read figures from here, because the file may have changed since.
        cohort_files: The verified bytes of fingerprints.bin and contrast.json, by name. An older bundle has neither.
    """

    folder: Path
    spec: BundleSpec
    models: Mapping[str, OnnxModel]
    estimated_signal: CohortSignal | None = None
    norms: Norms | None = None
    measured: Measured = Measured()  # noqa: RUF009 (immutable)
    task: str | None = None
    evaluation_json: bytes | None = field(default=None, repr=False)
    cohort_files: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    @property
    def cohort_signal(self) -> CohortSignal | None:
        """The properties of the training cohort's signal, recorded or estimated. None if they are unknown."""
        return self.spec.cohort_signal or self.estimated_signal

    @property
    def name(self) -> str:
        """The model's name, as it appears in MQTT topics and in results."""
        return self.spec.name

    @property
    def version(self) -> str:
        """A digest of the model. Equal versions give equal predictions."""
        return self.spec.version

    @property
    def condition(self) -> str | None:
        """What the person has to be doing: `eyes_closed`, `eyes_open`, or a task's name. None if it records none."""
        return self.spec.signal.stated_condition

    @property
    def needs(self) -> tuple[str, ...]:
        """Which of "age" and "sex" must be known to choose a person's group. Empty if the bundle has no groups."""
        group = self.spec.groups[0].group if self.spec.groups else Group()
        return tuple(what for what, asked in (("age", group.ages), ("sex", group.sex)) if asked)

    def match(self, setup: Setup | None) -> Match:
        """Compare a source's set-up with those that the model was trained on or adapted to.

        Args:
            setup: What the source states about its amplifier, or None if its modality has no set-ups.
        """
        return match(setup, self.spec.setups, self.spec.signal.channels, adapted=bool(self.spec.adaptation))

    def for_person(self, age: float | None, sex: str | None) -> "Bundle":
        """Return a bundle whose only model is that of this person's group.

        Args:
            age: The person's age in years, if it is known.
            sex: The person's sex in any usual spelling, if it is known.

        Returns:
            A bundle without `groups`; or this bundle unchanged, if it has no groups or none of them fits.
        """
        for model in self.spec.groups:
            if model.group.holds(age, sex):
                chosen = {"stage": model.stage, "familiarity": model.familiarity, "groups": ()}
                return replace(self, spec=self.spec.model_copy(update=chosen))
        return self

    def lacks(self, age: float | None, sex: str | None) -> str | None:
        """Return "age" or "sex" if that is why none of the groups fits this person, and otherwise None.

        Args:
            age: The person's age in years, if it is known.
            sex: The person's sex in any usual spelling, if it is known.
        """
        groups = [model.group for model in self.for_person(age, sex).spec.groups]
        if not groups:
            return None
        return "sex" if any(group.holds(age, group.sex) for group in groups) else "age"

    def require(self, age: float | None, sex: str | None) -> None:
        """Check that the bundle has a model for this person.

        Args:
            age: The person's age in years, if it is known.
            sex: The person's sex in any usual spelling, if it is known.

        Raises:
            InputError: The bundle has groups, and none of them fits.
        """
        if what := self.lacks(age, sex):
            groups = "; ".join(str(model.group) for model in self.spec.groups)
            raise InputError(
                f"The model {self.name} depends on {what}, and it covers these groups: {groups}. Give the person's "
                f"{what} with --{what}."
            )


def modality_of(bundles: Sequence[Bundle]) -> str:
    """Return the modality that these models share, or EEG if there are no models.

    Raises:
        InputError: The models read different kinds of signal.
    """
    kinds = {bundle.spec.signal.modality: bundle for bundle in bundles}
    if len(kinds) > 1:
        each = listing(f"{bundle.name} reads {bundle.spec.signal.title}" for bundle in kinds.values())
        raise InputError(
            f"The models read different signals: {each}. Use a separate station or a separate command for each kind "
            "of signal."
        )
    return next(iter(kinds), EEG)


def shipped_bundles() -> list[str]:
    """The names of the models that come with eegscreen."""
    return sorted(path.parent.name for path in SHIPPED.glob(f"*/{SPEC_FILE}"))


def load_bundle(model: str | Path) -> Bundle:
    """Load a bundle, verify its files, and run each graph on its stored probe.

    Args:
        model: A shipped model's name, or a bundle's folder. `adhd` is the shipped model, and `./adhd` is a folder.

    Raises:
        InputError: There is no such model, it is damaged, or it computes something else here than in training.
    """
    folder = SHIPPED / model if isinstance(model, str) and model in shipped_bundles() else Path(model).expanduser()
    if not folder.is_dir():
        raise InputError(
            f"There is no model '{model}'. Give the path of a model folder, or the name of a shipped model: "
            f"{listing(shipped_bundles())}."
        )
    spec = _read_spec(folder)
    files = {name: _read_verified(folder, name, spec) for name in spec.checksums if name != SPEC_FILE}
    graphs = graph_files(spec)
    if absent := [name for name in (*graphs, PROBE_FILE) if name not in files]:
        raise _damaged(folder, f"it has no checksum for {listing(absent)}")
    for view in spec.signal.views:
        spec.signal.transform(view)  # raises if the view is not installed, or does not suit the signal
    probes = json.loads(files[PROBE_FILE])
    _check_plugin_views(folder, spec.signal, probes)
    models = {name: _load_graph(folder, name, files[name], probes) for name in graphs}
    estimated = None if spec.cohort_signal else _estimated_signal(spec, models, probes)
    norms = parse(Norms, json.loads(files[NORMS_FILE]), str(folder / NORMS_FILE)) if NORMS_FILE in files else None
    evaluation, measured = _own_evaluation(folder, spec, files)
    task = read_task(folder / CARD_FILE, spec.version)
    of_cohort = {name: files[name] for name in (FINGERPRINTS_FILE, CONTRAST_FILE) if name in files}
    return Bundle(folder, spec, models, estimated, norms, measured, task, evaluation, of_cohort)


def _check_plugin_views(folder: Path, signal: SignalSpec, probes: Mapping[str, Any]) -> None:
    """Refuse the bundle if a view from another package does not compute what it computed in training."""
    for name, computed in view_probes(signal).items():
        stored = probes.get(name, computed)
        if len(stored) != len(computed) or not np.allclose(
            computed, stored, rtol=1e-4, atol=1e-6 * np.abs(stored).max()
        ):
            raise InputError(
                f"In the bundle {folder}, the {name} no longer computes the same features as it did in training. "
                "Install the version of its package that the model was trained with, or train the model again."
            )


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
    """Estimate the cohort's spectrum from the probes of the single-band log-covariance models, if there are any."""
    if not isinstance(signal := spec.signal, EegSignal):
        return None
    files = {
        signal.edges(view.band): spec.stage.base[view.name]
        for view in signal.views
        if view.kind == "log-covariance" and view.band in signal.framing.band_names[1:] and view.name in spec.stage.base
    }
    return from_log_covariances({edges: probe_rows(probes[file], models[file]) for edges, file in files.items()})


def probe_rows(probe: Mapping[str, Any], model: OnnxModel) -> Floats32:
    """Decode the stored inputs of a graph's entry in probe.json, as an array of shape (rows, *model.shape)."""
    return np.frombuffer(base64.b64decode(probe["input"]), "<f4").reshape(-1, *model.shape)


def view_probes(signal: SignalSpec) -> dict[str, list[float]]:
    """Return the output of each view from another package on a fixed synthetic window, for probe.json.

    A bundle does not hold the code of such a view, so this is how a change in it is detected.
    """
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
    """Return the checksum of bundle.json's values, without its table of checksums. Spacing and line ends do not count."""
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
            f"The bundle {folder} has format {values['format']}, but this version of eegscreen reads format {FORMAT}. "
            "Upgrade eegscreen."
        )
    try:
        spec = parse(BundleSpec, values, SPEC_FILE)
    except InputError as error:
        raise _damaged(folder, str(error).split(". ")[0].rstrip(".")) from None
    if spec_checksum(values) != spec.checksums.get(SPEC_FILE):
        raise _damaged(folder, f"{SPEC_FILE} does not match its checksum")
    return spec


def _load_graph(folder: Path, name: str, graph: bytes, probes: Mapping[str, Any]) -> OnnxModel:
    """Load a graph, and check that it gives its probe's stored output."""
    try:
        model = OnnxModel(graph)
        probe = probes[name]
        same = np.allclose(model(probe_rows(probe, model)), probe["output"], rtol=TOLERANCE, atol=TOLERANCE)
    except (KeyError, ValueError, ModelError) as error:
        raise _damaged(folder, f"{name} cannot be run ({error})") from None
    if not same:
        raise InputError(
            f"In the bundle {folder}, {name} does not give its stored output for its stored test input, so its "
            "results cannot be trusted. Install the version of ONNX Runtime that the model was trained with, or "
            "train the model again."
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
    return InputError(f"The bundle {folder} is damaged: {cause}. {_REMEDY}")
