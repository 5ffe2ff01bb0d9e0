"""MQTT over WebSockets at the embedded broker. tests/test_examples.py has a browser do the same."""

import asyncio

import aiomqtt
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from eegscreen.daemon.mqtt.broker import BrokerSettings
from eegscreen.tools.mqtt.embedded_broker import embedded_broker
from tests.live import DEADLINE, free_port

CONNECT = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01a"
ACCEPTED = b"\x20\x02\x00\x00"


def at_a_broker(visit, **settings):
    async def main():
        at = BrokerSettings(url=f"mqtt://127.0.0.1:{free_port()}", **settings)
        async with asyncio.timeout(DEADLINE), embedded_broker(at) as broker:
            return await visit(broker)

    return asyncio.run(main())


def websocket(broker, **options):
    return connect(broker.url.replace("mqtt", "ws"), subprotocols=["mqtt"], proxy=None, **options)


def test_a_websocket_and_a_plain_client_exchange_messages_on_one_port():
    async def visit(broker):
        large = bytes(range(256)) * 1000
        async with broker.client() as plain, aiomqtt.Client(*broker.address, transport="websockets") as web:
            await plain.publish("down", large, qos=1, retain=True)
            await plain.subscribe("up", 1)
            await web.subscribe("down", 1)
            assert (await anext(web.messages)).payload == large
            await web.publish("up", large, qos=1)
            assert (await anext(plain.messages)).payload == large

    at_a_broker(visit)


def test_a_packet_may_span_frames_and_a_text_frame_ends_the_connection():
    async def visit(broker):
        async with websocket(broker) as client:
            await client.send([CONNECT[:3], CONNECT[3:5]])
            await (await client.ping())
            await client.send(CONNECT[5:] + b"\xc0\x00")
            assert [await client.recv(), await client.recv()] == [ACCEPTED, b"\xd0\x00"]
            await client.send("text")
            with pytest.raises(ConnectionClosed):
                await client.recv()

    at_a_broker(visit)


@pytest.mark.parametrize(
    ("origin", "is_let_in"),
    [
        ("http://127.0.0.1:8000", True),
        ("http://localhost:3000", True),
        ("https://board.lab.example", True),
        ("https://other.example", False),
        ("http://localhost.other.example", False),
        ("http://127.0.0.1.other.example", False),
        ("null", False),  # which a sandboxed frame of any site sends
    ],
)
def test_only_pages_of_this_machine_and_of_listed_origins_are_let_in(origin, is_let_in, caplog):
    async def visit(broker):
        try:
            async with websocket(broker, origin=origin) as client:
                await client.send(CONNECT)
                return await client.recv()
        except InvalidStatus as error:
            return error.response.status_code

    assert at_a_broker(visit, websocket_origins=["https://Board.lab.example:443/"]) == (ACCEPTED if is_let_in else 403)
    assert ("may not connect" in caplog.text) != is_let_in


def test_a_browser_that_asks_for_a_page_is_answered_and_the_broker_goes_on():
    async def visit(broker):
        for request, answer in ((b"GET / HTTP/1.1\r\nHost: a\r\n\r\n", b"HTTP/1.1 426"), (b"GARBAGE\r\n\r\n", b"")):
            reader, writer = await asyncio.open_connection(*broker.address)
            writer.write(request)
            assert (await reader.read()).startswith(answer)
            writer.close()
        async with websocket(broker) as client:
            await client.send(CONNECT)
            return await client.recv()

    assert at_a_broker(visit) == ACCEPTED


@pytest.mark.parametrize("origin", ["*", "board.lab.example", "https://board.lab.example/page"])
def test_an_origin_that_no_browser_would_send_is_refused(origin):
    with pytest.raises(ValueError, match="must not contain a path or a wildcard"):
        BrokerSettings(websocket_origins=[origin])
