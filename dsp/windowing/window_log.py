"""What the judge's findings mean for one model's windows: which count, which no longer do, and why the others do not."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..cleaning.calibration import Calibration
from ..cleaning.cleaner import Cleaner
from ..electrodes.faults import Cause, usual_causes
from ..electrodes.judge import HINDSIGHT_SECONDS

_UNUSABLE = {
    "lost_samples": "Too many samples were lost, or filled in with the one before. Check the amplifier's link.",
    "rate_mismatch": "The samples do not come at the stated rate. Check the amplifier's link, or set it with --sfreq.",
    "artefact": "Movement or other artefacts spoilt most of the signal. Ask the person to keep still.",
    "flat": "The signal fell far below its size at calibration. Check the amplifier's gain, and start again.",
    "annotated": "Annotations or markers exclude most of it. Record more rest.",
}


def retractable(hop: float) -> int:
    """How many of the latest windows a finding can take back."""
    return math.ceil(HINDSIGHT_SECONDS / hop) + 2


class Electrodes(NamedTuple):
    """Over one window."""

    rebuilt: frozenset[str]
    faults: dict[str, Cause]
    unfit: bool  # too many were rebuilt, or one was faulty and went in as it was
    disturbed: bool
    guessed: int  # of those rebuilt, how many the calibration had left out


class WindowLog:
    """Keeps what became of one framer's windows."""

    def __init__(self, cleaner: Cleaner, hop: float) -> None:
        self._cleaner, self._own = cleaner, frozenset(cleaner.labels)
        self._allowed = cleaner.cleaning.bad_channels.max_share * len(cleaner.labels) + 1e-9
        self._calibration: Calibration | None = None
        self._left_out: list[tuple[float, frozenset[str]]] = []  # by each calibration, and since when
        self._counted: deque[tuple[float, float]] = deque(maxlen=retractable(hop))
        self._first_rebuilt: dict[str, float] = {}  # the end of the first window that counted with it rebuilt
        self._reasons: Counter[str] = Counter()
        self._faults: deque[dict[str, Cause]] = deque(maxlen=240)  # of the latest windows that they spoilt
        self._person = self._windows = 0
        self._excluded_since = math.inf

    @property
    def interpolated(self) -> tuple[str, ...]:
        """The channels that were rebuilt in the windows that count."""
        return tuple(sorted(self._first_rebuilt))

    def cleaned_under(self, calibration: Calibration, start: float) -> None:
        if calibration is not self._calibration:
            self._calibration, left_out = calibration, np.array(self._cleaner.labels)[~calibration.good]
            self._left_out = [*self._left_out[-8:], (start, frozenset(left_out.tolist()))]

    def electrodes(self, start: float, end: float) -> Electrodes:
        faults: dict[str, Cause] = {}
        rebuilt: frozenset[str] = frozenset()
        missed = disturbed = False
        since, latest = self._left_out[-1]
        for interval in self._cleaner.judge.between(start, end):
            replaced = latest if interval.start + 1e-3 >= since else self._left_out_at(interval.start)
            disturbed |= interval.disturbed
            if interval.faults or interval.rebuild:
                replaced |= self._cleaner.replaced(interval)
                own = {label: cause for label, cause in interval.faults.items() if label in self._own}
                faults, missed = own | faults, missed or not own.keys() <= replaced
            rebuilt |= replaced
        return Electrodes(rebuilt, faults, missed or len(rebuilt) > self._allowed, disturbed, len(latest))

    def _left_out_at(self, time: float) -> frozenset[str]:
        earlier = [labels for since, labels in self._left_out if since <= time + 1e-3]
        return earlier[-1] if earlier else self._left_out[0][1]

    def enter(self, start: float, end: float, reason: str | None, electrodes: Electrodes) -> None:
        self._windows += 1
        if reason:
            self._reasons[reason] += 1
            if reason == "bad_channels":
                self._faults.append(electrodes.faults)
            return
        self._counted.append((start, end))
        for label in electrodes.rebuilt:
            self._first_rebuilt.setdefault(label, end)

    def reconsider(self, excluded: Callable[[float, float], bool]) -> None:
        """A marker may exclude windows that have counted. If it may reach beyond those that are kept, all go."""
        since = next((end for start, end in self._counted if excluded(start, end)), math.inf)
        if since < math.inf and since == self._counted[0][1]:
            since = 0.0
        self._excluded_since = min(self._excluded_since, since)

    def retraction(self) -> float | None:
        """Ask at each step, before its windows: earlier ones that end at this time or later no longer count.

        It is 0 if none counts, as once another person has been calibrated for.
        """
        cleaner, since, self._excluded_since = self._cleaner, self._excluded_since, math.inf
        if cleaner.calibration and cleaner.person != self._person:
            self._person, self._windows, since = cleaner.person, 0, 0.0
            self._reasons.clear()
            self._faults.clear()
        elif cleaner.judge.revised:
            spoilt = (
                end for start, end in self._counted if (now := self.electrodes(start, end)).unfit or now.disturbed
            )
            since = min(since, next(spoilt, math.inf))
        if since == math.inf:
            return None
        while self._counted and self._counted[-1][1] >= since:
            self._counted.pop()
        self._first_rebuilt = {label: end for label, end in self._first_rebuilt.items() if end < since}
        return since

    def trouble(self) -> str | None:
        """Why there is not more usable signal, with the cure."""
        cleaner, judge = self._cleaner, self._cleaner.judge
        profile = judge.profile
        said = [profile.wrong_order if profile else None]
        if judge.changes:
            said.append(changed_at(judge.changes[-1]))
        if cleaner.failure:
            said.append(cleaner.failure.reason)
        elif not cleaner.calibration and (waited := cleaner.waited_for()):
            said.append(waited)
        elif self._reasons.total() > self._windows / 8:
            reason, faults = self._reasons.most_common(1)[0][0], usual_causes(self._faults, cleaner.labels)
            said.append(
                _UNUSABLE.get(reason)
                or judge.explain(faults, len(self._own))
                or "Electrodes kept failing. Check the cap."
            )
        return " ".join(filter(None, said)) or None


def changed_at(seconds: float) -> str:
    """The operator's warning that the signal became another's."""
    return (
        f"Before {seconds:.0f} s the signal changed, as when another person or a test signal is connected, and the "
        "screening began again. Send `start` for each person."
    )
