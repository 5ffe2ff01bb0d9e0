"""An MQTT broker inside this process, for the demo. It listens on loopback only, and asks for no password."""

import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker

from ...daemon.mqtt.broker import BrokerSettings


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[BrokerSettings]:
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield BrokerSettings(url=f"mqtt://{address}")
    finally:
        await broker.shutdown()
