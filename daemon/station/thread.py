"""A station's thread. It sleeps in its source until the samples for a step have come, and then runs the station."""

import queue
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from ...models.bundle.load import Bundle
from ..messages import Command
from ..mqtt.commands import Refusal
from ..sources.protocol import SignalSource, StreamLost
from ..sources.streams import Stream, StreamList
from ..storage.people.corrections import Corrections
from ..system.counters import StationCounters
from ..system.heartbeat import Heartbeat, waiting
from .markers import command_of, room_for, texts_of
from .reader import StreamReader
from .state_machine import Station

TICK_SECONDS = 0.5  # between ticks while no stream is open
FLOWING_SECONDS = 1.0  # A stream counts as flowing for this long after a chunk.


@dataclass(frozen=True)
class NewModels:
    """The event of a reload.

    Attributes:
        bundles: The models for the next screening.
    """

    bundles: Sequence[Bundle]


@dataclass(frozen=True)
class MarkerTrouble:
    """The event of a change in the marker stream.

    Attributes:
        reason: Why no markers can arrive, or None if they can.
    """

    reason: str | None


StationEvent = StreamList | Command | Refusal | NewModels | MarkerTrouble | Corrections | None  # None only wakes it.


class Worker:
    """Drives a `Station` with the samples of a source, the events that are posted to it, and the clock.

    Any thread may call `post` and `close`, and read `receiving`. The rest belongs to the thread that calls `run`.

    Args:
        station: The state machine to drive.
        source: Where its signal and its markers come from.

    Attributes:
        closing: Set once `close` has been called.
        heartbeat: Shows the watchdog that the thread makes progress.
        counters: The station's totals, for the metrics.
        knows_a_subject: Whether a command has described a person, so that an exception's text must not be logged.
    """

    def __init__(self, station: Station, source: SignalSource) -> None:
        self.station = station
        self.source = source
        self.closing = threading.Event()
        self.heartbeat = Heartbeat(f"Station {station.id}")
        self.counters = StationCounters()
        self.knows_a_subject = False
        self._events: queue.SimpleQueue[StationEvent] = queue.SimpleQueue()
        self._reader: StreamReader | None = None
        self._clock_offset = 0.0
        self._markers: deque[tuple[float, str]] = deque()
        self._markers_dropped = self._drops_reported = 0  # The marker feed's thread writes the first.
        self._marker_feed = source.marker_feed(self._on_marker, lambda reason: self.post(MarkerTrouble(reason)))
        if source.fixed_stream:
            station.on_streams(StreamList((source.fixed_stream,)))
        if station.settings.markers and not self._marker_feed:
            station.on_marker_stream(
                "No markers can arrive: this station's source does not provide markers. Send `start` instead."
            )

    @property
    def receiving(self) -> bool:
        """Whether samples are coming for a calibrated screening, and no marker stream is missing."""
        reader = self._reader
        if not (reader and self.station.connected) or time.monotonic() - reader.quiet_since >= FLOWING_SECONDS:
            return False
        return self.counters.state == "running" and not self.station.marker_trouble

    def clock_offset(self) -> float:
        """Return the seconds to add to the signal's time stamps to get this machine's LSL clock.

        The latest value is kept after a stream has been lost, because its last windows still need it.
        """
        if self._reader:
            self._clock_offset = self._reader.connection.clock_offset()
        return self._clock_offset

    def post(self, mail: StationEvent) -> None:
        """Queue an event for the station's thread. This never blocks.

        Args:
            mail: The event. A list of streams does not replace the stream of a source that has a fixed one.
        """
        if isinstance(mail, StreamList):
            if self._marker_feed:
                self._marker_feed.see(mail)
            if self.source.fixed_stream:
                return
        self._events.put(mail)

    def close(self) -> None:
        """Have `run` process the samples that have arrived, end the screening, and return."""
        self.closing.set()
        self.post(None)

    def run(self) -> None:
        """Open streams, pull samples and handle events, until `close` is called.

        If this raises, call `Station.fail`, which publishes the running screening's result. It can then be run again.
        """
        ended = threading.Event()
        self.heartbeat.adopt()
        with ThreadPoolExecutor(1, thread_name_prefix="eegscreen-markers") as threads:
            try:
                following = threads.submit(self._marker_feed.run, ended) if self._marker_feed else None
                while not self.closing.is_set():
                    self.heartbeat.beat()
                    if following and following.done():
                        following.result()  # raises what ended the marker feed
                    self._run_once()
                self._handle_events()
                if self._reader:
                    self._reader.catch_up()
                self.station.close()
            finally:
                ended.set()
                self._disconnect()
                self.source.close()

    def _run_once(self) -> None:
        station = self.station
        if stream := station.choice(time.monotonic()):
            self._connect(stream)
        station.tick(self._reader.pulled_at if self._reader and station.connected else time.monotonic())
        if self._reader and station.connected:
            self._reader.read()
        else:
            self._disconnect()
            self._wait_for_event()
        self._handle_events()

    def _connect(self, stream: Stream) -> None:
        self._disconnect()
        try:
            connection = self.source.connect(stream)
            self._reader = StreamReader(connection, stream.sfreq, self.station, self.counters, self._before_chunk)
            header = connection.header()
        except StreamLost as error:
            self.station.unreachable(stream, time.monotonic(), error.advice)
            return
        self.station.attach(stream, header, time.monotonic())
        if not self.station.connected:
            return
        if self._marker_feed:
            self.clock_offset()  # Measuring it takes a moment, which the first marker should not have to wait.
        try:
            connection.subscribe()  # This comes last, because a replay starts to play as soon as it has a consumer.
        except StreamLost:
            self.station.on_stream_lost(time.monotonic())

    def _disconnect(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            reader.connection.close()

    def _before_chunk(self) -> None:
        self.heartbeat.beat()
        self._take_markers()

    def _on_marker(self, stamp: float, text: str) -> None:
        """Queue a marker. This runs on the marker feed's thread."""
        if len(self._markers) < room_for(texts_of(text, self.station.settings.marker_codes)[-1]):
            self._markers.append((stamp, text))
            self.post(None)
        else:
            self._markers_dropped += 1

    def _take_markers(self) -> None:
        if dropped := self._markers_dropped - self._drops_reported:
            self._drops_reported += dropped
            self.station.drop_markers(dropped)
        for _ in range(len(self._markers)):  # A flood that goes on must not keep the station from its samples.
            stamp, text = self._markers.popleft()
            if self._reader and command_of(text):
                self._reader.expect_samples()
            self.knows_a_subject |= text.startswith("{")
            self.station.on_marker(stamp - self.clock_offset(), text, time.monotonic())

    def _wait_for_event(self) -> None:
        try:
            with waiting():
                event = self._events.get(timeout=None if self.station.idle else TICK_SECONDS)
        except queue.Empty:
            return
        self._handle(event)

    def _handle_events(self) -> None:
        self._take_markers()
        for _ in range(self._events.qsize()):
            self._handle(self._events.get())

    def _handle(self, event: StationEvent) -> None:
        if isinstance(event, StreamList):
            self.station.on_streams(event)
        elif isinstance(event, NewModels):
            self.station.replace_models(event.bundles)
        elif isinstance(event, MarkerTrouble):
            self.station.on_marker_stream(event.reason)
        elif isinstance(event, Corrections):
            self.station.correct(event)
        elif event is not None:
            if isinstance(event, Command) and (event.subject or event.label or event.sex or event.age is not None):
                self.knows_a_subject = True
            if self._reader:
                self._reader.expect_samples()
                self._reader.catch_up()
            self.station.on_command(event, time.monotonic())
