"""`evaluate`: a finished bundle on a cohort, through its ONNX models and the daemon's own scoring."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...bundle.load import Bundle
from ...bundle.spec import CONTROL
from ...scoring.verdict import Verdict
from ..data.duplicates import count_with_a_copy
from ..data.feature_cache import extract
from ..data.people import (
    ManifestRow,
    Person,
    Skipped,
    cases_label,
    describe_skipped,
    extract_all,
    gather,
    of_own_condition,
    subjects_seen,
)
from ..data.preflight import check_some_people, those_that_work
from ..metrics import number, summarise
from ..parallel import Workers
from ..statistics.paired import delong, mcnemar
from .confounds import warnings_from
from .decisions import Course, decision_changes, decision_rates, predictive_values
from .replay import replay_with_bundle
from .study import Study, StudyWriter
from .validation import (
    Predictions,
    Report,
    describe_other_diagnoses,
    describe_subgroups,
    describe_validation,
    regress_beside_a_finished_model,
    subgroups_of,
    validation_warnings,
)

log = logging.getLogger(__name__)

_MANY_WITHHELD = 0.2  # the share of withheld verdicts from which the rates get a warning
_SEEN = "The model was trained or adapted on this person's recording."


@dataclass(frozen=True)
class _Screened:
    """What one model made of everybody in a manifest. People are keyed by their codes, in the manifest's order."""

    bundle: Bundle
    entries: Sequence[ManifestRow]
    people: dict[str, Person]
    verdicts: dict[str, Verdict]
    courses: dict[str, Course]
    skipped: list[Skipped]
    seen: set[str]

    def predictions(self, subjects: Collection[str], label: str | None) -> Predictions:
        """Return the results of those of these people who have a probability."""
        found = {code: each.estimate for code, each in self.verdicts.items() if code in subjects and each.estimate}
        people = [self.people[code] for code in found]
        return Predictions(
            people,
            np.array([person.entry.label == label for person in people], dtype=bool),
            np.array([[estimate.probability for estimate in found.values()]], dtype=float),
            [[self.courses[code] for code in found]],
            np.zeros((1, len(people)), int),
        )


def evaluate(
    entries: Sequence[ManifestRow],
    bundle: Bundle,
    cache: Path,
    workers: Workers,
    prevalence: float,
    allow_unfamiliar: bool,
    *,
    include_trained_on: bool = False,
    second: tuple[Sequence[ManifestRow], Bundle] | None = None,
    write_study: StudyWriter | None = None,
) -> dict[str, Any]:
    """Screen everyone in a manifest, and return the object that `eegscreen evaluate --json` prints.

    Everyone with a probability counts towards the metrics, even if their verdict is withheld. `coverage` is the share
    of people who got a positive or a negative verdict, among those with and without a probability.

    Args:
        entries: The manifest's rows.
        bundle: The model.
        cache: The folder in which features are kept.
        workers: The processes that compute the features.
        prevalence: The share of cases at which predictive values are given.
        allow_unfamiliar: Whether to give verdicts even on recordings unlike the training cohort's.
        include_trained_on: Whether people count although a model was trained or adapted on their recording.
        second: The same rows as another model opens them, and that model, to compare with. A person whom either model
            has seen is left out for both.
        write_study: Receives the results of each person, for a study folder.
    """
    models = [(entries, bundle), *([second] if second else [])]
    label = cases_label(entries, bundle.spec.stage.positive)
    screened = [_screen_everyone(*model, cache, workers, allow_unfamiliar) for model in models]
    if seen := set().union(*(each.seen for each in screened)):
        effect = "so the figures are too high" if include_trained_on else "who are left out of the figures"
        log.warning("A model was trained or adapted on the recordings of %d of these people, %s.", len(seen), effect)
    left_out = set() if include_trained_on else seen
    studies = [_study(each, label, left_out, prevalence, allow_unfamiliar) for each in screened]
    first, *others = studies
    for other in others:
        paired = {"compared": _printed(other.report), "comparison": _comparison(first.predictions, other.predictions)}
        first = replace(first, report=first.report | paired, compared=other)
    if write_study:
        write_study(first)
    return _printed(first.report)


def _screen_everyone(
    entries: Sequence[ManifestRow], bundle: Bundle, cache: Path, workers: Workers, allow_unfamiliar: bool
) -> _Screened:
    signal = bundle.spec.signal
    check_some_people(entries, lambda rows: those_that_work(rows, lambda row: extract(row.open(), signal, cache)))
    recordings, skipped = extract_all(entries, signal, cache, workers)
    seen = subjects_seen(recordings, bundle)
    people = {each.entry.subject: each for each in gather(of_own_condition(recordings, signal, skipped, spared=True))}
    unread = {row.subject: row.reason for row in reversed(skipped)}
    verdicts, courses = {}, {}
    for subject in dict.fromkeys(entry.subject for entry in entries):
        if subject in people:
            verdicts[subject], courses[subject] = screen_person(people[subject], bundle, allow_unfamiliar)
        else:
            verdicts[subject] = Verdict(None, 0.0, "withheld", "unreadable", detail=unread[subject])
            courses[subject] = Course.of(["withheld"])
    return _Screened(bundle, entries, people, verdicts, courses, skipped, seen)


def screen_person(person: Person, bundle: Bundle, allow_unfamiliar: bool) -> tuple[Verdict, Course]:
    """Return a person's final verdict from the daemon's own scorer, and the course of the rolling decision."""
    scorer, windows = replay_with_bundle(person, bundle, allow_unfamiliar)
    can_score = scorer.usable_seconds is not None  # a model with groups may have none for this person
    decisions = [scorer.assessment.decision(allow_unfamiliar) for _ in windows] if can_score else []
    verdict = scorer.final(person.seconds)
    return verdict, Course.of([*decisions, verdict.decision])


def _study(screened: _Screened, label: str | None, left_out: set[str], prevalence: float, allowed: bool) -> Study:
    """Compute the figures of one model, on everybody who is not `left_out`."""
    bundle, rows = screened.bundle, {entry.subject: entry for entry in screened.entries}
    counted = {code: row for code, row in rows.items() if code not in left_out and row.label in (label, CONTROL)}
    predictions = screened.predictions(counted, label)
    others = screened.predictions(rows.keys() - counted.keys() - left_out, label)
    regressions = regress_beside_a_finished_model(predictions)
    courses, labels = predictions.courses, predictions.labels
    verdicts = decision_rates(courses, labels) | predictive_values(courses, labels, prevalence)
    decided = sum(screened.verdicts[code].decision in ("positive", "negative") for code in counted)
    figures = summarise(predictions.probabilities, predictions.labels, prevalence)
    report = {
        "model": {"name": bundle.name, "version": bundle.version, "label": bundle.spec.stage.positive},
        "positive_label": label,
        "subject_wise": {"auc": None, "balanced_accuracy": None} | figures,
        "coverage": number(decided / max(1, len(counted))),
        "verdicts": verdicts,
        "rolling": decision_changes(courses, labels),
        "subgroups": describe_subgroups(predictions, subgroups_of(predictions.people), prevalence),
        **describe_validation(predictions, regressions, bundle.spec.signal),
        "other_diagnoses": describe_other_diagnoses(predictions, others),
        "unfamiliar_allowed": allowed,
        "n_trained_on": None if bundle.spec.recordings is None and not screened.seen else len(screened.seen),
        "n_left_out": len(left_out),
        "subjects": [_subject(row, screened) for row in rows.values()],
        "skipped": describe_skipped(screened.skipped)["skipped"],
    }
    report["warnings"] = _warnings(_printed(report), screened, predictions.people, len(counted))
    return Study(
        "evaluate",
        bundle.spec,
        report,
        screened.entries,
        [*screened.skipped, *_without_a_part(screened, left_out)],
        predictions,
        regressions,
        others if others.people else None,
        trained_on=frozenset(screened.seen - left_out),
    )


def _warnings(report: Report, screened: _Screened, analysed: Sequence[Person], n_counted: int) -> list[str]:
    """Return all that a reader of the figures has to know, the gravest first. None of it names a person."""
    own, label, subjects, warnings = report["model"]["label"], report["positive_label"], report["subjects"], []
    if left_out := report["n_left_out"]:
        warnings.append(
            f"{left_out} of {len(subjects)} people are left out of the figures, because "
            f"{'the' if left_out == report['n_trained_on'] else 'a'} model was trained or adapted on their "
            "recordings. Use --include-trained-on to count them."
        )
    elif screened.seen:
        warnings.append(
            f"The model was trained or adapted on {len(screened.seen)} of these people, so the figures are too high."
        )
    if copies := count_with_a_copy(analysed):
        warnings.append(
            f"{copies} of the people have the same recording as another, so the intervals are too narrow. Remove the "
            "copies, or give them the same subject."
        )
    if n_unscored := n_counted - len(analysed):
        warnings.append(
            f"No probability could be computed for {n_unscored} of the people. They count only towards the coverage, "
            "which is the share of people who got a decision."
        )
    if elsewhere := [row["detail"] for row in subjects if row["setup"] == "other" and row["detail"]]:
        warnings.append(f"For {len(elsewhere)} of the people: {elsewhere[0]}")
    if (withheld := report["verdicts"]["withheld_unfamiliar"]) > _MANY_WITHHELD:
        warnings.append(
            f"The verdict was withheld for {withheld:.0%} of the people, which lowers the sensitivity and makes the "
            "specificity look better than it is."
        )
    if report["auc"] is not None and report["auc_ci"][0] <= 0.5:
        warnings.append(
            "The AUC's confidence interval includes chance (0.5), so this model has not been shown to work here."
        )
    if label not in (None, own):
        warnings.append(f"The model screens for {own}, but this cohort's cases are {label}.")
    if report["unfamiliar_allowed"]:
        warnings.append("Verdicts were allowed on recordings that are unlike the training cohort's.")
    if any(person.longest.simulated for person in screened.people.values()):
        warnings.append("The cohort holds simulated recordings, so these figures say nothing about real people.")
    return warnings + warnings_from(report["confounds"]) + validation_warnings(report, label or own)


def _subject(row: ManifestRow, screened: _Screened) -> Report:
    verdict, is_seen = screened.verdicts[row.subject], row.subject in screened.seen
    return {
        "subject": row.subject,
        "label": row.label,
        "probability": verdict.estimate.probability if verdict.estimate else None,
        "decision": verdict.decision,
        "reason": verdict.reason,
        "detail": verdict.detail,
        "setup": verdict.setup,
        "subtype": verdict.subtype.label if verdict.subtype else None,
        "low": verdict.estimate.low if verdict.estimate else None,
        "high": verdict.estimate.high if verdict.estimate else None,
        "cautions": list(verdict.cautions),
        "trained_on": None if screened.bundle.spec.recordings is None and not is_seen else is_seen,
    }


def _without_a_part(screened: _Screened, left_out: set[str]) -> list[Skipped]:
    """Return the recordings that were read, and whose person is left out or has no probability."""
    skipped = []
    for code, person in screened.people.items():
        verdict = screened.verdicts[code]
        if code in left_out:
            reason = _SEEN if code in screened.seen else _SEEN.replace("The model", "The other model")
            skipped += [Skipped(row.name, code, reason, "trained_on", row.label) for row in person.rows]
        elif not verdict.estimate:
            is_other = "condition" in verdict.cautions
            cause = (
                "group" if verdict.reason in ("age_needed", "sex_needed") else "condition" if is_other else "unusable"
            )
            skipped += [Skipped(row.name, code, verdict.detail or "", cause, row.label) for row in person.rows]
    return skipped


def _printed(report: Report) -> Report:
    """Return a report with the figures of `subject_wise` at its top level, where `evaluate --json` has them."""
    printed: Report = {}
    for key, value in report.items():
        printed |= value if key == "subject_wise" else {key: value}
    return printed


def _comparison(first: Predictions, second: Predictions) -> Report | None:
    """Test two models on the people who have a probability from both. None if a class has under two of those."""
    places = {person.entry.subject: i for i, person in enumerate(second.people)}
    own = [i for i, person in enumerate(first.people) if person.entry.subject in places]
    other, labels = [places[first.people[i].entry.subject] for i in own], first.labels[own]
    if min(labels.sum(), (~labels).sum()) < 2:
        return None
    calls = first.positive[0, own], second.positive[0, other]
    return {
        "n_subjects": len(own),
        "n_positive": int(labels.sum()),
        **delong(first.probabilities[0, own], second.probabilities[0, other], labels),
        "cases": mcnemar(calls[0][labels], calls[1][labels]),
        "controls": mcnemar(calls[0][~labels], calls[1][~labels]),
    }
