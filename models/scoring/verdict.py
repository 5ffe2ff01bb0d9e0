"""The rule that turns a person's probability and the guards' findings into a decision."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..bundle.setups import SetupKind
from ..bundle.spec import DecisionRule
from ..guards.guard import Caution, Finding
from ..text.wording import MAY_BE_POSITIVE, MAY_NOT_REPEAT, NOT_RULED_OUT
from .evidence import Decision, Estimate, decide


@dataclass(frozen=True, slots=True)
class Subtype:
    """Which of two subtypes a positive person is more like, according to a model's second stage.

    Args:
        label: The subtype's name, or None while the second stage is inconclusive.
        probabilities: The probability of each of the two subtypes, by name.
    """

    label: str | None
    probabilities: dict[str, float]


@dataclass(frozen=True, slots=True)
class Verdict:
    """A decision on a person, with the probability behind it or the reason why there is none.

    A field is published under its own name in `rolling`, if the message class `Rolling` has a field of that name.

    Args:
        estimate: The probability and its interval, or None if no window counts. A withheld verdict may have one too.
        usable_seconds: The seconds of signal under the windows that count.
        decision: The decision.
        reason: Why the verdict is withheld, such as "poor_signal".
        unfamiliarity: The distance from the training cohort, where 1 is the limit.
        subtype: The second stage's finding, for a positive decision of a model that has one.
        detail: The cause and the cure in words, if the verdict is withheld or its interval or a fault leaves it inconclusive.
        setup: How the source's set-up compares with the model's.
        unfamiliar: Whether the signal is unlike the cohort's, even if a setting allows a verdict on it.
        usable_windows: How many windows count.
        cautions: What about the person may have moved the verdict, or made it withheld; see `Caution`.
        repeat_interval: Whether the estimate's interval covers a later repeat, and not only the windows' scatter.
        first_half: The probability of the earlier half of the windows that count, once they are enough for a verdict.
        second_half: The same for the later half.
    """

    estimate: Estimate | None
    usable_seconds: float
    decision: Decision
    reason: str | None = None
    unfamiliarity: float | None = None
    subtype: Subtype | None = None
    detail: str | None = None
    setup: SetupKind = "unknown"
    unfamiliar: bool = False
    usable_windows: int = 0
    cautions: tuple[Caution, ...] = ()
    repeat_interval: bool = False
    first_half: float | None = None
    second_half: float | None = None


class Ruling(NamedTuple):
    """The parts of a `Verdict` that follow from the findings. Its fields mean the same as there."""

    decision: Decision
    reason: str | None
    detail: str | None
    unfamiliar: bool
    unfamiliarity: float | None
    cautions: tuple[Caution, ...] = ()


def weigh(
    probability: float | None,
    rule: DecisionRule,
    findings: Sequence[Finding],
    shortfall: Finding | None,
    allow_unfamiliar: bool,
    estimate: Estimate | None = None,
) -> Ruling:
    """Withhold the verdict if a finding says so, and otherwise compare the probability with the thresholds.

    Args:
        probability: The person's probability, or None while there is not enough usable signal for a verdict.
        rule: The rule that holds the thresholds.
        findings: The guards' findings, as `run_guards` gives them.
        shortfall: Why there is not enough usable signal, once that is a reason to withhold the verdict.
        allow_unfamiliar: Whether to pass over the findings that are not certain.
        estimate: The probability's interval. If the rule has a `drift`, a positive or negative needs it on one side of
            one half, but for a positive at a chosen operating point.
    """
    unfamiliar, unfamiliarity, causes, widest = False, None, [], _NO_MARGIN
    cautions: tuple[Caution, ...] = ()
    for finding in findings:
        cautions += finding.cautions
        if finding.reason:
            unfamiliar |= not finding.certain
            if finding.certain or not allow_unfamiliar:
                causes.append(finding)
        if finding.unfamiliarity is not None:
            unfamiliarity = finding.unfamiliarity
        if finding.margin > widest.margin:
            widest = finding
    # A finding about the signal says why so little was usable, and says it better than the shortfall does.
    if shortfall and not any(cause.about_signal for cause in causes):
        causes.insert(0, shortfall)
    if causes:
        causes.sort(key=lambda cause: not cause.certain)  # the operator should mend a fault first
        reason = next((cause for cause in causes if cause.overrules), causes[0]).reason
        detail = " ".join(cause.text for cause in causes if cause.text)
        return Ruling("withheld", reason, detail, unfamiliar, unfamiliarity, cautions)
    if probability is None:
        return Ruling("pending", None, None, unfamiliar, unfamiliarity, cautions)
    decision = decide(probability, rule, margin=widest.margin)
    note = widest.text if widest.margin and decision != decide(probability, rule) else None
    if estimate and rule.drift is not None:
        on_its_side = {"positive": estimate.low > 0.5 or rule.chosen_for, "negative": estimate.high < 0.5}
        if not on_its_side.get(decision, True):
            decision, note = "inconclusive", MAY_NOT_REPEAT
        elif decision == "negative" and estimate.high >= rule.positive_above:
            decision, note = "inconclusive", MAY_BE_POSITIVE
    if decision == "positive" and probability < 0.5:
        note = NOT_RULED_OUT
    return Ruling(decision, None, note, unfamiliar, unfamiliarity, cautions)


_NO_MARGIN = Finding()
