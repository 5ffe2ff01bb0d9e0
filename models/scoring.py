"""One bundle at work on one person: windows in, probabilities and a verdict out."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dsp.arrays import Floats
from ..dsp.electrodes.profile import Profile
from ..dsp.framing import Window
from ..dsp.ledger import retractable
from ..dsp.passband import UNSTATED, Passband
from .bundle import Bundle
from .evidence import Coverage, Decision, Estimate, decide, unfamiliarity
from .features import Extractor, Features
from .guards.objections import Objection, objection
from .tally import tally
from .wording import TOO_CLOSE, WITHHELD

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
    detail: str | None = None  # if it is withheld, or inconclusive for a fault: the cause and the cure


@dataclass
class _Taken:
    """Of the windows that count, apart from their probabilities."""

    sums: dict[tuple[str, ...], tuple[Floats, int]]  # of the views that familiarity reads, with their counts
    objection: Objection | None
    count: int = 0
    rebuilt: float = 0.0
    guessed: float = 0.0
    foreign: bool = False
    unfamiliarity: float | None = None
    profile: Profile | None = None


class Scorer:
    """`passband` is what the source states, and `trouble` says why its signal has been unusable, if it can.

    `mixed` is `Source.mixed` for the model's channels.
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
    ) -> None:
        self._lacking = (what := bundle.lacks(age, sex)) and f"{what}_needed"
        bundle = bundle.for_person(age, sex)
        self.bundle, self._spec, self._allow_unfamiliar = bundle, bundle.spec, allow_unfamiliar
        self._passband, self._trouble, self._mixed = passband, trouble, mixed
        self._extract = Extractor(self._spec.signal)
        self._tally = tally(bundle, self._spec.stage)
        self._subtype = tally(bundle, self._spec.subtype) if self._spec.subtype else None
        self._whole_windows = self._spec.stage.pooling == "windows"  # then every window has every view
        self._usable, self._seen = Coverage(), Coverage()
        self._taken = _Taken({}, self._objection(None))
        # Nothing in these is changed in place, so a copy of their attributes is a state to go back to.
        self._stateful = [self._taken, self._usable, *self._tally.stateful, *(self._subtype or self._tally).stateful]
        self._at_first = self._state()
        _, hop = self._spec.signal.timing or (1.0, 1.0)
        self._before: deque[tuple[float, list[dict[str, Any]]]] = deque(maxlen=retractable(hop))  # by a window's end

    @property
    def objection(self) -> Objection | None:
        """What speaks against the source as a whole, whether or not a setting overrides it."""
        return self._taken.objection

    def score(self, window: Window, shared: Features | None = None) -> Scored:
        if self._lacking:
            return Scored(None, None, self._lacking)
        self._seen.add(window.start, window.end)
        features = None if window.reason else self._extract(window, shared)
        if not features:
            return Scored(None, None, window.reason or "artefact")
        return self.add(
            features, window.start, window.end, window.rebuilt, window.foreign, window.profile, window.guessed
        )

    def add(
        self,
        features: Features,
        start: float,
        end: float,
        rebuilt: float = 0.0,
        foreign: bool = False,
        profile: Profile | None = None,
        guessed: float = 0.0,
    ) -> Scored:
        """Take in a usable window's views."""
        self._before.append((end, self._state()))
        probability, base = self._tally.add(features)
        self._usable.add(start, end)
        if self._subtype:
            self._subtype.add(features)
        taken = self._taken
        taken.count += 1
        taken.rebuilt += (rebuilt - taken.rebuilt) / taken.count
        taken.guessed += (guessed - taken.guessed) / taken.count
        taken.foreign |= foreign
        taken.unfamiliarity = _FOREIGN if taken.foreign else self._distance(features)
        if profile and profile is not taken.profile:
            taken.profile, taken.objection = profile, self._objection(profile)
        return Scored(probability, base, None)

    def retract(self, since: float) -> None:
        """Take the latest windows out of the evidence, from the one that ends at `since`. With 0, begin again."""
        state = None
        while self._before and self._before[-1][0] >= since:
            _, state = self._before.pop()
        if since <= 0:
            state, self._seen = self._at_first, Coverage()
        for part, attributes in zip(self._stateful, state or (), strict=False):
            vars(part).update(attributes)

    def _state(self) -> list[dict[str, Any]]:
        return [vars(part).copy() for part in self._stateful]

    def _objection(self, profile: Profile | None) -> Objection | None:
        return objection(self._spec.signal, self.bundle.cohort_signal, self._passband, profile, self._mixed)

    def _distance(self, features: Features) -> float | None:
        if not (familiarity := self._spec.familiarity):
            return None
        sums, views = self._taken.sums, familiarity.views
        for together in [views] if self._whole_windows else [(view,) for view in views if view in features]:
            total, count = sums.get(together, _NOTHING)
            sums = sums | {
                together: (total + np.concatenate([features[view] for view in together], axis=None), count + 1)
            }
        self._taken.sums, parts = sums, [views] if self._whole_windows else [(view,) for view in views]
        if len(sums) < len(parts):
            return None
        mean = np.concatenate([sums[part][0] / sums[part][1] for part in parts], dtype=np.float32)
        return unfamiliarity(self.bundle.models[familiarity.file].one(mean), familiarity.limit, self._taken.rebuilt)

    def verdict(self) -> Verdict:
        """The verdict so far."""
        estimate, seconds, distance = self._tally.estimate(), self._usable.seconds, self._taken.unfamiliarity
        if self._lacking:
            return Verdict(None, 0.0, "withheld", self._lacking, detail=WITHHELD[self._lacking])
        enough = estimate is not None and self._tally.complete and seconds >= self._spec.min_seconds - 1e-6
        distant = enough and (distance or 0) > 1 and not self._allow_unfamiliar
        if (against := self.objection) and (against.certain or not self._allow_unfamiliar):
            text = (
                f"{against.text} {WITHHELD['unfamiliar_signal']}" if distant and not against.certain else against.text
            )
            return Verdict(estimate, seconds, "withheld", against.reason, distance if enough else None, detail=text)
        if estimate is None or not enough:
            if self._seen.seconds >= _PATIENCE * self._spec.min_seconds:
                return self._withheld(estimate, "poor_signal")
            return Verdict(estimate, seconds, "pending")
        if distant:
            return self._withheld(estimate, "unfamiliar_signal", distance)
        verdicts = self._spec.stage.verdicts
        decision = decide(estimate.probability, verdicts, self._taken.guessed)
        detail = TOO_CLOSE if decision != decide(estimate.probability, verdicts) else None
        subtype = self._which_subtype() if decision == "positive" else None
        return Verdict(estimate, seconds, decision, None, distance, subtype, detail)

    def final(self, recorded_seconds: float) -> Verdict:
        """The verdict when no more signal will come, which is never `pending`."""
        verdict = self.verdict()
        if verdict.decision != "pending":
            return verdict
        needed = self._spec.min_seconds
        poor = recorded_seconds >= needed and verdict.usable_seconds < 0.75 * recorded_seconds
        return self._withheld(verdict.estimate, "poor_signal" if poor else "too_short")

    def _withheld(self, estimate: Estimate | None, reason: str, distance: float | None = None) -> Verdict:
        detail = f"{self._trouble() or ''} {WITHHELD[reason]}".strip()
        return Verdict(estimate, self._usable.seconds, "withheld", reason, distance, detail=detail)

    def _which_subtype(self) -> Subtype | None:
        stage, estimate = self._spec.subtype, self._subtype.estimate() if self._subtype else None
        if not stage or not estimate:
            return None
        label = {"positive": stage.positive, "negative": stage.negative}.get(
            decide(estimate.probability, stage.verdicts)
        )
        return Subtype(label, {stage.positive: estimate.probability, stage.negative: 1 - estimate.probability})
