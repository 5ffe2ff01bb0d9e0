"""The MQTT contract: every payload, with its topic, QoS and retention. docs/schemas is generated from these classes."""

from datetime import UTC, datetime
from typing import Annotated, ClassVar, Literal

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

State = Literal["waiting", "calibrating", "running", "stalled", "error", "offline"]
Ending = Literal["stop", "next_start", "stream_gone", "shutdown", "end_of_file", "interrupted", "error"]
Share = Annotated[float, Field(ge=0, le=1)]


def now() -> str:
    """The time as ISO 8601, in UTC, to the millisecond."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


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

    schema_version: Literal[1] = Field(default=1, alias="schema")
    type: str
    station: str
    screening: str | None = Field(default=None, description="The screening's id; null between screenings")
    time: str = Field(default_factory=now, description="When the message was made: ISO 8601, UTC")

    @property
    def topic(self) -> str:
        return f"{ROOT}/{self.station}/{self.type}"

    def payload(self) -> str:
        return self.model_dump_json()


class ModelName(Part):
    """Which model, in which version."""

    name: str
    version: str


class ModelInfo(ModelName):
    """What a display needs in order to put a model's verdict in context."""

    label: str = Field(description="What a positive verdict stands for")
    description: str
    min_seconds: float = Field(description="The clean signal that a verdict needs")
    negative_below: Share
    positive_above: Share
    accuracy: Accuracy = Field(
        description="Never show it unless `accuracy_applies`. `claim` and `rates` are for display"
    )
    trained_on_simulation: bool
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

    def claim_for(self, rolling: "Rolling | None") -> str:
        """What to say beside this verdict. A status from before `claim` has no rates of the rule in use."""
        if rolling and rolling.unmeasured:
            return UNMEASURED
        return self.claim or auc_in_words(self.accuracy, self.trained_on_simulation)


class StreamInfo(Part):
    """The signal that a station reads."""

    name: str
    sfreq: float
    channels: tuple[str, ...] = Field(description="The channels in use, by their standard labels")
    unit: Literal["uV", "arbitrary"]
    simulated: bool
    source_id: str | None = None
    host: str | None = None
    modality: str = Field(default="eeg", description="The kind of signal: eeg, actigraphy or fmri")


class Status(Message):
    """A station's state. It is sent on every change and retained; the connection's will is `offline`."""

    qos = 1
    retain = True

    type: Literal["status"] = "status"
    state: State
    reason: str | None = Field(default=None, description="Why the station is in this state, in words")
    progress: Share | None = Field(default=None, description="How far calibration has come")
    stream: StreamInfo | None = None
    models: tuple[ModelInfo, ...] = ()
    subject: str | None = None
    duration: float | None = Field(default=None, description="The usable seconds after which this screening ends")
    default_duration: float | None = Field(default=None, description="The same for a `start` that gives none")
    recording: bool = Field(default=False, description="The signal is saved, and a `label` puts it in the manifest")
    follows_markers: bool = Field(default=False, description="A marker stream may start and stop screenings")
    awaits_marker: bool = Field(default=False, description="A `start` for `subject` waits for the marker `start`")


class Span(Part):
    """Seconds of signal since the screening's first sample."""

    start: float
    end: float


class SubtypeVerdict(Part):
    """Which of two subtypes a positive is more like."""

    label: str | None = Field(description="Null while the second stage is inconclusive")
    probabilities: dict[str, Share]


class Rolling(Part):
    """The evidence of all usable windows so far."""

    probability: Share | None
    low: Share | None
    high: Share | None
    usable_seconds: float
    decision: Decision
    reason: str | None = Field(
        description="Why the verdict is withheld: unfamiliar_signal, poor_signal, too_short, age_needed or sex_needed"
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
        """`unfamiliar`, also for a message from before that field."""
        distant = self.reason == "unfamiliar_signal" or (self.unfamiliarity or 0) > 1
        return self.unfamiliar or distant or self.setup == "other"


class ModelMessage(Message):
    """A message about one model, whose name ends its topic."""

    model: ModelName
    simulated: bool = Field(default=False, description="The signal came from the simulator, not from a person")

    @property
    def topic(self) -> str:
        return f"{super().topic}/{self.model.name}"


class Prediction(ModelMessage):
    """One window's output of one model, and the rolling evidence including it."""

    type: Literal["prediction"] = "prediction"
    seq: int = Field(description="Rises by one for each prediction of a model in a screening, from 0")
    window: Span
    lsl_time: float = Field(description="The source's time stamp of the window's last sample")
    usable: bool
    reason: str | None = Field(description="Why the window is not usable")
    probability: Share | None
    base: dict[str, float] | None = Field(description="Each base model's probability")
    rolling: Rolling
    retracted: Span | None = Field(
        default=None, description="Earlier windows that end in this span, ends included, have just left `rolling`"
    )


class Result(ModelMessage):
    """A model's last word on a screening."""

    qos = 1

    type: Literal["result"] = "result"
    id: str = Field(description="The same for every delivery of this result")
    subject: str | None = None
    ended: Ending
    interrupted: bool = Field(
        default=False, description="A crash cut the screening off; this is its last stored evidence"
    )
    rolling: Rolling
    interpolated: tuple[str, ...] = Field(
        default=(), description="The channels that were rebuilt in the windows that counted"
    )
    notice: str = NOTICE
    claim: str | None = Field(default=None, description="All that is known of this verdict's accuracy, in words")
    warnings: tuple[str, ...] = Field(default=(), description="The card's confounds and limits")
    annotations: bool = Field(default=False, description="Rest and bad periods were honoured, whatever the recipe says")
    retracted: Span | None = Field(
        default=None, description="As in a prediction: windows that have left `rolling` since the last prediction"
    )


class Mains(Part):
    """The mains interference before the notches."""

    frequency: int | None = Field(description="50 or 60 Hz: as configured, or else as detected")
    ratio: float | None = Field(description="Power at that frequency over the filtered signal's; median channel")


class Quality(Message):
    """The signal's condition over the last second, or the last epoch of a slower signal."""

    type: Literal["quality"] = "quality"
    window: Span
    channels: dict[str, ChannelState]
    interpolated: tuple[str, ...] = Field(description="Bad or missing channels that a model rebuilds from the others")
    repaired: Share | None = Field(description="The share of samples that ASR changed; null until it is calibrated")
    mended: Share = Field(description="The share of samples that were lost or not finite, and were filled in")
    mains: Mains
    measured_rate: float | None = Field(description="Samples a second, by the time stamps")
    amplitude: float | None = Field(description="RMS after filtering, in the stream's unit; median channel")
    dropped_seconds: float = Field(default=0.0, description="Signal thrown away so far, because the daemon fell behind")
    backlog_seconds: float = Field(default=0.0, description="At least this much newer signal was waiting to be read")
    warnings: tuple[str, ...] = ()
    faults: dict[str, str] = Field(
        default_factory=dict,
        description=f"The cause for each electrode that is not good. Now: {', '.join(FAULTS)}. Others may be added",
    )
    reference: str | None = Field(default=None, description="The reference electrode, where it is known")
    remaining_seconds: float | None = Field(
        default=None, description="The usable signal that a screening with a `duration` still needs"
    )


class Norm(Part):
    """What z-scores are against, and how many of them would stand out by chance."""

    model: str = Field(description="The bundle whose controls these are")
    controls: int
    by_age: bool
    limit: float
    comparisons: int
    beyond: int = Field(description="How many of the comparisons lie beyond ± `limit`")
    by_chance: float = Field(description="How many would, on average, in a healthy person")
    text: str = Field(description="The same in words")


class SpectralMeasures(Message):
    """Model-free measures of the last 2 s. Each is null where the montage or the signal cannot give it."""

    type: Literal["markers"] = "markers"
    window: Span
    cleaned: bool = Field(
        description="False during calibration, when the signal is filtered but has not been through ASR"
    )
    unit: Literal["uV^2", "arbitrary"]
    band_power: dict[str, float] | None = Field(description="Mean over the good channels")
    relative_power: dict[str, float] | None
    theta_beta: float | None
    alpha_peak: float | None = Field(description="Hz")
    frontal_alpha_asymmetry: float | None = Field(description="ln(right) − ln(left) alpha power")
    z: dict[str, float | dict[str, float] | dict[str, dict[str, float]]] | None = Field(
        default=None,
        description="The sitting so far against a bundle's controls: by marker, then by band and electrode where it has them",
    )
    norm: Norm | None = Field(default=None, description="Null when `z` is")


class Signal(Message):
    """One second of up to 32 channels, decimated for display. It is sent only if the configuration asks for it."""

    type: Literal["signal"] = "signal"
    window: Span
    sfreq: float
    unit: Literal["uV", "arbitrary"]
    channels: tuple[str, ...]
    raw: list[list[float]] = Field(description="For each channel: notched and band-passed, but not repaired")
    cleaned: list[list[float]] | None = Field(
        description="The same after ASR and interpolation; null during calibration"
    )


class Subject(Part):
    """Who is being screened, as far as the operator says."""

    subject: str | None = Field(default=None, max_length=200)
    label: str | None = Field(default=None, max_length=200)
    age: float | None = Field(default=None, ge=0, le=130, description="Years")
    sex: str | None = Field(default=None, max_length=40)


class Command(Subject):
    """What a client sends to `cmd`."""

    command: Literal["start", "stop"]
    id: Annotated[str, Field(max_length=200)] | int | None = Field(default=None, description="Echoed in the reply")
    duration: float | None = Field(
        default=None, gt=0, allow_inf_nan=False, description="End as on `stop` after so many seconds of usable signal"
    )
    at_marker: bool | None = Field(default=None, description="Begin at the marker stream's next `start`, not now")


class Reply(Message):
    """The answer to every message on `cmd`."""

    qos = 1

    type: Literal["reply"] = "reply"
    id: str | int | None = None
    command: str | None = None
    ok: bool
    reason: str | None = None

    @property
    def topic(self) -> str:
        return f"{ROOT}/{self.station}/cmd/reply"
