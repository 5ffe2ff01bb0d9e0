"""The condition of a recording: what the person was asked to do. A sitting may have several, one after another."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator

from ..base.errors import InputError

EYES_CLOSED, EYES_OPEN = "eyes_closed", "eyes_open"
SETTLING_SECONDS = 5.0  # after a change of condition, in which the person is told what to do and no model scores
_LONGEST_NAME = 64

_SPELLINGS = {
    condition: re.compile(rf"(rest(ing)?_?(state)?_?)?({short}|eyes?_?{word}|{word}(_?eyes)?)(_?rest(ing)?_?(state)?)?")
    for condition, short, word in ((EYES_CLOSED, "ec", "closed?"), (EYES_OPEN, "eo", "open(ed)?"))
}


def standard_condition(text: str) -> str:
    """Return `eyes_closed` or `eyes_open` for their usual spellings, and a task's name in lower case with underscores.

    Raises:
        ValueError: The text has no letter or digit, or is too long for a name.
    """
    name = "_".join(re.findall(r"[^\W_]+", text.casefold()))
    if not 0 < len(name) <= _LONGEST_NAME:
        raise ValueError(f"write {EYES_CLOSED}, {EYES_OPEN}, or a task's name of up to {_LONGEST_NAME} characters")
    return next((condition for condition, spelling in _SPELLINGS.items() if spelling.fullmatch(name)), name)


ConditionName = Annotated[str, AfterValidator(standard_condition)]


def condition_in_words(condition: str) -> str:
    """Return a condition as it stands in a sentence: "eyes closed", or "the task 'counting'"."""
    words = condition.replace("_", " ")
    return words if condition in _SPELLINGS else f"the task '{words}'"


def eyes_of(condition: str | None) -> Literal["open", "closed"] | None:
    """Return how the eyes have to be under a condition, or None for a task or for no condition."""
    return "open" if condition == EYES_OPEN else "closed" if condition == EYES_CLOSED else None


def not_for(modality: str, stated: object) -> str | None:
    """Return the refusal of a condition or of blocks that are `stated` for a signal other than EEG, or else None."""
    if stated and modality != "eeg":
        return (
            f"Only EEG has a condition or blocks, and this signal is {modality}. Leave out the condition and the "
            "blocks."
        )
    return None


def check_has_conditions(modality: str, stated: object) -> None:
    """Raise an InputError if a condition or blocks are `stated` for a signal other than EEG."""
    if refusal := not_for(modality, stated):
        raise InputError(refusal)


class ConditionBlock(NamedTuple):
    """A part of a sitting that has one condition.

    Args:
        condition: The condition, as `standard_condition` spells it.
        start: The block's start, in seconds since the first sample.
        end: Its end, in seconds since the first sample.
    """

    condition: str
    start: float
    end: float


def stated_conditions(condition: str | None, blocks: Sequence[ConditionBlock]) -> tuple[str, ...]:
    """Return the distinct conditions of a signal's blocks, or if it has none, its own condition if that is stated."""
    if blocks:
        return tuple(dict.fromkeys(block.condition for block in blocks))
    return (condition,) if condition else ()


def settled_spans(blocks: Sequence[ConditionBlock]) -> list[ConditionBlock]:
    """Return the parts of the blocks in which the person has settled into their condition.

    A block that begins with the first sample, or that continues one of the same condition, needs no time to settle.
    """
    joined: list[ConditionBlock] = []
    for block in blocks:
        if joined and joined[-1].condition == block.condition and joined[-1].end >= block.start - 1e-6:
            joined[-1] = joined[-1]._replace(end=block.end)
        else:
            joined.append(block)
    settled = (block._replace(start=block.start + SETTLING_SECONDS) if block.start > 0 else block for block in joined)
    return [block for block in settled if block.start < block.end]


def condition_at(blocks: Sequence[ConditionBlock], start: float, end: float) -> str | None:
    """Return the condition that holds throughout a span of seconds, or None outside the blocks and while one settles."""
    holding = (span for span in settled_spans(blocks) if span.start - 1e-6 <= start and end <= span.end + 1e-6)
    return next((span.condition for span in holding), None)
