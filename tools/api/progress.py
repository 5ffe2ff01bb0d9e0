import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_LOG_SECONDS = 10.0


def track(items: Iterable[T], description: str, total: int) -> Iterator[T]:
    """Progress of long work, on stderr: a bar on a terminal, and a line now and then in a log."""
    if sys.stderr.isatty():
        from rich import progress
        from rich.console import Console

        yield from progress.track(items, f"{description:<16}", total, console=Console(stderr=True))
        return
    print(f"{description}: 0 of {total}", file=sys.stderr, flush=True)
    told = time.monotonic()
    for done, item in enumerate(items, 1):
        if done == total or time.monotonic() - told > _LOG_SECONDS:
            print(f"{description}: {done} of {total}", file=sys.stderr, flush=True)
            told = time.monotonic()
        yield item
