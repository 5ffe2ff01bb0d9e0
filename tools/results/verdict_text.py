"""Verdicts in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...daemon.messages import NOTICE, Result, Rolling
from ...models.bundle.accuracy import Rates, rates_in_words
from ...models.bundle.load import Bundle
from ...models.text.wording import UNMEASURED, UNPROVEN, WITHHELD, duration

WORDS = {
    "pending": "There is not enough clean signal for a verdict yet.",
    "positive": "The signal is more like the training cohort's {label} group than like its controls.",
    "negative": "The signal is more like the training cohort's controls than like its {label} group.",
    "inconclusive": "The signal falls where the two groups overlap, so the model cannot tell them apart.",
    **WITHHELD,
    "unproven": UNPROVEN,
    "unmeasured": UNMEASURED,
    "overridden": "The recording is unlike the training cohort; a setting allows a verdict, and its accuracy is unknown.",
}


def explain(rolling: Rolling, label: str) -> str:
    """What a decision means for a model of `label`, or why there is none."""
    text = WORDS.get(rolling.reason or rolling.decision, "There is no verdict.").replace("{label}", label)
    text = rolling.detail or text
    overridden = rolling.unfamiliar_allowed and rolling.unmeasured and rolling.decision != "withheld"
    return f"{text} {WORDS['overridden']}" if overridden else text


def result_lines(result: Result, bundle: Bundle) -> list[str]:
    """A result: the decision, and then what has to be said beside it."""
    rolling = result.rolling
    lines = [f"{bundle.name}: {rolling.decision}{f' ({rolling.reason})' if rolling.reason else ''}"]
    if result.simulated:
        lines[0] += "  [SIMULATED signal]"
    lines.append(explain(rolling, bundle.spec.stage.positive))
    if rolling.probability is not None:
        interval = f" ({rolling.low:.2f} to {rolling.high:.2f})" if bundle.spec.signal.timing else ""
        lines.append(
            f"Probability {rolling.probability:.2f}{interval}, from {duration(rolling.usable_seconds)} of usable signal."
        )
    if rolling.subtype:
        lines.append(f"Subtype: {rolling.subtype.label or 'inconclusive'}.")
    if result.interpolated:
        lines.append(f"Interpolated: {', '.join(result.interpolated)}.")
    return [*lines, *filter(None, [result.claim, *(result.warnings if rolling.decision != "withheld" else ())])]


def subject_cells(report: Mapping[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    """The table of an evaluation's people, with its heading."""
    yield "subject", "label", "probability", "decision"
    for row in report["subjects"]:
        probability = "-" if row["probability"] is None else f"{row['probability']:.2f}"
        yield (
            row["subject"],
            row["label"],
            probability,
            row["decision"] + (f" ({row['reason']})" if row["reason"] else ""),
        )


def evaluation_lines(report: Mapping[str, Any]) -> list[str]:
    """An evaluation's figures, and what they depend on."""
    from ...models.training.evaluate.decisions import changes_in_words

    lines = []
    if report["auc"] is None:
        lines.append("AUC and balanced accuracy need probabilities for both cases and controls.")
    else:
        for key, title in (("auc", "AUC"), ("balanced_accuracy", "Balanced accuracy")):
            low, high = report[f"{key}_ci"]
            lines.append(f"{title} {report[key]:.2f} (95% interval {low:.2f} to {high:.2f})")
    lines.append(f"{report['coverage']:.0%} of the subjects got a positive or a negative verdict.")
    if report["coverage"]:
        if report["verdicts"]["cases"] and report["verdicts"]["controls"]:
            lines.append(rates_in_words(Rates.model_validate(report["verdicts"])))
        lines.append(changes_in_words(report["rolling"]))
    if elsewhere := [row for row in report["subjects"] if row["setup"] == "other" and row["detail"]]:
        lines.append(f"For {len(elsewhere)} of them, such as {elsewhere[0]['subject']}: {elsewhere[0]['detail']}")
    if report["positive_label"] not in (None, report["model"]["label"]):
        lines.append(
            f"The model screens for {report['model']['label']}; this cohort's cases are {report['positive_label']}."
        )
    return [*lines, "These figures only count if the model was not trained on these people.", NOTICE]
