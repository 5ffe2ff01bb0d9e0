"""One of the processes that `supervisor` spreads the stations over. It serves its share, and answers its parent.

Requests come on stdin and answers go to stdout, both pickled. It shuts down when stdin ends, so it never outlives its
parent.
"""

import asyncio
import logging
import os
import pickle
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import IO

from ..dsp.base.errors import InputError
from ..models.bundle.load import Bundle
from .config import Config
from .service import Pairs, serve
from .supervisor import Health, Subject, read_all
from .system import logs
from .system.collector import collect_seldom
from .system.heartbeat import Heartbeat
from .system.reload import load_models, reload
from .system.signals import on_hangup, run_until_signal

log = logging.getLogger(__spec__.name)

LAST_SECONDS = 60.0  # A shutdown that takes longer has a hung thread, which would keep its stations locked.


class Parent:
    """The child's connection to its parent process."""

    def __init__(self) -> None:
        # The pipes are moved off stdin and stdout, where a library might print, or block behind our read.
        self._questions: IO[bytes] = os.fdopen(os.dup(0), "rb")
        self._answers = os.dup(1)
        with open(os.devnull, "rb") as nothing:  # noqa: PTH123
            os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)
        self._asked: asyncio.Queue[Subject] = asyncio.Queue()

    def orders(self) -> tuple[Config, float | None] | None:
        """Read this process's share of the configuration and the watchdog's patience. None if the parent has gone."""
        return next(read_all(self._questions), None)

    def tell(self, subject: Subject, answer: object = None) -> None:
        """Send the parent an answer of the kind that `subject` names."""
        left = memoryview(pickle.dumps((subject, answer)))
        with suppress(OSError):  # the parent has gone, which `_listen` sees too
            while left:
                left = left[os.write(self._answers, left) :]

    async def serve(
        self, config: Config, patience: float | None, bundles: dict[str, Bundle], stop: asyncio.Event
    ) -> None:
        """Serve the stations and answer the parent's requests, until `stop` is set or the parent closes the pipe."""
        wishes = next(read_all(self._questions), None)  # They follow the orders.
        threading.Thread(target=self._listen, args=(asyncio.get_running_loop(), stop), daemon=True).start()
        await serve(config, bundles, stop, partial(self._answer, config, patience), wishes)

    def _listen(self, loop: asyncio.AbstractEventLoop, stop: asyncio.Event) -> None:
        with suppress(RuntimeError):  # the loop has closed
            for subject in read_all(self._questions):
                loop.call_soon_threadsafe(self._asked.put_nowait, subject)
            loop.call_soon_threadsafe(stop.set)
        time.sleep(LAST_SECONDS)
        log.critical("Process %d has not shut down in %g s, so it is being ended by force.", os.getpid(), LAST_SECONDS)
        os._exit(1)

    async def _answer(self, config: Config, patience: float | None, pairs: Pairs, pulses: Sequence[Heartbeat]) -> None:
        """Answer requests. This runs on the event loop, so the parent notices if the loop hangs."""

        async def load_again() -> None:
            self.tell("reload", await reload(config, [worker for worker, _ in pairs]) is not None)

        for pulse in pulses:
            pulse.beat()  # a thread that is only now starting has missed nothing
        self.tell("ready")
        async with asyncio.TaskGroup() as tasks:
            while subject := await self._asked.get():
                if subject == "reload":
                    tasks.create_task(load_again())
                elif subject == "metrics":
                    from .system.prometheus import metrics_of

                    self.tell(subject, metrics_of(pairs))
                else:
                    stuck = {pulse.name: pulse.whereabouts() for pulse in pulses if patience and pulse.stuck(patience)}
                    states = [worker.counters.state for worker, _ in pairs]
                    self.tell(subject, Health(states, sum(link.connected for _, link in pairs), stuck))


def main() -> None:
    """Serve the stations that the parent assigns. Bad input is sent to the parent, which reports it once for all."""
    collect_seldom()
    logs.configure()
    on_hangup(None)
    parent = Parent()
    try:
        if orders := parent.orders():
            config, patience = orders
            run_until_signal(partial(parent.serve, config, patience, load_models(config)))
    except InputError as error:
        parent.tell("refusal", str(error))
        sys.exit(2)


if __name__ == "__main__":
    main()
