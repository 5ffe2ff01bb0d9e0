"""One message for whatever a third-party parser raises."""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...dsp.base.errors import InputError

_SHORT = re.compile("truncated|could not read bytes|unknown mat file type", re.IGNORECASE)


@contextmanager
def parsing(path: Path, kind: str, certain: bool = True) -> Iterator[None]:
    """Turn any failure to read `path`, which should be `kind` ("an EDF file"), into an InputError.

    Unless it is `certain` that the parser reads every intact file, only some failures show that this one is damaged.
    """
    try:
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
        if not certain and not _ran_out(error):
            raise InputError(
                f"{path} could not be read as {kind} ({_detail(error)}). If the program that wrote it opens it, "
                "export it from there as EDF. If not, it is incomplete: copy it again."
            ) from error
        raise InputError(
            f"{path} is damaged, cut short, or not {kind} ({_detail(error)}). Copy or export the recording again."
        ) from error


def _ran_out(error: Exception) -> bool:
    """Whether the bytes ended early, or could not be unpacked."""
    return isinstance(error, (EOFError, struct.error, zlib.error)) or bool(_SHORT.search(str(error)))


def _detail(error: Exception) -> str:
    return (
        " ".join("".join(c if c.isprintable() else " " for c in str(error)).split())[:200].rstrip(".")
        or type(error).__name__
    )
