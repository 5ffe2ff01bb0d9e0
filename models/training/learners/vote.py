"""A meta-classifier that takes a weighted majority vote of the base models."""

from dataclasses import dataclass

import numpy as np

from ....dsp.base.arrays import Floats
from ..data.rows import Table, TrainingSet
from ..onnx_graph import Graph
from . import Fitted, Learner


@dataclass(frozen=True)
class Voted(Fitted):
    """Gives the share of the weight that votes for the positive class, so over 0.5 is a majority."""

    weights: Floats

    def predict(self, x: Table) -> Floats:
        share: Floats = np.minimum((x > 0.5) @ self.weights, 1)
        return share

    def add_to(self, graph: Graph, value: str) -> str:
        votes = graph.op("Greater", graph.double(value), graph.constant(0.5))
        return graph.affine(votes, self.weights[:, None], 0.0)

    def importances(self) -> Floats:
        return self.weights


class Vote(Learner):
    """A meta-classifier: the base models' majority vote, each weighted by the square of its balanced accuracy."""

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        accuracy = np.average((rows.x > 0.5) == rows.y[:, None], axis=0, weights=rows.weights)
        squares = np.maximum(accuracy, 1e-6) ** 2
        return Voted(squares / squares.sum())


LEARNER = Vote
