"""The k-nearest-neighbours classifier."""

from dataclasses import dataclass

import numpy as np
from onnx import ModelProto, TensorProto, helper, numpy_helper
from pydantic import Field

from ....dsp.base.arrays import Bools, Floats
from ..data.rows import Table, TrainingSet
from ..onnx_graph import Graph
from . import Fitted, Learner


def _top_k_model(count: int) -> ModelProto:
    """The columns of each row's largest values. TopK has two outputs, which `Graph.op` cannot name."""
    graph = helper.make_graph(
        [helper.make_node("TopK", ["scores", "count"], ["values", "columns"])],
        "top",
        [helper.make_tensor_value_info("scores", TensorProto.DOUBLE, None)],
        [helper.make_tensor_value_info("columns", TensorProto.INT64, None)],
        [numpy_helper.from_array(np.array([count], np.int64), "count")],
    )
    return helper.make_model(graph)


@dataclass(frozen=True)
class Neighbours(Fitted):
    """A fitted k-NN model, which holds its training rows.

    Among rows that are equally near, the first is taken, as in ONNX's TopK. scikit-learn's classifier is not used,
    because it promises no order.
    """

    rows: Floats
    labels: Bools
    weights: Floats
    count: int

    def _closeness(self) -> tuple[Floats, Floats]:
        """Return the weights and offset of an affine map that ranks the training rows by their nearness to an input.

        It gives minus the squared distance, without the term that is the same for all training rows.
        """
        return 2 * self.rows.T, -(self.rows**2).sum(axis=1)

    def predict(self, x: Table) -> Floats:
        slopes, offset = self._closeness()
        nearest = np.argsort(-(x.reshape(len(x), -1) @ slopes + offset), kind="stable")[:, : self.count]
        share: Floats = (self.weights * self.labels)[nearest].sum(axis=1) / self.weights[nearest].sum(axis=1)
        return share

    def add_to(self, graph: Graph, value: str) -> str:
        nearest = graph.embed(_top_k_model(self.count), graph.affine(graph.op("Flatten", value), *self._closeness()))
        positive, total = (
            graph.affine(graph.op("Gather", graph.constant(votes), nearest), np.ones((self.count, 1)), 0.0)
            for votes in (self.weights * self.labels, self.weights)
        )
        return graph.op("Div", positive, total)


class Knn(Learner):
    """The k nearest training rows vote, with weights under which the classes count the same. The model holds those rows."""

    neighbours: int = Field(default=7, ge=1)

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        x = rows.x.reshape(len(rows.x), -1).astype(np.float64)
        return Neighbours(x, rows.y, rows.weights, min(self.neighbours, len(x)))


LEARNER = Knn
