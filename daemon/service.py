"""The daemon: one discovery, and for each station a thread and a broker connection, from start to clean shutdown."""

import asyncio
import gc
import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..models.bundle import Bundle
from . import liblsl
from .commands import Gate
from .config import Config, StationSettings
from .discovery import discover
from .link import Link
from .messages import Command, Message
from .outbox import Packet
from .recorder import Archive
from .reloading import reload_on_hangup
from .state import state_folder
from .station import Station
from .store import Store
from .streams import Listing
from .warming import warm_up
from .worker import Worker

log = logging.getLogger(__name__)

FLUSH_SECONDS = 10.0
RESTART_SECONDS = 1.0


async def serve(config: Config, bundles: dict[str, Bundle], stop: asyncio.Event) -> None:
    """Serve every station until `stop` is set. Then end the screenings, publish their results, and go offline."""
    liblsl.load(config.lsl)
    loop = asyncio.get_running_loop()
    archive = Archive(state_folder(config) / "recordings", config.recording) if config.recording.enabled else None
    store = Store(state_folder(config), config.history_days)
    pairs = [_assemble(config, settings, bundles, archive, store) for settings in config.stations]
    workers, links = [worker for worker, _ in pairs], [link for _, link in pairs]
    senders = {worker.station.id: link.send for worker, link in pairs}
    closing = threading.Event()

    def report(seen: Listing) -> None:
        for worker in workers:
            worker.post(seen)

    with store.running(senders), ThreadPoolExecutor(len(workers) + 1, thread_name_prefix="eegscreen") as threads:
        discovery = loop.run_in_executor(threads, discover, report, closing)
        working: list[asyncio.Task[None]] = []
        sending: list[asyncio.Task[None]] = []
        stopping = asyncio.create_task(stop.wait())
        reloading = asyncio.create_task(reload_on_hangup(config, workers))
        try:
            await loop.run_in_executor(threads, warm_up, list(bundles.values()))
            gc.freeze()  # or each full collection would go through numba's objects, and stop everything for 0.1 s
            working = [asyncio.create_task(_supervise(worker, threads)) for worker in workers]
            sending = [asyncio.create_task(link.run()) for link in links]
            # Only `stopping` should end. If another does, shut down in good order and then raise its error.
            parts: list[asyncio.Future[Any]] = [stopping, discovery, *working, *sending]
            await asyncio.wait(parts, return_when=asyncio.FIRST_COMPLETED)
        finally:
            stopping.cancel()
            reloading.cancel()
            closing.set()
            for worker in workers:
                worker.close()
            await asyncio.gather(*working, return_exceptions=True)
            await _flush(links, sending)
        await asyncio.gather(discovery, *working, *(task for task in sending if task.done() and not task.cancelled()))


def _assemble(
    config: Config, settings: StationSettings, bundles: dict[str, Bundle], archive: Archive | None, store: Store
) -> tuple[Worker, Link]:
    gate = Gate(settings.id)

    def on_command(payload: bytes, retained: bool) -> None:
        outcome = gate.admit(payload, retained)
        if isinstance(outcome, Command):
            worker.post(outcome)
        else:
            link.send([Packet.of(outcome)])

    def publish(messages: Sequence[Message]) -> None:
        gate.note(messages)
        store.publish(messages)

    link = Link(settings.id, config.broker, on_command, store.delivered)
    worker = Worker(Station(settings, [bundles[name] for name in settings.models], config.screening, publish, archive))
    return worker, link


async def _supervise(worker: Worker, threads: ThreadPoolExecutor) -> None:
    """Run a station's thread, and run it again after whatever it did not expect."""

    async def attempt(work: Callable[..., None], *arguments: object) -> BaseException | None:
        outcome = asyncio.get_running_loop().run_in_executor(threads, work, *arguments)
        await asyncio.wait([outcome])
        if error := outcome.exception():
            log.error("%s: unexpected failure.", worker.station.id, exc_info=error)
        return error

    while error := await attempt(worker.run):
        await attempt(worker.station.fail, error, time.monotonic())
        if worker.closing.is_set():
            return
        await asyncio.sleep(RESTART_SECONDS)


async def _flush(links: list[Link], sending: list[asyncio.Task[None]]) -> None:
    for link in links:
        link.close()
    if sending:
        _, late = await asyncio.wait(sending, timeout=FLUSH_SECONDS)
        for task in late:
            task.cancel()
    if unsent := sum(link.unsent for link in links):
        log.warning(
            "%d messages did not reach the broker before shutdown; stored results follow at the next start.", unsent
        )
