"""Cells as spreadsheets write them: separators, quotes, blanks, numbers and clock times."""

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path

from ....dsp.base.errors import InputError

_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")  # a formula that failed
BLANKS = frozenset(("", "n/a", "na", "n.a.", "nan", "null", "none", "-", "--", "?", *_ERRORS))

_NUMBER = re.compile(r"[-+−]?(\d[\d.,']*|[.,]\d+|\d{1,3}( \d{3})+([.,]\d+)?)(e[-+]?\d+)?|[-+]?inf(inity)?", re.I)
_CLOCK = re.compile(r"(?:.*[\sT])?(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)\s*([AP]M)?\s*(?:Z|UTC|[-+]\d\d:?\d\d)?", re.I)
_ONE_MARK = re.compile(r"[-+−]?\d*([.,])\d+(e[-+]?\d+)?", re.I)
_GROUP_OR_DECIMAL = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([.,' ])\d{3})+(?:([.,])\d+)?")


def declared_separator(line: str) -> str | None:
    """Excel's `sep=;` line."""
    match = re.fullmatch(r'"?sep=(.)"?[,;\s]*', line.strip(" \n"), re.I)
    return match[1] if match else None


def split(line: str, separator: str) -> list[str]:
    """A line's cells, trimmed, without the empty ones at its end. A space stands for any run of white space."""
    if separator == " ":
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or a word for nothing."""
    return cell.lower() in BLANKS


def is_comment(row: list[str]) -> bool:
    """Whether a row starts with # or %."""
    return row[0].startswith(("#", "%")) and not is_blank(row[0])


def is_number(cell: str) -> bool:
    """Whether a cell is a number."""
    return _NUMBER.fullmatch(cell) is not None


def is_clock(cell: str) -> bool:
    """Whether a cell is a clock time."""
    return len(cell) < 64 and _CLOCK.fullmatch(cell) is not None


def clock_seconds(cell: str) -> float:
    """Seconds since midnight; a date is passed over. Raises ValueError."""
    match = _CLOCK.fullmatch(cell.strip())
    if not match:
        raise ValueError(cell)
    hours = int(match[1] or 0)
    if match[4]:
        hours = hours % 12 + 12 * (match[4].upper() == "PM")
    return hours * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))


def number(cell: str, decimal: str) -> float:
    """NaN for a blank. The other mark is taken only where it cannot be a decimal mark. Raises ValueError."""
    if is_blank(cell):
        return math.nan
    cell = cell.replace("−", "-")
    grouped = _GROUPED.fullmatch(cell)
    if grouped and grouped[1] != decimal and (grouped[2] == decimal or grouped[1] in "' "):
        cell = cell.replace(grouped[1], "")
    if ("," if decimal == "." else ".") in cell or "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))


def decimal_mark(path: Path, cells: Iterable[tuple[int, str]], separator: str) -> str:
    """The mark that these cells, each with its line, show. If none settles it, only the separator's usual one passes."""
    usual = "," if separator == ";" else "."
    doubt = None
    for line, cell in cells:
        if unsure := _GROUP_OR_DECIMAL.fullmatch(cell):
            doubt = doubt or ((line, cell) if unsure[1] != usual else None)
        elif sure := _ONE_MARK.fullmatch(cell):
            return sure[1]
        elif (grouped := _GROUPED.fullmatch(cell)) and grouped[2]:
            return grouped[2]
    if doubt:
        raise InputError(
            f"{path}, line {doubt[0]}: '{doubt[1]}' may have a decimal mark or a thousands separator. "
            "Save the table with commas between cells, decimal points and no thousands separators."
        )
    return usual
