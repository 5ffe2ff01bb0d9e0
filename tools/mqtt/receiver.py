"""Collecting a broker's messages on a thread, for a program that takes them at its own pace."""

import asyncio
import logging
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress

from ...daemon.messages import AnyMessage, Prediction, Result, Status, Summary
from ...daemon.mqtt.broker import BrokerSettings
from ...daemon.text.summaries import as_offline
from .client import receive

log = logging.getLogger(__name__)

MOST_WAITING = 20_000  # messages; those of one station for over an hour
MOST_REMEMBERED = 20_000  # predictions and results, so that a second delivery is recognised
_CLOSE_SECONDS = 6.0
_LOST = "The subscriber lost its connection to the broker."


class Receiver:
    """Subscribes on a thread with an event loop of its own, so that it works beside any other loop, or with none.

    Args:
        broker: The broker to subscribe to.
        topics: The topic filters.

    Attributes:
        subscribed: Is done once the broker has first confirmed the subscription, or with the error if it has not.
        connected: Whether the broker is connected at present.
        closed: Whether `close` has been called.
    """

    def __init__(self, broker: BrokerSettings, topics: Sequence[str]) -> None:
        self.subscribed: Future[None] = Future()
        self.connected = self.closed = False
        self._lock = threading.RLock()  # It guards the next three. The garbage collector may call `close` under it.
        self._waiting: deque[AnyMessage] = deque()
        self._changes: set[Future[None]] = set()
        self._error: Exception | None = None
        self._seen: dict[tuple[object, ...], None] = {}  # the oldest first
        self._retained: dict[str, Status | Summary] = {}  # by topic
        self._loop = asyncio.SelectorEventLoop()  # aiomqtt cannot use the default loop of Windows.
        self._task = self._loop.create_task(receive(broker, topics, self._put, self._on_connection, qos=1))
        self._thread = threading.Thread(target=self._run, name="eegscreen-subscription", daemon=True)
        self._thread.start()

    def take(self) -> AnyMessage | None:
        """Return the oldest message, or None if none is waiting. After the last one, raise what ended the connection."""
        with self._lock:
            if self._waiting:
                return self._waiting.popleft()
            if self._error and not self.closed:
                raise self._error
            return None

    @contextmanager
    def change(self) -> Iterator[Future[None]]:
        """Give a future that is done as soon as there is a message or an error to take, or the receiver is closed."""
        change: Future[None] = Future()
        with self._lock:
            self._changes.add(change)
            if self._waiting or self._error or self.closed:
                self._announce()
        try:
            yield change
        finally:
            with self._lock:
                self._changes.discard(change)

    def close(self) -> None:
        """Disconnect, and drop the messages that are waiting. Any thread may call this, more than once."""
        with self._lock:
            self.closed = True
            self._waiting.clear()
            self._announce()
        with suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(self._cancel)
        if threading.current_thread() is not self._thread:
            self._thread.join(_CLOSE_SECONDS)

    def _cancel(self) -> None:
        if self._task.cancel():
            self._loop.call_later(1, self._cancel)  # aiomqtt can swallow a cancellation.

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._task]))
        self.connected, error = False, None if self._task.cancelled() else self._task.exception()
        with self._lock:
            self._error = error if isinstance(error, Exception) else None
            self._announce()
        with suppress(InvalidStateError):
            self.subscribed.set_exception(error) if error else self.subscribed.set_result(None)

    def _on_connection(self, connected: bool) -> None:
        self.connected = connected
        if connected:
            with suppress(InvalidStateError):
                self.subscribed.set_result(None)
            return
        # An embedded broker ends with its daemon, and then nobody publishes the wills.
        for last in [message for message in self._retained.values() if message.state != "offline"]:
            if isinstance(last, Summary):
                self._put(as_offline(last))
            else:
                self._put(Status(station=last.station, state="offline", reason=_LOST))

    def _put(self, message: AnyMessage) -> None:
        if isinstance(message, Status | Summary):
            self._retained[message.topic] = message
        elif isinstance(message, Prediction | Result) and self._is_repeat(message):
            return
        with self._lock:
            if self.closed:
                return
            self._waiting.append(message)
            if len(self._waiting) > MOST_WAITING:
                self._make_room()
            self._announce()

    def _is_repeat(self, message: Prediction | Result) -> bool:
        key = message.topic, message.screening, message.id if isinstance(message, Result) else message.seq
        if key in self._seen:
            return True
        self._seen[key] = None
        if len(self._seen) > MOST_REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return False

    def _make_room(self) -> None:
        """Drop the older half of the waiting messages, apart from results and the latest on each retained topic."""
        older = [self._waiting.popleft() for _ in range(len(self._waiting) // 2)]
        kept = [each for each in older if isinstance(each, Result) or self._retained.get(each.topic) is each]
        kept = kept[-(MOST_WAITING // 4) :]
        self._waiting.extendleft(reversed(kept))
        log.warning(
            "The program takes messages too slowly, so the oldest %d were dropped. Do less work for each message, or "
            "subscribe to fewer types.",
            len(older) - len(kept),
        )

    def _announce(self) -> None:
        for change in list(self._changes):
            with suppress(InvalidStateError):  # It is done already, or was cancelled.
                change.set_result(None)
