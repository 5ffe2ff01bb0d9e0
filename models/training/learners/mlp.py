"""A multilayer perceptron with one hidden layer, from scikit-learn."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from ....dsp.base.arrays import Floats
from ..data.rows import Table, TrainingSet
from ..onnx_graph import Graph
from . import Fitted, Learner


@dataclass(frozen=True)
class Perceptron(Fitted):
    """A fitted perceptron."""

    estimator: Any

    def predict(self, x: Table) -> Floats:
        return np.asarray(self.estimator.predict_proba(x.reshape(len(x), -1).astype(np.float64))[:, 1])

    def add_to(self, graph: Graph, value: str) -> str:
        first, second = zip(self.estimator.coefs_, self.estimator.intercepts_, strict=True)
        sums = graph.affine(graph.op("Flatten", value), *first)
        relu = self.estimator.activation == "relu"
        hidden = graph.op("Max", sums, graph.constant(0.0)) if relu else graph.op("Sigmoid", sums)
        return graph.op("Sigmoid", graph.affine(hidden, *second))

    def importances(self) -> Floats:
        paths: Floats = np.abs(self.estimator.coefs_[0] @ self.estimator.coefs_[1]).ravel()
        return paths


class Mlp(Learner):
    """A perceptron with one hidden layer."""

    hidden: int = Field(default=100, ge=1)
    activation: Literal["relu", "logistic"] = "relu"
    l2: float = Field(default=1.0, ge=0)
    iterations: int = Field(default=200, ge=1)  # the most iterations of L-BFGS

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        network = MLPClassifier(
            (self.hidden,), self.activation, solver="lbfgs", alpha=self.l2, max_iter=self.iterations, random_state=seed
        )
        x = rows.x.reshape(len(rows.x), -1).astype(np.float64)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # `iterations` stops it on purpose
            return Perceptron(network.fit(x, rows.y.astype(int), sample_weight=rows.weights))


LEARNER = Mlp
