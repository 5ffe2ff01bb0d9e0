"""The decorator for compiled loops."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
# A kernel allocates nothing, so Numba need not count references. That makes it quicker to compile and to call.
_OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}


def loop_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a loop with numba. It releases the GIL, so one station's work never holds up another's.

    numba's cache only notices changes to a kernel's own file: a kernel must not call one from another module.
    Keep to plain loops over arrays that are passed in, since a kernel cannot allocate. Each kernel adds about 0.3 s to
    the first run after an installation, so write one only where it is clearly quicker than NumPy.
    """
    try:
        return cast(Callable[P, R], numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no cache folder is writable: compile at each start instead
        return cast(Callable[P, R], numba.njit(**_OPTIONS)(function))


def awaits_caching(function: Any) -> bool:
    """Return whether a kernel has a folder to be cached in, but has not been compiled since its file was written."""
    if not (folder := getattr(getattr(function, "stats", None), "cache_path", None)):
        return False
    source = Path(function.py_func.__code__.co_filename)
    try:
        indices = Path(folder).glob(f"{source.stem}.{function.__name__}-*.nbi")
        written = source.stat().st_mtime  # A time in the future says nothing.
        return not any(index.stat().st_mtime >= written or written > time.time() for index in indices)
    except OSError:  # Another process is replacing the file.
        return False
