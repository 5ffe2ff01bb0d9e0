"""Scheduling the stations' steps, so that their threads do not contend for the global interpreter lock (GIL)."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from ..system import logs
from ..system.heartbeat import waiting

_SHORT_SECONDS = 0.015  # of CPU time, for a step to count as short
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Turns:
    """Admits so many threads at a time, in the order of their arrival, but the urgent ones before all others."""

    def __init__(self, free: int) -> None:
        self._free, self._lock = free, threading.Lock()
        self._urgent: deque[threading.Lock] = deque()
        self._others: deque[threading.Lock] = deque()

    def take(self, urgent: bool) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            gate = threading.Lock()
            gate.acquire()
            (self._urgent if urgent else self._others).append(gate)
        with waiting():
            gate.acquire()

    def pass_on(self) -> None:
        with self._lock:
            if queue := self._urgent or self._others:
                queue.popleft().release()
            else:
                self._free += 1


_SHORT_STEPS = _Turns(1)
_CALIBRATIONS = _Turns(CORES)
_BACKLOGS = _Turns(CORES)


@contextmanager
def _turn(turns: _Turns | None, urgent: bool) -> Iterator[None]:
    """Hold one of these turns during the block. With None, run without waiting for any."""
    if not turns:
        yield
        return
    with logs.postponed():
        turns.take(urgent)
        try:
            yield
        finally:
            turns.pass_on()


def keep_to_own_cores(place: int, processes: int) -> None:
    """On Linux, confine this thread and all that it starts to their process's share of the cores, as batch threads.

    Threads of one interpreter gain nothing from waking each other across cores, or from pre-empting the one that is
    computing. With a core for each process, this saves two thirds of the context switches and a fifth of the CPU.

    Args:
        place: The process's index, from 0.
        processes: How many processes share the cores.
    """
    if sys.platform == "linux":
        cores = sorted(os.sched_getaffinity(0))
        with suppress(OSError):  # a sandbox may forbid it
            if processes <= len(cores):
                os.sched_setaffinity(0, cores[place::processes])
            if os.sched_getscheduler(0) == os.SCHED_OTHER:  # Any other policy is the operator's choice.
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


class StepScheduler:
    """One station's access to the turns that all stations of a process share.

    Short steps run one after another. Each releases the GIL a hundred times, and dozens of threads that pass it around
    take twice the CPU and all finish late. A long step, such as that of a dense montage, runs mostly outside the GIL,
    so it runs beside the others and holds up nobody. Calibrations run one for each core, since more would only slow
    each other down, and no calibrated station waits for them.

    Other stations wait while a turn is held, so the code inside one must not use a file or a socket.
    """

    def __init__(self) -> None:
        self._mean_seconds = 0.0  # a moving average of the CPU seconds of this station's routine steps

    @contextmanager
    def step(self, routine: bool, calibrating: bool) -> Iterator[None]:
        """Hold the turn in which a step's predictions are computed.

        Args:
            routine: Whether this is an ordinary step, and neither a calibration nor a backlog.
            calibrating: Whether the screening has yet to be calibrated.
        """
        long_turns = _CALIBRATIONS if calibrating else None
        with _turn(self._routine_turns() if routine else long_turns, urgent=True):
            began = time.thread_time()
            yield
            if routine:
                self._mean_seconds += (time.thread_time() - began - self._mean_seconds) / 4

    def rest_of_step(self, routine: bool) -> AbstractContextManager[None]:
        """Return the turn for the work that no prediction depends on. Every station's short step goes first."""
        return _turn(self._routine_turns() if routine else None, urgent=False)

    def backlog(self, calibrating: bool) -> AbstractContextManager[None]:
        """Return the turn for one piece of a backlog. Dozens at once would keep the GIL from the database's writer."""
        return _turn(_CALIBRATIONS if calibrating else _BACKLOGS, urgent=True)

    def _routine_turns(self) -> _Turns | None:
        return _SHORT_STEPS if self._mean_seconds < _SHORT_SECONDS else None
