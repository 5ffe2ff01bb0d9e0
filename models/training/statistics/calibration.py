"""Probability calibration: its slope and intercept (Van Calster et al. 2016), and the points of its curve."""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from ....dsp.base.arrays import Bools, Floats
from ..metrics import Z_95, number

_BINS = 5
_CLIP = 1e-6


def logits_of(probabilities: Floats) -> Floats:
    """Return the log-odds of probabilities, which are first kept a millionth away from 0 and 1."""
    logits: Floats = logit(np.clip(probabilities, _CLIP, 1 - _CLIP))
    return logits


def slope_and_intercept(probabilities: Floats, labels: Bools) -> dict[str, Any]:
    """Return the slope and the intercept with their 95% Wald intervals. Ideal values are 1 and 0.

    Repeats are fitted separately, and their estimates and variances are averaged. The slope is None if the classes do
    not overlap in some repeat, since it is then infinite.

    Args:
        probabilities: Held-out probabilities that assume even odds, of shape (repeats, people).
        labels: Whether each person is a case, of shape (people,). Both classes have to be there.
    """
    report: dict[str, Any] = {}
    for name, fit in (("slope", _slope), ("intercept", _intercept)):
        value, variance = np.mean([fit(row, labels) for row in logits_of(probabilities)], axis=0)
        interval = [number(value + sign * Z_95 * np.sqrt(variance)) for sign in (-1, 1)]
        report |= {name: number(value), f"{name}_ci": interval}
    return report


def _slope(logits: Floats, labels: Bools) -> tuple[float, float]:
    """Return the coefficient in a logistic regression of the label on the log-odds, and its variance."""
    if logits[labels].min() >= logits[~labels].max() or logits[labels].max() <= logits[~labels].min():
        return np.nan, np.nan
    spread = logits.std()
    x = (logits[:, None] - logits.mean()) / spread
    model = LogisticRegression(C=1e12, solver="newton-cg", tol=1e-8, max_iter=1000).fit(x, labels)
    fitted, design = model.predict_proba(x)[:, 1], np.column_stack([np.ones(len(x)), x])
    information = design.T @ (design * (fitted * (1 - fitted))[:, None])
    return model.coef_[0, 0] / spread, np.linalg.pinv(information)[1, 1] / spread**2


def _intercept(logits: Floats, labels: Bools) -> tuple[float, float]:
    """Return the shift that the log-odds lack at a slope of 1, and its variance.

    The log-odds are first moved from even odds to the cohort's share of cases, so that this share is no error.
    """
    offset = logits + logit(labels.mean())
    shift = brentq(lambda each: expit(offset + each).sum() - labels.sum(), -40, 40)
    fitted = expit(offset + shift)
    return shift, 1 / (fitted * (1 - fitted)).sum()


def calibration_curve(probabilities: Floats, labels: Bools) -> list[dict[str, float | None]]:
    """Return the mean probability and the share of cases in each fifth of (repeats, people) probabilities.

    Both classes weigh the same, as the probabilities assume.
    """
    truth = np.broadcast_to(labels, probabilities.shape).ravel()
    weights, flat = np.where(truth, 1 / labels.sum(), 1 / (~labels).sum()), probabilities.ravel()
    return [
        {
            "predicted": number(np.average(flat[part], weights=weights[part])),
            "observed": number(np.average(truth[part], weights=weights[part])),
        }
        for part in np.array_split(np.argsort(flat, kind="stable"), min(_BINS, len(flat)))
    ]
