"""Verdicts in plain words."""

from ..daemon.messages import Rolling

WORDS = {
    "pending": "There is not enough clean signal for a verdict yet.",
    "positive": "The signal is more like the training cohort's {label} group than like its controls.",
    "negative": "The signal is more like the training cohort's controls than like its {label} group.",
    "inconclusive": "The signal falls where the two groups overlap, so the model cannot tell them apart.",
    "unfamiliar_signal": (
        "The recording is unlike those that the model was trained on, so its accuracy is unknown here. "
        "The device, the task or the age may differ: train a model on this site's recordings."
    ),
    "poor_signal": "Too little of the signal was usable. Check the sensors and their fit, and record again.",
    "too_short": "The recording ended before there was enough clean signal. Record for longer.",
    "age_needed": "This model has a part for each age group, and was given no age that it knows. Start again with the age.",
    "sex_needed": "This model has a part for each sex, and was given none that it knows. Start again with the sex.",
    "unproven": "That is not shown to be better than chance.",
    "overridden": "The recording is unlike the training cohort; a setting allows a verdict, and its accuracy is unknown.",
}


def explain(rolling: Rolling, label: str) -> str:
    text = WORDS.get(rolling.reason or rolling.decision, "There is no verdict.").replace("{label}", label)
    overridden = rolling.unfamiliar_allowed and (rolling.unfamiliarity or 0) > 1
    return f"{text} {WORDS['overridden']}" if overridden else text
