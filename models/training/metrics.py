"""Per-person metrics with bootstrap intervals."""

import math
from typing import Any

import numpy as np
from scipy.stats import rankdata

from ...dsp.arrays import Bools, Floats

RESAMPLES = 2000


def auc(scores: Floats, labels: Bools) -> Floats:
    """The Mann-Whitney AUC along the last axis."""
    cases, controls = labels.sum(), (~labels).sum()
    area: Floats = (rankdata(scores, axis=-1)[..., labels].sum(axis=-1) - cases * (cases + 1) / 2) / (cases * controls)
    return area


def _measure(probabilities: Floats, labels: Bools, prevalence: float) -> dict[str, Floats]:
    """From (..., repeats, people). Repeats are scored apart and averaged: pooling them would score an ensemble."""
    cases, controls = probabilities[..., labels], probabilities[..., ~labels]
    sensitivity, specificity = (cases >= 0.5).mean(axis=(-2, -1)), (controls < 0.5).mean(axis=(-2, -1))
    found, cleared = sensitivity * prevalence, specificity * (1 - prevalence)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "auc": auc(probabilities, labels).mean(axis=-1),
            "balanced_accuracy": (sensitivity + specificity) / 2,
            "sensitivity": sensitivity,
            "specificity": specificity,
            "ppv": found / (found + (1 - specificity) * (1 - prevalence)),
            "npv": cleared / (cleared + (1 - sensitivity) * prevalence),
            "lr_positive": sensitivity / (1 - specificity),
            "lr_negative": (1 - sensitivity) / specificity,
            "brier": ((probabilities - labels) ** 2).mean(axis=(-2, -1)),
        }


def number(value: float | Floats) -> float | None:
    """Rounded for a report; None where it is undefined or unbounded, since JSON has no such numbers."""
    return round(float(value), 4) if math.isfinite(value) else None


def summarise(probabilities: Floats, labels: Bools, prevalence: float, seed: int = 0) -> dict[str, Any]:
    """Metrics of (repeats, people) probabilities, cut at one half, each with a 95% interval under `<name>_ci`.

    The bootstrap draws people within each class, and keeps a person's repeats together.
    """
    counts = {"n_subjects": len(labels), "n_positive": int(labels.sum()), "prevalence": prevalence}
    if labels.all() or not labels.any():
        return counts
    rng = np.random.default_rng(seed)
    draws = np.empty((RESAMPLES, len(labels)), dtype=np.intp)
    for members in (np.flatnonzero(labels), np.flatnonzero(~labels)):
        draws[:, members] = rng.choice(members, (RESAMPLES, len(members)))
    parts = [_measure(probabilities[:, part].swapaxes(0, 1), labels, prevalence) for part in np.array_split(draws, 20)]
    report: dict[str, Any] = {}
    for name, value in _measure(probabilities, labels, prevalence).items():
        resampled = np.concatenate([part[name] for part in parts])
        defined = resampled[~np.isnan(resampled)]
        ends = np.quantile(defined, [0.025, 0.975], method="nearest") if len(defined) else [np.nan, np.nan]
        report[name], report[f"{name}_ci"] = number(value), [number(end) for end in ends]
    return report | counts
