"""Keeping the windows out of a verdict in which the person was in the wrong state for the model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import add
from typing import NamedTuple

from .eyes import Eyes, EyeSigns
from .tracker import Moment, PersonTracker, mean_of

# What to say to the person, by the reason that their windows get.
ADVICE = {
    "eyes_open": "The eyes seem to be open: ask the person to close their eyes.",
    "eyes_closed": "The eyes seem to be closed: ask the person to open their eyes.",
    "drowsy": "The person seems drowsy: speak to them, and ask them to stay awake.",
    "muscle": "Muscle tension covers the signal: ask the person to relax their jaw, forehead and neck.",
}
_CHECK_AWAKE = "There is more theta than alpha activity. Check that the person is awake."
_CHECK_EYES = (
    "The signal does not show that the eyes are closed. Check them, and if they are open, ask the person to close "
    "their eyes."
)
_OPPOSITE = {"open": "closed", "closed": "open"}
_ALL_KNOWN: tuple[int, ...] = 1, 1, 1  # the counts of one window that has all the signs of the eyes
_WRONG_SHARE = 1 / 3  # of a window's moments, from which the window is in the wrong state


class Advice(NamedTuple):
    """What the operator is told about the person at present.

    Args:
        warnings: For each state in which windows do not count, what to say to the person.
        prompts: Requests to look at the person. Their signs may also be how this person's EEG always is.
    """

    warnings: tuple[str, ...]
    prompts: tuple[str, ...]


def advice(tracker: PersonTracker, wanted: Eyes | None) -> Advice:
    """Return what to tell the operator now, about a person whose eyes should be as `wanted`, if that is known."""
    if not tracker.moments:
        return Advice((), ())
    now, moment = tracker.now, tracker.moments[-1]
    wrong = {
        f"eyes_{now.eyes}": wanted and now.eyes == _OPPOSITE[wanted],
        "drowsy": moment.drowsier,
        "muscle": moment.tense,
    }
    if warnings := tuple(ADVICE[reason] for reason, found in wrong.items() if found):
        return Advice(warnings, ())
    if now.drowsy:
        return Advice((), (_CHECK_AWAKE,))
    return Advice((), (_CHECK_EYES,) if wanted == "closed" and tracker.eyes_in_doubt else ())


@dataclass(frozen=True, slots=True)
class PersonSummary:
    """The person's state over all of a model's windows, including those that do not count.

    Args:
        windows: How many windows there were.
        sums: The sum over the windows of each of the `EyeSigns`.
        counts: The number of windows in each of those sums.
        refused: How many windows were in the wrong state, by their reason.
    """

    windows: int = 0
    sums: tuple[float, ...] = (0.0, 0.0, 0.0)
    counts: tuple[int, ...] = (0, 0, 0)
    refused: Mapping[str, int] = field(default_factory=dict, hash=False)

    @property
    def signs(self) -> EyeSigns:
        """The means of the signs of the eyes."""
        return EyeSigns(*(total / n if n else math.nan for total, n in zip(self.sums, self.counts, strict=True)))

    def plus(self, other: "PersonSummary") -> "PersonSummary":
        """Return the summary of these windows together with some others.

        Args:
            other: The summary of the other windows.
        """
        refused = self.refused
        if other.refused:
            refused = {**refused, **{reason: refused.get(reason, 0) + n for reason, n in other.refused.items()}}
        return PersonSummary(
            self.windows + other.windows,
            tuple(map(add, self.sums, other.sums)),
            tuple(map(add, self.counts, other.counts)),
            refused,
        )


class PersonFacts(NamedTuple):
    """What is known about the person at one window.

    Args:
        reason: The wrong state that they were in, as a key of `ADVICE`, or None.
        measures: The window's means of `slowing`, `theta` and `muscle`; see `Signs`. One that cannot be measured keeps
            its last value, or 0.
        so_far: The summary of the windows up to this one.
    """

    reason: str | None
    measures: Mapping[str, float]
    so_far: PersonSummary


class PersonGate:
    """Reads the tracker for one framer's windows.

    Drowsiness refuses a window only if it is new in this sitting. Slow activity from the start may be the disorder.

    Args:
        tracker: The source's tracker.
        eyes: How the eyes have to be for the model, or None if they may be either.
    """

    def __init__(self, tracker: PersonTracker, eyes: Eyes | None) -> None:
        self.tracker = tracker
        self._wrong_eyes = _OPPOSITE[eyes] if eyes else ""
        self.start_again()

    def start_again(self) -> None:
        """Forget the earlier windows, because another person's follow."""
        self._so_far, self._measures = PersonSummary(), dict.fromkeys(("slowing", "theta", "muscle"), 0.0)

    def is_wrong(self, start: float, end: float) -> bool:
        """Return whether the person is by now known to have been in the wrong state during a window.

        Args:
            start: The window's start, in seconds since the first sample.
            end: The window's end, in seconds since the first sample.
        """
        return self._reason(self._moments(start, end)) is not None

    def enter(self, start: float, end: float) -> PersonFacts:
        """Add the next window to the summary, and return what is known about the person during it.

        Args:
            start: The window's start, in seconds since the first sample.
            end: The window's end, in seconds since the first sample.
        """
        reason = self._reason(moments := self._moments(start, end))
        rows = [
            (m.blinking, m.signs.alpha, m.signs.roving, m.signs.slowing, m.signs.theta, m.signs.muscle) for m in moments
        ]
        means = [sum(column) / len(rows) for column in zip(*rows, strict=True)] or [math.nan] * 6
        sums, counts = tuple(means[:3]), _ALL_KNOWN
        if math.isnan(sum(means)):
            means = [mean_of(column) for column in zip(*rows, strict=True)] or means
            counts = tuple(int(not math.isnan(mean)) for mean in means[:3])
            sums = tuple(mean if count else 0.0 for mean, count in zip(means, counts, strict=False))
        self._so_far = self._so_far.plus(PersonSummary(1, sums, counts, {reason: 1} if reason else {}))
        pairs = zip(self._measures.items(), means[3:], strict=True)
        self._measures = {name: last if math.isnan(mean) else mean for (name, last), mean in pairs}
        return PersonFacts(reason, self._measures, self._so_far)

    def _moments(self, start: float, end: float) -> list[Moment]:
        """A window of under a second may hold no moment's middle, and then takes the one before it."""
        return list(self.tracker.between(min(start, end - 1), end))

    def _reason(self, moments: Sequence[Moment]) -> str | None:
        eyes = drowsy = tense = 0
        for moment in moments:
            eyes += moment.eyes == self._wrong_eyes
            drowsy += moment.drowsier
            tense += moment.tense
        most = _WRONG_SHARE * len(moments)
        if eyes > most:
            return f"eyes_{self._wrong_eyes}"
        if drowsy > most:
            return "drowsy"
        return "muscle" if tense > most else None
