"""The confound audit: what things that are not the brain achieve alone, and whether the model follows them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import chi2_contingency, f_oneway, mannwhitneyu, pearsonr, rankdata

from ....dsp.base.arrays import Bools, Floats, Ints
from ...bundle.setups import match
from ...modalities import SignalSpec
from ..data.people import Person
from ..fit.cohort_signal import setups_of
from ..metrics import number, summarise

_WORTH_A_WARNING = 0.6  # AUC
_FOLLOWS = 0.3  # rank correlation
_FALL = 0.02  # of a figure at a site held out, beyond its interval
_SIGNIFICANT = 0.05


def _mean(values: Sequence[float | None]) -> float:
    return float(np.mean([value for value in values if value is not None] or [np.nan]))


MEASURES: dict[str, tuple[str, Callable[[Person], float]]] = {
    "length": ("Recording length", lambda person: person.seconds),
    "mains": ("Mains power", lambda person: _mean([r.facts.mains for r in person.recordings])),
    "channel_count": ("Channel count", lambda person: _mean([r.n_channels for r in person.recordings])),
    "gain": ("Gain", lambda person: _mean([r.facts.gain for r in person.recordings])),
    "age": ("Age", lambda person: _mean([person.entry.age])),
}
TITLES = {name: title for name, (title, _) in MEASURES.items()} | {"sex": "Sex", "site": "Site", "setup": "Set-up"}


def audit(
    people: Sequence[Person], labels: Bools, probabilities: Floats, signal: SignalSpec | None = None
) -> dict[str, dict[str, Any]]:
    """`probabilities` is each person's, from models that never saw them. Those of whom a thing is unknown are left out."""
    findings = {}
    for name, (_, measure) in MEASURES.items():
        values = np.array([measure(person) for person in people])
        if _both_classes(labels, known := ~np.isnan(values)):
            findings[name] = _of_measure(values[known], labels[known], probabilities[known])
    kinds = {"sex": [person.entry.sex for person in people]}
    if any(person.entry.site for person in people):
        kinds["site"] = [person.entry.site or "" for person in people]
    if signal and len(setups := setups_of(people, signal)) > 1:
        kinds["setup"] = [repr(match(person.longest.setup, setups, signal.channels).setup) for person in people]
    for name, each in kinds.items():
        if _both_classes(labels, known := np.array([kind is not None for kind in each])):
            _, codes = np.unique([kind for kind in each if kind is not None], return_inverse=True)
            findings[name] = _of_kinds(codes, labels[known], probabilities[known])
    return findings


def _both_classes(labels: Bools, known: Bools) -> bool:
    return bool(np.bincount(labels[known], minlength=2).min() >= 2)


def _within_classes(values: Floats, labels: Bools) -> Floats:
    """Ranks less their class's mean, of which the label explains none."""
    ranks: Floats = rankdata(values)
    ranks -= np.where(labels, ranks[labels].mean(), ranks[~labels].mean())
    return ranks


def _of_measure(values: Floats, labels: Bools, probabilities: Floats) -> dict[str, Any]:
    values = values * (1 if rankdata(values)[labels].mean() >= (len(values) + 1) / 2 else -1)  # higher in cases
    p_value = mannwhitneyu(values[labels], values[~labels]).pvalue if np.ptp(values) else 1.0
    ranks = [_within_classes(each, labels) for each in (values, probabilities)]
    tie = pearsonr(*ranks) if min(map(np.ptp, ranks)) > 0 else None
    return _finding(values, labels, p_value, (tie.statistic, tie.pvalue) if tie else None)


def _of_kinds(codes: Ints, labels: Bools, probabilities: Floats) -> dict[str, Any]:
    """The tie to the model is the correlation ratio, which sees a model that follows a site with no more cases."""
    table = np.array([np.bincount(codes[mask], minlength=codes.max() + 1) for mask in (labels, ~labels)])
    ranks, tie = _within_classes(probabilities, labels), None
    groups = [ranks[codes == code] for code in np.unique(codes)]
    if len(groups) > 1 and any(np.ptp(group) for group in groups):
        between = sum(len(group) * group.mean() ** 2 for group in groups)
        tie = np.sqrt(between / (ranks**2).sum()), f_oneway(*groups).pvalue
    return _finding((table[0] / table.sum(axis=0))[codes], labels, chi2_contingency(table).pvalue, tie)


def _finding(values: Floats, labels: Bools, p_value: float, tie: tuple[float, float] | None) -> dict[str, Any]:
    """`values` are higher in cases. `tie` is their correlation with the model, and its p-value."""
    alone = summarise(values[None], labels, 0.5)
    separates = bool(alone["auc"] >= _WORTH_A_WARNING and p_value < _SIGNIFICANT)
    follows = bool(tie and abs(tie[0]) >= _FOLLOWS and tie[1] < _SIGNIFICANT)
    return {
        "auc": alone["auc"],
        "auc_ci": alone["auc_ci"],
        "p_value": number(p_value),
        "separates": separates,
        "model_correlation": number(tie[0]) if tie else None,
        "model_follows": follows,
        "warning": separates or follows,
    }


def warnings_from(findings: dict[str, dict[str, Any]]) -> list[str]:
    """A sentence for each confound that the audit warns of."""
    warnings = []
    for name, finding in findings.items():
        title, tie = TITLES[name].lower(), f"(rank correlation {finding['model_correlation'] or 0:.2f})"
        if finding.get("separates", finding["warning"]):
            unlike = "not matched" if name in ("age", "sex") else "not recorded alike"
            follows = f" Within each class the model follows it too {tie}." * finding["model_follows"]
            warnings.append(
                f"Confound: {title} alone separates the classes with AUC {finding['auc']:.2f}, so they were {unlike}.{follows}"
            )
        elif finding["warning"]:
            warnings.append(f"Confound: within each class the model follows {title} {tie}.")
    return warnings


def site_warnings(report: Mapping[str, Any]) -> list[str]:
    """One, if any site does worse than chance would explain when the model has seen none of its people."""

    def worse(site: Mapping[str, Any]) -> bool:
        pooled, cases, controls = (
            report["verdicts"],
            *(site["verdicts"][f"{who}_positive_ci"] for who in ("cases", "controls")),
        )
        return bool(
            ("auc" in site and site["auc_ci"][1] < report["subject_wise"]["auc"] - _FALL)
            or (cases and cases[1] < pooled["cases"]["positive"] - _FALL)
            or (controls and controls[0] > pooled["controls"]["positive"] + _FALL)
        )

    sites = report["sites_held_out"].values()
    if not (count := sum(map(worse, sites))):
        return []
    return [f"Limit: at {count} of {len(sites)} sites the model did worse when it had seen nobody from there."]
