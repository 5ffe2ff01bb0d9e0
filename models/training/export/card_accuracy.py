"""The tables of accuracy that the cards of trained and adapted models share with the study report."""

from ..evaluate.confounds import TITLES
from ..evaluate.summary import Report
from .markdown import escaped, table

_OUTCOMES = "positive", "inconclusive", "negative", "withheld"


def two_decimals(value: float | None, absent: str = "–") -> str:
    """Return a figure with two decimals, or `absent` for None."""
    return absent if value is None else f"{round(value, 2) + 0.0:.2f}"


def with_interval(figures: Report, key: str) -> str:
    """Return one of the figures with its interval, as "0.88 (0.80 to 0.94)", or a dash if it is not among them."""
    if not figures.get(f"{key}_ci") or not any(end is not None for end in figures[f"{key}_ci"]):
        return "–"
    low, high = figures[f"{key}_ci"]
    if key in ("ppv", "npv"):  # With two decimals, a predictive value of 0.996 would read as certainty.
        return "{} ({} to {})".format(*("–" if each is None else f"{each:.1%}" for each in (figures[key], low, high)))
    absent = "∞" if key.startswith("lr_") else "–"
    return f"{two_decimals(figures[key], absent)} ({two_decimals(low, absent)} to {two_decimals(high, absent)})"


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.0%}"


def metrics(figures: Report, calibration: Report | None = None) -> str:
    """Return the table of the figures that come from the probability alone, with those of its `calibration` if given."""
    names = {
        "auc": "AUC",
        "brier": "Brier score",
        "balanced_accuracy": "Balanced accuracy at a cut of 0.5",
        "sensitivity": "Cases at or above a cut of 0.5",
        "specificity": "Controls under a cut of 0.5",
    }
    rows = [(name, with_interval(figures, key)) for key, name in names.items()]
    if calibration:
        slope = (
            with_interval(calibration, "slope")
            if calibration["slope"] is not None
            else "– (the classes do not overlap)"
        )
        rows += [
            ("Probability calibration slope, ideally 1", slope),
            ("Probability calibration intercept, ideally 0", with_interval(calibration, "intercept")),
        ]
    return table(["From the probability alone", "Value (95% interval)"], rows)


def outcomes(verdicts: Report) -> str:
    """Return the one table of the verdicts that cases and controls got, and the figures that follow from it."""
    classes = [who for who in ("cases", "controls") if verdicts[who]]
    shares = table(
        ["Unseen people", *_OUTCOMES],
        [(who, *(_percent(verdicts[who][kind]) for kind in _OUTCOMES)) for who in classes],
    )
    if "ppv" not in verdicts:
        return f"{shares}\n\n{one_class_in_words(verdicts)}"
    at = f"at {100 * verdicts['prevalence']:g}% prevalence"
    spared = [1 - share for share in (verdicts["controls"]["positive"], *verdicts["controls_positive_ci"][::-1])]
    found = verdicts["cases"]["positive"], *verdicts["cases_positive_ci"]

    def of_verdict(kind: str, key: str) -> str:
        return with_interval(verdicts, key) if any(verdicts[who][kind] for who in classes) else "– (nobody got it)"

    rows = [
        ("Sensitivity: cases who get `positive`", "{:.0%} ({:.0%} to {:.0%})".format(*found)),
        ("Specificity: controls who do not get `positive`", "{:.0%} ({:.0%} to {:.0%})".format(*spared)),
        (f"Predictive value of `positive` {at}", of_verdict("positive", "ppv")),
        (f"Predictive value of `negative` {at}", of_verdict("negative", "npv")),
        ("Likelihood ratio of `positive`", of_verdict("positive", "lr_positive")),
        ("Likelihood ratio of `negative`", of_verdict("negative", "lr_negative")),
    ]
    return f"{shares}\n\n{table(['From those verdicts', 'Value (95% interval)'], rows)}"


def one_class_in_words(verdicts: Report) -> str:
    """Return the sensitivity or the specificity with its interval, for a cohort of only cases or only controls."""
    if verdicts["cases"]:
        shares = verdicts["cases"]["positive"], *verdicts["cases_positive_ci"]
        return "{:.0%} of cases got positive (the sensitivity; {:.0%} to {:.0%}).".format(*shares)
    spared = [1 - share for share in (verdicts["controls"]["positive"], *verdicts["controls_positive_ci"][::-1])]
    return "{:.0%} of controls did not get positive (the specificity; {:.0%} to {:.0%}).".format(*spared)


def other_diagnoses(report: Report, label: str) -> str:
    """Return the section on what a model for `label` makes of people with other diagnoses, if there were any."""
    rows = [
        (
            escaped(name),
            found["n_subjects"],
            *(_percent(found["verdicts"][kind]) for kind in _OUTCOMES),
            with_interval(found, "auc"),
        )
        for name, found in report.get("other_diagnoses", {}).items()
    ]
    text = (
        f"The model was not fitted on these people. The AUC is for telling unseen people with {escaped(label)} from them. "
        "If they often get `positive`, the model detects being unwell, not this disorder."
    )
    return f"## Other diagnoses\n\n{text}\n\n{table(['Diagnosis', 'People', *_OUTCOMES, 'AUC'], rows)}" if rows else ""


def confounds(report: Report) -> str:
    """The section on the confound audit."""
    rows = [
        (
            TITLES.get(name) or escaped(name),
            with_interval(found, "auc"),
            two_decimals(found["model_correlation"]),
            "**yes**" if found["warning"] else "no",
        )
        for name, found in report["confounds"].items()
    ]
    text = (
        "What each achieves alone, and its rank correlation with the model's probability within the classes. A "
        "correlation near zero means that the model does not follow it. Either gives a warning."
    )
    header = ["Confound", "AUC alone", "Correlation with the model", "Warning"]
    return f"## Confounds\n\n{text}\n\n{table(header, rows)}" if rows else ""


def covariates(report: Report) -> str:
    """Return the section on what the model adds to age, sex and the manifest's further columns, if it has any."""
    if not (gain := report.get("covariates", {}).get("gain")):
        return ""
    titles = {"covariates": "The covariates together", "model": "The model", "both": "The covariates and the model"}
    rows = [(title, with_interval(gain[key], "auc"), with_interval(gain[key], "gain")) for key, title in titles.items()]
    return (
        f"## Covariates\n\nWhat a cross-validated logistic regression on {escaped(', '.join(gain['names']))} achieves without "
        "the signal. The model is shown to add to them only if the last gain's interval lies above zero. Covariates that "
        "say nothing often reach less than chance, so a gain is measured from chance if that is more.\n\n"
        + table(["Predictor", "AUC", "Gain over the covariates"], rows)
    )


def subgroups(report: Report) -> str:
    """Return the section on the subgroups by sex, age, site and each covariate."""
    rows = [
        (
            escaped(column),
            escaped(value),
            figures["n_subjects"],
            figures["n_positive"],
            with_interval(figures, "auc"),
            with_interval(figures, "balanced_accuracy"),
            *(_percent(figures.get(f"{who}_positive")) for who in ("cases", "controls")),
        )
        for column, groups in report.get("subgroups", {}).items()
        for value, figures in groups.items()
    ]
    header = [
        "By",
        "Group",
        "People",
        "Cases",
        "AUC",
        "Balanced accuracy at 0.5",
        "Cases positive",
        "Controls positive",
    ]
    return f"## Subgroups\n\n{table(header, rows)}" if rows else ""
