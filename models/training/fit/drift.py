"""Estimating how far a person's score drifts within a sitting, from the training people's out-of-fold scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....dsp.base.arrays import Floats, Ints
from ..data.people import Person

STRETCH_SECONDS = 10.0  # scores are compared between stretches of this length, or of five windows if that is more
_LONGEST_LAG = 240.0  # seconds; no drift is extrapolated further than this
# The variance that a drift of a few minutes usually has, in the log-odds of a calibrated probability. A cohort's short
# recordings give only a rough estimate, which may be nil, and so that is averaged with this.
_USUAL_VARIANCE = 0.25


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


def fit_drift(people: Sequence[Sequence[Stretch]], scores: Sequence[Floats], slope: float) -> float:
    """Return the standard deviation by which a later repeat's score differs, beyond the scatter between windows.

    The mean squared difference between two stretches of a recording is that scatter, plus a part that grows with the
    time between them (a variogram). Its slope is extrapolated to a repeat that begins twice the typical recording's
    length after the first.

    Args:
        people: Each person's `stretches`.
        scores: The out-of-fold score of each of them, as (stretches,) log-odds for each person.
        slope: The factor from those scores to the log-odds of the probability.
    """
    pairs, lengths = [], []
    for theirs, score in zip(people, scores, strict=True):
        recording, seconds = np.array([(each.recording, each.seconds) for each in theirs]).reshape(-1, 2).T
        first, second = np.nonzero(np.triu(recording[:, None] == recording, 1))
        if len(first) > 1:
            lags, squares = seconds[second] - seconds[first], (score[second] - score[first]) ** 2
            # Each person keeps their own level of scatter, and weighs by their length and not by its square.
            pairs.append(np.array([lags - lags.mean(), squares - squares.mean()]) / np.sqrt(len(theirs)))
            lengths.append(lags.max() + STRETCH_SECONDS)
    growth = 0.0
    if pairs:
        lags, squares = np.hstack(pairs)
        growth = float(lags @ squares / (lags @ lags)) * min(2 * float(np.median(lengths)), _LONGEST_LAG)
    return float(np.sqrt((max(growth, 0.0) + _USUAL_VARIANCE / slope**2) / 2))
