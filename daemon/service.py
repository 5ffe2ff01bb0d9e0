"""The daemon in one process, from start to shutdown: a thread and broker connections for each station."""

import asyncio
import gc
import logging
import threading
import time
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..models.bundle.load import Bundle
from .boards.source import BoardSource
from .config import Config, StationSettings
from .lsl import liblsl
from .lsl.discovery import discover
from .lsl.outlets import PredictionOutlets
from .lsl.source import LslSource
from .messages import Command, Message, Result
from .mqtt.commands import CommandFilter
from .mqtt.connection import StationConnection
from .mqtt.outbox import Packet
from .mqtt.summary_connection import SummaryConnections
from .sources.ownership import Ownership, Wish
from .sources.protocol import SignalSource
from .sources.streams import StreamList
from .station.state_machine import Station, streamed_kind
from .station.thread import Worker
from .storage.folder import state_folder
from .storage.people.corrections import Corrections
from .storage.people.follower import Follower, finish_erasures
from .storage.people.places import note_places
from .storage.people.reception import Reception
from .storage.recorder import Archive
from .storage.recordings import RECORDINGS
from .storage.sitting_files import SittingFiles
from .storage.writer import Send, Writer
from .system.heartbeat import Heartbeat
from .system.logs import without_values
from .system.reload import reload_on_hangup, warm_up
from .system.systemd import Notifier, keep_watch, status_line
from .text.summaries import Summaries

log = logging.getLogger(__name__)

FLUSH_SECONDS = 10.0
RESTART_SECONDS = 1.0

Pairs = Sequence[tuple[Worker, StationConnection]]
Attend = Callable[[Pairs, Sequence[Heartbeat]], Coroutine[Any, Any, None]]


@dataclass(frozen=True)
class Publisher:
    """Sends one station's messages, and stores them. A result is on the disk before it is sent.

    Attributes:
        send: Queues packets for the broker.
        writer: The database's writer, which has to be running.
    """

    send: Send
    writer: Writer

    def __call__(self, messages: Sequence[Message]) -> None:
        packets = [Packet.of(message) for message in messages]
        if any(isinstance(message, Result) and not message.preview for message in messages):
            self.writer.add(messages, packets, durably=True)
            self.send(packets)
        elif messages:
            self.send(packets)
            self.writer.add(messages, packets)


class _Assembled(NamedTuple):
    """One station's parts."""

    worker: Worker
    link: StationConnection
    summaries: Summaries
    summary_link: SummaryConnections


def source_for(settings: StationSettings) -> SignalSource:
    """Return the source of a station's signal. A new kind of source is selected here."""
    if settings.board:
        return BoardSource(settings.board, settings.markers)
    return LslSource(settings.markers, settings.stream.is_deliberate)


def wishes_of(config: Config, bundles: dict[str, Bundle]) -> list[Wish]:
    """Return which streams each station would take, leaving out the stations that have a device of their own."""
    return [
        Wish(each.id, each.stream, streamed_kind([bundles[name] for name in each.models]).stream_types)
        for each in config.stations
        if source_for(each).fixed_stream is None
    ]


async def serve(
    config: Config,
    bundles: dict[str, Bundle],
    stop: asyncio.Event,
    attend: Attend | None = None,
    wishes: Sequence[Wish] | None = None,
) -> None:
    """Serve every station in this process. At the end, finish the screenings, publish their results and go offline.

    Args:
        config: The daemon's configuration.
        bundles: The loaded models, by the names that the stations give them.
        stop: Begins the shutdown when it is set.
        attend: Runs for as long as the stations do, and takes over reloading them and watching their threads. It gets
            each station's worker and connection, and the heartbeats of all threads.
        wishes: `wishes_of` the whole daemon, if `config` has only this process's share of its stations.

    Raises:
        InputError: If the daemon cannot start, as when another one runs one of its stations.
    """
    sources = {settings.id: source_for(settings) for settings in config.stations}
    needs_discovery = any(each.markers or sources[each.id].fixed_stream is None for each in config.stations)
    if needs_discovery or config.lsl_out:
        liblsl.load(config.lsl)
    loop = asyncio.get_running_loop()
    folder = state_folder(config)
    archive = Archive(folder / RECORDINGS, config.recording) if config.recording.enabled else None
    writer, sittings = Writer(folder, config.history_days), SittingFiles(folder)
    wishes = wishes_of(config, bundles) if wishes is None else wishes
    stations = [
        _assemble(
            config, each, sources[each.id], bundles, archive, writer, sittings, Ownership(each.id, wishes, folder)
        )
        for each in config.stations
    ]
    pairs = [(each.worker, each.link) for each in stations]
    workers, links = [worker for worker, _ in pairs], [link for _, link in pairs]
    senders = {worker.station.id: link.send for worker, link in pairs}
    closing, notifier, searching = threading.Event(), Notifier(), Heartbeat("Discovery")

    def report(seen: StreamList) -> None:
        for worker in workers:
            worker.post(seen)

    def all_receive() -> bool:
        return all(worker.receiving for worker in workers)

    def correct(corrections: Corrections) -> None:
        for worker, link in pairs:
            worker.post(corrections)
            link.revise_results(corrections.payload)

    finish_erasures(folder)  # Otherwise the person's undelivered results would be sent.
    with (
        writer.running(senders),
        sittings.running(),
        archive.manifest.kept_complete() if archive else nullcontext(),
        Follower(folder, correct).running(),
        _metrics(config.metrics.port, pairs),
        ThreadPoolExecutor(len(workers) + 1, thread_name_prefix="eegscreen") as threads,
    ):
        note_places(folder, "model", [bundle.folder for bundle in bundles.values()])
        for worker in workers:
            worker.station.restore(restored := sittings.read(worker.station.id))
            worker.knows_a_subject = any(sitting.subject for sitting in restored)
        heartbeats = [writer.heartbeat, *(worker.heartbeat for worker in workers)]
        discovery: list[asyncio.Future[None]] = []
        if needs_discovery:
            discovery.append(loop.run_in_executor(threads, discover, report, closing, searching, all_receive))
            heartbeats.insert(0, searching)
        working: list[asyncio.Task[None]] = []
        sending: list[asyncio.Task[None]] = []
        watching: list[asyncio.Task[None]] = []
        stopping = asyncio.create_task(stop.wait())
        reloading = [] if attend else [asyncio.create_task(reload_on_hangup(config, workers, notifier.reloading))]
        try:
            notifier.status("Loading the compiled kernels")
            warming = loop.run_in_executor(threads, warm_up, list(bundles.values()))
            await asyncio.gather(warming, *(link.claim() for link in links))
            gc.freeze()  # Otherwise each full collection goes through numba's objects, and stops all threads for 0.1 s.
            working = [asyncio.create_task(_supervise(worker, threads)) for worker in workers]
            sending = [asyncio.create_task(link.run()) for each in stations for link in (each.link, each.summary_link)]
            if attend:
                watching = [asyncio.create_task(attend(pairs, heartbeats))]
            elif notifier.listening:
                watching = [asyncio.create_task(keep_watch(notifier, heartbeats, lambda: _summary(pairs)))]
                notifier.ready()
            # Only `stopping` should end. If another does, shut down in good order and then raise its error.
            parts: list[asyncio.Future[Any]] = [stopping, *discovery, *working, *sending, *watching]
            await asyncio.wait(parts, return_when=asyncio.FIRST_COMPLETED)
        finally:
            notifier.stopping()
            for task in (stopping, *reloading, *watching):
                task.cancel()
            closing.set()
            for worker in workers:
                worker.close()
            await asyncio.gather(*working, return_exceptions=True)
            for worker, link, summaries, summary_link in stations:
                sittings.note([offline := worker.station.offline_status()])
                summary_link.send(summaries.note([offline]))
                summary_link.close()
                link.close(offline)
            await _flush(links, sending)
        ended = (task for task in (*sending, *watching) if task.done() and not task.cancelled())
        await asyncio.gather(*discovery, *working, *ended)


def _metrics(port: int | None, pairs: Pairs) -> AbstractContextManager[None]:
    if port is None:
        return nullcontext()
    from .system.prometheus import exposed

    return exposed(port, pairs)


def _summary(pairs: Pairs) -> str:
    return status_line([worker.counters.state for worker, _ in pairs], sum(link.connected for _, link in pairs))


def _assemble(
    config: Config,
    settings: StationSettings,
    source: SignalSource,
    bundles: dict[str, Bundle],
    archive: Archive | None,
    writer: Writer,
    sittings: SittingFiles,
    ownership: Ownership,
) -> _Assembled:
    """Build one station's worker and broker connections, and join them."""
    command_filter = CommandFilter(settings.id)

    def on_command(payload: bytes, retained: bool) -> None:
        outcome = command_filter.admit(payload, retained)
        if isinstance(outcome, Command):
            worker.post(outcome)
        else:
            link.send([Packet.of(outcome)])

    def publish(messages: Sequence[Message]) -> None:
        command_filter.note(messages)
        worker.counters.note(messages)
        sittings.note(messages)
        publisher(messages)
        summary_link.send(summaries.note(messages))
        if outlets:
            outlets.push(messages, worker.clock_offset())

    link = StationConnection(settings.id, config.broker, on_command, writer.delivered)
    publisher = Publisher(link.send, writer)
    summaries = Summaries(config.summary)
    summary_link = SummaryConnections(settings.id, config.broker, lambda: link.connected)
    models = [bundles[name] for name in settings.models]
    outlets = PredictionOutlets(settings.id, models) if config.lsl_out else None
    reception = Reception(writer, config.recording.site, config.recording.enabled)
    station = Station(settings, models, config.screening, publish, archive, writer.trouble, ownership, reception)
    worker = Worker(station, source)
    return _Assembled(worker, link, summaries, summary_link)


async def _supervise(worker: Worker, threads: ThreadPoolExecutor) -> None:
    """Run a station's thread. After an unforeseen error, end its screening with a result and run it again."""

    async def attempt(work: Callable[..., None], *arguments: object) -> BaseException | None:
        outcome = asyncio.get_running_loop().run_in_executor(threads, work, *arguments)
        await asyncio.wait([outcome])
        if error := outcome.exception():
            worker.counters.failures += 1
            if worker.knows_a_subject:
                log.error("%s: unexpected failure.\n%s", worker.station.id, without_values(error))
            else:
                log.error("%s: unexpected failure.", worker.station.id, exc_info=error)
        return error

    while error := await attempt(worker.run):
        await attempt(worker.station.fail, error, time.monotonic())
        if worker.closing.is_set():
            await attempt(worker.station.close)
            return
        await asyncio.sleep(RESTART_SECONDS)


async def _flush(links: list[StationConnection], sending: list[asyncio.Task[None]]) -> None:
    """Give the closed broker connections `FLUSH_SECONDS` to send what they hold."""
    if sending:
        _, late = await asyncio.wait(sending, timeout=FLUSH_SECONDS)
        for task in late:
            task.cancel()
    if unsent := sum(link.unsent for link in links):
        log.warning(
            "%d messages did not reach the broker before shutdown. Any stored results among them will be published "
            "when the daemon next starts.",
            unsent,
        )
