"""Reads a table that assigns an atlas's regions to networks."""

import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from ....dsp.base.errors import InputError
from ....models.modalities import NAME_PATTERN
from ....models.text.files import LEGACY, check_size, encoding_of, lines_of
from ...cohort.spreadsheet import MAX_BYTES, Row, read_sheet
from ..text import cells
from .reader import MAX_REGIONS

_COLUMNS = ("region", "network")


def read_networks(path: Path) -> dict[str, tuple[int, ...]]:
    """Return each network's regions, sorted and counted from 0.

    Args:
        path: A table of `region,network`, or a single column with each region's network.

    Raises:
        InputError: The table cannot be read, repeats a region, or has a network with an invalid name or only one
            region.
    """
    numbered: dict[int, Row] = {}
    for row in _single_column(path) or read_sheet(path, _COLUMNS):
        if (number := _region_number(row)) in numbered:
            raise row.fault(f"region {number} is also on line {numbered[number].line}. List each region once.")
        numbered[number] = row
    base = 0 if 0 in numbered else 1
    members: dict[str, list[int]] = {}
    first_rows: dict[str, Row] = {}
    for number, row in numbered.items():
        written = row.optional("network")
        if not written or re.fullmatch(r"0([.,]0*)?", written):
            continue
        name = _network_name(row, written)
        first = first_rows.setdefault(name.lower(), row)  # Names become file names, which may ignore case.
        if first.values["network"].split() != written.split():
            raise row.fault(
                f"'{written}' and '{first.values['network']}' on line {first.line} both give the name {name}. "
                "Spell them alike if they are one network, or rename one."
            )
        members.setdefault(name, []).append(number - base)
    for name, regions in members.items():
        if len(regions) < 2:
            raise first_rows[name.lower()].fault(
                f"the network {name} has only this region, but a network needs at least 2. Check its spelling, or "
                "write none."
            )
    if not members:
        raise InputError(f"{path} assigns no region to a network. Give a table with the columns {','.join(_COLUMNS)}.")
    return {name: tuple(sorted(regions)) for name, regions in members.items()}


def _single_column(path: Path) -> list[Row]:
    """Return the rows of a table with one column, in which an empty line is a region too. Any other table gives none."""
    try:
        check_size(path, MAX_BYTES)
        encoding = encoding_of(path)
        lines = list(enumerate(lines_of(path, encoding), 1))
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Give a table with the columns {','.join(_COLUMNS)}."
        ) from None
    names = []
    for n, line in lines:
        if cells.declared_separator(line) or (line.startswith("#") and not cells.is_blank(line.strip())):
            continue
        plain = line.strip().rstrip(",;\t|")
        if re.search(r"[,;\t|]", re.sub(r'"[^"]*"', "", plain)):
            return []
        names.append((n, plain.strip('" ')))
    header = next((i for i, (_, name) in enumerate(names) if re.fullmatch(r"(?i)networks?([ _]name)?", name)), -1)
    names = names[header + 1 :]
    while names and not names[-1][1]:
        names.pop()
    if len(names) > 4 and not all(any(name for _, name in names[i::2]) for i in (0, 1)):
        raise InputError(f"{path} has an empty line after every name. Remove those, or write none for such a region.")
    return [
        Row(path, n, {"region": str(i), "network": name}, encoding == LEGACY) for i, (n, name) in enumerate(names, 1)
    ]


def _region_number(row: Row) -> int:
    text = row.values.get("region", "")
    with suppress(ValueError):
        if (number := float(text.replace(",", "."))).is_integer() and 0 <= number <= MAX_REGIONS:
            return int(number)
    raise row.fault(
        f"the region '{text[:40]}' is not a whole number up to {MAX_REGIONS}. Give its position among the time "
        "series, counted from 1."
    )


def _network_name(row: Row, written: str) -> str:
    """Return a network's name without accents, and with hyphens in place of spaces and punctuation."""
    if row.guessed and not written.isascii():
        raise row.fault("the network's name is in an unknown text encoding. Save the table as UTF-8.")
    letters = "".join(c for c in unicodedata.normalize("NFKD", written) if not unicodedata.combining(c))
    name = re.sub(r"[^\w.-]+", "-", letters).strip("-_.")
    if not re.fullmatch(NAME_PATTERN, name):
        raise row.fault(f"'{written[:80]}' cannot name a network. Use at most 64 Latin letters, digits and hyphens.")
    return name
