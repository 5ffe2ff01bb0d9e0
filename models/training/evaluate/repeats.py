"""How well the probability repeats within a person: split-half and test-retest reliability, on held-out people."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....dsp.base.arrays import Floats, Ints
from ...bundle.spec import DecisionRule
from ...scoring.evidence import REPEAT_Z, Estimate, log_odds
from ...text.wording import duration
from ..data.people import Person
from ..fit.drift import FEWEST_STRETCHES, stretches
from ..metrics import number

_FEWEST_PEOPLE = 8  # for a correlation to be given
_ROUNDED_TO = 30  # seconds
_LONGEST_ADVISED = 600  # seconds; people do not keep one state for longer


class Repeats(NamedTuple):
    """One held-out person's probabilities from different parts of their signal, as log-odds.

    Args:
        alternate: From the odd and from the even stretches of their longest recording.
        halves: From its first and its second half.
        covered: Whether the second half's probability lay in the first half's interval.
        seconds: The time under each half.
        recordings: From their first two recordings, or None if they have only one.
    """

    alternate: tuple[float, float]
    halves: tuple[float, float]
    covered: bool
    seconds: float
    recordings: tuple[float, float] | None


def repeats_of(person: Person, estimate: Callable[[Ints], Estimate]) -> Repeats | None:
    """Score parts of a person's signal with `estimate`, which takes their windows' indices. None if it is too short."""
    by_recording: dict[int, list[Ints]] = {}
    for stretch in stretches(person):
        by_recording.setdefault(stretch.recording, []).append(stretch.windows)
    parts = by_recording.get(person.recordings.index(person.longest), [])
    if len(parts) < FEWEST_STRETCHES:
        return None
    parts, half = parts[: len(parts) // 2 * 2], len(parts) // 2

    def score(some: Sequence[Ints]) -> float:
        return log_odds(estimate(np.concatenate(some)).probability)

    first, second = estimate(np.concatenate(parts[:half])), estimate(np.concatenate(parts[half:]))
    one, other, *_ = *by_recording.values(), []
    return Repeats(
        alternate=(score(parts[::2]), score(parts[1::2])),
        halves=(log_odds(first.probability), log_odds(second.probability)),
        covered=first.low <= second.probability <= first.high,
        seconds=person.longest.facts.usable_seconds * sum(map(len, parts[:half])) / person.longest.facts.n_windows,
        recordings=(score(one), score(other)) if other else None,
    )


def intraclass(pairs: Floats) -> float:
    """Return the intraclass correlation of (people, 2) measurements for absolute agreement: ICC(2,1) of Shrout and Fleiss."""
    count, differences = len(pairs), pairs[:, 0] - pairs[:, 1]
    people, occasions, error = (
        2 * pairs.mean(axis=1).var(ddof=1),
        count * differences.mean() ** 2 / 2,
        differences.var(ddof=1) / 2,
    )
    return float((people - error) / (people + error + 2 * (occasions - error) / count + 1e-30))


def describe_repeats(
    results: Sequence[Sequence[Repeats | None]], rule: DecisionRule, min_seconds: float
) -> dict[str, Any] | None:
    """Return the part `repeats` of evaluation.json, or None if too few people have enough signal.

    Args:
        results: Each person's `repeats_of` in each repeat of the cross-validation, as [repeat][person].
        rule: The final model's rule, with its drift.
        min_seconds: The usable seconds that a verdict needs.
    """
    known = [[each for each in repeat if each] for repeat in results]
    if rule.drift is None or len(known[0]) < _FEWEST_PEOPLE:
        return None

    def mean_intraclass(field: str) -> float:
        tables = ([pair for each in repeat if (pair := getattr(each, field))] for repeat in known)
        return float(np.mean([intraclass(np.array(table)) for table in tables]))

    everyone = [each for repeat in known for each in repeat]
    with_two = sum(bool(each.recordings) for each in known[0])
    alternate, drift = max(mean_intraclass("alternate"), 0.0), rule.slope * rule.drift
    # The variance of the difference between two sittings of one second each, if there were no drift.
    scatter = float(np.mean([(each.alternate[0] - each.alternate[1]) ** 2 * each.seconds for each in everyone]))
    balanced = min(scatter / (drift**2 + 1e-30), _LONGEST_ADVISED)
    advised = max(min_seconds, _ROUNDED_TO * math.ceil(balanced / _ROUNDED_TO))
    figures = {
        "n_subjects": len(known[0]),
        "split_half": number(2 * alternate / (1 + alternate)),  # Spearman and Brown's correction to the whole length
        "test_retest": number(mean_intraclass("halves")),
        "half_seconds": round(float(np.median([each.seconds for each in everyone]))),
        "second_half_in_interval": number(float(np.mean([each.covered for each in everyone]))),
        "n_with_two_recordings": with_two,
        "between_recordings": number(mean_intraclass("recordings")) if with_two >= _FEWEST_PEOPLE else None,
        "advised_seconds": advised,
        "by_seconds": [
            {"seconds": seconds, "decided_from": number(_decided_from(scatter / seconds + drift**2))}
            for seconds in sorted({min_seconds * times for times in (1, 2, 4, 8)} | {advised})
        ],
    }
    return figures | {"text": _in_words(figures)}


def _decided_from(variance: float) -> float:
    """Return the probability whose interval ends at one half, if a repeat's log-odds differ by this variance."""
    return 1 / (1 + math.exp(-REPEAT_Z * math.sqrt(variance)))


def _in_words(figures: dict[str, Any]) -> str:
    between = "No repeat on another day was measured."
    if figures["between_recordings"] is not None:
        people, value = figures["n_with_two_recordings"], figures["between_recordings"]
        between = f"Between two recordings of {people} people it is {value:.2f}."
    return (
        f"On {figures['n_subjects']} people it never saw, the split-half reliability of its log-odds is "
        f"{figures['split_half']:.2f}. The test-retest reliability, from the first half of a sitting to the second, is "
        f"{figures['test_retest']:.2f}. {between} Gather {duration(figures['advised_seconds'])} of usable signal: beyond "
        "that, the person's drift limits the interval more than the sitting's length does."
    )
