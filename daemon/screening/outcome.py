"""How a sitting ended. It is put into words here alone, and every output shows that sentence."""

import math
from collections.abc import Sequence
from typing import Literal

from ...models.text.wording import duration as in_words
from ..messages import Ending, Outcome, Result, Sitting, now

Reason = Literal["complete", "stopped", "stop_marker", "next_start", "stream_lost", "daemon_restarted", "error"]

# The list of a result's `ended` is closed, so several reasons share a value there.
ENDINGS: dict[Reason, Ending] = {
    "complete": "stop",
    "stopped": "stop",
    "stop_marker": "stop",
    "next_start": "next_start",
    "stream_lost": "stream_gone",
    "daemon_restarted": "shutdown",
    "error": "error",
}
_CAUSES: dict[Reason, str] = {
    "stopped": "it was stopped by hand",
    "stop_marker": "a marker stopped it",
    "next_start": "the next sitting was started",
    "stream_lost": "the stream was lost",
    "daemon_restarted": "the daemon was stopped or restarted",
    "error": "the station failed",
}
# These are ordinary ways to end a sitting that has no duration.
_PLANNED: dict[Reason, str] = {
    "stopped": "Stopped by hand",
    "stop_marker": "Stopped by a marker",
    "next_start": "Ended by the next start",
    "stream_lost": "Ended with its stream",
}


def outcome_of(
    sitting: Sitting,
    reason: Reason,
    usable_seconds: float | None,
    warnings: Sequence[str],
    reached: float | None = None,
) -> Outcome:
    """Describe the end of a sitting.

    Args:
        sitting: The sitting, before it has ended.
        reason: What ended it.
        usable_seconds: The usable signal that it gathered, or None if that is not known.
        warnings: What was lost or left out of it.
        reached: How far its signal came, in seconds since the first sample, or None if that is not known.
    """
    asked, blocks = sitting.duration, sitting.blocks
    gathered, wanted = (reached, blocks[-1].end) if blocks else (usable_seconds, asked)
    failed = reason in ("daemon_restarted", "error")
    if not failed and wanted is not None and (gathered or 0.0) >= wanted - 1e-6:
        reason = "complete"
    has_no_plan = wanted is None and reason in _PLANNED and (reason != "stream_lost" or sitting.by_itself)
    if reason == "complete" and blocks:
        which = {1: "the block was", 2: "both blocks were"}.get(len(blocks), f"all {len(blocks)} blocks were")
        text = f"Complete: {which} recorded, in {in_words(blocks[-1].end)}."
    elif reason == "complete":
        text = f"Complete: {in_words(usable_seconds or 0.0)} of usable signal were gathered."
    elif has_no_plan:
        text = f"{_PLANNED[reason]}{_after(usable_seconds, None)}."
    else:
        when = (
            _in_block(sitting, reached) + _after(gathered, wanted)
            if sitting.screening
            else " before the recording began"
        )
        text = f"{'Interrupted' if failed else 'Cut short'}: {_CAUSES[reason]}{when}."
    return Outcome(
        reason=reason,
        cut_short=reason != "complete" and not has_no_plan,
        duration=asked,
        usable_seconds=usable_seconds and round(usable_seconds, 6),
        text=text,
        warnings=tuple(warnings),
    )


def with_outcome(result: Result, outcome: Outcome) -> Result:
    """Return a result that says how its sitting ended, and has the sitting's warnings before the model's."""
    return result.model_copy(update={"outcome": outcome, "warnings": (*outcome.warnings, *result.warnings)})


def ended(sitting: Sitting, outcome: Outcome, results: Sequence[Result]) -> Sitting:
    """Return a sitting as it is once it has ended, with this outcome and these results."""
    ending = {"phase": "ended", "waits_for": None, "ended": results[0].time if results else now()}
    return sitting.model_copy(
        update=ending | {"warnings": outcome.warnings, "outcome": outcome, "results": tuple(results)}
    )


def _in_block(sitting: Sitting, reached: float | None) -> str:
    if reached is None or len(sitting.blocks) < 2:
        return ""
    number = 1 + sum(block.end <= reached for block in sitting.blocks[:-1])
    return f" in block {number} of {len(sitting.blocks)},"


def _after(usable: float | None, asked: float | None) -> str:
    if usable is None:
        return ""
    if asked is None:
        return f" after {in_words(usable)} of usable signal"
    if not in_words(asked).endswith(" s"):
        return f" after {in_words(usable)} of {in_words(asked)}"
    # A sitting that lacks half a second must not read as "200 of 200 s".
    return f" after {round(usable) if usable >= asked else min(round(usable), math.ceil(asked) - 1)} of {asked:g} s"
