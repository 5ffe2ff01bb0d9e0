"""From a run of window probabilities to one probability for the person, its interval and a decision."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..bundle.spec import DecisionRule
from ..guards.rebuilt import margin_for

Decision = Literal["pending", "positive", "negative", "inconclusive", "withheld"]

CLIP = 0.005  # no single window counts for more than odds of 200 to 1
REPEAT_Z = 1.645  # nine in ten normal values lie within so many standard deviations
_TINY = 1e-15  # a probability this near to 0 or 1 has no finite log-odds
_MOST_BATCHES = 16
# Student's t for a two-sided 95% interval, by degrees of freedom from 1.
_T = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228, 2.201, 2.179, 2.160, 2.145, 2.131)


@dataclass(frozen=True, slots=True)
class Estimate:
    """A person's probability of being a case, if half of those screened are cases.

    Args:
        probability: The estimate, from 0 to 1.
        low: The lower end of its interval: a 95% interval as a pool gives it, or that of `for_a_repeat`.
        high: The upper end of that interval.
    """

    probability: float
    low: float
    high: float


def log_odds(probability: float) -> float:
    """Return ln(p / (1 − p)), with p kept away from 0 and 1 so that a single window cannot dominate a mean."""
    clipped = min(max(probability, CLIP), 1 - CLIP)
    return math.log(clipped / (1 - clipped))


def person_probability(score: float, verdicts: DecisionRule) -> float:
    """Map a person's pooled log-odds to their probability, by the rule's Platt scaling."""
    return 0.5 + 0.5 * math.tanh((verdicts.slope * score + verdicts.intercept) / 2)


def for_a_repeat(estimate: Estimate, rule: DecisionRule) -> Estimate:
    """Widen a pool's 95% interval to where a later repeat of the same length falls nine times in ten.

    The scatter between windows counts twice, since the repeat has its own, and the person's drift is added to it. Under
    a rule that has no drift, the interval stays as it is.
    """
    if rule.drift is None or not _TINY < estimate.probability < 1 - _TINY:
        return estimate
    centre = math.atanh(2 * estimate.probability - 1)

    def widened(end: float, sign: int) -> float:
        if not _TINY < end < 1 - _TINY:
            return end
        error = 2 * (math.atanh(2 * end - 1) - centre) / 1.96
        reach = REPEAT_Z * math.sqrt(2 * error**2 + (rule.slope * (rule.drift or 0.0)) ** 2)
        return 0.5 + 0.5 * math.tanh(centre + sign * reach / 2)

    return Estimate(estimate.probability, widened(estimate.low, -1), widened(estimate.high, 1))


def decide(probability: float, verdicts: DecisionRule, guessed: float = 0.0, *, margin: float = 0.0) -> Decision:
    """Compare a person's probability with the thresholds.

    Args:
        probability: The person's probability.
        verdicts: The rule that holds the thresholds.
        guessed: A share of channels that were interpolated from the start, which asks for the margin `margin_for` gives.
        margin: The log-odds by which the probability has to clear the opposite threshold.

    Returns:
        "positive", "negative" or "inconclusive".
    """
    margin, score = max(margin, margin_for(guessed)), log_odds(probability)
    if probability >= verdicts.positive_above:
        return "positive" if score - log_odds(verdicts.negative_below) >= margin else "inconclusive"
    if probability <= verdicts.negative_below:
        return "negative" if log_odds(verdicts.positive_above) - score >= margin else "inconclusive"
    return "inconclusive"


class BatchMeans(NamedTuple):
    """The mean of a run of window scores and its 95% interval, in constant memory. `empty` makes the first.

    Neighbouring windows overlap and brain states last, so windows are not independent. The interval therefore comes
    from the means of up to 16 consecutive batches, which double in length as the screening goes on.

    Args:
        overlap: A window's length in hops, at least 1.
        batch_size: The number of windows in a batch.
        windows: The number of windows so far.
        total: The sum of their scores, in log-odds.
        batches: The sums of the complete batches.
        open_batch: The sum of the windows since the last complete batch.
        spread: Student's t times the standard deviation that independent windows would need to explain the batches.
    """

    overlap: float
    batch_size: int
    windows: int = 0
    total: float = 0.0
    batches: tuple[float, ...] = ()
    open_batch: float = 0.0
    spread: float = math.inf

    @classmethod
    def empty(cls, overlap: float) -> "BatchMeans":
        """Return the state before the first window.

        Args:
            overlap: A window's length in hops.
        """
        return cls(max(1.0, overlap), 1 if overlap <= 1 else math.ceil(2 * overlap))

    @property
    def mean(self) -> float:
        """The mean score in log-odds, or 0 before the first window."""
        return self.total / self.windows if self.windows else 0.0

    def plus(self, score: float) -> "BatchMeans":
        """Return the state after one more window.

        Args:
            score: The window's log-odds.
        """
        overlap, size, windows, total, batches, open_batch, spread = self
        windows, total, open_batch = windows + 1, total + score, open_batch + score
        if windows == (len(batches) + 1) * size:
            batches, open_batch = (*batches, open_batch), 0.0
            if len(batches) == _MOST_BATCHES:
                batches, size = tuple(a + b for a, b in zip(batches[::2], batches[1::2], strict=True)), 2 * size
            spread = _spread(batches, size, overlap)
        return BatchMeans(overlap, size, windows, total, batches, open_batch, spread)

    def halves(self) -> tuple[float, float] | None:
        """Return the mean scores before and after the edge between batches that is nearest the middle, if there is one."""
        count = round(self.windows / 2 / self.batch_size)
        if not 0 < (earlier := count * self.batch_size) < self.windows:
            return None
        first = sum(self.batches[:count])
        return first / earlier, (self.total - first) / (self.windows - earlier)

    def estimate(self, rule: DecisionRule) -> Estimate | None:
        """Return the person's probability and its interval, or None before the first window.

        Args:
            rule: The rule whose Platt scaling maps the mean score to a probability.
        """
        if not self.windows:
            return None
        mean, margin = self.mean, self.spread / math.sqrt(self.windows)
        probability = person_probability(mean, rule)
        if math.isinf(margin):
            return Estimate(probability, 0.0, 1.0)
        return Estimate(probability, person_probability(mean - margin, rule), person_probability(mean + margin, rule))


def _spread(batches: tuple[float, ...], size: int, overlap: float) -> float:
    if (count := len(batches)) < 2:
        return math.inf
    mean = sum(batches) / count
    variance = sum((batch - mean) ** 2 for batch in batches) / (count - 1) / size
    # Windows on the two sides of a batch's edge still overlap, which hides this share of the variance.
    hidden = (overlap - 1 / overlap) / (3 * size)
    return _T[count - 2] * math.sqrt(variance / (1 - hidden))
