"""`evaluate`: a finished bundle on a cohort, through its ONNX models and the daemon's own scoring."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..bundle import Bundle
from ..scoring import Scorer, Verdict
from .cohort import Entry, Person, extract_all, gather, positive_label
from .cohort_signal import objection_to
from .extraction import extract
from .metrics import number, summarise
from .trial import those_that_work, try_some
from .workers import Workers


def evaluate(
    entries: Sequence[Entry], bundle: Bundle, cache: Path, workers: Workers, prevalence: float, allow_unfamiliar: bool
) -> dict[str, Any]:
    """Everyone with a probability counts towards the metrics; `coverage` is the share with a positive or negative."""
    label = positive_label(entries)
    try_some(entries, lambda rows: those_that_work(rows, lambda row: extract(row.open(), bundle.spec.signal, cache)))
    recordings, skipped = extract_all(entries, bundle.spec.signal, cache, workers)
    verdicts = {person.entry.subject: _screen(person, bundle, allow_unfamiliar) for person in gather(recordings)}
    unread = {row.subject: row.reason for row in reversed(skipped)}
    subjects = []
    for subject, their_label in {entry.subject: entry.label for entry in entries}.items():
        verdict = verdicts.get(subject) or Verdict(None, 0.0, "withheld", "unreadable", detail=unread[subject])
        subjects.append(
            {
                "subject": subject,
                "label": their_label,
                "probability": verdict.estimate.probability if verdict.estimate else None,
                "decision": verdict.decision,
                "reason": verdict.reason,
                "detail": verdict.detail,
                "subtype": verdict.subtype.label if verdict.subtype else None,
            }
        )
    scored = [row for row in subjects if row["probability"] is not None]
    labels = np.array([row["label"] == label for row in scored], dtype=bool)
    return {
        "model": {"name": bundle.name, "version": bundle.version, "label": bundle.spec.stage.positive},
        "positive_label": label,
        "auc": None,
        "balanced_accuracy": None,
        **summarise(np.array([[row["probability"] for row in scored]], dtype=float), labels, prevalence),
        "coverage": number(np.mean([row["decision"] in ("positive", "negative") for row in subjects]).item()),
        "unfamiliar_allowed": allow_unfamiliar,
        "subjects": subjects,
        "skipped": [asdict(row) for row in skipped],
    }


def _screen(person: Person, bundle: Bundle, allow_unfamiliar: bool) -> Verdict:
    """Of several recordings, one that would be refused has the last word."""
    signal, cohort = bundle.spec.signal, bundle.cohort_signal
    weighed = [(objection_to(each, signal, cohort), each) for each in person.recordings]
    _, worst = max(weighed, key=lambda pair: (bool(pair[0] and pair[0].certain), bool(pair[0])))
    entry, facts = person.entry, worst.facts
    scorer = Scorer(bundle, allow_unfamiliar, entry.age, entry.sex, worst.passband, lambda: facts.failure, worst.mixed)
    if person.n_windows:
        views = [(view.name, person.has(view.name), iter(person.view(view.name))) for view in signal.views]
        for i, (start, end) in enumerate(person.spans().tolist()):
            features = {name: next(rows) for name, has, rows in views if has[i]}
            scorer.add(features, start, end, person.rebuilt, person.foreign, facts.profile, person.guessed)
    return scorer.final(person.seconds)
