"""The MQTT contract: every payload, with its topic, QoS and retention. docs/schemas is generated from these classes."""

from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from ..dsp.electrodes.amplitude import ChannelState
from ..dsp.electrodes.faults import FAULTS
from ..models.bundle.accuracy import Rates, auc_in_words
from ..models.bundle.setups import SetupKind
from ..models.bundle.spec import Accuracy
from ..models.scoring.evidence import Decision
from ..models.text.wording import UNMEASURED

ROOT = "eegscreen"
NOTICE = "For research use only. This is not a diagnosis."
STOPPED = "The daemon was stopped."  # the reason of the last status at a shutdown

State = Literal["waiting", "calibrating", "running", "stalled", "error", "offline"]
Ending = Literal["stop", "next_start", "stream_gone", "shutdown", "end_of_file", "interrupted", "error"]
Share = Annotated[float, Field(ge=0, le=1)]


def now() -> str:
    """Return the time as ISO 8601, in UTC, to the millisecond."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _stored(*always: str) -> ConfigDict:
    """Configure a part of a result, which may be published again as an older release stored it.

    Its schema requires only the fields that have no default, and those that every release has `always` sent.
    """

    def require(schema: dict[str, Any]) -> None:
        schema["required"] = [name for name in schema["properties"] if name in (*always, *schema["required"])]

    return ConfigDict(json_schema_serialization_defaults_required=False, json_schema_extra=require)


class Part(BaseModel):
    """A piece of a payload. Values that are not finite are written as null."""

    model_config = ConfigDict(
        frozen=True,
        serialize_by_alias=True,
        json_schema_serialization_defaults_required=True,
        defer_build=True,
    )


class Message(Part):
    """What every payload has."""

    qos: ClassVar[int] = 0
    retain: ClassVar[bool] = False

    schema_version: Literal[1] = Field(default=1, alias="schema", description="The version of the messages")
    type: str = Field(description="The kind of message, which is also part of its topic")
    station: str = Field(description="The station's id")
    screening: str | None = Field(default=None, description="The screening's id; null between screenings")
    time: str = Field(default_factory=now, description="When the message was made: ISO 8601, UTC")
    preview: bool = Field(
        default=False, description="It is about signal outside a sitting. It is not stored, and is nobody's verdict"
    )

    @property
    def topic(self) -> str:
        """The MQTT topic that the message is published on."""
        return f"{ROOT}/{self.station}/{self.type}"

    def payload(self) -> str:
        """Return the message as strict JSON."""
        return self.model_dump_json()


class ModelName(Part):
    """Which model, in which version."""

    name: str = Field(description="The model's name, which ends its topics")
    version: str = Field(description="A hash of what the model computes")


class ModelInfo(ModelName):
    """What a display needs in order to put a model's verdict in context."""

    label: str = Field(description="What a positive verdict stands for")
    description: str = Field(description="What the model's recipe does, in words")
    min_seconds: float = Field(description="The clean signal that a verdict needs")
    negative_below: Share = Field(description="A probability at or under this is negative")
    positive_above: Share = Field(description="A probability at or over this is positive")
    accuracy: Accuracy = Field(
        description="Never show it unless `accuracy_applies`. `claim` and `rates` are for display"
    )
    trained_on_simulation: bool = Field(description="The model learnt from simulated signal, not from people")
    needs: tuple[str, ...] = Field(default=(), description="What `start` has to say about the person: age, sex")
    hop_seconds: float | None = Field(
        default=None, description="Between predictions; null if a recording is one window"
    )
    norms_by_age: bool = Field(default=False, description="An `age` at `start` would be allowed for in `markers.z`")
    setup: SetupKind | None = Field(default=None, description="As in `rolling`; null while there is no stream")
    setup_detail: str | None = Field(default=None, description="On another set-up: what differs, and the cure")
    accuracy_applies: bool = Field(default=True, description="False where `accuracy` was not measured on this set-up")
    rates: Rates | None = Field(
        default=None, description="Of the thresholds in use; null if not measured on this set-up"
    )
    promised_specificity: Share | None = Field(default=None, description="An adapted model's guarantee on this set-up")
    claim: str | None = Field(default=None, description="All that is known of its accuracy on this set-up, in words")
    warnings: tuple[str, ...] = Field(default=(), description="The card's confounds and limits, to show with a verdict")
    task: str | None = Field(default=None, description="What the person is to do, as the model's card says")
    no_verdict: str | None = Field(
        default=None, description="Why the verdict will be withheld whatever the signal is, with the cure"
    )

    def claim_for(self, rolling: "Rolling | None") -> str:
        """Say what is known of a verdict's accuracy. An older status has no `claim`, and only its AUC can be given.

        Args:
            rolling: The verdict, or None to speak of the model on this set-up in general.
        """
        if rolling and rolling.unmeasured:
            return UNMEASURED
        return self.claim or auc_in_words(self.accuracy, self.trained_on_simulation)


class StreamInfo(Part):
    """The signal that a station reads."""

    name: str = Field(description="The name of the stream or the file")
    sfreq: float = Field(description="Samples a second")
    channels: tuple[str, ...] = Field(description="The channels in use, by their standard labels")
    unit: Literal["uV", "arbitrary"] = Field(
        description="The unit of the signal; arbitrary if the source states no voltage"
    )
    simulated: bool = Field(description="The signal comes from the simulator, not from a person")
    source_id: str | None = Field(default=None, description="The stream's own id, if it has one")
    host: str | None = Field(default=None, description="The computer that sends the stream")
    modality: str = Field(default="eeg", description="The kind of signal: eeg, actigraphy or fmri")


class Span(Part):
    """Seconds of signal since the screening's first sample."""

    start: float = Field(description="Seconds since the screening's first sample")
    end: float = Field(description="Seconds since the screening's first sample")


class SubtypeVerdict(Part):
    """Which of two subtypes a person with a positive verdict is more like."""

    label: str | None = Field(description="Null while the second stage is inconclusive")
    probabilities: dict[str, Share] = Field(description="The probability of each of the two subtypes, by name")


class Rolling(Part):
    """The evidence of all the windows that count so far."""

    model_config = _stored("unfamiliarity", "unfamiliar_allowed", "subtype")

    probability: Share | None = Field(
        description="That the person is a case, if half of those screened are; null until a window counts"
    )
    low: Share | None = Field(description="The lower end of the probability's 95% interval")
    high: Share | None = Field(description="The upper end of the probability's 95% interval")
    usable_seconds: float = Field(description="The signal under the windows that count")
    decision: Decision = Field(description="It is pending until there is enough usable signal")
    reason: str | None = Field(
        description="Why the verdict is withheld: unfamiliar_signal, poor_signal, too_short, age_needed, sex_needed or error"
    )
    unfamiliarity: float | None = Field(
        default=None, description="Distance from the training cohort; over 1 is unfamiliar"
    )
    unfamiliar_allowed: bool = Field(
        default=False, description="A setting keeps an unfamiliar signal from being withheld"
    )
    subtype: SubtypeVerdict | None = Field(default=None, description="Only with a positive decision and a second stage")
    detail: str | None = Field(
        default=None,
        description="For a withheld verdict, or one that a fault leaves inconclusive: the cause and the cure",
    )
    setup: SetupKind = Field(
        default="unknown",
        description="The model was trained on the source's set-up, or adapted to it, or neither; or it records none",
    )
    unfamiliar: bool = Field(
        default=False,
        description="The model's accuracy does not hold for this signal, even if a setting allows a verdict",
    )
    usable_windows: int | None = Field(
        default=None, description="How many windows count, without those taken back; null in older stored messages"
    )

    @property
    def unmeasured(self) -> bool:
        """Whether the model's accuracy is unknown for this signal. It also works for messages that lack `unfamiliar`."""
        distant = self.reason == "unfamiliar_signal" or (self.unfamiliarity or 0) > 1
        return self.unfamiliar or distant or self.setup == "other"


class ModelMessage(Message):
    """A message about one model, whose name ends its topic."""

    model: ModelName = Field(description="The model that the message is about")
    simulated: bool = Field(default=False, description="The signal came from the simulator, not from a person")

    @property
    def topic(self) -> str:
        return f"{super().topic}/{self.model.name}"


class Prediction(ModelMessage):
    """One window's output of one model, and the rolling evidence including it."""

    type: Literal["prediction"] = Field(default="prediction", description="The kind of message")
    seq: int = Field(description="Rises by one for each prediction of a model in a screening, from 0")
    window: Span = Field(description="The stretch of signal that was scored")
    lsl_time: float = Field(description="The source's time stamp of the window's last sample")
    usable: bool = Field(
        description="Whether the window counted when it was scored. `retracted` may take it back later"
    )
    reason: str | None = Field(description="Why the window is not usable")
    probability: Share | None = Field(description="The window's own probability; null if it is not usable")
    base: dict[str, float] | None = Field(description="Each base model's probability")
    rolling: Rolling = Field(description="The evidence of all the windows that count, up to this one")
    retracted: Span | None = Field(
        default=None, description="Earlier windows that end in this span, ends included, have just left `rolling`"
    )


class Outcome(Part):
    """How a sitting ended."""

    reason: str = Field(
        description="Now: complete, stopped, stop_marker, next_start, stream_lost, daemon_restarted or error. "
        "Others may be added"
    )
    cut_short: bool = Field(description="It ended before it was meant to")
    duration: float | None = Field(description="The usable seconds that were asked for")
    usable_seconds: float | None = Field(description="The usable seconds that were gathered; null if a crash lost that")
    text: str = Field(description="The same in a sentence")
    warnings: tuple[str, ...] = Field(default=(), description="What was lost or left out of the sitting, in words")


class Result(ModelMessage):
    """A model's final verdict on a screening."""

    model_config = _stored(
        "schema", "type", "screening", "time", "simulated", "subject", "interrupted", "interpolated", "notice"
    )
    qos = 1

    type: Literal["result"] = Field(default="result", description="The kind of message")
    id: str = Field(description="The same for every delivery of this result")
    subject: str | None = Field(default=None, description="The person's code, if `start` gave one")
    ended: Ending = Field(description="Why the screening ended")
    interrupted: bool = Field(
        default=False, description="A crash cut the screening off; this is its last stored evidence"
    )
    rolling: Rolling = Field(description="The final verdict, which is never pending")
    interpolated: tuple[str, ...] = Field(
        default=(), description="The channels that were rebuilt in the windows that counted"
    )
    notice: str = Field(default=NOTICE, description="To be shown with every verdict")
    claim: str | None = Field(default=None, description="All that is known of this verdict's accuracy, in words")
    warnings: tuple[str, ...] = Field(
        default=(), description="Those of `outcome`, and then the card's confounds and limits"
    )
    annotations: bool = Field(default=False, description="Rest and bad periods were honoured, whatever the recipe says")
    retracted: Span | None = Field(
        default=None, description="As in a prediction: windows that have left `rolling` since the last prediction"
    )
    outcome: Outcome | None = Field(default=None, description="How the sitting ended; null for a file or a preview")


class Sitting(Part):
    """One person's turn at a station, from fitting the cap to its ending. It is kept until the next one begins."""

    phase: Literal["fitting", "recording", "ended"] = Field(
        default="fitting", description="`fitting` lasts until the sitting's screening begins"
    )
    id: str | None = Field(default=None, description="Null until a sitting has been asked for, or has begun by itself")
    subject: str | None = Field(default=None, description="The person's code, if `start` gave one")
    duration: float | None = Field(default=None, description="The usable seconds that were asked for")
    waits_for: Literal["stream", "marker"] | None = Field(
        default=None, description="What a `start` is waiting for. `stop` cancels it"
    )
    by_itself: bool = Field(default=False, description="It began with no `start`, at a station with no operator")
    screening: str | None = Field(default=None, description="The id of its screening, once that has begun")
    simulated: bool = Field(default=False, description="Its signal came from the simulator, not from a person")
    began: str | None = Field(default=None, description="When its screening began: ISO 8601, UTC")
    ended: str | None = Field(default=None, description="When it ended; after a crash, when the daemon started again")
    warnings: tuple[str, ...] = Field(default=(), description="What was lost or left out of it so far, in words")
    outcome: Outcome | None = Field(default=None, description="How it ended; null until then")
    results: tuple[Result, ...] = Field(default=(), description="Each model's result, as it was published")


class Status(Message):
    """A station's state. It is sent on every change and retained; the connection's will is `offline`."""

    qos = 1
    retain = True

    type: Literal["status"] = Field(default="status", description="The kind of message")
    state: State = Field(description="What the station is doing")
    reason: str | None = Field(default=None, description="Why the station is in this state, in words")
    progress: Share | None = Field(default=None, description="How far calibration has come")
    stream: StreamInfo | None = Field(default=None, description="Null while no stream is open")
    models: tuple[ModelInfo, ...] = Field(default=(), description="The models that the station runs")
    subject: str | None = Field(default=None, description="The person's code, if `start` gave one")
    duration: float | None = Field(default=None, description="The usable seconds after which this screening ends")
    default_duration: float | None = Field(default=None, description="The same for a `start` that gives none")
    recording: bool = Field(default=False, description="The signal is saved, and a `label` puts it in the manifest")
    follows_markers: bool = Field(default=False, description="A stream of event markers may start and stop screenings")
    awaits_marker: bool = Field(default=False, description="A `start` for `subject` waits for the marker `start`")
    operator: bool = Field(
        default=False, description="Only `start` begins a sitting, and all other signal is a preview"
    )
    sitting: Sitting | None = Field(
        default=None, description="The present sitting, or else the last; null for a file, and in the will"
    )
    previous_sitting: Sitting | None = Field(
        default=None,
        description="The last sitting that was asked for, if `sitting` began by itself or at a nameless marker",
    )
    ends_in: float | None = Field(
        default=None, description="While a sitting's stream is silent or gone: the seconds until the sitting ends"
    )


class Revision(Part):
    """A model's evidence after windows were taken back, for as long as no prediction has followed to say so."""

    model: ModelName = Field(description="The model whose windows were taken back")
    next_seq: int = Field(description="The `seq` of its next prediction, which makes this revision out of date")
    retracted: Span = Field(description="As in a prediction. The next prediction or the result repeats it")
    rolling: Rolling = Field(description="The evidence of the windows that still count")


class Mains(Part):
    """The mains interference before the notches."""

    frequency: int | None = Field(description="50 or 60 Hz: as configured, or else as detected")
    ratio: float | None = Field(description="Power at that frequency over the filtered signal's; median channel")


class Quality(Message):
    """The signal's condition over the last second, or the last epoch of a slower signal."""

    type: Literal["quality"] = Field(default="quality", description="The kind of message")
    window: Span = Field(description="The stretch of signal that is described")
    channels: dict[str, ChannelState] = Field(description="Each electrode's state, by its label")
    interpolated: tuple[str, ...] = Field(description="Bad or missing channels that a model rebuilds from the others")
    repaired: Share | None = Field(description="The share of samples that ASR changed; null until it is calibrated")
    mended: Share = Field(description="The share of samples that were lost or not finite, and were filled in")
    mains: Mains = Field(description="The mains interference")
    measured_rate: float | None = Field(description="Samples a second, by the time stamps")
    amplitude: float | None = Field(description="RMS after filtering, in the stream's unit; median channel")
    dropped_seconds: float = Field(default=0.0, description="Signal thrown away so far, because the daemon fell behind")
    backlog_seconds: float = Field(default=0.0, description="At least this much newer signal was waiting to be read")
    warnings: tuple[str, ...] = Field(default=(), description="What the operator should know, each with its cure")
    faults: dict[str, str] = Field(
        default_factory=dict,
        description=f"The cause for each electrode that is not good. Now: {', '.join(FAULTS)}. Others may be added",
    )
    reference: str | None = Field(default=None, description="The reference electrode, where it is known")
    remaining_seconds: float | None = Field(
        default=None, description="The usable signal that a screening with a `duration` still needs"
    )
    revisions: tuple[Revision, ...] = Field(
        default=(), description="For each model whose latest prediction no longer gives its evidence"
    )
    paused: str | None = Field(default=None, description="Why no usable signal is being gathered, with the cure")


class Norm(Part):
    """What z-scores are against, and how many of them would stand out by chance."""

    model: str = Field(description="The bundle whose controls these are")
    controls: int = Field(description="How many controls the norms come from")
    by_age: bool = Field(description="Whether the norms allow for the person's age")
    limit: float = Field(description="The z-score beyond which a value stands out")
    comparisons: int = Field(description="How many z-scores are counted")
    beyond: int = Field(description="How many of the comparisons lie beyond ± `limit`")
    by_chance: float = Field(description="How many would, on average, in a healthy person")
    text: str = Field(description="The same in words")


class SpectralMeasures(Message):
    """Spectral measures of the last 2 s, which need no model. Each is null where the montage or the signal cannot give it."""

    model_config = ConfigDict(
        title="Markers"
    )  # the schema is named after the topic, and so are classes generated from it

    type: Literal["markers"] = Field(default="markers", description="The kind of message")
    window: Span = Field(description="The stretch of signal that was measured")
    cleaned: bool = Field(
        description="False during calibration, when the signal is filtered but has not been through ASR"
    )
    unit: Literal["uV^2", "arbitrary"] = Field(description="The unit of `band_power`")
    band_power: dict[str, float] | None = Field(description="Mean over the good channels")
    relative_power: dict[str, float] | None = Field(description="Each band's share of the power in all bands")
    theta_beta: float | None = Field(description="Theta power divided by beta power")
    alpha_peak: float | None = Field(description="Hz")
    frontal_alpha_asymmetry: float | None = Field(description="ln(right) − ln(left) alpha power")
    z: dict[str, float | dict[str, float] | dict[str, dict[str, float]]] | None = Field(
        default=None,
        description="The sitting so far against a bundle's controls: by measure, then by band and electrode where it has them",
    )
    norm: Norm | None = Field(default=None, description="Null when `z` is")


class Signal(Message):
    """One second of up to 32 channels, decimated for display. It is sent only if the configuration asks for it."""

    type: Literal["signal"] = Field(default="signal", description="The kind of message")
    window: Span = Field(description="The stretch of signal that is shown")
    sfreq: float = Field(description="Samples a second in `raw` and `cleaned`")
    unit: Literal["uV", "arbitrary"] = Field(description="The unit of `raw` and `cleaned`")
    channels: tuple[str, ...] = Field(description="The labels of the rows of `raw` and `cleaned`")
    raw: list[list[float]] = Field(description="For each channel: notched and band-passed, but not repaired")
    cleaned: list[list[float]] | None = Field(
        description="The same after ASR and interpolation; null during calibration"
    )


class Subject(Part):
    """Who is being screened, as far as the operator says."""

    subject: str | None = Field(default=None, max_length=200, description="The person's code")
    label: str | None = Field(
        default=None, max_length=200, description="`control` or the name of a condition, for the recorded cohort"
    )
    age: float | None = Field(default=None, ge=0, le=130, description="Years")
    sex: str | None = Field(default=None, max_length=40, description="F or M, for a model with a part for each")


class Command(Subject):
    """What a client sends to `cmd`."""

    command: Literal["start", "stop"] = Field(description="Begin a screening, or end the running one")
    id: Annotated[str, Field(max_length=200)] | int | None = Field(default=None, description="Echoed in the reply")
    duration: float | None = Field(
        default=None, gt=0, allow_inf_nan=False, description="End as on `stop` after so many seconds of usable signal"
    )
    at_marker: bool | None = Field(default=None, description="Begin at the marker stream's next `start`, not now")
    expected_sitting: str | None = Field(
        default=None,
        max_length=200,
        description="Refuse the command unless the sitting under way has this `id`; with '', unless none is under way",
    )


class Reply(Message):
    """The answer to every message on `cmd`."""

    qos = 1

    type: Literal["reply"] = Field(default="reply", description="The kind of message")
    id: str | int | None = Field(default=None, description="The command's own `id`, if it had one")
    command: str | None = Field(default=None, description="The command that is answered, if it could be read")
    ok: bool = Field(description="Whether the command was carried out")
    reason: str | None = Field(default=None, description="Why it was refused, or what its sender should know")

    @property
    def topic(self) -> str:
        return f"{ROOT}/{self.station}/cmd/reply"
