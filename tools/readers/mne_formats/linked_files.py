"""Decides which file holds the samples or the markers of a header that names it.

Renaming files does not change the names inside them. A header may therefore name a file that is gone, or one that is
now another person's.
"""

import filecmp
import os
import re
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from ....dsp.base.errors import InputError

_ADDED_WORDS = re.compile(r"(?:[\W_]+[^\W\d_]{3,})+")


class Link(NamedTuple):
    """How one format's header names another file.

    Args:
        content: What that file holds, for messages.
        suffixes: Its usual suffixes, in lower case.
        name_in: Returns the name that a header states, or an empty string. It raises nothing for a damaged header.
        cure: A sentence that says how to correct the name.
    """

    content: str
    suffixes: tuple[str, ...]
    name_in: Callable[[Path], str]
    cure: str


class Linked(NamedTuple):
    """The file to read.

    Args:
        file: Its path.
        remark: What the user is to be told about the choice, if it is not the plain one.
    """

    file: Path
    remark: str = ""


def linked_file(header: Path, name: str, link: Link) -> Linked | None:
    """Return the file that goes with a header, or None if there is none.

    Args:
        header: The header, in the user's folder.
        name: The file's name or path, as the header states it.
        link: The kind of file that is looked for.

    Raises:
        InputError: The names inside and outside the files disagree about whose file it is.
    """
    target = header.parent / header.readlink() if header.is_symlink() else None
    if target and target.parent.samefile(header.parent) and not _own_file(header, name, link):
        return linked_file(header.with_name(target.name), name, link)  # It is only another name for that header.
    named, own = named_file(header, name), _own_file(header, name, link)
    if named and own and (named == own or same_content(named, own)):
        return Linked(own)
    if named and own:
        raise InputError(
            f"{header} names {_shown(named, header)} as its {link.content}, but {own.name} is in the same folder. The "
            "files were renamed or copied, and one of the two may be another person's. Find out which is right. "
            f"{link.cure}"
        )
    if not (file := named or own):
        return None
    if rival := _rival(header, file, link, by_name=bool(named)):
        raise InputError(
            f"{header} and {_shown(rival, header)} both claim {_shown(file, header)} as their {link.content}, which may "
            f"therefore be another person's. Find out whose they are, and move the other header away. {link.cure}"
        )
    if named:
        return Linked(file, f"{header} names {_shown(file, header)} as its {link.content}, so that file is read.")
    return Linked(
        file, f"{header} names {name}, which is not there. {file.name} has the header's base name and is read instead."
    )


def named_file(header: Path, name: str) -> Path | None:
    """Return the file that a header names, if it exists. A path that leads nowhere counts by its last part."""
    if not name:
        return None
    stated = header.parent / name.replace("\\", "/")
    return stated if os.path.isfile(stated) else beside(header, PureWindowsPath(name).name)  # noqa: PTH113 (it never raises)


def beside(file: Path, name: str) -> Path | None:
    """Return the file of this name in another file's folder. Letter case counts only if several files fit."""
    if os.path.isfile(exact := file.parent / name):  # noqa: PTH113
        return exact
    found = [each for each in file.parent.iterdir() if each.name.casefold() == name.casefold() and each.is_file()]
    return min(found, key=lambda each: (each.stem != Path(name).stem, each), default=None)


def same_content(one: Path, other: Path) -> bool:
    """Return whether two paths lead to one file, or to copies of one."""
    if one.samefile(other):
        return True
    filecmp.clear_cache()
    # Without `shallow`, files of one size and time are still compared byte by byte.
    return filecmp.cmp(one, other, shallow=False)


def is_variant(file: Path, original: Path) -> bool:
    """Return whether a name is another's with words added, as in rest_units. A number or initials could be a person's."""
    stem, start = file.stem.casefold(), original.stem.casefold()
    return stem.startswith(start) and bool(_ADDED_WORDS.fullmatch(stem[len(start) :]))


def _own_file(header: Path, name: str, link: Link) -> Path | None:
    """Return the file that has the header's stem, and the suffix of the named file or a usual one."""
    suffixes = dict.fromkeys(filter(None, (PureWindowsPath(name).suffix, *link.suffixes)))
    found = (beside(header, header.stem + suffix) for suffix in suffixes if suffix.lower() != header.suffix.lower())
    return next(filter(None, found), None)


def _rival(header: Path, file: Path, link: Link, by_name: bool) -> Path | None:
    """Return another header that has a claim on a file: by its stem, or by naming it and having no file of its own.

    Args:
        header: The header that is being opened.
        file: The file that it would read.
        link: The kind of that file.
        by_name: Whether `header` names the file. Otherwise it only shares its stem.
    """
    neighbours = sorted({*header.parent.iterdir(), *file.parent.iterdir()})
    stems = {
        each.with_suffix("") for each in neighbours if each.suffix.lower() in (*link.suffixes, file.suffix.lower())
    }
    for other in neighbours:
        if other.suffix.lower() != header.suffix.lower() or other.name.startswith(".") or not other.is_file():
            continue
        is_alias = other.is_symlink() and other.readlink().name == header.name
        if other.samefile(header) and (is_alias or other.name.casefold() == header.name.casefold()):
            continue
        if other.parent == file.parent and other.stem.casefold() == file.stem.casefold():
            # A second description of a recording has its name with words added, and is no mere copy of the first.
            if by_name and not (is_variant(header, other) and not same_content(header, other)):
                return other
        elif other.with_suffix("") not in stems and not is_variant(other, file):
            theirs = named_file(other, link.name_in(other))
            if theirs and theirs.samefile(file):
                return other
    return None


def _shown(file: Path, header: Path) -> str:
    return file.name if file.parent == header.parent else str(file)
