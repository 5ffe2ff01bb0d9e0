"""A matrix of region time series saved as text, and what the names around it say about its orientation."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median_high

import numpy as np

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ....dsp.channels.source import SIMULATED_MARK
from ....models.text.files import check_size, lines_of
from ..text import cells
from ..text.scan import Row, top_of

MAX_BYTES = 64 << 20

_REGION = re.compile(r"(region|roi|parcel|label|node)s?([\s_]?(id|name|number|index))?", re.I)
_VOLUME = re.compile(r"(t|tr|time|time[\s_]?point|vol|volume|frame|scan|sub-brick)[\s_.]?(\d*|\(s\))", re.I)
_NEUTRAL = re.compile(r"|file|index|unnamed.*", re.I)
_WITH_UNIT = re.compile(r"[-+−]?\d+[.,]\d+\s*[^\d\s.]{1,4}")  # a measurement to refuse, not a name to pass over
_AUTOMATIC = re.compile(r"(v|x|var|col|column|row)[\s_]?\d+", re.I)  # R, MATLAB and Excel name any column so


@dataclass(frozen=True)
class RegionMatrix:
    values: Floats
    region_axis: int | None = None  # as the names mark it
    simulated: bool = False


def read_matrix(path: Path) -> RegionMatrix:
    check_size(path, MAX_BYTES)
    encoding, separator, _, top = top_of(path)
    lines = list(lines_of(path, encoding))
    first = _first_line(path, top)
    split = ((n, cells.split(line.strip("\0"), separator)) for n, line in enumerate(lines[first - 1 :], first))
    rows = [(n, row) for n, row in split if row and not cells.is_comment(row)]
    width = median_high(len(row) for _, row in rows)
    header = _header([row for n, row in top if n < first], width, separator)
    lead = next((i for i in range(width) if not _is_label(rows, i, header)), width)
    if not header and len(rows) > 1 and _is_numbering(rows[0][1][lead:], rows[1][1][lead:]):
        header = [""] * (width - len(rows[0][1])) + rows.pop(0)[1]
        lead = next((i for i in range(width) if not _is_label(rows, i, header)), width)
    if not header and _is_numbering(_column(rows, lead), _column(rows, lead + 1)):
        lead += 1
    width = max(width, len(header))
    _check_rows(path, lines, rows, width, separator, labelled=lead > 0)
    decimal = cells.decimal_mark(path, ((n, cell) for n, row in rows[:300] for cell in row[lead:]), separator)
    values = np.full((len(rows), width - lead), np.nan)
    for i, (n, row) in enumerate(rows):
        values[i, : len(row[lead:])] = _numbers(path, n, row[lead:], decimal)
    return RegionMatrix(values, _region_axis(header, rows, lead), SIMULATED_MARK in "".join(lines[: rows[0][0] - 1]))


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_blank(cell.lstrip("+-"))


def _column(rows: list[Row], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for _, row in rows]


def _first_line(path: Path, top: list[Row]) -> int:
    rows = [(n, row, sum(map(_is_value, row))) for n, row in top if not cells.is_comment(row)]
    usual = median_high([count for _, _, count in rows[len(rows) // 2 :]] or [0])
    if not usual:
        raise InputError(
            f"{path} holds no table of numbers. Save the regions' time series, one column for each region."
        )
    return next(n for n, row, count in rows if count > usual / 2 or count == len(row))


def _header(above: list[list[str]], width: int, separator: str) -> list[str]:
    """The last row above the numbers that has a name for each column."""
    for row in reversed(above):
        names = [cell.lstrip("#% ") for cell in (row[1:] if separator == " " and row[0] in ("#", "%") else row)]
        if separator == " " and cells.is_comment(row) and not all(re.search(r"[\d_-]|^File$", name) for name in names):
            continue  # a sentence
        if len(names) >= width or (len(names) == width - 1 > 1 and not cells.is_comment(row)):
            marked = [f"#{name}" if cells.is_number(name) and row[-1].startswith("#") else name for name in names]
            return [""] * (width - len(names)) + marked  # R leaves out the cell above its row names.
    return []


def _is_label(rows: list[Row], index: int, header: list[str]) -> bool:
    """Whether a column names or numbers the rows."""
    if header and any(each.fullmatch(header[index]) for each in (_REGION, _NEUTRAL)):
        return True
    if header and _VOLUME.fullmatch(header[index]) and not header[index][-1].isdigit():
        return True
    words = (cell for cell in _column(rows, index) if not _is_value(cell) and not _WITH_UNIT.fullmatch(cell))
    return sum(1 for _ in words) > len(rows) / 2


def _is_numbering(series: list[str], beside: list[str]) -> bool:
    """Whether cells count from 0 or 1, or are an atlas's rising codes beside measurements with decimals."""
    series = series[1:] if series and not cells.is_number(series[0]) else series  # after a corner cell
    if len(series) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in series):
        return False
    numbers = [int(cell) for cell in series]
    if numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers))):
        return True
    return all(a < b for a, b in pairwise(numbers)) and any(re.search(r"[.,]\d", cell) for cell in beside)


def _check_rows(path: Path, lines: list[str], rows: list[Row], width: int, separator: str, labelled: bool) -> None:
    for n, row in rows:
        if len(row) > width or (len(row) < width and (separator == " " or lines[n - 1].count(separator) < width - 1)):
            raise InputError(
                f"{path}, line {n} has {len(row)} cells, and the table has {width} columns. "
                "Correct or remove that line; decimal commas need semicolons between the cells."
            )
    if labelled or separator == " ":
        return
    for n, line in enumerate(lines[rows[0][0] : rows[-1][0]], rows[0][0] + 1):
        if line.count(separator) >= width - 1 > 0 and not cells.split(line, separator):
            raise InputError(
                f"{path}, line {n} has only empty cells, and may be a missing volume or region. "
                "Write NaN in them if it is, or else remove the line."
            )


def _numbers(path: Path, line: int, row: list[str], decimal: str) -> list[float]:
    if decimal == "." and "_" not in "".join(row):
        with suppress(ValueError):
            return list(map(float, row))
    values = []
    for cell in row:
        try:
            values.append(cells.number(cell, decimal))
        except ValueError:
            raise InputError(
                f"{path}, line {line}: '{cell[:40]}' is not a number with the table's decimal mark '{decimal}'. "
                "Keep only the regions' time series, with any names in the first row or column."
            ) from None
    return values


def _region_axis(header: list[str], rows: list[Row], lead: int) -> int | None:
    votes = set()
    for axis, names in ((1, header[lead:]), *((0, _column(rows, i)) for i in range(lead))):
        if len(set(names)) <= len(names) / 2 or all(cells.is_number(n) or _AUTOMATIC.fullmatch(n) for n in names):
            continue
        times = all(_VOLUME.fullmatch(name) or re.fullmatch(r"\d+\[.*", name) or cells.is_clock(name) for name in names)
        votes.add(1 - axis if times else axis)
    votes |= {0 for name in header[:lead] if _REGION.fullmatch(name)}
    votes |= {1 for name in header[:lead] if _VOLUME.fullmatch(name)}
    return votes.pop() if len(votes) == 1 else None
