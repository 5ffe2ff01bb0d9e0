"""Scheduling the stations' steps, so that their threads do not fight over the interpreter."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..system.heartbeat import waiting

_SHORT_SECONDS = 0.015
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_ONE_AT_A_TIME = threading.Lock()
_CORES = threading.Semaphore(CORES)


class StepScheduler:
    """Short steps of different stations run one after another; long ones run beside them.

    A short step releases the GIL a hundred times, and dozens of threads passing it around take twice the CPU and all
    finish last. A long step, such as a calibration or a dense montage, is mostly outside the GIL and must hold up no one.
    Calibrations run one for each core, since more would only slow each other; no calibrated station waits for them.
    """

    def __init__(self) -> None:
        self._usual = 0.0  # CPU seconds of this station's routine step

    @contextmanager
    def step(self, routine: bool, calibrating: bool) -> Iterator[None]:
        short = routine and self._usual < _SHORT_SECONDS
        turn = _ONE_AT_A_TIME if short else _CORES if calibrating and not routine else None
        if turn and not turn.acquire(blocking=False):
            with waiting():
                turn.acquire()
        try:
            began = time.thread_time()
            yield
            if routine:
                self._usual += (time.thread_time() - began - self._usual) / 4
        finally:
            if turn:
                turn.release()
