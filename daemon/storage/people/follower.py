"""Noticing the corrections that other processes make, and finishing those that they could not."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ....dsp.base.errors import InputError
from ...system.logs import without_values
from ..database import reading
from .corrections import Corrections
from .erasure import erasure_files
from .upkeep import backlog_of, catch_up

log = logging.getLogger(__name__)

POLL_SECONDS = 1.0
FIRST_PAUSE, LONGEST_PAUSE = 2.0, 60.0  # seconds between attempts to finish


def finish_erasures(folder: Path) -> None:
    """Carry on any erasure that a crash cut off. What cannot be done now is left to a `Follower`, which reports it."""
    if erasure_files(folder):
        with suppress(InputError):
            catch_up(folder)


class Follower:
    """Watches a state folder on a thread of its own, for a daemon or a dashboard.

    Args:
        folder: The state folder.
        on_change: Is called on that thread with all corrections, at the start if there are any, and after each.
        finishes: Whether to finish what is unfinished, which writes to the folder.
    """

    def __init__(self, folder: Path, on_change: Callable[[Corrections], object], finishes: bool = True) -> None:
        self._folder, self._on_change, self._finishes = folder, on_change, finishes
        self._latest = 0
        self._has_caught_up = False
        self._pause, self._try_at = FIRST_PAUSE, 0.0
        self._logged: set[str] = set()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Watch until the block ends. An erasure that is under way then goes on at the next start."""
        closing = threading.Event()
        thread = threading.Thread(target=self._watch, args=(closing,), name="eegscreen-corrections", daemon=True)
        thread.start()
        try:
            yield
        finally:
            closing.set()
            thread.join(5 * POLL_SECONDS)

    def _watch(self, closing: threading.Event) -> None:
        while not closing.is_set():
            try:
                with suppress(InputError):  # The writer reports a database that cannot be used.
                    self._look()
            except Exception as error:  # noqa: BLE001 (nothing may end this thread)
                self._warn_once(f"Following the corrections failed unexpectedly.\n{without_values(error)}")
            closing.wait(POLL_SECONDS)

    def _look(self) -> None:
        if not (backlog := backlog_of(self._folder)):
            return
        if backlog.latest != self._latest:
            with reading(self._folder) as database:
                corrections = Corrections.read(database)
            self._on_change(corrections)
            self._latest = backlog.latest
        if self._finishes and (backlog.unfinished or not self._has_caught_up) and time.monotonic() >= self._try_at:
            self._try_at = time.monotonic() + self._pause
            troubles = catch_up(self._folder, patience=0)
            self._has_caught_up = True
            self._pause = min(2 * self._pause, LONGEST_PAUSE) if troubles else FIRST_PAUSE
            for trouble in troubles:
                self._warn_once(f"A correction is not complete, and is tried again. {trouble}")

    def _warn_once(self, text: str) -> None:
        if text not in self._logged:
            self._logged.add(text)
            log.warning("%s", text)
