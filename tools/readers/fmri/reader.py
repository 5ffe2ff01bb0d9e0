"""Reads the time series of an fMRI scan's regions. Which axis of the matrix holds the regions is never guessed."""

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

_REGION_NAME = re.compile(r"(region|roi|parcel|label|node)s?([\s_]?(id|name|number|index))?", re.I)
_VOLUME_NAME = re.compile(r"(t|tr|time|time[\s_]?point|vol|volume|frame|scan|sub-brick)[\s_.]?(\d*|\(s\))", re.I)
_INDEX_NAME = re.compile(r"|file|index|unnamed.*", re.I)
# A cell such as "1.5 mm" is a measurement, to be refused. It must not be skipped as a row's name.
_WITH_UNIT = re.compile(r"[-+−]?\d+[.,]\d+\s*[^\d\s.]{1,4}")
# R, MATLAB and Excel give such names to any column, so they say nothing about the orientation.
_AUTOMATIC_NAME = re.compile(r"(v|x|var|col|column|row)[\s_]?\d+", re.I)
MAX_REGIONS = 1024

_KIND = "a matrix of region time series"
_SUFFIXES = (".npy", ".csv", ".tsv", ".txt", ".1d")
_HOW_TO_EXTRACT = "Average the image over an atlas's regions, as with nilearn's NiftiLabelsMasker or AFNI's 3dROIstats"
_WHAT_TO_SAVE = "one matrix of volumes by regions, as .npy, .csv, .tsv, .txt or .1D."
_SIDES = ("rows", "columns")
_Z_SCORE_TOLERANCE = 2e-3  # twice the precision of float16


@dataclass(frozen=True)
class RegionMatrix:
    """A file's numbers, in the orientation in which they are stored.

    Args:
        values: The matrix, as (volumes, regions) or (regions, volumes).
        region_axis: The axis that holds the regions, if the names in the file show it.
        simulated: Whether the file says that it is simulated.
    """

    values: Floats
    region_axis: int | None = None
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
    n_label_columns = next((i for i in range(width) if not _is_label(rows, i, header)), width)
    if not header and len(rows) > 1 and _is_numbering(rows[0][1][n_label_columns:], rows[1][1][n_label_columns:]):
        header = [""] * (width - len(rows[0][1])) + rows.pop(0)[1]
        n_label_columns = next((i for i in range(width) if not _is_label(rows, i, header)), width)
    if not header and _is_numbering(_column(rows, n_label_columns), _column(rows, n_label_columns + 1)):
        n_label_columns += 1
    width = max(width, len(header))
    _check_rows(path, lines, rows, width, separator, labelled=n_label_columns > 0)
    decimal = cells.decimal_mark(
        path, ((n, cell) for n, row in rows[:300] for cell in row[n_label_columns:]), separator
    )
    values = np.full((len(rows), width - n_label_columns), np.nan)
    for i, (n, row) in enumerate(rows):
        values[i, : len(row[n_label_columns:])] = _numbers(path, n, row[n_label_columns:], decimal)
    return RegionMatrix(
        values, _region_axis(header, rows, n_label_columns), SIMULATED_MARK in "".join(lines[: rows[0][0] - 1])
    )


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_blank(cell.lstrip("+-"))


def _column(rows: list[Row], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for _, row in rows]


def _first_line(path: Path, top: list[Row]) -> int:
    """Return the number of the first line that holds the matrix's values."""
    rows = [(n, row, sum(map(_is_value, row))) for n, row in top if not cells.is_comment(row)]
    usual = median_high([count for _, _, count in rows[len(rows) // 2 :]] or [0])
    if not usual:
        raise InputError(
            f"{path} holds no table of numbers. Save the regions' time series, one column for each region."
        )
    return next(n for n, row, count in rows if count > usual / 2 or count == len(row))


def _header(above: list[list[str]], width: int, separator: str) -> list[str]:
    """Return the last row above the numbers that has a name for each column, or no names if there is none."""
    for row in reversed(above):
        names = [cell.lstrip("#% ") for cell in (row[1:] if separator == " " and row[0] in ("#", "%") else row)]
        if separator == " " and cells.is_comment(row) and not all(re.search(r"[\d_-]|^File$", name) for name in names):
            continue  # The comment is a sentence, and not a header.
        if len(names) >= width or (len(names) == width - 1 > 1 and not cells.is_comment(row)):
            marked = [f"#{name}" if cells.is_number(name) and row[-1].startswith("#") else name for name in names]
            return [""] * (width - len(names)) + marked  # R leaves out the cell above its row names.
    return []


def _is_label(rows: list[Row], index: int, header: list[str]) -> bool:
    """Return whether a column names or numbers the rows."""
    if header and any(each.fullmatch(header[index]) for each in (_REGION_NAME, _INDEX_NAME)):
        return True
    if header and _VOLUME_NAME.fullmatch(header[index]) and not header[index][-1].isdigit():
        return True
    words = (cell for cell in _column(rows, index) if not _is_value(cell) and not _WITH_UNIT.fullmatch(cell))
    return sum(1 for _ in words) > len(rows) / 2


def _is_numbering(series: list[str], beside: list[str]) -> bool:
    """Return whether cells count up from 0 or 1, or are an atlas's rising codes `beside` measurements with decimals."""
    series = series[1:] if series and not cells.is_number(series[0]) else series  # Skip a corner cell.
    if len(series) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in series):
        return False
    numbers = [int(cell) for cell in series]
    if numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers))):
        return True
    return all(a < b for a, b in pairwise(numbers)) and any(re.search(r"[.,]\d", cell) for cell in beside)


def _check_rows(path: Path, lines: list[str], rows: list[Row], width: int, separator: str, labelled: bool) -> None:
    """Refuse a row with the wrong number of cells, and a row of empty cells among rows that have no labels."""
    for n, row in rows:
        if len(row) > width or (len(row) < width and (separator == " " or lines[n - 1].count(separator) < width - 1)):
            raise InputError(
                f"{path}, line {n} has {len(row)} cells, and the table has {width} columns. Correct or remove that "
                "line. If the numbers have decimal commas, separate the cells with semicolons."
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


def _region_axis(header: list[str], rows: list[Row], n_label_columns: int) -> int | None:
    """Return the axis that the names of the rows and columns show to be the regions, or None unless they agree."""
    votes = set()
    for axis, names in ((1, header[n_label_columns:]), *((0, _column(rows, i)) for i in range(n_label_columns))):
        if len(set(names)) <= len(names) / 2 or all(cells.is_number(n) or _AUTOMATIC_NAME.fullmatch(n) for n in names):
            continue
        times = all(
            _VOLUME_NAME.fullmatch(name) or re.fullmatch(r"\d+\[.*", name) or cells.is_clock(name) for name in names
        )
        votes.add(1 - axis if times else axis)
    votes |= {0 for name in header[:n_label_columns] if _REGION_NAME.fullmatch(name)}
    votes |= {1 for name in header[:n_label_columns] if _VOLUME_NAME.fullmatch(name)}
    return votes.pop() if len(votes) == 1 else None


def read(path: Path, flags: Layout, regions: int | None, repetition: float) -> Recording:
    """Open a matrix of region time series as a recording with one block of (volumes, regions).

    Args:
        path: A .npy or text file.
        flags: The user's flags.
        regions: How many regions are expected. If it is None and the file does not show its orientation, the matrix is
            left as stored, and has no labels.
        repetition: The seconds between two volumes, unless the layout gives a rate.

    Raises:
        InputError: The file holds no matrix of time series, or does not fit `regions`.
    """
    with parsing(path, _KIND):
        is_image = path.name.lower().endswith((".nii", ".nii.gz", ".img", ".hdr", ".head", ".brik", ".dcm"))
        check_file(
            path,
            _SUFFIXES,
            _KIND,
            f"{_HOW_TO_EXTRACT}, and save {_WHAT_TO_SAVE}" if is_image else f"Save {_WHAT_TO_SAVE}",
        )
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
    array = np.lib.format.open_memmap(path, mode="r")  # Unlike np.load, this can never unpickle.
    if array.dtype.kind not in "iuf" or array.ndim != 2:
        cure = (
            f"{_HOW_TO_EXTRACT}, or take one person from a stack, and save"
            if array.ndim > 2
            else "Save real numbers in"
        )
        raise InputError(f"{path} holds an array of {array.dtype} with shape {array.shape}. {cure} {_WHAT_TO_SAVE}")
    _check_count(path, min(array.shape))
    check_whole(path, 8 * array.size)
    with np.errstate(all="ignore"):
        return RegionMatrix(np.array(array, dtype=np.float64))


def _check_count(path: Path, count: int) -> None:
    if count > MAX_REGIONS:
        raise InputError(f"{path} has {count} regions; the limit is {MAX_REGIONS}. Use an atlas with fewer regions.")


def _check_series(path: Path, values: Floats) -> None:
    rows, columns = values.shape
    if min(rows, columns) < 2:
        raise InputError(f"{path} is {rows} by {columns}, which cannot be a set of time series. Save {_WHAT_TO_SAVE}")
    if np.isnan(values).all():
        raise InputError(f"{path} holds only missing values. Extract the regions' time series again.")
    if rows == columns and np.allclose(values, values.T, atol=1e-6 * np.nanmax(np.abs(values)), equal_nan=True):
        raise InputError(
            f"{path} is a symmetric {rows} by {rows} matrix, so it seems to hold correlations, not time series. Give "
            "the time series that it was computed from."
        )


def _z_scored_axis(values: Floats) -> int | None:
    """Return the axis of the regions if the matrix is z-scored along exactly one axis, which is then the time."""
    by_row, by_column = _is_z_scored(values.T), _is_z_scored(values)
    return None if by_row == by_column else int(by_column)


def _is_z_scored(series: Floats) -> bool:
    """Return whether every column is z-scored, with n or n - 1 as the divisor.

    A region outside the scan, which is all zero or missing, is ignored.
    """
    series = series[:, np.nan_to_num(series).any(axis=0)]
    counts = np.isfinite(series).sum(axis=0)
    centred = np.abs(np.nansum(series, axis=0) / counts) < _Z_SCORE_TOLERANCE
    squares = np.nansum(series**2, axis=0)
    has_unit_variance = any(
        (np.abs(np.sqrt(squares / (counts - ddof)) - 1) < _Z_SCORE_TOLERANCE).all() for ddof in (0, 1)
    )
    return bool(series.shape[1] > 1 and centred.all() and has_unit_variance)


def _fitting_axis(path: Path, shape: tuple[int, ...], regions: int, marked: int | None) -> int:
    """Return the axis that has the expected number of regions. It must agree with `marked`, the one the file shows."""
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
