"""Estimating how far a person's score drifts within a sitting, from the training people's out-of-fold scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....dsp.base.arrays import Floats, Ints
from ..data.people import Person

STRETCH_SECONDS = 10.0  # scores are compared between stretches of this length, or of five windows if that is more
FEWEST_STRETCHES = 4  # that a recording needs for its parts to be compared
_REPEAT_SECONDS = 200.0  # the drift is estimated for a repeat that begins so long after the sitting began
# The variance that such a drift usually has, in the log-odds of a calibrated probability. It weighs as much as so many
# people whose recordings are long enough to show it.
_USUAL_VARIANCE, _USUAL_PEOPLE = 0.25, 20.0


class Stretch(NamedTuple):
    """Some consecutive windows of one recording.

    Args:
        recording: The recording's index among the person's.
        seconds: The mean time of the windows, in seconds since its first sample.
        windows: Their indices among the person's windows, (windows,).
    """

    recording: int
    seconds: float
    windows: Ints


def stretches(person: Person) -> list[Stretch]:
    """Cut a person's windows into stretches of equal time, and leave out those that are less than half full."""
    found: list[Stretch] = []
    first = 0
    for index, recording in enumerate(person.recordings):
        if len(spans := recording.spans()):
            number = spans[:, 0] // max(STRETCH_SECONDS, 5 * float(spans[0, 1] - spans[0, 0]))
            parts = np.split(np.arange(len(spans)), np.flatnonzero(np.diff(number)) + 1)
            fullest = max(map(len, parts))
            found += [Stretch(index, float(spans[p].mean()), first + p) for p in parts if len(p) > fullest / 2]
        first += len(spans)
    return found


def of_longest_recording(found: Sequence[Stretch]) -> list[int]:
    """Return the indices of those of a person's stretches that belong to the recording which has the most."""
    longest = np.bincount([each.recording for each in found]).argmax() if found else None
    return [index for index, each in enumerate(found) if each.recording == longest]


def fit_drift(people: Sequence[Sequence[Stretch]], scores: Sequence[Floats], slope: float) -> float:
    """Return the standard deviation by which a later repeat's score differs, beyond the scatter between windows.

    The first and the last third of each person's longest recording differ by that scatter, and by a drift whose
    variance is taken to grow in proportion to the time between them. It is fitted by least squares, together with the
    usual variance. So many long recordings outweigh that, and a few short ones do not.

    Args:
        people: Each person's `stretches`.
        scores: The out-of-fold score of each of them, as (stretches,) log-odds for each person.
        slope: The factor from those scores to the log-odds of the probability.
    """
    total, weight = _USUAL_PEOPLE * _USUAL_VARIANCE / slope**2, _USUAL_PEOPLE
    for theirs, score in zip(people, scores, strict=True):
        if len(longest := of_longest_recording(theirs)) >= FEWEST_STRETCHES:
            count = max(2, len(longest) // 3)
            thirds = np.array([longest[:count], longest[-count:]])
            times, ends = np.array([each.seconds for each in theirs])[thirds], score[thirds]
            excess = np.ptp(ends.mean(axis=1)) ** 2 - ends.var(axis=1, ddof=1).sum() / count
            share = min(np.ptp(times.mean(axis=1)) / _REPEAT_SECONDS, 1.0)
            total, weight = total + share * excess, weight + share**2
    return float(np.sqrt(max(total / weight, 0.0)))
