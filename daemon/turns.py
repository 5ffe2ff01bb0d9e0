"""Taking turns at the interpreter."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .pulse import waiting

_SHORT_SECONDS = 0.015
_ONE_AT_A_TIME = threading.Lock()
_CORES = threading.Semaphore(os.cpu_count() or 1)


class Turns:
    """Short steps of different stations run one after another; long ones run beside them.

    A short step releases the GIL a hundred times, and dozens of threads passing it around take twice the CPU and all
    finish last. A long step, such as a calibration or a dense montage, is mostly outside the GIL and must hold up no one.
    Steps that are not routine run one for each core, since more would only slow each other and the routine ones.
    """

    def __init__(self) -> None:
        self._usual = 0.0  # CPU seconds of this station's routine step

    @contextmanager
    def step(self, routine: bool) -> Iterator[None]:
        turn = (_ONE_AT_A_TIME if self._usual < _SHORT_SECONDS else None) if routine else _CORES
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
