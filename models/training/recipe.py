"""Recipes: TOML files that name a method's cleaning, views, base models and meta-classifier."""

from abc import abstractmethod
from collections.abc import Sequence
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
from ..bundle.spec import Ages, Pooling, ViewSubset
from ..modalities import ALL_BANDS, Name, SignalSpec, ViewSpec, signal_kind
from ..text.files import read_toml
from .data.people import Person
from .data.rows import TrainingSet
from .fit.decision_rule import NARROWEST
from .fit.preprocessing import Affine, Preparation
from .learners import Learner, load_learner
from .modalities import training_of

RECIPE_FILE = "recipe.json"  # in a bundle
SHIPPED = Path(__file__).parents[1] / "recipes"


class Range(Settings):
    """Whole numbers if both ends are whole."""

    low: int | float
    high: int | float
    log: bool = False


class ModelRecipe(Preparation):
    """A base model: how its view is prepared, its learner, and which of the learner's options are searched."""

    learner: str
    options: dict[str, Any] = Field(default_factory=dict)
    search: dict[str, Range | list[Any]] = Field(default_factory=dict)
    rows_per_subject: int = Field(default=32, ge=1)  # the same for everyone, however long the recording
    average_rows: bool = False  # each row is the mean of a stretch of windows, in place of one window from it
    occlusion_maps: bool = False  # of a view that is an image: keep the mean maps of unseen cases and controls

    def prepare(self, rows: TrainingSet, seed: int) -> tuple[Affine, TrainingSet]:
        if self.build().reads_raw:
            return Affine(np.zeros(rows.x.shape[1:]), np.ones(rows.x.shape[1:])), rows
        return super().prepare(rows, seed)

    def build(self, chosen: dict[str, Any] | None = None) -> Learner:
        return load_learner(self.learner, self.options | (chosen or {}))


class MetaRecipe(Settings):
    """A recipe's `[meta]` table."""

    learner: str = "stack"
    options: dict[str, Any] = Field(default_factory=dict)
    pooling: Pooling = "windows"  # it reads each window's base outputs, or a person's shares of positive windows

    def build(self) -> Learner:
        return load_learner(self.learner, self.options)


class ViewRecipe(Settings):
    """One view, and one base model, for each of `bands`."""

    kind: str
    name: Name | None = None
    bands: tuple[str, ...] = Field(default=(BROAD,), min_length=1)
    options: dict[str, Any] = Field(default_factory=dict)
    model: ModelRecipe

    def specs(self) -> list[ViewSpec]:
        def name(band: str) -> str:
            if band in (BROAD, ALL_BANDS):
                return self.name or self.kind
            return f"{self.name}-{band}" if self.name else band

        return [ViewSpec(name=name(band), kind=self.kind, band=band, options=self.options) for band in self.bands]


class Training(Settings):
    """A recipe's `[training]` table."""

    folds: int = Field(default=5, ge=2)
    repeats: int = Field(default=3, ge=1)
    inner_folds: int = Field(default=5, ge=2)
    search_budget: int = Field(default=12, ge=0)  # candidates for each base model in each training fold
    search_folds: int = Field(default=3, ge=2)
    verdict_target: float = Field(default=0.85, gt=0.5, lt=1)  # of each class, the share spared the wrong verdict
    verdict_margin: float = Field(default=NARROWEST, ge=NARROWEST, lt=0.5)  # no verdict lies nearer to one half
    fit_offset: bool = True  # in the calibration; else only its slope


class FamiliarityRecipe(Settings):
    """Which views the distance reads, and the share of unseen people that its limit should admit."""

    views: tuple[str, ...] = ()  # none means all
    quantile: float = Field(default=0.975, gt=0.5, lt=1)


class Recipe(Settings):
    """What every modality's recipes have. Each modality's own tables are in its subclass, under `modalities`."""

    signal_tables: ClassVar[tuple[str, ...]]  # those that the bundle's signal carries

    format: Literal[1] = 1
    name: Name
    modality: str = EEG
    description: str = ""
    min_seconds: float = Field(default=30.0, gt=0)
    views: tuple[ViewRecipe, ...] = Field(min_length=1)
    meta: MetaRecipe = MetaRecipe()
    familiarity: FamiliarityRecipe | Literal[False] = FamiliarityRecipe()
    age_groups: tuple[Ages, ...] = ()  # a model for each
    by_sex: bool = False  # a model for each, within any age groups
    training: Training = Training()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for view in self.views:
            load_view(view.kind, view.options)
            for end in (0, -1):
                ends = {
                    k: ([v.low, v.high] if isinstance(v, Range) else v)[end] for k, v in view.model.search.items() if v
                }
                view.model.build(ends)
        if any(a.high > b.low for a, b in pairwise(self.age_groups)) or any(a.low >= a.high for a in self.age_groups):
            raise ValueError("age_groups must rise and not overlap")
        self.meta.build()
        names = [view.name for view in self.signal().views]
        if self.familiarity and (unknown := set(self.familiarity.views) - set(names)):
            raise ValueError(f"familiarity names the views {listing(unknown)}; use some of {listing(names)}")
        return self

    @property
    def models(self) -> dict[str, ModelRecipe]:
        """The base models, by name."""
        return {spec.name: view.model for view in self.views for spec in view.specs()}

    def view_specs(self) -> list[ViewSpec]:
        return [spec for view in self.views for spec in view.specs()]

    def signal(self) -> SignalSpec:
        tables = {name: getattr(self, name) for name in self.signal_tables}
        return parse(signal_kind(self.modality), tables | {"views": self.view_specs()}, "views")

    @abstractmethod
    def completed(self, sources: Sequence[Source]) -> Self:
        """A copy in which what was left open about the signal is as the cohort's headers have it."""

    def with_channels(self, labels: Sequence[str], layout: Layout) -> tuple[Self, Layout]:
        """What `train --channels` means: a label for each column of the files, unless the recipe has channels to choose."""
        return self, parse(Layout, dict(layout) | {"channels": labels}, "--channels")

    def parts(self, people: Sequence[Person]) -> dict[str, ViewSubset]:
        """What the base models read that read only a part of a view. `people` are the training people."""
        return {}

    def changed(self, changes: dict[str, Any]) -> Self:
        """A copy with new values at dotted keys, such as `meta.learner` or `views.0.model.learner`."""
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
