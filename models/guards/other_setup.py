"""The guard against an amplifier set-up that the model was neither trained on nor adapted to."""

from collections.abc import Sequence

from .guard import Finding, Guard, Observed


class SetupGuard(Guard):
    """Withholds the verdict on another set-up.

    Once any window has been scored, this is the published reason whatever else is wrong, because mending the rest would
    still give no verdict.
    """

    def check(self, observed: Observed, earlier: Sequence[Finding]) -> Finding | None:
        if differences := self.context.match.detail:
            return Finding(differences, "unfamiliar_signal", overrules=observed.windows > 0)
        return None
