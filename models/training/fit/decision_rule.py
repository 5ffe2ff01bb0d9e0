"""Fitting the Platt scaling and the thresholds on each person's out-of-fold score."""

import math

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from ....dsp.base.arrays import Bools, Floats
from ...bundle.spec import Aim, DecisionRule
from ..data.rows import balanced_weights

MIN_VERDICT_MARGIN = 0.05  # `inconclusive` reaches at least this far on each side of one half


def fit_verdicts(
    scores: Floats, labels: Bools, target: float, fit_offset: bool = True, margin: float = MIN_VERDICT_MARGIN
) -> DecisionRule:
    """Fit Platt scaling and the thresholds. Both classes weigh the same, so probabilities assume a prevalence of one half.

    Args:
        scores: Each person's pooled out-of-fold log-odds, of shape (people,).
        labels: Whether each person is of the positive class, of shape (people,).
        target: The share of controls to spare a positive verdict, and of cases to spare a negative one.
        fit_offset: Whether to fit an intercept. Without one, a score of 0 stays a probability of one half. Where a few
            people separate well, a fitted intercept is mostly noise.
        margin: The least distance between each threshold and one half.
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


def at_operating_point(
    rule: DecisionRule, scores: Floats, labels: Bools, aim: Aim, share: float, margin: float
) -> DecisionRule:
    """Move a rule's positive threshold so that a chosen sensitivity or specificity is reached.

    A new person is equally likely to take any rank among the n of their class. So the threshold passes the k-th of
    them, where k / (n + 1) is the error allowed. It goes on halfway to the next person of the other class, which costs
    that class nothing here.

    Args:
        rule: The rule that `fit_verdicts` gave for these people.
        scores: Each person's pooled out-of-fold log-odds, of shape (people,).
        labels: Whether each person is of the positive class, of shape (people,).
        aim: Which of the two is chosen.
        share: The sensitivity or the specificity to reach.
        margin: The least distance between the two thresholds, as it would be under a positive threshold of one half.
    """
    sign, own = (1, labels) if aim == "sensitivity" else (-1, ~labels)
    values = sign * (rule.slope * scores + rule.intercept)
    edge = np.sort(values[own])[max(1, math.floor((own.sum() + 1) * (1 - share) + 1e-9)) - 1]
    beyond = values[~own & (values < edge)]
    cut = sign * ((edge + beyond.max()) / 2 if len(beyond) else edge - 1e-3)
    negative_below = min(rule.negative_below, float(expit(cut - logit(0.5 + margin))))
    changes = {"positive_above": float(expit(cut)), "negative_below": negative_below, "chosen_for": aim}
    return rule.model_copy(update=changes)


def fit_slope(scores: Floats, labels: Bools) -> float:
    """Return the positive factor that turns (rows,) scores, whose boundary is at 0, into log-odds."""
    return _platt(scores, labels, fit_offset=False)[0]


def _platt(scores: Floats, labels: Bools, fit_offset: bool) -> tuple[float, float]:
    """Return the slope and the intercept of a class-balanced logistic regression on the scores."""
    centre = scores.mean() if fit_offset else 0.0
    spread = scores.std() + 1e-9
    x, weights = (scores - centre) / spread, balanced_weights(labels)
    # Platt's targets lie just inside 0 and 1, which keeps the slope finite when the classes separate.
    targets = np.where(labels, (labels.sum() + 1) / (labels.sum() + 2), 1 / ((~labels).sum() + 2))

    def loss(terms: Floats) -> tuple[float, Floats]:
        z = terms[0] * x + terms[1]
        error = weights * (expit(z) - targets)
        return float(weights @ (np.logaddexp(0, z) - targets * z)), np.array([error @ x, error.sum()])

    # A negative slope would invert a model that has learnt nothing, and a slope of zero would lose its ranking.
    bounds = [(0.01, None), (None, None) if fit_offset else (0, 0)]
    slope, offset = minimize(loss, [1.0, 0.0], jac=True, method="L-BFGS-B", bounds=bounds).x
    return slope / spread, offset - slope * centre / spread
