"""A set-up is what a source states about its amplifier. A model is valid on those that it was trained on or adapted to."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from ...dsp.channels.setup import Setup, differences

SetupKind = Literal["trained", "adapted", "other", "unknown"]

_CURE = (
    "Restore the set-up; or record ten healthy people on this one and run `eegscreen adapt`; or train a model on it."
)


class Match(NamedTuple):
    """How a source's set-up stands to a bundle's."""

    kind: SetupKind
    detail: str | None = None  # on another set-up: what differs, and the cure
    setup: Setup | None = None  # the bundle's that it is


def match(source: Setup | None, known: Sequence[Setup], reads: Collection[str], adapted: bool = False) -> Match:
    """Another set-up is described against the nearest known one."""
    if not source or not known:
        return Match("unknown")
    found, nearest = min(((differences(source, each, reads), each) for each in known), key=lambda pair: len(pair[0]))
    if not found:
        return Match("adapted" if adapted else "trained", setup=nearest)
    made = "adapted to" if adapted else "trained on"
    return Match("other", f"This is another set-up than the model was {made}: {'; '.join(found)}. {_CURE}")
