"""The connections that publish a station's summaries. Each has its own, because a connection has only one will."""

import asyncio
import contextlib
import logging
import uuid
from collections.abc import Callable, Sequence

import aiomqtt

from ...dsp.base.errors import InputError, listing
from ..messages import ROOT, Summary
from ..text.summaries import as_offline, not_in_use
from .broker import BrokerSettings, subscribe
from .command_topic import round_trip

log = logging.getLogger(__name__)

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 30.0  # seconds between attempts to connect
_RETAINED_SECONDS = 0.5  # Some brokers send retained messages only after answering later requests.
_WARN_AFTER = 4  # failures in a row while the station's own connection is up


class SummaryConnections:
    """Keeps each model's retained summary up to date. It is made and used on the event loop, except for `send`.

    Args:
        station: The station's id.
        broker: Where the broker is, and how to log in.
        may_connect: Returns whether the station's own connection is up. Until then another daemon may run the station.
    """

    def __init__(self, station: str, broker: BrokerSettings, may_connect: Callable[[], bool]) -> None:
        self._station, self._broker, self._may_connect = station, broker, may_connect
        self._loop = asyncio.get_running_loop()
        self._connections: dict[str, _Connection] = {}
        self._new: asyncio.Queue[_Connection | None] = asyncio.Queue()
        self._has_begun = False  # The station has published, so its models have their connections.
        self._closing = asyncio.Event()

    def send(self, summaries: Sequence[Summary]) -> None:
        """Have these summaries published, in place of any that are still waiting. Any thread may call this.

        Args:
            summaries: The latest summary of each model that has a new one. The first call has one for every model.
        """
        if summaries or not self._has_begun:
            self._loop.call_soon_threadsafe(self._take, summaries)

    def close(self) -> None:
        """Have `run` publish what has been sent so far, and return."""
        self._closing.set()
        self._loop.call_soon(self._new.put_nowait, None)

    async def run(self) -> None:
        """Run a connection for each model that has had a summary, until closed."""
        async with asyncio.TaskGroup() as running:
            running.create_task(self._review_once())
            while connection := await self._new.get():
                running.create_task(connection.run())
            for each in self._connections.values():
                each.close()

    def _take(self, summaries: Sequence[Summary]) -> None:
        self._has_begun = True
        for summary in summaries:
            if known := self._connections.get(summary.model):
                known.show(summary)
            else:
                self._connections[summary.model] = _Connection(summary, self._broker, self._may_connect)
                self._new.put_nowait(self._connections[summary.model])

    async def _review_once(self) -> None:
        """Call `_review` as soon as the station's own summaries have been sent."""
        while not await _is_set_within(self._closing, FIRST_PAUSE):
            if self._has_begun and self._may_connect() and all(each.has_sent for each in self._connections.values()):
                with contextlib.suppress(aiomqtt.MqttError, InputError):  # The summaries do not depend on it.
                    await self._review()
                return

    async def _review(self) -> None:
        """Read the station's retained summaries. Replace those that an earlier daemon left, and warn of missing ones.

        Nothing else would ever replace the result of a model that is not run any more, not even an erasure.
        """
        prefix, ours = f"{ROOT}/{self._station}/summary/", set(self._connections)
        retained: dict[str, bytes] = {}

        def take(message: aiomqtt.Message) -> None:
            retained[message.topic.value.removeprefix(prefix)] = message.payload

        async with self._broker.client(f"{ROOT}-{self._station}-{uuid.uuid4().hex[:8]}", on_message=take) as client:
            await subscribe(client, f"{prefix}+")
            await round_trip(client, self._station)
            await _is_set_within(self._closing, _RETAINED_SECONDS)
            for model, payload in list(retained.items()):
                summary = not_in_use(self._station, model)
                if model not in self._connections and summary.message.encode() not in payload:
                    await client.publish(summary.topic, summary.payload(), summary.qos, summary.retain)
        if missing := ours - retained.keys():
            log.warning(
                "%s: the broker does not give back the summary of %s. Let the daemon read and write %s+ in the "
                "broker's access control list (ACL), and restart the daemon.", self._station, listing(sorted(missing)), prefix,
            )  # fmt: skip


class _Connection:
    """Publishes one model's latest summary, under a will that is the same summary with the daemon gone.

    A will cannot be changed, so it connects anew when a final result comes or goes.
    """

    def __init__(self, summary: Summary, broker: BrokerSettings, may_connect: Callable[[], bool]) -> None:
        self._summary, self._broker, self._may_connect = summary, broker, may_connect
        self._wake = asyncio.Event()
        self._closing = asyncio.Event()
        self._failures = 0
        self.has_sent = False

    def show(self, summary: Summary) -> None:
        self._summary = summary
        self._wake.set()

    def close(self) -> None:
        self._closing.set()
        self._wake.set()

    async def run(self) -> None:
        is_renewal = False  # The last connection was ended only to change its will.
        while True:
            is_last_try = self._closing.is_set()
            if is_renewal or self._may_connect():
                try:
                    if is_renewal := await self._serve():
                        continue
                    return
                except (aiomqtt.MqttError, InputError) as error:
                    is_renewal = False
                    self._note_failure(error)
            else:
                self._failures = 0
            if is_last_try:
                return
            await _is_set_within(self._closing, min(FIRST_PAUSE * 2 ** min(self._failures, 10), LONGEST_PAUSE))

    async def _serve(self) -> bool:
        """Connect once. Return True when the will is out of date, and False when closed."""
        first = self._summary
        will = aiomqtt.Will(first.topic, as_offline(first).payload(), first.qos, retain=True)
        # A fixed identifier makes the broker close our dead connection at once, so its will cannot follow our summary.
        async with self._broker.client(f"{ROOT}-{first.station}:{first.model}", will) as client:
            ended = asyncio.ensure_future(anext(client.messages))  # It subscribes to nothing, so this only raises.
            ended.add_done_callback(lambda _: self._wake.set())
            try:
                published = None
                while not ended.done():
                    self._wake.clear()
                    if (summary := self._summary) is not published:
                        if _result_in(summary) != _result_in(first) and not self._closing.is_set():
                            return True
                        await client.publish(summary.topic, summary.payload(), summary.qos, summary.retain)
                        published, self._failures, self.has_sent = summary, 0, True
                    elif self._closing.is_set():
                        return False
                    else:
                        await self._wake.wait()
                raise aiomqtt.MqttError("The broker closed the connection.")
            finally:
                while ended.cancel():  # aiomqtt can swallow a cancellation
                    await asyncio.wait([ended], timeout=1)
                await asyncio.gather(ended, return_exceptions=True)

    def _note_failure(self, error: Exception) -> None:
        self._failures += 1
        if self._failures == _WARN_AFTER:
            log.warning(
                "%s: %s cannot be published (%s). Let the daemon write that topic in the broker's access control list "
                "(ACL), and allow one more connection for each model. If you do not need summaries, set "
                "`enabled = false` under [summary].",
                self._summary.station, self._summary.topic, error,
            )  # fmt: skip


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


def _result_in(summary: Summary) -> tuple[object, ...] | None:
    """Return what tells one final result from another, or None if the summary has none."""
    return (summary.screening, summary.subject) if summary.final else None
