"""The messages of one model: its predictions and its result."""

from typing import Literal

from pydantic import Field

from ...models.bundle.setups import SetupKind
from ...models.scoring.evidence import Decision
from .base import NOTICE, Ending, Message, Part, Share, Span, stored_config
from .blocks import StatedBlock


class ModelName(Part):
    """Which model, in which version."""

    name: str = Field(description="The model's name, which ends its topics")
    version: str = Field(description="A hash of what the model computes")


class SubtypeVerdict(Part):
    """Which of two subtypes a person with a positive verdict is more like."""

    label: str | None = Field(description="Null while the second stage is inconclusive")
    probabilities: dict[str, Share] = Field(description="The probability of each of the two subtypes, by name")


class Rolling(Part):
    """The evidence of all the windows that count so far."""

    model_config = stored_config("unfamiliarity", "unfamiliar_allowed", "subtype")

    probability: Share | None = Field(
        description="That the person is a case, if half of those screened are; null until a window counts"
    )
    low: Share | None = Field(description="The lower end of the interval in which a repeat would fall")
    high: Share | None = Field(description="The upper end of the interval in which a repeat would fall")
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
    cautions: tuple[str, ...] = Field(
        default=(),
        description="What about the person may have moved this verdict, or made it withheld: eyes_open, eyes_closed, "
        "drowsy, muscle or condition",
    )
    repeat_interval: bool = Field(
        default=False,
        description="`low` to `high` covers a repeat later in the sitting. If not, it covers only the scatter between "
        "windows, as with an older bundle",
    )
    first_half: Share | None = Field(
        default=None, description="The probability of the earlier half of the windows that count; null while pending"
    )
    second_half: Share | None = Field(default=None, description="The same for the later half")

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

    model_config = stored_config(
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
    condition: str | None = Field(default=None, description="What the person was asked to do, if that was stated")
    blocks: tuple[StatedBlock, ...] = Field(
        default=(), description="The stated blocks, also any that were not reached. They count in place of `condition`"
    )
