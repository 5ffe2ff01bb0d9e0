"""Dates and times of day as people write them. The order of day and month is never guessed."""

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

_SPAN = float(1 << 17)  # A code is a date's number times this, plus the seconds since midnight.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = rf"(\d\d?|(?:{'|'.join(_MONTHS)})[a-z]*)"
_DATE = re.compile(rf"(\d{{4}}|{_PART[1:-1]})(?:[-/. ]|\. ){_PART}(?:[-/. ]|[.,] )(\d{{4}}|\d\d?)\.?", re.I)
_HOUR = re.compile(r"(?:(.*?)(?:,?\s+|T|_))?(\d\d?)", re.I)
_REST = re.compile(
    r"([0-5]\d)(?::([0-5]\d)(?:[.,](\d+)|:(\d{3}))?)?\s*(?:([AP])\.?M\.?)?\s*(?:Z|UTC|GMT)?(?:[-+]\d\d(?::?\d\d)?)?",
    re.I,
)


class DateOrderClues(NamedTuple):
    """The order that dates show, and the row that shows it. With no order, the first row that leaves it open."""

    order: str | None
    row: int


def parts(cell: str) -> tuple[str, float | None] | None:
    """A cell's date ("" for none) and its seconds since midnight. None if it is neither a date nor a time."""
    before, colon, after = cell.strip().partition(":")
    if not colon:
        return (before, None) if _DATE.fullmatch(before) else None
    start, rest = _start(before), _rest(after)
    if not start or not rest:
        return None
    (day, hours), (seconds, half) = start, rest
    seconds += 3600 * (hours if half is None else hours % 12 + half)
    return (day, seconds) if seconds <= DAY and (half is None or hours <= 12) else None


@lru_cache(maxsize=4096)
def _rest(text: str) -> tuple[float, int | None] | None:
    """The seconds into the hour, and the hours that AM or PM adds, from what follows the first colon."""
    if not (match := _REST.fullmatch(text)):
        return None
    seconds = int(match[1]) * 60 + float(f"{match[2] or 0}.{match[3] or match[4] or 0}")
    return seconds, 12 * (match[5] in "Pp") if match[5] else None


@lru_cache(maxsize=64)
def _start(text: str) -> tuple[str, int] | None:
    """The date and the hour, from what stands before the first colon."""
    match = _HOUR.fullmatch(text) if len(text) < 48 else None
    return (match[1] or "", int(match[2])) if match and (not match[1] or _DATE.fullmatch(match[1])) else None


def _midnight(text: str, order: str) -> float:
    """The start of a date in seconds, or NaN if there is no such date in this order."""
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
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        full = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
        return (date(full, number, int(day)) - date(2000, 1, 1)).days * DAY
    return math.nan


class Calendar:
    """Reads cells as codes that leave the order open. The codes of a date cell and a time cell add up."""

    def __init__(self) -> None:
        self._numbers = {"": 0}
        self._midnights = {order: [math.nan] for order in ORDERS}
        self._stem, self._base, self._unit = "\n", math.nan, 1

    def code(self, cell: str) -> float:
        """NaN for a cell that is no date or time."""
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
        code = self._numbers[found[0]] * _SPAN + (found[1] or 0.0)
        if last.replace(".", "").isdigit() and re.fullmatch(r"[^:]+(:\d\d)?", stem):
            self._stem, self._unit = stem, 1 if ":" in stem else 60
            self._base = code - code % _SPAN % (60 * self._unit)
        return code

    def seconds(self, codes: Floats, order: str) -> Floats:
        """Wall-clock seconds from some midnight. NaN where there is no such date in this order."""
        numbers = (np.nan_to_num(codes) // _SPAN).astype(np.intp)
        return np.asarray(np.array(self._midnights[order])[numbers] + (codes - numbers * _SPAN))

    def evidence(self, blocks: Iterable[Floats]) -> DateOrderClues | None:
        """Read codes until they show the order. None if both orders give the same dates."""
        doubt, row, last = None, 0, np.empty(0)
        for block in blocks:
            codes = np.concatenate([last, block])
            times = np.array([self.seconds(codes, order) for order in ORDERS])
            steps = np.diff(times)
            within = steps[0][(steps[0] > 0) & (steps[0] == steps[1])]
            unbroken = (steps > 0) & (steps <= 1.5 * np.median(within) if len(within) else False)
            for possible, lag in ((np.isfinite(times), 0), (unbroken, 1)):
                for i in np.flatnonzero(possible[0] != possible[1])[:1]:
                    return DateOrderClues(list(ORDERS)[int(possible[1, i])], row + int(i) + lag)
            for i in np.flatnonzero(np.abs(times[0] - times[1]) > 0)[:1]:
                doubt = doubt or DateOrderClues(None, row + int(i))
            row, last = row + len(codes) - 1, codes[-1:]
        return doubt
