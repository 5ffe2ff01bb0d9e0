"""Finds a table's rate, its gaps and the hour that daylight saving repeats, from the dates and times of its rows."""

import numpy as np

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ..checks import check_seconds
from ..text.scan import Table
from ..text.times import Timing
from .columns import ActivityColumns
from .dates import DAY, ORDERS, Calendar, DateOrderClues

_HOUR = 3600.0


class RowTimes:
    """Checks the times of a table's rows block by block. Rows are counted from 0, in the file's order.

    Args:
        table: The table of movement.
        columns: Which of its columns hold the time.

    Attributes:
        parsers: For `Table.blocks`, the function that converts each time column to the codes that `add` takes.
        clock: The time of day of the first row, in seconds since midnight.
        gaps: How many samples are missing before a row, by that row's index. It is complete only after `finish`.
        repeated: The rows of the hour that is repeated when daylight saving ends, which are to be dropped.
    """

    def __init__(self, table: Table, columns: ActivityColumns) -> None:
        self._table, self._columns, self._calendar = table, columns, Calendar()
        self.parsers = dict.fromkeys(columns.time, self._calendar.code)
        self.clock = 0.0
        self.gaps: dict[int, int] = {}
        self.repeated = range(0)
        self._order = "dmy"
        self._timing = Timing()  # This is for raw samples, whose stamps are rounded and uneven.
        self._row, self._period = 0, 0.0
        self._first = self._last = self._latest = np.nan

    def settle_order(self, stated: str | None, origin: str) -> None:
        """Decide whether the day or the month comes first. Call it before `add`.

        Args:
            stated: "dmy" or "mdy", if the user or the banner states it.
            origin: Where `stated` comes from, for the error message.

        Raises:
            InputError: The dates contradict the stated order, or nothing settles the order.
        """
        found = self._date_order_clues() if self._columns.dated else None
        if found and not found.order and not stated:
            raise self._fault(
                found.row,
                "may have the day or the month first, and no other date shows which. Give --date-order dmy or "
                "--date-order mdy, or set date_order in a layout.toml in its folder.",
            )
        if found and found.order and stated and found.order != stated:
            raise self._fault(
                found.row,
                f"fits only with the {ORDERS[found.order]}, but {origin} puts the {ORDERS[stated]}. "
                f"Give --date-order {found.order}, or correct the dates.",
            )
        self._order = stated or (found and found.order) or self._order

    def add(self, codes: Floats) -> None:
        """Take the times of the next rows.

        Args:
            codes: The time columns as `parsers` read them, as (rows, time columns).

        Raises:
            InputError: A time is invalid, repeated or out of order, or the epochs become shorter.
        """
        times = self._seconds(codes.sum(axis=1))
        if not self._row:
            self._measure_first_block(times)
        steps = np.diff(times, prepend=self._last)
        for i in np.flatnonzero(steps <= 0):
            row = self._row + int(i)
            is_hour_back = -0.5 <= (steps[i] + _HOUR) / max(self._period, 0.01) <= 1.5
            if self.repeated or not is_hour_back or not steps[i]:
                what = "is earlier than the row before" if steps[i] else "repeats the time of the row before"
                raise self._fault(row, f"{what}. Export one recording in order, with a full time stamp on each row.")
            self.repeated = range(row, row + 1)
        latest = np.fmax.accumulate(np.concatenate([[self._latest], times]))
        if self.repeated:
            again = np.flatnonzero(times <= latest[:-1])
            stop = self._row + int(again[-1]) + 1 if len(again) else self.repeated.stop
            self.repeated = range(self.repeated.start, stop)
        kept = np.flatnonzero(~(times <= latest[:-1]))
        check_seconds(self._table.path, latest[-1] - self._first)
        if self._period < 1:
            self._timing.add(times[kept] - self._first)
        else:
            self._place_epochs(kept, times[kept], latest[kept])
        self._row, self._last, self._latest = self._row + len(times), times[-1], latest[-1]

    def finish(self) -> float | None:
        """Complete `gaps`, and return the rate in Hz, or None for a single row."""
        if self._period >= 1:
            return 1 / self._period
        sfreq = self._timing.finish()
        for row, seconds in self._timing.gaps.items():
            dropped = len(self.repeated) if row >= self.repeated.start else 0
            self.gaps[row + dropped] = round(seconds * (sfreq or 0))
        return sfreq

    def _date_order_clues(self) -> DateOrderClues | None:
        """Return what the dates show. The top of the table is tried first, since that often spares a pass."""
        time, calendar = self._columns.time, self._calendar
        top = [sum(calendar.code(row[i]) if i < len(row) else np.nan for i in time) for _, row in self._table.head]
        if (found := calendar.evidence([np.array(top)])) and found.order:
            return found
        return calendar.evidence(block.sum(axis=1) for block in self._table.blocks(time, clocks=self.parsers))

    def _seconds(self, codes: Floats) -> Floats:
        """Convert codes to seconds. Without dates, a step back of over half a day is taken to cross midnight."""
        if self._columns.dated:
            times = self._calendar.seconds(codes, self._order)
        else:
            times = np.where(codes <= DAY, codes, np.nan)
            before = self._last if self._row else times[0]
            times += DAY * (np.floor(before / DAY) + np.cumsum(np.diff(times, prepend=before % DAY) < -DAY / 2))
        if len(invalid := np.flatnonzero(np.isnan(times))):
            row = self._row + int(invalid[0])
            raise self._fault(
                row, "is not a date and time in the same format as the other rows. Correct or remove that line."
            )
        return times

    def _measure_first_block(self, times: Floats) -> None:
        """Note the first row's time, and the usual seconds between two rows."""
        self._first, self.clock = times[0], round(float(times[0] % DAY), 4)
        steps = np.diff(times)
        if len(steps := steps[steps > 0]):
            period = float(np.median(steps[steps < 1.5 * np.quantile(steps, 0.1, method="lower")]))
            self._period = float(round(period)) if abs(period - round(period)) < 0.02 * period else period
        if self._period >= DAY / 2:
            raise InputError(
                f"{self._table.path} has one row in {self._period / _HOUR:g} hours, so day cannot be told from night. "
                "Export the counts of each minute."
            )

    def _place_epochs(self, rows: np.typing.NDArray[np.intp], times: Floats, before: Floats) -> None:
        """Record the epochs that are missing before these rows. `before` holds the time of the row before each."""
        missing = np.rint((times - self._first) / self._period) - np.rint((before - self._first) / self._period) - 1
        if len(too_early := np.flatnonzero(missing < 0)):
            i = too_early[0]
            raise self._fault(
                self._row + int(rows[i]),
                f"follows the row before after {times[i] - before[i]:g} s, and other rows are {self._period:g} s "
                "apart. Export the recording with one epoch length.",
            )
        self.gaps |= {self._row + int(rows[i]): int(missing[i]) for i in np.flatnonzero(missing > 0)}

    def _fault(self, index: int, text: str) -> InputError:
        line, row = self._table.row_at(index)
        value = " ".join(row[i] for i in self._columns.time if i < len(row))
        return InputError(f"{self._table.path}, line {line}: '{value[:40]}' {text}")
