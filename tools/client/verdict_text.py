"""Verdicts in plain words."""

from ...daemon.messages import Rolling
from ...models.text.wording import UNMEASURED, UNPROVEN, WITHHELD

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
    text = WORDS.get(rolling.reason or rolling.decision, "There is no verdict.").replace("{label}", label)
    text = rolling.detail or text
    overridden = rolling.unfamiliar_allowed and rolling.unmeasured and rolling.decision != "withheld"
    return f"{text} {WORDS['overridden']}" if overridden else text
