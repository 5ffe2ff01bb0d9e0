"""Tables of people, such as manifests, as spreadsheets save them."""

import csv
import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...dsp.base.errors import InputError, listing
from ...models.bundle.spec import CONTROL, standard_sex
from ...models.text.files import LEGACY, check_size, encoding_of, lines_of
from ..readers.text import cells

log = logging.getLogger(__name__)

MAX_BYTES = 16 << 20

_TITLE_LINES = 50
_PROTECTED = re.compile(r"'(?='*\s*[-=+@])")
_AGE = re.compile(r"(\d{1,5}(?:[.,]\d+)?(?:e[-+]?\d\d?)?)\s*(?:\+|y|yrs?|years?)?", re.I)
_SYNONYMS = {"gender": "sex", "age_years": "age", "age_(years)": "age", "subject_id": "subject"}
_CONTROLS = re.compile(
    r"hcs?|ctr?l|cn|nc|td|tdc|healthy|normal|((healthy|normal)[\s_-]?)?controls?|typically[\s_-]developing|neurotypical"
)
_OPTIONAL = ("age", "sex", "site", "subtype")
_SHOWN = ("path", "subject", "participant_id", "label", "group", "diagnosis", "sex", "site", "subtype")
_WESTERN = re.compile("[\0-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœŸµºª°\u2019–]*")


def standard_label(text: str) -> str:
    """`control` for its usual spellings; other labels in lower case."""
    return CONTROL if _CONTROLS.fullmatch(text.lower()) else text.lower()


@dataclass(frozen=True)
class Row:
    """One person's cells, and where they stand."""

    file: Path
    line: int
    values: dict[str, str]  # by the header's names, in lower case
    guessed: bool  # whether the file is in a code page, of which only ASCII is certain

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {text}")

    def optional(self, name: str) -> str | None:
        value = self.values.get(name, "")
        return None if cells.is_blank(value) else value

    def label(self, name: str) -> str:
        return standard_label(self.values.get(name, ""))

    @property
    def age(self) -> float | None:
        return self.age_in(1.0)

    def age_in(self, unit: float) -> float | None:
        """In years, from a column whose unit is so many of them."""
        if (text := self.optional("age")) is None:
            return None
        match = _AGE.fullmatch(text)
        if not match or (years := float(match[1].replace(",", ".")) * unit) > 130:
            raise self.fault(f"the age '{text}' is no number of years. Give it in years, or leave it empty.")
        return years

    @property
    def sex(self) -> str | None:
        return standard_sex(self.optional("sex"))

    @property
    def subtype(self) -> str | None:
        text = self.optional("subtype")
        return text and text.lower()


def read_sheet(path: Path, required: Sequence[str]) -> list[Row]:
    """The filled rows under the first line that names the `required` columns."""
    try:
        check_size(path, MAX_BYTES)
        encoding = encoding_of(path)
        lines = list(lines_of(path, encoding))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Give a table of {','.join(required)}.") from None
    start, separator, names = _header(path, lines, required)
    reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    rows, end = [], start
    try:
        for written in reader:
            line, end = end + 1, start + reader.line_num
            values = [unicodedata.normalize("NFC", cell.strip()) for cell in written]
            if not any(values) or list(map(_name, values[: len(names)])) == names:
                continue
            plain = (value[1:] if _PROTECTED.match(value) else value for value in values)
            row = Row(path, line, dict(zip(names, plain, strict=False)), encoding == LEGACY)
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


def check_code_page(rows: Sequence[Row]) -> None:
    """A file does not say which code page it is in. Refuse what is no Western text, and say that the rest is a guess."""
    guesses = [
        (row, name, value)
        for row in rows
        for name in _SHOWN
        if row.guessed and not (value := row.values.get(name, "")).isascii()
    ]
    for row, name, value in guesses:
        foreign = sum(not letter.isascii() for letter in value)
        if not _WESTERN.fullmatch(value) or foreign > len(re.findall("[A-Za-z]", value.rpartition(".")[0] or value)):
            raise row.fault(
                f"the {name} is in a legacy code page, such as one for Cyrillic, Chinese or Japanese, that the file "
                "does not name. Save it as CSV UTF-8."
            )
    for row, _, value in guesses[:1]:
        log.warning(
            "%s is not UTF-8, and is read as Windows-1252. If '%s' is wrong, save it as CSV UTF-8.", row.file, value
        )


def _name(cell: str) -> str:
    name = "_".join(cell.lower().lstrip("#").split())
    return _SYNONYMS.get(name, name)


def _header(path: Path, lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    declared = cells.declared_separator(lines[0]) if lines else None
    missing = list(required)
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for separator in declared or ",;\t|":
            names = [_name(cell) for cell in cells.split(line, separator)]
            missing = min(missing, [name for name in required if name not in names], key=len)
            if not missing:
                read = {*required, *_OPTIONAL}
                if twice := sorted(name for name in read if names.count(name) > 1):
                    raise InputError(f"{path}, line {number}: more than one column gives {listing(twice)}. Keep one.")
                return number, separator, names
    raise InputError(f"{path} has no column {listing(missing)}. Its header needs {','.join(required)}.")
