"""The guard that says what about the person may have moved a verdict: their eyes, drowsiness or muscle tension."""

from collections.abc import Mapping, Sequence
from typing import get_args

from ...dsp.channels.conditions import eyes_of
from ...dsp.person.eyes import OPEN_FOR_A_SITTING
from ...dsp.windowing.window import Window
from ..modalities import SignalSpec
from .guard import Caution, Finding, Guard, GuardContext, Observed

_MANY_REFUSED = 1 / 3  # of the windows; the state is then a cause of there being too few


class PersonGuard(Guard):
    """Adds cautions to a verdict, and never withholds it. Windows that were plainly in the wrong state do not count.

    The eyes are judged once more on the whole sitting, which reveals someone who seldom blinks. Drowsiness and muscle
    in the windows that count are compared with the training cohort, cases included.

    Args:
        context: The model and the source.
    """

    def __init__(self, context: GuardContext) -> None:
        super().__init__(context)
        self._limits = context.cohort.person if context.cohort else None
        condition = context.signal.stated_condition
        self._eyes = eyes_of(condition) or (self._limits.eyes if condition and self._limits else None)

    @staticmethod
    def measure(window: Window, signal: SignalSpec) -> Mapping[str, float]:
        return window.person.measures if window.person else {}

    def check(self, observed: Observed, earlier: Sequence[Finding]) -> Finding | None:
        if not (person := observed.person):
            return None
        if observed.enough:  # refused windows have then not touched the verdict
            found = self._beyond_the_cohort(observed.facts.measures)
        else:
            found = {reason for reason, count in person.refused.items() if count >= _MANY_REFUSED * person.windows}
        if self._eyes and (eyes := person.signs.eyes(OPEN_FOR_A_SITTING)) and eyes != self._eyes:
            found.add(f"eyes_{eyes}")
        return Finding(cautions=tuple(each for each in get_args(Caution) if each in found)) if found else None

    def _beyond_the_cohort(self, means: Mapping[str, float]) -> set[str]:
        if not (limits := self._limits) or "muscle" not in means:
            return set()
        # A lack of alpha raises `slowing` too, so theta itself has to be high.
        drowsy = means["slowing"] > limits.slowing and means["theta"] > limits.theta
        return {name for name, found in (("drowsy", drowsy), ("muscle", means["muscle"] > limits.muscle)) if found}
