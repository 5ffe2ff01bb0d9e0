"""The content of bundle.json, as validated settings classes."""

import re
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, SerializeAsAny, field_validator

from ...dsp.base.arrays import Floats32
from ...dsp.base.settings import Settings
from ...dsp.channels.passband import UNSTATED, Passband
from ...dsp.channels.setup import Setup
from ...dsp.channels.source import EEG
from ...dsp.electrodes.profile import EDGES
from ...dsp.person.eyes import Eyes
from ..modalities import Name, SignalSpec, signal_kind

FORMAT = 1
CONTROL = "control"

FileName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")]
Flip = Literal["mirrored", "backwards"]
Spectrum = Annotated[tuple[float, ...], Field(min_length=len(EDGES) - 1, max_length=len(EDGES) - 1)]
Aim = Literal["sensitivity", "specificity"]
Pooling = Literal["windows", "shares"]

_CONTROL_SPELLINGS = re.compile(
    r"hcs?|ctr?l|cn|nc|td|tdc|healthy|normal|((healthy|normal)[\s_-]?)?controls?|typically[\s_-]developing|neurotypical"
)
_SEXES = {
    **dict.fromkeys(("f", "female", "w", "woman", "girl"), "F"),
    **dict.fromkeys(("m", "male", "man", "boy"), "M"),
}


def standard_label(text: str) -> str:
    """Return "control" for any of its usual spellings, and any other label in lower case."""
    return CONTROL if _CONTROL_SPELLINGS.fullmatch(text.lower()) else text.lower()


def standard_sex(text: str | None) -> str | None:
    """Return "F" or "M" for their usual spellings, any other text in capitals, and None for no text."""
    return _SEXES.get(text.strip().lower(), text.strip().upper()) if text else None


class DecisionRule(Settings):
    """Platt scaling from a person's pooled log-odds to their probability, and the thresholds for a decision.

    Args:
        slope: The factor on the pooled log-odds.
        intercept: The log-odds that are added after that.
        negative_below: The probability up to which the decision is negative.
        positive_above: The probability from which the decision is positive. Between the two it is inconclusive.
        control_level: The mean probability of held-out controls, which `adapt` restores at a new site. None in older
            bundles.
        drift: The standard deviation by which a person's pooled log-odds differ later in the same sitting, beyond the
            scatter between windows. With it, the interval covers such a repeat, and a positive or negative needs the
            interval on one side of one half. Only EEG bundles have it, and older ones do not.
        chosen_for: What the positive threshold was set for, if the user chose an operating point. A probability at or
            above it is then positive wherever its interval lies, since the chosen share could not be reached otherwise.
    """

    slope: float = Field(ge=0)
    intercept: float
    negative_below: float = Field(ge=0, le=1)
    positive_above: float = Field(ge=0, le=1)
    control_level: float | None = Field(default=None, gt=0, lt=1)
    drift: float | None = Field(default=None, ge=0)
    chosen_for: Aim | None = None


class ViewSubset(Settings):
    """A square block of a view that is a square matrix, such as one network's part of a correlation matrix.

    Args:
        view: The name of the view.
        indices: The rows, and equally the columns, that belong to the block, counted from 0.
    """

    view: Name
    indices: tuple[NonNegativeInt, ...]

    def of(self, values: Floats32) -> Floats32:
        """Return the block, of shape (..., len(indices), len(indices)).

        Args:
            values: The whole view, of shape (..., n, n).
        """
        return np.take(np.take(values, self.indices, axis=-1), self.indices, axis=-2)


class StageSpec(Settings):
    """One ensemble: base models, and a meta-classifier that reads their outputs.

    Args:
        positive: The label of the class whose probability the stage gives.
        negative: The label of the other class.
        base: The ONNX file of each base model, by name, in the order in which the meta-classifier reads them.
        parts: The block of a view that a base model reads. A model that is not listed reads the view of its own name.
        meta: The ONNX file of the meta-classifier.
        joined: An ONNX file with the base models and the meta-classifier in one graph. Small ensembles have one,
            because for them a call to ONNX Runtime costs more than the computation.
        pooling: What the meta-classifier reads: each window's base outputs, or a person's shares of positive windows.
        verdicts: The Platt scaling and the thresholds.
    """

    positive: str
    negative: str
    base: dict[str, FileName]
    parts: dict[str, ViewSubset] = Field(default_factory=dict)
    meta: FileName
    joined: FileName | None = None
    pooling: Pooling = "windows"
    verdicts: DecisionRule


class Ages(Settings):
    """A range of ages.

    Args:
        low: The lowest age in the range, in years.
        high: The age in years at which the range ends. It is not included.
    """

    low: float = Field(ge=0)
    high: float

    def __contains__(self, age: float | None) -> bool:
        return age is not None and self.low <= age < self.high

    def __str__(self) -> str:
        return f"{self.low:g} to under {self.high:g}"


class Group(Settings):
    """The people that one of a bundle's models is for.

    Args:
        ages: Their range of ages, or None for any age.
        sex: Their sex as `standard_sex` spells it, or None for any.
    """

    ages: Ages | None = None
    sex: str | None = None

    def holds(self, age: float | None, sex: str | None) -> bool:
        """Return whether a person belongs to the group. An unknown age or sex fits only a group that does not ask for it.

        Args:
            age: The person's age in years, if it is known.
            sex: The person's sex in any usual spelling, if it is known.
        """
        return (self.ages is None or age in self.ages) and self.sex in (None, standard_sex(sex))

    def __str__(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in self if value)


class FamiliaritySpec(Settings):
    """The model that gives a recording's distance from the training cohort.

    Args:
        views: The views that it reads, each averaged over the recording's windows.
        file: Its ONNX file.
        limit: The distance beyond which a recording is unfamiliar.
    """

    views: tuple[str, ...]
    file: FileName
    limit: float = Field(gt=0)


class Layouts(Settings):
    """The cohort's mean correlations between electrodes, which can reveal a mirrored montage or a cap worn backwards.

    Args:
        labels: The electrodes, in the order of the matrix.
        correlations: The mean correlation matrix, of shape (electrodes, electrodes).
        farthest: The distance from that matrix within which 95% of the cohort's people lie.
        below: For each flip, the score under which it is suspected. A flip that cannot be detected is absent.
        found: For each of those flips, the share of the cohort's people in whom it would be detected.
    """

    labels: tuple[str, ...]
    correlations: tuple[tuple[float, ...], ...]
    farthest: float
    below: dict[Flip, float]
    found: dict[Flip, float]


class PersonLimits(Settings):
    """The state that the cohort's people were in. Beyond these limits a verdict gets a caution.

    Args:
        muscle: The limit on the mean of `Signs.muscle`.
        slowing: The limit on the mean of `Signs.slowing`.
        theta: The mean of `Signs.theta` that has to be exceeded too, for a caution of drowsiness.
        eyes: How the eyes were, if hardly anybody's were found in the other state. It serves a condition that is a task.
    """

    muscle: float
    slowing: float
    theta: float
    eyes: Eyes | None = None


class CohortSignal(Settings):
    """The properties of the training recordings, with which the guards compare a source.

    Args:
        typical: The median spectrum in dB, relative to its level from 4 to 24 Hz, in the bands of
            `dsp.electrodes.profile.EDGES`.
        lowest: The 5th percentile of the spectrum, in the same bands.
        passband: The filters that the recordings typically stated.
        in_order: Whether neighbouring electrodes were correlated, as they are if the labels are right. None if unknown.
        layouts: The mean correlations between electrodes. None if there were too few people or electrodes.
        mixed_references: Whether over a quarter of the recordings had labels that name several references. None if
            unknown.
        person: The limits on the person's state, if the model has that watched.
    """

    typical: Spectrum
    lowest: Spectrum
    passband: Passband = UNSTATED
    in_order: bool | None = None
    layouts: Layouts | None = None
    mixed_references: bool | None = None
    person: PersonLimits | None = None


class GroupModel(Settings):
    """The model for one group of people.

    Args:
        group: The people that it is for.
        stage: The ensemble that was trained on them.
        familiarity: The distance from them, unless the recipe switched it off.
    """

    group: Group
    stage: StageSpec
    familiarity: FamiliaritySpec | None = None


class Accuracy(Settings):
    """Measured on people the model never saw, cut at a probability of one half; evaluation.json has the rest."""

    auc: float = Field(description="The area under the ROC curve, per person")
    auc_ci: tuple[float, float] = Field(description="95% interval of `auc`")
    balanced_accuracy: float = Field(description="The mean of `sensitivity` and `specificity`")
    sensitivity: float = Field(description="The share of cases with a probability of one half or more")
    specificity: float = Field(description="The share of controls with a probability under one half")
    n_subjects: int = Field(description="How many people these figures were measured on")


class Adaptation(Settings):
    """How a bundle was adapted to one site.

    Args:
        name: The name of the original, trained bundle.
        version: The version of the original bundle.
        n_controls: How many of the site's controls it was adapted on.
        n_cases: How many of the site's cases there were.
        specificity: The specificity that the positive threshold guarantees on average, from 0 to 1.
        accuracy_measured: Whether the bundle's `accuracy` was measured at this site. If not, it is the original's and
            does not apply here.
    """

    name: str
    version: str
    n_controls: int
    n_cases: int
    specificity: float
    accuracy_measured: bool


class BundleSpec(Settings):
    """The whole of bundle.json. docs/reference/bundles.md describes the bundle's files.

    Args:
        format: The version of the bundle format.
        name: The model's name, as it appears in MQTT topics and in results.
        version: A digest of the model. Equal versions give equal predictions.
        recipe: The name of the recipe that it was trained with.
        description: The recipe's description.
        signal: The processing from a source to the views, as the modality's subclass of `SignalSpec`.
        min_seconds: The seconds of usable signal that a verdict needs.
        stage: The ensemble that tells cases from controls.
        subtype: The ensemble that tells two subtypes of cases apart, if the cohort had subtypes.
        familiarity: The distance from the training cohort, unless the recipe switched it off.
        groups: A model for each age group or sex. If there are any, `stage` and `familiarity` repeat the first one's.
        cohort_signal: The properties of the training recordings. Only EEG bundles have them, and older ones do not.
        setups: The set-ups that the model is valid on. Only EEG bundles have them, and older ones do not. An adapted
            bundle has only its site's.
        adaptation: How the bundle was adapted, or None if it is as it was trained.
        accuracy: The headline figures on held-out people.
        simulated: Whether it was trained or adapted on any simulated recording.
        recordings: The fingerprint of each recording that it was trained or adapted on. None in older bundles.
        checksums: The SHA-256 of each file that is verified, by name. That of bundle.json covers all but this table.
    """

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
    groups: tuple[GroupModel, ...] = ()
    cohort_signal: CohortSignal | None = None
    setups: tuple[Setup, ...] = ()
    adaptation: Adaptation | None = None
    accuracy: Accuracy
    simulated: bool = False
    recordings: tuple[str, ...] | None = None
    checksums: dict[FileName, str]

    @field_validator("signal", mode="before")
    @classmethod
    def _parse_as_its_modality(cls, value: object) -> object:
        return signal_kind(str(value.get("modality", EEG))).model_validate(value) if isinstance(value, dict) else value
