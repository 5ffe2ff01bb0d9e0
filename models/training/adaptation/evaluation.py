"""An adapted bundle's evaluation.json: the site's people, each judged by an adaptation that left them out."""

import json
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ....dsp.base.errors import InputError
from ....dsp.base.settings import parse
from ...bundle.load import Bundle
from ...bundle.spec import Accuracy
from ..assemble import FEWEST
from ..data.people import Person
from ..evaluate.covariates import Regressions
from ..evaluate.cross_validation import cross_validate
from ..evaluate.decisions import decision_changes, decision_rates, predictive_values
from ..evaluate.external import screen_person
from ..evaluate.summary import Report, predictions_of
from ..evaluate.validation import (
    Predictions,
    describe_subgroups,
    describe_validation,
    regress_beside_a_finished_model,
    subgroups_of,
)
from ..metrics import auc_gain, number, summarise
from ..modalities import training_of
from ..parallel import Workers
from ..recipe import RECIPE_FILE, Recipe
from .people import groups_of, members
from .site_bundle import fit_to_site

_FOLDS = 20


class SiteResults(NamedTuple):
    """The site's people, each judged by an adaptation that left them out.

    Args:
        report: The figures, for evaluation.json.
        predictions: Each person's result.
        regressions: What the covariates predict for them, if there are any.
        afresh: Each person's result if the recipe is trained on the site's other people instead.
    """

    report: Report
    predictions: Predictions
    regressions: Regressions | None = None
    afresh: Predictions | None = None


def measure_site(
    bundle: Bundle,
    people: Sequence[Person],
    scores: Mapping[str, float],
    specificity: float,
    prevalence: float,
    workers: Workers,
) -> SiteResults:
    """Evaluate the adaptation in up to 20 folds. With fewer than `FEWEST` cases, the accuracy figures are None.

    Args:
        bundle: The original model.
        people: The site's usable people.
        scores: Each control's pooled log-odds before Platt scaling, by subject.
        specificity: The specificity to guarantee, from 0.5 to under 1.
        prevalence: The share of cases that the predictive values assume.
        workers: Where the comparison with training afresh runs.
    """
    labels = np.array([person.positive for person in people])
    # Dealing people out in the order of their group and class gives every fold a like mix.
    folds = np.empty(len(people), int)
    order = [
        people.index(p) for group in groups_of(bundle) for p in sorted(members(group, people), key=lambda p: p.positive)
    ]
    folds[order] = np.arange(len(people)) % _FOLDS
    probabilities, courses = np.empty((1, len(people))), {}
    for fold in np.unique(folds):
        adapted = fit_to_site(bundle, list(compress(people, folds != fold)), scores, specificity).bundle
        for i in np.flatnonzero(folds == fold).tolist():
            verdict, courses[i] = screen_person(people[i], adapted, allow_unfamiliar=False)
            assert verdict.estimate
            probabilities[0, i] = verdict.estimate.probability
    ordered = [[courses[i] for i in range(len(people))]]
    predictions = Predictions(people, labels, probabilities, ordered, folds[None])
    regressions = regress_beside_a_finished_model(predictions)
    report: Report = {
        "subject_wise": dict.fromkeys(Accuracy.model_fields)
        | {"n_subjects": len(people), "n_positive": int(labels.sum())},
        "verdicts": decision_rates(ordered, labels),
        "rolling": decision_changes(ordered, labels),
        "subgroups": {},
        **describe_validation(predictions, regressions, bundle.spec.signal),
        "afresh": None,
    }
    if labels.sum() < FEWEST:
        report["verdicts"] |= {"cases": None, "cases_positive_ci": None}
        return SiteResults(report, predictions)
    report["verdicts"] |= predictive_values(ordered, labels, prevalence)
    report["subject_wise"] = summarise(probabilities, labels, prevalence)
    report["subgroups"] = describe_subgroups(predictions, subgroups_of(people), prevalence)
    report["afresh"], afresh = _compare_with_training_afresh(bundle, predictions, workers)
    return SiteResults(report, predictions, regressions, afresh)


def _compare_with_training_afresh(
    bundle: Bundle, adapted: Predictions, workers: Workers
) -> tuple[Report, Predictions | None]:
    """Cross-validate the bundle's recipe once on the site's people, and compare its AUC with the adapted model's."""
    people, labels = adapted.people, adapted.labels
    try:
        recipe = _recipe_of(bundle).changed({"familiarity": False})
        fresh = predictions_of(cross_validate(recipe, people, [labels], 0, workers, "Training afresh"), people, labels)
    except InputError as error:
        return {"better": None, "why_unknown": str(error)}, None
    gain, low, high = auc_gain(fresh.probabilities, adapted.probabilities, labels)
    figures = summarise(fresh.probabilities, labels, 0.5)
    return {key: figures[key] for key in ("auc", "auc_ci", "balanced_accuracy")} | {
        "recipe": recipe.name,
        "auc_gain": number(gain),
        "auc_gain_ci": [number(low), number(high)],
        "better": True if low > 0 else False if high < 0 else None,
    }, fresh


def _recipe_of(bundle: Bundle) -> Recipe:
    file, kind = bundle.folder / RECIPE_FILE, training_of(bundle.spec.signal.modality).RECIPE
    try:
        recipe: Recipe | None = parse(kind, json.loads(file.read_bytes()), str(file))
    except (OSError, json.JSONDecodeError, UnicodeError):
        recipe = None
    of_the_site = {"condition", "watch_person"}
    if not recipe or recipe.signal().model_dump(exclude=of_the_site) != bundle.spec.signal.model_dump(
        exclude=of_the_site
    ):
        raise InputError(f"The bundle's {RECIPE_FILE} is missing or changed. Copy the bundle again.")
    return recipe
