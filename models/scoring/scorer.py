"""One bundle at work on one person: windows in, probabilities and a verdict out."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.channels.passband import UNSTATED, Passband
from ...dsp.channels.setup import Setup
from ...dsp.electrodes.profile import Profile
from ...dsp.measures.spectral import Sums
from ...dsp.windowing.ledger import retractable
from ...dsp.windowing.window import Window
from ..bundle.load import Bundle
from ..bundle.norms import Reference, ZScores
from ..guards.objections import Objection, objection
from ..text.wording import WITHHELD
from .evidence import Coverage, decide, unfamiliarity
from .features import Extractor, Features
from .pooling import LivePool
from .verdict import Grounds, Subtype, Verdict, verdict

_PATIENCE = 4.0  # times the needed seconds may pass before `pending` turns into `poor_signal`
_FOREIGN = 10.0  # the unfamiliarity of another kind of sensor, whatever its values
_NOTHING = np.zeros(1), 0


@dataclass(frozen=True, slots=True)
class WindowScore:
    """One window's outputs, or the reason why it has none."""

    probability: float | None
    base: dict[str, float] | None
    reason: str | None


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
    markers: Sums | None = None


class Scorer:
    """`passband` is what the source states, and `trouble` says why its signal has been unusable, if it can.

    `mixed` is `Source.mixed` for the model's channels, and `setup` is `SignalSpec.setup` of the source.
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
    ) -> None:
        self._lacking = (what := bundle.lacks(age, sex)) and f"{what}_needed"
        bundle = bundle.for_person(age, sex)
        self.bundle, self._spec, self._allow_unfamiliar = bundle, bundle.spec, allow_unfamiliar
        self._passband, self._trouble, self._mixed = passband, trouble, mixed
        self.match = bundle.match(setup)
        signal, own = self._spec.signal, self.match.setup
        self._never_there = 0.0  # the share of channels that an adapted site's cap lacks, and its threshold allows for
        if own and self._spec.adaptation:
            self._never_there = len(set(signal.channels) - set(own.electrodes)) / len(signal.channels)
        self._reference = Reference(bundle.norms, age) if own and bundle.norms else None
        self._markers = signal.spectral_measures(setup.unit == "uV") if setup and self._reference else None
        self._extract = Extractor(self._spec.signal)
        self._pool = LivePool(bundle, self._spec.stage)
        self._subtype = LivePool(bundle, self._spec.subtype) if self._spec.subtype else None
        self._whole_windows = self._spec.stage.pooling == "windows"  # then every window has every view
        self._usable, self._seen = Coverage(), Coverage()
        self._taken = _Taken({}, self._objection(None))
        # Nothing in these is changed in place, so a copy of their attributes is a state to go back to.
        self._stateful = [self._taken, self._usable, self._pool.pool.state, (self._subtype or self._pool).pool.state]
        self._at_first = self._state()
        _, hop = self._spec.signal.timing or (1.0, 1.0)
        self._before: deque[tuple[float, list[dict[str, Any]]]] = deque(maxlen=retractable(hop))  # by a window's end

    @property
    def objection(self) -> Objection | None:
        """What speaks against the source as a whole, whether or not a setting overrides it."""
        return self._taken.objection

    @property
    def usable_seconds(self) -> float | None:
        """None if no window can count, for want of the person's age or sex."""
        return None if self._lacking else self._usable.seconds

    def score(self, window: Window, shared: Features | None = None) -> WindowScore:
        """Compute a window's views and, if it is usable, add it to the evidence."""
        if self._lacking:
            return WindowScore(None, None, self._lacking)
        self._seen.add(window.start, window.end)
        features = None if window.reason else self._extract(window, shared)
        if not features:
            return WindowScore(None, None, window.reason or "artefact")
        scored = self.add(
            features,
            window.start,
            window.end,
            window.facts.rebuilt,
            window.facts.foreign,
            window.facts.profile,
            window.facts.guessed,
        )
        if self._markers:
            sums, before = self._markers.measure(window), self._taken.markers
            self._taken.markers = before.plus(sums) if before else sums
        return scored

    def add(
        self,
        features: Features,
        start: float,
        end: float,
        rebuilt: float = 0.0,
        foreign: bool = False,
        profile: Profile | None = None,
        guessed: float = 0.0,
    ) -> WindowScore:
        """Take in a usable window's views."""
        self._before.append((end, self._state()))
        probability, base = self._pool.add(features)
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
        return WindowScore(probability, base, None)

    def retract(self, since: float) -> None:
        """Take the latest windows out of the evidence, from the one that ends at `since`. With 0, begin again."""
        state = None
        while self._before and self._before[-1][0] >= since:
            _, state = self._before.pop()
        if since <= 0:
            state, self._seen = self._at_first, Coverage()
        for part, attributes in zip(self._stateful, state or (), strict=False):
            vars(part).update(attributes)

    def z_scores(self) -> ZScores | None:
        """The markers so far against the bundle's controls, on its own set-up and from the signal that a verdict needs."""
        sums, against = self._taken.markers, self.objection
        if not (self._reference and self._markers and sums and self._enough) or (against and against.certain):
            return None
        return self._reference.compare(self._markers.values(sums))

    @property
    def _enough(self) -> bool:
        return self._pool.complete and self._usable.reaches(self._spec.min_seconds)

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
        return self._verdict("poor_signal" if self._seen.seconds >= _PATIENCE * self._spec.min_seconds else None)

    def final(self, recorded_seconds: float) -> Verdict:
        """The verdict when no more signal will come, which is never `pending`."""
        needed = self._spec.min_seconds
        poor = recorded_seconds >= needed and self._usable.seconds < 0.75 * recorded_seconds
        return self._verdict("poor_signal" if poor or self._seen.seconds >= _PATIENCE * needed else "too_short")

    def _verdict(self, shortfall: str | None) -> Verdict:
        if self._lacking:
            return Verdict(None, 0.0, "withheld", self._lacking, detail=WITHHELD[self._lacking], setup=self.match.kind)
        taken, seconds = self._taken, self._usable.seconds
        found = max(0.0, taken.guessed - self._never_there), taken.unfamiliarity, taken.objection, self.match
        grounds = Grounds(seconds, *found, self._enough, shortfall, self._trouble)
        given = verdict(self._pool.estimate(), self._spec.stage.verdicts, grounds, self._allow_unfamiliar)
        given = replace(given, usable_windows=taken.count)
        return (
            replace(given, subtype=self._which_subtype()) if self._subtype and given.decision == "positive" else given
        )

    def _which_subtype(self) -> Subtype | None:
        stage, estimate = self._spec.subtype, self._subtype.estimate() if self._subtype else None
        if not stage or not estimate:
            return None
        label = {"positive": stage.positive, "negative": stage.negative}.get(
            decide(estimate.probability, stage.verdicts)
        )
        return Subtype(label, {stage.positive: estimate.probability, stage.negative: 1 - estimate.probability})
