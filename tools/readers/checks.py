"""Checks that all readers share: that a file is there, limits on what it may claim, and a parser's errors.

Each limit is far above real use, and is checked before the work that it bounds.
"""

import errno
import re
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...dsp.base.errors import InputError
from ...dsp.channels.header import MAX_CHANNELS

_TRUNCATION_MESSAGE = re.compile("truncated|could not read bytes|unknown mat file type", re.IGNORECASE)
_MEMORY_MESSAGE = re.compile(r"bad_alloc|out of memory|memory allocation failed|cannot allocate memory", re.IGNORECASE)
MAX_DAYS = 31
MAX_RECORD_VALUES = 1 << 25  # in one data record of an EDF file
MAX_WHOLE_BYTES = 4 << 30  # of a file that has to be loaded whole
MAX_ZIP_BYTES = 32 << 30
MAX_ZIP_FILES = 10_000


@contextmanager
def parsing(path: Path, kind: str, certain: bool = True) -> Iterator[None]:
    """Turn any failure to read a file, within the `with` block, into an InputError.

    Args:
        path: The file.
        kind: What the file should be, such as "an EDF file".
        certain: Whether the parser is known to read every intact file. If it is not, the message calls the file damaged
            only for failures that prove it.
    """
    try:
        with enough_memory(path):
            yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{error.filename or path} may not be read by this user. Change its permissions.") from error
    except FileNotFoundError as error:
        raise InputError(
            f"{path} needs a file that is missing ({_detail(error)}). Keep all of a recording's files in one folder."
        ) from error
    except ImportError as error:
        raise InputError(f"Reading {path} needs another package ({_detail(error)}). Install it with pip.") from error
    except Exception as error:  # On a damaged file, parsers raise anything from AssertionError to zlib.error.
        if not certain and not _shows_damage(error):
            raise InputError(
                f"{path} could not be read as {kind} ({_detail(error)}). If the program that wrote the file can open "
                "it, export it from there as EDF. If not, the file is incomplete, so copy it again."
            ) from error
        raise InputError(
            f"{path} is damaged, cut short, or not {kind} ({_detail(error)}). Copy or export the recording again."
        ) from error


@contextmanager
def enough_memory(name: Path | str) -> Iterator[None]:
    """Turn a lack of memory, within the `with` block, into an InputError that names the recording."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if not lacks_memory(error):
            raise
        raise InputError(
            f"Memory ran out while {name} was being read. Close other programs, run fewer files at once with --jobs, "
            "or export the recording as EDF or FIF, which are read in small blocks."
        ) from error


def lacks_memory(error: BaseException | None) -> bool:
    """Return whether an error, or one that led to it, means that memory ran out for a request of a credible size."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, MemoryError):
            # NumPy says what it was asked for. No sound file within the limits needs so much, even as float64.
            return int(getattr(error, "_total_size", 0)) <= 8 * MAX_WHOLE_BYTES
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:
            return True
        if isinstance(error, OSError | RuntimeError) and _MEMORY_MESSAGE.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def _shows_damage(error: Exception) -> bool:
    """Return whether an error means that the bytes ended early, or could not be unpacked."""
    return isinstance(error, (EOFError, struct.error, zlib.error)) or bool(_TRUNCATION_MESSAGE.search(str(error)))


def _detail(error: Exception) -> str:
    """Return an error's text as one short printable line, or its type's name if it has no text."""
    printable = "".join(character if character.isprintable() else " " for character in str(error))
    return " ".join(printable.split())[:200].rstrip(".") or type(error).__name__


def check_channels(path: Path, count: int) -> None:
    """Refuse a file that has more than `MAX_CHANNELS` channels."""
    if count > MAX_CHANNELS:
        raise InputError(f"{path} has {count} channels; the limit is {MAX_CHANNELS}. Export only the EEG.")


def check_seconds(path: Path, seconds: float) -> None:
    """Refuse a length of more than `MAX_DAYS`, or one that is NaN."""
    if not seconds <= MAX_DAYS * 86400:
        raise InputError(
            f"{path} claims to last {seconds / 86400:.3g} days; the limit is {MAX_DAYS}. Export a shorter part of it."
        )


def check_whole(path: Path, n_bytes: int) -> None:
    """Refuse a file that is too large to load whole."""
    if n_bytes > MAX_WHOLE_BYTES:
        raise InputError(
            f"{path} would have to be loaded whole, at {n_bytes / 2**30:.1f} GiB; the limit is "
            f"{MAX_WHOLE_BYTES >> 30} GiB. Export it as EDF or FIF, which are read in blocks."
        )


def check_file(path: Path, suffixes: Collection[str], kind: str, cure: str) -> None:
    """Refuse a path that is missing, empty, not a regular file, or of another format.

    Args:
        path: The file.
        suffixes: The suffixes that are accepted, in lower case.
        kind: What the file should be, such as "a table of movement".
        cure: A sentence that says how to get such a file from another format.
    """
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}. Give the path of {kind}.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} is not {kind}. {cure}")
    if not path.stat().st_size:
        raise InputError(f"{path} is empty. Copy or export it again.")
