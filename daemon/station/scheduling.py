"""Scheduling the stations' steps, so that their threads do not contend for the global interpreter lock (GIL)."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field

from ...models.scoring.batch import WindowJob, compute_together
from ..system import logs
from ..system.heartbeat import waiting

_SHORT_SECONDS = 0.015  # of CPU time, for a step to count as short
_MOST_TOGETHER = 16  # stations in one call; more would delay the first of them, and save next to nothing
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _closed_gate() -> threading.Lock:
    gate = threading.Lock()
    gate.acquire()
    return gate


@dataclass(eq=False)
class _Gathered:
    """A station that has its windows, and has passed its turn on so that others can add theirs to the same call."""

    jobs: Sequence[WindowJob]
    gate: threading.Lock = field(default_factory=_closed_gate)
    seconds: float | None = None  # its share of the CPU time of the call, once the windows are computed


class _Turns:
    """Admits so many threads at a time, in the order of their arrival, but the urgent ones before all others."""

    def __init__(self, free: int) -> None:
        self._free, self._lock = free, threading.Lock()
        self._urgent: deque[threading.Lock] = deque()
        self._others: deque[threading.Lock] = deque()
        self._gathered: list[_Gathered] = []

    def take(self, urgent: bool) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            (self._urgent if urgent else self._others).append(gate := _closed_gate())
        with waiting():
            gate.acquire()

    def pass_on(self) -> None:
        with self._lock:
            if self._gathered and not self._urgent:  # The stations that it waited for had no windows after all.
                self._gathered.pop().gate.release()
            elif queue := self._urgent or self._others:
                queue.popleft().release()
            else:
                self._free += 1

    def compute_with_others(self, jobs: Sequence[WindowJob]) -> float:
        """Have a station's windows computed in one call with those of the stations that are waiting for an urgent turn.

        The caller holds the only turn, and holds it again on return. Nobody waits for a station whose samples have not
        come. Returns the CPU seconds by which this thread has computed more than its own share, or less if negative.
        """
        own = _Gathered(jobs)
        with self._lock:
            if defers := bool(self._urgent) and len(self._gathered) + 1 < _MOST_TOGETHER:
                self._gathered.append(own)
                self._urgent.popleft().release()
        if defers:
            with waiting():
                own.gate.acquire()
        if own.seconds is not None:
            return -own.seconds
        with self._lock:
            others, self._gathered = self._gathered, []
            self._urgent.extendleft(other.gate for other in reversed(others))
        began = time.thread_time()
        if others:
            # If this fails, each station computes its own, so that only the one at fault ends with the error.
            with suppress(Exception):
                compute_together([job for each in (*others, own) for job in each.jobs])
                share = (time.thread_time() - began) / (len(others) + 1)
                for other in others:
                    other.seconds = share
                return share * len(others)
        compute_together(jobs)
        return 0.0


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
        self._shares_turns = False  # whether the present step holds the turn for short steps
        self._for_others = 0.0  # the CPU seconds that it has spent on other stations' windows

    @contextmanager
    def step(self, routine: bool, calibrating: bool) -> Iterator[None]:
        """Hold the turn in which a step's predictions are computed.

        Args:
            routine: Whether this is an ordinary step, and neither a calibration nor a backlog.
            calibrating: Whether the screening has yet to be calibrated.
        """
        long_turns = _CALIBRATIONS if calibrating else None
        with _turn(turns := self._routine_turns() if routine else long_turns, urgent=True):
            began, self._shares_turns, self._for_others = time.thread_time(), turns is _SHORT_STEPS, 0.0
            try:
                yield
            finally:
                self._shares_turns = False
            if routine:
                self._mean_seconds += (time.thread_time() - began - self._for_others - self._mean_seconds) / 4

    def compute(self, jobs: Sequence[WindowJob]) -> None:
        """Compute a screening's windows. Inside a short `step`, the stations that are due together share one call.

        Args:
            jobs: The windows, with the models that read them.
        """
        if self._shares_turns and any(job.scorer.shares_calls for job in jobs):
            self._for_others += _SHORT_STEPS.compute_with_others(jobs)
        else:
            compute_together(jobs)

    def rest_of_step(self, routine: bool) -> AbstractContextManager[None]:
        """Return the turn for the work that no prediction depends on. Every station's short step goes first."""
        return _turn(self._routine_turns() if routine else None, urgent=False)

    def backlog(self, calibrating: bool) -> AbstractContextManager[None]:
        """Return the turn for one piece of a backlog. Dozens at once would keep the GIL from the database's writer."""
        return _turn(_CALIBRATIONS if calibrating else _BACKLOGS, urgent=True)

    def _routine_turns(self) -> _Turns | None:
        return _SHORT_STEPS if self._mean_seconds < _SHORT_SECONDS else None
