"""One station's MQTT connection. Each station has its own, because a connection has only one will."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Sequence

import aiomqtt

from ...dsp.base.errors import InputError
from ..messages import ROOT, Status
from .broker import BrokerSettings, Rejected
from .outbox import Outbox, Packet

log = logging.getLogger(__name__)

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 4.0
CONFIRM_SECONDS = 2.0
MOST_UNCONFIRMED = 200


class StationConnection:
    """Publishes a station's messages, hands its commands to `on_command(payload, retained)`, and reconnects."""

    def __init__(
        self,
        station: str,
        broker: BrokerSettings,
        on_command: Callable[[bytes, bool], None],
        on_delivered: Callable[[str], None],
    ) -> None:
        """`on_delivered` gets the id of each result that the broker acknowledges."""
        broker.check()
        self.connected = False
        self._on_delivered = on_delivered
        self._station = station
        self._broker = broker
        self._on_command = on_command
        self._loop = asyncio.get_running_loop()
        self._outbox = Outbox(broker.queue)
        self._status: Packet | None = None
        self._wake = asyncio.Event()
        self._closing = asyncio.Event()
        self._told: set[str] = set()  # the troubles logged since the last connection

    @property
    def unsent(self) -> int:
        return len(self._outbox)

    def send(self, packets: Sequence[Packet]) -> None:
        """Queue messages. It may be called from any thread, and never blocks."""
        self._loop.call_soon_threadsafe(self._queue, packets)

    def close(self) -> None:
        """Have `run` send what is queued, then `offline`, and return."""
        self._closing.set()
        self._wake.set()

    async def run(self) -> None:
        """Send and receive until closed, connecting again whenever the broker is lost."""
        pause = FIRST_PAUSE
        while True:
            began, last_try = time.monotonic(), self._closing.is_set()
            try:
                return await self._connection()
            except (aiomqtt.MqttError, InputError) as error:
                self._outbox.rewind()
                self._complain(error)
                if last_try:
                    return None
            if time.monotonic() - began > LONGEST_PAUSE:
                pause = FIRST_PAUSE
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await self._closing.wait()
            pause = min(2 * pause, LONGEST_PAUSE)

    def _complain(self, error: Exception) -> None:
        curable = isinstance(error, Rejected | InputError)
        if (trouble := str(error) if curable else "absent") in self._told:
            return
        self._told.add(trouble)
        if curable:
            log.error("%s: %s Trying on.", self._station, error)
        else:
            log.warning("%s: no broker at %s (%s). Trying on.", self._station, self._broker.url, error)

    def _queue(self, packets: Sequence[Packet]) -> None:
        dropping = self._outbox.dropped
        for packet in packets:
            self._outbox.put(packet)
            if packet.retain:
                self._status = packet
        if self._outbox.dropped and not dropping:
            log.warning("%s: the queue for the broker is full; the oldest messages are dropped.", self._station)
        self._wake.set()

    async def _connection(self) -> None:
        will = self._offline("The daemon lost its connection to the broker.")
        # Under a fixed identifier the broker closes our dead connection now; else its will could follow our status.
        async with self._broker.client(
            f"{ROOT}-{self._station}",
            aiomqtt.Will(will.topic, will.payload, 1, retain=True),
            lambda message: self._on_command(message.payload, message.retain),
        ) as client:
            await client.subscribe(f"{ROOT}/{self._station}/cmd", qos=1)
            log.info("%s: publishing to %s under %s/%s/", self._station, self._broker.url, ROOT, self._station)
            self._told.clear()
            listening = asyncio.create_task(_until_disconnected(client))
            listening.add_done_callback(lambda _: self._wake.set())
            self.connected = True
            try:
                await self._send_queue(client, listening)
            finally:
                self.connected = False
                listening.cancel()
                await asyncio.gather(listening, return_exceptions=True)

    async def _send_queue(self, client: aiomqtt.Client, listening: asyncio.Task[None]) -> None:
        self._outbox.forget_statuses()
        if self._status:
            await _send(client, self._status)
        confirm_at = time.monotonic() + CONFIRM_SECONDS
        while not listening.done():
            packet, unconfirmed = self._outbox.first(), self._outbox.unconfirmed
            if unconfirmed >= MOST_UNCONFIRMED or (unconfirmed and not packet and time.monotonic() > confirm_at):
                # A broker reads in order, so its answer to this empty request vouches for all that went before.
                await client.unsubscribe(f"{ROOT}/{self._station}/cmd/none")
                self._outbox.confirm()
                confirm_at = time.monotonic() + CONFIRM_SECONDS
            elif packet:
                await _send(client, packet)
                self._outbox.sent(packet)
                if packet.result_id:
                    self._on_delivered(packet.result_id)
            elif self._closing.is_set():
                return await _send(client, self._offline("The daemon was stopped."))
            else:
                if self._outbox.dropped:
                    log.warning("%s: caught up; %d messages were dropped.", self._station, self._outbox.dropped)
                    self._outbox.dropped = 0
                self._wake.clear()
                await self._wake.wait()
        return listening.result()  # raises what ended the connection

    def _offline(self, reason: str) -> Packet:
        return Packet.of(Status(station=self._station, state="offline", reason=reason))


async def _until_disconnected(client: aiomqtt.Client) -> None:
    await anext(client.messages)  # none is ever queued


async def _send(client: aiomqtt.Client, packet: Packet) -> None:
    await client.publish(packet.topic, packet.payload, packet.qos, packet.retain)
