"""The decorator for compiled loops."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a loop with numba. It releases the GIL, so one station's work never holds up another's.

    numba's cache only notices changes to a kernel's own file: a kernel must not call one from another module.
    Keep to plain loops over arrays that are passed in: NumPy's functions and slice assignment take seconds to compile.
    """
    try:
        return cast(Callable[P, R], numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no cache folder is writable: compile at each start instead
        return cast(Callable[P, R], numba.njit(**_OPTIONS)(function))
