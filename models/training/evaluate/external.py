"""`evaluate`: a finished bundle on a cohort, through its ONNX models and the daemon's own scoring."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...bundle.load import Bundle
from ...scoring.verdict import Verdict
from ..data.feature_cache import extract
from ..data.people import ManifestRow, Person, extract_all, gather, of_own_condition, positive_label
from ..data.preflight import check_some_people, those_that_work
from ..metrics import number, summarise
from ..parallel import Workers
from .decisions import Course, decision_changes, decision_rates
from .replay import replay_with_bundle

log = logging.getLogger(__name__)


def evaluate(
    entries: Sequence[ManifestRow],
    bundle: Bundle,
    cache: Path,
    workers: Workers,
    prevalence: float,
    allow_unfamiliar: bool,
) -> dict[str, Any]:
    """Screen everyone in a manifest, and return the object that `eegscreen evaluate --json` prints.

    Everyone with a probability counts towards the metrics, even if their verdict is withheld. `coverage` is the share
    of people who got a positive or a negative verdict.

    Args:
        entries: The manifest's rows.
        bundle: The model.
        cache: The folder in which features are kept.
        workers: The processes that compute the features.
        prevalence: The share of cases at which predictive values are given.
        allow_unfamiliar: Whether to give verdicts even on recordings unlike the training cohort's.
    """
    label = positive_label(entries)
    check_some_people(
        entries, lambda rows: those_that_work(rows, lambda row: extract(row.open(), bundle.spec.signal, cache))
    )
    recordings, skipped = extract_all(entries, bundle.spec.signal, cache, workers)
    seen = {entry.subject for entry, each in recordings if each.fingerprint in (bundle.spec.recordings or ())}
    if seen:
        log.warning(
            "The model was trained or adapted on the recordings of %d of these people, so its figures here are too "
            "high. Evaluate it on other people.",
            len(seen),
        )
    recordings = of_own_condition(recordings, bundle.spec.signal, skipped, spared=True)
    screened = {person.entry.subject: screen_person(person, bundle, allow_unfamiliar) for person in gather(recordings)}
    unread = {row.subject: row.reason for row in reversed(skipped)}
    subjects, courses = [], []
    for subject, their_label in {entry.subject: entry.label for entry in entries}.items():
        verdict, course = screened.get(subject) or (
            Verdict(None, 0.0, "withheld", "unreadable", detail=unread[subject]),
            Course.of(["withheld"]),
        )
        courses.append(course)
        subjects.append(
            {
                "subject": subject,
                "label": their_label,
                "probability": verdict.estimate.probability if verdict.estimate else None,
                "decision": verdict.decision,
                "reason": verdict.reason,
                "detail": verdict.detail,
                "setup": verdict.setup,
                "subtype": verdict.subtype.label if verdict.subtype else None,
                "low": verdict.estimate.low if verdict.estimate else None,
                "high": verdict.estimate.high if verdict.estimate else None,
                "cautions": list(verdict.cautions),
                "trained_on": None if bundle.spec.recordings is None else subject in seen,
            }
        )
    scored = [row for row in subjects if row["probability"] is not None]
    labels = np.array([row["label"] == label for row in scored], dtype=bool)
    everyone = np.array([row["label"] == label for row in subjects])
    return {
        "model": {"name": bundle.name, "version": bundle.version, "label": bundle.spec.stage.positive},
        "positive_label": label,
        "auc": None,
        "balanced_accuracy": None,
        **summarise(np.array([[row["probability"] for row in scored]], dtype=float), labels, prevalence),
        "coverage": number(np.mean([row["decision"] in ("positive", "negative") for row in subjects]).item()),
        "verdicts": decision_rates([courses], everyone),
        "rolling": decision_changes([courses], everyone),
        "unfamiliar_allowed": allow_unfamiliar,
        "subjects": subjects,
        "skipped": [asdict(row) for row in skipped],
    }


def screen_person(person: Person, bundle: Bundle, allow_unfamiliar: bool) -> tuple[Verdict, Course]:
    """Return a person's final verdict from the daemon's own scorer, and the course of the rolling decision."""
    scorer, windows = replay_with_bundle(person, bundle, allow_unfamiliar)
    can_score = scorer.usable_seconds is not None  # a model with groups may have none for this person
    decisions = [scorer.assessment.decision(allow_unfamiliar) for _ in windows] if can_score else []
    verdict = scorer.final(person.seconds)
    return verdict, Course.of([*decisions, verdict.decision])
