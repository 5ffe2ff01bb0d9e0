"""What a report needs of the person's state and of the stated conditions, in bounded memory."""

from collections import Counter

import numpy as np

from ...daemon.messages import PersonState, Quality
from ...dsp.base.arrays import Floats
from ...dsp.channels.conditions import EYES_CLOSED, EYES_OPEN, ConditionBlock
from ...dsp.person.tracker import TENSE
from .reactivity import Reactivity, alpha_reactivity
from .running_stats import Bins, Spread

ESTIMATES = "eyes", "drowsy", "muscle"

_MOST_BLOCKS, _MOST_CONDITIONS, _MOST_ADVICE = 200, 12, 8
_ALPHA_SECONDS = 2048
_MOST_FAULTY = 0.5  # a second in which a larger share of the electrodes is not good gives no alpha power


class StateTimes:
    """The time that a person spent in each state, over some of a sitting.

    Attributes:
        seconds: The length of that part of the sitting.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._times: dict[tuple[str, bool | None], float] = {}

    def add(self, seconds: float, person: PersonState) -> None:
        """Count a stretch of signal.

        Args:
            seconds: Its length.
            person: The estimates for it.
        """
        self.seconds += seconds
        for estimate, value in zip(ESTIMATES, _values(person), strict=True):
            key = estimate, None if value is None else value >= TENSE
            self._times[key] = self._times.get(key, 0.0) + seconds

    def share(self, estimate: str, state: bool | None) -> float:
        """Return the share of the time in one state.

        Args:
            estimate: One of `ESTIMATES`.
            state: True for open eyes, drowsy or tense; False for the opposite; None for where it could not be told.
        """
        return self._times.get((estimate, state), 0.0) / self.seconds if self.seconds else 0.0


class PersonSummary:
    """The person's state and the stated conditions over a screening, from its `quality` messages.

    Attributes:
        estimated: Whether any message had estimates. Those of older releases and of other signals than EEG have none.
        whole: The time in each state over the whole screening.
        by_condition: The same for each of the first twelve stated conditions, in their order.
        blocks: The first 200 stretches that have one stated condition, without the seconds in which they settle.
        advice: The first few things that the operator was advised to say, each with the number of seconds that it stood.
    """

    def __init__(self) -> None:
        self.estimated = False
        self.whole = StateTimes()
        self.by_condition: dict[str, StateTimes] = {}
        self.blocks: list[ConditionBlock] = []
        self.advice: Counter[str] = Counter()
        self._bins = Bins(2 * len(ESTIMATES), 1.0)  # each estimate's value, and then whether each is known
        self._alpha: dict[str, Spread[float]] = {name: Spread(_ALPHA_SECONDS) for name in (EYES_CLOSED, EYES_OPEN)}
        self._open_block: str | None = None  # the condition of the last of `blocks`, while that goes on

    def add(self, quality: Quality) -> None:
        """Take in the screening's next `quality` message.

        Args:
            quality: The message.
        """
        span, condition, person = quality.window, quality.condition, quality.person or PersonState()
        self.estimated |= quality.person is not None
        values = _values(person)
        known = [value is not None for value in values]
        self._bins.add(span.start, span.end, [*(value or 0.0 for value in values), *known])
        self.whole.add(span.end - span.start, person)
        if condition and (condition in self.by_condition or len(self.by_condition) < _MOST_CONDITIONS):
            self.by_condition.setdefault(condition, StateTimes()).add(span.end - span.start, person)
        self._follow_blocks(condition, span.start, span.end)
        if condition in self._alpha and quality.posterior_alpha is not None and _is_sound(quality):
            self._alpha[condition].offer(float, quality.posterior_alpha)
        for text in quality.advice:
            if text in self.advice or len(self.advice) < _MOST_ADVICE:
                self.advice[text] += 1

    def _follow_blocks(self, condition: str | None, start: float, end: float) -> None:
        if condition and condition == self._open_block:
            self.blocks[-1] = self.blocks[-1]._replace(end=end)
        elif condition and len(self.blocks) < _MOST_BLOCKS:
            self.blocks.append(ConditionBlock(condition, start, end))
            self._open_block = condition
        else:
            self._open_block = None

    def course(self) -> tuple[Floats, float]:
        """Return the estimates over time.

        Returns:
            Each bin's mean of each of `ESTIMATES`, of shape (bins, 3), and a bin's width in seconds. Open eyes and
            drowsiness count as 1. A mean is NaN where the estimate could not be told.
        """
        values, known = np.hsplit(self._bins.means(), 2)
        return values / np.where(known > 0, known, np.nan), self._bins.width

    @property
    def has_both_eye_conditions(self) -> bool:
        """Whether the sitting has a block with closed eyes and one with open eyes."""
        return self._alpha.keys() <= self.by_condition.keys()

    @property
    def reactivity(self) -> Reactivity | None:
        """The alpha reactivity, or None without enough sound signal under both conditions."""
        return alpha_reactivity(self._alpha[EYES_CLOSED].items(), self._alpha[EYES_OPEN].items())


def _values(person: PersonState) -> tuple[float | None, ...]:
    """Return each of `ESTIMATES` as a number from 0 to 1, or None."""
    eyes = None if person.eyes is None else float(person.eyes == "open")
    return eyes, None if person.drowsy is None else float(person.drowsy), person.muscle


def _is_sound(quality: Quality) -> bool:
    return sum(state != "good" for state in quality.channels.values()) <= _MOST_FAULTY * len(quality.channels)
