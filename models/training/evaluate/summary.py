"""Assembling evaluation.json from held-out results. It holds figures about the cohort, and nothing about one person."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ....dsp.base.arrays import Bools, Floats
from ..data.people import Person
from ..fit.ensemble import Ensemble
from ..metrics import auc, number, summarise
from ..statistics.calibration import calibration_curve
from .cross_validation import CURVE_SECONDS, HeldOut
from .decisions import decision_changes, decision_rates, predictive_values
from .validation import Predictions, describe_subgroups, subgroups_of
from .validation import Report as Report

Results = Sequence[Sequence[HeldOut]]  # [repeat][person]


def probabilities_of(results: Results) -> Floats:
    """Return the held-out probabilities, of shape (repeats, people)."""
    return np.array([[held.probability for held in repeat] for repeat in results])


def predictions_of(results: Results, people: Sequence[Person], labels: Bools) -> Predictions:
    """Return the probabilities, decisions and folds of these people, who have these (people,) labels."""
    courses = [[held.course for held in repeat] for repeat in results]
    folds = np.array([[held.fold.number if held.fold else 0 for held in repeat] for repeat in results])
    return Predictions(people, labels, probabilities_of(results), courses, folds)


def describe_stage(
    results: Results, people: Sequence[Person], labels: Bools, ensemble: Ensemble, prevalence: float
) -> Report:
    """Return one stage's part of evaluation.json.

    Args:
        results: Each person's held-out result in each repeat, as [repeat][person].
        people: The cohort, in the same order.
        labels: Whether each person is of the positive class, of shape (people,).
        ensemble: The final model, whose thresholds and weights are reported.
        prevalence: The share of cases that the predictive values assume.
    """
    predictions = predictions_of(results, people, labels)
    probabilities, courses = predictions.probabilities, predictions.courses
    accuracy = np.array([[held.window_accuracy for held in repeat] for repeat in results])
    return {
        "subject_wise": summarise(probabilities, labels, prevalence)
        | {
            "auc_by_repeat": [number(value) for value in auc(probabilities, labels)],
            "window_accuracy": number((accuracy[:, labels].mean() + accuracy[:, ~labels].mean()) / 2),
        },
        "verdicts": {key: number(getattr(ensemble.verdicts, key)) for key in ("negative_below", "positive_above")}
        | decision_rates(courses, labels)
        | predictive_values(courses, labels, prevalence),
        "rolling": decision_changes(courses, labels),
        "by_seconds": _by_seconds(results, people, labels),
        "subgroups": describe_subgroups(predictions, subgroups_of(people), prevalence),
        "ranking": _ranking(results, labels, ensemble),
        "roc": _roc(probabilities, labels),
        "reliability": calibration_curve(probabilities, labels),
    }


def permutation_test(observed: float, shuffled: Results, labelings: Sequence[Bools]) -> Report:
    """How often shuffled labels gave an AUC as high as the `observed` one."""
    null = np.array([auc(scores, labels) for scores, labels in zip(probabilities_of(shuffled), labelings, strict=True)])
    return {
        "permutations": len(null),
        "p_value": number((1 + (null >= observed).sum()) / (1 + len(null))),
        "null_auc_mean": number(null.mean()),
        "null_auc_95": number(np.quantile(null, 0.95)),
    }


def describe_sites(sites: Mapping[str, Sequence[tuple[HeldOut, bool]]], prevalence: float) -> Report:
    """Return the figures of each site under a model of the other sites.

    A site's `verdicts` are those of the thresholds alone, and `withheld` is the share of people that the guards would
    withhold.

    Args:
        sites: For each site, its people's held-out results with their labels.
        prevalence: The share of cases that the predictive values assume.
    """
    report = {}
    for site, people in sites.items():
        labels = np.array([label for _, label in people])
        report[site] = summarise(np.array([[held.probability for held, _ in people]]), labels, prevalence) | {
            "verdicts": decision_rates([[held.unguarded or held.course for held, _ in people]], labels),
            "withheld": number(np.mean([held.decision == "withheld" for held, _ in people]).item()),
        }
    return report


def _by_seconds(results: Results, people: Sequence[Person], labels: Bools) -> list[Report]:
    """Return the accuracy after each amount of usable signal.

    A person who has less signal counts with all that they have, so every point is measured on the same people.
    """
    curve = np.array([[held.by_seconds for held in repeat] for repeat in results])
    lengths = np.array([person.usable_seconds for person in people])
    shortest = min(float(np.diff(person.spans()[0])[0]) for person in people)
    points: list[Report] = []
    if max(person.n_windows for person in people) == 1:
        return points
    for i, seconds in enumerate(CURVE_SECONDS):
        if shortest <= seconds + 1e-3 and seconds <= np.quantile(lengths, 0.75):
            summary = summarise(curve[:, :, i], labels, 0.5)
            figures = {key: summary[key] for key in ("auc", "auc_ci", "balanced_accuracy")}
            points.append({"seconds": seconds, **figures, "n_with_that_much": int((lengths >= seconds).sum())})
    return points


def _ranking(results: Results, labels: Bools, ensemble: Ensemble) -> list[Report]:
    """Return the base models by their weight in the meta-classifier, each with its own held-out AUC."""
    scores = np.array([[aligned_base_scores(held, ensemble) for held in repeat] for repeat in results])
    weights, parts = ensemble.meta.importances(), ensemble.inputs.parts
    shares = (
        weights / weights.sum() if weights is not None and weights.sum() > 0 else np.full(len(ensemble.base), np.nan)
    )
    rows = [
        {
            "view": name,
            "weight": number(shares[i]),
            "auc": number(auc(scores[:, :, i], labels).mean()),
            "chosen": model.chosen,
        }
        | ({"members": [index + 1 for index in parts[name].indices]} if name in parts else {})
        for i, (name, model) in enumerate(ensemble.base.items())
    ]
    return [rows[i] for i in np.argsort(-shares, kind="stable")]


def aligned_base_scores(held: HeldOut, ensemble: Ensemble) -> Floats:
    """Return a fold's base scores in the order of the final model.

    Each fold may cluster a view into blocks of its own, so those are matched to the final ones by their overlap.
    """
    of_final, of_fold = (
        [set(parts[name].indices) if name in parts else {name} for name in ensemble.base]
        for parts in (ensemble.inputs.parts, held.parts)
    )
    overlaps = [[len(a & b) / len(a | b) for b in of_fold] for a in of_final]
    _, order = linear_sum_assignment(overlaps, maximize=True)
    return np.array([held.base_scores[column] for column in order])


def mean_maps(results: Results, labels: Bools, ensemble: Ensemble) -> dict[str, Report]:
    """Return, for each base model with occlusion maps, its reference image and the mean maps of cases and of controls."""
    report = {}
    for name in results[0][0].maps:
        maps = np.array([[held.maps[name] for held in repeat] for repeat in results]).mean(axis=0)
        images = ensemble.base[name].affine.centre, maps[labels].mean(axis=0), maps[~labels].mean(axis=0)
        report[name] = {
            key: image.round(5).tolist() for key, image in zip(("reference", "cases", "controls"), images, strict=True)
        }
    return report


def _roc(probabilities: Floats, labels: Bools) -> Report:
    cuts = np.linspace(1.001, 0, 101)[:, None, None]
    return {
        "false_positive_rate": (probabilities[:, ~labels] >= cuts).mean(axis=(1, 2)).round(4).tolist(),
        "true_positive_rate": (probabilities[:, labels] >= cuts).mean(axis=(1, 2)).round(4).tolist(),
    }
