"""The figures of `evaluate` and `train` in words and in plain tables, for the terminal and for notebooks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from ...daemon.messages import NOTICE
from ...daemon.text.state_text import caution_name
from ...models.bundle.accuracy import Rates, rates_in_words
from ...models.text.wording import counted

Report = Mapping[str, Any]


def aligned(rows: Iterable[Sequence[str]]) -> list[str]:
    """Return rows as lines in which each column is as wide as its widest cell, with two spaces between columns."""
    rows = [[" ".join(cell.splitlines()) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def subject_cells(report: Report) -> Iterator[tuple[str, str, str, str]]:
    """Yield the heading and then a row for each person of an evaluation, which is what `evaluate --json` prints."""
    yield "subject", "label", "probability", "decision"
    for row in report["subjects"]:
        probability = "-" if row["probability"] is None else f"{row['probability']:.2f}"
        reason = f" ({row['reason']})" if row["reason"] else ""
        names = ", ".join(map(caution_name, row.get("cautions", ())))
        marks = (names and f"  [CAUTION: {names}]") + "  [trained_on]" * bool(row.get("trained_on"))
        yield row["subject"], row["label"], probability, row["decision"] + reason + marks


def evaluation_lines(report: Report) -> list[str]:
    """Return an evaluation's figures and their limits in words. `report` is what `evaluate --json` prints."""
    lines = _model_lines(report)
    if other := report.get("compared"):
        lines = [f"The first model, {report['model']['name']}:", *lines]
        lines += [f"The second model, {other['model']['name']}:", *_model_lines(other), *comparison_lines(report)]
    if any(row.get("trained_on") is None for each in (report, other or report) for row in each["subjects"]):
        return [*lines, "These figures only count if the model was not trained on these people.", NOTICE]
    return [*lines, "A training recording is recognised, but another recording of the same person is not.", NOTICE]


def _model_lines(report: Report) -> list[str]:
    from ...models.training.evaluate.decisions import changes_in_words

    verdicts, lines, warnings = report["verdicts"], [], report.get("warnings", ())
    if not (verdicts["cases"] or verdicts["controls"]):
        return ["No case or control is left, so there are no figures.", *diagnosis_lines(report), *warnings]
    if report["auc"] is None:
        lines.append("AUC and balanced accuracy need probabilities for both cases and controls.")
    else:
        lines.append(f"AUC {_with_interval(report, 'auc')}")
        lines.append(
            f"Balanced accuracy {_with_interval(report, 'balanced_accuracy')}, cut at a probability of one half"
        )
    lines.append(f"{report['coverage']:.0%} of the subjects got a positive or a negative verdict.")
    if report["coverage"]:
        if verdicts["cases"] and verdicts["controls"]:
            lines.append(rates_in_words(Rates.model_validate(verdicts)))
        else:
            lines.append(_one_class_line(verdicts))
        lines.append(changes_in_words(report["rolling"]))
    lines += [*further_lines(report), *diagnosis_lines(report), *_subgroup_lines(report), *warnings]
    if cautioned := sum(bool(row.get("cautions")) for row in report["subjects"]):
        lines.append(f"For {cautioned} of the subjects, their state may have moved the verdict or made it withheld.")
    return lines


def _one_class_line(verdicts: Report) -> str:
    """Return the sensitivity of a cohort that has only cases, or the specificity of one that has only controls."""
    if verdicts["cases"]:
        name, shares = "sensitivity", [verdicts["cases"]["positive"], *verdicts["cases_positive_ci"]]
    else:
        positive = verdicts["controls"]["positive"], *verdicts["controls_positive_ci"][::-1]
        name, shares = "specificity", [1 - share for share in positive]
    return "The {} was {:.0%} (95% interval {:.0%} to {:.0%}).".format(name, *shares)


def _with_interval(figures: Report, key: str, form: str = ".2f") -> str:
    low, high = figures[f"{key}_ci"]
    return f"{figures[key]:{form}} (95% interval {low:{form}} to {high:{form}})"


def further_lines(report: Report) -> list[str]:
    """Return the predictive values, the probability calibration and the gain over covariates, as far as they are known."""
    verdicts, lines = report["verdicts"], []
    kinds = [
        f"{_with_interval(verdicts, key, '.1%')} for a {kind}"
        for key, kind in (("ppv", "positive"), ("npv", "negative"))
        if verdicts.get(key) is not None and None not in verdicts[f"{key}_ci"]
    ]
    if kinds:
        lines.append(f"At {100 * verdicts['prevalence']:g}% prevalence, the predictive value is {' and '.join(kinds)}.")
    if found := report.get("calibration"):
        slope = (
            "unbounded, since the classes do not overlap" if found["slope"] is None else _with_interval(found, "slope")
        )
        lines.append(f"Probability calibration: slope {slope}; intercept {_with_interval(found, 'intercept')}.")
    if gain := report.get("covariates", {}).get("gain"):
        lines.append(
            f"Without the signal, the covariates ({', '.join(gain['names'])}) give an AUC of {gain['covariates']['auc']:.2f}. "
            f"The model adds {_with_interval(gain['both'], 'gain', '+.2f')} to "
            + ("that." if gain["covariates"]["auc"] >= 0.5 else "chance.")
        )
    return lines


def diagnosis_lines(report: Report) -> list[str]:
    """Return a sentence on what the model made of each other diagnosis."""
    return [
        f"Of {counted(found['n_subjects'], 'person', 'people')} with {name}, "
        f"{found['verdicts']['positive']:.0%} had a positive verdict."
        + (
            ""
            if found["auc"] is None
            else f" The model separates its own cases from them with an AUC of {_with_interval(found, 'auc')}."
        )
        for name, found in report.get("other_diagnoses", {}).items()
    ]


def _subgroup_lines(report: Report) -> list[str]:
    rows = [
        (
            f"{column}: {value}",
            str(found["n_subjects"]),
            str(found["n_positive"]),
            _with_interval(found, "auc") if "auc" in found else "-",
        )
        for column, groups in report.get("subgroups", {}).items()
        for value, found in groups.items()
    ]
    return [f"  {line}" for line in aligned([("subgroup", "people", "cases", "AUC"), *rows])] if rows else []


def comparison_lines(report: Report) -> list[str]:
    """Return the paired tests of two models in words, or nothing if only one was evaluated."""
    if "compared" not in report:
        return []
    if not (found := report["comparison"]):
        return ["The models cannot be compared: that takes two cases and two controls with a probability from both."]
    first, second = report["model"]["name"], report["compared"]["model"]["name"]
    first, second = (first, second) if first != second else ("the first", "the second")
    one, other = found["aucs"]
    text = f"On the same {found['n_subjects']} people, {first} has an AUC of {one:.2f} and {second} of {other:.2f}."
    if found["p_value"] is None:
        text += " DeLong's test does not apply, since the difference is the same for every person."
    else:
        difference = _with_interval(found, "auc_difference", "+.2f")
        text += f" The difference is {difference}; p = {found['p_value']:.2g} by DeLong's test."
    return [text] + [
        f"Of the {who}, {first} calls {found[who]['positive'][0]:.0%} positive and {second} {found[who]['positive'][1]:.0%}; "
        f"p = {found[who]['p_value']:.2g} by McNemar's exact test."
        for who in ("cases", "controls")
    ]
