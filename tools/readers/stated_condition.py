"""Settles a recording's condition and blocks, from what the file, the user's flag and a manifest's row state."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.annotated_blocks import CONDITION_PREFIX, blocks_from, covered
from ...dsp.channels.conditions import EYES_CLOSED, EYES_OPEN, condition_in_words, stated_conditions
from .recording import Recording

log = logging.getLogger(__name__)

_MOST_UNSAID = 0.2  # If more of a recording than this lies outside its blocks, the user is told.


def is_task(condition: str) -> bool:
    """Return whether a condition is a task's name, and not a state of the eyes."""
    return condition not in (EYES_CLOSED, EYES_OPEN)


def with_condition(recording: Recording, flag: str | None, folder: str | None = None) -> Recording:
    """Return a recording with the blocks of its annotations, and with the condition that holds for it.

    Args:
        recording: The recording as its reader opened it.
        flag: The user's `--condition`. It may give a task another name, but may not contradict the file otherwise.
        folder: The condition in the layout.toml beside it, which is for files that state none.

    Raises:
        InputError: The flag contradicts the file.
    """
    recording = _with_blocks(recording)
    header = recording.header
    stated = stated_conditions(header.condition, header.blocks)
    if flag and stated and flag not in stated:
        says = f"{header.name} states {listing(map(condition_in_words, stated))}"
        if header.blocks or not (is_task(flag) and is_task(stated[0])):
            raise InputError(
                f"{says}, but --condition says {condition_in_words(flag)}. Leave --condition out. If the file is "
                "wrong, correct it, or give its condition in a manifest."
            )
        log.warning("%s, which is taken to be %s, as --condition says.", says, condition_in_words(flag))
    condition = flag or (None if stated else folder)
    return replace(recording, layout=recording.layout.model_copy(update={"condition": condition}))


def as_listed(recording: Recording, condition: str) -> Recording:
    """Return a recording with the condition of its row in a manifest, which overrides the file, with a warning."""
    header = recording.header
    stated = stated_conditions(header.condition, header.blocks)
    if stated and condition not in stated:
        log.warning(
            "%s states %s, and is taken to be %s, as the manifest says.",
            header.name, listing(map(condition_in_words, stated)), condition_in_words(condition),
        )  # fmt: skip
        header = replace(header, condition=None, blocks=())
    return replace(recording, header=header, layout=recording.layout.model_copy(update={"condition": condition}))


def open_as_listed(open_file: Callable[[], Recording], condition: str) -> Recording:
    """Open a recording, and give it the condition of its row in a manifest."""
    return as_listed(open_file(), condition)


def _with_blocks(recording: Recording) -> Recording:
    notes, header = recording.condition_notes, recording.header
    if not notes:
        return recording
    # Only a pass over the signal shows where it ends in every format, because gaps count as time.
    ((_, stamps),) = deque(recording.chunks(), maxlen=1)
    length = float(stamps[-1]) + 1 / recording.source.sfreq
    blocks = blocks_from(notes, length)
    is_inferred = not all(note.explicit or note.seconds for note in notes)
    is_divided = len(stated_conditions(None, blocks)) > 1
    if not blocks and {note.condition for note in notes} != {header.condition}:
        first = min(notes, key=lambda note: note.start)
        log.warning(
            "%s notes %s at %.0f s, but its annotations do not divide it into blocks, so all of it is used. To make "
            "a block, write an annotation such as %s%s.",
            header.name, condition_in_words(first.condition), first.start, CONDITION_PREFIX, first.condition,
        )  # fmt: skip
    elif blocks and ((is_inferred and is_divided) or covered(blocks) < (1 - _MOST_UNSAID) * length):
        shares = (
            f"{covered(each for each in blocks if each.condition == name):.0f} s of {condition_in_words(name)}"
            for name in stated_conditions(None, blocks)
        )
        log.warning(
            "The annotations of %s mark %s in its %.0f s. A model that was trained on one condition scores only the "
            "blocks of that condition.",
            header.name, listing(shares), length,
        )  # fmt: skip
    return replace(recording, header=replace(header, blocks=blocks, condition=None if blocks else header.condition))
