"""Reads bare arrays from .npy and .mat files. They have no header, so a layout has to give the rate and the labels."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.source import Header, Layout
from .checks import check_whole, parsing
from .mne_formats import reader as mne_reader
from .recording import PlacedSamples, Recording, spans
from .stray_output import quiet

Matrix = Any  # a NumPy array, or an HDF5 dataset, which is sliced like one


def read_npy(path: Path, flags: Layout, folder: Layout) -> Recording:
    """Open a NumPy file's matrix. It is memory-mapped, and never loaded whole."""

    def load() -> Matrix:
        with parsing(path, "a NumPy array of numbers"):
            return np.lib.format.open_memmap(path, mode="r")  # Unlike np.load, this can never unpickle.

    return _recording(path, load, flags.over(folder))


def read_mat(path: Path, flags: Layout, folder: Layout) -> Recording:
    """Open the one matrix in a MATLAB file, or a FieldTrip structure.

    Before version 7.3 a matrix is compressed as a whole, and so has to be loaded whole.
    """
    from scipy.io import loadmat, matlab, whosmat

    layout = flags.over(folder)
    with parsing(path, "a MATLAB file"), path.open("rb") as file, warnings.catch_warnings(action="ignore"), quiet():
        if matlab.matfile_version(file)[0] == 2:
            variables = _hdf5_variables(path)
        else:
            check_whole(path, 8 * sum(math.prod(shape) for _, shape, _ in whosmat(file)))
            variables = {name: value for name, value in loadmat(file).items() if not name.startswith("__")}
    if any(map(_is_fieldtrip, variables.values())):
        return mne_reader.read(path, flags, folder)
    array = _only_matrix(path, variables, layout)
    return _recording(path, lambda: array, layout)


def from_array(array: Matrix, layout: Layout) -> Recording:
    """Wrap an array in memory as a recording.

    Args:
        array: The samples, as (samples, channels) or (channels, samples). The number of labels tells which.
        layout: The user's description, which has to give `sfreq` and `channels`.

    Raises:
        InputError: The layout lacks either of those, or the array does not fit it.
    """
    if not (layout.sfreq and layout.channels):
        raise InputError(
            "An array does not state its sampling rate or its channel labels. Give them with sfreq= and channels=."
        )
    return replace(_recording(Path("The array"), lambda: array, layout), path=None)


def _is_fieldtrip(value: Any) -> bool:
    """Return whether a MATLAB variable is a structure with the fields of FieldTrip's data."""
    if isinstance(value, frozenset):  # a structure in an HDF5 file
        fields = set(value)
    else:
        dtype = getattr(value, "dtype", None)
        fields = set(getattr(dtype, "names", None) or ())
    return "label" in fields and bool(fields & {"trial", "avg"})


def _hdf5_variables(path: Path) -> dict[str, Matrix | None]:
    """Return the variables of a MATLAB 7.3 file, without loading them.

    A structure is given as the set of its fields. None stands for a variable that is not a matrix of numbers, or whose
    numbers are in another file.
    """
    import h5py

    file = h5py.File(path, "r", locking=False)  # It closes when its last dataset is dropped.
    variables: dict[str, Matrix | None] = {name: None for name in file if not name.startswith("#")}
    for name in variables:
        value = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
        if isinstance(value, h5py.Group):
            variables[name] = frozenset(value)
        elif isinstance(value, h5py.Dataset):
            text = value.attrs.get("MATLAB_class") in (b"char", b"logical") or "MATLAB_object_decode" in value.attrs
            if not (text or value.external or value.is_virtual):
                variables[name] = value
    return variables


def _only_matrix(path: Path, variables: dict[str, Any], layout: Layout) -> Matrix:
    """Return the one variable that can be the EEG, preferring those that fit the labels, and matrices to vectors."""
    found = {name: value for name, value in variables.items() if _is_numeric(value) and value.size > 1}
    if layout.channels:
        found = {name: value for name, value in found.items() if len(layout.channels) in value.shape} or found
    found = {name: value for name, value in found.items() if min(value.shape) > 1} or found
    if len(found) != 1:
        what = f"several matrices ({listing(found)})" if found else f"no matrix (its variables: {listing(variables)})"
        raise InputError(f"{path} holds {what}. Save the EEG alone, as one matrix of samples by channels.")
    return next(iter(found.values()))


def _is_numeric(value: Any) -> bool:
    return hasattr(value, "__array__") and value.dtype.kind in "iuf"


def _recording(path: Path, load: Callable[[], Matrix], layout: Layout) -> Recording:
    array = load()
    if not _is_numeric(array) or array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{path} holds an array of {array.dtype} with shape {array.shape}. "
            "Save the EEG as one matrix of real numbers, samples by channels."
        )
    missing = [key for key in ("sfreq", "channels") if not getattr(layout, key)]
    if missing or not layout.channels:
        lacks = {"sfreq": "sampling rate", "channels": "channel labels"}
        raise InputError(
            f"{path} is a bare array of shape {array.shape} and does not state its "
            f"{' or '.join(lacks[key] for key in missing)}. Give {' and '.join(f'--{key}' for key in missing)}, "
            f"or put {' and '.join(missing)} in a layout.toml in its folder."
        )
    rows, columns = len(array), array.size // len(array)
    count = len(layout.channels)
    if count not in (rows, columns):
        raise InputError(
            f"{path} is {rows} by {columns}, but {count} labels were given. "
            "List every channel in order with --channels or in layout.toml, and write - for one that is not EEG."
        )
    if rows == columns:
        raise InputError(f"{path} is {rows} by {columns}, so samples cannot be told from channels. Record for longer.")
    n_samples = rows if columns == count else columns

    def blocks() -> Iterator[PlacedSamples]:
        for start, stop in spans(0, n_samples, count):
            matrix = load()  # The file is mapped again for each block, so that the pages already read are released.
            matrix = matrix if matrix.ndim == 2 else np.reshape(matrix, (rows, columns))
            with parsing(path, "an array of numbers"), quiet():
                block = matrix[start:stop] if columns == count else matrix[:, start:stop].T
            yield start, np.array(block, dtype=np.float64, order="C")

    return Recording(Header(path.name, count), layout, n_samples, blocks, path)
