"""Released classes of `eegscreen.models.scoring` that `Assessment` has replaced, built on their successors.

Unlike the tables' modules, this one is imported only when one of these names is asked for.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..dsp.windowing.ledger import Totals
from ..models.bundle.load import Bundle
from ..models.bundle.setups import Match
from ..models.bundle.spec import DecisionRule, StageSpec
from ..models.guards.distance import distance_finding
from ..models.guards.guard import Finding
from ..models.guards.objections import Objection
from ..models.guards.rebuilt import margin_for
from ..models.scoring.evidence import BatchMeans, Estimate, for_a_repeat, log_odds
from ..models.scoring.features import Features
from ..models.scoring.stage import OnnxStage
from ..models.scoring.verdict import Verdict, weigh
from ..models.text.wording import TOO_CLOSE, WITHHELD
from .adapters import deprecated


class Evidence:
    """The mean log-odds of all windows so far."""

    @deprecated("eegscreen.models.scoring.evidence.BatchMeans")
    def __init__(self, verdicts: DecisionRule, overlap: float) -> None:
        self._verdicts, self._means = verdicts, BatchMeans.empty(overlap)

    def add(self, probability: float) -> float:
        self._means = self._means.plus(log_odds(probability))
        return self._means.mean

    def estimate(self) -> Estimate | None:
        return self._means.estimate(self._verdicts)


class Coverage:
    """The seconds of signal under a run of windows, each second counted once."""

    @deprecated("eegscreen.dsp.windowing.ledger.Totals")
    def __init__(self) -> None:
        self.seconds, self._totals = 0.0, Totals()

    def add(self, start: float, end: float) -> None:
        self._totals = self._totals._replace(seconds=self.seconds).plus(start, end)
        self.seconds = self._totals.seconds

    def reaches(self, seconds: float) -> bool:
        return self.seconds >= seconds - 1e-6


class LivePool:
    """A pool that one stage's ONNX models feed, a window at a time."""

    @deprecated("eegscreen.models.scoring.stage.OnnxStage")
    def __init__(self, bundle: Bundle, stage: StageSpec) -> None:
        self._stage = OnnxStage(bundle, stage)
        self.pool, self.score = self._stage.empty, 0.0

    @property
    def complete(self) -> bool:
        return self.pool.complete

    def add(self, features: Features) -> tuple[float, dict[str, float]]:
        self.pool, probability, base = self._stage.classify(self.pool, features)
        self.score = self.pool.log_odds
        return probability, base

    def estimate(self) -> Estimate | None:
        estimate = self.pool.estimate(self._stage.meta)
        return for_a_repeat(estimate, self.pool.rule) if estimate else None


class Grounds(NamedTuple):
    """What bears on a verdict besides the probability."""

    usable_seconds: float = 0.0
    guessed: float = 0.0
    unfamiliarity: float | None = None
    objection: Objection | None = None
    match: Match = Match("unknown")
    enough: bool = True
    shortfall: str | None = None
    trouble: Callable[[], str | None] = lambda: None


@deprecated("eegscreen.models.scoring.verdict.weigh")
def verdict(estimate: Estimate | None, rule: DecisionRule, grounds: Grounds, allow_unfamiliar: bool = False) -> Verdict:
    """Turn the grounds into the findings that the guards would have made, and weigh those."""
    findings = [Finding(TOO_CLOSE, margin=margin_for(grounds.guessed))] if grounds.guessed else []
    shortfall = None
    if grounds.match.detail:
        findings.append(Finding(grounds.match.detail, "unfamiliar_signal", overrules=estimate is not None))
    if grounds.objection:
        findings.append(Finding.of_signal(*grounds.objection))
    if grounds.enough and grounds.unfamiliarity is not None:
        findings.append(distance_finding(grounds.unfamiliarity, findings, grounds.trouble()))
    if grounds.shortfall and not grounds.enough:
        text = f"{grounds.trouble() or ''} {WITHHELD[grounds.shortfall]}".strip()
        shortfall = Finding(text, grounds.shortfall, certain=True)
    probability = estimate.probability if estimate and grounds.enough else None
    ruling = weigh(probability, rule, findings, shortfall, allow_unfamiliar, estimate)
    return Verdict(estimate, grounds.usable_seconds, setup=grounds.match.kind, **ruling._asdict())
