"""The decisions that held-out people got: the share of each, and how often a rolling decision changed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....dsp.base.arrays import Bools
from ...scoring.evidence import Decision
from ..metrics import number, share_interval, summarise

FINAL_DECISIONS = ("positive", "negative", "inconclusive", "withheld")
_DECIDED = frozenset(FINAL_DECISIONS[:2])


class Course(NamedTuple):
    """A summary of how the rolling decision went during one sitting. "pending" is left out.

    Args:
        last: The decision at the end.
        first: The first decision, made once there was enough signal.
        shown: Every decision that was shown at some time.
    """

    last: Decision
    first: Decision
    shown: frozenset[Decision]

    @classmethod
    def of(cls, decisions: Sequence[Decision]) -> "Course":
        """Summarise a sitting.

        Args:
            decisions: Its rolling decisions in order, of which at least one is not "pending".
        """
        shown = [decision for decision in decisions if decision != "pending"]
        return cls(shown[-1], shown[0], frozenset(shown))


Courses = Sequence[Sequence[Course]]  # [repeat][person]


def decision_rates(courses: Courses, labels: Bools) -> dict[str, Any]:
    """Return the share of cases and of controls who ended with each decision. An empty class has None.

    Args:
        courses: Each person's sitting in each repeat, as [repeat][person].
        labels: Whether each person is a case, of shape (people,).
    """
    decisions = np.array([[course.last for course in repeat] for repeat in courses], dtype=str)
    decided = np.isin(decisions, FINAL_DECISIONS[:2])
    correct = decisions == np.where(labels, "positive", "negative")
    report: dict[str, Any] = {
        "coverage": number(decided.sum() / max(1, decided.size)),
        "accuracy_when_decided": number(correct.sum() / decided.sum()) if decided.any() else None,
        "withheld_unfamiliar": number((decisions == "withheld").sum() / max(1, decided.size)),
    }
    for who, members in (("cases", labels), ("controls", ~labels)):
        report[who] = report[f"{who}_positive_ci"] = None
        if members.any():
            report[who] = {kind: number((decisions[:, members] == kind).mean()) for kind in FINAL_DECISIONS}
            report[f"{who}_positive_ci"] = share_interval(report[who]["positive"], int(members.sum()))
    return report


def predictive_values(courses: Courses, labels: Bools, prevalence: float) -> dict[str, Any]:
    """Return the predictive value and the likelihood ratio of a `positive` and of a `negative`, with their intervals.

    Args:
        courses: Each person's sitting in each repeat, as [repeat][person].
        labels: Whether each person is a case, of shape (people,). If a class is empty, so is the result.
        prevalence: The share of cases that the predictive values assume.
    """
    if labels.all() or not labels.any():
        return {}
    decisions = np.array([[course.last for course in repeat] for repeat in courses])
    report: dict[str, Any] = {"prevalence": prevalence}
    for calls, names in (
        (decisions == "positive", ("ppv", "lr_positive")),
        (decisions != "negative", ("npv", "lr_negative")),
    ):
        figures = summarise(calls.astype(float), labels, prevalence)
        report |= {key: figures[key] for name in names for key in (name, f"{name}_ci")}
    return report


def decision_changes(courses: Courses, labels: Bools) -> dict[str, float | None]:
    """Return the shares of sittings in which the rolling decision changed.

    The other rates are those at the end of a sitting, but an operator may stop as soon as a verdict is shown.

    Args:
        courses: Each person's sitting in each repeat, as [repeat][person].
        labels: Whether each person is a case, of shape (people,).
    """
    everyone = [course for repeat in courses for course in repeat]
    controls = [course for repeat in courses for course, case in zip(repeat, labels, strict=True) if not case]

    def share(flags: list[bool]) -> float | None:
        return number(sum(flags) / len(flags)) if flags else None

    return {
        "first_changed": share([course.first != course.last for course in everyone]),
        "verdict_changed": share([bool(course.shown & (_DECIDED - {course.last})) for course in everyone]),
        "verdict_reversed": share([course.shown >= _DECIDED for course in everyone]),
        "controls_ever_positive": share(["positive" in course.shown for course in controls]),
    }


def changes_in_words(changes: dict[str, float | None]) -> str:
    """Return the result of `decision_changes` as sentences."""
    text = (
        f"The first rolling decision changed later in {changes['first_changed']:.0%} of sittings. In "
        f"{changes['verdict_changed']:.0%} a positive or negative was shown that did not last, and in "
        f"{changes['verdict_reversed']:.0%} both were shown."
    )
    if (ever := changes["controls_ever_positive"]) is not None:
        text += f" Stopping at the first positive would give it to {ever:.0%} of controls."
    return text
