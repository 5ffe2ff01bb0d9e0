"""The guard against a verdict on signal that may have been another person's."""

import math
from collections.abc import Sequence

from .guard import Finding, Guard, Observed

_UNSURE = (
    "The signal that has been scored so far is from before that change, and may be another person's. Record again."
)


class SourceChangeGuard(Guard):
    """Allows no positive or negative verdict between a change of the signal's source and the new calibration.

    The earlier windows are taken back once that calibration succeeds. If the screening ends first, it is unknown
    whether the person before the change or the one after it was meant.
    """

    def check(self, observed: Observed, earlier: Sequence[Finding]) -> Finding | None:
        return Finding(f"{observed.source_change} {_UNSURE}", margin=math.inf) if observed.source_change else None
