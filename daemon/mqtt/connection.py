"""One station's MQTT connection. Each station has its own, because a connection has only one will."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Sequence
from functools import partial

import aiomqtt

from ...dsp.base.errors import InputError
from ..messages import ROOT, STOPPED, Status
from .broker import START_ONE, BrokerSettings, Refused, Rejected, publish_at_once, subscribe
from .claim import Claim
from .command_topic import CommandTopic, round_trip
from .outbox import Outbox, Packet

log = logging.getLogger(__name__)

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 4.0  # seconds between attempts to connect
# So long after a QoS 0 message, the broker is asked to confirm it. That falls between two hops, when the station is idle.
CONFIRM_SECONDS = 1.75
MOST_UNCONFIRMED = 200
# If the broker closes so many connections in a row this soon, another daemon probably has the same client id.
PUSHED_OFF_SECONDS, PUSHED_OFF_TIMES = 10.0, 3


class StationConnection:
    """Publishes a station's messages, receives its commands, and connects again whenever the broker is lost.

    It is made and used on the event loop. Only `send` and `revise_results` are for other threads.

    Args:
        station: The station's id.
        broker: Where the broker is, and how to log in.
        on_command: Takes the payload of each message on `cmd`, and whether it was retained.
        on_delivered: Takes the id of each result that the broker acknowledges.

    Attributes:
        connected: Whether the connection is up.

    Raises:
        InputError: If a password or certificate file cannot be used.
    """

    def __init__(
        self,
        station: str,
        broker: BrokerSettings,
        on_command: Callable[[bytes, bool], None],
        on_delivered: Callable[[str], None],
    ) -> None:
        broker.check()
        self.connected = False
        self._on_delivered = on_delivered
        self._station = station
        self._broker = broker
        self._on_command = on_command
        self._loop = asyncio.get_running_loop()
        self._outbox = Outbox(broker.queue)
        self._status: Packet | None = None
        self._last_packet: Packet | None = None  # It is set by `close`.
        self._wake = asyncio.Event()
        self._closing = asyncio.Event()
        self._logged: set[str] = set()  # the troubles logged since the last connection
        self._claim = Claim(station, broker)
        self._claimed = False  # The next connection need not ask for other daemons again.
        self._answer: bytes | None = None  # to be sent to a daemon that has asked about this station
        self._early_closures = 0
        self._idle_client: aiomqtt.Client | None = None  # the connection, while `run` has nothing to send
        self._confirm_timer: asyncio.TimerHandle | None = None
        self._confirm_due = False

    @property
    def unsent(self) -> int:
        """The number of messages that are waiting for the broker."""
        return len(self._outbox)

    def send(self, packets: Sequence[Packet]) -> None:
        """Queue messages. Any thread may call this, and it never blocks.

        Args:
            packets: The messages, in the order in which they are to be published.
        """
        self._loop.call_soon_threadsafe(self._queue, packets)

    def revise_results(self, revise: Callable[[str], str | None]) -> None:
        """Change the results that are waiting for the broker. Any thread may call this, and it never blocks.

        Args:
            revise: Takes a result's payload, and returns the one to send, or None to send nothing.
        """
        self._loop.call_soon_threadsafe(self._outbox.revise_results, revise)

    async def claim(self) -> None:
        """Raise an InputError if another daemon runs this station. `run` asks too, and waits for the other to go."""
        self._claimed = await self._claim.ask()

    def close(self, offline: Status | None = None) -> None:
        """Have `run` send what is queued, then `offline`, and return.

        Args:
            offline: That last status. By default it says only that the daemon was stopped.
        """
        self._last_packet = Packet.of(offline) if offline else self._offline(STOPPED)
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
                self._log_failure(error)
                if last_try:
                    return None
            if time.monotonic() - began > LONGEST_PAUSE:
                pause = FIRST_PAUSE
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await self._closing.wait()
            pause = min(2 * pause, LONGEST_PAUSE)

    def _log_failure(self, error: Exception) -> None:
        if isinstance(error, _Closed):
            self._early_closures = self._early_closures + 1 if error.after < PUSHED_OFF_SECONDS else 0
            if self._early_closures == PUSHED_OFF_TIMES:
                log.error(
                    "%s: the broker closes this station's connection again and again. This usually means that another "
                    "daemon has the same station id. Stop that daemon, or give one of the two another --station.", self._station,
                )  # fmt: skip
            elif self._early_closures < PUSHED_OFF_TIMES:
                log.warning(
                    "%s: the broker at %s closed the connection. The daemon is connecting again.",
                    self._station,
                    self._broker.url,
                )
            return
        self._early_closures = 0
        curable = isinstance(error, Rejected | InputError)
        if (trouble := str(error) if curable else "absent") in self._logged:
            return
        self._logged.add(trouble)
        if curable:
            log.error("%s: %s The daemon keeps trying to connect.", self._station, error)
        else:
            log.warning(
                "%s: no broker at %s (%s). %s The daemon keeps trying to connect.",
                self._station,
                self._broker.url,
                error,
                START_ONE,
            )

    def _queue(self, packets: Sequence[Packet]) -> None:
        """Put packets in the outbox, and send QoS 0 ones straight away if the connection is idle."""
        dropping = self._outbox.dropped
        for packet in packets:
            self._outbox.put(packet)
            if packet.retain:
                self._status = packet
        if self._outbox.dropped and not dropping:
            log.warning(
                "%s: the queue for the broker is full, so the oldest messages are dropped. Check that the broker is "
                "running.",
                self._station,
            )
        while self._idle_client and self._outbox.unconfirmed < MOST_UNCONFIRMED and (first := self._outbox.first()):
            if first.qos or not publish_at_once(self._idle_client, first.topic, first.payload):
                break
            self._note_sent(first)
        if self._outbox:
            self._wake.set()

    def _note_sent(self, packet: Packet) -> None:
        self._outbox.sent(packet)
        if packet.result_id:
            self._on_delivered(packet.result_id)
        if not (packet.qos or self._confirm_timer):
            self._confirm_timer = self._loop.call_later(CONFIRM_SECONDS, self._ask_to_confirm)

    def _ask_to_confirm(self) -> None:
        self._confirm_timer, self._confirm_due = None, True
        self._wake.set()

    async def _connection(self) -> None:
        """Connect once, and serve that connection until it is closed or breaks."""
        if not self._claimed:
            await self._claim.ask()
        self._claimed = False
        async with contextlib.AsyncExitStack() as stack:
            client, commands = await self._connect(stack, self._broker.mqtt5)
            began = time.monotonic()
            tasks = [asyncio.create_task(_until_closed(client)), asyncio.create_task(commands.release(client))]
            try:
                for task in tasks:
                    task.add_done_callback(lambda _: self._wake.set())
                await self._subscribe(client, commands)
                log.info("%s: publishing to %s under %s/%s/", self._station, self._broker.url, ROOT, self._station)
                self._logged.clear()
                self.connected = True
                await self._send_queue(client, tasks)
            except aiomqtt.MqttError as error:
                if tasks[0].done() or isinstance(error, aiomqtt.MqttCodeError):  # Otherwise a request timed out.
                    raise _Closed(time.monotonic() - began) from None
                raise
            finally:
                self.connected = False
                while running := [task for task in tasks if task.cancel()]:  # aiomqtt can swallow a cancellation
                    await asyncio.wait(running, timeout=1)
                await asyncio.gather(*tasks, return_exceptions=True)

    async def _connect(self, stack: contextlib.AsyncExitStack, mqtt5: bool) -> tuple[aiomqtt.Client, CommandTopic]:
        commands = CommandTopic(self._station, mqtt5, self._on_command)
        protocol = aiomqtt.ProtocolVersion.V5 if mqtt5 else aiomqtt.ProtocolVersion.V311
        offline = self._offline("The daemon lost its connection to the broker.")
        will = aiomqtt.Will(offline.topic, offline.payload, 1, retain=True)
        # A fixed identifier makes the broker close our dead connection at once, so its will cannot follow our status.
        client = self._broker.client(f"{ROOT}-{self._station}", will, partial(self._take, commands), protocol)
        try:
            return await stack.enter_async_context(client), commands
        except aiomqtt.MqttError:
            if not mqtt5:
                raise
        return await self._connect(stack, False)  # Not every broker that lacks MQTT 5 says so.

    async def _subscribe(self, client: aiomqtt.Client, commands: CommandTopic) -> None:
        try:
            await commands.subscribe(client)
        except Refused as error:
            log.error("%s: no `start` or `stop` can arrive. %s Then restart the daemon.", self._station, error)
        if self._claim.permitted:
            with contextlib.suppress(Refused):
                await subscribe(client, self._claim.topic)

    def _take(self, commands: CommandTopic, message: aiomqtt.Message) -> None:
        if message.topic.value == commands.topic:
            commands.take(message)
        elif message.topic.value == self._claim.topic and (answer := self._claim.answer(message.payload)):
            self._answer = answer
            self._wake.set()

    async def _send_queue(self, client: aiomqtt.Client, tasks: Sequence[asyncio.Task[None]]) -> None:
        """Send the present status and then the outbox, until `close` is called or one of `tasks` ends."""
        self._outbox.forget_statuses()
        if self._status:
            await _send(client, self._status)
        while not (ended := [task for task in tasks if task.done()]):
            packet, unconfirmed = self._outbox.first(), self._outbox.unconfirmed
            if self._answer:
                answer, self._answer = self._answer, None
                await client.publish(self._claim.topic, answer)
            elif unconfirmed >= MOST_UNCONFIRMED or (unconfirmed and not packet and self._confirm_due):
                self._confirm_due = False
                await round_trip(client, self._station)
                self._outbox.confirm()
            elif packet:
                await _send(client, packet)
                self._note_sent(packet)
            elif self._last_packet:
                return await _send(client, self._last_packet)
            else:
                if self._outbox.dropped:
                    log.warning(
                        "%s: the broker has caught up, but %d messages were dropped.",
                        self._station,
                        self._outbox.dropped,
                    )
                    self._outbox.dropped = 0
                self._wake.clear()
                self._idle_client, self._confirm_due = client, False
                try:
                    await self._wake.wait()
                finally:
                    self._idle_client = None
        return ended[0].result()  # raises what ended the connection

    def _offline(self, reason: str) -> Packet:
        return Packet.of(Status(station=self._station, state="offline", reason=reason))


class _Closed(aiomqtt.MqttError):
    """The broker ended a connection that it had accepted, `after` so many seconds."""

    def __init__(self, after: float) -> None:
        super().__init__("closed")
        self.after = after


async def _until_closed(client: aiomqtt.Client) -> None:
    await anext(client.messages)  # No message is ever queued, so this only raises when the connection ends.


async def _send(client: aiomqtt.Client, packet: Packet) -> None:
    await client.publish(packet.topic, packet.payload, packet.qos, packet.retain)
