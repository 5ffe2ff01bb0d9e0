"""The learning curve: the accuracy on unseen people against the number of people that the model was fitted on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....dsp.base.arrays import Bools, Floats, Ints
from ..assemble import FEWEST, LabelledPeople
from ..data.rows import person_folds
from ..fit.ensemble import fit_ensemble
from ..parallel import Workers
from ..recipe import Recipe

_SHARES = 1 / 8, 1 / 4, 1 / 2  # of a training fold; together they cost less than one more repeat


class Point(NamedTuple):
    """One point of a learning curve.

    Args:
        n_training: How many people each fold's model was fitted on, as a mean over the folds and a sum over any groups.
        probabilities: Everybody's held-out probability under those models, of shape (repeats, people).
    """

    n_training: float
    probabilities: Floats


def learning_curve(
    recipe: Recipe, groups: Sequence[LabelledPeople], with_everybody: Floats, seed: int, workers: Workers
) -> list[Point]:
    """Refit the folds of the first repeat on nested, stratified parts of their training people.

    Args:
        recipe: The method.
        groups: The people of each group that has a model of its own, or everybody as one group.
        with_everybody: The held-out probabilities of all repeats, of shape (repeats, people), for the last point.
        seed: The seed of the cross-validation.
        workers: Where the fits run.
    """
    starts = np.cumsum([0, *(len(group.people) for group in groups)])
    folds = [list(person_folds(group.labels, recipe.training.folds, seed)) for group in groups]

    def plan(share: float) -> list[tuple[int, Ints, Ints]]:
        return [
            (index, _part(train, groups[index].labels, share, seed), test)
            for index, own in enumerate(folds)
            for train, test in own
        ]

    def size(steps: list[tuple[int, Ints, Ints]]) -> float:
        return round(sum(len(train) / len(folds[index]) for index, train, _ in steps), 1)

    everybody = size(plan(1))
    plans = {size(steps): steps for steps in map(plan, _SHARES) if size(steps) < everybody}
    flat = [(count, *step) for count, steps in plans.items() for step in steps]
    # Each task gets only its own people, since sending everybody to a worker takes as long as a small fit.
    tasks = [(recipe, _some(groups[index], train), _some(groups[index], test), seed) for _, index, train, test in flat]
    curve = {count: np.empty((1, starts[-1])) for count in plans}
    for (count, index, _, test), held in zip(flat, workers.map("Learning curve", _fit_and_predict, tasks), strict=True):
        curve[count][0, starts[index] + test] = held
    return [*(Point(*point) for point in curve.items()), Point(everybody, with_everybody)]


def _part(train: Ints, labels: Bools, share: float, seed: int) -> Ints:
    """Return a share of each class's training people, but no fewer than a fold of the smallest cohort has."""
    shuffled = np.random.default_rng(seed).permutation(train)
    classes = shuffled[labels[shuffled]], shuffled[~labels[shuffled]]
    return np.sort(np.concatenate([members[: max(FEWEST - 1, round(share * len(members)))] for members in classes]))


def _some(group: LabelledPeople, indices: Ints) -> LabelledPeople:
    return LabelledPeople([group.people[i] for i in indices], group.labels[indices], group.names)


def _fit_and_predict(recipe: Recipe, train: LabelledPeople, test: LabelledPeople, seed: int) -> list[float]:
    ensemble, timing = fit_ensemble(recipe, train.people, train.labels, seed), recipe.signal().timing
    return [ensemble.estimate(ensemble.base_outputs(person), timing).probability for person in test.people]
