"""Telling from another thread whether a thread is making progress."""

import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress

LONG_STEP = 10  # A thread that is computing is allowed so many times the patience.
_LEAST_SHARE = 0.005  # A thread that uses a smaller share of a core is only polling.

_own = threading.local()


class Heartbeat:
    """The signs of life of one thread, which calls `adopt` and then `beat`. One other thread may call `stuck`.

    Args:
        name: What the log and systemd's status line call the thread.

    Attributes:
        waiting: Whether the thread is inside `waiting()`, where it may block for any time.
    """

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
        """Make the calling thread the one that is watched."""
        _own.heartbeat, self._thread = self, threading.get_ident()
        if sys.platform == "linux":
            self._clock = time.pthread_getcpuclockid(self._thread)
        self.beat()

    def beat(self) -> None:
        """Note that the thread has completed a round of its loop."""
        self._beat_at = time.monotonic()

    def stuck(self, patience: float) -> bool:
        """Return whether the thread has gone too long without a beat.

        Args:
            patience: The seconds for which it may be blocked. While it uses the CPU it is allowed `LONG_STEP` times that.
        """
        now = time.monotonic()
        if sys.platform == "linux" and self._clock is not None:
            with suppress(OSError):  # the thread has ended
                (then, before), used = self._reading, time.clock_gettime(self._clock)
                self._reading = now, used
                if used - before > _LEAST_SHARE * (now - then):
                    self._computed_at = now
        if self.waiting:
            return False
        is_computing = now - self._computed_at <= patience
        return now - self._beat_at > (LONG_STEP * patience if is_computing else patience)

    def whereabouts(self) -> str:
        """Return the thread's stack, with lines of source and no values."""
        frame = sys._current_frames().get(self._thread or 0)
        return "".join(traceback.format_stack(frame)).rstrip() if frame else ""


@contextmanager
def waiting() -> Iterator[None]:
    """Let this thread block for any time: for work to come, or behind a thread that has a heartbeat of its own."""
    heartbeat: Heartbeat = getattr(_own, "heartbeat", None) or Heartbeat("unwatched")
    heartbeat.waiting = True
    try:
        yield
    finally:
        heartbeat.beat()
        heartbeat.waiting = False
