"""`train`: evaluate a recipe on people it never saw, fit it on everyone, and write the bundle."""

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from ...dsp.base.errors import InputError
from ..bundle.accuracy import CARD_FILE, OPERATING_POINT_WARNING
from ..bundle.cohort_files import FINGERPRINTS_FILE
from ..bundle.load import EVALUATION_FILE, SPEC_FILE, checksum
from ..bundle.spec import FORMAT, Accuracy, BundleSpec, GroupModel
from .assemble import Cohort, assemble, assemble_each, check_cohort, completed
from .data.feature_cache import default_cache
from .data.people import ManifestRow, describe_skipped, diagnoses_of, fingerprints, fingerprints_file, positive_label
from .evaluate.confounds import site_warnings, warnings_from
from .evaluate.learning_curve import learning_curve
from .evaluate.measurement import Measurement, describe, measure
from .evaluate.study import Study, StudyWriter, Training
from .evaluate.summary import Report, mean_maps
from .evaluate.validation import validation_warnings
from .export.card import card
from .export.card_plots import plots
from .export.writer import Exporter, bundle_name, check_destination, folder_names
from .fit.cohort_signal import fit_cohort_signal, setups_of
from .fit.norms import fit_norms
from .parallel import Workers
from .recipe import RECIPE_FILE, Recipe

log = logging.getLogger(__name__)

_TARGET_TOLERANCE = 0.02  # how far a chosen sensitivity or specificity may be missed without a warning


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
        write_study: Receives the results of each person, for a study folder. The bundle then names nobody.
    """

    name: str | None = None
    seed: int = 0
    prevalence: float = 0.05
    permutations: int = 0
    about: str = ""
    cache: Path = field(default_factory=default_cache)
    workers: Workers = field(default_factory=Workers)
    write_study: StudyWriter | None = None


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
    positive_label(entries)
    recipe = _checked_and_completed(recipe, entries, options.cache)
    return _train(entries, assemble(entries, recipe, options.cache, options.workers), recipe, name, out, options)


def train_each(entries: Sequence[ManifestRow], recipe: Recipe, out: Path, options: TrainOptions) -> dict[str, Path]:
    """Train a model for each diagnosis against the controls, and measure how each treats the other diagnoses.

    Args:
        entries: The cohort, with one row for each recording.
        recipe: The method.
        out: The folder that gets a bundle for each diagnosis. Each model's name ends in its bundle's.
        options: The other options.

    Returns:
        The bundles' folders, by diagnosis. One with too few usable people has none.

    Raises:
        InputError: The cohort or the recipe cannot be used, or `out` cannot be written.
    """
    folders, stem = folder_names(diagnoses_of(entries)), bundle_name(options.name, out)
    names = {label: bundle_name(f"{stem[: 63 - len(own)]}-{own}", out) for label, own in folders.items()}
    if (out / SPEC_FILE).exists() or out.is_file():
        raise InputError(
            "The manifest has several diagnoses, and each gets its own model folder inside --out. Give --out a new "
            f"folder, not {out}."
        )
    recipe = _checked_and_completed(recipe, entries, options.cache)
    for own in folders.values():
        check_destination(out / own)
    written = {}
    for cohort in assemble_each(entries, recipe, options.cache, options.workers):
        label = cohort.classes.names[0]
        written[label] = out / folders[label]
        _train(entries, cohort, recipe, names[label], written[label], options)
    return written


def _checked_and_completed(recipe: Recipe, entries: Sequence[ManifestRow], cache: Path) -> Recipe:
    check_cohort(entries, recipe, cache)
    recipe = completed(recipe, entries)
    signal = recipe.signal()
    for view in signal.views:
        signal.transform(view)  # raises before the long work if the view does not suit the signal
    return recipe


def _train(
    entries: Sequence[ManifestRow], cohort: Cohort, recipe: Recipe, name: str, out: Path, options: TrainOptions
) -> Report:
    signal, exporter, subtype = recipe.signal(), Exporter(), None
    settings = options.seed, options.permutations, options.workers
    main = measure(recipe, cohort.classes, cohort.groups, cohort.others, *settings)
    report, parts = describe(main, recipe, options.prevalence), _export(main, exporter, "")
    if cohort.subtypes:
        second = recipe.changed({"familiarity": False, "training.sensitivity": None, "training.specificity": None})
        subtype = measure(second, cohort.subtypes, (), (), *settings, "subtype ")
        report["subtype"] = describe(subtype, second, options.prevalence)
        parts["subtype"] = _export(subtype, exporter, "subtype-")["stage"]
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
        FINGERPRINTS_FILE: fingerprints_file(cohort.classes.people),
    }
    exporter.write(out, spec, documents | plots(report))
    if options.write_study:
        held = main.predictions
        curve = learning_curve(recipe, main.groups, held.probabilities, options.seed, options.workers)
        training = Training(recipe, main, subtype, curve)
        options.write_study(
            Study("train", spec, report, entries, cohort.skipped, held, main.regressions, main.others, training)
        )
    return report


def _export(measurement: Measurement, exporter: Exporter, prefix: str) -> dict[str, Any]:
    """Add a stage's graphs to the bundle, with file names that start with `prefix`. Return its fields of `BundleSpec`."""
    groups, split = measurement.groups, measurement.split
    parts: list[dict[str, Any]] = []
    ends = np.cumsum([len(members.people) for members in groups])
    for index, (members, (ensemble, familiarity)) in enumerate(zip(groups, measurement.fitted, strict=True)):
        file_prefix = f"{prefix}group{index + 1}-" if split else prefix
        stage = exporter.add_stage(file_prefix, ensemble, members.people, members.names)
        results = [repeat[ends[index] - len(members.people) : ends[index]] for repeat in measurement.results]
        exporter.maps |= {stage.base[name]: maps for name, maps in mean_maps(results, members.labels, ensemble).items()}
        parts.append({"stage": stage})
        if familiarity:
            parts[-1]["familiarity"] = exporter.add_familiarity(file_prefix, familiarity, members.people)
    by_group = tuple(GroupModel(group=group, **part) for group, part in zip(split, parts, strict=False))
    return parts[0] | {"groups": by_group}


def _cohort_and_method(recipe: Recipe, cohort: Cohort, options: TrainOptions) -> Report:
    people = cohort.classes.people
    return {
        "cohort": {
            "n_recordings": sum(len(person.recordings) for person in people),
            "median_usable_seconds": round(float(np.median([person.usable_seconds for person in people])), 1),
            "simulated": any(recording.simulated for person in people for recording in person.recordings),
            **describe_skipped(cohort.skipped, named=not options.write_study),
        },
        "method": {"recipe": recipe.name, "meta": recipe.meta.learner, "seed": options.seed}
        | recipe.training.model_dump(),
    }


def _warnings(report: Report, cohort: Cohort) -> list[str]:
    warnings = cohort.warnings + warnings_from(report["confounds"])
    warnings += validation_warnings(report, cohort.classes.names[0]) + site_warnings(report)
    warnings += _operating_point_warnings(report)
    if report["subject_wise"]["auc_ci"][0] <= 0.5:
        warnings.append("The AUC's interval reaches down to chance: this model has not been shown to work.")
    if report["cohort"]["simulated"]:
        warnings.append("The cohort holds simulated recordings, so these figures say nothing about real people.")
    return warnings


def _operating_point_warnings(report: Report) -> list[str]:
    """Return what a chosen sensitivity or specificity cost, and a warning if unseen people show that it was missed."""
    method, verdicts = report["method"], report["verdicts"]
    if not (target := method["sensitivity"] or method["specificity"]):
        return []
    aim = "sensitivity" if method["sensitivity"] else "specificity"
    reached = verdicts["cases"]["positive"] if method["sensitivity"] else 1 - verdicts["controls"]["positive"]
    warnings = [
        f"{OPERATING_POINT_WARNING} was set for a {aim} of {100 * target:g}%, and a positive need not have its "
        "interval clear of it, so a repeat may fall on the other side."
    ]
    cases, people = (report["subject_wise"][key] for key in ("n_positive", "n_subjects"))
    who, count = ("cases", cases) if method["sensitivity"] else ("controls", people - cases)
    if (count + 1) * (1 - target) < 2 - 1e-9:
        warnings.append(
            f"{OPERATING_POINT_WARNING} rests on the most extreme of only {count} {who}, so it may be far stricter or "
            "laxer than was asked for."
        )
    if reached < target - _TARGET_TOLERANCE:
        warnings.append(
            f"{OPERATING_POINT_WARNING} gave unseen people a {aim} of {reached:.0%}, not {100 * target:g}%. "
            "Withheld cases count as missed, and a high share takes many people to set."
        )
    return warnings
