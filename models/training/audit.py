"""The confound audit: what things that are not the brain achieve alone, and whether the model follows them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.stats import chi2_contingency, mannwhitneyu, pearsonr, rankdata

from ...dsp.arrays import Bools, Floats
from .cohort import Person
from .metrics import number, summarise

_WORTH_A_WARNING = 0.6  # AUC
_SIGNIFICANT = 0.05


def _mean(values: Sequence[float | None]) -> float:
    return float(np.mean([value for value in values if value is not None] or [np.nan]))


MEASURES: dict[str, tuple[str, Callable[[Person], float]]] = {
    "length": ("Recording length", lambda person: person.seconds),
    "mains": ("Mains power", lambda person: _mean([r.facts.mains for r in person.recordings])),
    "channel_count": ("Channel count", lambda person: _mean([r.n_channels for r in person.recordings])),
    "gain": ("Gain", lambda person: _mean([r.facts.gain for r in person.recordings])),
}
TITLES = {name: title for name, (title, _) in MEASURES.items()} | {"site": "Site"}


def audit(people: Sequence[Person], labels: Bools, probabilities: Floats) -> dict[str, dict[str, Any]]:
    """`probabilities` is each person's, from models that never saw them."""
    findings = {}
    for name, (_, measure) in MEASURES.items():
        values = np.array([measure(person) for person in people])
        if np.isnan(values).all():  # the modality has no such thing
            continue
        values = np.nan_to_num(values)
        values *= 1 if rankdata(values)[labels].mean() >= (len(values) + 1) / 2 else -1
        p_value = mannwhitneyu(values[labels], values[~labels]).pvalue if np.ptp(values) else 1.0
        findings[name] = _finding(values, labels, probabilities, p_value)
    if any(person.entry.site for person in people):
        _, sites = np.unique([person.entry.site or "" for person in people], return_inverse=True)
        table = np.array([np.bincount(sites[mask], minlength=sites.max() + 1) for mask in (labels, ~labels)])
        share_of_cases = (table[0] / table.sum(axis=0))[sites]
        findings["site"] = _finding(share_of_cases, labels, probabilities, chi2_contingency(table).pvalue)
    return findings


def _finding(values: Floats, labels: Bools, probabilities: Floats, p_value: float) -> dict[str, Any]:
    """`values` are higher in cases. Their tie to the model is taken within the classes, where the label explains none."""
    alone = summarise(values[None], labels, 0.5)
    ranks = np.array([rankdata(values), rankdata(probabilities)])
    for members in (labels, ~labels):
        ranks[:, members] -= ranks[:, members].mean(axis=1, keepdims=True)
    tie = pearsonr(*ranks) if np.ptp(ranks, axis=1).min() > 0 else None
    return {
        "auc": alone["auc"],
        "auc_ci": alone["auc_ci"],
        "p_value": number(p_value),
        "warning": bool(alone["auc"] >= _WORTH_A_WARNING and p_value < _SIGNIFICANT),
        "model_correlation": number(tie.statistic) if tie else None,
        "model_follows": bool(tie and tie.statistic > 0 and tie.pvalue < _SIGNIFICANT),
    }


def warnings_from(findings: dict[str, dict[str, Any]]) -> list[str]:
    warnings = []
    for name, finding in findings.items():
        if finding["warning"]:
            tie = (
                f" Within each class the model follows it too (rank correlation {finding['model_correlation']:.2f})."
                if finding["model_follows"]
                else ""
            )
            warnings.append(
                f"Confound: {TITLES[name].lower()} alone separates the classes with AUC {finding['auc']:.2f}, "
                f"so they were not recorded alike.{tie}"
            )
    return warnings
