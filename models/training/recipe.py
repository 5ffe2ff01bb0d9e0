"""Recipes: TOML files that name a method's cleaning, views, base models and meta-classifier."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...dsp.base.errors import InputError, listing
from ...dsp.base.settings import Settings, parse
from ...dsp.channels.source import EEG, Layout, Source
from ...dsp.views import load_view
from ...dsp.windowing.framer import BROAD
from ..bundle.spec import Ages, Aim, Pooling, ViewSubset
from ..modalities import ALL_BANDS, Name, SignalSpec, ViewSpec, signal_kind
from ..text.files import read_toml
from .data.people import Person
from .data.rows import TrainingSet
from .fit.decision_rule import MIN_VERDICT_MARGIN
from .fit.preprocessing import Affine, Preparation
from .learners import Learner, load_learner
from .modalities import training_of

RECIPE_FILE = "recipe.json"  # in a bundle
SHIPPED = Path(__file__).parents[1] / "recipes"


class Range(Settings):
    """The range over which a learner's option is searched. If both ends are integers, only integers are tried.

    Args:
        low: The lowest value.
        high: The highest value, which is included.
        log: Whether values are drawn on a logarithmic scale.
    """

    low: int | float
    high: int | float
    log: bool = False


class ModelRecipe(Preparation):
    """A base model: the preparation of its view, whose fields are inherited, and its learner.

    Args:
        learner: The learner's name, as `load_learner` takes it.
        options: The learner's fixed options.
        search: The options that are searched, each with a range or a list of values.
        rows_per_subject: How many training rows each person gives, however long their recording is.
        average_rows: Whether each row is the mean of a stretch of windows, instead of one window from that stretch.
        occlusion_maps: For a view that is an image, whether to store the mean occlusion maps of held-out cases and
            controls.
        against_nuisances: The weight, against 1 for a person's own error, of the change that each simulated nuisance
            makes to their prediction.
        against_drift: The same for the mean change between parts of their own recording. Both weights apply only to
            a learner that can use them, which among ours is `least-squares`.
    """

    learner: str
    options: dict[str, Any] = Field(default_factory=dict)
    search: dict[str, Range | list[Any]] = Field(default_factory=dict)
    rows_per_subject: int = Field(default=32, ge=1)
    average_rows: bool = False
    occlusion_maps: bool = False
    against_nuisances: float = Field(default=0.0, ge=0)
    against_drift: float = Field(default=0.0, ge=0)

    def prepare(self, rows: TrainingSet, seed: int) -> tuple[Affine, TrainingSet]:
        if self.build().reads_raw:
            return Affine(np.zeros(rows.x.shape[1:]), np.ones(rows.x.shape[1:])), rows
        affine, prepared = super().prepare(rows, seed)
        if shifts := rows.shifts:
            prepared = replace(prepared, shifts=replace(shifts, x=affine(affine.centre + shifts.x)))
        return affine, prepared

    def build(self, chosen: dict[str, Any] | None = None) -> Learner:
        """Return the learner with its options.

        Args:
            chosen: The options that a search chose, which override the fixed ones.
        """
        return load_learner(self.learner, self.options | (chosen or {}))


class MetaRecipe(Settings):
    """A recipe's `[meta]` table, which describes the meta-classifier.

    Args:
        learner: The learner's name, as `load_learner` takes it.
        options: The learner's options.
        pooling: What it reads: each window's base outputs, or a person's shares of positive windows.
    """

    learner: str = "stack"
    options: dict[str, Any] = Field(default_factory=dict)
    pooling: Pooling = "windows"

    def build(self) -> Learner:
        """Return the learner with its options."""
        return load_learner(self.learner, self.options)


class ViewRecipe(Settings):
    """One of a recipe's `[[views]]` tables. It gives a view and a base model for each of its bands.

    Args:
        kind: The kind of view, such as "log-covariance".
        name: The view's name. A named band is appended to it. By default the name is the band's, or else the kind.
        bands: The bands to compute it on.
        options: The options of that kind of view.
        model: The base model that reads it.
    """

    kind: str
    name: Name | None = None
    bands: tuple[str, ...] = Field(default=(BROAD,), min_length=1)
    options: dict[str, Any] = Field(default_factory=dict)
    model: ModelRecipe

    def specs(self) -> list[ViewSpec]:
        """Return the view of each band, with its name."""

        def name(band: str) -> str:
            if band in (BROAD, ALL_BANDS):
                return self.name or self.kind
            return f"{self.name}-{band}" if self.name else band

        return [ViewSpec(name=name(band), kind=self.kind, band=band, options=self.options) for band in self.bands]


class Training(Settings):
    """A recipe's `[training]` table.

    Args:
        folds: The number of outer folds, which measure the accuracy.
        repeats: How often the outer folds are repeated with another split.
        inner_folds: The number of folds that give out-of-fold outputs for the meta-classifier and for Platt scaling.
        search_budget: How many candidates the search tries, for each base model in each training fold.
        search_folds: The number of folds on which a candidate is scored.
        verdict_target: The share of each class that the thresholds should spare the wrong verdict.
        verdict_margin: The least distance between a threshold and a probability of one half.
        fit_offset: Whether Platt scaling fits an intercept as well as a slope.
        nuisances: Whether simulated nuisances are laid over the recordings of EEG, to train against and for the card.
        sensitivity: The share of cases who should get `positive`, if the threshold is to be set for that.
        specificity: The share of controls who should not, if it is to be set for that instead.
    """

    folds: int = Field(default=5, ge=2)
    repeats: int = Field(default=3, ge=1)
    inner_folds: int = Field(default=5, ge=2)
    search_budget: int = Field(default=12, ge=0)
    search_folds: int = Field(default=3, ge=2)
    verdict_target: float = Field(default=0.85, gt=0.5, lt=1)
    verdict_margin: float = Field(default=MIN_VERDICT_MARGIN, ge=MIN_VERDICT_MARGIN, lt=0.5)
    fit_offset: bool = True
    nuisances: bool = True
    sensitivity: float | None = Field(default=None, ge=0.5, lt=1)
    specificity: float | None = Field(default=None, ge=0.5, lt=1)

    @model_validator(mode="after")
    def _one_operating_point(self) -> Self:
        if self.sensitivity and self.specificity:
            raise ValueError(
                "one threshold cannot be set for both a sensitivity and a specificity, so give only one of them"
            )
        return self

    @property
    def operating_point(self) -> tuple[Aim, float] | None:
        """What the positive threshold is set for, and the share to reach. None if the user chose nothing."""
        if self.sensitivity:
            return "sensitivity", self.sensitivity
        return ("specificity", self.specificity) if self.specificity else None


class FamiliarityRecipe(Settings):
    """A recipe's `[familiarity]` table, which describes the distance from the training cohort.

    Args:
        views: The names of the views that the distance reads. If it is empty, all are read.
        quantile: The share of held-out people that the limit should admit.
    """

    views: tuple[str, ...] = ()
    quantile: float = Field(default=0.975, gt=0.5, lt=1)


class Recipe(Settings):
    """The fields that all recipes share. Each modality has a subclass with its own tables, under `modalities`.

    Args:
        format: The version of the recipe format.
        name: The recipe's name, which the bundle records.
        modality: The kind of signal.
        description: A sentence on the method, for the card.
        min_seconds: The seconds of usable signal that a verdict needs.
        views: The views, with their base models.
        meta: The meta-classifier.
        familiarity: The distance from the training cohort, or False for none.
        age_groups: Ranges of age that each get a model of their own. They must rise and not overlap.
        by_sex: Whether each sex gets a model of its own, within each age group if there are any.
        training: The folds, the search and the thresholds.
    """

    signal_tables: ClassVar[tuple[str, ...]]  # the recipe's tables that are copied into the bundle's `signal`

    format: Literal[1] = 1
    name: Name
    modality: str = EEG
    description: str = ""
    min_seconds: float = Field(default=30.0, gt=0)
    views: tuple[ViewRecipe, ...] = Field(min_length=1)
    meta: MetaRecipe = MetaRecipe()
    familiarity: FamiliarityRecipe | Literal[False] = FamiliarityRecipe()
    age_groups: tuple[Ages, ...] = ()
    by_sex: bool = False
    training: Training = Training()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for view in self.views:
            load_view(view.kind, view.options)
            # Building the learner with the first and the last value of each searched option validates the search.
            searched = {
                option: [values.low, values.high] if isinstance(values, Range) else values
                for option, values in view.model.search.items()
                if values
            }
            for end in (0, -1):
                view.model.build({option: values[end] for option, values in searched.items()})
        if any(a.high > b.low for a, b in pairwise(self.age_groups)) or any(a.low >= a.high for a in self.age_groups):
            raise ValueError("age_groups must be in ascending order and must not overlap")
        self.meta.build()
        names = [view.name for view in self.signal().views]
        if self.familiarity and (unknown := set(self.familiarity.views) - set(names)):
            raise ValueError(
                f"familiarity names the views {listing(unknown)}, which the recipe does not have. Choose from "
                f"{listing(names)}"
            )
        return self

    @property
    def models(self) -> dict[str, ModelRecipe]:
        """The base models, by name."""
        return {spec.name: view.model for view in self.views for spec in view.specs()}

    @property
    def against_nuisances(self) -> bool:
        """Whether any base model is trained against simulated nuisances."""
        models = self.models.values()
        return self.training.nuisances and any(
            each.against_nuisances and each.build().ignores_shifts for each in models
        )

    def view_specs(self) -> list[ViewSpec]:
        """Return every view that is computed, with one for each band of each `[[views]]` table."""
        return [spec for view in self.views for spec in view.specs()]

    def signal(self) -> SignalSpec:
        """Return the processing from a source to the views, as the bundle will store it."""
        tables = {name: getattr(self, name) for name in self.signal_tables}
        return parse(signal_kind(self.modality), tables | {"views": self.view_specs()}, "views")

    @abstractmethod
    def completed(self, sources: Sequence[Source]) -> Self:
        """Return a copy in which the signal's unset settings, such as its channels, are taken from the cohort.

        Args:
            sources: The sources of the cohort's recordings, as their headers describe them.
        """

    def with_condition(self, sources: Sequence[Source]) -> Self:
        """Return a copy that has the cohort's condition, if it has none yet and its modality knows conditions.

        Args:
            sources: The sources of the cohort's recordings, as their headers describe them.

        Raises:
            InputError: They state several conditions.
        """
        return self

    def with_channels(self, labels: Sequence[str], layout: Layout) -> tuple[Self, Layout]:
        """Apply `train --channels`. By default that labels the files' columns; a recipe with channels chooses them instead.

        Args:
            labels: The labels that the user gave.
            layout: The layout in which the files would otherwise be read.

        Returns:
            The recipe and the layout to use.
        """
        return self, parse(Layout, dict(layout) | {"channels": labels}, "--channels")

    def parts(self, people: Sequence[Person]) -> dict[str, ViewSubset]:
        """Return the block of a view that each base model reads, by name, for those that do not read a whole view.

        Args:
            people: The training people, from whom the blocks may be learnt.
        """
        return {}

    def changed(self, changes: dict[str, Any]) -> Self:
        """Return a validated copy with some values changed.

        Args:
            changes: The new values, by dotted keys such as `meta.learner` or `views.0.model.learner`.

        Raises:
            InputError: A key does not exist, or a value is not valid.
        """
        values = self.model_dump(mode="json")
        for key, value in changes.items():
            *path, last = key.split(".")
            table: Any = values
            try:
                for part in path:
                    if isinstance(table, dict) and table.get(part) in (None, False):
                        table[part] = {}
                    table = table[int(part) if isinstance(table, list) else part]
                table[last] = value
            except (ValueError, IndexError, TypeError):
                raise InputError(
                    f"The recipe {self.name} has no key '{key}'. Compare it with the recipe's file."
                ) from None
        return parse(type(self), values, f"The recipe {self.name}")


def shipped_recipes() -> list[str]:
    """The names of the recipes that come with eegscreen."""
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_recipe(recipe: str | Path) -> Recipe:
    """Load a shipped recipe by its name, or any recipe from its file."""
    path = SHIPPED / f"{recipe}.toml" if recipe in shipped_recipes() else Path(recipe).expanduser()
    try:
        modality = read_toml(path, Recipe).get("modality", EEG)
        kind: type[Recipe] = training_of(str(modality).lower()).RECIPE
        values = read_toml(path, kind)
    except OSError:
        raise InputError(
            f"There is no recipe '{recipe}'. Give a TOML file, or a shipped recipe: {listing(shipped_recipes())}."
        ) from None
    return parse(kind, values, str(path))
