"""One bundle at work on one person: windows in, probabilities and a verdict out."""

from dataclasses import dataclass

import numpy as np

from ..dsp.arrays import Floats
from ..dsp.framing import Window
from .bundle import Bundle
from .evidence import Coverage, Decision, Estimate, decide, unfamiliarity
from .features import Extractor, Features
from .tally import tally

_PATIENCE = 4.0  # times the needed seconds may pass before `pending` turns into `poor_signal`
_FOREIGN = 10.0  # the unfamiliarity of another kind of sensor, whatever its values
_NOTHING = np.zeros(1), 0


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


class Scorer:
    def __init__(
        self, bundle: Bundle, allow_unfamiliar: bool = False, age: float | None = None, sex: str | None = None
    ) -> None:
        self._lacking = (what := bundle.lacks(age, sex)) and f"{what}_needed"
        bundle = bundle.for_person(age, sex)
        self.bundle, self._spec, self._allow_unfamiliar = bundle, bundle.spec, allow_unfamiliar
        self._extract = Extractor(self._spec.signal)
        self._tally = tally(bundle, self._spec.stage)
        self._subtype = tally(bundle, self._spec.subtype) if self._spec.subtype else None
        self._usable, self._seen = Coverage(), Coverage()
        self._sums: dict[str, tuple[Floats, int]] = {}  # of each view that familiarity reads, and its count
        self._count, self._rebuilt, self._foreign = 0, 0.0, False
        self._unfamiliarity: float | None = None

    def score(self, window: Window, shared: Features | None = None) -> Scored:
        if self._lacking:
            return Scored(None, None, self._lacking)
        self._seen.add(window.start, window.end)
        features = None if window.reason else self._extract(window, shared)
        if not features:
            return Scored(None, None, window.reason or "artefact")
        return self.add(features, window.start, window.end, window.rebuilt, window.foreign)

    def add(self, features: Features, start: float, end: float, rebuilt: float = 0.0, foreign: bool = False) -> Scored:
        """Take in a usable window's views."""
        probability, base = self._tally.add(features)
        self._usable.add(start, end)
        if self._subtype:
            self._subtype.add(features)
        self._count += 1
        self._rebuilt += (rebuilt - self._rebuilt) / self._count
        self._foreign |= foreign
        self._unfamiliarity = _FOREIGN if self._foreign else self._distance(features)
        return Scored(probability, base, None)

    def _distance(self, features: Features) -> float | None:
        if not (familiarity := self._spec.familiarity):
            return None
        for view in features.keys() & familiarity.views:
            total, count = self._sums.get(view, _NOTHING)
            self._sums[view] = total + features[view], count + 1
        if len(self._sums) < len(familiarity.views):
            return None
        sums = map(self._sums.__getitem__, familiarity.views)
        mean = np.concatenate([total / count for total, count in sums], axis=None, dtype=np.float32)
        return unfamiliarity(self.bundle.models[familiarity.file].one(mean), familiarity.limit, self._rebuilt)

    def verdict(self) -> Verdict:
        """The verdict so far."""
        estimate, seconds = self._tally.estimate(), self._usable.seconds
        if self._lacking:
            return Verdict(None, 0.0, "withheld", self._lacking)
        if estimate is None or not self._tally.complete or seconds < self._spec.min_seconds - 1e-6:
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
