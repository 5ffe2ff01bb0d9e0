"""Choosing columns by their labels. Both methods read standardised, flat training rows, and give sorted column numbers."""

from collections.abc import Iterator

import numpy as np
from sklearn.svm import SVC

from ....dsp.base.arrays import Floats, Ints
from ..data.rows import TrainingSet, person_folds
from ..metrics import auc

_FOLDS = 3
_KEPT_EACH_STEP = 0.7
_LEAST_REDUNDANCY = 1e-3


def rfecv(rows: TrainingSet, fewest: int, seed: int) -> Ints:
    """Recursive elimination by a linear SVM's weights, down to the size with the best AUC on held-out people.

    Of sizes that tie, the largest is taken: a small cohort is often separated by a few columns by luck.
    """
    people, first = np.unique(rows.person, return_index=True)
    labels = rows.y[first]
    if min(labels.sum(), (~labels).sum()) < 2:  # nobody can be held out
        return np.arange(rows.x.shape[1])
    scores = []
    for train, test in person_folds(labels, _FOLDS, seed):
        means, truth = (held := rows.of_people(people[test])).means(held.x)
        steps = eliminate(rows.of_people(people[train]), fewest)
        scores.append([auc(means[:, columns] @ weights, truth) for columns, weights in steps])
    best = int(np.mean(scores, axis=0).round(9).argmax())
    return next(columns for step, (columns, _) in enumerate(eliminate(rows, fewest)) if step == best)


def eliminate(rows: TrainingSet, fewest: int) -> Iterator[tuple[Ints, Floats]]:
    """Ever fewer columns, each time with the weights of an SVM on them."""
    columns = np.arange(rows.x.shape[1])
    while True:
        x = rows.x[:, columns]
        svm = SVC(kernel="precomputed", C=1 / len(columns)).fit(x @ x.T, rows.y, sample_weight=rows.weights)
        weights = svm.dual_coef_[0] @ x[svm.support_]
        yield columns, weights
        if len(columns) <= fewest:
            return
        count = max(fewest, int(_KEPT_EACH_STEP * len(columns)))
        columns = np.sort(columns[np.argsort(-np.abs(weights), kind="stable")[:count]])


def mrmr(rows: TrainingSet, count: int) -> Ints:
    """Greedily, the column with the largest F statistic over its mean absolute correlation with those already taken."""
    centred = rows.x - rows.x.mean(axis=0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-30)
    label = rows.y - rows.y.mean()
    explained = (label @ unit) ** 2 / (label @ label)
    relevance = explained / np.maximum(1 - explained, 1e-12)
    taken, redundancy = np.zeros(len(relevance), bool), np.zeros(len(relevance))
    for _ in range(min(count, len(taken))):
        best = np.where(taken, -1, relevance / np.maximum(redundancy, _LEAST_REDUNDANCY)).argmax()
        taken[best] = True
        redundancy += np.maximum(np.abs(unit[:, best] @ unit), _LEAST_REDUNDANCY)
    return np.flatnonzero(taken)
