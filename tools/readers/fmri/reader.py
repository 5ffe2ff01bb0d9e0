"""The time series of an fMRI scan's regions. Which side of the matrix holds the regions is never guessed."""

import math
from pathlib import Path

import numpy as np

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ....dsp.channels.source import Header, Layout
from ....dsp.modalities.fmri import FMRI
from ..checks import check_file, check_whole, parsing
from ..layout_file import layout_beside
from ..recording import Recording
from .text import RegionMatrix, read_matrix

MAX_REGIONS = 1024

_KIND = "a matrix of region time series"
_SUFFIXES = (".npy", ".csv", ".tsv", ".txt", ".1d")
_EXTRACT = "Average the image over an atlas's regions, as with nilearn's NiftiLabelsMasker or AFNI's 3dROIstats"
_SAVE = "one matrix of volumes by regions, as .npy, .csv, .tsv, .txt or .1D."
_SIDES = ("rows", "columns")
_PRECISION = 2e-3  # twice that of float16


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
