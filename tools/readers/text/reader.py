"""Reads recordings saved as text, with one row for each sample."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ....dsp.channels.header import MAX_SFREQ, MIN_SFREQ, Header, Layout
from ....dsp.channels.selection import find_channels
from ....dsp.channels.source import sampling_rate
from ..checks import parsing
from ..layout_file import unstated_layout
from ..recording import PlacedSamples, Recording, with_gaps
from . import cells
from .columns import Columns, interpret, stated_above
from .scan import Table, find_table
from .times import Timing

_KIND = "a table of samples"
_EXAMPLE_LABELS = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2", "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4"]
_KEPT_VALUES = 1 << 22  # A table with at most this many values is kept in memory, and so is parsed only once.
_MARKER_COLUMN = re.compile("event|mark|trig|stim|annot", re.IGNORECASE)
_TIME_UNITS = (1.0, 1e-3, 1e-6, 1e-9)


def read(path: Path, flags: Layout, folder: Layout) -> Recording:
    """Open a text table. It is read through once, to count its rows, check every cell and find the gaps."""
    with parsing(path, _KIND):
        table = find_table(path)
    columns = interpret(table, flags.channels or folder.channels)
    header = stated_above(
        table, Header(path.name, len(columns.signal), columns.sfreq, columns.labels, units=columns.units)
    )
    labels = _labels(table, columns, flags.channels or unstated_layout(header, folder).channels)

    def layout_for(header: Header) -> Layout:
        return flags.over(unstated_layout(header, folder)).model_copy(update={"channels": labels})

    eeg = [columns.signal[i] for i in find_channels(header, layout_for(header)).eeg]
    filled = [i for i in columns.signal if i in eeg or any(map(cells.is_number, table.column(i)))]
    wanted = filled if columns.time is None else [*filled, columns.time]
    places = [columns.signal.index(i) for i in filled]
    is_event = partial(_is_event, table, eeg, columns.time)

    def rows() -> Iterator[tuple[Floats, Floats]]:
        """Yield blocks of (samples, channels), each with the last column that was read: the time, if there is one."""
        with parsing(path, _KIND):
            for index, block in enumerate(table.blocks(wanted, frozenset(filled) - set(eeg), is_event=is_event)):
                filler = not index and columns.zero_filler and not block[0, : len(filled)].any()
                samples = block[:, : len(filled)]
                if len(filled) < header.n_channels:
                    samples = np.full((len(block), header.n_channels), np.nan)
                    samples[:, places] = block[:, : len(filled)]
                yield samples[filler:], block[filler:, -1]

    kept: list[Floats] | None = []
    timing = Timing(clock=columns.time is not None and table.holds_clock(columns.time))
    n_samples, unit = 0, None
    for block, stamps in rows():
        # Without a time column, a missing rate can be refused at the first block.
        if columns.time is None and not n_samples:
            sampling_rate(header, layout_for(header))
        elif not n_samples:
            unit = _time_unit(table, columns, stamps, flags.sfreq or header.sfreq or folder.sfreq)
        if unit:
            timing.add(stamps * unit)
        n_samples += len(block)
        kept = [*kept, block] if kept is not None and n_samples * header.n_channels <= _KEPT_VALUES else None
    if not n_samples:
        raise InputError(f"{path} holds no samples. Export the recording again.")
    measured = timing.finish()
    # Such a table holds summaries, such as band powers, whatever rate it states for the device.
    too_slow = measured is not None and measured < MIN_SFREQ
    header = replace(header, sfreq=measured if too_slow else header.sfreq or measured)
    layout = layout_for(header)
    gaps = {row: round(seconds * (layout.sfreq or header.sfreq or 0.0)) for row, seconds in timing.gaps.items()}

    def blocks() -> Iterator[PlacedSamples]:
        row = 0
        source = (block for block, _ in rows()) if kept is None else (block.copy() for block in kept)
        for block in source:
            yield row, block
            row += len(block)

    return Recording(header, layout, n_samples, lambda: with_gaps(blocks(), gaps), path)


def _is_event(table: Table, eeg: list[int], time: int | None, row: list[str]) -> bool:
    """Return whether a row is an event and not a sample: it has no EEG, but has a remark or a marker.

    A row that is merely blank is a lost sample.
    """
    filled = {i: cell for i, cell in enumerate(row) if i != time and not cells.is_blank(cell)}
    in_eeg = [filled[i] for i in eeg if i in filled]
    if any(map(cells.is_number, in_eeg)) or len(in_eeg) >= len(eeg) / 2:
        return False
    markers = {i for i, name in enumerate(table.names) if _MARKER_COLUMN.search(name)}
    return any(
        (i in markers and cell.strip("0.,")) or not (cells.is_number(cell) or cells.is_clock(cell))
        for i, cell in filled.items()
    )


def _labels(table: Table, columns: Columns, given: tuple[str, ...] | None) -> tuple[str, ...] | None:
    """Return the user's labels for the channels, or None if the table's own apply.

    The user may list every column, or the channels alone.
    """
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
    example = ",".join(_EXAMPLE_LABELS[:count]) + (",..." if count > len(_EXAMPLE_LABELS) else "")
    raise InputError(
        f"{table.path} {fault}. List those {count} in the order in which they were wired, as in --channels {example}, "
        "or as channels in a layout.toml in its folder. Write - for one that is not EEG."
    )


def _time_unit(table: Table, columns: Columns, stamps: Floats, sfreq: float | None) -> float | None:
    """Return the time column's unit in seconds, or None if it only counts rows and the rate is known without it."""
    assert columns.time is not None
    if table.holds_clock(columns.time):
        return 1.0
    rows = np.flatnonzero(np.isfinite(stamps))
    if columns.time_unit or len(rows) < 2:
        return columns.time_unit
    for unit in _TIME_UNITS:
        if 9e8 < stamps[rows[0]] * unit < 4e9:  # Unix time, from 1998 to 2096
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
