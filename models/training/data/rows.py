"""Training rows, and folds that keep all of a person's rows together."""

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
    """The rows that a learner is fitted on. Each person gives several.

    Args:
        x: The features, of shape (rows, *the view's shape).
        y: Whether each row is of the positive class, of shape (rows,).
        person: The index of each row's person, of shape (rows,). Synthetic rows have -1.
        shifts: Changes of the features that should not change a prediction, each with its person's label and index.
    """

    x: Table
    y: Bools
    person: Ints
    shifts: "TrainingSet | None" = None

    @classmethod
    def of(cls, tables: list[Floats32], labels: Bools) -> "TrainingSet":
        """Concatenate people's rows, and number the people from 0.

        Args:
            tables: Each person's rows, of shape (rows, *the view's shape).
            labels: Whether each person is of the positive class, of shape (people,).
        """
        counts = [len(table) for table in tables]
        return cls(np.concatenate(tables), np.repeat(labels, counts), np.repeat(np.arange(len(tables)), counts))

    def of_people(self, people: Ints) -> "TrainingSet":
        """Return the rows of some people only. The people keep their indices.

        Args:
            people: The indices of those people.
        """
        mask = np.isin(self.person, people)
        return TrainingSet(self.x[mask], self.y[mask], self.person[mask], self.shifts and self.shifts.of_people(people))

    @property
    def weights(self) -> Floats:
        """The (rows,) sample weights with a mean of 1 under which both classes count equally."""
        return balanced_weights(self.y)

    def means(self, values: Table) -> tuple[Floats, Bools]:
        """Average values over each person's rows, leaving out synthetic rows.

        Args:
            values: An array of shape (rows, ...).

        Returns:
            The (people, ...) means and the (people,) labels, in the order of the people's indices.
        """
        people = [self.person == person for person in np.unique(self.person[self.person >= 0])]
        return np.array([values[mask].mean(axis=0) for mask in people]), np.array([self.y[mask][0] for mask in people])


def balanced_weights(labels: Bools) -> Floats:
    """Weights with a mean of 1, under which the two classes count the same."""
    share = labels.mean()
    weights: Floats = np.where(labels, 0.5 / share, 0.5 / (1 - share))
    return weights


def person_folds(labels: Bools, folds: int, seed: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield the indices of the training people and the test people of each stratified fold.

    Args:
        labels: Whether each person is a case, of shape (people,).
        folds: The number of folds. It is lowered to the size of the smaller class if that is less.
        seed: The seed of the shuffle.
    """
    folds = min(folds, int(labels.sum()), int((~labels).sum()))
    yield from StratifiedKFold(folds, shuffle=True, random_state=seed).split(labels, labels)
