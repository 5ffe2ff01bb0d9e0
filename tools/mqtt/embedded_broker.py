"""An MQTT broker inside this process, for a machine that has none. It listens on loopback only, and has no logins."""

import asyncio
import ipaddress
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from amqtt.broker import Broker

from ...daemon.mqtt.broker import BrokerSettings
from ...dsp.base.errors import InputError

MOST_BACKLOG = 8 << 20  # bytes that may wait for one subscriber
LOOK_SECONDS = 1.0  # between checks of a subscriber's backlog


@asynccontextmanager
async def embedded_broker(at: BrokerSettings | None = None) -> AsyncIterator[BrokerSettings]:
    """Run a broker for the length of a block.

    Args:
        at: The loopback address to listen at. With None, a free port is picked.

    Yields:
        The settings with which a client reaches the broker.

    Raises:
        InputError: The address is not on loopback, asks for TLS or a login, or is in use.
    """
    host, port = _loopback(at) if at else ("127.0.0.1", 0)
    try:
        # amqtt would share a port that is in use on Windows.
        with socket.create_server((host, port)) as probe:
            address = f"{host}:{probe.getsockname()[1]}"
    except OSError as error:
        raise InputError(
            f"The embedded broker cannot listen on {host}, port {port}: {error.strerror}. If a broker runs there, "
            "leave --embedded-broker out; else choose another port, as with --broker mqtt://127.0.0.1:1884."
        ) from None
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = _Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield (at or BrokerSettings()).model_copy(update={"url": f"mqtt://{address}", "mqtt5": False})
    finally:
        await broker.shutdown()


def _loopback(at: BrokerSettings) -> tuple[str, int]:
    if at.url.lower().startswith("mqtts") or at.username:
        raise InputError(
            "The embedded broker has no TLS and no logins. Give it a plain mqtt:// address and no user name, or run "
            "Mosquitto and leave --embedded-broker out."
        )
    host, port = at.address
    host = "127.0.0.1" if host == "localhost" else host
    try:
        if ipaddress.IPv4Address(host).is_loopback:
            return host, port
    except ValueError:
        pass
    raise InputError(
        f"The embedded broker stays on loopback, and cannot listen at {at.url}. Give --broker mqtt://127.0.0.1:PORT, "
        "or run Mosquitto for other machines and leave --embedded-broker out."
    )


class _Broker(Broker):  # type: ignore[misc]
    """amqtt, with three of its bugs worked around. pyproject.toml pins it to the versions that these overrides fit."""

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__(config)
        self._at_most_once: set[int] = set()  # the sessions whose current message has QoS 0

    async def stream_connected(self, reader: Any, writer: asyncio.StreamWriter, listener_name: str) -> None:
        """Disconnect a subscriber that has stopped reading, for which amqtt would queue without limit."""
        writer.transport.set_write_buffer_limits(4 * MOST_BACKLOG)
        watching = asyncio.create_task(_cut_off_if_behind(writer.transport))
        try:
            await super().stream_connected(reader, writer, listener_name)
        finally:
            watching.cancel()
            writer.close()

    async def _publish_retained_messages_for_subscription(self, subscription: tuple[str, int], session: Any) -> None:
        """Send a client only its own retained messages. amqtt would send those of everybody's subscriptions."""
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _handle_message_delivery(self, client_session: Any, handler: Any, wait_deliver: Any) -> Any:
        """Keep a message at QoS 0, which amqtt would raise to the subscription's QoS."""
        if (message := wait_deliver.result()) and not message.qos:
            self._at_most_once.add(id(client_session))
        try:
            return await super()._handle_message_delivery(client_session, handler, wait_deliver)
        finally:
            self._at_most_once.discard(id(client_session))

    async def _broadcast_message(self, session: Any, topic: str, data: bytes, force_qos: int | None = None) -> None:
        await super()._broadcast_message(session, topic, data, 0 if id(session) in self._at_most_once else force_qos)


async def _cut_off_if_behind(transport: asyncio.WriteTransport) -> None:
    while transport.get_write_buffer_size() <= MOST_BACKLOG:  # noqa: ASYNC110 (a transport signals only its protocol)
        await asyncio.sleep(LOOK_SECONDS)
    transport.abort()
