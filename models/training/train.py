"""`train`: evaluate a recipe on people it never saw, fit it on everyone, and write the bundle."""

import json
import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from ...dsp.base.arrays import Bools
from ..bundle.accuracy import CARD_FILE
from ..bundle.load import EVALUATION_FILE, checksum
from ..bundle.spec import FORMAT, Accuracy, BundleSpec, Group, GroupModel
from .assemble import FEWEST, Cohort, LabelledPeople, assemble, check_cohort, completed
from .data.feature_cache import default_cache
from .data.people import ManifestRow, fingerprints
from .data.rows import person_folds
from .evaluate import states, summary
from .evaluate.confounds import audit, site_warnings, warnings_from
from .evaluate.cross_validation import HeldOut, cross_validate, fit_model, hold_out_sites, mixed_windows
from .evaluate.repeats import describe_repeats
from .evaluate.summary import Report, Results
from .export.card import card
from .export.card_plots import plots
from .export.writer import Exporter, bundle_name, check_destination
from .fit.cohort_signal import fit_cohort_signal, setups_of
from .fit.norms import fit_norms
from .metrics import number, summarise
from .parallel import Workers
from .recipe import RECIPE_FILE, Recipe

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainOptions:
    """The options of `train`.

    Args:
        name: The model's name. By default it is that of the bundle's folder.
        seed: The seed of the folds and the learners. The same seed gives the same bundle.
        prevalence: The share of cases that the predictive values assume.
        permutations: How many cross-validations on shuffled labels to run, as a permutation test.
        about: Markdown for the card, on whose data this is and what is known of it.
        cache: The folder in which the recordings' features are cached.
        workers: Where the extraction and the folds run.
    """

    name: str | None = None
    seed: int = 0
    prevalence: float = 0.05
    permutations: int = 0
    about: str = ""
    cache: Path = field(default_factory=default_cache)
    workers: Workers = field(default_factory=Workers)


def train(entries: Sequence[ManifestRow], recipe: Recipe, out: Path, options: TrainOptions) -> Report:
    """Evaluate a recipe on a cohort, fit it on everyone, and write the bundle.

    Args:
        entries: The cohort, with one row for each recording.
        recipe: The method.
        out: The bundle's folder. A bundle that is already there is replaced.
        options: The other options.

    Returns:
        The evaluation, as it is written to evaluation.json.

    Raises:
        InputError: The cohort or the recipe cannot be used, or `out` cannot be written.
    """
    name = bundle_name(options.name, out)
    check_destination(out)
    check_cohort(entries, recipe, options.cache)
    recipe = completed(recipe, entries)
    signal = recipe.signal()
    for view in signal.views:
        signal.transform(view)  # raises before the long work if the view does not suit the signal
    cohort = assemble(entries, recipe, options.cache, options.workers)

    exporter = Exporter()
    report, parts = _train_stage(recipe, cohort.classes, cohort.groups, options, exporter, prefix="")
    if cohort.subtypes:
        subtype_recipe = recipe.changed({"familiarity": False})
        report["subtype"], subtype = _train_stage(
            subtype_recipe, cohort.subtypes, (), options, exporter, prefix="subtype-"
        )
        parts["subtype"] = subtype["stage"]
    report = {"format": 1, **report, **_cohort_and_method(recipe, cohort, options)}
    report["onnx_largest_difference"] = float(f"{exporter.largest_difference:.2g}")
    report["warnings"] = _warnings(report, cohort)
    for warning in report["warnings"]:
        log.warning("%s", warning)

    parts["cohort_signal"] = fit_cohort_signal(cohort.classes.people, signal)
    parts["setups"] = setups_of(cohort.classes.people, signal)
    exporter.add_norms(norms := fit_norms(cohort.classes.people, signal))
    content = b"".join([signal.model_dump_json().encode(), to_json(parts), *exporter.files.values()])
    spec = BundleSpec(
        format=FORMAT,
        name=name,
        version=checksum(content)[:12],
        recipe=recipe.name,
        description=recipe.description,
        signal=signal,
        min_seconds=recipe.min_seconds,
        accuracy=Accuracy(**{key: report["subject_wise"][key] for key in Accuracy.model_fields}),
        simulated=report["cohort"]["simulated"],
        recordings=fingerprints(cohort.classes.people),
        checksums={},
        **parts,
    )
    report["version"] = spec.version
    documents = {
        EVALUATION_FILE: json.dumps(report, indent=1, allow_nan=False).encode() + b"\n",
        RECIPE_FILE: recipe.model_dump_json(indent=1).encode() + b"\n",
        CARD_FILE: card(spec, report, options.about, norms).encode(),
    }
    exporter.write(out, spec, documents | plots(report))
    return report


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function that is part of the task, so that one `Workers.map` can run different functions."""
    return function(*arguments)


def _train_stage(
    recipe: Recipe,
    classes: LabelledPeople,
    split: Sequence[Group],
    options: TrainOptions,
    exporter: Exporter,
    prefix: str,
) -> tuple[Report, dict[str, Any]]:
    """Evaluate, fit and export one stage.

    Args:
        recipe: The method.
        classes: The people and their labels. If there are groups, the people are listed group by group.
        split: The groups that each get a model and folds of their own, and whose results are pooled. May be empty.
        options: The options of `train`.
        exporter: Receives the stage's graphs.
        prefix: The start of those graphs' file names.

    Returns:
        The stage's part of the evaluation, and its fields of `BundleSpec`.
    """
    groups = [classes.within(group) for group in split] or [classes]
    title = prefix.replace("-", " ")
    seed, workers = options.seed, options.workers

    def validate(labelings: list[list[Bools]], description: str) -> Results:
        """Cross-validate each group once for each of its labelings, and join the groups' people in every repeat."""
        by_group = [
            cross_validate(recipe, group.people, repeats, seed, workers, description)
            for group, repeats in zip(groups, labelings, strict=True)
        ]
        return [list(chain.from_iterable(repeat)) for repeat in zip(*by_group, strict=True)]

    results = validate([[group.labels] * recipe.training.repeats for group in groups], f"Nested {title}folds")
    tasks = [(function, recipe, g.people, g.labels, seed) for g in groups for function in (fit_model, mixed_windows)]
    done = workers.map(f"Final {title}model", _call, tasks)
    fitted, mixed = done[::2], done[1::2]

    first_ensemble, _ = fitted[0]
    report = summary.describe_stage(results, classes.people, classes.labels, first_ensemble, options.prevalence)
    report["labels"] = {"positive": classes.names[0], "negative": classes.names[1]}
    repeats = [[held.repeats for held in repeat] for repeat in results]
    report["repeats"] = describe_repeats(repeats, first_ensemble.verdicts, recipe.min_seconds)
    report["person"] = _person(recipe, classes, results, seed)
    report["mixed_windows"] = None
    if all(mixed):
        sizes = [len(group.people) for group in groups]
        report["mixed_windows"] = {
            "note": "Leaky: the same people are in training and test. It shows why papers report more, and is no claim.",
            **{key: number(np.average([each[key] for each in mixed], weights=sizes)) for key in mixed[0]},
        }
    probabilities = summary.probabilities_of(results)
    report["confounds"] = audit(classes.people, classes.labels, probabilities.mean(axis=0), recipe.signal())
    sites: dict[str, list[tuple[HeldOut, bool]]] = defaultdict(list)
    for members in groups:
        for site, held in hold_out_sites(recipe, members.people, members.labels, seed, workers, FEWEST).items():
            sites[site] += held
    report["sites_held_out"] = summary.describe_sites(sites, options.prevalence)
    for group in split:
        inside = classes.members(group)
        figures = summarise(probabilities[:, inside], classes.labels[inside], options.prevalence)
        report["subgroups"].setdefault("model", {})[str(group)] = figures
    if options.permutations:
        rng = np.random.default_rng(seed)
        shuffles = [[rng.permutation(group.labels) for _ in range(options.permutations)] for group in groups]
        pooled = [np.concatenate(shuffle) for shuffle in zip(*shuffles, strict=True)]
        shuffled = validate(shuffles, f"Shuffled {title}labels")
        report["permutation_test"] = summary.permutation_test(report["subject_wise"]["auc"], shuffled, pooled)

    parts: list[dict[str, Any]] = []
    ends = np.cumsum([len(members.people) for members in groups])
    for index, (members, (ensemble, familiarity)) in enumerate(zip(groups, fitted, strict=True)):
        file_prefix = f"{prefix}group{index + 1}-" if split else prefix
        stage = exporter.add_stage(file_prefix, ensemble, members.people, classes.names)
        group_results = [repeat[ends[index] - len(members.people) : ends[index]] for repeat in results]
        exporter.maps |= {
            stage.base[name]: maps for name, maps in summary.mean_maps(group_results, members.labels, ensemble).items()
        }
        parts.append({"stage": stage})
        if familiarity:
            parts[-1]["familiarity"] = exporter.add_familiarity(file_prefix, familiarity, members.people)
    by_group = tuple(GroupModel(group=group, **part) for group, part in zip(split, parts, strict=False))
    return report, parts[0] | {"groups": by_group}


def _person(recipe: Recipe, classes: LabelledPeople, results: Results, seed: int) -> Report:
    """Return what the person's state does to the model. Its parts are empty for a signal other than EEG."""
    people, labels = classes.people, classes.labels
    cautions = [[held.cautions for held in repeat] for repeat in results]
    return {
        "trained_against": recipe.against_nuisances,
        "shifts": states.describe_shifts([held.shifts for repeat in results for held in repeat]),
        "alone": states.measures_alone(people, labels, list(person_folds(labels, recipe.training.folds, seed))),
        "guard": states.describe_guard(people, labels, cautions) if any(person.state for person in people) else {},
    }


def _cohort_and_method(recipe: Recipe, cohort: Cohort, options: TrainOptions) -> Report:
    people = cohort.classes.people
    return {
        "cohort": {
            "n_recordings": sum(len(person.recordings) for person in people),
            "median_usable_seconds": round(float(np.median([person.usable_seconds for person in people])), 1),
            "simulated": any(recording.simulated for person in people for recording in person.recordings),
            "skipped": [asdict(skipped) for skipped in cohort.skipped],
        },
        "method": {"recipe": recipe.name, "meta": recipe.meta.learner, "seed": options.seed}
        | recipe.training.model_dump(),
    }


def _warnings(report: Report, cohort: Cohort) -> list[str]:
    warnings = cohort.warnings + warnings_from(report["confounds"])
    warnings += site_warnings(report)
    if report["subject_wise"]["auc_ci"][0] <= 0.5:
        warnings.append("The AUC's interval reaches down to chance: this model has not been shown to work.")
    if report["cohort"]["simulated"]:
        warnings.append("The cohort holds simulated recordings, so these figures say nothing about real people.")
    return warnings
