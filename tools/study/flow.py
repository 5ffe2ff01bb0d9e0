"""The flow of people through a study, as STARD 2015 asks for it: who was listed, who was excluded and why, and the results."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...models.training.data.people import CAUSES, Skipped
from ...models.training.evaluate.decisions import FINAL_DECISIONS
from ...models.training.evaluate.study import Study
from .tables import Row


@dataclass(frozen=True)
class Flow:
    """How many people reached each step. `listed` is the sum of `excluded`, `others` and the classes' people.

    Args:
        listed: The people in the cohort's table.
        excluded: The people of whom no recording counts, by the words for the cause.
        others: The people with other diagnoses, who are reported apart, by their diagnosis.
        n_cases: The cases who were analysed.
        n_controls: The controls who were.
        verdicts: For each verdict, how many cases and how many controls got it in the first repeat.
        recordings: The rows of excluded.csv, with one for each recording that was left out.
    """

    listed: int
    excluded: dict[str, int]
    others: dict[str, int]
    n_cases: int
    n_controls: int
    verdicts: dict[str, tuple[int, int]]
    recordings: list[Row]


def flow_of(study: Study, left_out: Sequence[Skipped]) -> Flow:
    """Count the people of a study. Those who were `left_out` when the cohort's table was read are among them."""
    skipped, kept = [*left_out, *study.skipped], {person.entry.subject for person in study.people}
    # A person whose recordings went for different causes counts under the one that got furthest.
    in_order = sorted(skipped, key=lambda row: list(CAUSES).index(row.cause))
    causes = Counter({row.subject: row.cause for row in in_order if row.subject not in kept}.values())
    unchosen = set(left_out)
    labels = study.predictions.labels
    first = np.array([course.last for course in study.predictions.courses[0]], dtype=str)
    return Flow(
        listed=len({row.subject for row in left_out} | {entry.subject for entry in study.entries}),
        excluded={words: causes[cause] for cause, words in CAUSES.items() if causes[cause]},
        others=Counter(sorted(person.entry.label for person in (study.others.people if study.others else ()))),
        n_cases=int(labels.sum()),
        n_controls=int((~labels).sum()),
        verdicts={
            kind: (int((first[labels] == kind).sum()), int((first[~labels] == kind).sum())) for kind in FINAL_DECISIONS
        },
        recordings=[
            {
                "subject": row.subject,
                "label": row.label,
                "recording": row.recording,
                "stage": "selection" if row in unchosen else "analysis",
                "cause": row.cause,
                "reason": row.reason,
                "person_excluded": row.subject not in kept,
            }
            for row in in_order
        ],
    )
