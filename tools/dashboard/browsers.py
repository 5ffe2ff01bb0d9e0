"""The open pages. Each has a bounded backlog; one that falls behind is cut off, and catches up when it reconnects."""

import asyncio
import json
from collections.abc import Callable

from .history import Event

MOST_BROWSERS = 32
MOST_BACKLOG = 4_000_000  # characters


def encode(event: Event) -> str:
    return json.dumps(event, separators=(",", ":"), allow_nan=False)


class Browser:
    def __init__(self, cut_off: Callable[[], object]) -> None:
        self.cut_off = cut_off
        self._waiting: list[str] = []
        self._size = 0
        self._ready = asyncio.Event()

    def offer(self, text: str) -> bool:
        """False if there is no room."""
        self._size += len(text)
        if self._size > MOST_BACKLOG:
            self._waiting.clear()
            return False
        self._waiting.append(text)
        self._ready.set()
        return True

    async def batch(self) -> str:
        """All that is waiting, as a JSON array."""
        await self._ready.wait()
        self._ready.clear()
        waiting, self._waiting, self._size = self._waiting, [], 0
        return f"[{','.join(waiting)}]"


class Browsers:
    def __init__(self) -> None:
        self.browsers: set[Browser] = set()

    def tell(self, event: Event) -> None:
        text = encode(event)
        for browser in [browser for browser in self.browsers if not browser.offer(text)]:
            self.browsers.discard(browser)
            browser.cut_off()
