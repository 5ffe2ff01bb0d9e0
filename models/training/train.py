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
from .data.people import ManifestRow
from .evaluate import summary
from .evaluate.confounds import audit, site_warnings, warnings_from
from .evaluate.cross_validation import HeldOut, cross_validate, fit_model, hold_out_sites, mixed_windows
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
    """How `train` runs. `eegscreen.train` explains each."""

    name: str | None = None  # by default, that of the bundle's folder
    seed: int = 0
    prevalence: float = 0.05
    permutations: int = 0
    about: str = ""  # Markdown for the card: whose data this is, and what is known of it
    cache: Path = field(default_factory=default_cache)
    workers: Workers = field(default_factory=Workers)


def train(entries: Sequence[ManifestRow], recipe: Recipe, out: Path, options: TrainOptions) -> Report:
    """Write the bundle to `out`, and return its evaluation."""
    name = bundle_name(options.name, out)
    check_destination(out)
    check_cohort(entries, recipe, options.cache)
    recipe = completed(recipe, entries)
    signal = recipe.signal()
    for view in signal.views:
        signal.transform(view)
    cohort = assemble(entries, recipe, options.cache, options.workers)

    exporter = Exporter()
    report, parts = _stage(recipe, cohort.classes, cohort.groups, options, exporter, prefix="")
    if cohort.subtypes:
        second = recipe.changed({"familiarity": False})
        report["subtype"], subtype = _stage(second, cohort.subtypes, (), options, exporter, prefix="subtype-")
        parts["subtype"] = subtype["stage"]
    report = {"format": 1, **report, **_context(recipe, cohort, options)}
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
    return function(*arguments)


def _stage(
    recipe: Recipe,
    classes: LabelledPeople,
    split: Sequence[Group],
    options: TrainOptions,
    exporter: Exporter,
    prefix: str,
) -> tuple[Report, dict[str, Any]]:
    """Evaluate, fit and export one stage. Gives its part of the report, and its fields of the bundle.

    If it is `split` into groups, `classes` lists the people group by group. Each has its own folds; results are pooled.
    """
    groups, title = [classes.within(group) for group in split] or [classes], prefix.replace("-", " ")
    seed, workers = options.seed, options.workers

    def validate(labelings: list[list[Bools]], description: str) -> Results:
        each = [
            cross_validate(recipe, g.people, ls, seed, workers, description)
            for g, ls in zip(groups, labelings, strict=True)
        ]
        return [list(chain.from_iterable(repeat)) for repeat in zip(*each, strict=True)]

    results = validate([[group.labels] * recipe.training.repeats for group in groups], f"Nested {title}folds")
    tasks = [(function, recipe, g.people, g.labels, seed) for g in groups for function in (fit_model, mixed_windows)]
    done = workers.map(f"Final {title}model", _call, tasks)
    fitted, mixed = done[::2], done[1::2]

    report = summary.describe_stage(results, classes.people, classes.labels, fitted[0][0], options.prevalence)
    report["labels"] = {"positive": classes.names[0], "negative": classes.names[1]}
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
        own = f"{prefix}group{index + 1}-" if split else prefix
        stage = exporter.add_stage(own, ensemble, members.people, classes.names)
        theirs = [repeat[ends[index] - len(members.people) : ends[index]] for repeat in results]
        exporter.maps |= {
            stage.base[name]: maps for name, maps in summary.mean_maps(theirs, members.labels, ensemble).items()
        }
        parts.append({"stage": stage})
        if familiarity:
            parts[-1]["familiarity"] = exporter.add_familiarity(own, familiarity, members.people)
    by_group = tuple(GroupModel(group=group, **part) for group, part in zip(split, parts, strict=False))
    return report, parts[0] | {"groups": by_group}


def _context(recipe: Recipe, cohort: Cohort, options: TrainOptions) -> Report:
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
