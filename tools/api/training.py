"""`features`, `train`, `evaluate` and `adapt`: work on a cohort.

A cohort is the path of a manifest or of a BIDS folder, or a table in memory: a DataFrame or dicts with a manifest's
columns, or tuples of (path, subject, label). In memory, an mne.io.Raw may stand for a path.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from ...dsp.base.arrays import Floats32, Ints
from ...dsp.base.errors import InputError
from ...dsp.base.settings import Settings, parse
from ...dsp.channels.header import Layout
from ...models import DEFAULT_RECIPE
from ...models.bundle.load import Bundle
from ...models.modalities import SignalSpec
from ...models.training import train as training
from ...models.training.adaptation import adapt as adaptation
from ...models.training.assemble import completed, usable_people
from ...models.training.data.feature_cache import default_cache
from ...models.training.data.people import ManifestRow, Person, positive_label
from ...models.training.evaluate import external
from ...models.training.parallel import Workers, open_workers
from ...models.training.recipe import Recipe, load_recipe
from ..cohort.groups import Groups
from ..modalities import opener_of
from .arguments import LayoutOptions, PathLike, People, bundle_of, entries_of, is_raw, with_python_names
from .progress import track
from .results import Evaluation, Model
from .screening import load_model


class CohortOptions(LayoutOptions, total=False):
    """What every function on a cohort takes, besides the layout."""

    task: str | None  # in a BIDS folder with several
    control: str | Sequence[str] | None  # the controls' label, if not "control"; several are pooled
    case: str | Sequence[str] | None  # the cases' label; people with any other are left out
    jobs: int | None  # processes; by default one for each core
    scheduler: str | None  # a Dask scheduler's address
    cache: PathLike | None  # the folder of features
    progress: bool  # on stderr; by default it is shown


class _Options(Layout):
    task: str | None = None
    control: tuple[str, ...] = ()
    case: tuple[str, ...] = ()
    jobs: int | None = Field(default=None, ge=1)
    scheduler: str | None = None
    cache: Path | None = None
    progress: bool = True

    @field_validator("control", "case", mode="before")
    @classmethod
    def _labels(cls, value: Any) -> list[str]:
        return [] if value is None else [str(each) for each in np.atleast_1d(value)]

    @property
    def layout(self) -> Layout:
        return Layout(**{key: getattr(self, key) for key in Layout.model_fields})

    @property
    def folder(self) -> Path:
        return (self.cache or default_cache()).expanduser().absolute()

    def entries(self, cohort: People, signal: SignalSpec, layout: Layout | None = None) -> list[ManifestRow]:
        return entries_of(cohort, layout or self.layout, self.task, signal, Groups(self.control, self.case))

    @contextmanager
    def workers(self) -> Iterator[Workers]:
        with open_workers(self.jobs or -1, self.scheduler, *[track] * self.progress) as workers:
            yield workers


class _Figures(Settings):
    prevalence: float = Field(gt=0, lt=1)
    seed: int = Field(default=0, ge=0, le=2**31)
    permutations: int = Field(default=0, ge=0)


def _prepare(
    cohort: People, recipe: PathLike, changes: Mapping[str, Any] | None, options: _Options
) -> tuple[Recipe, list[ManifestRow]]:
    """`channels` goes to the recipe, which says what it means for its modality."""
    method = load_recipe(recipe if isinstance(recipe, str) else Path(recipe)).changed(dict(changes or {}))
    layout = options.layout.model_copy(update={"channels": None})
    if options.channels:
        method, layout = method.with_channels(options.channels, layout)
    cohort = list(cohort) if isinstance(cohort, Iterator) else cohort  # it may be read twice
    entries = options.entries(cohort, method.signal(), layout)
    settled = opener_of(method.modality).settle(method, entries)
    return settled, entries if settled == method else options.entries(cohort, settled.signal(), layout)


@with_python_names
def features(
    manifest: People,
    recipe: PathLike = "band-covariance",
    *,
    per_person: bool = False,
    changes: Mapping[str, Any] | None = None,
    **options: Unpack[CohortOptions],
) -> tuple[Floats32, Ints, NDArray[np.str_]]:
    """A recipe's views of the windows that `train` would learn from, for scikit-learn. Nothing is fitted across people.

    Always split by `groups`: windows of one person on both sides of a split give accuracies that mean nothing.

    Args:
        manifest: The cohort. Recordings that `train` would leave out are left out, each with a warning in the log.
            A lone Raw is one person with no label.
        recipe: A shipped recipe's name, or a TOML file.
        per_person: Give each person's mean, in place of a row for each window.
        changes: New values for the recipe's dotted keys, such as {"framing.hop": 2}.
        **options: As for `train`.

    Returns:
        x: (rows, features) float32. The views are flattened and joined in the recipe's order, with the channels in the
            order of `channels=`, or else of the alphabet. A view that a window lacks is NaN.
        y: (rows,) 1 for a case and 0 for a control; -1 for a lone Raw.
        groups: (rows,) the subjects' codes, sorted.

    Raises:
        InputError: The cohort or the recipe cannot be read, or nobody has enough usable signal.
    """
    given, alone = parse(_Options, options, "features"), is_raw(manifest)
    method, entries = _prepare([(manifest, "unlabelled", "control")] if alone else manifest, recipe, changes, given)
    positive_label(entries)
    whole = completed(method, entries)
    if not method.signal().channels:  # so that the columns do not depend on the files' order of channels
        whole, _ = whole.with_channels(sorted(whole.signal().channels), given.layout)
    with given.workers() as workers:
        people, skipped, _, _ = usable_people(entries, whole, given.folder, workers)
    if not people:
        raise InputError(
            f"None of the recordings can be used. For example, {skipped[0].recording}: {skipped[0].reason}"
        )
    views = [view.name for view in whole.view_specs()]
    tables = [person.mean(views)[None] if per_person else _table(person, views) for person in people]
    counts = [len(table) for table in tables]
    labels = [-1 if alone else int(person.positive) for person in people]
    x = np.concatenate(tables, dtype=np.float32)
    return x, np.repeat(labels, counts), np.repeat([person.entry.subject for person in people], counts)


def _table(person: Person, views: Sequence[str]) -> Floats32:
    columns = []
    for rows, has in ((person.view(name), person.has(name)) for name in views):
        columns.append(np.full((len(has), rows[0].size), np.nan, np.float32))
        columns[-1][has] = rows.reshape(len(rows), -1)
    return np.hstack(columns)


@with_python_names
def train(
    manifest: People,
    recipe: PathLike = DEFAULT_RECIPE,
    out: PathLike | None = None,
    *,
    name: str | None = None,
    changes: Mapping[str, Any] | None = None,
    about: str = "",
    seed: int = 0,
    prevalence: float = 0.05,
    permutations: int = 0,
    **options: Unpack[CohortOptions],
) -> Model:
    """Measure a recipe on people it never saw, by nested cross-validation. Then fit it on everyone, and write its bundle.

    Args:
        manifest: The cohort: a manifest's path, a BIDS folder, or rows of (path or Raw, subject, label). It needs
            "control" and one other label, with at least four people each, and dozens for a figure worth quoting.
        recipe: A shipped recipe's name, or a TOML file. The default has the same settings for every cohort.
        out: The bundle's folder, which has to be given. A bundle that is there is replaced.
        name: The model's name in topics; by default the folder's.
        changes: New values for the recipe's dotted keys, such as {"meta.learner": "ridge"}.
        about: Markdown about the cohort, for the card.
        seed: The same seed gives the same bundle.
        prevalence: The share of cases that predictive values assume.
        permutations: Also evaluate so many shuffles of the labels.
        **options: `task`, `control`, `case`, `jobs`, `scheduler`, `cache`, `progress`, and the layout as for `screen`.
            For EEG, `channels` are those to train on.

    Returns:
        The model, with its figures in `evaluation`.

    Raises:
        InputError: The cohort, the recipe or the folder cannot be used. Nothing has been written.
    """
    if out is None:
        raise InputError('train needs a folder for the bundle. Give it by name, as in train(manifest, out="ours").')
    given = parse(_Options, options, "train")
    parse(_Figures, {"prevalence": prevalence, "seed": seed, "permutations": permutations}, "train")
    (method, entries), folder = _prepare(manifest, recipe, changes, given), Path(out).expanduser()
    with given.workers() as workers:
        settings = training.TrainOptions(name, seed, prevalence, permutations, about, given.folder, workers)
        training.train(entries, method, folder, settings)
    return load_model(folder)


@with_python_names
def evaluate(
    manifest: People,
    model: PathLike | Bundle,
    *,
    allow_unfamiliar: bool = False,
    prevalence: float = 0.05,
    **options: Unpack[CohortOptions],
) -> Evaluation:
    """Measure a finished model on a cohort. The figures only count if it was not trained on these people.

    Args:
        manifest: The cohort, as for `train`.
        model: A shipped model's name, a bundle's folder, or a loaded model.
        allow_unfamiliar: Give verdicts even on recordings unlike the training cohort.
        prevalence: The share of cases that predictive values assume.
        **options: As for `train`, but `channels` is a label for every column.

    Raises:
        InputError: The cohort or the model cannot be read. One unreadable recording is only withheld.
    """
    given, bundle = parse(_Options, options, "evaluate"), bundle_of(model)
    parse(_Figures, {"prevalence": prevalence}, "evaluate")
    entries = given.entries(manifest, bundle.spec.signal)
    with given.workers() as workers:
        return Evaluation(external.evaluate(entries, bundle, given.folder, workers, prevalence, allow_unfamiliar))


@with_python_names
def adapt(
    manifest: People,
    model: PathLike | Bundle,
    out: PathLike,
    *,
    name: str | None = None,
    specificity: float | None = None,
    prevalence: float = 0.05,
    **options: Unpack[CohortOptions],
) -> Model:
    """Recalibrate a model for another site's set-up, and write that site's bundle. With cases too, measure it there.

    Args:
        manifest: The site's people, as for `train`. Ten controls will do.
        model: A shipped model's name, a bundle's folder, or a loaded model.
        out: The adapted bundle's folder.
        name: Its name in topics; by default the folder's.
        specificity: The share to guarantee; by default 0.9, or the most that the controls allow.
        prevalence: The share of cases that predictive values assume.
        **options: As for `evaluate`.

    Returns:
        The adapted model. Without cases its sensitivity is unknown, and its `auc` is None.

    Raises:
        InputError: There are too few usable controls, or the model or the folder cannot be used.
    """
    given, bundle, folder = parse(_Options, options, "adapt"), bundle_of(model), Path(out).expanduser()
    parse(_Figures, {"prevalence": prevalence}, "adapt")
    if bundle is model and bundle_of(bundle.folder).version != bundle.version:  # its files are copied from there
        raise InputError(
            f"{bundle.folder} now holds another model than the one that was loaded from it. Load it again."
        )
    entries = given.entries(manifest, bundle.spec.signal)
    with given.workers() as workers:
        adaptation.adapt(
            entries, bundle, folder, adaptation.AdaptOptions(name, specificity, prevalence, given.folder, workers)
        )
    return load_model(folder)
