"""An MQTT broker inside this process, for a machine that has none. It listens on loopback only, and has no logins.

Its one port takes plain MQTT and WebSockets.
"""

import ipaddress
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ...daemon.mqtt.broker import BrokerSettings
from ...dsp.base.errors import InputError
from .amqtt_broker import AmqttBroker
from .client_socket import Limits

MOST_BACKLOG = 8 << 20  # bytes that may wait for one subscriber
LOOK_SECONDS = 1.0  # between checks of a subscriber's backlog
CONNECT_SECONDS = 30.0  # A socket that is silent for so long before its CONNECT is closed.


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
            f"The embedded broker cannot listen on {host}, port {port}: {error.strerror}. If a broker already runs "
            "there, leave --embedded-broker out. Otherwise, choose another port, as with --broker "
            "mqtt://127.0.0.1:1884."
        ) from None
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = AmqttBroker(
        address, Limits(MOST_BACKLOG, LOOK_SECONDS, CONNECT_SECONDS, at.websocket_origins if at else ())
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
        f"The embedded broker serves only this machine (loopback), and cannot listen at {at.url}. Give --broker "
        "mqtt://127.0.0.1:PORT, or run Mosquitto for other machines and leave --embedded-broker out."
    )
