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
from ..cohort.recorded import note_made_from
from ..modalities import opener_of
from .arguments import LayoutOptions, PathLike, People, bundle_of, entries_of, is_raw, with_python_names
from .progress import track
from .results import Evaluation, Model
from .screening import load_model


class CohortOptions(LayoutOptions, total=False):
    """The keyword arguments that every function on a cohort takes. `eegscreen.train` documents each of them."""

    task: str | None
    control: str | Sequence[str] | None
    case: str | Sequence[str] | None
    jobs: int | None
    scheduler: str | None
    cache: PathLike | None
    progress: bool


class _CheckedOptions(Layout):
    """The `CohortOptions` after validation, with their defaults."""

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
        entries = entries_of(cohort, layout or self.layout, self.task, signal, Groups(self.control, self.case))
        note_made_from(cohort, "cache", self.folder)
        return entries

    @contextmanager
    def workers(self) -> Iterator[Workers]:
        tracker = (track,) if self.progress else ()
        with open_workers(self.jobs or -1, self.scheduler, *tracker) as workers:
            yield workers


class _EvaluationSettings(Settings):
    """The valid ranges of the arguments that govern a model's evaluation."""

    prevalence: float = Field(gt=0, lt=1)
    seed: int = Field(default=0, ge=0, le=2**31)
    permutations: int = Field(default=0, ge=0)


def _prepare(
    cohort: People, recipe: PathLike, changes: Mapping[str, Any] | None, options: _CheckedOptions
) -> tuple[Recipe, list[ManifestRow]]:
    """Load the recipe and the cohort, and complete the recipe with what has to be known to read the cohort's files.

    The option `channels` is given to the recipe, because its meaning depends on the recipe's modality.
    """
    method = load_recipe(recipe if isinstance(recipe, str) else Path(recipe)).changed(dict(changes or {}))
    layout = options.layout.model_copy(update={"channels": None})
    if options.channels:
        method, layout = method.with_channels(options.channels, layout)
    cohort = list(cohort) if isinstance(cohort, Iterator) else cohort  # It may be read twice.
    entries = options.entries(cohort, method.signal(), layout)
    settled = opener_of(method.modality).settle(method, entries)
    if settled != method:
        entries = options.entries(cohort, settled.signal(), layout)
    return settled, entries


@with_python_names
def features(
    manifest: People,
    recipe: PathLike = "band-covariance",
    *,
    per_person: bool = False,
    changes: Mapping[str, Any] | None = None,
    **options: Unpack[CohortOptions],
) -> tuple[Floats32, Ints, NDArray[np.str_]]:
    """Compute a recipe's features for the windows that `train` would learn from, as arrays for scikit-learn.

    Nothing is fitted across people. Always split by `groups`: with windows of one person on both sides of a split, the
    accuracy means nothing.

    Args:
        manifest: The cohort: the path of a manifest or a BIDS folder, a DataFrame or dicts with a manifest's columns,
            or tuples of (path or Raw, subject, label). A single Raw is one person with no label. Recordings that
            `train` would leave out are left out, each with a warning in the log.
        recipe: A shipped recipe's name, or a TOML file.
        per_person: Give each person's mean, in place of a row for each window.
        changes: New values for the recipe's dotted keys, such as {"framing.hop": 2}.
        **options: Any of the following keywords. Those from `sfreq` on override what the recordings state.
        task: The task to use, in a BIDS folder with several.
        control: The controls' label, if it is not "control". Several labels are pooled.
        case: The cases' label, or several to pool. People with any other label are left out.
        jobs: How many processes to use; by default one for each core.
        scheduler: The address of a Dask scheduler, to do the work on its cluster.
        cache: The folder in which features are cached; by default it is in the user's cache folder.
        progress: Whether to show progress on stderr, which is the default.
        sfreq: The sampling rate in Hz.
        channels: For EEG, the channels to compute features for. For other signals, a label for every column, in order.
        unit: The unit of the samples: "V", "mV", "uV" or "arbitrary".
        scale: Microvolts for each count, for samples that are an amplifier's counts. It overrides `unit`.
        mains: The mains frequency in Hz, 50 or 60. It is detected if nothing states it.
        cap: A cap whose numbered electrodes get standard labels, such as "biosemi64" or "egi128".
        rename: A map from the recording's labels to standard ones, or to "-" to leave a channel out.
        reference: The label of the electrode that the others were recorded against.
        device: The amplifier's maker and model, which is compared as part of the set-up.
        date_order: "dmy" or "mdy", for a table of movement whose dates do not show which comes first.
        condition: What the people were asked to do: "eyes_closed", "eyes_open", or a task's name. Recordings that state
            another are left out.

    Returns:
        x: The features, as float32 of shape (rows, features). The views are flattened and joined in the recipe's order.
            Channels are in the order of `channels`, or else in alphabetical order. A view that a window lacks is NaN.
        y: The labels, of shape (rows,): 1 for a case, 0 for a control, and -1 for a single Raw.
        groups: The subjects' codes, of shape (rows,), in sorted order.

    Raises:
        InputError: An argument is invalid, the cohort or the recipe cannot be read, or nobody has enough usable signal.
    """
    given = parse(_CheckedOptions, options, "features")
    is_single_raw = is_raw(manifest)
    cohort: People = [(manifest, "unlabelled", "control")] if is_single_raw else manifest
    method, entries = _prepare(cohort, recipe, changes, given)
    positive_label(entries)  # This raises if the cases have more than one label.
    full_recipe = completed(method, entries)
    if not method.signal().channels:  # The columns must not depend on the order of the channels in the files.
        full_recipe, _ = full_recipe.with_channels(sorted(full_recipe.signal().channels), given.layout)
    with given.workers() as workers:
        people, skipped, _, _ = usable_people(entries, full_recipe, given.folder, workers)
    if not people:
        raise InputError(
            f"None of the recordings can be used. For example, {skipped[0].recording}: {skipped[0].reason}"
        )
    views = [view.name for view in full_recipe.view_specs()]
    tables = [person.mean(views)[None] if per_person else _window_features(person, views) for person in people]
    counts = [len(table) for table in tables]
    labels = [-1 if is_single_raw else int(person.positive) for person in people]
    x = np.concatenate(tables, dtype=np.float32)
    return x, np.repeat(labels, counts), np.repeat([person.entry.subject for person in people], counts)


def _window_features(person: Person, views: Sequence[str]) -> Floats32:
    """Return a person's views side by side, as (windows, features). A view that a window lacks is NaN."""
    tables = []
    for name in views:
        rows, has_view = person.view(name), person.has(name)
        table = np.full((len(has_view), rows[0].size), np.nan, np.float32)
        table[has_view] = rows.reshape(len(rows), -1)
        tables.append(table)
    return np.hstack(tables)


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
    """Measure a recipe on unseen people by nested cross-validation, then fit it on everyone and write its bundle.

    Args:
        manifest: The cohort: the path of a manifest or a BIDS folder, a DataFrame or dicts with a manifest's columns,
            or tuples of (path or Raw, subject, label). It needs "control" and one other label, with at least four
            people each, and dozens for a figure worth quoting.
        recipe: A shipped recipe's name, or a TOML file. The default has the same settings for every cohort.
        out: The bundle's folder, which is required. A bundle that is already there is replaced.
        name: The model's name in MQTT topics; by default the folder's name.
        changes: New values for the recipe's dotted keys, such as {"meta.learner": "ridge"}.
        about: Markdown text about the cohort, for the model card.
        seed: The random seed, from 0 to 2**31. The same seed gives the same bundle.
        prevalence: The share of cases, between 0 and 1, that the predictive values assume.
        permutations: How many shuffles of the labels to evaluate as well, for a permutation test.
        **options: Any of the following keywords. Those from `sfreq` on override what the recordings state.
        task: The task to use, in a BIDS folder with several.
        control: The controls' label, if it is not "control". Several labels are pooled.
        case: The cases' label, or several to pool. People with any other label are left out.
        jobs: How many processes to use; by default one for each core.
        scheduler: The address of a Dask scheduler, to do the work on its cluster.
        cache: The folder in which features are cached; by default it is in the user's cache folder.
        progress: Whether to show progress on stderr, which is the default.
        sfreq: The sampling rate in Hz.
        channels: For EEG, the channels to train on. For other signals, a label for every column, in order.
        unit: The unit of the samples: "V", "mV", "uV" or "arbitrary".
        scale: Microvolts for each count, for samples that are an amplifier's counts. It overrides `unit`.
        mains: The mains frequency in Hz, 50 or 60. It is detected if nothing states it.
        cap: A cap whose numbered electrodes get standard labels, such as "biosemi64" or "egi128".
        rename: A map from the recording's labels to standard ones, or to "-" to leave a channel out.
        reference: The label of the electrode that the others were recorded against.
        device: The amplifier's maker and model, which is compared as part of the set-up.
        date_order: "dmy" or "mdy", for a table of movement whose dates do not show which comes first.
        condition: What the people were asked to do: "eyes_closed", "eyes_open", or a task's name. Recordings that state
            another are left out.

    Returns:
        The trained model, with its figures in `evaluation`.

    Raises:
        InputError: An argument is invalid, or the cohort, the recipe or the folder cannot be used. No bundle has been
            written.
    """
    if out is None:
        raise InputError('train needs a folder for the bundle. Give it by name, as in train(manifest, out="ours").')
    given = parse(_CheckedOptions, options, "train")
    parse(_EvaluationSettings, {"prevalence": prevalence, "seed": seed, "permutations": permutations}, "train")
    method, entries = _prepare(manifest, recipe, changes, given)
    folder = Path(out).expanduser()
    note_made_from(manifest, "model", folder)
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
        manifest: The cohort: the path of a manifest or a BIDS folder, a DataFrame or dicts with a manifest's columns,
            or tuples of (path or Raw, subject, label).
        model: A shipped model's name, a bundle's folder, or a loaded model.
        allow_unfamiliar: Give verdicts even on recordings unlike the training cohort.
        prevalence: The share of cases, between 0 and 1, that the predictive values assume.
        **options: Any of the following keywords. Those from `sfreq` on override what the recordings state.
        task: The task to use, in a BIDS folder with several.
        control: The controls' label, if it is not "control". Several labels are pooled.
        case: The cases' label, or several to pool. People with any other label are left out.
        jobs: How many processes to use; by default one for each core.
        scheduler: The address of a Dask scheduler, to do the work on its cluster.
        cache: The folder in which features are cached; by default it is in the user's cache folder.
        progress: Whether to show progress on stderr, which is the default.
        sfreq: The sampling rate in Hz.
        channels: A label for every column, in order, with "-" for a column to leave out.
        unit: The unit of the samples: "V", "mV", "uV" or "arbitrary".
        scale: Microvolts for each count, for samples that are an amplifier's counts. It overrides `unit`.
        mains: The mains frequency in Hz, 50 or 60. It is detected if nothing states it.
        cap: A cap whose numbered electrodes get standard labels, such as "biosemi64" or "egi128".
        rename: A map from the recording's labels to standard ones, or to "-" to leave a channel out.
        reference: The label of the electrode that the others were recorded against.
        device: The amplifier's maker and model, which is compared as part of the set-up.
        date_order: "dmy" or "mdy", for a table of movement whose dates do not show which comes first.
        condition: What the people were asked to do: "eyes_closed", "eyes_open", or a task's name. Recordings that state
            another are left out.

    Returns:
        The dict that `eegscreen evaluate --json` prints, with `auc`, `balanced_accuracy`, `coverage`, and a row for
        each person in `subjects`.

    Raises:
        InputError: An argument is invalid, or the cohort or the model cannot be read. A single unreadable recording
            raises nothing: its verdict is withheld.
    """
    given = parse(_CheckedOptions, options, "evaluate")
    bundle = bundle_of(model)
    parse(_EvaluationSettings, {"prevalence": prevalence}, "evaluate")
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
    """Adapt a model to another site's set-up, and write that site's bundle. With cases too, measure the model there.

    Args:
        manifest: The site's people: the path of a manifest or a BIDS folder, a DataFrame or dicts with a manifest's
            columns, or tuples of (path or Raw, subject, label). Ten controls are enough.
        model: A shipped model's name, a bundle's folder, or a loaded model.
        out: The adapted bundle's folder.
        name: The adapted model's name in MQTT topics; by default the folder's name.
        specificity: The specificity to guarantee, as a share. By default it is 0.9, or the highest that the number of
            controls allows.
        prevalence: The share of cases, between 0 and 1, that the predictive values assume.
        **options: Any of the following keywords. Those from `sfreq` on override what the recordings state.
        task: The task to use, in a BIDS folder with several.
        control: The controls' label, if it is not "control". Several labels are pooled.
        case: The cases' label, or several to pool. People with any other label are left out.
        jobs: How many processes to use; by default one for each core.
        scheduler: The address of a Dask scheduler, to do the work on its cluster.
        cache: The folder in which features are cached; by default it is in the user's cache folder.
        progress: Whether to show progress on stderr, which is the default.
        sfreq: The sampling rate in Hz.
        channels: A label for every column, in order, with "-" for a column to leave out.
        unit: The unit of the samples: "V", "mV", "uV" or "arbitrary".
        scale: Microvolts for each count, for samples that are an amplifier's counts. It overrides `unit`.
        mains: The mains frequency in Hz, 50 or 60. It is detected if nothing states it.
        cap: A cap whose numbered electrodes get standard labels, such as "biosemi64" or "egi128".
        rename: A map from the recording's labels to standard ones, or to "-" to leave a channel out.
        reference: The label of the electrode that the others were recorded against.
        device: The amplifier's maker and model, which is compared as part of the set-up.
        date_order: "dmy" or "mdy", for a table of movement whose dates do not show which comes first.
        condition: What the people were asked to do: "eyes_closed", "eyes_open", or a task's name. Recordings that state
            another are left out.

    Returns:
        The adapted model. Without cases its sensitivity is unknown, and its `auc` is None.

    Raises:
        InputError: An argument is invalid, there are too few usable controls, or the cohort, the model or the folder
            cannot be used.
    """
    given = parse(_CheckedOptions, options, "adapt")
    bundle = bundle_of(model)
    folder = Path(out).expanduser()
    parse(_EvaluationSettings, {"prevalence": prevalence}, "adapt")
    # The model's files are copied from its folder, so that must still hold the model that was loaded.
    if bundle is model and bundle_of(bundle.folder).version != bundle.version:
        raise InputError(
            f"{bundle.folder} now holds another model than the one that was loaded from it. Load it again."
        )
    entries = given.entries(manifest, bundle.spec.signal)
    note_made_from(manifest, "model", folder)
    with given.workers() as workers:
        adaptation.adapt(
            entries, bundle, folder, adaptation.AdaptOptions(name, specificity, prevalence, given.folder, workers)
        )
    return load_model(folder)
