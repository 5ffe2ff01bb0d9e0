"""The guard against a narrow verdict that rests on electrodes which were interpolated from the start."""

import math
from collections.abc import Sequence

from ..text.wording import TOO_CLOSE
from .guard import Finding, Guard, GuardContext, Observed

_MARGIN = 1.9  # log-odds, for each unit of the square root of the share of such channels


def margin_for(guessed: float) -> float:
    """Return the log-odds by which a verdict has to clear the opposite threshold.

    Args:
        guessed: The share of channels that were interpolated without any knowledge of this person, from 0 to 1. They
            move the log-odds by about the square root of that share.
    """
    return _MARGIN * math.sqrt(guessed)


class RebuiltElectrodesGuard(Guard):
    """Makes a verdict inconclusive if electrodes that calibration left out could have moved it across.

    Args:
        context: The model and the source.
    """

    def __init__(self, context: GuardContext) -> None:
        super().__init__(context)
        # An adapted model's threshold already allows for the electrodes that its site's cap does not have.
        self._allowed_for = 0.0
        if context.match.kind == "adapted" and context.match.setup:
            reads = context.signal.channels
            self._allowed_for = len(set(reads) - set(context.match.setup.electrodes)) / len(reads)

    def check(self, observed: Observed, earlier: Sequence[Finding]) -> Finding | None:
        guessed = observed.facts.guessed - self._allowed_for
        return Finding(TOO_CLOSE, margin=margin_for(guessed)) if guessed > 0 else None
