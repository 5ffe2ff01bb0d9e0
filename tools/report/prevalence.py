"""What a verdict means where cases are not half of those screened."""

from dataclasses import dataclass

from ...models.bundle.accuracy import Rates
from ...models.bundle.spec import Accuracy


def at_prevalence(probability: float, prevalence: float) -> float:
    """A probability that assumes even odds, converted by Bayes' rule."""
    case = probability * prevalence
    return case / (case + (1 - probability) * (1 - prevalence))


@dataclass(frozen=True)
class Outcomes:
    """Shares of all who are screened."""

    found: float
    missed: float
    false_alarms: float
    cleared: float

    @property
    def ppv(self) -> float | None:
        return self.found / total if (total := self.found + self.false_alarms) else None

    @property
    def npv(self) -> float | None:
        return self.cleared / total if (total := self.cleared + self.missed) else None


def outcomes(accuracy: Rates | Accuracy, prevalence: float) -> Outcomes:
    """Under a rule's rates, those who get neither verdict are in none of the four. An `Accuracy` is cut at one half."""
    if isinstance(accuracy, Rates):
        cases, controls = ((each.positive, each.negative) for each in (accuracy.cases, accuracy.controls))
    else:
        cases = accuracy.sensitivity, 1 - accuracy.sensitivity
        controls = 1 - accuracy.specificity, accuracy.specificity
    return Outcomes(*(prevalence * share for share in cases), *((1 - prevalence) * share for share in controls))


def percent(share: float | None) -> str:
    """Rounding never makes a certainty of what is not one."""
    if share is None:
        return "–"
    if 0 < share < 0.01:
        return "<0.1%" if share < 0.001 else f"{share:.1%}"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def chance(probability: float, prevalence: float) -> str:
    """A probability at even odds, as a percentage at this prevalence."""
    return percent(min(max(at_prevalence(probability, prevalence), 1e-9), 1 - 1e-9))
