"""A report's content, from a file or from the state folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from ...daemon.messages import Message, ModelName, Prediction, Quality, Result, SpectralMeasures, Status
from ...daemon.screening.descriptions import model_info
from ...daemon.screening.screening import Screening, ScreeningSettings
from ...daemon.storage.database import reading
from ...daemon.storage.queries import Filters, stored_screening, whole_id
from ...daemon.text.verdict_text import VerdictText
from ...dsp.base.errors import InputError
from ...models.bundle.load import Bundle, load_bundle, modality_of, shipped_bundles
from ..offline.screen_file import screen
from ..readers import Recording, open_recording
from ..results.stored import stored_results
from .message_summary import MessageSummary
from .modalities import Findings, findings_kind

_KINDS: dict[str, type[Message]] = {
    "status": Status, "prediction": Prediction, "quality": Quality, "markers": SpectralMeasures, "result": Result,
}  # fmt: skip


class LaterResult(NamedTuple):
    """A result that was made from a screening's recording afterwards.

    Args:
        result: The result.
        made: When it was made: ISO 8601, UTC.
        is_outdated: Whether it depends on an age or a sex that has been corrected since.
    """

    result: Result
    made: str
    is_outdated: bool

    @property
    def text(self) -> VerdictText:
        """Its verdict in words."""
        return VerdictText.of(self.result)


@dataclass
class StoredVisit:
    """What the database says of a screening, besides the messages that it published.

    Args:
        began: When it began: ISO 8601, UTC.
        ended: When its results were given, if it has any.
        discarded: The reason for which it was discarded, if it was.
        outdated: The names of the models whose verdicts depend on an age or a sex that has been corrected since.
        later: The results of scoring its recording again.
    """

    began: str
    ended: str | None = None
    discarded: str | None = None
    outdated: set[str] = field(default_factory=set)
    later: list[LaterResult] = field(default_factory=list)


@dataclass
class Report:
    """All that a report's page shows.

    Args:
        file: The recording's file name, or None for a stored screening.
        digest: The summary of the screening's messages.
        bundles: The models whose bundles are at hand, by name.
        refused: For each model that cannot read this source at all, the reason.
        findings: What was found in the signal itself, if the recording is at hand.
        missing: What the page lacks and why, a sentence or two for each.
        visit: What else is stored of the screening, or None for a file.
    """

    file: str | None = None
    digest: MessageSummary = field(default_factory=MessageSummary)
    bundles: dict[str, Bundle] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    findings: Findings | None = None
    missing: list[str] = field(default_factory=list)
    visit: StoredVisit | None = None

    @property
    def modality(self) -> str:
        """The kind of signal: "eeg", "actigraphy" or "fmri"."""
        return self.digest.stream.modality if self.digest.stream else modality_of(list(self.bundles.values()))

    def examine(self, recording: Recording) -> None:
        """Read the signal once more for `findings`. Call it once `digest` has all the messages.

        Args:
            recording: The recording that was screened.
        """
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
    """Screen a recording, examine its signal, and return the report's content.

    Args:
        recording: One person's recording.
        bundles: The models to screen it with. One that cannot read it is listed in the report's `refused`.
        allow_unfamiliar: Give a verdict even on a recording unlike the training cohort.
        age: The person's age in years.
        annotations: Make every model honour the recording's rest and bad periods.

    Raises:
        InputError: Two models have the same name.
    """
    source = recording.source
    report = Report(recording.path.name if recording.path else source.name)
    for bundle in bundles:
        if report.bundles.setdefault(bundle.name, bundle) is not bundle:
            raise InputError(f"Two models are called {bundle.name}. Give --model only one of them.")
        report.digest.describe(model_info(bundle, source))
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
    """Return a report's content from a stored screening's messages, and from its recording if that was kept.

    Args:
        folder: The daemon's state folder.
        screening_id: The screening's id, or an unambiguous beginning of it.
        given: Bundles in which to look for the models that ran, besides the shipped ones.

    Raises:
        InputError: There is no such screening, or its messages cannot be read.
    """
    report = Report()
    digest = report.digest
    try:
        for payload in stored_screening(folder, screening_id):
            if kind := _KINDS.get(payload.get("type", "")):
                digest.add(kind.model_validate(payload))
        report.visit = visit = _stored_visit(folder, screening_id)
    except ValidationError:
        raise InputError(
            f"The screening {screening_id} has messages that this eegscreen cannot read. Use the version that stored it."
        ) from None
    if visit.later and not digest.first:  # It ran with no model, and its history has expired.
        digest.first = first = visit.later[0].result
        digest.subject, digest.simulated = first.subject, first.simulated
    if not digest.first:
        raise InputError(f"Nothing is left of the screening {screening_id}. `eegscreen export` lists the others.")
    if not digest.last_quality:
        report.missing.append(
            "The course over time, signal quality and spectral measures: no such messages are stored. They are kept "
            "for history_days, and a screening of under a second has none."
        )
    for name, track in digest.tracks.items():
        if bundle := _bundle_of(track.model, given):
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


def _stored_visit(folder: Path, screening_id: str) -> StoredVisit:
    with reading(folder) as database:
        screening = whole_id(database, screening_id)
        query = "SELECT s.began, discarded FROM screenings s LEFT JOIN visits ON screening = id WHERE id = ?"
        began, discarded = database.execute(query, (screening,)).fetchone()
        visit = StoredVisit(began, discarded=discarded)
        for payload in stored_results(database, Filters(screening=screening)):
            result, is_outdated = Result.model_validate(payload), "outdated" in payload
            if "rescored" in payload:
                visit.later.append(LaterResult(result, payload["rescored"], is_outdated))
            else:
                visit.ended = result.time
                visit.outdated |= {result.model.name} if is_outdated else set()
    return visit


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


def _bundle_of(model: ModelName, given: Sequence[Bundle]) -> Bundle | None:
    shipped = [load_bundle(model.name)] if model.name in shipped_bundles() else []
    same = (bundle for bundle in (*given, *shipped) if (bundle.name, bundle.version) == (model.name, model.version))
    return next(same, None)
