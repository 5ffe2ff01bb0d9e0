"""Reads tables of people, such as manifests, in the forms in which spreadsheets save them."""

import csv
import logging
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...dsp.base.errors import InputError, listing
from ...models.bundle.spec import standard_label, standard_sex
from ...models.text.files import LEGACY, check_size, column_name, encoding_of, lines_of, plain_cell
from ..readers.text import cells

log = logging.getLogger(__name__)

MAX_BYTES = 16 << 20

_MAX_HEADER_LINE = 50
_AGE = re.compile(r"(\d{1,5}(?:[.,]\d+)?(?:e[-+]?\d\d?)?)\s*(?:\+|y|yrs?|years?)?", re.I)
_OPTIONAL_COLUMNS = ("age", "sex", "site", "subtype", "condition")
_TEXT_COLUMNS = (
    "path", "subject", "participant_id", "label", "group", "diagnosis", "sex", "site", "subtype", "condition",
)  # fmt: skip
_WESTERN_TEXT = re.compile("[\0-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœŸµºª°\u2019–]*")


@dataclass(frozen=True)
class Row:
    """One row of a table, with its place in the file for error messages.

    Args:
        file: The table's file.
        line: The line on which the row begins, counted from 1.
        values: The cells, by their columns' names in lower case.
        guessed: Whether the encoding was guessed. The file is then in a legacy code page, and only its ASCII characters
            are certain.
    """

    file: Path
    line: int
    values: dict[str, str]
    guessed: bool

    def fault(self, text: str) -> InputError:
        """Return an error that names this row's file and line, for the caller to raise.

        Args:
            text: What is wrong, and how to correct it.
        """
        return InputError(f"{self.file}, line {self.line}: {text}")

    def optional(self, name: str) -> str | None:
        """Return a cell's text, or None if the cell is absent, empty, or a word such as "n/a".

        Args:
            name: The column's name, in lower case.
        """
        value = self.values.get(name, "")
        return None if cells.is_blank(value) else value

    def further(self, columns: Sequence[str]) -> tuple[tuple[str, str | None], ...]:
        """Return the cells of some further columns as (column, text), with None for an empty one. "none" is a value.

        Args:
            columns: The columns' names, from `further_columns`.
        """
        texts = {name: self.values.get(name, "") for name in columns}
        return tuple((name, text if text.lower() == "none" else self.optional(name)) for name, text in texts.items())

    def label(self, name: str) -> str:
        """Return a cell as a label: "control" for any of its usual spellings, and otherwise in lower case.

        Args:
            name: The column's name, in lower case.
        """
        return standard_label(self.values.get(name, ""))

    @property
    def age(self) -> float | None:
        """The age in years, or None if it is not given."""
        return self.age_in(1.0)

    def age_in(self, unit: float) -> float | None:
        """Return the age in years from a column in another unit, or None if it is not given.

        Args:
            unit: The length of the column's unit in years, such as 1/12 for months.

        Raises:
            InputError: The cell is not a number, or the age is over 130 years.
        """
        if (text := self.optional("age")) is None:
            return None
        match = _AGE.fullmatch(text)
        if not match or (years := float(match[1].replace(",", ".")) * unit) > 130:
            raise self.fault(f"the age '{text}' is not a number of years. Give it in years, or leave it empty.")
        return years

    @property
    def sex(self) -> str | None:
        """The sex: "F" or "M" for their usual spellings, other text in capitals, or None if it is not given."""
        return standard_sex(self.optional("sex"))

    @property
    def subtype(self) -> str | None:
        """The subtype of the disorder in lower case, or None if it is not given."""
        text = self.optional("subtype")
        return text and text.lower()


def read_sheet(path: Path, required: Sequence[str]) -> list[Row]:
    """Return the rows below a table's header, without empty rows and repeats of the header.

    Args:
        path: A text table, separated by commas, semicolons, tabs or bars.
        required: The names of the columns that it must have. The header is the first line that has them all.

    Raises:
        InputError: The file cannot be read, lacks a required column, or has a malformed row.
    """
    try:
        check_size(path, MAX_BYTES)
        encoding = encoding_of(path)
        lines = list(lines_of(path, encoding))
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Give a table with the columns {','.join(required)}."
        ) from None
    start, separator, names = _find_header(path, lines, required)
    reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    rows, end = [], start
    try:
        for written in reader:
            line, end = end + 1, start + reader.line_num
            values = [unicodedata.normalize("NFC", cell.strip()) for cell in written]
            if not any(values) or list(map(column_name, values[: len(names)])) == names:
                continue
            row = Row(path, line, dict(zip(names, map(plain_cell, values), strict=False)), encoding == LEGACY)
            if end > line and "".join(lines[line - 1 : end]).count('"') % 2:
                raise row.fault("a quotation mark is never closed. Close it, or remove it.")
            if extra := [value for value in values[len(names) :] if value]:
                raise row.fault(
                    f"'{extra[0]}' lies beyond the header's {len(names)} columns. "
                    f"Put quotes around a cell that holds '{separator}', or name the column."
                )
            rows.append(row)
    except csv.Error as error:
        raise InputError(f"{path}, line {end + 1} cannot be read ({error}). Check its quotation marks.") from None
    return rows


def further_columns(rows: Iterable[Row], read: Sequence[str], ignored: Sequence[str]) -> list[str]:
    """Return the names of the columns that are covariates: all but those that are `read` otherwise, or `ignored`.

    Raises:
        InputError: A column that is to be ignored is not among the further ones.
    """
    names = {name for row in rows for name in row.values if name} - {*read, *_OPTIONAL_COLUMNS}
    if unknown := [name for name in ignored if column_name(name) not in names]:
        raise InputError(
            f"There is no further column '{unknown[0]}' to ignore. Give --ignore one of: {listing(sorted(names))}."
        )
    return sorted(names - set(map(column_name, ignored)))


def check_code_page(rows: Sequence[Row]) -> None:
    """Refuse text in a legacy code page unless it looks Western, and warn that Western text is only a guess.

    A file does not say which code page it is in, so any such file is read as Windows-1252.
    """
    guesses = [
        (row, name, value)
        for row in rows
        for name in _TEXT_COLUMNS
        if row.guessed and not (value := row.values.get(name, "")).isascii()
    ]
    for row, name, value in guesses:
        n_non_ascii = sum(not letter.isascii() for letter in value)
        if not _WESTERN_TEXT.fullmatch(value) or n_non_ascii > len(
            re.findall("[A-Za-z]", value.rpartition(".")[0] or value)
        ):
            raise row.fault(
                f"the {name} is in an unknown text encoding, such as a legacy code page for Cyrillic, Chinese or "
                "Japanese. Save the file as CSV UTF-8."
            )
    if guesses:
        row, _, value = guesses[0]
        log.warning(
            "%s is not UTF-8, and is read as Windows-1252. If '%s' is wrong, save the file as CSV UTF-8.",
            row.file,
            value,
        )


def _find_header(path: Path, lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    """Return the header's line number, the separator, and the columns' names."""
    declared = cells.declared_separator(lines[0]) if lines else None
    missing = list(required)
    for number, line in enumerate(lines[:_MAX_HEADER_LINE], 1):
        for separator in declared or ",;\t|":
            names = [column_name(cell) for cell in cells.split(line, separator)]
            missing = min(missing, [name for name in required if name not in names], key=len)
            if not missing:
                read = {*required, *_OPTIONAL_COLUMNS}
                if twice := sorted(name for name in read if names.count(name) > 1):
                    raise InputError(
                        f"{path}, line {number}: more than one column gives {listing(twice)}. Keep only one of them."
                    )
                return number, separator, names
    raise InputError(f"{path} has no column {listing(missing)}. Its header row needs the columns {','.join(required)}.")
