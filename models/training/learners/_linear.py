"""A fitted linear model behind a sigmoid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ....dsp.base.arrays import Floats
from ..data.rows import Table
from ..export.onnx_graph import Graph
from ..fit.preprocessing import Affine
from . import Fitted


@dataclass(frozen=True)
class Linear(Fitted):
    """`estimator` is a scikit-learn linear classifier; `steepness` turns its decision function into log-odds."""

    estimator: Any
    steepness: float = 1.0

    def predict(self, x: Table) -> Floats:
        probability: Floats = expit(
            self.steepness * self.estimator.decision_function(x.reshape(len(x), -1).astype(float))
        )
        return probability

    def _terms(self) -> tuple[Floats, Floats]:
        return self.steepness * self.estimator.coef_.reshape(-1, 1), self.steepness * self.estimator.intercept_

    def add_to(self, graph: Graph, value: str) -> str:
        return graph.op("Sigmoid", graph.affine(graph.op("Flatten", value), *self._terms()))

    def add_after(self, affine: Affine, graph: Graph, value: str) -> str:
        return graph.op("Sigmoid", graph.affine(graph.op("Flatten", value), *affine.then(*self._terms())))

    def importances(self) -> Floats:
        return np.abs(self._terms()[0].ravel())
