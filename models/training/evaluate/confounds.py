"""The confound audit: how well factors such as age or mains power separate the classes, and whether the model follows them."""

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
from .covariates import NOT_STATED, further_columns

_WARNING_AUC = 0.6  # a confound that reaches this AUC alone separates the classes
_WARNING_CORRELATION = 0.3  # from this rank correlation, the model follows a confound
_SITE_TOLERANCE = 0.02  # how far a pooled figure may lie outside a held-out site's interval
_SIGNIFICANCE_LEVEL = 0.05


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
    """Test each possible confound. People for whom a confound is unknown are left out of its test.

    Args:
        people: The cohort.
        labels: Whether each person is a case, of shape (people,).
        probabilities: Each person's probability from models that never saw them, of shape (people,).
        signal: The model's signal. If it is given and the cohort has several set-ups, the set-up is tested too.

    Returns:
        The findings by confound, as they stand under `confounds` in evaluation.json.
    """
    numbers, kinds = confounds_of(people, signal)
    findings = {}
    for name, values in numbers.items():
        if _known_in_both_classes(labels, known := ~np.isnan(values)):
            findings[name] = _audit_numeric(values[known], labels[known], probabilities[known])
    for name, each in kinds.items():
        if _known_in_both_classes(labels, known := np.array([kind is not None for kind in each])):
            _, codes = np.unique([kind for kind in each if kind is not None], return_inverse=True)
            findings[name] = _audit_categorical(codes, labels[known], probabilities[known])
    return findings


def confounds_of(
    people: Sequence[Person], signal: SignalSpec | None
) -> tuple[dict[str, Floats], dict[str, Sequence[str | None]]]:
    """Return each person's value of the confounds that are numbers, and of those that are categories, by name.

    An unknown number is NaN, and an unknown category None. The manifest's further columns are among them.
    """
    numbers = {name: np.array([measure(person) for person in people]) for name, (_, measure) in MEASURES.items()}
    kinds: dict[str, Sequence[str | None]] = {"sex": [person.entry.sex for person in people]}
    if any(person.entry.site for person in people):
        kinds["site"] = [person.entry.site or NOT_STATED for person in people]
    if signal and len(setups := setups_of(people, signal)) > 1:
        found = [match(person.longest.setup, setups, signal.channels).setup for person in people]
        kinds["setup"] = [f"set-up {setups.index(setup) + 1}" if setup in setups else "other" for setup in found]
    for covariate in further_columns(people)[0]:
        if covariate.numbers is None:
            kinds[covariate.name] = covariate.categories
        else:
            numbers[covariate.name] = covariate.numbers
    return numbers, kinds


def _known_in_both_classes(labels: Bools, known: Bools) -> bool:
    return bool(np.bincount(labels[known], minlength=2).min() >= 2)


def _within_classes(values: Floats, labels: Bools) -> Floats:
    """Return the values' ranks minus the mean rank of their class, which removes what the label explains."""
    ranks: Floats = rankdata(values)
    ranks -= np.where(labels, ranks[labels].mean(), ranks[~labels].mean())
    return ranks


def _audit_numeric(values: Floats, labels: Bools, probabilities: Floats) -> dict[str, Any]:
    higher_in_cases = rankdata(values)[labels].mean() >= (len(values) + 1) / 2
    values = values if higher_in_cases else -values
    p_value = mannwhitneyu(values[labels], values[~labels]).pvalue if np.ptp(values) else 1.0
    ranks = [_within_classes(each, labels) for each in (values, probabilities)]
    association = pearsonr(*ranks) if min(map(np.ptp, ranks)) > 0 else None
    return _finding(values, labels, p_value, (association.statistic, association.pvalue) if association else None)


def _audit_categorical(codes: Ints, labels: Bools, probabilities: Floats) -> dict[str, Any]:
    """Test a confound such as the site, whose categories are numbered in `codes`.

    Its association with the model is the correlation ratio. That detects a model that follows a site even if the site
    has no more cases than the others.
    """
    table = np.array([np.bincount(codes[mask], minlength=codes.max() + 1) for mask in (labels, ~labels)])
    ranks, association = _within_classes(probabilities, labels), None
    groups = [ranks[codes == code] for code in np.unique(codes)]
    if len(groups) > 1 and any(np.ptp(group) for group in groups):
        between = sum(len(group) * group.mean() ** 2 for group in groups)
        association = np.sqrt(between / (ranks**2).sum()), f_oneway(*groups).pvalue
    share_of_cases = table[0] / table.sum(axis=0)
    return _finding(share_of_cases[codes], labels, chi2_contingency(table).pvalue, association)


def _finding(values: Floats, labels: Bools, p_value: float, association: tuple[float, float] | None) -> dict[str, Any]:
    """Return one confound's findings.

    Args:
        values: The confound for each person, oriented so that it is higher in cases.
        labels: Whether each person is a case.
        p_value: The p-value of the difference between the classes.
        association: The confound's correlation with the model within the classes and its p-value, if it is defined.
    """
    alone = summarise(values[None], labels, 0.5)
    separates = bool(alone["auc"] >= _WARNING_AUC and p_value < _SIGNIFICANCE_LEVEL)
    follows = bool(association and abs(association[0]) >= _WARNING_CORRELATION and association[1] < _SIGNIFICANCE_LEVEL)
    return {
        "auc": alone["auc"],
        "auc_ci": alone["auc_ci"],
        "p_value": number(p_value),
        "separates": separates,
        "model_correlation": number(association[0]) if association else None,
        "model_follows": follows,
        "warning": separates or follows,
    }


def warnings_from(findings: dict[str, dict[str, Any]]) -> list[str]:
    """A sentence for each confound that the audit warns of."""
    warnings = []
    for name, finding in findings.items():
        title, association = (
            TITLES.get(name, name).lower(),
            f"(rank correlation {finding['model_correlation'] or 0:.2f})",
        )
        if finding.get("separates", finding["warning"]):
            unlike = "not matched" if name in ("age", "sex") or name not in TITLES else "not recorded alike"
            follows = f" Within each class the model follows it too {association}." if finding["model_follows"] else ""
            warnings.append(
                f"Confound: {title} alone separates the classes with AUC {finding['auc']:.2f}, so they were {unlike}.{follows}"
            )
        elif finding["warning"]:
            warnings.append(f"Confound: within each class the model follows {title} {association}.")
    return warnings


def site_warnings(report: Mapping[str, Any]) -> list[str]:
    """Return a warning if any held-out site does worse than the pooled figures by more than chance, or an empty list."""

    def worse(site: Mapping[str, Any]) -> bool:
        pooled = report["verdicts"]
        cases, controls = site["verdicts"]["cases_positive_ci"], site["verdicts"]["controls_positive_ci"]
        return bool(
            ("auc" in site and site["auc_ci"][1] < report["subject_wise"]["auc"] - _SITE_TOLERANCE)
            or (cases and cases[1] < pooled["cases"]["positive"] - _SITE_TOLERANCE)
            or (controls and controls[0] > pooled["controls"]["positive"] + _SITE_TOLERANCE)
        )

    sites = report["sites_held_out"].values()
    if not (count := sum(map(worse, sites))):
        return []
    return [f"Limit: at {count} of {len(sites)} sites the model did worse when it had seen nobody from there."]
