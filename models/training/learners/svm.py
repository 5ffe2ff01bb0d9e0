"""A support vector machine. Its output is the sigmoid of the decision function."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import expit
from sklearn.svm import SVC

from ....dsp.base.arrays import Floats
from ..data.rows import Table, TrainingSet
from ..onnx_graph import Graph
from . import Fitted, Learner, Linear


@dataclass(frozen=True)
class Radial(Fitted):
    """A fitted SVM with a Gaussian kernel."""

    estimator: Any

    def predict(self, x: Table) -> Floats:
        probability: Floats = expit(self.estimator.decision_function(x.reshape(len(x), -1).astype(float)))
        return probability

    def add_to(self, graph: Graph, value: str) -> str:
        vectors, gamma = self.estimator.support_vectors_, self.estimator.gamma
        x = graph.double(graph.op("Flatten", value))
        input_norms = graph.op("Mul", graph.op("ReduceSumSquare", x, axes=[1]), graph.constant(gamma))
        other_terms = graph.affine(x, 2 * gamma * vectors.T, -gamma * (vectors**2).sum(axis=1))
        similarity = graph.op("Exp", graph.op("Sub", other_terms, input_norms))
        return graph.op("Sigmoid", graph.affine(similarity, self.estimator.dual_coef_.T, self.estimator.intercept_))


class Svm(Learner):
    """A support vector machine. Its kernel is scaled by the rows' total variance, so one `c` and `gamma` suit any view."""

    kernel: Literal["rbf", "linear"] = "rbf"
    c: float = Field(default=1.0, gt=0)
    gamma: float = Field(default=1.0, gt=0)

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        x = rows.x.reshape(len(rows.x), -1).astype(np.float64)
        variance = float(x.var(axis=0).sum()) or 1.0
        if self.kernel == "linear":
            return Linear(SVC(kernel="linear", C=self.c / variance).fit(x, rows.y, sample_weight=rows.weights))
        return Radial(SVC(C=self.c, gamma=self.gamma / variance).fit(x, rows.y, sample_weight=rows.weights))


LEARNER = Svm
