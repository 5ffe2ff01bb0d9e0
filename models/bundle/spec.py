"""What bundle.json holds."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, SerializeAsAny, field_validator

from ...dsp.base.arrays import Floats32
from ...dsp.base.settings import Settings
from ...dsp.channels.passband import UNSTATED, Passband
from ...dsp.channels.setup import Setup
from ...dsp.channels.source import EEG
from ...dsp.electrodes.profile import EDGES
from ..modalities import Name, SignalSpec, signal_kind

FORMAT = 1
CONTROL = "control"

FileName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")]
Flip = Literal["mirrored", "backwards"]
Spectrum = Annotated[tuple[float, ...], Field(min_length=len(EDGES) - 1, max_length=len(EDGES) - 1)]
Pooling = Literal["windows", "shares"]

_SEXES = {
    **dict.fromkeys(("f", "female", "w", "woman", "girl"), "F"),
    **dict.fromkeys(("m", "male", "man", "boy"), "M"),
}


def standard_sex(text: str | None) -> str | None:
    """F or M for their usual spellings; other text in capitals."""
    return _SEXES.get(text.strip().lower(), text.strip().upper()) if text else None


class DecisionRule(Settings):
    """From the mean of the windows' log-odds to a probability for the person, and from that to a decision."""

    slope: float = Field(ge=0)
    intercept: float
    negative_below: float = Field(ge=0, le=1)
    positive_above: float = Field(ge=0, le=1)
    control_level: float | None = Field(default=None, gt=0, lt=1)  # unseen controls' mean probability, if it is known


class ViewSubset(Settings):
    """These rows and columns of a square view, counted from 0."""

    view: Name
    indices: tuple[NonNegativeInt, ...]

    def of(self, values: Floats32) -> Floats32:
        return np.take(np.take(values, self.indices, axis=-1), self.indices, axis=-2)


class StageSpec(Settings):
    """One ensemble: base models, and a meta-classifier on their outputs, in that order.

    A base model reads its entry in `parts`, or else the view of its own name.
    """

    positive: str
    negative: str
    base: dict[str, FileName]
    parts: dict[str, ViewSubset] = Field(default_factory=dict)
    meta: FileName
    joined: FileName | None = None  # all of those in one graph, since for small ones a call costs more than its work
    pooling: Pooling = "windows"
    verdicts: DecisionRule


class Ages(Settings):
    """From `low` years, up to but not including `high`."""

    low: float = Field(ge=0)
    high: float

    def __contains__(self, age: float | None) -> bool:
        return age is not None and self.low <= age < self.high

    def __str__(self) -> str:
        return f"{self.low:g} to under {self.high:g}"


class Group(Settings):
    """The people that one of a bundle's models is for."""

    ages: Ages | None = None
    sex: str | None = None

    def holds(self, age: float | None, sex: str | None) -> bool:
        return (self.ages is None or age in self.ages) and self.sex in (None, standard_sex(sex))

    def __str__(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in self if value)


class FamiliaritySpec(Settings):
    """A model that gives a recording's distance from the training cohort, from the mean of these views."""

    views: tuple[str, ...]
    file: FileName
    limit: float = Field(gt=0)


class Layouts(Settings):
    """The cohort's mean correlations between electrodes, by which a mirrored or turned montage may be told."""

    labels: tuple[str, ...]
    correlations: tuple[tuple[float, ...], ...]
    farthest: float  # that its people lie from them
    below: dict[Flip, float]  # the score under which a flip is suspected; a flip that cannot be told is absent
    found: dict[Flip, float]  # the share of its people in whom that flip would be


class CohortSignal(Settings):
    """What the training recordings had, for telling a source that lacks it. Spectra are as in the judge's profile."""

    typical: Spectrum
    lowest: Spectrum  # the 5th percentile
    passband: Passband = UNSTATED
    in_order: bool | None = None  # whether neighbouring electrodes resembled each other, if that is known
    layouts: Layouts | None = None
    mixed_references: bool | None = None  # whether many were labelled as against several, if that is known


class GroupModel(Settings):
    """The model for one group of people."""

    group: Group
    stage: StageSpec
    familiarity: FamiliaritySpec | None = None


class Accuracy(Settings):
    """Measured on people the model never saw, cut at a probability of one half; evaluation.json has the rest."""

    auc: float
    auc_ci: tuple[float, float]
    balanced_accuracy: float
    sensitivity: float
    specificity: float
    n_subjects: int


class Adaptation(Settings):
    """Of a bundle that was recalibrated for one site."""

    name: str  # of the bundle that was trained
    version: str
    n_controls: int
    n_cases: int
    specificity: float  # that the positive threshold guarantees
    accuracy_measured: bool  # whether `accuracy` is this site's. If not, it is the original's and says nothing here


class BundleSpec(Settings):
    """The whole of bundle.json. docs/reference/bundles.md has every key."""

    format: Literal[1]
    name: Name
    version: str
    recipe: str
    description: str
    signal: SerializeAsAny[SignalSpec]
    min_seconds: float = Field(gt=0)
    stage: StageSpec
    subtype: StageSpec | None = None
    familiarity: FamiliaritySpec | None = None
    groups: tuple[GroupModel, ...] = ()  # if there are any, `stage` and `familiarity` repeat the first one's
    cohort_signal: CohortSignal | None = None  # of EEG; older bundles have none
    setups: tuple[Setup, ...] = ()  # likewise. An adapted bundle has its site's only
    adaptation: Adaptation | None = None
    accuracy: Accuracy
    simulated: bool = False  # trained on simulated signal
    checksums: dict[FileName, str]  # SHA-256 of every other file, and of this one without this table

    @field_validator("signal", mode="before")
    @classmethod
    def _of_its_modality(cls, value: object) -> object:
        return signal_kind(str(value.get("modality", EEG))).model_validate(value) if isinstance(value, dict) else value
