"""The time series of an fMRI scan's regions. Which side of the matrix holds the regions is never guessed."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median_high

import numpy as np

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ....dsp.channels.header import SIMULATED_MARK, Header, Layout
from ....dsp.modalities.fmri import FMRI
from ....models.text.files import check_size, lines_of
from ..checks import check_file, check_whole, parsing
from ..layout_file import layout_beside
from ..recording import Recording
from ..text import cells
from ..text.scan import Row, top_of

MAX_BYTES = 64 << 20

_REGION = re.compile(r"(region|roi|parcel|label|node)s?([\s_]?(id|name|number|index))?", re.I)
_VOLUME = re.compile(r"(t|tr|time|time[\s_]?point|vol|volume|frame|scan|sub-brick)[\s_.]?(\d*|\(s\))", re.I)
_NEUTRAL = re.compile(r"|file|index|unnamed.*", re.I)
_WITH_UNIT = re.compile(r"[-+−]?\d+[.,]\d+\s*[^\d\s.]{1,4}")  # a measurement to refuse, not a name to pass over
_AUTOMATIC = re.compile(r"(v|x|var|col|column|row)[\s_]?\d+", re.I)  # R, MATLAB and Excel name any column so
MAX_REGIONS = 1024

_KIND = "a matrix of region time series"
_SUFFIXES = (".npy", ".csv", ".tsv", ".txt", ".1d")
_EXTRACT = "Average the image over an atlas's regions, as with nilearn's NiftiLabelsMasker or AFNI's 3dROIstats"
_SAVE = "one matrix of volumes by regions, as .npy, .csv, .tsv, .txt or .1D."
_SIDES = ("rows", "columns")
_PRECISION = 2e-3  # twice that of float16


@dataclass(frozen=True)
class RegionMatrix:
    """A text file's numbers, as they lie in it."""

    values: Floats
    region_axis: int | None = None  # as the names mark it
    simulated: bool = False


def read_matrix(path: Path) -> RegionMatrix:
    """Read a text matrix, and what the names around it say about its orientation."""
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


def read(path: Path, flags: Layout, regions: int | None, repetition: float) -> Recording:
    """One block of (volumes, regions), `repetition` seconds apart unless the layout gives a rate.

    With no `regions` and nothing in the file to mark its orientation, the matrix is as stored and has no labels.
    """
    with parsing(path, _KIND):
        is_image = path.name.lower().endswith((".nii", ".nii.gz", ".img", ".hdr", ".head", ".brik", ".dcm"))
        check_file(path, _SUFFIXES, _KIND, f"{_EXTRACT}, and save {_SAVE}" if is_image else f"Save {_SAVE}")
        matrix = _read_npy(path) if path.suffix.lower() == ".npy" else read_matrix(path)
    values = np.where(np.isfinite(matrix.values), matrix.values, np.nan)
    with np.errstate(all="ignore"):
        _check_series(path, values)
        marked = _z_scored_axis(values) if matrix.region_axis is None else matrix.region_axis
    axis = marked if regions is None else _fitting_axis(path, values.shape, regions, marked)
    _check_count(path, min(values.shape) if axis is None else values.shape[axis])
    values = np.ascontiguousarray(values.T if axis == 0 else values)
    layout = flags.over(layout_beside(path)).model_copy(update={"channels": None})
    if not layout.sfreq and not 0 < repetition < math.inf:
        raise InputError(f"The repetition time {repetition:g} is not possible. Give the seconds between two volumes.")
    header = Header(
        name=path.name,
        n_channels=values.shape[1],
        sfreq=layout.sfreq or 1 / repetition,
        labels=() if axis is None else tuple(str(i + 1) for i in range(values.shape[1])),
        simulated=matrix.simulated,
        modality=FMRI,
    )
    return Recording(header, layout, len(values), lambda: iter([(0, values.copy())]), path)


def _read_npy(path: Path) -> RegionMatrix:
    array = np.lib.format.open_memmap(path, mode="r")  # It cannot unpickle.
    if array.dtype.kind not in "iuf" or array.ndim != 2:
        cure = f"{_EXTRACT}, or take one person from a stack, and save" if array.ndim > 2 else "Save real numbers in"
        raise InputError(f"{path} holds an array of {array.dtype} with shape {array.shape}. {cure} {_SAVE}")
    _check_count(path, min(array.shape))
    check_whole(path, 8 * array.size)
    with np.errstate(all="ignore"):
        return RegionMatrix(np.array(array, dtype=np.float64))


def _check_count(path: Path, count: int) -> None:
    if count > MAX_REGIONS:
        raise InputError(f"{path} has {count} regions; the limit is {MAX_REGIONS}. Use an atlas with fewer.")


def _check_series(path: Path, values: Floats) -> None:
    rows, columns = values.shape
    if min(rows, columns) < 2:
        raise InputError(f"{path} is {rows} by {columns}, which is no set of time series. Save {_SAVE}")
    if np.isnan(values).all():
        raise InputError(f"{path} holds only missing values. Extract the regions' time series again.")
    if rows == columns and np.allclose(values, values.T, atol=1e-6 * np.nanmax(np.abs(values)), equal_nan=True):
        raise InputError(
            f"{path} is a symmetric {rows} by {rows} matrix: correlations, not time series. "
            "Give the time series that it was computed from."
        )


def _z_scored_axis(values: Floats) -> int | None:
    """The axis of the regions, if the series along only the other one are z-scored."""
    by_row, by_column = _is_z_scored(values.T), _is_z_scored(values)
    return None if by_row == by_column else int(by_column)


def _is_z_scored(series: Floats) -> bool:
    """Whether each column is, with either divisor. A region outside the scan, all zero or missing, is passed over."""
    series = series[:, np.nan_to_num(series).any(axis=0)]
    counts = np.isfinite(series).sum(axis=0)
    centred = np.abs(np.nansum(series, axis=0) / counts) < _PRECISION
    squares = np.nansum(series**2, axis=0)
    unit = any((np.abs(np.sqrt(squares / (counts - lost)) - 1) < _PRECISION).all() for lost in (0, 1))
    return bool(series.shape[1] > 1 and centred.all() and unit)


def _fitting_axis(path: Path, shape: tuple[int, ...], regions: int, marked: int | None) -> int:
    fitting = [axis for axis, size in enumerate(shape) if size == regions]
    if not fitting:
        raise InputError(
            f"{path} is {shape[0]} by {shape[1]}, but {regions} regions are needed. "
            "Extract the time series with the same atlas as the others."
        )
    if marked is not None and marked not in fitting:
        raise InputError(
            f"{path} has its regions in its {shape[marked]} {_SIDES[marked]}, as its names or z-scores show, but "
            f"{regions} regions are needed. Extract the time series with the same atlas as the others."
        )
    if marked is None and len(fitting) == 2:
        raise InputError(
            f"{path} is {regions} by {regions}, so volumes cannot be told from regions. "
            "Save it as text with a header row of region names, or z-score each region."
        )
    return fitting[0] if marked is None else marked
