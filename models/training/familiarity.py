"""How far a recording lies from the training cohort: a Mahalanobis distance under a low-rank summary of that cohort."""

from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import KFold

from ...dsp.arrays import Floats
from .graph import Graph
from .rows import Table

_PEOPLE_FOR_EACH_AXIS = 8  # so that the summary cannot hold any one person
_MOST_AXES = 12


@dataclass(frozen=True)
class Summary:
    """Squared distance = the mean square of z, less what the cohort's main axes explain of it."""

    centre: Floats
    scale: Floats
    axes: Floats

    def predict(self, x: Table) -> Floats:
        z = (x - self.centre) / self.scale
        distance: Floats = np.sqrt(((z**2).sum(axis=1) - ((z @ self.axes) ** 2).sum(axis=1)) / z.shape[1])
        return distance

    def export(self) -> bytes:
        graph = Graph(self.centre.shape)
        z = graph.op("Div", graph.op("Sub", graph.double("x"), graph.constant(self.centre)), graph.constant(self.scale))
        whole = graph.op("ReduceSumSquare", z, axes=[1])
        explained = graph.op("ReduceSumSquare", graph.op("MatMul", z, graph.constant(self.axes)), axes=[1])
        return graph.finish(
            graph.op("Sqrt", graph.op("Div", graph.op("Sub", whole, explained), graph.constant(len(self.centre))))
        )


@dataclass(frozen=True)
class Familiarity:
    views: tuple[str, ...]
    summary: Summary
    limit: float


def summarise(means: Floats) -> Summary:
    centre, spread = means.mean(axis=0), means.std(axis=0)
    scale = np.where(spread > 1e-6 * np.abs(centre), spread, np.inf)
    _, singular, axes = np.linalg.svd((means - centre) / scale, full_matrices=False)
    count = min(_MOST_AXES, len(means) // _PEOPLE_FOR_EACH_AXIS, means.shape[1] - 1)
    rest = (singular[count:] ** 2).sum() / (means.shape[1] - count)
    explained = np.clip(1 - rest / np.maximum(singular[:count] ** 2, 1e-30), 0, 0.9999)
    return Summary(centre, scale, axes[:count].T * np.sqrt(explained))


def fit_familiarity(views: tuple[str, ...], means: Floats, quantile: float, seed: int) -> Familiarity:
    """`means` is each person's mean features. The limit comes from the distances of people left out of the summary."""
    folds = KFold(min(10, len(means)), shuffle=True, random_state=seed).split(means)
    distances = np.concatenate([summarise(means[train]).predict(means[test]) for train, test in folds])
    return Familiarity(views, summarise(means), max(1e-9, float(np.quantile(distances, quantile, method="higher"))))
