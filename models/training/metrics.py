"""Per-person metrics with bootstrap intervals."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import beta

from ...dsp.base.arrays import Bools, Floats

RESAMPLES = 2000
_BATCHES = 20
_MADE_UP = 0.5


def auc(scores: Floats, labels: Bools) -> Floats:
    """The area under the ROC curve along the last axis of (..., people) scores. A tie counts as half."""
    weights = np.ones((1, labels.sum())), np.ones((1, (~labels).sum()))
    return np.apply_along_axis(lambda row: _weighted_auc(row[labels], row[~labels], *weights)[0], -1, scores)


def _weighted_auc(cases: Floats, controls: Floats, of_cases: Floats, of_controls: Floats) -> Floats:
    """The weighted share of pairs in which the case scores higher, under each row of (draws, members) weights."""
    order = np.argsort(controls)
    below = np.pad(np.cumsum(of_controls[:, order], axis=1), ((0, 0), (1, 0)))
    under, up_to = np.searchsorted(controls[order], cases, "left"), np.searchsorted(controls[order], cases, "right")
    area: Floats = (of_cases * (below[:, under] + below[:, up_to])).sum(axis=1) / (
        2 * of_cases.sum(axis=1) * below[:, -1]
    )
    return area


def _measure(probabilities: Floats, labels: Bools, prevalence: float, weights: list[Floats]) -> dict[str, Floats]:
    """From (repeats, people), under (draws, members + 2) `weights` for the cases and for the controls.

    The last two weights are those of a made-up person with the lowest score there can be, and of one with the highest.
    Repeats are scored apart and averaged: pooling them would score an ensemble.
    """
    ends = np.broadcast_to([-np.inf, np.inf], (len(probabilities), 2))
    cases, controls = (np.hstack([probabilities[:, members], ends]) for members in (labels, ~labels))
    of_cases, of_controls = weights
    sensitivity, specificity = of_cases @ (cases >= 0.5).mean(axis=0), of_controls @ (controls < 0.5).mean(axis=0)
    sensitivity, specificity = sensitivity.round(12), specificity.round(12)
    found, cleared = sensitivity * prevalence, specificity * (1 - prevalence)
    errors = (
        of_cases @ ((1 - cases.clip(0, 1)) ** 2).mean(axis=0),
        of_controls @ (controls.clip(0, 1) ** 2).mean(axis=0),
    )
    # Every pair has a person of each class, so the two made-up people count for one between them.
    halved = [np.hstack([each[:, :-2], each[:, -2:] / 2]) for each in weights]
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "auc": np.mean([_weighted_auc(*pair, *halved) for pair in zip(cases, controls, strict=True)], axis=0),
            "balanced_accuracy": (sensitivity + specificity) / 2,
            "sensitivity": sensitivity,
            "specificity": specificity,
            "ppv": found / (found + (1 - specificity) * (1 - prevalence)),
            "npv": cleared / (cleared + (1 - sensitivity) * prevalence),
            "lr_positive": sensitivity / (1 - specificity),
            "lr_negative": (1 - sensitivity) / specificity,
            "brier": labels.mean() * errors[0] + (~labels).mean() * errors[1],
        }


def _draws(labels: Bools, seed: int) -> Iterator[tuple[list[Floats], list[Floats]]]:
    """Weights of the Bayesian bootstrap within each class, in batches: for a worse and for a better end.

    For the worse, each class gains half a made-up person who is judged wrongly, and for the better one judged rightly.
    Without them, a few people who are all right would give an interval of no width.
    """
    rng = np.random.default_rng(seed)
    for _ in range(_BATCHES):
        shapes = ([1.0] * members.sum() + [_MADE_UP] for members in (labels, ~labels))
        cases, controls = (rng.dirichlet(shape, RESAMPLES // _BATCHES) for shape in shapes)
        yield (
            [np.insert(cases, cases.shape[1], 0, axis=1), np.insert(controls, -1, 0, axis=1)],
            [np.insert(cases, -1, 0, axis=1), np.insert(controls, controls.shape[1], 0, axis=1)],
        )


def share_interval(share: float, people: int) -> list[float | None]:
    """The 95% interval that the draws give for a rate."""
    some, rest = share * people, (1 - share) * people
    low = beta.ppf(0.025, some, rest + _MADE_UP) if some else 0.0
    return [number(low), number(beta.ppf(0.975, some + _MADE_UP, rest) if rest else 1.0)]


def auc_gain(new: Floats, old: Floats, labels: Bools) -> tuple[float, float, float]:
    """How much higher the AUC of (repeats, people) `new` is than that of `old`, and its paired 95% interval."""
    least, most = np.hstack(
        [
            [_measure(new, labels, 0.5, a)["auc"] - _measure(old, labels, 0.5, b)["auc"] for a, b in (pair, pair[::-1])]
            for pair in _draws(labels, 0)
        ]
    )
    gain = float(auc(new, labels).mean() - auc(old, labels).mean())
    return gain, float(np.quantile(least, 0.025)), float(np.quantile(most, 0.975))


def number(value: float | Floats) -> float | None:
    """Rounded for a report; None where it is undefined or unbounded, since JSON has no such numbers."""
    return round(float(value), 4) if math.isfinite(value) else None


def summarise(probabilities: Floats, labels: Bools, prevalence: float, seed: int = 0) -> dict[str, Any]:
    """Metrics of (repeats, people) probabilities, cut at one half, each with a 95% interval under `<name>_ci`.

    The bootstrap weighs people within each class, and keeps a person's repeats together.
    """
    counts = {"n_subjects": len(labels), "n_positive": int(labels.sum()), "prevalence": prevalence}
    if labels.all() or not labels.any():
        return counts
    parts = [[_measure(probabilities, labels, prevalence, side) for side in pair] for pair in _draws(labels, seed)]
    even = [np.append(np.full(members.sum(), 1 / members.sum()), [0, 0])[None] for members in (labels, ~labels)]
    report: dict[str, Any] = {}
    for name, (value,) in _measure(probabilities, labels, prevalence, even).items():
        sides = np.hstack([[side[name] for side in pair] for pair in parts])
        ends = np.array(
            [np.quantile(side, [0.025, 0.975], method="nearest") for side in sides if not np.isnan(side).any()]
        )
        report[name], report[f"{name}_ci"] = number(value), [number(ends.min()), number(ends.max())]
    return report | counts
