"""One bundle at work on one person: windows in, probabilities and a verdict out."""

from dataclasses import dataclass

import numpy as np

from ..dsp.framing import Window
from .bundle import Bundle
from .evidence import Coverage, Decision, Estimate, Evidence, decide, unfamiliarity
from .features import Extractor, Features
from .spec import StageSpec

_PATIENCE = 4.0  # times the needed seconds may pass before `pending` turns into `poor_signal`


@dataclass(frozen=True, slots=True)
class Scored:
    """One window's outputs, or the reason why it has none."""

    probability: float | None
    base: dict[str, float] | None
    reason: str | None


@dataclass(frozen=True, slots=True)
class Subtype:
    label: str | None  # None while inconclusive
    probabilities: dict[str, float]


@dataclass(frozen=True, slots=True)
class Verdict:
    estimate: Estimate | None
    usable_seconds: float
    decision: Decision
    reason: str | None = None
    unfamiliarity: float | None = None  # the distance from the training cohort, where 1 is the limit
    subtype: Subtype | None = None


def run_stage(bundle: Bundle, stage: StageSpec, features: Features) -> tuple[float, dict[str, float]]:
    """The meta-classifier's probability for one window, and the base models'."""
    base = {view: bundle.models[file].one(features[view]) for view, file in stage.base.items()}
    probability = bundle.models[stage.meta].one(np.array(list(base.values()), dtype=np.float32))
    return min(max(probability, 0.0), 1.0), base


class Scorer:
    def __init__(self, bundle: Bundle, allow_unfamiliar: bool = False, age: float | None = None) -> None:
        bundle = bundle.for_age(age)
        self.bundle, self._spec, self._allow_unfamiliar = bundle, bundle.spec, allow_unfamiliar
        self._extract = Extractor(self._spec.signal)
        overlap = self._spec.signal.framing.seconds / self._spec.signal.framing.hop
        self._evidence = Evidence(self._spec.stage.verdicts, overlap)
        self._subtype = Evidence(self._spec.subtype.verdicts, overlap) if self._spec.subtype else None
        self._usable, self._seen = Coverage(), Coverage()
        self._sum, self._count, self._rebuilt = np.zeros(1), 0, 0.0
        self._unfamiliarity: float | None = None

    def score(self, window: Window, shared: Features | None = None) -> Scored:
        if self._spec.age_groups:
            return Scored(None, None, "age_needed")
        self._seen.add(window.start, window.end)
        features = None if window.reason else self._extract(window, shared)
        if features is None:
            return Scored(None, None, window.reason or "artefact")
        return self.add(features, window.start, window.end, window.rebuilt)

    def add(self, features: Features, start: float, end: float, rebuilt: float = 0.0) -> Scored:
        """Take in a usable window's views."""
        probability, base = run_stage(self.bundle, self._spec.stage, features)
        self._evidence.add(probability)
        self._usable.add(start, end)
        if self._subtype and self._spec.subtype:
            self._subtype.add(run_stage(self.bundle, self._spec.subtype, features)[0])
        if familiarity := self._spec.familiarity:
            self._sum = self._sum + np.concatenate([features[view] for view in familiarity.views], axis=None)
            self._count += 1
            mean = (self._sum / self._count).astype(np.float32)
            self._rebuilt += (rebuilt - self._rebuilt) / self._count
            distance = self.bundle.models[familiarity.file].one(mean)
            self._unfamiliarity = unfamiliarity(distance, familiarity.limit, self._rebuilt)
        return Scored(probability, base, None)

    def verdict(self) -> Verdict:
        """The verdict so far."""
        estimate, seconds = self._evidence.estimate(), self._usable.seconds
        if self._spec.age_groups:
            return Verdict(None, 0.0, "withheld", "age_needed")
        if estimate is None or seconds < self._spec.min_seconds - 1e-6:
            if self._seen.seconds >= _PATIENCE * self._spec.min_seconds:
                return Verdict(estimate, seconds, "withheld", "poor_signal")
            return Verdict(estimate, seconds, "pending")
        if (self._unfamiliarity or 0) > 1 and not self._allow_unfamiliar:
            return Verdict(estimate, seconds, "withheld", "unfamiliar_signal", self._unfamiliarity)
        decision = decide(estimate.probability, self._spec.stage.verdicts)
        subtype = self._which_subtype() if decision == "positive" else None
        return Verdict(estimate, seconds, decision, None, self._unfamiliarity, subtype)

    def final(self, recorded_seconds: float) -> Verdict:
        """The verdict when no more signal will come, which is never `pending`."""
        verdict = self.verdict()
        if verdict.decision != "pending":
            return verdict
        needed = self._spec.min_seconds
        poor = recorded_seconds >= needed and verdict.usable_seconds < 0.75 * recorded_seconds
        return Verdict(verdict.estimate, verdict.usable_seconds, "withheld", "poor_signal" if poor else "too_short")

    def _which_subtype(self) -> Subtype | None:
        stage, estimate = self._spec.subtype, self._subtype.estimate() if self._subtype else None
        if not stage or not estimate:
            return None
        label = {"positive": stage.positive, "negative": stage.negative}.get(
            decide(estimate.probability, stage.verdicts)
        )
        return Subtype(label, {stage.positive: estimate.probability, stage.negative: 1 - estimate.probability})
