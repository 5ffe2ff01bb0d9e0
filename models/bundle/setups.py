"""Comparing a source's set-up with a bundle's.

A set-up is what a source states about its amplifier. A model is valid on those that it was trained on or adapted to.
"""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from ...dsp.channels.setup import Setup, differences

SetupKind = Literal["trained", "adapted", "other", "unknown"]

_REMEDY = (
    "A model's accuracy is known only for its own amplifier and settings. Go back to those, train a model on this "
    "set-up, or record ten healthy people on this one and run `eegscreen adapt`."
)


class Match(NamedTuple):
    """The result of comparing a source's set-up with a bundle's.

    Args:
        kind: "trained" or "adapted" if it is one of the bundle's, "other" if it is not, and "unknown" if either side
            has no set-up.
        detail: For "other", a message that says what differs and what to do about it.
        setup: For "trained" and "adapted", the bundle's set-up that matched.
    """

    kind: SetupKind
    detail: str | None = None
    setup: Setup | None = None


def match(source: Setup | None, known: Sequence[Setup], reads: Collection[str], adapted: bool = False) -> Match:
    """Compare a source's set-up with the known ones. If none matches, describe how it differs from the nearest.

    Args:
        source: The source's set-up, if it has one.
        known: The bundle's set-ups.
        reads: The labels of the channels that the model reads.
        adapted: Whether the bundle is an adapted one.
    """
    if not source or not known:
        return Match("unknown")
    compared = [(differences(source, setup, reads), setup) for setup in known]
    found, nearest = min(compared, key=lambda pair: len(pair[0]))
    if not found:
        return Match("adapted" if adapted else "trained", setup=nearest)
    made = "adapted to" if adapted else "trained on"
    return Match(
        "other", f"This recording set-up differs from the one that the model was {made}: {'; '.join(found)}. {_REMEDY}"
    )
