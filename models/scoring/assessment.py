"""The evidence on one person: windows go into a ledger, and the verdict comes from those that count."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.measures.spectral import Sums
from ...dsp.person.gate import PersonSummary
from ...dsp.windowing.facts import WindowFacts
from ...dsp.windowing.ledger import WindowLedger, retractable
from ..guards.guard import Finding, Guard, GuardContext, Observed
from ..guards.objections import Objection, objection_among
from ..guards.registry import GUARDS, run_guards
from ..text.wording import WITHHELD
from .evidence import Decision, Estimate, decide, for_a_repeat, person_probability
from .features import Features
from .pooling import Pool
from .stage import Classified, OnnxStage, Stage
from .verdict import Ruling, Subtype, Verdict, weigh

_PATIENCE = 4.0  # `pending` turns into `poor_signal` after this many times the seconds that a verdict needs
_MOSTLY_USABLE = 0.75  # of a recording; with less than this share usable, a shortfall is put down to poor signal
_ROUNDING_SECONDS = 1e-6


class Pooled(NamedTuple):
    """The running figures after one window. Each entry of the ledger holds its own, and none is ever changed.

    Args:
        pool: The main stage's pool.
        subtype: The second stage's pool, if the model has one.
        view_sums: The sums of the views that the guards read; see `Observed`.
        spectral: The sums of the spectral measures, if z-scores are wanted.
    """

    pool: Pool
    subtype: Pool | None
    view_sums: dict[str, tuple[Floats, int]]
    spectral: Sums | None


class Assessment:
    """One model's evidence on one person. The daemon, `evaluate`, cross-validation and `adapt` all score through it.

    Args:
        stage: What classifies the windows.
        min_seconds: The seconds of usable signal that a verdict needs.
        context: The model and the source, for the guards.
        guards: The kinds of guard to run, in their order.
        subtype: The stage that tells two subtypes apart, if the model has one.

    Attributes:
        ledger: The person's windows, and which of them count.
        views: The names of the views that the guards read.
        source_change: Set by whoever adds the windows; see `Observed`.
        person: Set in the same way.
    """

    def __init__(
        self,
        stage: Stage,
        min_seconds: float,
        context: GuardContext,
        guards: Sequence[type[Guard]] = GUARDS,
        subtype: OnnxStage | None = None,
    ) -> None:
        _, hop = context.signal.timing or (1.0, 1.0)
        self.ledger: WindowLedger[Pooled] = WindowLedger(retractable(hop))
        self.source_change: str | None = None
        self.person: PersonSummary | None = None
        self._stage, self._subtype, self._min_seconds, self._context = stage, subtype, min_seconds, context
        self._guards = [guard(context) for guard in guards]
        self.views = tuple(dict.fromkeys(view for guard in self._guards for view in guard.views))
        self._empty = Pooled(stage.empty, subtype.empty if subtype else None, {}, None)
        self._checked: tuple[Pooled | None, list[Finding]] = None, []  # the latest findings, and what they were about

    @property
    def pooled(self) -> Pooled:
        """The running figures of the windows that count."""
        return latest.value if (latest := self.ledger.latest) else self._empty

    @property
    def enough(self) -> bool:
        """Whether the windows that count are enough for a verdict."""
        return self.ledger.totals.seconds >= self._min_seconds - _ROUNDING_SECONDS and self.pooled.pool.complete

    @property
    def probability(self) -> float:
        """The person's probability so far. It means nothing until a window counts."""
        pool = self.pooled.pool
        return person_probability(pool.log_odds, pool.rule)

    @property
    def estimate(self) -> Estimate | None:
        """The person's probability so far with its interval, or None until a window counts."""
        pool = self.pooled.pool
        return for_a_repeat(estimate, pool.rule) if (estimate := pool.estimate(self._stage.meta)) else None

    @property
    def objection(self) -> Objection | None:
        """What the guards hold against the signal, whether or not a setting overrides it."""
        about, findings = self._checked
        return objection_among(findings if about is self.pooled else self._run_guards(self.enough))

    def add(
        self,
        features: Features,
        start: float,
        end: float,
        facts: WindowFacts,
        spectral: Sums | None = None,
        classified: Classified | None = None,
    ) -> Classified:
        """Classify a usable window, and add it to the evidence.

        Args:
            features: The window's views, by name.
            start: The window's start, in seconds since the first sample.
            end: The window's end, in seconds since the first sample.
            facts: What is known about the window, with what the guards measured on it.
            spectral: The window's spectral measures, if z-scores are wanted.
            classified: What the main stage makes of the window and the present pool, if the caller has that already.
        """
        pool, subtype, view_sums, spectral_sums = self.pooled
        classified = classified or self._stage.classify(pool, features)
        if self._subtype and subtype:
            subtype = self._subtype.classify(subtype, features).pool
        view_sums = dict(view_sums)
        for view in self.views:
            if view in features:
                total, (before, count) = features[view].astype(np.float64), view_sums.get(view, (0.0, 0))
                total += before
                view_sums[view] = total, count + 1
        if spectral:
            spectral_sums = spectral_sums.plus(spectral) if spectral_sums else spectral
        self.ledger.record(start, end, None, Pooled(classified.pool, subtype, view_sums, spectral_sums), facts)
        return classified

    def add_unusable(self, start: float, end: float, reason: str) -> None:
        """Record a window that adds nothing to the evidence.

        Args:
            start: The window's start, in seconds since the first sample.
            end: The window's end, in seconds since the first sample.
            reason: Why it is unusable.
        """
        self.ledger.record(start, end, reason, self.pooled)

    def decision(self, allow_unfamiliar: bool, recorded_seconds: float | None = None) -> Decision:
        """Return the decision of `verdict` alone, which spares some of the work.

        Args:
            allow_unfamiliar: Whether to give a verdict even on a signal unlike the training cohort's.
            recorded_seconds: As for `verdict`.
        """
        estimate = None if self._empty.pool.rule.drift is None else self.estimate
        return self._weigh(allow_unfamiliar, recorded_seconds, estimate).decision

    def verdict(self, allow_unfamiliar: bool, recorded_seconds: float | None = None) -> Verdict:
        """Return the verdict on the windows that count.

        Args:
            allow_unfamiliar: Whether to give a verdict even on a signal unlike the training cohort's.
            recorded_seconds: The length of the whole recording, if no more signal will come. The verdict is then final,
                and never `pending`.
        """
        estimate, pool, totals = self.estimate, self.pooled.pool, self.ledger.totals
        ruling = self._weigh(allow_unfamiliar, recorded_seconds, estimate)
        first_half, second_half = (pool.halves() if self.enough else None) or (None, None)
        return Verdict(
            estimate=estimate,
            usable_seconds=totals.seconds,
            decision=ruling.decision,
            reason=ruling.reason,
            unfamiliarity=ruling.unfamiliarity,
            subtype=self._which_subtype() if ruling.decision == "positive" else None,
            detail=ruling.detail,
            setup=self._context.match.kind,
            unfamiliar=ruling.unfamiliar,
            usable_windows=totals.windows,
            cautions=ruling.cautions,
            repeat_interval=pool.rule.drift is not None,
            first_half=first_half,
            second_half=second_half,
        )

    def _weigh(self, allow_unfamiliar: bool, recorded_seconds: float | None, estimate: Estimate | None) -> Ruling:
        enough = self.enough
        probability, shortfall = (self.probability, None) if enough else (None, self._shortfall(recorded_seconds))
        return weigh(
            probability, self._empty.pool.rule, self._run_guards(enough), shortfall, allow_unfamiliar, estimate
        )

    def _run_guards(self, enough: bool) -> list[Finding]:
        pooled, totals = self.pooled, self.ledger.totals
        findings = run_guards(
            self._guards,
            Observed(totals.facts, totals.windows, enough, pooled.view_sums, self.source_change, self.person),
        )
        self._checked = pooled, findings
        return findings

    def _shortfall(self, recorded_seconds: float | None) -> Finding | None:
        """Say why there is not enough usable signal, or return None while more may yet come in time."""
        needed, usable = self._min_seconds, self.ledger.totals.seconds
        if self.ledger.seen_seconds >= _PATIENCE * needed:
            reason = "poor_signal"
        elif recorded_seconds is None:
            return None
        elif recorded_seconds >= needed and usable < _MOSTLY_USABLE * recorded_seconds:
            reason = "poor_signal"
        else:
            reason = "too_short"
        return Finding(f"{self._context.trouble() or ''} {WITHHELD[reason]}".strip(), reason, certain=True)

    def _which_subtype(self) -> Subtype | None:
        if not (self._subtype and (pool := self.pooled.subtype)):
            return None
        spec, probability = self._subtype.spec, person_probability(pool.log_odds, pool.rule)
        label = {"positive": spec.positive, "negative": spec.negative}.get(decide(probability, pool.rule))
        return Subtype(label, {spec.positive: probability, spec.negative: 1 - probability})
