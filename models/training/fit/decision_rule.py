"""Fitting the per-person calibration and the thresholds, on out-of-fold scores."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ....dsp.base.arrays import Bools, Floats
from ...bundle.spec import DecisionRule
from ..data.rows import balanced_weights

NARROWEST = 0.05  # `inconclusive` reaches at least this far on each side of one half


def fit_verdicts(
    scores: Floats, labels: Bools, target: float, fit_offset: bool = True, margin: float = NARROWEST
) -> DecisionRule:
    """Platt scaling with both classes weighing the same, so that probabilities assume a prevalence of one half.

    The thresholds spare `target` of the controls a positive verdict, and `target` of the cases a negative one. They lie
    at least `margin` from one half. Without `fit_offset`, a score of 0 stays one half: where a few people separate
    well, a fitted offset is mostly noise.
    """
    slope, intercept = _platt(scores, labels, fit_offset)
    probabilities = expit(slope * scores + intercept)
    return DecisionRule(
        slope=slope,
        intercept=intercept,
        negative_below=min(0.5 - margin, float(np.quantile(probabilities[labels], 1 - target))),
        positive_above=max(0.5 + margin, float(np.quantile(probabilities[~labels], target))),
        control_level=float(probabilities[~labels].mean()),
    )


def fit_slope(scores: Floats, labels: Bools) -> float:
    """The positive factor that turns (rows,) scores about 0 into log-odds."""
    return _platt(scores, labels, fit_offset=False)[0]


def _platt(scores: Floats, labels: Bools, fit_offset: bool) -> tuple[float, float]:
    centre, spread = scores.mean() if fit_offset else 0.0, scores.std() + 1e-9
    x, weights = (scores - centre) / spread, balanced_weights(labels)
    soft = np.where(labels, (labels.sum() + 1) / (labels.sum() + 2), 1 / ((~labels).sum() + 2))

    def loss(terms: Floats) -> tuple[float, Floats]:
        z = terms[0] * x + terms[1]
        error = weights * (expit(z) - soft)
        return float(weights @ (np.logaddexp(0, z) - soft * z)), np.array([error @ x, error.sum()])

    # A negative slope would turn a model that learnt nothing upside down, and a zero one would lose its ranking.
    bounds = [(0.01, None), (None, None) if fit_offset else (0, 0)]
    slope, offset = minimize(loss, [1.0, 0.0], jac=True, method="L-BFGS-B", bounds=bounds).x
    return slope / spread, offset - slope * centre / spread
