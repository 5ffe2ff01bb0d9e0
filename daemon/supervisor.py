"""Spreading the stations over processes, since one interpreter uses one core. To the outside they are one daemon."""

import asyncio
import logging
import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent import futures
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import IO, Any, Literal, NamedTuple

from ..dsp.base.errors import InputError, listing
from ..models.bundle.load import Bundle
from .config import Config, MetricsSettings
from .messages import State
from .service import serve, wishes_of
from .sources.ownership import Wish
from .station.scheduling import CORES, keep_to_own_cores
from .station.state_machine import streamed_kind
from .storage.folder import state_folder
from .system.heartbeat import Heartbeat
from .system.reload import at_each_hangup, checked_models, log_reloaded
from .system.systemd import LOOK_SECONDS, Notifier, keep_watch, status_line

log = logging.getLogger(__name__)

STATIONS_A_PROCESS = 25
FIRST_PAUSE, LONGEST_PAUSE = 2.0, 60.0  # seconds before a process is started again
SCRAPE_SECONDS = 3.0
_SAME_SIGNAL_SECONDS = 0.2  # systemd signals all processes, and a child may end before its parent hears of it

Subject = Literal["ready", "refusal", "health", "metrics", "reload"]  # what a message between the processes is about


class Health(NamedTuple):
    """A child's report on its stations.

    Attributes:
        states: The state of each station.
        connected: How many of them are connected to the broker.
        stuck: The stack of each thread that makes no progress, by the thread's name.
    """

    states: Sequence[State]
    connected: int
    stuck: dict[str, str]


def shares(config: Config) -> list[Config]:
    """Return the configuration of each process. Stations are assigned in rotation, since neighbours tend to be alike."""
    stations = config.stations
    count = min(len(stations), config.processes or min(CORES, math.ceil(len(stations) / STATIONS_A_PROCESS)))
    return [config.model_copy(update={"stations": stations[first::count]}) for first in range(count)]


def read_all(pipe: IO[bytes]) -> Iterator[Any]:
    """Yield what the other process sends, until it closes the pipe or dies."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)


async def serve_in_processes(config: Config, bundles: dict[str, Bundle], stop: asyncio.Event) -> None:
    """Do what `service.serve` does, in as many processes as the configuration asks for.

    Args:
        config: The daemon's configuration.
        bundles: The loaded models, by the names that the stations give them. Child processes load their own.
        stop: Begins the shutdown when it is set.
    """
    if len(parts := shares(config)) == 1:
        return await serve(config, bundles, stop)
    notifier = Notifier()
    overrides = {"state_dir": state_folder(config), "metrics": MetricsSettings()}  # Only the parent serves metrics.
    wishes = wishes_of(config, bundles)
    children = [
        _Child(n, part.model_copy(update=overrides), notifier.patience, wishes) for n, part in enumerate(parts, 1)
    ]
    with _metrics(config.metrics.port, children), futures.ThreadPoolExecutor(len(children)) as threads:
        notifier.status(f"Starting {len(children)} processes")
        supervising = [
            asyncio.get_running_loop().run_in_executor(threads, child.keep_running, len(parts)) for child in children
        ]
        helpers = [
            asyncio.create_task(stop.wait()),
            asyncio.create_task(at_each_hangup(partial(_reload, config, bundles, children), notifier.reloading)),
            asyncio.create_task(_watch(notifier, children)),
        ]
        try:
            # Only the wait for `stop` should end. If anything else does, shut down in good order and then raise its error.
            running: list[asyncio.Future[Any]] = [*supervising, *helpers]
            ended, _ = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
        finally:
            notifier.stopping()
            for task in helpers:
                task.cancel()
            for child in children:
                child.close()
            await asyncio.gather(*supervising, return_exceptions=True)
        await asyncio.gather(*ended, *supervising)
    return None


class _Child(Heartbeat):
    """One share of the stations, and the process that runs it at present. Each answer of that process is a heartbeat."""

    def __init__(self, number: int, config: Config, patience: float | None, wishes: Sequence[Wish]) -> None:
        super().__init__(f"Process {number}")
        self.number, self.restarts = number, 0
        self.started = asyncio.Event()
        self.health = self._offline = Health(["offline"] * len(config.stations), 0, {})
        self._orders, self._stations = (config, patience), listing(station.id for station in config.stations)
        self._wishes = wishes
        self._loop = asyncio.get_running_loop()
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._pipe: IO[bytes] | None = None
        self._serving = False
        self._asked: dict[Subject, futures.Future[Any]] = {}

    def stuck(self, patience: float) -> bool:
        self.name = listing(self.health.stuck) if self.health.stuck else f"Process {self.number}"
        return self._serving and (bool(self.health.stuck) or super().stuck(patience))

    def whereabouts(self) -> str:
        return "\n".join(self.health.stuck.values()) or f"It does not answer. Its stations are {self._stations}."

    def ask(self, subject: Subject) -> futures.Future[Any]:
        """Send a request, from any thread. The answer is None if no process is there to give it.

        A request that is still unanswered is not sent again, so the pipe to a hung process never fills.
        """
        with self._lock:
            if subject in self._asked:
                return self._asked[subject]
            answer: futures.Future[Any] = futures.Future()
            answer.set_running_or_notify_cancel()  # One caller who stops waiting must not cancel it for the others.
            if self._serving and self._pipe:
                self._asked[subject] = answer
                _send(self._pipe, subject)
            else:
                answer.set_result(None)
            return answer

    def close(self) -> None:
        """Have the process shut down, and `keep_running` return."""
        self._closing.set()
        self._close_pipe()

    def keep_running(self, processes: int) -> None:
        """Start the process, and again whenever it ends. A failure of the first start or of the shutdown is raised."""
        keep_to_own_cores(self.number - 1, processes)  # the process inherits it from this thread
        pause = FIRST_PAUSE
        while True:
            served, status, refusal = self._run()
            how = f"by signal {-status}" if status < 0 else f"with status {status}"
            if self._closing.wait(_SAME_SIGNAL_SECONDS):
                if served and status:
                    raise ChildProcessError(f"Process {self.number} ended {how} while it was shutting down.")
                return
            if not (served or self.restarts):
                raise InputError(refusal) if refusal else ChildProcessError(f"Process {self.number} ended {how}.")
            pause = FIRST_PAUSE if served else min(2 * pause, LONGEST_PAUSE)
            log.error(
                "Process %d ended %s, and starts again in %g s. Its stations are %s. %s",
                self.number, how, pause, self._stations, refusal or "",
            )  # fmt: skip
            if self._closing.wait(pause):
                return
            self.restarts += 1

    def _run(self) -> tuple[bool, int, str | None]:
        """Run the process to its end. Return whether its stations ran, its exit status, and any bad input it reported."""
        try:
            process = _start()
        except OSError as error:
            return False, 1, f"No process can be started: {error.strerror}. Free some memory, or lower --processes."
        assert process.stdin
        assert process.stdout
        served, refusal = False, None
        with process:
            _send(process.stdin, self._orders)
            _send(process.stdin, self._wishes)
            self._pipe = process.stdin
            if self._closing.is_set():
                self._close_pipe()
            for subject, answer in read_all(process.stdout):
                self.beat()
                if subject == "ready":
                    log.info("Process %d (pid %d) runs %s.", self.number, process.pid, self._stations)
                    self.health = Health(["waiting"] * len(self.health.states), 0, {})
                    served = self._serving = True
                    self._loop.call_soon_threadsafe(self.started.set)
                elif subject == "refusal":
                    refusal = answer
                else:
                    self.health = answer if subject == "health" else self.health
                    self._resolve(subject, answer)
            self._close_pipe()
            self._serving, self.health = False, self._offline
            for subject in list(self._asked):
                self._resolve(subject, None)
        return served, process.returncode, refusal

    def _resolve(self, subject: Subject, answer: object) -> None:
        with self._lock:
            self._asked.pop(subject).set_result(answer)

    def _close_pipe(self) -> None:
        with self._lock, suppress(OSError):
            pipe, self._pipe = self._pipe, None
            if pipe:
                pipe.close()


def _start() -> subprocess.Popen[bytes]:
    """Start a child in a process group of its own, so that only the parent gets Ctrl-C. It cannot notify systemd."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.child"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"},
        start_new_session=sys.platform != "win32",
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _send(pipe: IO[bytes], what: object) -> None:
    with suppress(OSError):  # it has died, which its reader sees too
        pickle.dump(what, pipe)
        pipe.flush()


async def _watch(notifier: Notifier, children: Sequence[_Child]) -> None:
    def summary() -> str:
        states = [state for child in children for state in child.health.states]
        return status_line(states, sum(child.health.connected for child in children))

    for child in children:
        await child.started.wait()
    notifier.ready()
    if not notifier.listening:
        await asyncio.Future()
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(keep_watch(notifier, children, summary))
        while True:
            for child in children:
                child.ask("health")
            await asyncio.sleep(LOOK_SECONDS)


async def _reload(config: Config, first: dict[str, Bundle], children: Sequence[_Child]) -> None:
    """Have the children reload, but only once every model has loaded here, so that all of them change or none does."""
    kinds = [(station, streamed_kind([first[name] for name in station.models])) for station in config.stations]
    if (bundles := await checked_models(config, kinds)) is not None:
        for child in children:
            await child.started.wait()
        if False not in await asyncio.gather(*(asyncio.wrap_future(child.ask("reload")) for child in children)):
            log_reloaded(bundles)


def _metrics(port: int | None, children: Sequence[_Child]) -> AbstractContextManager[None]:
    if port is None:
        return nullcontext()
    from .system.prometheus import merged, serving

    def collect() -> list[Any]:
        answers = {child.number: child.ask("metrics") for child in children}
        futures.wait(answers.values(), SCRAPE_SECONDS)
        found = {number: answer.result() or [] for number, answer in answers.items() if answer.done()}
        return merged(found, {child.number: child.restarts for child in children})

    return serving(port, collect)
