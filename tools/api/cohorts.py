"""The options that every function on a cohort takes, and reading the cohort under them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from ...dsp.channels.header import Layout
from ...models.modalities import SignalSpec
from ...models.training.data.feature_cache import default_cache
from ...models.training.data.people import ManifestRow, Skipped
from ...models.training.parallel import Workers, open_workers
from ...models.training.recipe import Recipe, load_recipe
from ..cohort.groups import Groups
from ..cohort.recorded import note_made_from
from ..cohort.selection import Selection
from ..modalities import opener_of
from .arguments import LayoutOptions, PathLike, People, entries_of
from .progress import track


class CohortOptions(LayoutOptions, total=False):
    """The keyword arguments that every function on a cohort takes. `eegscreen.train` documents each of them."""

    task: str | None
    control: str | Sequence[str] | None
    case: str | Sequence[str] | None
    jobs: int | None
    scheduler: str | None
    cache: PathLike | None
    progress: bool


class Listing(NamedTuple):
    """A cohort's recordings, and those whose label or condition was not chosen."""

    entries: list[ManifestRow]
    left_out: list[Skipped]


class CheckedOptions(Layout):
    """The `CohortOptions` after validation, with their defaults, and the further columns to `ignore`."""

    task: str | None = None
    control: tuple[str, ...] = ()
    case: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    jobs: int | None = Field(default=None, ge=1)
    scheduler: str | None = None
    cache: Path | None = None
    progress: bool = True

    @field_validator("control", "case", "ignore", mode="before")
    @classmethod
    def _labels(cls, value: Any) -> list[str]:
        return [] if value is None else [str(each) for each in np.atleast_1d(value)]

    @property
    def layout(self) -> Layout:
        return Layout(**{key: getattr(self, key) for key in Layout.model_fields})

    @property
    def folder(self) -> Path:
        return (self.cache or default_cache()).expanduser().absolute()

    def read(self, cohort: People, signal: SignalSpec, layout: Layout | None = None) -> Listing:
        groups, selection = Groups(self.control, self.case, several=True), Selection(self.ignore)
        entries = entries_of(cohort, layout or self.layout, self.task, signal, groups, selection)
        note_made_from(cohort, "cache", self.folder)
        return Listing(entries, selection.left_out)

    @contextmanager
    def workers(self) -> Iterator[Workers]:
        tracker = (track,) if self.progress else ()
        with open_workers(self.jobs or -1, self.scheduler, *tracker) as workers:
            yield workers


def prepare(
    cohort: People, recipe: PathLike, changes: Mapping[str, Any] | None, options: CheckedOptions
) -> tuple[Recipe, Listing]:
    """Load the recipe and the cohort, and complete the recipe with what has to be known to read the cohort's files.

    The option `channels` is given to the recipe, because its meaning depends on the recipe's modality.
    """
    method = load_recipe(recipe if isinstance(recipe, str) else Path(recipe)).changed(dict(changes or {}))
    layout = options.layout.model_copy(update={"channels": None})
    if options.channels:
        method, layout = method.with_channels(options.channels, layout)
    cohort = list(cohort) if isinstance(cohort, Iterator) else cohort  # It may be read twice.
    listing = options.read(cohort, method.signal(), layout)
    settled = opener_of(method.modality).settle(method, listing.entries)
    return settled, listing if settled == method else options.read(cohort, settled.signal(), layout)
