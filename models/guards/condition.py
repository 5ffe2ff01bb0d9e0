"""The guard against a recording whose stated condition is not the one that the model was trained on."""

from collections.abc import Sequence

from ...dsp.base.errors import listing
from ...dsp.channels.conditions import condition_in_words
from .guard import Finding, Guard, Observed


def other_condition(own: str | None, stated: Sequence[str]) -> str | None:
    """Say that a model's `own` condition is not among the `stated` ones, with the cure.

    Return None if it is, or if either side states none.
    """
    if not own or not stated or own in stated:
        return None
    return (
        f"This model is for {condition_in_words(own)}, but the stated condition is "
        f"{listing(map(condition_in_words, stated))}. Record with the condition {own}, or use a model that was "
        "trained on this one."
    )


class ConditionGuard(Guard):
    """Withholds the verdict under another stated condition. No setting overrides that, since it is not an estimate."""

    def check(self, observed: Observed, earlier: Sequence[Finding]) -> Finding | None:
        if text := other_condition(self.context.signal.stated_condition, self.context.conditions):
            return Finding(text, "unfamiliar_signal", certain=True, overrules=True, cautions=("condition",))
        return None
