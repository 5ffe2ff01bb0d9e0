"""Finds where the rows of a table of movement start, and which of its columns hold the time and the movement."""

import re
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ....dsp.base.errors import InputError, listing
from ....dsp.channels.source import Layout
from ....dsp.modalities.actigraphy import choose_movement, movement_label
from ....models.text.files import lines_of
from ..text import cells
from ..text.scan import Row, Table, header_names, top_of
from .dates import parts

_BANNER_LINES = 10
_AXES_2_AND_3 = 0b1100  # Mode's bits stand for steps, heart rate, axis 2, axis 3, lux and incline. Axes come first.
_EEG_COLUMN_NAME = re.compile(r"(?<![a-z])(e[ex]g|(fp[12z]|af[3478]|tp9|tp10|[fcp][z34]|o[12z])(?![a-z\d]))", re.I)


@dataclass(frozen=True)
class Banner:
    """What the lines above the rows of ActiGraph's CSV export state.

    Args:
        end: The number of the banner's last line.
        clock: The time of day of the first row, in seconds since midnight.
        sfreq: The rate of the rows in Hz.
        date_order: "dmy" or "mdy", from the banner's date format.
        labels: The labels of the first columns, for a table with no header row.
    """

    end: int
    clock: float | None
    sfreq: float | None
    date_order: str | None
    labels: tuple[str, ...]


def find_banner(path: Path) -> Banner | None:
    """Return a file's ActiGraph banner, or None if it has none."""
    with closing(lines_of(path)) as source:
        lines = [" ".join(re.sub(r'[,;|"]', " ", line[:400]).split()) for line in islice(source, 4 * _BANNER_LINES)]
    first = next((i for i, line in enumerate(lines) if "file created by actigraph" in line.lower()), None)
    if first is None:
        return None
    end = next((i + 1 for i in range(first + 1, len(lines)) if re.fullmatch("-{5,}", lines[i])), first + _BANNER_LINES)
    text = "\n".join(lines[first:end]).lower()
    start = re.search(r"start time:? (.*)", text)
    epoch = re.search(r"epoch (?:period|length)[^\d\n]*(\d\d?):(\d\d):(\d\d)", text)
    hertz = re.search(r"\bat (\d{1,5}(?:\.\d+)?) hz", text)
    order = re.search(r"date format (?:(d+\W+m)|m+\W+d)", text)
    mode = re.search(r"\bmode ?= ?(\d{1,3})", text)
    seconds = epoch and int(epoch[1]) * 3600 + int(epoch[2]) * 60 + int(epoch[3])
    sfreq: float | None = None
    labels: tuple[str, ...] = ()
    # An epoch of some length means counts. An epoch of 00:00:00 means raw acceleration.
    if seconds:
        sfreq = 1 / seconds
        labels = ("axis1", "axis2", "axis3") if mode and int(mode[1]) & _AXES_2_AND_3 == _AXES_2_AND_3 else ("axis1",)
    elif epoch:
        sfreq, labels = float(hertz[1]) if hertz else None, ("x", "y", "z")
    clock = found[1] if start and (found := parts(start[1])) else None
    return Banner(end, clock, sfreq, order and ("dmy" if order[1] else "mdy"), labels)


@dataclass(frozen=True)
class ActivityColumns:
    """Which columns of a table hold the movement and the time.

    Args:
        movement: The indices of the columns of movement.
        labels: Their standard labels, such as "activity", or "x", "y" and "z".
        time: The index of a column of time stamps, or those of a date and a time. It is empty if only a banner gives
            the time.
        dated: Whether those columns include a date.
    """

    movement: tuple[int, ...]
    labels: tuple[str, ...]
    time: tuple[int, ...]
    dated: bool


def find_columns(path: Path, banner: Banner | None, flags: Layout, folder: Layout) -> tuple[Table, ActivityColumns]:
    """Find the table in a file, and its columns of movement and time.

    Args:
        path: The file.
        banner: Its ActiGraph banner, if it has one.
        flags: The user's flags, whose `channels` override the columns' names.
        folder: The layout.toml beside the file, whose `channels` apply only if the names do not show the movement.

    Raises:
        InputError: The table holds EEG, or has no rows, no time of day, or no recognisable movement.
    """
    encoding, separator, lines, rows = top_of(path, banner.end if banner else 0)
    filled = [row for row in rows if not cells.is_comment(row[1])]
    stamps = _stamp_columns(filled[len(filled) // 2 :][:20])
    head = _from_first_sample(filled, stamps)
    first = head[0][0] if head else len(lines) + 1
    above = [row for n, row in rows if n < first and not all(map(cells.is_blank, row))]
    width = max((len(row) for _, row in head), default=1)
    names = header_names(above, width) if above else []
    preamble = "".join(line for n, line in lines if n < first)
    if not flags.channels and (
        sum(bool(_EEG_COLUMN_NAME.search(name)) for name in names) > 1 or "%openbci" in preamble.lower()
    ):
        raise InputError(
            f"{path} is a table of EEG, not of movement. Give an actigraph's export, "
            "or name this table's movement columns with --channels."
        )
    if not head or width == len(stamps) >= len(names):
        raise InputError(f"{path} holds no rows of movement. Export the actigraph's counts as CSV, with their times.")
    table = Table(path, encoding, separator, preamble, tuple(names or [""] * width), tuple(head))
    time, dated = _time_columns(table, stamps)
    if not time and not (banner and banner.clock is not None):
        raise InputError(
            f"{path} gives no time of day, so day cannot be told from night. Export the actigraph's counts "
            "with a column of local dates and times, as in 2024-03-25 16:00."
        )
    others = [i for i in range(len(table.names)) if i not in stamps]
    found = [(i, movement_label(table.names[i])) for i in others]
    if banner and not names and (separator != " " or stamps):  # A .dat file has many epochs on each line.
        found = list(zip(others, banner.labels, strict=False))
    chosen = choose_movement(found)
    if given := flags.channels or (None if chosen else folder.channels):
        chosen = _movement_from_labels(table, others, given)
    if not chosen:
        shown = f" ({listing((table.names[i] for i in others), most=8)})" if names else ""
        raise InputError(
            f"{path} does not say which of its {len(others)} columns other than the time{shown} hold the movement. "
            "List them in order with --channels: activity, or axis1,axis2,axis3, or x,y,z, and - for any other."
        )
    return table, ActivityColumns(tuple(chosen.values()), tuple(chosen), time, dated)


def _stamp_columns(rows: list[Row]) -> list[int]:
    """Return the columns that hold a date or a time in at least half of these rows."""
    found = [i for _, row in rows for i, cell in enumerate(row[:64]) if parts(cell)]
    return [i for i in sorted(set(found)) if found.count(i) >= len(rows) / 2]


def _from_first_sample(rows: list[Row], stamps: list[int]) -> list[Row]:
    """Return the rows from the first sample on. `stamps` are the columns that hold a date or a time."""

    def is_sample(row: list[str]) -> bool:
        if stamps and all(i < len(row) and parts(row[i]) for i in stamps):
            return not row[0].endswith(":")
        values = [cell for cell in row if not cells.is_blank(cell)]
        return bool(values or not stamps) and all(cells.is_number(cell) or parts(cell) for cell in values)

    start = next((i for i, (_, row) in enumerate(rows) if is_sample(row)), len(rows))
    # Settings above the header, such as `Start,2024-03-25 16:00`, can look like samples.
    headers = (i + 1 for i, (_, row) in enumerate(rows) if len(row) > 1 and any(map(movement_label, row)))
    header = next(headers, 0)
    if header > start:
        start = next((i for i in range(header, len(rows)) if is_sample(rows[i][1])), len(rows))
    while 0 < header < start and any(cells.is_number(cell) for cell in rows[start - 1][1]):
        start -= 1  # Include a damaged row, so that it is refused with its line.
    return rows[start:]


def _time_columns(table: Table, stamps: list[int]) -> tuple[tuple[int, ...], bool]:
    """Return the columns to take the time from, and whether they give a date. A column named "local" is preferred."""
    full, dates, clocks = [], [], []
    for i in sorted(stamps, key=lambda i: i >= len(table.names) or "local" not in table.names[i].lower()):
        seen = [found for cell in table.column(i) if (found := parts(cell))]
        dated, timed = any(date for date, _ in seen), len({clock for _, clock in seen}) > 1
        if dated and timed:
            full.append(i)
        elif dated:
            dates.append(i)
        else:
            clocks.append(i)
    if not full and not clocks:  # A single row, or a repeated one, still has a time of day.
        full = [i for i in dates if any(found and found[1] for found in map(parts, table.column(i)))]
    time = full[:1] or (dates[:1] + clocks[:1] if clocks else [])
    return tuple(time), bool(full or dates)


def _movement_from_labels(table: Table, others: list[int], given: tuple[str, ...]) -> dict[str, int]:
    """Return the column of each movement label that the user has `given`. `others` are the columns beside the time."""
    if len(given) not in (len(others), len(table.names)):
        raise InputError(
            f"{table.path} has {len(others)} columns other than the time, but {len(given)} labels were given. List "
            "those in order with --channels, and write - for one that is not movement."
        )
    labels = given if len(given) == len(others) else [given[i] for i in others]
    found = [(i, movement_label(label)) for i, label in zip(others, labels, strict=True) if label.strip() != "-"]
    chosen = choose_movement(found)
    if not chosen or not all(label for _, label in found):
        raise InputError(
            f"The labels {listing(given)} do not name the movement in {table.path}. With --channels, write activity, "
            "or axis1,axis2,axis3, or x,y,z, each once, and - for any other column."
        )
    return chosen
