"""A manifest as a table that can be changed and written back, in whatever form a spreadsheet has saved it."""

import csv
import errno
import io
from collections.abc import Iterable, Mapping
from pathlib import Path

from ...dsp.base.errors import InputError
from ...models.text.files import LEGACY, column_name, encoding_of, open_text
from . import files

COLUMNS = ("path", "subject", "label", "age", "sex", "site", "condition")
_MOST_TITLE_LINES = 50

Row = dict[str, str]


class ManifestTable:
    """The rows of a manifest, with the columns and the rows that the user has added.

    It is written with commas in UTF-8, with a byte order mark unless it was plain UTF-8 before.

    Args:
        path: The manifest, which need not exist.

    Attributes:
        rows: Each row's cells as they are written, by the columns' standard names. Change them in place.

    Raises:
        OSError: If the file cannot be read, or is not a table with the column `path`.
    """

    def __init__(self, path: Path) -> None:
        self.rows: list[Row] = []
        self._path, self._title, self._encoding, self._separator = path, "", "utf-8", ","
        self._headings = {name: name for name in COLUMNS}  # as they are written, by their standard names
        self._text = ""
        if path.exists() and path.stat().st_size:
            try:
                self._read()
            except (InputError, csv.Error):
                raise OSError(errno.EINVAL, "it is not a CSV table with the column `path`") from None
        self._saved = [dict(row) for row in self.rows]

    def add(self, row: Mapping[str, str]) -> None:
        """Append a row, unless its recording has one already.

        Args:
            row: The cells, by the columns' standard names.
        """
        if all(each.get("path") != row["path"] for each in self.rows):
            self.rows.append(dict(row))

    def save(self) -> None:
        """Write what has changed. Rows that were only appended to a plain table leave its earlier bytes as they are."""
        if self.rows == self._saved:
            return
        new_columns = {name: name for row in self.rows for name in row if row[name] and name not in self._headings}
        self._headings |= new_columns
        is_plain = self._separator == "," and self._encoding.startswith("utf-8")
        kept = len(self._saved)
        if not self._text:
            files.append(self._path, self._lines([self._headings, *self.rows]).encode(errors="replace"))
        elif is_plain and not new_columns and self.rows[:kept] == self._saved:
            lines = ("" if self._text.endswith(("\n", "\r")) else "\r\n") + self._lines(self.rows[kept:])
            files.append(self._path, lines.encode(errors="replace"))
        else:
            text = self._title + self._lines([self._headings, *self.rows])
            files.replace(self._path, text.encode("utf-8" if self._encoding == "utf-8" else "utf-8-sig", "replace"))

    def _lines(self, rows: Iterable[Row]) -> str:
        text = io.StringIO()
        csv.writer(text).writerows([row.get(name, "") for name in self._headings] for row in rows)
        return text.getvalue()

    def _read(self) -> None:
        self._encoding = encoding_of(self._path)
        with open_text(self._path, self._encoding) as file:
            self._text = file.read()
        if self._encoding == LEGACY and "\ufffd" in self._text:  # Writing it back would lose those letters.
            raise OSError(errno.EINVAL, "it is saved in an unknown text encoding")
        lines = io.StringIO(self._text).readlines()
        start, self._separator = _find_header(lines)
        self._title = "".join(line for line in lines[:start] if not line.lower().lstrip('"').startswith("sep="))
        headings, *rows = csv.reader(lines[start:], delimiter=self._separator, skipinitialspace=True, strict=True)
        headings += [""] * (max(map(len, rows), default=0) - len(headings))
        self._headings = {}
        for place, heading in enumerate(headings, 1):
            name = column_name(heading)
            self._headings[name if name and name not in self._headings else f"column_{place}"] = heading
        self.rows = [dict(zip(self._headings, cells, strict=False)) for cells in rows if any(cells)]


def _find_header(lines: list[str]) -> tuple[int, str]:
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for separator in ",;\t|":
            if "path" in map(column_name, next(csv.reader([line], delimiter=separator), ())):
                return number, separator
    raise csv.Error
