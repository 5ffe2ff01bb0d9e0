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

_PROBABILITY_CLIP = 1e-3


def base_scores(probabilities: Table) -> Floats:
    """Return the clipped log-odds of the base models' (rows, base models) probabilities."""
    scores: Floats = logit(np.clip(probabilities.astype(float), _PROBABILITY_CLIP, 1 - _PROBABILITY_CLIP))
    return scores


@dataclass(frozen=True)
class Stacked(Fitted):
    """A fitted weighted sum of the base models' log-odds.

    Args:
        weights: The weight of each base model, of shape (base models,).
        offset: The log-odds that are added to the sum.
        shares: The importance of each base model, of shape (base models,).
    """

    weights: Floats
    offset: float
    shares: Floats

    def predict(self, x: Table) -> Floats:
        probability: Floats = expit(base_scores(x) @ self.weights + self.offset)
        return probability

    def add_to(self, graph: Graph, value: str) -> str:
        p = graph.op(
            "Min",
            graph.op("Max", graph.double(value), graph.constant(_PROBABILITY_CLIP)),
            graph.constant(1 - _PROBABILITY_CLIP),
        )
        scores = graph.op("Log", graph.op("Div", p, graph.op("Sub", graph.constant(1.0), p)))
        return graph.op("Sigmoid", graph.affine(scores, self.weights[:, None], self.offset))

    def importances(self) -> Floats:
        return self.shares


class Stack(Learner):
    """A logistic regression on the base models' log-odds, with positive weights.

    Each base model starts with a weight in proportion to the variance of its output that the label explains. A cohort
    of a hundred says little about their joint weights, so the regression is shrunk towards that start. It is fitted on
    each person's mean log-odds, on which a verdict rests, and then scaled to single windows.
    """

    pull: float = Field(default=30.0, ge=0)  # the strength of the penalty on departing from the starting weights

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        scores = base_scores(rows.x)
        means, labels = rows.means(scores)
        spread = means.std(axis=0) + 1e-9
        standard = means / spread
        separation = np.maximum(standard[labels].mean(axis=0) - standard[~labels].mean(axis=0), 0.1) ** 2
        shares = (
            separation * _positive_logistic_regression(standard * separation / separation.max(), labels, self.pull)[0]
        )
        direction = shares / shares.sum() / spread
        (scale,), offset = _positive_logistic_regression((scores @ direction)[:, None], rows.y, 0.0)
        return Stacked(direction * scale, offset, shares)


def _positive_logistic_regression(x: Floats, y: Bools, pull: float) -> tuple[Floats, float]:
    """Return positive slopes and an intercept. `pull` penalises the slopes' differences from their mean."""
    weights = balanced_weights(y)

    def loss(terms: Floats) -> tuple[float, Floats]:
        slopes, z = terms[:-1], x @ terms[:-1] + terms[-1]
        deviations, error = slopes - slopes.mean(), weights * (expit(z) - y)
        value = weights @ (np.logaddexp(0, z) - y * z) + (pull * deviations @ deviations + slopes @ slopes) / 2
        return float(value), np.append(error @ x + pull * deviations + slopes, error.sum())

    start = np.append(np.full(x.shape[1], 1 / x.shape[1]), 0)
    terms = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(1e-3, None)] * x.shape[1] + [(None, None)]).x
    return terms[:-1], float(terms[-1])


LEARNER = Stack
