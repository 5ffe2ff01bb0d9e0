"""Reads movement from an actigraph, as a table of counts or of raw acceleration."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ....dsp.channels.header import SIMULATED_MARK, Header, Layout
from ....dsp.modalities.actigraphy import ACTIGRAPHY, RAW
from ..checks import check_file, check_seconds, parsing
from ..layout_file import layout_beside, unstated_layout
from ..recording import PlacedSamples, Recording
from ..text.scan import Table
from .columns import ActivityColumns, Banner, find_banner, find_columns
from .dates import DAY
from .times import RowTimes

_KIND = "a table of movement"


def read(path: Path, flags: Layout) -> Recording:
    """Open a table of movement. It is read through once, to count its rows, check every cell and find the gaps.

    Args:
        path: The file.
        flags: The user's flags.

    Raises:
        InputError: The file is not such a table, or has a faulty count, date or time.
    """
    with parsing(path, _KIND):
        check_file(path, (".csv", ".tsv", ".txt", ".dat"), _KIND, "Export the actigraph's recording as CSV.")
        folder, banner = layout_beside(path), find_banner(path)
        table, columns = find_columns(path, banner, flags, folder)
        timeline = RowTimes(table, columns)
        order = flags.date_order or folder.date_order
        origin = "--date-order" if flags.date_order else "layout.toml" if order else "the banner"
        if columns.time:
            timeline.settle_order(order or (banner.date_order if banner else None), origin)
        n_rows, count = 0, len(columns.movement)
        for block in table.blocks((*columns.movement, *columns.time), clocks=timeline.parsers):
            if columns.time:
                timeline.add(block[:, count:])
            _check_counts(table, columns, block[:, :count], n_rows)
            n_rows += len(block)
    if not n_rows:
        raise InputError(f"{path} holds no rows of movement. Export the recording again.")
    if columns.time and not (columns.dated or timeline.clock or banner):
        raise InputError(
            f"{path} has no dates and starts at 0:00, so its times may not be the time of day. Add a column of dates."
        )
    sfreq = _rate(path, timeline.finish(), banner, flags, folder)
    header = Header(
        name=path.name,
        n_channels=count,
        sfreq=sfreq,
        labels=columns.labels,
        simulated=SIMULATED_MARK in table.preamble,
        modality=ACTIGRAPHY,
        clock=timeline.clock if columns.time or not banner else (banner.clock or 0.0) % DAY,
    )
    n_samples = n_rows - len(timeline.repeated)
    check_seconds(path, (n_samples + sum(timeline.gaps.values())) / sfreq)
    layout = flags.over(unstated_layout(header, folder)).model_copy(update={"channels": None, "sfreq": None})
    return Recording(header, layout, n_samples, lambda: _blocks(table, columns, timeline, n_rows), path)


def holds_movement(path: Path, flags: Layout) -> bool:
    """Return whether the top of a file has times of day and columns of movement, whatever may be wrong further on."""
    try:
        with parsing(path, _KIND):
            find_columns(path, find_banner(path), flags, layout_beside(path))
    except InputError:
        return False
    return True


def _check_counts(table: Table, columns: ActivityColumns, block: Floats, first: int) -> None:
    """Refuse a negative count in a block that begins at row `first`. Raw acceleration may be negative."""
    if columns.labels != RAW and len(negative := np.argwhere(block < 0)):
        i, column = negative[0]
        raise InputError(
            f"{table.path}, line {table.row_at(first + int(i))[0]}: the count {block[i, column]:g} is negative. Leave "
            "a missing count empty. If this is raw acceleration, label it x,y,z with --channels."
        )


def _rate(path: Path, measured: float | None, banner: Banner | None, flags: Layout, folder: Layout) -> float:
    """Return the rate in Hz. The measured one decides, but a stated rate that agrees with it is more exact."""
    stated = flags.sfreq or (banner.sfreq if banner else None)
    if measured and not (stated and abs(stated / measured - 1) < 1e-3):
        if flags.sfreq and abs(flags.sfreq / measured - 1) > 0.05:
            raise InputError(
                f"{path} has rows {1 / measured:g} s apart, which does not match a rate of {flags.sfreq:g} Hz. Leave "
                "--sfreq out."
            )
        return measured
    if sfreq := stated or folder.sfreq:
        return sfreq
    raise InputError(f"{path} does not show how far apart its rows are. Export more of it, or give --sfreq.")


def _blocks(table: Table, columns: ActivityColumns, timeline: RowTimes, n_rows: int) -> Iterator[PlacedSamples]:
    """Yield the movement in blocks that are split at the gaps, without the hour that daylight saving repeats."""
    gaps, repeated = timeline.gaps, timeline.repeated
    cuts = np.array(sorted({*gaps, repeated.start, repeated.stop}))
    row = place = 0
    with parsing(table.path, _KIND):
        for block in table.blocks(columns.movement, clocks={}):
            block[np.isinf(block)] = np.nan
            if (end := min(row + len(block), n_rows)) == row:  # Later rows were unfinished when the file was opened.
                return
            for start, stop in pairwise([row, *cuts[(cuts > row) & (cuts < end)].tolist(), end]):
                if start not in repeated:
                    place += gaps.get(start, 0)
                    yield place, block[start - row : stop - row]
                    place += stop - start
            row = end
