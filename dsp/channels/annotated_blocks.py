"""The blocks of a recording, from those of its annotations that name a condition."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .conditions import EYES_CLOSED, EYES_OPEN, ConditionBlock, standard_condition
from .periods import MOMENT_SECONDS

CONDITION_PREFIX = "condition:"  # An annotation that begins with this names a condition, whatever that is.
_LEAST_COVER = 0.5  # Remarks on the eyes that cover less of a recording than this do not describe it as a whole,
_PLANNED_SECONDS = 20.0  # unless both states are given with durations, and each lasts this long.


class ConditionNote(NamedTuple):
    """An annotation that names a condition.

    Args:
        start: Its onset, in seconds since the first sample.
        seconds: Its duration, or None if it is only an onset.
        condition: The condition, as `standard_condition` spells it.
        explicit: Whether it begins with `CONDITION_PREFIX`, and so cannot be a technician's passing remark.
    """

    start: float
    seconds: float | None
    condition: str
    explicit: bool


def condition_notes(annotations: Iterable[tuple[float, float, str]]) -> tuple[ConditionNote, ...]:
    """Find the annotations that name a condition, among those of (onset in seconds, duration, text).

    The words "open" and "closed" alone may be about anything, so the text has to name the eyes, or be EC or EO. One
    such as "rest, eyes open" is first of all a rest period, and names a condition only beside another condition.
    """
    notes, of_rest = [], []
    for onset, duration, written in annotations:
        text = re.sub(r"(?i)^(comment|stimulus)/", "", written).strip()
        explicit = text.lower().startswith(CONDITION_PREFIX)
        if not (explicit or text in ("EC", "EO") or re.search(r"(?i)eye[^?]*$", text)) or not math.isfinite(onset):
            continue
        try:
            condition = standard_condition(text[len(CONDITION_PREFIX) :] if explicit else text)
        except ValueError:
            continue
        if explicit or condition in (EYES_CLOSED, EYES_OPEN):
            seconds = float(duration) if duration > MOMENT_SECONDS else None
            notes.append(ConditionNote(float(onset), seconds, condition, explicit))
            of_rest.append(text.lower().startswith("rest"))
    return () if all(of_rest) and len({note.condition for note in notes}) == 1 else tuple(notes)


def blocks_from(notes: Sequence[ConditionNote], length: float) -> tuple[ConditionBlock, ...]:
    """Turn notes into blocks, or return none if the notes are only passing remarks on the eyes.

    A note lasts for its duration, or else to the end of the recording. Either way, the next note ends it.

    Args:
        notes: The notes, in any order.
        length: The end of the recording, in seconds since the first sample.
    """
    ordered = sorted(set(notes), key=lambda note: (note.start, note.seconds or 0.0, note.condition))
    blocks: list[ConditionBlock] = []
    for note, following in zip(ordered, [*(each.start for each in ordered[1:]), length], strict=False):
        start, end = max(0.0, note.start), min(note.start + (note.seconds or math.inf), following, length)
        if blocks and blocks[-1].condition == note.condition and start <= blocks[-1].end + 1e-6 < end:
            start = blocks.pop().start
        if start < end:
            blocks.append(ConditionBlock(note.condition, round(start, 6), round(end, 6)))
    return tuple(blocks) if blocks and _describe_the_recording(ordered, covered(blocks) / length) else ()


def covered(blocks: Iterable[ConditionBlock]) -> float:
    """Return the seconds that lie in these blocks."""
    return sum(block.end - block.start for block in blocks)


def _describe_the_recording(notes: Sequence[ConditionNote], cover: float) -> bool:
    """Tell a protocol from the remarks in a clinical recording, which say when the eyes opened but not for how long."""
    if any(note.explicit for note in notes):
        return True
    if len({note.condition for note in notes if (note.seconds or 0.0) >= _PLANNED_SECONDS}) > 1:
        return True
    alternate = len({note.condition for note in notes}) > 1
    has_no_open_end = all(note.seconds for note in notes) or alternate or notes[0].start <= MOMENT_SECONDS
    return has_no_open_end and cover >= _LEAST_COVER
