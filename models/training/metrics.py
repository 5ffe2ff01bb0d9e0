"""Per-person metrics with bootstrap intervals."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import beta

from ...dsp.base.arrays import Bools, Floats

RESAMPLES = 2000
Z_95 = 1.959964  # 95% of normal values lie within so many standard deviations
_BATCHES = 20  # the draws are made in batches, to bound the memory
_PSEUDO_COUNT = 0.5  # the weight of the pseudo-person who is added to each class; see `_bootstrap_weights`


def auc(scores: Floats, labels: Bools) -> Floats:
    """The area under the ROC curve along the last axis of (..., people) scores. A tie counts as half."""
    weights = np.ones((1, labels.sum())), np.ones((1, (~labels).sum()))
    return np.apply_along_axis(lambda row: _weighted_auc(row[labels], row[~labels], *weights)[0], -1, scores)


def _weighted_auc(cases: Floats, controls: Floats, case_weights: Floats, control_weights: Floats) -> Floats:
    """The weighted share of pairs in which the case scores higher, under each row of (draws, members) weights."""
    order = np.argsort(controls)
    below = np.pad(np.cumsum(control_weights[:, order], axis=1), ((0, 0), (1, 0)))
    under, up_to = np.searchsorted(controls[order], cases, "left"), np.searchsorted(controls[order], cases, "right")
    area: Floats = (case_weights * (below[:, under] + below[:, up_to])).sum(axis=1) / (
        2 * case_weights.sum(axis=1) * below[:, -1]
    )
    return area


def _weighted_metrics(
    probabilities: Floats, labels: Bools, prevalence: float, weights: list[Floats]
) -> dict[str, Floats]:
    """Compute every metric under each bootstrap draw.

    Repeats are scored separately and then averaged, because pooling their probabilities would score an ensemble.

    Args:
        probabilities: The held-out probabilities, of shape (repeats, people).
        labels: Whether each person is a case, of shape (people,).
        prevalence: The share of cases that the predictive values assume.
        weights: The weights of the cases and those of the controls, each of shape (draws, members + 2). The last two
            columns are for a pseudo-person with the lowest possible score, and one with the highest.

    Returns:
        Each metric's (draws,) values, by name.
    """
    ends = np.broadcast_to([-np.inf, np.inf], (len(probabilities), 2))
    cases, controls = (np.hstack([probabilities[:, members], ends]) for members in (labels, ~labels))
    case_weights, control_weights = weights
    sensitivity = (case_weights @ (cases >= 0.5).mean(axis=0)).round(12)
    specificity = (control_weights @ (controls < 0.5).mean(axis=0)).round(12)
    true_positives, true_negatives = sensitivity * prevalence, specificity * (1 - prevalence)
    errors = (
        case_weights @ ((1 - cases.clip(0, 1)) ** 2).mean(axis=0),
        control_weights @ (controls.clip(0, 1) ** 2).mean(axis=0),
    )
    # Every pair has a person of each class, so the weights of the two classes' pseudo-people are halved.
    halved = [np.hstack([each[:, :-2], each[:, -2:] / 2]) for each in weights]
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "auc": np.mean([_weighted_auc(*pair, *halved) for pair in zip(cases, controls, strict=True)], axis=0),
            "balanced_accuracy": (sensitivity + specificity) / 2,
            "sensitivity": sensitivity,
            "specificity": specificity,
            "ppv": true_positives / (true_positives + (1 - specificity) * (1 - prevalence)),
            "npv": true_negatives / (true_negatives + (1 - sensitivity) * prevalence),
            "lr_positive": sensitivity / (1 - specificity),
            "lr_negative": (1 - sensitivity) / specificity,
            "brier": labels.mean() * errors[0] + (~labels).mean() * errors[1],
        }


def _bootstrap_weights(labels: Bools, seed: int) -> Iterator[tuple[list[Floats], list[Floats]]]:
    """Yield batches of Bayesian bootstrap weights within each class: for an interval's worse end, and for its better end.

    For the worse end, each class gains half a pseudo-person who is classified wrongly, and for the better end one who
    is classified correctly. Without them, a few people who are all classified correctly would give an interval of no
    width.
    """
    rng = np.random.default_rng(seed)
    for _ in range(_BATCHES):
        shapes = ([1.0] * members.sum() + [_PSEUDO_COUNT] for members in (labels, ~labels))
        cases, controls = (rng.dirichlet(shape, RESAMPLES // _BATCHES) for shape in shapes)
        # The last weight drawn goes to the pseudo-person with the lowest or the highest score. The other gets zero.
        worse = [np.insert(cases, cases.shape[1], 0, axis=1), np.insert(controls, -1, 0, axis=1)]
        better = [np.insert(cases, -1, 0, axis=1), np.insert(controls, controls.shape[1], 0, axis=1)]
        yield worse, better


def share_interval(share: float, people: int) -> list[float | None]:
    """Return the 95% interval of a `share` that was observed among so many `people`, as the bootstrap would give it."""
    some, rest = share * people, (1 - share) * people
    low = beta.ppf(0.025, some, rest + _PSEUDO_COUNT) if some else 0.0
    return [number(low), number(beta.ppf(0.975, some + _PSEUDO_COUNT, rest) if rest else 1.0)]


def auc_gain(new: Floats, old: Floats, labels: Bools) -> tuple[float, float, float]:
    """Compare two models' AUCs on the same people.

    Args:
        new: One model's probabilities, of shape (repeats, people).
        old: The other's, of shape (repeats, people). The number of repeats may differ.
        labels: Whether each person is a case, of shape (people,).

    Returns:
        The AUC of `new` minus that of `old`, and the two ends of its paired 95% interval.
    """

    def gains(new_weights: list[Floats], old_weights: list[Floats]) -> Floats:
        new_auc = _weighted_metrics(new, labels, 0.5, new_weights)["auc"]
        return new_auc - _weighted_metrics(old, labels, 0.5, old_weights)["auc"]

    least, most = np.hstack(
        [[gains(worse, better), gains(better, worse)] for worse, better in _bootstrap_weights(labels, 0)]
    )
    gain = float(auc(new, labels).mean() - auc(old, labels).mean())
    return gain, float(np.quantile(least, 0.025)), float(np.quantile(most, 0.975))


def number(value: float | Floats) -> float | None:
    """Round a value to four decimals for a report. NaN and infinity become None, because JSON cannot hold them."""
    return round(float(value), 4) if math.isfinite(value) else None


def summarise(probabilities: Floats, labels: Bools, prevalence: float, seed: int = 0) -> dict[str, Any]:
    """Compute the per-person metrics at a threshold of one half, each with a 95% interval.

    The bootstrap weighs people within each class, and keeps a person's repeats together.

    Args:
        probabilities: The held-out probabilities, of shape (repeats, people).
        labels: Whether each person is a case, of shape (people,).
        prevalence: The share of cases that the predictive values assume.
        seed: The seed of the bootstrap.

    Returns:
        Each metric by name, its interval under `<name>_ci`, and the numbers of people. If a class is empty, only those
        numbers and the prevalence.
    """
    counts = {"n_subjects": len(labels), "n_positive": int(labels.sum()), "prevalence": prevalence}
    if labels.all() or not labels.any():
        return counts
    batches = [
        [_weighted_metrics(probabilities, labels, prevalence, side) for side in pair]
        for pair in _bootstrap_weights(labels, seed)
    ]
    # The point estimates weigh all real people equally, and the pseudo-people not at all.
    even = [np.append(np.full(members.sum(), 1 / members.sum()), [0, 0])[None] for members in (labels, ~labels)]
    report: dict[str, Any] = {}
    for name, (value,) in _weighted_metrics(probabilities, labels, prevalence, even).items():
        sides = np.hstack([[side[name] for side in pair] for pair in batches])
        ends = np.array(
            [np.quantile(side, [0.025, 0.975], method="nearest") for side in sides if not np.isnan(side).any()]
        )
        report[name], report[f"{name}_ci"] = number(value), [number(ends.min()), number(ends.max())]
    return report | counts
