"""The ROC curve with its thresholds, and the decision curve."""

import numpy as np
from sklearn.metrics import roc_curve

from ....dsp.base.arrays import Bools, Floats

_THRESHOLD_STEPS = 100


def roc_points(probabilities: Floats, labels: Bools) -> list[dict[str, float]]:
    """Return the sensitivity and specificity of calling everybody at or above each of (people,) probabilities positive."""
    false, true, thresholds = roc_curve(labels, probabilities, drop_intermediate=False)
    return [
        {"threshold": threshold, "sensitivity": sensitivity, "specificity": 1 - rate}
        for threshold, sensitivity, rate in zip(thresholds.tolist(), true.tolist(), false.tolist(), strict=True)
    ]


def decision_curve(probabilities: Floats, positive: Bools, labels: Bools, prevalence: float) -> list[dict[str, float]]:
    """Return the net benefit (Vickers and Elkin 2006) of three ways to refer people, at each threshold of risk.

    A cohort of cases and controls has no prevalence of its own, so each class is weighted to the stated one, and the
    probabilities are converted to it.

    Args:
        probabilities: Held-out probabilities that assume even odds, of shape (repeats, people).
        positive: Whether each of those got the verdict `positive`, of the same shape.
        labels: Whether each person is a case, of shape (people,).
        prevalence: The share of cases among those who would be screened.

    Returns:
        For each `threshold`: the net benefit of referring those whose risk is at least that (`probability`), those with
        a positive verdict (`verdict`), and `everybody`. That of referring nobody is 0.
    """
    risks = probabilities * prevalence / (probabilities * prevalence + (1 - probabilities) * (1 - prevalence))

    def benefit(referred: Bools, threshold: float) -> float:
        harm = referred[:, ~labels].mean() * (1 - prevalence) * threshold / (1 - threshold)
        return float(referred[:, labels].mean() * prevalence - harm)

    highest = min(1.0, 10 * prevalence)  # Few people have a risk beyond that.
    return [
        {
            "threshold": threshold,
            "probability": benefit(risks >= threshold, threshold),
            "verdict": benefit(positive, threshold),
            "everybody": benefit(np.ones_like(positive), threshold),
        }
        for threshold in (highest * np.arange(1, _THRESHOLD_STEPS) / _THRESHOLD_STEPS).round(9).tolist()
    ]
