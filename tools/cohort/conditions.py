"""The conditions of a cohort's recordings, and the choice among them that `--condition` makes."""

import logging
from collections.abc import Sequence
from typing import TypeVar

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.conditions import condition_in_words, standard_condition
from .spreadsheet import Row

log = logging.getLogger(__name__)

T = TypeVar("T")


def row_conditions(rows: Sequence[Row]) -> list[str | None]:
    """Return the condition that each of a manifest's rows states, or None where it states none.

    Some tables call the diagnosis a condition. Such a column is passed over, with a warning.

    Raises:
        InputError: A cell is no condition's name.
    """
    if repeating := [row for row in rows if row.optional("condition") and row.label("condition") == row.label("label")]:
        log.warning(
            "%s, line %d: the column `condition` repeats the label, so it is ignored. That column is for what the "
            "person was asked to do, such as eyes_closed.", repeating[0].file, repeating[0].line,
        )  # fmt: skip
        return [None] * len(rows)
    return list(map(_condition_of, rows))


def of_condition(stated: Sequence[tuple[T, str | None]], wanted: str | None, origin: object) -> list[T]:
    """Return the recordings that state the `wanted` condition or none, and say how many are left out.

    Args:
        stated: Each recording with the condition that it states.
        wanted: The user's `--condition`. With None, all are returned.
        origin: The manifest or the folder, for messages.

    Raises:
        InputError: Every recording states another condition.
    """
    others = [condition for _, condition in stated if wanted and condition and condition != wanted]
    if wanted and others:
        in_words = listing(map(condition_in_words, dict.fromkeys(others)))
        if len(others) == len(stated):
            raise InputError(
                f"{origin} has no recording of {condition_in_words(wanted)}: it states {in_words}. Give --condition "
                "one of those, or leave it out."
            )
        log.warning("%s: %d of %d recordings state %s, and are left out.", origin, len(others), len(stated), in_words)
    return [each for each, condition in stated if not wanted or condition in (None, wanted)]


def _condition_of(row: Row) -> str | None:
    text = row.optional("condition")
    try:
        return standard_condition(text) if text else None
    except ValueError as error:
        raise row.fault(f"'{text}' is not a valid condition. Leave the cell empty, or {error}.") from None
