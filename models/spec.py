"""What bundle.json holds."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..dsp.cleaning import Cleaning
from ..dsp.framing import BROAD, Framing
from ..dsp.settings import Settings
from ..dsp.views import Context, Sliding, load_view

FORMAT = 1
CONTROL = "control"
ALL_BANDS = "all"  # a view of this band is that of every named band, joined

# Names become parts of MQTT topics and of file names.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
Name = Annotated[str, Field(pattern=NAME_PATTERN)]
FileName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")]


class ViewSpec(Settings):
    name: Name
    kind: str
    band: str = BROAD
    options: dict[str, Any] = Field(default_factory=dict)


class Signal(Settings):
    """Everything between a source and a model's inputs."""

    cleaning: Cleaning
    framing: Framing
    views: tuple[ViewSpec, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for band in self.framing.bands:
            if band.high >= self.cleaning.sfreq / 2:
                raise ValueError(f"the band {band.name} reaches half of sfreq; lower it, or raise sfreq")
            if band.design == "wavelet":
                band.level(self.cleaning.sfreq)
        for view in self.views:
            if view.band not in self.framing.band_names and not (view.band == ALL_BANDS and self.framing.bands):
                raise ValueError(f"the view {view.name} reads the band {view.band}; define it under framing.bands")
        if len({view.name for view in self.views}) < len(self.views):
            raise ValueError("two views have the same name; give each its own")
        return self

    def edges(self, band: str) -> tuple[float, float]:
        named = (b for b in self.framing.bands if b.name == band)
        return next(((b.low, b.high) for b in named), (self.cleaning.highpass, self.cleaning.lowpass))

    def transform(self, view: ViewSpec) -> Sliding:
        """The function from a window's signals, (band names, samples, channels), to this view of them."""
        kind, names = load_view(view.kind, view.options), self.framing.band_names
        channels, sfreq = self.cleaning.channels, self.cleaning.sfreq
        size, hop = round(self.framing.seconds * sfreq), self.framing.hop * sfreq
        parts = [
            (names.index(band), kind.build_sliding(Context(channels, sfreq, size, self.edges(band)), hop))
            for band in (names[1:] if view.band == ALL_BANDS else [view.band])
        ]
        if len(parts) > 1:
            return lambda signals, position: np.concatenate([part(signals[index], position) for index, part in parts])
        index, part = parts[0]
        return lambda signals, position: part(signals[index], position)


class Verdicts(Settings):
    """From the mean of the windows' log-odds to a probability for the person, and from that to a decision."""

    slope: float = Field(ge=0)
    intercept: float
    negative_below: float = Field(ge=0, le=1)
    positive_above: float = Field(ge=0, le=1)


class StageSpec(Settings):
    """One ensemble: a base model for each view, and a meta-classifier on their probabilities, in that order."""

    positive: str
    negative: str
    base: dict[str, FileName]
    meta: FileName
    verdicts: Verdicts


class Ages(Settings):
    """From `low` years, up to but not including `high`."""

    low: float = Field(ge=0)
    high: float

    def __contains__(self, age: float | None) -> bool:
        return age is not None and self.low <= age < self.high

    def __str__(self) -> str:
        return f"{self.low:g} to under {self.high:g}"


class FamiliaritySpec(Settings):
    """A model that gives a recording's distance from the training cohort, from the mean of these views."""

    views: tuple[str, ...]
    file: FileName
    limit: float = Field(gt=0)


class AgeGroup(Settings):
    ages: Ages
    stage: StageSpec
    familiarity: FamiliaritySpec | None = None


class Accuracy(Settings):
    """Measured on people the model never saw; evaluation.json has the rest."""

    auc: float
    auc_ci: tuple[float, float]
    balanced_accuracy: float
    sensitivity: float
    specificity: float
    n_subjects: int


class BundleSpec(Settings):
    format: Literal[1]
    name: Name
    version: str
    recipe: str
    description: str
    signal: Signal
    min_seconds: float = Field(gt=0)
    stage: StageSpec
    subtype: StageSpec | None = None
    familiarity: FamiliaritySpec | None = None
    age_groups: tuple[AgeGroup, ...] = ()  # if there are any, `stage` and `familiarity` repeat the first one's
    accuracy: Accuracy
    simulated: bool = False  # trained on simulated signal
    checksums: dict[FileName, str]  # SHA-256 of every other file, and of this one without this table
