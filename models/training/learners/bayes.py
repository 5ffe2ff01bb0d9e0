"""Gaussian naive Bayes."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.special import expit

from ....dsp.base.arrays import Floats
from ..data.rows import Table, TrainingSet
from ..onnx_graph import Graph
from . import Fitted, Learner


@dataclass(frozen=True)
class Gaussians(Fitted):
    """A fitted naive Bayes model. `means` and `variances` have the shape (2, features), with the negative class first."""

    means: Floats
    variances: Floats

    def _weights_and_offset(self) -> tuple[Floats, float]:
        """The log-odds' weights on the squared distances from the two means, and their offset."""
        weights = np.array([[0.5], [-0.5]]) / self.variances
        return weights, float(np.log(self.variances[0] / self.variances[1]).sum() / 2)

    def predict(self, x: Table) -> Floats:
        weights, offset = self._weights_and_offset()
        probability: Floats = expit(((x.reshape(len(x), 1, -1) - self.means) ** 2 * weights).sum(axis=(1, 2)) + offset)
        return probability

    def add_to(self, graph: Graph, value: str) -> str:
        x = graph.double(graph.op("Flatten", value))
        weights, offset = self._weights_and_offset()
        deviations = graph.op("Sub", graph.op("Concat", x, x, axis=1), graph.constant(self.means.ravel()))
        return graph.op(
            "Sigmoid", graph.affine(graph.op("Mul", deviations, deviations), weights.reshape(-1, 1), offset)
        )

    def importances(self) -> Floats:
        separation: Floats = np.abs(self.means[1] - self.means[0]) / np.sqrt(self.variances.mean(axis=0))
        return separation


class Bayes(Learner):
    """Gaussian naive Bayes, with equal priors."""

    smoothing: float = Field(default=1e-9, gt=0)  # added to every variance, as a share of the largest

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        x = rows.x.reshape(len(rows.x), -1).astype(np.float64)
        classes, floor = (x[~rows.y], x[rows.y]), self.smoothing * (x.var(axis=0).max() or 1.0)
        return Gaussians(
            np.array([c.mean(axis=0) for c in classes]), np.array([c.var(axis=0) for c in classes]) + floor
        )


LEARNER = Bayes
