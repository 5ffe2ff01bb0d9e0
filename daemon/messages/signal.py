"""The messages about the signal itself: its quality, its spectral measures and its traces."""

from typing import Literal

from pydantic import ConfigDict, Field

from ...dsp.electrodes.amplitude import ChannelState
from ...dsp.electrodes.faults import FAULTS
from .base import Message, Part, Share, Span
from .verdicts import ModelName, Rolling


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


class PersonState(Part):
    """The person's state, as estimated from the signal. Each estimate is null while it cannot be told."""

    eyes: Literal["open", "closed"] | None = Field(default=None, description="From blinks, saccades and alpha")
    drowsy: bool | None = Field(default=None, description="From alpha giving way to theta, and slow eye movements")
    muscle: Share | None = Field(default=None, description="Tension of the jaw, forehead or neck: 0 none, 1 strong")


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
        default=None,
        description="The usable signal that a `duration` still needs, or the time until the last block ends",
    )
    revisions: tuple[Revision, ...] = Field(
        default=(), description="For each model whose latest prediction no longer gives its evidence"
    )
    paused: str | None = Field(default=None, description="Why no usable signal is being gathered, with the cure")
    person: PersonState | None = Field(default=None, description="Null for a signal other than EEG")
    advice: tuple[str, ...] = Field(
        default=(), description="What to say to the person now. All but a mere prompt to look are in `warnings` too"
    )
    condition: str | None = Field(
        default=None, description="The condition stated for this second; null if none is, and while a block settles"
    )
    posterior_alpha: float | None = Field(
        default=None, description="The power from 8 to 13 Hz at the back of the head, in the stream's unit squared"
    )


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
