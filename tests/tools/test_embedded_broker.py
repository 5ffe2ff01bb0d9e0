"""The broker inside `run`, as other clients meet it."""

import asyncio
import socket

import pytest

from eegscreen.daemon.mqtt.broker import BrokerSettings
from eegscreen.dsp.base.errors import InputError
from eegscreen.tools.mqtt import embedded_broker as module
from eegscreen.tools.mqtt.embedded_broker import embedded_broker
from tests.live import DEADLINE


def enter(**settings):
    async def main():
        async with embedded_broker(BrokerSettings(**settings)):
            pass

    asyncio.run(main())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"url": "mqtt://0.0.0.0:1883"}, "serves only this machine"),
        ({"url": "mqtt://broker.example"}, "serves only this machine"),
        ({"url": "mqtts://127.0.0.1"}, "no TLS"),
        ({"username": "eegscreen"}, "no logins"),
    ],
)
def test_it_promises_no_more_than_it_gives(settings, words):
    with pytest.raises(InputError, match=words):
        enter(**settings)


def test_a_port_in_use_is_named():
    with (
        socket.create_server(("127.0.0.1", 0)) as other,
        pytest.raises(InputError, match="leave --embedded-broker out"),
    ):
        enter(url=f"mqtt://localhost:{other.getsockname()[1]}")


def test_a_client_gets_what_it_subscribed_to_at_the_qos_it_was_sent_with():
    async def main():
        async with asyncio.timeout(DEADLINE), embedded_broker() as broker, broker.client() as first:
            await first.subscribe("#")
            await first.publish("a/status", "retained", 1, retain=True)
            await anext(first.messages)
            async with broker.client() as second:
                await second.subscribe("b/#", 1)
                for qos in (0, 1):
                    await first.publish("b/x", "", qos)
                return [((message := await anext(second.messages)).topic.value, message.qos) for _ in range(2)]

    assert asyncio.run(main()) == [("b/x", 0), ("b/x", 1)]


def test_a_subscriber_that_stops_reading_is_cut_off(monkeypatch):
    monkeypatch.setattr(module, "MOST_BACKLOG", 1 << 20)
    monkeypatch.setattr(module, "LOOK_SECONDS", 0.01)

    def string(text):
        return bytes([0, len(text)]) + text

    async def main():
        async with asyncio.timeout(DEADLINE), embedded_broker() as broker, broker.client() as client:
            reader, writer = await asyncio.open_connection(*broker.address)
            connect = string(b"MQTT") + b"\x04\x06\0\0" + string(b"stuck") + string(b"will") + string(b"gone")
            writer.write(bytes([0x10, len(connect)]) + connect + b"\x82\x06\0\x01" + string(b"x") + b"\0")
            await reader.readexactly(9)  # CONNACK and SUBACK
            await client.subscribe("will")
            for _ in range(100):
                await client.publish("x", bytes(1 << 18), 1)
            message = await anext(client.messages)
            writer.close()
            return message.payload

    assert asyncio.run(main()) == b"gone"
