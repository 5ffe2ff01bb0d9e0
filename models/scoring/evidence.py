"""Rolling evidence: from a run of window probabilities to one probability for the person, its interval and a decision."""

import math
from dataclasses import dataclass
from typing import Literal

from ..bundle.spec import DecisionRule

Decision = Literal["pending", "positive", "negative", "inconclusive", "withheld"]

CLIP = 0.005  # no single window counts for more than odds of 200 to 1
_GUESS_MARGIN = 1.9
_MOST_BATCHES = 16
# Student's t for a two-sided 95% interval, by degrees of freedom from 1.
_T = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228, 2.201, 2.179, 2.160, 2.145, 2.131)


@dataclass(frozen=True, slots=True)
class Estimate:
    """A person's probability at even prior odds, with its 95% interval."""

    probability: float
    low: float
    high: float


def log_odds(probability: float) -> float:
    """The logit, clipped so that one window's say is bounded."""
    clipped = min(max(probability, CLIP), 1 - CLIP)
    return math.log(clipped / (1 - clipped))


def person_probability(score: float, verdicts: DecisionRule) -> float:
    """From a person's pooled log-odds to their probability."""
    return 0.5 + 0.5 * math.tanh((verdicts.slope * score + verdicts.intercept) / 2)


def decide(probability: float, verdicts: DecisionRule, guessed: float = 0.0) -> Decision:
    """`guessed` is the share of channels that were rebuilt with nothing known of them on this person.

    They move the log-odds by about the root of that share, so a verdict then has to lie well clear of the opposite one.
    """
    margin, score = _GUESS_MARGIN * math.sqrt(guessed), log_odds(probability)
    if probability >= verdicts.positive_above:
        return "positive" if score - log_odds(verdicts.negative_below) >= margin else "inconclusive"
    if probability <= verdicts.negative_below:
        return "negative" if log_odds(verdicts.positive_above) - score >= margin else "inconclusive"
    return "inconclusive"


def unfamiliarity(distance: float, limit: float, rebuilt: float) -> float:
    """A distance from the training cohort, where 1 is the limit, given the share of channels that were interpolated.

    A rebuilt channel is guessed from a model of any head, and so hides what is foreign in a recording: at another
    site, rebuilding lowers the distance by about a third of the share rebuilt. That is added back.
    """
    return distance / limit * (1 + rebuilt / 3)


class Evidence:
    """The mean log-odds of all windows so far, in constant memory.

    Neighbouring windows overlap and brain states last, so the interval comes from the means of 8 to 16 consecutive
    batches, which double in length as the screening goes on (the method of batch means).
    """

    def __init__(self, verdicts: DecisionRule, overlap: float) -> None:
        """`overlap` is a window's length in hops."""
        self._verdicts, self._overlap = verdicts, max(1.0, overlap)
        self._batch_size = 1 if overlap <= 1 else math.ceil(2 * overlap)
        self._batches: list[float] = []
        self._open = self._total = 0.0
        self._count = 0
        self._spread = math.inf  # t × the standard deviation that one window would need to explain the batches

    def add(self, probability: float) -> float:
        """Take in a window, and give the mean log-odds so far."""
        score = log_odds(probability)
        self._count += 1
        self._total += score
        self._open += score
        if self._count == (len(self._batches) + 1) * self._batch_size:
            self._close_batch()
        return self._total / self._count

    def _close_batch(self) -> None:
        self._batches = [*self._batches, self._open]  # a new list, for the sake of those who have kept the old
        self._open = 0.0
        if len(self._batches) == _MOST_BATCHES:
            self._batches = [a + b for a, b in zip(self._batches[::2], self._batches[1::2], strict=True)]
            self._batch_size *= 2
        if (count := len(self._batches)) > 1:
            mean = sum(self._batches) / count
            variance = sum((batch - mean) ** 2 for batch in self._batches) / (count - 1) / self._batch_size
            # Windows on the two sides of a batch's edge still overlap, which hides this share of the variance.
            hidden = (self._overlap - 1 / self._overlap) / (3 * self._batch_size)
            self._spread = _T[count - 2] * math.sqrt(variance / (1 - hidden))

    def estimate(self) -> Estimate | None:
        if not self._count:
            return None
        mean, margin = self._total / self._count, self._spread / math.sqrt(self._count)
        probability = person_probability(mean, self._verdicts)
        if math.isinf(margin):
            return Estimate(probability, 0.0, 1.0)
        return Estimate(
            probability,
            person_probability(mean - margin, self._verdicts),
            person_probability(mean + margin, self._verdicts),
        )


class Coverage:
    """The seconds of signal under a run of windows, each second counted once."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._end = -math.inf

    def add(self, start: float, end: float) -> None:
        # A window that ends before the last one did belongs to another recording of the same person.
        self.seconds += end - (max(start, self._end) if end > self._end else start)
        self._end = end

    def reaches(self, seconds: float) -> bool:
        """Whether there are so many, but for rounding."""
        return self.seconds >= seconds - 1e-6
