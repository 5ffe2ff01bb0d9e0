"""Tests of two models on the same people."""

from typing import Any

import numpy as np
from scipy.stats import binomtest, norm, rankdata

from ....dsp.base.arrays import Bools, Floats
from ..metrics import Z_95, number


def delong(first: Floats, second: Floats, labels: Bools) -> dict[str, Any]:
    """Test the difference between two AUCs by the method of DeLong et al. (1988).

    Args:
        first: One model's scores, of shape (people,).
        second: The other's.
        labels: Whether each person is a case, of shape (people,). Each class needs two people.

    Returns:
        Both AUCs, the first less the second, its 95% interval and the two-sided p-value. The last two are None if the
        method finds no variance, as when both models separate the classes.
    """
    (cases, controls), (other_cases, other_controls) = _placements(first, labels), _placements(second, labels)
    difference = cases.mean() - other_cases.mean()
    error = np.sqrt(sum(each.var(ddof=1) / len(each) for each in (cases - other_cases, controls - other_controls)))
    varies = error > 1e-12
    return {
        "aucs": [number(cases.mean()), number(other_cases.mean())],
        "auc_difference": number(difference),
        "auc_difference_ci": [number(difference + sign * Z_95 * error) for sign in (-1, 1)] if varies else None,
        "p_value": _significant_digits(2 * norm.sf(abs(difference) / error)) if varies else None,
    }


def _placements(scores: Floats, labels: Bools) -> tuple[Floats, Floats]:
    """Return the share of controls under each case, and the share of cases above each control. A tie counts as half."""
    ranks = rankdata(scores)
    under = (ranks[labels] - rankdata(scores[labels])) / (~labels).sum()
    return under, 1 - (ranks[~labels] - rankdata(scores[~labels])) / labels.sum()


def mcnemar(first: Bools, second: Bools) -> dict[str, Any]:
    """Test whether two models call the same share of people positive, by McNemar's exact test on (people,) calls."""
    only_first, only_second = int((first & ~second).sum()), int((second & ~first).sum())
    p_value = binomtest(only_first, only_first + only_second).pvalue if only_first + only_second else 1.0
    return {
        "positive": [number(first.mean()), number(second.mean())],
        "only_first": only_first,
        "only_second": only_second,
        "p_value": _significant_digits(p_value),
    }


def _significant_digits(p_value: float) -> float:
    return float(f"{p_value:.4g}")
