"""Training rows, and folds that never part a person."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import StratifiedKFold

from ....dsp.base.arrays import Bools, Floats, Floats32, Ints

Table = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class TrainingSet:
    """`person` numbers the people. Synthetic rows have -1."""

    x: Table
    y: Bools
    person: Ints

    @classmethod
    def of(cls, tables: list[Floats32], labels: Bools) -> "TrainingSet":
        """From a table and a label for each person."""
        counts = [len(table) for table in tables]
        return cls(np.concatenate(tables), np.repeat(labels, counts), np.repeat(np.arange(len(tables)), counts))

    def of_people(self, people: Ints) -> "TrainingSet":
        mask = np.isin(self.person, people)
        return TrainingSet(self.x[mask], self.y[mask], self.person[mask])

    @property
    def weights(self) -> Floats:
        return balanced_weights(self.y)

    def means(self, values: Table) -> tuple[Floats, Bools]:
        """Each person's mean of `values`, and their label."""
        people = [self.person == person for person in np.unique(self.person[self.person >= 0])]
        return np.array([values[mask].mean(axis=0) for mask in people]), np.array([self.y[mask][0] for mask in people])


def balanced_weights(labels: Bools) -> Floats:
    """Weights with a mean of 1, under which the two classes count the same."""
    share = labels.mean()
    weights: Floats = np.where(labels, 0.5 / share, 0.5 / (1 - share))
    return weights


def person_folds(labels: Bools, folds: int, seed: int) -> Iterator[tuple[Ints, Ints]]:
    """Stratified training and test indices over people; fewer folds if a class is smaller than that."""
    folds = min(folds, int(labels.sum()), int((~labels).sum()))
    yield from StratifiedKFold(folds, shuffle=True, random_state=seed).split(labels, labels)
