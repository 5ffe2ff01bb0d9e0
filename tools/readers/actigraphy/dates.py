"""Parses dates and times of day as people write them. The order of day and month is never guessed."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....dsp.base.arrays import Floats

DAY = 86400.0
ORDERS = {"dmy": "day first", "mdy": "month first"}

_CODES_PER_DATE = float(1 << 17)  # A code is a date's number times this, plus the seconds since midnight.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = rf"(\d\d?|(?:{'|'.join(_MONTHS)})[a-z]*)"
_DATE = re.compile(rf"(\d{{4}}|{_PART[1:-1]})(?:[-/. ]|\. ){_PART}(?:[-/. ]|[.,] )(\d{{4}}|\d\d?)\.?", re.I)
_BEFORE_COLON = re.compile(r"(?:(.*?)(?:,?\s+|T|_))?(\d\d?)", re.I)
_AFTER_COLON = re.compile(
    r"([0-5]\d)(?::([0-5]\d)(?:[.,](\d+)|:(\d{3}))?)?\s*(?:([AP])\.?M\.?)?\s*(?:Z|UTC|GMT)?(?:[-+]\d\d(?::?\d\d)?)?",
    re.I,
)


class DateOrderClues(NamedTuple):
    """What a table's dates show about the order of day and month.

    Args:
        order: "dmy" or "mdy", or None if the dates leave it open.
        row: The row that shows the order, counted from 0. With no order, it is the first row that is ambiguous.
    """

    order: str | None
    row: int


def parts(cell: str) -> tuple[str, float | None] | None:
    """Return a cell's date as text and its seconds since midnight, or None if it is neither a date nor a time.

    The date is "" for a time alone, and the seconds are None for a date alone.
    """
    before, colon, after = cell.strip().partition(":")
    if not colon:
        return (before, None) if _DATE.fullmatch(before) else None
    start, rest = _before_colon(before), _after_colon(after)
    if not start or not rest:
        return None
    (day, hours), (seconds, pm_hours) = start, rest
    seconds += 3600 * (hours if pm_hours is None else hours % 12 + pm_hours)
    return (day, seconds) if seconds <= DAY and (pm_hours is None or hours <= 12) else None


@lru_cache(maxsize=4096)
def _after_colon(text: str) -> tuple[float, int | None] | None:
    """Return the seconds into the hour, and the hours that AM or PM adds, from the text after the first colon."""
    if not (match := _AFTER_COLON.fullmatch(text)):
        return None
    seconds = int(match[1]) * 60 + float(f"{match[2] or 0}.{match[3] or match[4] or 0}")
    return seconds, 12 * (match[5] in "Pp") if match[5] else None


@lru_cache(maxsize=64)
def _before_colon(text: str) -> tuple[str, int] | None:
    """Return the date and the hour, from the text before the first colon."""
    match = _BEFORE_COLON.fullmatch(text) if len(text) < 48 else None
    return (match[1] or "", int(match[2])) if match and (not match[1] or _DATE.fullmatch(match[1])) else None


def _midnight(text: str, order: str) -> float:
    """Return the start of a date in seconds since 2000, or NaN if there is no such date in this order."""
    match = _DATE.fullmatch(text.lower())
    assert match
    first, second, third = match.groups()
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    with suppress(ValueError):
        month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
        return (date(full_year, month_number, int(day)) - date(2000, 1, 1)).days * DAY
    return math.nan


class Calendar:
    """Reads dates and times as numeric codes, which can be converted to seconds once the date order is known.

    Each distinct date gets a number. A code combines that number with the seconds since midnight, in such a way that
    the codes of a date cell and a time cell can be added.
    """

    def __init__(self) -> None:
        self._numbers = {"": 0}
        self._midnights = {order: [math.nan] for order in ORDERS}
        # The last parsed cell up to its final colon, the code of that part, and the seconds for each unit of the rest.
        self._stem, self._base, self._unit = "\n", math.nan, 1

    def code(self, cell: str) -> float:
        """Return a cell's code, or NaN if the cell is not a date or a time."""
        # Most rows share all but their last number with the row before, which spares them the parsing.
        stem, _, last = cell.rpartition(":")
        if stem == self._stem:
            try:
                if 0 <= (value := float(last)) < 60 and (self._unit == 1 or last.isdigit()):
                    return self._base + value * self._unit
            except ValueError:
                pass
        if not (found := parts(cell)):
            return math.nan
        if found[0] not in self._numbers:
            self._numbers[found[0]] = len(self._numbers)
            for order, midnights in self._midnights.items():
                midnights.append(_midnight(found[0], order))
        code = self._numbers[found[0]] * _CODES_PER_DATE + (found[1] or 0.0)
        if last.replace(".", "").isdigit() and re.fullmatch(r"[^:]+(:\d\d)?", stem):
            self._stem, self._unit = stem, 1 if ":" in stem else 60
            self._base = code - code % _CODES_PER_DATE % (60 * self._unit)
        return code

    def seconds(self, codes: Floats, order: str) -> Floats:
        """Convert codes of shape (rows,) to wall-clock seconds since 2000, for the order "dmy" or "mdy".

        A date that does not exist in that order gives NaN.
        """
        numbers = (np.nan_to_num(codes) // _CODES_PER_DATE).astype(np.intp)
        return np.asarray(np.array(self._midnights[order])[numbers] + (codes - numbers * _CODES_PER_DATE))

    def evidence(self, blocks: Iterable[Floats]) -> DateOrderClues | None:
        """Read blocks of codes until they show the order of day and month. Return None if both give the same dates.

        An order is shown by a date that exists only in that order, or by a step from one row to the next that is of the
        usual size only in that order.
        """
        ambiguous, row, last = None, 0, np.empty(0)
        for block in blocks:
            codes = np.concatenate([last, block])
            times = np.array([self.seconds(codes, order) for order in ORDERS])
            steps = np.diff(times)
            same_steps = steps[0][(steps[0] > 0) & (steps[0] == steps[1])]
            unbroken = (steps > 0) & (steps <= 1.5 * np.median(same_steps) if len(same_steps) else False)
            for possible, lag in ((np.isfinite(times), 0), (unbroken, 1)):
                for i in np.flatnonzero(possible[0] != possible[1])[:1]:
                    return DateOrderClues(list(ORDERS)[int(possible[1, i])], row + int(i) + lag)
            for i in np.flatnonzero(np.abs(times[0] - times[1]) > 0)[:1]:
                ambiguous = ambiguous or DateOrderClues(None, row + int(i))
            row, last = row + len(codes) - 1, codes[-1:]
        return ambiguous
