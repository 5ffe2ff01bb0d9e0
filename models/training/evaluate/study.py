"""What `train`, `evaluate` and `adapt` hand over for a study folder. Unlike a bundle, it has results of named people."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from ...bundle.spec import BundleSpec
from ..data.people import ManifestRow, Person, Skipped
from ..recipe import Recipe
from .covariates import Regressions
from .learning_curve import Point
from .measurement import Measurement
from .validation import Predictions, Report


@dataclass(frozen=True)
class Training:
    """What only a study of `train` has.

    Args:
        recipe: The method, with every default filled in.
        main: The results of the stage that tells cases from controls.
        subtype: Those of the stage that tells two subtypes apart, if there is one.
        learning_curve: The curve's points, from the fewest training people to the most.
    """

    recipe: Recipe
    main: Measurement
    subtype: Measurement | None
    learning_curve: Sequence[Point]


@dataclass(frozen=True)
class Study:
    """The results of one model on one cohort.

    Args:
        kind: The command that they come from.
        spec: The model's bundle.json.
        report: Its evaluation. The figures at a cut of one half are under `subject_wise`, also for `evaluate`.
        entries: The recordings that the command was given.
        skipped: Those that were left out.
        predictions: The results of the cases and the controls who count.
        regressions: What the covariates predict for them, if there are any.
        others: The results of people with other diagnoses, if there are any.
        training: The further results of `train`.
        trained_on: The people who count although the model has seen them, because the user asked for that.
        afresh: For `adapt`, the results of training the model's recipe on these people instead.
        compared: For `evaluate` with two models, the study of the second.
    """

    kind: Literal["train", "evaluate", "adapt"]
    spec: BundleSpec
    report: Report
    entries: Sequence[ManifestRow]
    skipped: Sequence[Skipped]
    predictions: Predictions
    regressions: Regressions | None = None
    others: Predictions | None = None
    training: Training | None = None
    trained_on: frozenset[str] = frozenset()
    afresh: Predictions | None = None
    compared: "Study | None" = None

    @property
    def people(self) -> list[Person]:
        """Everybody who has a probability: the cases and controls, and then those with other diagnoses."""
        return [*self.predictions.people, *(self.others.people if self.others else ())]


StudyWriter = Callable[[Study], None]
