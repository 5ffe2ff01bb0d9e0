"""Scoring a person from their cached features. `evaluate`, cross-validation and `adapt` share this one loop."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...bundle.load import Bundle
from ...scoring.assessment import Assessment
from ...scoring.scorer import Scorer
from ...scoring.stage import Classified
from ..data.feature_cache import Extracted
from ..data.people import Person
from ..fit.cohort_signal import worst_recording


def replay(person: Person, assessment: Assessment, judged_by: Extracted, views: Sequence[str]) -> Iterator[Classified]:
    """Add a person's cached windows to an assessment one by one, as the daemon would have live.

    The cache holds only the windows that counted, and only the summary of their facts, which stands for each of them.

    Args:
        person: Whose windows to add.
        assessment: Where to add them. The caller may read it after each window.
        judged_by: The recording whose signal profile the guards see; see `worst_recording`.
        views: The names of the views that the assessment's stage and guards read.

    Yields:
        What the stage made of each window.
    """
    assessment.person = person.state
    if person.n_windows:
        facts = replace(person.facts, profile=judged_by.facts.windows.profile)
        for features, (start, end) in zip(person.windows(views), person.spans().tolist(), strict=True):
            yield assessment.add(features, start, end, facts)
        assessment.source_change = next(filter(None, (each.facts.source_change for each in person.recordings)), None)


def replay_with_bundle(person: Person, bundle: Bundle, allow_unfamiliar: bool) -> tuple[Scorer, Iterator[Classified]]:
    """Return the daemon's scorer for this person, and the `replay` that feeds it as it is iterated."""
    signal, entry = bundle.spec.signal, person.entry
    worst = worst_recording(person, signal, bundle.cohort_signal, bundle.spec.setups)
    scorer = Scorer(
        bundle,
        allow_unfamiliar,
        entry.age,
        entry.sex,
        worst.passband,
        lambda: worst.facts.failure,
        worst.mixed,
        worst.setup,
        conditions=worst.conditions,
    )
    return scorer, replay(person, scorer.assessment, worst, [view.name for view in signal.views])
