"""One model's part in a screening: its scorer's outputs become `prediction` and `result` messages."""

from dataclasses import fields

from ...dsp.windowing.window import Window
from ...models.scoring.batch import WindowJob
from ...models.scoring.features import Features
from ...models.scoring.scorer import Scorer, WindowScore
from ...models.scoring.verdict import Verdict
from ..messages import (
    Ending,
    ModelInfo,
    ModelName,
    Prediction,
    Result,
    Revision,
    Rolling,
    Span,
    StatedBlock,
    SubtypeVerdict,
)
from .paths import ScreeningContext

_FAILED = "An error in eegscreen prevented the verdict. The daemon's log has the details. Record again."
# A field that `Verdict` and `Rolling` both have is published with no further code.
_PUBLISHED = tuple(field.name for field in fields(Verdict) if field.name in Rolling.model_fields)


class ModelRun:
    """Makes one model's messages, and tells subscribers which windows its ledger has taken back.

    Args:
        context: The screening.
        scorer: The model's scorer for this person.
        info: How `status` describes the model on this source.
        allow_unfamiliar: Whether the scorer was told to give verdicts on unfamiliar signal.
    """

    def __init__(self, context: ScreeningContext, scorer: Scorer, info: ModelInfo, allow_unfamiliar: bool) -> None:
        self.scorer, self.info = scorer, info
        self._context, self._allow_unfamiliar = context, allow_unfamiliar
        self._name = ModelName(name=info.name, version=info.version)
        self._published = 0  # predictions
        self._latest_end = 0.0  # of a window, in seconds
        self._retracted: Span | None = None  # what the next message has to announce

    def retract(self, since: float) -> None:
        """Take back the windows that end at `since` seconds or later, and announce that in the next message."""
        self.scorer.retract(since)
        if self._published:
            start = min(round(since, 6), self._retracted.start) if self._retracted else round(since, 6)
            self._retracted = Span(start=start, end=round(self._latest_end, 6))

    def prediction(self, window: Window, shared: Features) -> Prediction:
        """Score the next window. `shared` holds the views that other models have computed of it."""
        return self._prediction(window, self.scorer.score(window, shared))

    def enter(self, job: WindowJob) -> Prediction | None:
        """Enter the next window, which has been computed. Return its prediction, unless only the results are wanted."""
        scored = self.scorer.enter(job.window, job.computed)
        if not self._context.results_only:
            return self._prediction(job.window, scored)
        self._note_published(job.window)
        return None

    def _note_published(self, window: Window) -> None:
        self._published, self._latest_end, self._retracted = self._published + 1, window.end, None

    def _prediction(self, window: Window, scored: WindowScore) -> Prediction:
        prediction = Prediction(
            station=self._context.station,
            screening=self._context.screening,
            model=self._name,
            simulated=self._context.source.simulated,
            seq=self._published,
            window=Span(start=round(window.start, 6), end=round(window.end, 6)),
            lsl_time=window.stamp,
            usable=scored.reason is None,
            reason=scored.reason,
            probability=scored.probability,
            base=scored.base,
            rolling=self._rolling(self.scorer.verdict()),
            retracted=self._retracted,
        )
        self._note_published(window)
        return prediction

    def revision(self) -> Revision | None:
        """Return the present evidence if windows have been taken back since the latest prediction, and otherwise None."""
        if not self._retracted:
            return None
        rolling = self._rolling(self.scorer.verdict())
        return Revision(model=self._name, next_seq=self._published, retracted=self._retracted, rolling=rolling)

    def result(self, verdict: Verdict, ended: Ending, subject: str | None, interpolated: tuple[str, ...]) -> Result:
        """Return the result message for the final verdict, with the labels of the channels that were `interpolated`."""
        rolling = self._rolling(verdict)
        return Result(
            station=self._context.station,
            screening=self._context.screening,
            id=f"{self._context.screening}-{self._name.name}",
            model=self._name,
            simulated=self._context.source.simulated,
            subject=subject,
            ended=ended,
            rolling=rolling,
            interpolated=interpolated,
            claim=self.info.claim_for(rolling),
            warnings=self.info.warnings,
            annotations=self._context.annotations,
            retracted=self._retracted,
            condition=self._context.source.condition,
            blocks=tuple(StatedBlock(**block._asdict()) for block in self._context.source.blocks),
        )

    def failed_result(self, subject: str | None) -> Result:
        """Return the result for when the guards or the model cannot be run. An unchecked verdict is withheld."""
        totals = self.scorer.assessment.ledger.totals
        verdict = Verdict(
            estimate=None,
            usable_seconds=totals.seconds,
            decision="withheld",
            reason="error",
            detail=_FAILED,
            setup=self.scorer.match.kind,
            usable_windows=totals.windows,
        )
        return self.result(verdict, "error", subject, totals.facts.interpolated)

    def _rolling(self, verdict: Verdict) -> Rolling:
        values = {name: getattr(verdict, name) for name in _PUBLISHED}
        values["usable_seconds"] = round(verdict.usable_seconds, 6)
        if subtype := verdict.subtype:
            values["subtype"] = SubtypeVerdict(label=subtype.label, probabilities=subtype.probabilities)
        estimate = verdict.estimate
        return Rolling(
            probability=estimate.probability if estimate else None,
            low=estimate.low if estimate else None,
            high=estimate.high if estimate else None,
            unfamiliar_allowed=self._allow_unfamiliar,
            **values,
        )
