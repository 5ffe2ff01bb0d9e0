"""One bundle at work on one person: windows in, probabilities and a verdict out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...dsp.channels.passband import UNSTATED, Passband
from ...dsp.channels.setup import Setup
from ...dsp.measures.spectral import Sums
from ...dsp.windowing.facts import NO_FACTS, WindowFacts
from ...dsp.windowing.window import Window
from ..bundle.load import Bundle
from ..bundle.norms import Reference, ZScores
from ..guards.guard import CohortDistance, Guard, GuardContext
from ..guards.objections import Objection
from ..guards.registry import GUARDS, measured_facts
from ..text.wording import WITHHELD
from .assessment import Assessment
from .features import Extractor, Features
from .stage import OnnxStage, Outputs
from .verdict import Verdict


@dataclass(frozen=True, slots=True)
class WindowScore:
    """One window's outputs, or the reason why it has none.

    Args:
        probability: The window's own probability, or None if it is unusable.
        base: Each base model's probability by its name, or None if the window is unusable.
        reason: Why the window is unusable, or None if it is usable.
    """

    probability: float | None
    base: dict[str, float] | None
    reason: str | None


class Computed(NamedTuple):
    """All that is computed of a usable window by itself, and so can be computed for many windows in one call.

    Args:
        features: Its views, by name.
        outputs: What the main stage's graphs make of them.
        spectral: Its spectral measures, if z-scores are wanted.
    """

    features: Features
    outputs: Outputs
    spectral: Sums | None


class Scorer:
    """Computes the views of one person's windows, and has them assessed by one bundle's ONNX models and the guards.

    Args:
        bundle: The model.
        allow_unfamiliar: Whether to give a verdict even on a signal unlike the training cohort's.
        age: The person's age in years, for a model with age groups and for norms by age.
        sex: The person's sex, for a model with a part for each.
        passband: The filters that the source states, in Hz.
        trouble: Says why the source's signal has been unusable, or returns None if it has been fine.
        mixed: `Source.mixed` for the model's channels: a description of their references, if those differ.
        setup: `SignalSpec.setup` of the source, or None if it is not known.
        guards: The kinds of guard to run, in their order.
        conditions: `Source.conditions`: those that are stated for the recording or for its blocks.
        z_scores: Whether z-scores will be asked for. They need a spectrum of every window.

    Attributes:
        bundle: The model, reduced to the part for this person's age and sex.
        match: How the source's set-up compares with the model's.
        assessment: The evidence so far, with its window ledger.
        shares_calls: Whether its windows can be computed in one call with other people's.
        batch_key: Scorers with equal keys compute alike, so any of them can `compute` the windows of all.
    """

    def __init__(
        self,
        bundle: Bundle,
        allow_unfamiliar: bool = False,
        age: float | None = None,
        sex: str | None = None,
        passband: Passband = UNSTATED,
        trouble: Callable[[], str | None] = lambda: None,
        mixed: str | None = None,
        setup: Setup | None = None,
        guards: Sequence[type[Guard]] = GUARDS,
        conditions: tuple[str, ...] = (),
        z_scores: bool = True,
    ) -> None:
        lacking = bundle.lacks(age, sex)
        self._cannot_score = f"{lacking}_needed" if lacking else None  # if no part of the model fits this person
        self.bundle = bundle = bundle.for_person(age, sex)
        self.match = bundle.match(setup)
        spec = bundle.spec
        context = GuardContext(
            spec.signal, bundle.cohort_signal, passband, mixed, self.match, _distance(bundle), trouble, conditions
        )
        subtype = OnnxStage(bundle, spec.subtype) if spec.subtype else None
        self._stage = OnnxStage(bundle, spec.stage)
        self.assessment = Assessment(self._stage, spec.min_seconds, context, guards, subtype)
        self._guards, self._allow_unfamiliar = guards, allow_unfamiliar
        self._extract = Extractor(spec.signal)
        self._norms = Reference(bundle.norms, age) if z_scores and self.match.setup and bundle.norms else None
        self._spectral = spec.signal.spectral_measures(setup.unit == "uV") if setup and self._norms else None
        self.shares_calls = not self._extract.remembers
        self.batch_key: object = (id(bundle), bool(self._spectral)) if self.shares_calls else id(self)

    @property
    def objection(self) -> Objection | None:
        """What the guards hold against the signal, whether or not a setting overrides it."""
        return self.assessment.objection

    @property
    def usable_seconds(self) -> float | None:
        """The seconds under the windows that count, or None if none can count without the person's age or sex."""
        return None if self._cannot_score else self.assessment.ledger.totals.seconds

    def score(self, window: Window, shared: Features | None = None) -> WindowScore:
        """Record a window. If it is usable, compute its views and add it to the evidence.

        Args:
            window: The person's next window.
            shared: The views that other models have computed of this same window. This model's are added to it.
        """
        return self.enter(
            window, self.compute([window], [{} if shared is None else shared])[0] if self.reads(window) else None
        )

    def reads(self, window: Window) -> bool:
        """Return whether a window has to be computed, because it is usable and the model can score this person.

        Args:
            window: One of the person's windows.
        """
        return not (self._cannot_score or window.reason)

    def compute(self, windows: Sequence[Window], shared: Sequence[Features]) -> list[Computed | None]:
        """Run the views and the graphs on many windows at once. No evidence changes until a window is entered.

        Args:
            windows: Windows that this scorer `reads`, or that another with its `batch_key` does.
            shared: For each window, the views that other models have computed of it. This model's are added to them.

        Returns:
            What has been computed of each window, or None if one of its views is not finite.
        """
        extracted = self._extract.many(windows, shared)
        if not (finite := [features for features in extracted if features]):
            return [None] * len(windows)
        outputs = iter(self._stage.run(finite))
        spectral = self._spectral.measure_many(windows) if self._spectral else [None] * len(windows)
        return [
            Computed(features, next(outputs), sums) if features else None
            for features, sums in zip(extracted, spectral, strict=True)
        ]

    def enter(self, window: Window, computed: Computed | None) -> WindowScore:
        """Record a window, and add it to the evidence if it is usable.

        Args:
            window: The person's next window.
            computed: What `compute` gave for it, or None if this scorer does not read it.
        """
        assessment = self.assessment
        if window.person:
            assessment.person = window.person.so_far
        if not computed:
            reason = self._cannot_score or window.reason or "artefact"  # a view was not finite
            assessment.add_unusable(window.start, window.end, reason)
            return WindowScore(None, None, reason)
        return self._add_window(computed, window)

    def _add_window(self, computed: Computed, window: Window) -> WindowScore:
        assessment = self.assessment
        facts = measured_facts(window, self.bundle.spec.signal, self._guards)
        classified = self._stage.pooled(assessment.pooled.pool, computed.outputs)
        assessment.add(computed.features, window.start, window.end, facts, computed.spectral, classified)
        return WindowScore(classified.probability, classified.base, None)

    def add(self, features: Features, start: float, end: float, *, facts: WindowFacts = NO_FACTS) -> WindowScore:
        """Add a usable window whose views have been computed already.

        Args:
            features: The window's views, by name.
            start: The window's start, in seconds since the first sample.
            end: The window's end, in seconds since the first sample.
            facts: What is known about the window.
        """
        _, probability, base = self.assessment.add(features, start, end, facts)
        return WindowScore(probability, base, None)

    def retract(self, since: float) -> None:
        """Have the ledger take back the latest windows.

        Args:
            since: Windows that end at this time or later no longer count, in seconds. With 0, none counts.
        """
        self.assessment.ledger.take_back(since)

    def z_scores(self) -> ZScores | None:
        """Compare the person's spectral measures with those of the model's controls.

        Returns:
            The z-scores, or None on another set-up, with too little signal for a verdict, or if the signal is faulty.
        """
        sums = self.assessment.pooled.spectral
        if not (self._norms and self._spectral and sums and self.assessment.enough):
            return None
        if (against := self.objection) and against.certain:
            return None
        return self._norms.compare(self._spectral.values(sums))

    def verdict(self) -> Verdict:
        """Return the verdict so far."""
        return self._verdict(None)

    def final(self, recorded_seconds: float) -> Verdict:
        """Return the verdict when no more signal will come. It is never `pending`.

        Args:
            recorded_seconds: The length of the whole recording, usable or not, without its gaps.
        """
        return self._verdict(recorded_seconds)

    def _verdict(self, recorded_seconds: float | None) -> Verdict:
        if reason := self._cannot_score:
            return Verdict(None, 0.0, "withheld", reason, detail=WITHHELD[reason], setup=self.match.kind)
        return self.assessment.verdict(self._allow_unfamiliar, recorded_seconds)


def _distance(bundle: Bundle) -> CohortDistance | None:
    spec = bundle.spec.familiarity
    return CohortDistance(spec.views, bundle.models[spec.file].one, spec.limit) if spec else None
