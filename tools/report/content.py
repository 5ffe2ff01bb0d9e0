"""A report's content, from a file or from the state folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from ...daemon.messages import Message, ModelName, Prediction, Quality, Result, SpectralMeasures, Status
from ...daemon.screening.screening import Screening, ScreeningSettings, model_info
from ...daemon.storage.queries import stored_screening
from ...dsp.base.errors import InputError
from ...models.bundle.load import Bundle, load_bundle, modality_of, shipped_bundles
from ..offline.screen_file import screen
from ..readers import Recording, open_recording
from .message_summary import MessageSummary, ModelSummary
from .modalities import Findings, findings_kind

_KINDS: dict[str, type[Message]] = {
    "status": Status, "prediction": Prediction, "quality": Quality, "markers": SpectralMeasures, "result": Result,
}  # fmt: skip


@dataclass
class Report:
    """All that a page shows."""

    file: str | None = None  # its name; None for a stored screening
    digest: MessageSummary = field(default_factory=MessageSummary)
    bundles: dict[str, Bundle] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)  # why a model cannot read this source at all
    findings: Findings | None = None
    missing: list[str] = field(default_factory=list)  # what the page lacks, and why

    @property
    def modality(self) -> str:
        return self.digest.stream.modality if self.digest.stream else modality_of(list(self.bundles.values()))

    def examine(self, recording: Recording) -> None:
        able = [bundle for name, bundle in self.bundles.items() if name not in self.refused]
        decided = [bundle for bundle in able if self.digest.tracks[bundle.name].decided]
        annotated = [name for name, track in self.digest.tracks.items() if track.annotated]
        self.findings = findings_kind(self.modality)(recording, able, decided, annotated)
        self.missing += filter(None, [self.findings.missing])


def of_file(
    recording: Recording,
    bundles: Sequence[Bundle],
    allow_unfamiliar: bool = False,
    age: float | None = None,
    annotations: bool = False,
) -> Report:
    """Screen a recording, and examine its signal."""
    source = recording.source
    report = Report(recording.path.name if recording.path else source.name)
    for bundle in bundles:
        if report.bundles.setdefault(bundle.name, bundle) is not bundle:
            raise InputError(f"Two models are called {bundle.name}. Give --model only one of them.")
        report.digest.tracks[bundle.name] = ModelSummary(info := model_info(bundle, source), info)
        try:
            Screening("file", source, [bundle])
        except InputError as error:
            report.refused[bundle.name] = str(error)
    able = [bundle for bundle in bundles if bundle.name not in report.refused]
    settings = ScreeningSettings(allow_unfamiliar=allow_unfamiliar, age=age, annotations=annotations)
    screening = Screening("file", source, able, settings)
    for message in screen(recording, screening):
        report.digest.add(message)
    report.digest.add(screening.status())
    report.examine(recording)
    return report


def of_stored(folder: Path, screening_id: str, given: Sequence[Bundle]) -> Report:
    """From a stored screening's messages, and its recording if that was kept."""
    report = Report()
    digest = report.digest
    try:
        for payload in stored_screening(folder, screening_id):
            if kind := _KINDS.get(payload.get("type", "")):
                digest.add(kind.model_validate(payload))
    except ValidationError:
        raise InputError(
            f"The screening {screening_id} has messages that this eegscreen cannot read. Use the version that stored it."
        ) from None
    if not digest.first:
        raise InputError(f"Nothing is left of the screening {screening_id}. `eegscreen export` lists the others.")
    if not digest.last_quality:
        report.missing.append(
            "The course over time, signal quality and markers: no such messages are stored. They are kept for "
            "history_days, and a screening of under a second has none."
        )
    for name, track in digest.tracks.items():
        if bundle := _find(track.model, given):
            report.bundles[name], track.info = bundle, track.info or model_info(bundle)
        else:
            report.missing.append(
                f"The card and occlusion of {name}: its version {track.model.version} is not shipped. "
                "Give --model that bundle's folder."
            )
    report.missing += [
        f"{bundle.name}, version {bundle.version}: it did not run in this screening. Report on the recording's file to use it."
        for bundle in given
        if report.bundles.get(bundle.name) is not bundle
    ]
    _add_recording(report, folder / "recordings", f"_{digest.first.screening}.vhdr")
    return report


def _add_recording(report: Report, folder: Path, ending: str) -> None:
    lacking = "Figures of the signal, and occlusion"
    path = next((path for path in sorted(folder.glob("*.vhdr")) if path.name.endswith(ending)), None)
    if not path:
        report.missing.append(
            f"{lacking}: they need the signal, and the state folder has no recording of this screening. "
            "The daemon keeps one of EEG with enabled = true under [recording]."
        )
        return
    try:
        report.examine(open_recording(path))
    except InputError as error:
        report.missing.append(f"{lacking}: the recording cannot be used. {error}")


def _find(model: ModelName, given: Sequence[Bundle]) -> Bundle | None:
    shipped = [load_bundle(model.name)] if model.name in shipped_bundles() else []
    return next((b for b in (*given, *shipped) if (b.name, b.version) == (model.name, model.version)), None)
