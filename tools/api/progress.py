"""Progress reports for long work on a cohort."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_LOG_SECONDS = 10.0


def track(items: Iterable[T], description: str, total: int) -> Iterator[T]:
    """Yield the items, and report progress on stderr: as a bar on a terminal, and otherwise as a line every 10 s.

    Args:
        items: The results of the work, as they become ready.
        description: The name of the work, which begins each report.
        total: How many items there will be.
    """
    if sys.stderr.isatty():
        from rich import progress
        from rich.console import Console

        yield from progress.track(items, f"{description:<16}", total, console=Console(stderr=True))
        return
    print(f"{description}: 0 of {total}", file=sys.stderr, flush=True)
    last_report = time.monotonic()
    for done, item in enumerate(items, 1):
        if done == total or time.monotonic() - last_report > _LOG_SECONDS:
            print(f"{description}: {done} of {total}", file=sys.stderr, flush=True)
            last_report = time.monotonic()
        yield item
