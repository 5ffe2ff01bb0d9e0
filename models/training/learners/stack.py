"""A meta-classifier that adds up the base models' log-odds, with weights that are never negative."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.optimize import minimize
from scipy.special import expit, logit

from ....dsp.base.arrays import Bools, Floats
from ..data.rows import Table, TrainingSet, balanced_weights
from ..onnx_graph import Graph
from . import Fitted, Learner

_EDGE = 1e-3


def base_scores(probabilities: Table) -> Floats:
    """The base models' log-odds, clipped."""
    scores: Floats = logit(np.clip(probabilities.astype(float), _EDGE, 1 - _EDGE))
    return scores


@dataclass(frozen=True)
class Stacked(Fitted):
    """The fitted weights, and each base model's share in the outcome."""

    weights: Floats
    offset: float
    shares: Floats

    def predict(self, x: Table) -> Floats:
        probability: Floats = expit(base_scores(x) @ self.weights + self.offset)
        return probability

    def add_to(self, graph: Graph, value: str) -> str:
        p = graph.op("Min", graph.op("Max", graph.double(value), graph.constant(_EDGE)), graph.constant(1 - _EDGE))
        scores = graph.op("Log", graph.op("Div", p, graph.op("Sub", graph.constant(1.0), p)))
        return graph.op("Sigmoid", graph.affine(scores, self.weights[:, None], self.offset))

    def importances(self) -> Floats:
        return self.shares


class Stack(Learner):
    """Each base model starts with a weight in proportion to the variance of its output that the label explains.

    A cohort of a hundred says little about their joint weights, so the regression is pulled towards that start. It is
    fitted on each person's mean log-odds, which is what a verdict rests on, and then scaled to single windows.
    """

    pull: float = Field(default=30.0, ge=0)

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        scores = base_scores(rows.x)
        means, labels = rows.means(scores)
        spread = means.std(axis=0) + 1e-9
        standard = means / spread
        alone = np.maximum(standard[labels].mean(axis=0) - standard[~labels].mean(axis=0), 0.1) ** 2
        shares = alone * _fit(standard * alone / alone.max(), labels, self.pull)[0]
        direction = shares / shares.sum() / spread
        (scale,), offset = _fit((scores @ direction)[:, None], rows.y, 0.0)
        return Stacked(direction * scale, offset, shares)


def _fit(x: Floats, y: Bools, pull: float) -> tuple[Floats, float]:
    weights = balanced_weights(y)

    def loss(terms: Floats) -> tuple[float, Floats]:
        slopes, z = terms[:-1], x @ terms[:-1] + terms[-1]
        apart, error = slopes - slopes.mean(), weights * (expit(z) - y)
        value = weights @ (np.logaddexp(0, z) - y * z) + (pull * apart @ apart + slopes @ slopes) / 2
        return float(value), np.append(error @ x + pull * apart + slopes, error.sum())

    start = np.append(np.full(x.shape[1], 1 / x.shape[1]), 0)
    terms = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(1e-3, None)] * x.shape[1] + [(None, None)]).x
    return terms[:-1], float(terms[-1])


LEARNER = Stack
