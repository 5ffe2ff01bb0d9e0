"""Whether a thread is making progress, as another thread can tell."""

import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress

LONG_STEP = 10  # times the patience, for a thread that computes
_LEAST_SHARE = 0.005  # of a core; a thread that uses less is only polling

_own = threading.local()


class Heartbeat:
    """Its thread calls `adopt`, then `beat` in each round of its loop. One other thread asks `stuck`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.waiting = False
        self._thread: int | None = None
        self._clock: int | None = None
        self._beat_at = self._computed_at = time.monotonic()
        self._reading = self._beat_at, 0.0  # when the thread's CPU clock was last read, and what it said

    @property
    def age(self) -> float:
        """The seconds since the latest beat. Any thread may read it."""
        return time.monotonic() - self._beat_at

    def adopt(self) -> None:
        _own.heartbeat, self._thread = self, threading.get_ident()
        if sys.platform == "linux":
            self._clock = time.pthread_getcpuclockid(self._thread)
        self.beat()

    def beat(self) -> None:
        self._beat_at = time.monotonic()

    def stuck(self, patience: float) -> bool:
        """It has been blocked for `patience` seconds, or has computed for LONG_STEP times that without a beat."""
        now = time.monotonic()
        if sys.platform == "linux" and self._clock is not None:
            with suppress(OSError):  # the thread has ended
                (then, before), used = self._reading, time.clock_gettime(self._clock)
                self._reading = now, used
                if used - before > _LEAST_SHARE * (now - then):
                    self._computed_at = now
        if self.waiting:
            return False
        return now - self._beat_at > (LONG_STEP * patience if now - self._computed_at <= patience else patience)

    def whereabouts(self) -> str:
        """The thread's stack: lines of source, and no values."""
        frame = sys._current_frames().get(self._thread or 0)
        return "".join(traceback.format_stack(frame)).rstrip() if frame else ""


@contextmanager
def waiting() -> Iterator[None]:
    """This thread may block here for any time: for work to come, or behind a thread that has a heartbeat of its own."""
    heartbeat: Heartbeat = getattr(_own, "heartbeat", None) or Heartbeat("unwatched")
    heartbeat.waiting = True
    try:
        yield
    finally:
        heartbeat.beat()
        heartbeat.waiting = False
