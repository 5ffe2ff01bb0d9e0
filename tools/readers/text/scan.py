"""Finds where the numbers are in a text table, and reads them in blocks."""

import math
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from statistics import median_high

import numpy as np

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ....dsp.channels.header import MAX_CHANNELS
from ....models.text.files import MAX_LINE, encoding_of, lines_of, open_text
from . import cells

_HEAD_LINES = 300
_FEW_LINES = 32
_BLOCK_CHARACTERS = 1 << 20
_SMALL_BYTES = 1 << 20  # A smaller file is read in less time than the compiled parser takes to load.
_UNIT = re.compile(r"[(\[]?([munµμ]?[vs]|sec|(micro|milli)?volts?)[)\]]?", re.I)

Row = tuple[int, list[str]]  # a line's number, and its cells
Parsers = Mapping[int, Callable[[str], float]]  # by column, for cells that are not plain numbers
_Parse = Callable[[list[str], int], Floats]  # It takes lines, and the line number of the first.


@dataclass(frozen=True)
class Table:
    """The layout of a text file's rows of numbers.

    Args:
        path: The file.
        encoding: The file's text encoding.
        separator: The separator between cells. A space stands for any run of white space.
        preamble: All the text above the numbers.
        names: Each column's name. All are empty if the table has no header.
        head: The first rows of numbers, each as its line number and its cells.
    """

    path: Path
    encoding: str
    separator: str
    preamble: str
    names: tuple[str, ...]
    head: tuple[Row, ...]

    def column(self, index: int) -> list[str]:
        """Return the cells of one column in `head`, without the blank ones.

        Args:
            index: The column, counted from 0.
        """
        return list(self._filled(index))

    def numbers(self, index: int) -> Floats:
        """Return the plain numbers of one column in `head`, as (cells,). They serve to tell what the column holds.

        Args:
            index: The column, counted from 0.
        """
        values = []
        for cell in self._filled(index):
            try:
                values.append(cells.number(cell, self._likely_decimal))
            except ValueError:
                values.append(cells.count(cell))
        return np.array(list(filter(math.isfinite, values)))

    @cached_property
    def _likely_decimal(self) -> str:
        """The decimal mark of `head`. An ambiguous one is refused only when its column is read."""
        with suppress(InputError):
            return cells.decimal_mark(self.path, ((n, cell) for n, row in self.head for cell in row), self.separator)
        return "."

    def holds_clock(self, index: int) -> bool:
        """Return whether any of a column's first three filled cells is a clock time.

        Args:
            index: The column, counted from 0.
        """
        return any(map(cells.is_clock, islice(self._filled(index), 3)))

    def _filled(self, index: int) -> Iterator[str]:
        return (row[index] for _, row in self.head if index < len(row) and not cells.is_blank(row[index]))

    def row_at(self, index: int) -> Row:
        """Return a row's line number and cells. This reads the file from its start, so it is for error messages.

        Args:
            index: The row's position among those that `blocks` yields, counted from 0.
        """
        with closing(lines_of(self.path, self.encoding)) as source:
            lines = islice(enumerate(source, 1), self.head[0][0] - 1, None)
            return next(islice(((n, row) for n, line in lines if (row := self._cells(line))), index, None))

    def blocks(
        self,
        columns: Sequence[int],
        lenient: frozenset[int] = frozenset(),
        clocks: Parsers | None = None,
        is_event: Callable[[list[str]], bool] | None = None,
        trim: Callable[[str], str] | None = None,
        counts: frozenset[int] = frozenset(),
    ) -> Iterator[Floats]:
        """Yield the table's numbers in blocks of (rows, columns). A blank cell is NaN.

        Args:
            columns: The indices of the columns to read, in the order in which they are wanted.
            lenient: The columns in which text is read as NaN, and not refused.
            clocks: By column, the function that converts a cell which is not a plain number. By default, columns of
                clock times are converted to seconds since midnight.
            is_event: A function that tells from a row's cells that it is an event, to be skipped. If it is given, an
                occasional row that lacks cells is NaN throughout, and is not refused.
            trim: A function that returns a line without those cells beyond the last column that may be ignored.
            counts: Those lenient columns that hold whole numbers, in which any other mark separates thousands.

        Raises:
            InputError: A cell is not a number, or a row has the wrong number of cells. The message gives the line.
        """
        top = ((line, row[i]) for line, row in self.head for i in columns if i < len(row))
        decimal = cells.decimal_mark(self.path, top, self.separator)
        parsers = {i: cells.clock_seconds for i in columns if self.holds_clock(i)} if clocks is None else clocks
        allow_short_rows = is_event is not None and median_high(len(row) for _, row in self.head) > max(
            set(columns) - lenient
        )

        def parse(lines: list[str], first: int) -> Floats:
            if (block := self._parse_with_numpy(lines, columns, decimal, parsers)) is not None:
                return block
            if trim and (trimmed := list(map(trim, lines))) != lines:
                return parse(trimmed, first)
            if len(lines) > _FEW_LINES:  # Split the block, so that one unusual line slows only its neighbours.
                starts = range(0, len(lines), _FEW_LINES)
                return np.concatenate([parse(lines[i : i + _FEW_LINES], first + i) for i in starts])
            numbered = (
                (n, line) for n, line in enumerate(lines, first) if not (is_event and is_event(self._cells(line)))
            )
            rows = [
                self._parse_row(n, line, columns, decimal, parsers, lenient, allow_short_rows, counts)
                for n, line in numbered
            ]
            return np.array([row for row in rows if row], dtype=np.float64).reshape(-1, len(columns))

        if parsers or self.path.stat().st_size < _SMALL_BYTES:
            blocks = self._line_by_line(parse)
        else:
            blocks = self._in_bulk(parse, columns, lenient, decimal)
        yield from filter(len, blocks)

    def _line_by_line(self, parse: _Parse) -> Iterator[Floats]:
        first = self.head[0][0]
        with closing(lines_of(self.path, self.encoding)) as source:
            rest = islice(source, first - 1, None)
            while lines := _take_block(rest):
                yield parse(lines, first)
                first += len(lines)

    def _in_bulk(
        self, parse: _Parse, columns: Sequence[int], lenient: frozenset[int], decimal: str
    ) -> Iterator[Floats]:
        """Yield the same rows as `_line_by_line`, many times faster, by the compiled parser.

        Only a block with something unusual in it is read again as lines, and given to `parse`.
        """
        from .plain_numbers import plain_numbers

        first, unread = self.head[0][0], 1
        with closing(lines_of(self.path, self.encoding)) as source, open_text(self.path, self.encoding) as file:
            try:
                # Skip the lines above the numbers.
                deque(islice(file, first - 1), 0)
                while text := file.read(_BLOCK_CHARACTERS) + file.readline(MAX_LINE + 1):
                    count, block = plain_numbers(text, self.separator, decimal, len(self.names), columns, lenient)
                    if block is None or len(text) - text.rfind("\n", 0, -1) > MAX_LINE:
                        block = parse(list(islice(source, first - unread, first - unread + count)), first)
                        unread = first + count
                    yield block
                    first += count
            except (EOFError, OSError, zlib.error):
                deque(source, 0)  # Reading `source` to its end raises the InputError that explains a damaged archive.
                raise

    def _parse_with_numpy(
        self, lines: list[str], columns: Sequence[int], decimal: str, clocks: Parsers
    ) -> Floats | None:
        """Parse lines with NumPy, or return None if there is anything unusual in them."""
        lines = [line for line in lines if not line.isspace()]
        if decimal == ",":
            if self.separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        spaced, width = self.separator == " ", len(self.names)
        for line in lines:
            n_cells = len(line.split()) if spaced else line.rstrip(self.separator + " \n").count(self.separator) + 1
            if n_cells > width:
                return None
        with suppress(ValueError):
            if lines:
                return np.loadtxt(
                    lines,
                    delimiter=None if spaced else self.separator,
                    usecols=columns,
                    converters={i: clocks[i] for i in clocks} or None,
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                )
        return None

    def _cells(self, line: str) -> list[str]:
        """Return a line's cells, or none for an empty line, a comment or a repeated header."""
        row = cells.split(line.strip("\0"), self.separator)
        return [] if not row or cells.is_comment(row) or tuple(row) == self.names else row

    def _parse_row(
        self,
        line_number: int,
        line: str,
        columns: Sequence[int],
        decimal: str,
        clocks: Parsers,
        lenient: frozenset[int],
        allow_short_rows: bool,
        counts: frozenset[int],
    ) -> list[float]:
        """Parse one line cell by cell. Return no values for a line that is to be skipped."""
        if not (row := self._cells(line)):
            return []
        short = len(row) <= max(set(columns) - lenient, default=0) and (
            self.separator == " " or line.count(self.separator) < max(columns)
        )
        if short and not line.endswith("\n"):
            return []  # The recorder was stopped in the middle of its last line.
        if short and allow_short_rows:
            return [math.nan] * len(columns)  # It cannot be told which cells were lost.
        if len(row) > len(self.names) or short:
            unnamed = "" if short or not any(self.names) else " If a column has no name, add one to the header."
            raise InputError(
                f"{self.path}, line {line_number} has {len(row)} cells, and the table has {len(self.names)} columns. "
                "Correct or remove that line. If the numbers have decimal commas, separate the cells with "
                f"semicolons.{unnamed}"
            )
        values = []
        for i in columns:
            cell = row[i] if i < len(row) else ""
            try:
                values.append(clocks[i](cell) if i in clocks and cell else cells.number(cell, decimal))
            except ValueError:
                if i not in lenient:
                    raise InputError(
                        f"{self.path}, line {line_number}: '{cell[:40]}' in column {self.names[i] or i + 1} is not a number "
                        f"with the table's decimal mark '{decimal}'. Correct it, or leave the cell empty."
                    ) from None
                values.append(cells.count(cell) if i in counts else math.nan)
        return values


def top_of(path: Path, skip: int = 0) -> tuple[str, str, list[tuple[int, str]], list[Row]]:
    """Read the first lines of a text table, and find its separator.

    Args:
        path: The file.
        skip: How many lines at the top do not belong to the table.

    Returns:
        The encoding, the separator, the first lines with their numbers, and the filled rows among them after `skip`.
    """
    encoding = encoding_of(path)
    with closing(lines_of(path, encoding)) as source:
        lines = list(enumerate(_take_block(islice(source, _HEAD_LINES)), 1))
    filled = [(n, line) for n, line in lines[skip:] if line.strip(' \t\n,;"\0') and not cells.declared_separator(line)]
    # Lines from the middle are tried, since those at the top may be a preamble with other separators.
    sample_lines = [line for _, line in filled[len(filled) // 2 :][:10]]
    declared = cells.declared_separator(lines[0][1]) if lines else None
    separator = declared or max("\t;,| ", key=lambda each: _separator_score(sample_lines, each))
    rows = [(n, cells.split(line.strip("\0"), separator)) for n, line in filled]
    return encoding, separator, lines, [row for row in rows if row[1]]


def find_table(path: Path) -> Table:
    """Find the separator, the header and the first numbers, from the top of the file alone."""
    encoding, separator, lines, rows = top_of(path)
    counts = [0 if cells.is_comment(row) else _count_values(row) for _, row in rows]
    usual = median_high(counts[len(counts) // 2 :]) if counts else 0
    if not usual:
        raise InputError(f"{path} holds no table of numbers. Export the raw EEG with one row for each sample.")
    start = next(i for i, count in enumerate(counts) if count > usual / 2)
    while start > 1 and all(cells.is_blank(cell) or _count_values([cell]) for cell in rows[start - 1][1]):
        start -= 1
    numbered = [cell for cell in rows[start][1] if cell]
    if len(numbered) > 2 and numbered in ([str(i + one) for i in range(len(numbered))] for one in (0, 1)):
        names = ["index" if not cell else "" for cell in rows[start][1]]  # a header that only numbers the columns
        start += 1
    else:
        names = header_names([row for _, row in rows[:start]], usual)
    head = tuple(row for row, count in zip(rows[start:], counts[start:], strict=True) if count or row is rows[start])
    if not head:
        raise InputError(f"{path} holds no samples. Export the recording again.")
    widths = [len(row) for _, row in head]
    width = len(names) or max(set(widths), key=widths.count)
    if width > MAX_CHANNELS:
        raise InputError(
            f"{path} has {width} columns; the limit is {MAX_CHANNELS}. Save one row for each sample, not each channel."
        )
    preamble = "".join(line for n, line in lines if n < head[0][0])
    return Table(path, encoding, separator, preamble, tuple(names or [""] * width), head)


def header_names(above: list[list[str]], n_values: int) -> list[str]:
    """Return the columns' names, with their units if a row of units follows. Without a header, return none.

    Args:
        above: The rows above the numbers. The last one that can be their header is taken.
        n_values: How many values a typical row of numbers has.
    """
    units: list[str] = []
    any_full = any(len(row) >= n_values for row in above)
    for row in reversed(above):
        if re.match(r"(?i)[%#]\s*(openbci|(number of channels|sample rate|\w+ columns?|board)\s*=)|title:", row[0]):
            continue
        has_few_cells = sum(map(bool, row)) <= min(3, n_values / 2)
        if any_full and has_few_cells and (_count_values(row) or len(row) < n_values):  # The row is an event.
            continue
        if not units and _is_units(row):
            units = row
        elif len(row) >= n_values or (len(row) > 1 and not cells.is_comment(row)):
            names = [row[0].lstrip("#% "), *row[1:]]
            units += [""] * len(names)
            return [
                f"{name} ({unit.strip('()[]')})" if not (cells.is_blank(unit) or name.endswith((")", "]"))) else name
                for name, unit in zip(names, units, strict=False)
            ]
    return []


def _is_units(row: list[str]) -> bool:
    filled = [cell for cell in row if not cells.is_blank(cell)]
    return sum(bool(_UNIT.fullmatch(cell)) or cell[0] + cell[-1] in ("()", "[]") for cell in filled) > len(filled) / 2


def _count_values(row: list[str]) -> int:
    return sum(cells.is_number(cell) or cells.is_clock(cell) for cell in row)


def _separator_score(lines: list[str], separator: str) -> float:
    """Return how well a separator fits the lines: the weighted share of filled cells that are numbers or times."""
    rows = [cells.split(line, separator)[:200] for line in lines if separator in line]
    filled = sum(not cells.is_blank(cell) for row in rows for cell in row)
    if not filled or len(rows) <= len(lines) / 2:
        return 0.01 if separator == "," else 0.0
    # A tab or a semicolon is hardly ever part of a cell, whereas a comma or a space may be.
    return sum(map(_count_values, rows)) / filled * {"\t": 4, ";": 4, " ": 0.6}.get(separator, 1)


def _take_block(lines: Iterator[str]) -> list[str]:
    """Return the next lines, up to about `_BLOCK_CHARACTERS` characters."""
    taken, size = [], 0
    for line in lines:
        taken.append(line)
        if (size := size + len(line)) > _BLOCK_CHARACTERS:
            break
    return taken
