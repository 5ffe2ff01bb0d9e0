"""What a verdict means where cases are not half of those screened."""

from dataclasses import dataclass

from ...models.bundle.accuracy import Rates
from ...models.bundle.spec import Accuracy


def at_prevalence(probability: float, prevalence: float) -> float:
    """Convert a probability that assumes even odds to one at this share of cases, by Bayes' rule."""
    case = probability * prevalence
    return case / (case + (1 - probability) * (1 - prevalence))


@dataclass(frozen=True)
class Outcomes:
    """The shares of all who are screened that get each outcome.

    Args:
        found: Cases with a positive verdict (true positives).
        missed: Cases with a negative verdict (false negatives).
        false_alarms: Controls with a positive verdict (false positives).
        cleared: Controls with a negative verdict (true negatives).
    """

    found: float
    missed: float
    false_alarms: float
    cleared: float

    @property
    def ppv(self) -> float | None:
        """The positive predictive value, or None if nobody is positive."""
        return self.found / total if (total := self.found + self.false_alarms) else None

    @property
    def npv(self) -> float | None:
        """The negative predictive value, or None if nobody is negative."""
        return self.cleared / total if (total := self.cleared + self.missed) else None


def outcomes(accuracy: Rates | Accuracy, prevalence: float) -> Outcomes:
    """Return the outcomes to expect at a prevalence.

    Args:
        accuracy: The rates of the thresholds in use, under which those who get neither verdict are in none of the four
            outcomes; or the accuracy at a single threshold of 0.5.
        prevalence: The share of cases among those screened, from 0 to 1.
    """
    if isinstance(accuracy, Rates):
        cases, controls = ((each.positive, each.negative) for each in (accuracy.cases, accuracy.controls))
    else:
        cases = accuracy.sensitivity, 1 - accuracy.sensitivity
        controls = 1 - accuracy.specificity, accuracy.specificity
    return Outcomes(*(prevalence * share for share in cases), *((1 - prevalence) * share for share in controls))


def percent(share: float | None) -> str:
    """Return a share as a percentage, which is 0% or 100% only if the share is exactly that."""
    if share is None:
        return "–"
    if 0 < share < 0.01:
        return "<0.1%" if share < 0.001 else f"{share:.1%}"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def chance(probability: float, prevalence: float) -> str:
    """Return a probability at even odds as a percentage at this prevalence."""
    return percent(min(max(at_prevalence(probability, prevalence), 1e-9), 1 - 1e-9))
