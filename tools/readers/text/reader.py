"""Reads recordings saved as text, with one row for each sample."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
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
from .counters import Counter, Losses, find_counters, has_counter_name, is_milliseconds
from .gaps import in_samples, warn_of, weigh
from .scan import Table, find_table
from .surplus import SurplusCells
from .times import TIME_UNITS, Timing, unix_unit
from .unnamed import numbered

_KIND = "a table of samples"
_EXAMPLE_LABELS = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2", "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4"]
_KEPT_VALUES = 1 << 22  # A table with at most this many values is kept in memory, and so is parsed only once.
_MARKER_COLUMN = re.compile("event|mark|trig|stim|annot", re.IGNORECASE)


def read(path: Path, flags: Layout, folder: Layout) -> Recording:
    """Open a text table. It is read through once, to count its rows, check every cell and find the gaps."""
    with parsing(path, _KIND):
        table = find_table(path)
    columns = interpret(table, flags.channels or folder.channels)
    header = stated_above(
        table, Header(path.name, len(columns.signal), columns.sfreq, columns.labels, units=columns.units)
    )
    return read_columns(table, columns, header, flags, folder)[0]


def read_columns(
    table: Table, columns: Columns, header: Header, flags: Layout, folder: Layout
) -> tuple[Recording, int]:
    """Read a table whose columns are known.

    Args:
        table: The table.
        columns: What its columns hold.
        header: What it states about its channels.
        flags: The user's flags.
        folder: The layout.toml beside it.

    Returns:
        The recording, and the number of samples that are missing in its gaps.
    """
    path = table.path
    labels = _labels(table, columns, flags.channels or unstated_layout(header, folder).channels)

    def layout_for(header: Header) -> Layout:
        return flags.over(unstated_layout(header, folder)).model_copy(update={"channels": labels})

    eeg = [columns.signal[i] for i in find_channels(header, layout_for(header)).eeg]
    needed = eeg if columns.time is None else [*eeg, columns.time]
    stated = flags.sfreq or header.sfreq or folder.sfreq
    counters = _counters(table, columns, labels, needed, stated)
    filled = [i for i in columns.signal if i in eeg or any(map(cells.is_number, table.column(i)))]
    wanted = list(dict.fromkeys([*filled, *needed, *counters]))
    places = [columns.signal.index(i) for i in filled]
    trim = SurplusCells(table, needed).trim
    numbered_events = dict.fromkeys(counters, 0)

    def is_event(row: list[str]) -> bool:
        if found := _is_event(table, eeg, columns.time, row):
            for i in numbered_events:
                numbered_events[i] += i < len(row) and cells.is_number(row[i])
        return found

    def rows() -> Iterator[Floats]:
        """Yield blocks of (samples, the wanted columns)."""
        with parsing(path, _KIND):
            lenient = frozenset(wanted) - set(needed)
            for index, block in enumerate(table.blocks(wanted, lenient, None, is_event, trim, frozenset(counters))):
                yield block[not index and columns.zero_filler and not block[0, : len(filled)].any() :]

    kept: list[Floats] | None = []
    timing = Timing(columns.time is not None and table.holds_clock(columns.time), stated)
    time = -1 if columns.time is None else wanted.index(columns.time)
    n_samples, unit = 0, None
    for block in rows():
        # Without a time column, a missing rate can be refused at the first block.
        if columns.time is None and not n_samples:
            sampling_rate(header, layout_for(header))
        elif not n_samples:
            unit = _time_unit(table, columns, block[:, time], stated)
        if unit:
            timing.add(block[:, time] * unit)
        for i, counter in counters.items():
            counter.add(block[:, wanted.index(i)])
        n_samples += len(block)
        kept = [*kept, block] if kept is not None and n_samples * header.n_channels <= _KEPT_VALUES else None
    if not n_samples:
        raise InputError(f"{path} holds no samples. Export the recording again.")

    def again() -> Iterable[Floats]:
        return rows() if kept is None else kept

    column, losses = _greatest_losses(counters, numbered_events)
    measured, seconds, losses = weigh(timing, losses, lambda: (block[:, time] * (unit or 0.0) for block in again()))
    # Such a table holds summaries, such as band powers, whatever rate it states for the device.
    too_slow = measured is not None and measured < MIN_SFREQ
    header = replace(header, sfreq=measured if too_slow else header.sfreq or measured)
    layout = layout_for(header)
    gaps = in_samples(seconds, losses, layout.sfreq or header.sfreq or 0.0)
    warn_of(path, table.names[column] or str(column + 1), losses, n_samples)

    def blocks() -> Iterator[PlacedSamples]:
        row = 0
        for block in again():
            samples = block[:, : len(filled)]
            if len(filled) < header.n_channels:
                samples = np.full((len(block), header.n_channels), np.nan)
                samples[:, places] = block[:, : len(filled)]
            yield row, samples if kept is None else samples.copy()
            row += len(block)

    return Recording(header, layout, n_samples, lambda: with_gaps(blocks(), gaps), path), sum(gaps.values())


def _counters(
    table: Table, columns: Columns, labels: tuple[str, ...] | None, needed: list[int], sfreq: float | None
) -> dict[int, Counter]:
    """Return a `Counter` for each column that may be one. `needed` are the columns of the EEG and the time."""
    given = {i: label for i, label in zip(columns.signal, labels or (), strict=False) if label != "-"}
    names = [name or given.get(i, "") for i, name in enumerate(table.names)]
    found = find_counters(table, names, needed) | {i: True for i in columns.counters if i not in needed}
    return {
        i: Counter(declared)
        for i, declared in found.items()
        if has_counter_name(names[i]) or not is_milliseconds(table.numbers(i), sfreq)
    }


def _greatest_losses(counters: dict[int, Counter], numbered_events: dict[int, int]) -> tuple[int, Losses]:
    """Return the column of the counter that shows most to be missing, and what that is.

    A column that numbers the rows as they were saved shows less than the device's own counter. If it numbers the rows of
    events too, it skips those without any loss.

    Args:
        counters: The counters by their columns, after the last row.
        numbered_events: For each of those columns, how many rows of events have a number in it.
    """
    shown = [(i, counter.finish()) for i, counter in counters.items()]
    lossy = [(i, losses) for i, losses in shown if losses.total > numbered_events[i] or losses.breaks]
    return max(lossy, key=lambda each: each[1].total, default=(0, Losses()))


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
    found = every = ""
    if count < len(table.names) and not any(table.names):
        parts = [f"The channels are in {numbered(columns.signal)}"]
        parts += [f"a counter in {numbered(columns.counters)}"] if columns.counters else []
        parts += [f"the time in {numbered([columns.time])}"] if columns.time is not None else []
        found, every = f" {', '.join(parts)}.", f" If the EEG is in other columns, list all {len(table.names)}."
    raise InputError(
        f"{table.path} {fault}.{found} List those {count} in the order in which they were wired, as in --channels {example}, "
        f"or as channels in a layout.toml in its folder. Write - for one that is not EEG.{every}"
    )


def _time_unit(table: Table, columns: Columns, stamps: Floats, sfreq: float | None) -> float | None:
    """Return the time column's unit in seconds, or None if it only counts rows and the rate is known without it."""
    assert columns.time is not None
    if table.holds_clock(columns.time):
        return 1.0
    rows = np.flatnonzero(np.isfinite(stamps))
    if columns.time_unit or len(rows) < 2:
        return columns.time_unit
    if unit := unix_unit(stamps[rows[0]]):
        return unit
    lag = max(1, len(rows) // 8)
    step = float(np.median((stamps[rows[lag:]] - stamps[rows[:-lag]]) / (rows[lag:] - rows[:-lag])))
    if step > 0 and MIN_SFREQ <= 1 / step <= MAX_SFREQ:
        return 1.0
    if sfreq:
        return next((unit for unit in TIME_UNITS if abs(step * unit * sfreq - 1) < 0.05), None)
    name = table.names[columns.time] or "time"
    raise InputError(
        f"{table.path}, line {table.head[0][0]}: '{name}' advances by {step:g} a row. If that is in seconds, it is "
        f"too slow for raw EEG, which needs {MIN_SFREQ:g} Hz or more. If the column has another unit, name it as in "
        "'Time (ms)', or give --sfreq."
    )
