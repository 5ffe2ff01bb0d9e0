"""The rule from a person's pooled probability to a verdict, or a reason for none. Validation runs it too."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..bundle.setups import Match, SetupKind
from ..bundle.spec import DecisionRule
from ..guards.objections import Objection
from ..text.wording import TOO_CLOSE, WITHHELD
from .evidence import Decision, Estimate, decide


@dataclass(frozen=True, slots=True)
class Subtype:
    """The second stage's finding for a positive."""

    label: str | None  # None while inconclusive
    probabilities: dict[str, float]


@dataclass(frozen=True, slots=True)
class Verdict:
    """A decision, with the probability behind it or the reason for none."""

    estimate: Estimate | None
    usable_seconds: float
    decision: Decision
    reason: str | None = None
    unfamiliarity: float | None = None  # the distance from the training cohort, where 1 is the limit
    subtype: Subtype | None = None
    detail: str | None = None  # if it is withheld, or inconclusive for a fault: the cause and the cure
    setup: SetupKind = "unknown"
    unfamiliar: bool = False  # by its set-up, its distance or a doubt, even if a setting allows that
    usable_windows: int = 0


class Grounds(NamedTuple):
    """What bears on a verdict besides the probability. By default there is enough signal, and nothing against it."""

    usable_seconds: float = 0.0
    guessed: float = 0.0  # the share of channels that were rebuilt with nothing known of them
    unfamiliarity: float | None = None
    objection: Objection | None = None
    match: Match = Match("unknown")
    enough: bool = True
    shortfall: str | None = None  # the reason to give if there is not enough. With none, that is `pending`
    trouble: Callable[[], str | None] = lambda: None  # why signal has been unusable


def verdict(estimate: Estimate | None, rule: DecisionRule, grounds: Grounds, allow_unfamiliar: bool = False) -> Verdict:
    """Withhold if anything speaks against the signal, and else hold the probability against the thresholds."""
    distance, against, match = grounds.unfamiliarity if grounds.enough else None, grounds.objection, grounds.match
    distant = (distance or 0) > 1
    reason, detail = _refusal(grounds, distant, scored=estimate is not None, strict=not allow_unfamiliar)
    decision: Decision = "withheld" if reason else "pending"
    if estimate and grounds.enough and not reason:
        decision = decide(estimate.probability, rule, grounds.guessed)
        detail = TOO_CLOSE if decision != decide(estimate.probability, rule) else None
    unfamiliar = bool(distant or match.detail or (against and not against.certain))
    return Verdict(estimate, grounds.usable_seconds, decision, reason, distance, None, detail, match.kind, unfamiliar)


def _refusal(grounds: Grounds, distant: bool, scored: bool, strict: bool) -> tuple[str | None, str | None]:
    """The reason to withhold, if there is one, and every cause with its cure: a fault before what is unfamiliar."""
    against, shortfall, other = grounds.objection, grounds.shortfall, grounds.match.detail if strict else None
    causes: list[tuple[str, str]] = []
    if against and (against.certain or strict):
        causes.append((against.reason, against.text))
    elif shortfall and not grounds.enough:
        causes.append((shortfall, f"{grounds.trouble() or ''} {WITHHELD[shortfall]}".strip()))
    if other:
        causes.insert(0 if against and not against.certain else len(causes), ("unfamiliar_signal", other))
    elif distant and strict and not (against and against.certain):
        trouble = "" if causes else grounds.trouble() or ""
        causes.append(("unfamiliar_signal", f"{trouble} {WITHHELD['unfamiliar_signal']}".strip()))
    if not causes:
        return None, None
    return "unfamiliar_signal" if other and scored else causes[0][0], " ".join(text for _, text in causes)
