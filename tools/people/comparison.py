"""Whether a person's change from one visit to the next is larger than repeats normally differ.

A model's own interval says how far a repeat within one sitting differs. How far visits on different days differ is known
only once enough of this lab's other people have come back. docs/background/validation.md has the method.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from ...daemon.messages import Rolling

COVERED = 0.9  # the share of repeats that lie within a limit
FEWEST_PEOPLE = 19  # who have come back, for the lab's own limit
ANOTHER_DAY = timedelta(hours=8)

_TINY = 1e-12


class Verdict(NamedTuple):
    """One model's verdict on one visit.

    Args:
        screening: The screening's id.
        began: When the visit began: ISO 8601, UTC.
        condition: What the person was asked to do, in words, or None if that was not stated.
        rolling: The verdict.
        flaw: Why it cannot be compared although it is decided, as a clause.
    """

    screening: str
    began: str
    condition: str | None
    rolling: Rolling
    flaw: str | None = None


class Powers(NamedTuple):
    """The band powers of one visit.

    Args:
        screening: The screening's id.
        began: When the visit began: ISO 8601, UTC.
        condition: What the person was asked to do, in words, or None if that was not stated.
        station: The station's id, which stands for its amplifier and its cap.
        shares: Each band's mean share of the power.
    """

    screening: str
    began: str
    condition: str | None
    station: str
    shares: dict[str, float]


def compare_verdicts(own: Sequence[Verdict], others: Iterable[Sequence[Verdict]]) -> list[dict[str, Any]]:
    """Compare each of a person's verdicts of one version of a model with the one before.

    Args:
        own: The person's verdicts, the earliest first. Withheld ones are passed over.
        others: The same for each of the lab's other people.

    Returns:
        For each pair: the screenings `earlier` and `later`, whether the change is `larger` (None if that cannot be
        told), whether the `basis` is repeats within a "sitting" or this lab's "visits", and a `text`.
    """
    differences = []
    for theirs in others:
        pairs = (pair for pair in _decided_pairs(theirs) if _days_apart(*pair) and not _obstacle(*pair))
        differences += [_difference(*pair) for pair in list(pairs)[:1]]
    return [_about(a, b) | _verdict_change(a, b, differences) for a, b in _decided_pairs(own)]


def compare_powers(own: Sequence[Powers], others: Iterable[Sequence[Powers]]) -> list[dict[str, Any]]:
    """Compare each visit's band powers with those of the one before. See `compare_verdicts`.

    The limit holds for all bands together: nine in ten people who come back have no band beyond it.
    """
    repeats = []
    for theirs in others:
        pairs = (pair for pair in pairwise(theirs) if _days_apart(*pair) and not _other_setting(*pair))
        repeats += [_log_ratios(*pair) for pair in list(pairs)[:1]]
    return [_about(a, b) | _power_change(a, b, repeats) for a, b in pairwise(own)]


def _about(earlier: Verdict | Powers, later: Verdict | Powers) -> dict[str, Any]:
    return {"earlier": earlier.screening, "later": later.screening}


def _finding(larger: bool | None, basis: str | None, text: str) -> dict[str, Any]:
    return {"larger": larger, "basis": basis, "text": text}


def _days_apart(earlier: Verdict | Powers, later: Verdict | Powers) -> bool:
    return datetime.fromisoformat(later.began) - datetime.fromisoformat(earlier.began) >= ANOTHER_DAY


def _limit(values: Sequence[float]) -> float:
    """Return the value that a further one exceeds at most one time in ten, whatever their distribution."""
    return sorted(values)[math.ceil(COVERED * (len(values) + 1)) - 1]


def _decided_pairs(verdicts: Sequence[Verdict]) -> Iterable[tuple[Verdict, Verdict]]:
    return pairwise(
        each for each in verdicts if each.rolling.decision != "withheld" and each.rolling.probability is not None
    )


def _log_odds(probability: float | None) -> float:
    kept = min(max(probability or 0.0, _TINY), 1 - _TINY)
    return math.log(kept / (1 - kept))


def _difference(earlier: Verdict, later: Verdict) -> float:
    return abs(_log_odds(later.rolling.probability) - _log_odds(earlier.rolling.probability))


def _obstacle(earlier: Verdict, later: Verdict) -> str | None:
    """Say, as a clause, why a difference between two verdicts would mean nothing."""
    both = earlier.rolling, later.rolling
    if earlier.condition != later.condition:
        return "the two visits have different conditions"
    if any(each.cautions for each in both):
        return "a verdict has a caution, and the person's state may explain any change"
    if any(each.unmeasured for each in both):
        return "a signal is unlike those on which the model was measured"
    return earlier.flaw or later.flaw


def _verdict_change(earlier: Verdict, later: Verdict, differences: Sequence[float]) -> dict[str, Any]:
    both = earlier.rolling, later.rolling
    if obstacle := _obstacle(earlier, later):
        return _finding(None, None, f"The probabilities cannot be compared: {obstacle}.")
    # Each interval allows for two sittings like its own, so the mean of their squares allows for these two.
    reaches = [(_log_odds(each.high) - _log_odds(each.low)) / 2 for each in both if each.repeat_interval]
    in_a_sitting = math.sqrt((reaches[0] ** 2 + reaches[1] ** 2) / 2) if len(reaches) == 2 else None
    change, days_apart = _difference(earlier, later), _days_apart(earlier, later)
    way = "rise" if (later.rolling.probability or 0) > (earlier.rolling.probability or 0) else "fall"
    if days_apart and len(differences) >= FEWEST_PEOPLE:
        larger = change > max(_limit(differences), in_a_sitting or 0.0)
        size = f"The {way} in probability is larger than" if larger else "The change in probability is no larger than"
        return _finding(
            larger, "visits", f"{size} repeats normally differ, going by {len(differences)} others who came back here."
        )
    if in_a_sitting is None:
        return _finding(None, None, "How far this model's repeats differ is not known, so a change cannot be judged.")
    if change <= in_a_sitting:
        return _finding(False, "sitting", "The change in probability is no larger than repeats normally differ.")
    text = (
        f"The {way} in probability is larger than repeats within one sitting normally differ. A new cap fitting or "
        "another day adds more, which has not been measured here, so this alone does not show that the person has changed."
    )
    return _finding(True, "sitting", text)


def _other_setting(earlier: Powers, later: Powers) -> bool:
    return (earlier.condition, earlier.station, earlier.shares.keys()) != (
        later.condition,
        later.station,
        later.shares.keys(),
    )


def _log_ratios(earlier: Powers, later: Powers) -> dict[str, float]:
    return {band: math.log((share + _TINY) / (earlier.shares[band] + _TINY)) for band, share in later.shares.items()}


def _power_change(earlier: Powers, later: Powers, repeats: Sequence[dict[str, float]]) -> dict[str, Any]:
    if _other_setting(earlier, later):
        return _finding(
            None, None, "The band powers cannot be compared: the visits have different conditions or stations."
        )
    own = _log_ratios(earlier, later)
    repeats = [each for each in repeats if each.keys() == own.keys()]
    if len(repeats) < FEWEST_PEOPLE:
        text = (
            f"Band powers can be compared once {FEWEST_PEOPLE} other people have been recorded again on another day. "
            + (f"You need {FEWEST_PEOPLE - len(repeats)} more." if repeats else "Nobody has been yet.")
        )
        return _finding(None, None, text)
    # The person counts towards each band's usual size too, or the limit would fit the others better than them.
    usual = {band: median(abs(each[band]) for each in (*repeats, own)) + _TINY for band in own}
    limit = _limit([max(abs(each[band]) / usual[band] for band in own) for each in repeats])
    beyond = [
        f"{band} {'rose' if ratio > 0 else 'fell'}" for band, ratio in own.items() if abs(ratio) > limit * usual[band]
    ]
    what = f"In relative power, {', '.join(beyond)} by more" if beyond else "No band's relative power changed by more"
    return _finding(
        bool(beyond),
        "visits",
        f"{what} than repeats normally differ, going by {len(repeats)} others who came back here.",
    )
