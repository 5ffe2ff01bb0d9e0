"""Recordings saved as text, one row for each sample."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...dsp.arrays import Floats
from ...dsp.errors import InputError
from ...dsp.labels import is_auxiliary
from ...dsp.source import MAX_SFREQ, MIN_SFREQ, SIMULATED_MARK, Header, Layout
from .failures import parsing
from .layouts import left_open
from .recording import Block, Recording
from .table_columns import Columns, interpret
from .table_text import Table, find_table
from .table_times import Timing

_KIND = "a table of samples"
_EXAMPLE = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2", "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4"]
_TIME_UNITS = (1.0, 1e-3, 1e-6, 1e-9)


def read(path: Path, flags: Layout, folder: Layout) -> Recording:
    """Opening reads the file through once, to count its rows, check every cell and find the gaps."""
    with parsing(path, _KIND):
        table = find_table(path)
    columns = interpret(table, flags.channels or folder.channels)
    header = Header(
        name=path.name,
        n_channels=len(columns.signal),
        labels=columns.labels,
        units=columns.units,
        simulated=SIMULATED_MARK in table.preamble,
    )
    labels = _labels(table, columns, flags.channels or left_open(header, folder).channels)
    lenient = frozenset(
        i for i, name in zip(columns.signal, labels or columns.labels, strict=True) if is_auxiliary(name)
    )
    wanted = columns.signal if columns.time is None else (*columns.signal, columns.time)

    def rows() -> Iterator[Floats]:
        with parsing(path, _KIND):
            for index, block in enumerate(table.blocks(wanted, lenient)):
                filler = not index and columns.zero_filler and not block[0, : header.n_channels].any()
                yield block[1:] if filler else block

    n_samples, timing, unit = 0, Timing(columns.time is not None and table.holds_clock(columns.time)), None
    for block in rows():
        if columns.time is not None and not n_samples:
            unit = _time_unit(table, columns, block[:, -1], flags.sfreq or columns.sfreq or folder.sfreq)
        if unit:
            timing.add(block[:, -1] * unit)
        n_samples += len(block)
    if not n_samples:
        raise InputError(f"{path} holds no samples. Export the recording again.")
    measured = timing.finish()
    too_slow = measured is not None and measured < MIN_SFREQ  # a summary, whatever rate the device had
    header = replace(header, sfreq=measured if too_slow else columns.sfreq or measured)
    layout = flags.over(left_open(header, folder)).model_copy(update={"channels": labels})
    sfreq = layout.sfreq or header.sfreq or 0.0
    gaps = {row: round(seconds * sfreq) for row, seconds in timing.gaps.items()}
    cuts = np.array(sorted(gaps), dtype=np.int64)

    def blocks() -> Iterator[Block]:
        row = lost = 0
        for block in rows():
            for part in np.split(block[:, : header.n_channels], cuts[(cuts > row) & (cuts < row + len(block))] - row):
                if len(part):
                    lost += gaps.get(row, 0)
                    yield row + lost, np.ascontiguousarray(part)
                    row += len(part)

    return Recording(header, layout, n_samples, blocks, path)


def _labels(table: Table, columns: Columns, given: tuple[str, ...] | None) -> tuple[str, ...] | None:
    """The user's labels for the channels. They may list every column, or the channels alone."""
    count = len(columns.signal)
    if given and len(given) == count:
        return given
    if given and len(given) == len(table.names):
        return tuple(given[i] for i in columns.signal)
    if not given and any(columns.labels):
        return None
    fault = (
        f"has {count} channels, but {len(given)} labels were given" if given else f"does not label its {count} channels"
    )
    example = ",".join(_EXAMPLE[:count]) + (",..." if count > len(_EXAMPLE) else "")
    raise InputError(
        f"{table.path} {fault}. List those {count} in the order in which they were wired, as in --channels {example}, "
        "or as channels in a layout.toml in its folder. Write - for one that is not EEG."
    )


def _time_unit(table: Table, columns: Columns, stamps: Floats, sfreq: float | None) -> float | None:
    """Seconds for each unit of the time column. None if it only counts rows, and the rate is known without it."""
    assert columns.time is not None
    if table.holds_clock(columns.time):
        return 1.0
    rows = np.flatnonzero(np.isfinite(stamps))
    if columns.time_unit or len(rows) < 2:
        return columns.time_unit
    for unit in _TIME_UNITS:
        if 9e8 < stamps[rows[0]] * unit < 4e9:  # since 1970
            return unit
    lag = max(1, len(rows) // 8)
    step = float(np.median((stamps[rows[lag:]] - stamps[rows[:-lag]]) / (rows[lag:] - rows[:-lag])))
    if step > 0 and MIN_SFREQ <= 1 / step <= MAX_SFREQ:
        return 1.0
    if sfreq:
        return next((unit for unit in _TIME_UNITS if abs(step * unit * sfreq - 1) < 0.05), None)
    name = table.names[columns.time] or "time"
    raise InputError(
        f"{table.path}, line {table.head[0][0]}: '{name}' advances by {step:g} a row, which in seconds is no raw EEG of "
        f"{MIN_SFREQ:g} Hz or more. If it has another unit, name the column as in 'Time (ms)', or give --sfreq."
    )
