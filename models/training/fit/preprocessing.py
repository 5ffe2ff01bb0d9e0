"""The steps that are fitted between a view and its learner.

Standardising, feature selection and PCA together make one affine map. Averaging and SMOTE add synthetic training rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field
from sklearn.svm import SVC

from ....dsp.base.arrays import Floats, Ints
from ....dsp.base.settings import Settings
from ..data.rows import Table, TrainingSet, person_folds
from ..metrics import auc
from ..onnx_graph import Graph

_ROWS_PER_AVERAGE = 10
_RFECV_FOLDS = 3
_RFECV_SHARE_KEPT = 0.7
_LEAST_REDUNDANCY = 1e-3


@dataclass(frozen=True)
class Affine:
    """The map (x − centre) / scale, followed by a projection of the flattened result if there is one.

    Args:
        centre: The training rows' mean, in the view's shape.
        scale: The divisor, in the view's shape. It is infinite for a constant feature, which so becomes 0.
        projection: The selection and PCA as one matrix, of shape (features, components).
    """

    centre: Floats
    scale: Floats
    projection: Floats | None = None

    def __call__(self, x: Table) -> Floats:
        scaled: Floats = (x - self.centre) / self.scale
        return scaled if self.projection is None else scaled.reshape(len(x), -1) @ self.projection

    def then(self, weights: Floats, offset: Floats | float) -> tuple[Floats, Floats]:
        """Combine this map with a linear one that follows it.

        Args:
            weights: The following map's weights, of shape (this map's outputs, outputs).
            offset: Its offset: a number, or an array of shape (outputs,).

        Returns:
            The (features, outputs) weights and the (outputs,) offset that apply both maps to the flattened view.
        """
        weights = weights if self.projection is None else self.projection @ weights
        weights = weights / self.scale.reshape(-1, 1)
        return weights, offset - self.centre.ravel() @ weights

    def add_to(self, graph: Graph, value: str) -> str:
        """Add this map to an ONNX graph, and return the name of its float64 output.

        Args:
            graph: The graph that is being built.
            value: The name of the input, of shape (rows, *the view's shape).
        """
        if self.projection is not None:
            return graph.affine(graph.op("Flatten", value), *self.then(np.eye(self.projection.shape[1]), 0.0))
        centred = graph.op("Sub", graph.double(value), graph.constant(self.centre))
        return graph.op("Div", centred, graph.constant(self.scale))


class Preparation(Settings):
    """A recipe's settings for preparing a view for its learner.

    Args:
        standardise: Whether each feature is divided by its own standard deviation. Otherwise all are divided by a
            common one, which keeps their geometry.
        select: The method of feature selection.
        keep: The number of features that mRMR takes, and the fewest that RFECV may keep.
        averaged: How many synthetic rows to add, as a share of the rows. Each is the mean of ten rows of one class.
        smote: The number of neighbours for SMOTE. With 0 there is no SMOTE, and sample weights alone balance the
            classes.
        pca: The share of the variance that PCA keeps, or None for no PCA.
    """

    standardise: bool = True
    select: Literal["none", "rfecv", "mrmr"] = "none"
    keep: int = Field(default=10, ge=1)
    averaged: float = Field(default=0.0, ge=0, le=10)
    smote: int = Field(default=0, ge=0)
    pca: float | None = Field(default=None, gt=0, lt=1)

    def prepare(self, rows: TrainingSet, seed: int) -> tuple[Affine, TrainingSet]:
        """Fit the preparation.

        Args:
            rows: The training rows.
            seed: The seed of the selection's folds and of the synthetic rows.

        Returns:
            The fitted map, and the rows after it with any synthetic ones added.
        """
        centre, spread = rows.x.mean(axis=0, dtype=np.float64), rows.x.std(axis=0, dtype=np.float64)
        constant = spread <= 1e-6 * np.abs(centre)
        if not self.standardise:
            spread = np.full_like(spread, np.sqrt((spread**2).mean()))
        affine = Affine(centre, np.where(constant, np.inf, spread))
        rows = TrainingSet(affine(rows.x), rows.y, rows.person)
        if self.select != "none":
            rows = TrainingSet(rows.x.reshape(len(rows.x), -1), rows.y, rows.person)
            columns = rfecv(rows, self.keep, seed) if self.select == "rfecv" else mrmr(rows, self.keep)
            selection = np.zeros((rows.x.shape[1], len(columns)))
            selection[columns, np.arange(len(columns))] = 1
            affine = Affine(affine.centre, affine.scale, selection)
            rows = TrainingSet(rows.x[:, columns], rows.y, rows.person)
        if self.averaged:
            rows = _with_averaged_rows(rows, self.averaged, seed)
        if self.smote:
            rows = _with_smote_rows(rows, self.smote, seed)
        if self.pca:
            flat = rows.x.reshape(len(rows.x), -1)
            axes = principal_axes(flat - flat.mean(axis=0), self.pca)
            projection = axes if affine.projection is None else affine.projection @ axes
            affine = Affine(affine.centre, affine.scale, projection)
            rows = TrainingSet(flat @ axes, rows.y, rows.person)
        return affine, rows


def principal_axes(centred: Table, share: float) -> Floats:
    """(features, components) axes that hold `share` of the variance, by whichever Gram matrix is the smaller."""
    wide = centred.shape[1] > len(centred)
    values, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
    values, vectors = values[::-1], vectors[:, ::-1]
    count = int(np.searchsorted(np.cumsum(values), share * values.sum())) + 1
    axes: Floats = centred.T @ vectors[:, :count] / np.sqrt(values[:count]) if wide else vectors[:, :count]
    signs: Floats = np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
    return axes * signs


def _with_averaged_rows(rows: TrainingSet, share: float, seed: int) -> TrainingSet:
    rng = np.random.default_rng(seed)
    classes = np.flatnonzero(rows.y), np.flatnonzero(~rows.y)
    draws = np.vstack([rng.choice(members, (round(share * len(members)), _ROWS_PER_AVERAGE)) for members in classes])
    x, y = np.concatenate([rows.x, rows.x[draws].mean(axis=1)]), np.append(rows.y, rows.y[draws[:, 0]])
    return TrainingSet(x, y, np.append(rows.person, np.full(len(draws), -1)))


def _with_smote_rows(rows: TrainingSet, neighbours: int, seed: int) -> TrainingSet:
    from imblearn.over_sampling import SMOTE

    neighbours = min(neighbours, int(min(rows.y.sum(), (~rows.y).sum())) - 1)
    if neighbours < 1:
        return rows
    x, y = SMOTE(k_neighbors=neighbours, random_state=seed).fit_resample(rows.x.reshape(len(rows.x), -1), rows.y)
    person = np.append(rows.person, np.full(len(x) - len(rows.x), -1))
    return TrainingSet(x.reshape(-1, *rows.x.shape[1:]), y.astype(bool), person)


def rfecv(rows: TrainingSet, fewest: int, seed: int) -> Ints:
    """Recursive elimination by a linear SVM's weights, down to the size with the best AUC on held-out people.

    Of sizes that tie, the largest is taken: a small cohort is often separated by a few columns by luck.
    """
    people, first = np.unique(rows.person, return_index=True)
    labels = rows.y[first]
    if min(labels.sum(), (~labels).sum()) < 2:  # nobody can be held out
        return np.arange(rows.x.shape[1])
    scores = []
    for train, test in person_folds(labels, _RFECV_FOLDS, seed):
        held = rows.of_people(people[test])
        means, truth = held.means(held.x)
        steps = eliminate(rows.of_people(people[train]), fewest)
        scores.append([auc(means[:, columns] @ weights, truth) for columns, weights in steps])
    best = int(np.mean(scores, axis=0).round(9).argmax())
    return next(columns for step, (columns, _) in enumerate(eliminate(rows, fewest)) if step == best)


def eliminate(rows: TrainingSet, fewest: int) -> Iterator[tuple[Ints, Floats]]:
    """Yield ever smaller sets of columns, down to `fewest`, each with the weights of a linear SVM on those columns."""
    columns = np.arange(rows.x.shape[1])
    while True:
        x = rows.x[:, columns]
        svm = SVC(kernel="precomputed", C=1 / len(columns)).fit(x @ x.T, rows.y, sample_weight=rows.weights)
        weights = svm.dual_coef_[0] @ x[svm.support_]
        yield columns, weights
        if len(columns) <= fewest:
            return
        count = max(fewest, int(_RFECV_SHARE_KEPT * len(columns)))
        columns = np.sort(columns[np.argsort(-np.abs(weights), kind="stable")[:count]])


def mrmr(rows: TrainingSet, count: int) -> Ints:
    """Select `count` columns by minimum redundancy and maximum relevance, and return their indices.

    Each step takes the column with the largest ratio of its F statistic to its mean absolute correlation with those
    already taken.
    """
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
