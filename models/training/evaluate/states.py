"""What the person's state does to a model: how far each nuisance moves it, and whom the state's guard affects."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, get_args

import numpy as np

from ....dsp.base.arrays import Bools
from ...guards.guard import Caution
from ..data.people import Person
from ..metrics import auc, number
from ..nuisances.simulation import NUISANCES


def _measure(name: str) -> Callable[[Person], float]:
    return lambda person: person.facts.measures.get(name, np.nan)


MEASURES: dict[str, tuple[str, Callable[[Person], float]]] = {
    "muscle": ("Muscle activity at the rim", _measure("muscle")),
    "slowing": ("Theta over alpha", _measure("slowing")),
    "blinking": ("Blinks", lambda person: person.state.signs.blinking if person.state else np.nan),
    "roving": ("Slow eye movements", lambda person: person.state.signs.roving if person.state else np.nan),
}
TOGETHER = "together"


def describe_shifts(shifts: Sequence[Mapping[str, float]]) -> dict[str, Any]:
    """Return how far each nuisance moved the probability, from the `HeldOut.shifts` of all people and repeats."""
    report = {}
    for name, nuisance in NUISANCES.items():
        if len(moved := np.array([each[name] for each in shifts if name in each])):
            report[name] = {
                "title": nuisance.title,
                "mean": number(moved.mean()),
                "mean_size": number(np.abs(moved).mean()),
                "largest_of_95": number(np.quantile(np.abs(moved), 0.95)),
            }
    return report


def measures_alone(people: Sequence[Person], labels: Bools, folds: Sequence[tuple[Any, Any]]) -> dict[str, Any]:
    """Return the AUC that each measure of the person's state reaches alone, and that of all together.

    Args:
        people: The cohort.
        labels: Whether each person is a case, of shape (people,).
        folds: The indices of the training and the test people in each fold, for a logistic regression on all measures.
    """
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import cross_val_predict
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    report, columns = {}, []
    for name, (title, measure) in MEASURES.items():
        values = np.array([measure(person) for person in people])
        if np.isfinite(values).all() and np.ptp(values):
            area = float(auc(values, labels))
            report[name] = {
                "title": title,
                "auc": number(max(area, 1 - area)),
                "higher_in": "cases" if area > 0.5 else "controls",
            }
            columns.append(values)
    if len(columns) > 1:
        model = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced"))
        scores = cross_val_predict(model, np.column_stack(columns), labels, cv=folds, method="decision_function")
        report[TOGETHER] = {
            "title": "All together, on unseen people",
            "auc": number(auc(scores, labels)),
            "higher_in": None,
        }
    return report


def describe_guard(
    people: Sequence[Person], labels: Bools, cautions: Sequence[Sequence[Sequence[Caution]]]
) -> dict[str, Any]:
    """Return, for cases and for controls, the share of windows refused for the person's state and of people cautioned.

    Args:
        people: The cohort.
        labels: Whether each person is a case, of shape (people,).
        cautions: Each person's held-out cautions, as [repeat][person].
    """
    report = {}
    for who, inside in ("cases", labels), ("controls", ~labels):
        members: list[int] = np.flatnonzero(inside).tolist()
        states = [state for i in members if (state := people[i].state)]
        theirs = [repeat[i] for repeat in cautions for i in members]
        windows = max(1, sum(state.windows for state in states))
        report[who] = {
            "any_caution": number(sum(map(bool, theirs)) / len(theirs)),
            "cautions": {name: number(sum(name in each for each in theirs) / len(theirs)) for name in _OF_STATE},
            "windows": {
                name: number(sum(state.refused.get(name, 0) for state in states) / windows) for name in _OF_STATE
            },
        }
    return report


_OF_STATE = [name for name in get_args(Caution) if name != "condition"]
