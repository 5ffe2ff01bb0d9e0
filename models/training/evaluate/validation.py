"""What `train`, `evaluate` and `adapt` all report of their held-out predictions, so that the three cannot differ."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ....dsp.base.arrays import Bools, Floats, Ints
from ...modalities import SignalSpec
from ...text.wording import counted
from ..assemble import FEWEST
from ..data.people import Person
from ..data.rows import person_folds
from ..metrics import number, share_interval, summarise
from ..statistics.calibration import logits_of, slope_and_intercept
from .confounds import audit
from .covariates import Regressions, Split, describe_gain, further_columns, in_one_class_only, regress
from .decisions import FINAL_DECISIONS, Courses

Report = dict[str, Any]

_AGE_GROUP_STARTS = 2, 6, 10, 13, 18, 40, 65  # years
_FOLDS, _REPEATS = 5, 5  # of the regressions on covariates, where the model itself needs no cross-validation


@dataclass(frozen=True)
class Predictions:
    """What was made of some people by models that never saw them.

    Args:
        people: The people.
        labels: Whether each is of the positive class, of shape (people,).
        probabilities: Their probabilities, of shape (repeats, people).
        courses: Their rolling decisions, as [repeat][person].
        folds: The fold that held each of them out, counted from 0, of shape (repeats, people).
    """

    people: Sequence[Person]
    labels: Bools
    probabilities: Floats
    courses: Courses
    folds: Ints

    @property
    def positive(self) -> Bools:
        """Whether each person's verdict was `positive`, of shape (repeats, people)."""
        return np.array([[course.last == "positive" for course in repeat] for repeat in self.courses], dtype=bool)

    @property
    def has_enough(self) -> bool:
        """Whether each class has the people that the probability calibration and the covariates take."""
        return bool(min(self.labels.sum(), (~self.labels).sum()) >= FEWEST)


def regress_beside_a_finished_model(predictions: Predictions) -> Regressions | None:
    """Cross-validate the regressions on covariates, for a model that was fitted on none of these people."""
    if not predictions.has_enough:
        return None
    logits, labels = logits_of(predictions.probabilities[0]), predictions.labels
    splits = [
        Split(repeat, train, test, logits[train], logits[test])
        for repeat in range(_REPEATS)
        for train, test in person_folds(labels, _FOLDS, repeat)
    ]
    return regress(predictions.people, labels, splits)


def describe_validation(predictions: Predictions, regressions: Regressions | None, signal: SignalSpec) -> Report:
    """Return the evaluation's `calibration`, `confounds` and `covariates`."""
    people, labels, probabilities = predictions.people, predictions.labels, predictions.probabilities
    return {
        "calibration": slope_and_intercept(probabilities, labels) if predictions.has_enough else None,
        "confounds": audit(people, labels, probabilities.mean(axis=0), signal) if predictions.has_enough else {},
        "covariates": {
            "gain": describe_gain(regressions, probabilities, labels) if regressions else None,
            "not_analysed": further_columns(people)[1],
            "in_one_class_only": in_one_class_only(people, labels) if predictions.has_enough else [],
        },
    }


def subgroups_of(people: Sequence[Person]) -> dict[str, Sequence[str | None]]:
    """Return each person's subgroup by sex, age, site and each covariate, or None where they have none."""
    return {
        "sex": [person.entry.sex for person in people],
        "age": [_age_group(person.entry.age) for person in people],
        "site": [person.entry.site for person in people],
        **{covariate.name: covariate.groups for covariate in further_columns(people)[0]},
    }


def _age_group(age: float | None) -> str | None:
    names = "under 2", *(f"{low} to {high - 1}" for low, high in pairwise(_AGE_GROUP_STARTS)), "65 and over"
    return None if age is None else names[bisect_right(_AGE_GROUP_STARTS, age)]


def describe_subgroups(
    predictions: Predictions, subgroups: dict[str, Sequence[str | None]], prevalence: float
) -> Report:
    """Return the figures of each subgroup, by column and by value, with the shares of its classes that got `positive`."""
    labels, positive = predictions.labels, predictions.positive
    report: Report = {}
    for column, values in subgroups.items():
        for value in sorted({value for value in values if value}):
            members = np.array([other == value for other in values])
            figures = summarise(predictions.probabilities[:, members], labels[members], prevalence)
            for who, inside in (("cases", members & labels), ("controls", members & ~labels)):
                figures[f"{who}_positive"] = number(positive[:, inside].mean()) if inside.any() else None
            report.setdefault(column, {})[value] = figures
    return report


def describe_other_diagnoses(own: Predictions, others: Predictions) -> Report:
    """Return, by diagnosis, the verdicts that its people got, and the AUC with which the model's cases are told from them."""
    names = np.array([person.entry.label for person in others.people])
    decisions = np.array([[course.last for course in repeat] for repeat in others.courses])
    report = {}
    for name in sorted(set(names.tolist())):
        theirs, cases = others.probabilities[:, names == name], own.probabilities[:, own.labels]
        figures = summarise(
            np.hstack([cases, theirs]), np.repeat([True, False], [cases.shape[1], theirs.shape[1]]), 0.5
        )
        shares = {kind: float((decisions[:, names == name] == kind).mean()) for kind in FINAL_DECISIONS}
        report[name] = {
            "n_subjects": theirs.shape[1],
            "verdicts": {kind: number(share) for kind, share in shares.items()},
            "positive_ci": share_interval(shares["positive"], theirs.shape[1]),
            "auc": figures.get("auc"),
            "auc_ci": figures.get("auc_ci"),
        }
    return report


def validation_warnings(report: Report, label: str) -> list[str]:
    """Return the warnings about covariates and other diagnoses, for a model that screens for `label`."""
    warnings = [
        f"The column '{column}' is not analysed as a covariate, since {why}."
        for column, why in report["covariates"]["not_analysed"].items()
    ]
    warnings += [
        f"The column '{column}' gives subgroups only, since it is not stated for both cases and controls."
        for column in report["covariates"]["in_one_class_only"]
    ]
    gain = report["covariates"]["gain"]
    if gain and gain["covariates"]["auc_ci"][0] > 0.5 and gain["both"]["gain_ci"][0] <= 0:
        warnings.append(
            f"Confound: the covariates ({', '.join(gain['names'])}) reach an AUC of {gain['covariates']['auc']:.2f} "
            "without the signal, and the model is not shown to add to them."
        )
    controls = report["verdicts"]["controls_positive_ci"]
    for name, found in report.get("other_diagnoses", {}).items():
        is_like_cases = found["auc"] is not None and found["auc_ci"][0] <= 0.5
        if is_like_cases or (controls and found["positive_ci"][0] > controls[1]):
            verdict = (
                f"the model is not shown to tell {label} from {name}"
                if is_like_cases
                else f"a positive may also mean {name}"
            )
            warnings.append(
                f"Limit: {verdict}. Of {counted(found['n_subjects'], 'person', 'people')} with that, "
                f"{found['verdicts']['positive']:.0%} got positive."
            )
    return warnings
