"""`train`, `evaluate` and `adapt`: work on a cohort.

A cohort is the path of a manifest or of a BIDS folder, or a table in memory: a DataFrame or dicts with a manifest's
columns, or tuples of (path, subject, label). In memory, an mne.io.Raw may stand for a path.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from pydantic import Field

from ...dsp.base.errors import InputError
from ...dsp.base.settings import Settings, parse
from ...models import DEFAULT_RECIPE
from ...models.bundle.load import SHIPPED, Bundle, modality_of
from ...models.training import train as training
from ...models.training.adaptation import adapt as adaptation
from ...models.training.data.people import diagnoses_of
from ...models.training.evaluate import external
from ...models.training.evaluate.study import StudyWriter
from ...models.training.export.writer import folder_names
from ..cohort.recorded import note_made_from
from .arguments import PathLike, People, bundle_of, with_python_names
from .cohorts import CheckedOptions, CohortOptions, Listing, prepare
from .results import Evaluation, Model
from .screening import load_model


class _EvaluationSettings(Settings):
    """The valid ranges of the arguments that govern a model's evaluation."""

    prevalence: float = Field(gt=0, lt=1)
    seed: int = Field(default=0, ge=0, le=2**31)
    permutations: int = Field(default=0, ge=0)
    sensitivity: float | None = Field(default=None, ge=0.5, lt=1)
    specificity: float | None = Field(default=None, ge=0.5, lt=1)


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
    sensitivity: float | None = None,
    specificity: float | None = None,
    study: PathLike | None = None,
    ignore: str | Sequence[str] | None = None,
    **options: Unpack[CohortOptions],
) -> Model | Any:  # With `Any`, a caller who has one diagnosis need not tell a type checker so.
    """Measure a recipe on unseen people by nested cross-validation, then fit it on everyone and write its bundle.

    Args:
        manifest: The cohort: the path of a manifest or a BIDS folder, a DataFrame or dicts with a manifest's columns,
            or tuples of (path or Raw, subject, label). It needs "control" and another label, with at least four
            people each, and dozens for a figure worth quoting. With several other labels, each gets a model.
        recipe: A shipped recipe's name, or a TOML file. The default has the same settings for every cohort.
        out: The bundle's folder, which is required. A bundle that is already there is replaced. With several
            diagnoses, it gets a bundle for each.
        name: The model's name in MQTT topics; by default the folder's name.
        changes: New values for the recipe's dotted keys, such as {"meta.learner": "ridge"}.
        about: Markdown text about the cohort, for the model card.
        seed: The random seed, from 0 to 2**31. The same seed gives the same bundle.
        prevalence: The share of cases, between 0 and 1, that the predictive values assume.
        permutations: How many shuffles of the labels to evaluate as well, for a permutation test.
        sensitivity: The share of cases who should get "positive", from 0.5 to under 1. The threshold for it is set
            inside the folds.
        specificity: The share of controls who should not get "positive", to set the threshold for that instead.
        study: A folder for the study: each person's results, the figures and a report. See docs/guide/study.md.
        ignore: Further columns of the cohort that are not to be analysed as covariates.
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
        The trained model, with its figures in `evaluation`. With several diagnoses, a dict of such models by diagnosis.

    Raises:
        InputError: An argument is invalid, or the cohort, the recipe or the folder cannot be used. No bundle has been
            written.
    """
    if out is None:
        raise InputError(
            'train needs a folder to write the model to. Give it by name, as in train(manifest, out="ours").'
        )
    given = parse(CheckedOptions, {**options, "ignore": ignore}, "train")
    point = {"sensitivity": sensitivity, "specificity": specificity}
    numbers = {"prevalence": prevalence, "seed": seed, "permutations": permutations, **point}
    parse(_EvaluationSettings, numbers, "train")
    if sensitivity and specificity:
        raise InputError(
            "One threshold cannot be set for both a sensitivity and a specificity. Give either --sensitivity or "
            "--specificity."
        )
    chosen = {f"training.{aim}": share for aim, share in point.items()} if sensitivity or specificity else {}
    method, listing = prepare(manifest, recipe, {**(changes or {}), **chosen}, given)
    folder, diagnoses = Path(out).expanduser(), diagnoses_of(listing.entries)
    several = folder_names(diagnoses) if len(diagnoses) > 1 else None
    arguments = {"recipe": recipe, "name": name, "changes": changes, "about": about, **numbers}
    write_study = _study_writer(study, manifest, listing, given, arguments, folder, several)
    for each in [folder / own for own in several.values()] if several else [folder]:
        note_made_from(manifest, "model", each)
    with given.workers() as workers:
        settings = training.TrainOptions(
            name, seed, prevalence, permutations, about, given.folder, workers, write_study
        )
        if several:
            written = training.train_each(listing.entries, method, folder, settings)
            return {label: load_model(bundle) for label, bundle in written.items()}
        training.train(listing.entries, method, folder, settings)
    return load_model(folder)


@with_python_names
def evaluate(
    manifest: People,
    model: PathLike | Bundle | Sequence[PathLike | Bundle],
    *,
    allow_unfamiliar: bool = False,
    prevalence: float = 0.05,
    include_trained_on: bool = False,
    study: PathLike | None = None,
    ignore: str | Sequence[str] | None = None,
    **options: Unpack[CohortOptions],
) -> Evaluation:
    """Validate a finished model on a cohort, or compare two. People whose recording it has seen are left out.

    Args:
        manifest: The cohort: the path of a manifest or a BIDS folder, a DataFrame or dicts with a manifest's columns,
            or tuples of (path or Raw, subject, label).
        model: A shipped model's name, a bundle's folder, or a loaded model. A list of two compares them.
        allow_unfamiliar: Give verdicts even on recordings unlike the training cohort.
        prevalence: The share of cases, between 0 and 1, that the predictive values assume.
        include_trained_on: Count the people who are marked `trained_on` too, which makes the figures too high.
        study: A folder for the study: each person's results, the figures and a report. See docs/guide/study.md.
        ignore: Further columns of the cohort that are not to be analysed as covariates.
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
        each person in `subjects`. With two models it is the first one's, and has the second one's under `compared`,
        and the paired tests under `comparison`.

    Raises:
        InputError: An argument is invalid, or the cohort or the model cannot be read. A single unreadable recording
            raises nothing: its verdict is withheld.
    """
    given = parse(CheckedOptions, {**options, "ignore": ignore}, "evaluate")
    models = model if isinstance(model, Sequence) and not isinstance(model, str) else [model]
    bundles = [bundle_of(each) for each in models]
    if len(bundles) not in (1, 2):
        raise InputError(f"There are {len(bundles)} models. Give --model once, or twice to compare two.")
    modality_of(bundles)  # This raises if they read different signals.
    parse(_EvaluationSettings, {"prevalence": prevalence}, "evaluate")
    manifest = list(manifest) if isinstance(manifest, Iterator) else manifest  # Each model reads it.
    (bundle, listing), *others = ((each, given.read(manifest, each.spec.signal)) for each in bundles)
    arguments = {
        "allow_unfamiliar": allow_unfamiliar,
        "prevalence": prevalence,
        "include_trained_on": include_trained_on,
    }
    write_study = _study_writer(study, manifest, listing, given, {"model": list(map(_place_of, bundles)), **arguments})
    second = next(((theirs.entries, other) for other, theirs in others), None)
    with given.workers() as workers:
        report = external.evaluate(
            listing.entries, bundle, given.folder, workers, prevalence, allow_unfamiliar,
            include_trained_on=include_trained_on, second=second, write_study=write_study,
        )  # fmt: skip
    return Evaluation(report)


@with_python_names
def adapt(
    manifest: People,
    model: PathLike | Bundle,
    out: PathLike,
    *,
    name: str | None = None,
    specificity: float | None = None,
    prevalence: float = 0.05,
    include_trained_on: bool = False,
    study: PathLike | None = None,
    ignore: str | Sequence[str] | None = None,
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
        include_trained_on: Use the people whose recording the model was trained on too, which voids the guarantee.
        study: A folder for the study: each person's results, the figures and a report. See docs/guide/study.md.
        ignore: Further columns of the cohort that are not to be analysed as covariates.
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
    given = parse(CheckedOptions, {**options, "ignore": ignore}, "adapt")
    bundle = bundle_of(model)
    folder = Path(out).expanduser()
    parse(_EvaluationSettings, {"prevalence": prevalence}, "adapt")
    # The model's files are copied from its folder, so that must still hold the model that was loaded.
    if bundle is model and bundle_of(bundle.folder).version != bundle.version:
        raise InputError(
            f"{bundle.folder} now holds another model than the one that was loaded from it. Load it again."
        )
    listing = given.read(manifest, bundle.spec.signal)
    arguments = {
        "name": name,
        "specificity": specificity,
        "prevalence": prevalence,
        "include_trained_on": include_trained_on,
    }
    write_study = _study_writer(study, manifest, listing, given, {"model": _place_of(bundle), **arguments}, folder)
    note_made_from(manifest, "model", folder)
    with given.workers() as workers:
        settings = adaptation.AdaptOptions(
            name, specificity, prevalence, given.folder, workers, include_trained_on, write_study
        )
        adaptation.adapt(listing.entries, bundle, folder, settings)
    return load_model(folder)


def _place_of(bundle: Bundle) -> str:
    """Return what `model` has to be to load this bundle again."""
    return bundle.folder.name if bundle.folder.parent == SHIPPED else str(bundle.folder.absolute())


def _study_writer(
    study: PathLike | None,
    manifest: People,
    listing: Listing,
    given: CheckedOptions,
    arguments: Mapping[str, Any],
    out: Path | None = None,
    by_diagnosis: Mapping[str, str] | None = None,
) -> StudyWriter | None:
    """Check the study folder, and return what writes it. Return None if none was asked for."""
    if study is None:
        return None
    from ..study.folder import StudyFolder

    if not isinstance(study, str | os.PathLike):
        raise InputError(f"The study folder is of type {type(study).__name__}. Give --study a folder's path.")
    cohort = Path(manifest).expanduser().absolute() if isinstance(manifest, str | os.PathLike) else None
    options = given.model_dump(mode="json", exclude_defaults=True, exclude={"jobs", "scheduler", "cache", "progress"})
    folder = StudyFolder(
        Path(study).expanduser(), {"manifest": cohort, **arguments, **options}, listing.left_out, by_diagnosis
    )
    folder.check(out)
    note_made_from(manifest, "study", folder.path)
    return folder.write
