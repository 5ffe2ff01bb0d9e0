"""From the broker to the history and the open pages, across reconnections."""

import asyncio
import json
from collections.abc import Callable
from typing import Annotated

import aiomqtt
from pydantic import Field, TypeAdapter, ValidationError

from ...daemon.messages import ROOT, Message, Prediction, Quality, Result, Signal, SpectralMeasures, Status
from ...daemon.mqtt.broker import BrokerSettings, Refused, subscribe, topic_level
from ...dsp.base.errors import InputError
from ..mqtt.client import RECONNECT_SECONDS, no_broker
from .history import Event, History

MOST_BROWSERS = 32
MOST_BACKLOG = 4_000_000  # characters
MOST_BYTES = 65_536
PULSE_SECONDS = 2.0

_SHOWN: TypeAdapter[Message] = TypeAdapter(
    Annotated[Status | Prediction | Quality | SpectralMeasures | Signal | Result, Field(discriminator="type")]
)


def encode(event: Event) -> str:
    """An event as compact JSON."""
    return json.dumps(event, separators=(",", ":"), allow_nan=False)


class Browser:
    """An open page. One that falls behind its bounded backlog is cut off, and catches up when it reconnects."""

    def __init__(self, cut_off: Callable[[], object]) -> None:
        self.cut_off = cut_off
        self._waiting: list[str] = []
        self._size = 0
        self._ready = asyncio.Event()

    def offer(self, text: str) -> bool:
        """False if there is no room."""
        self._size += len(text)
        if self._size > MOST_BACKLOG:
            self._waiting.clear()
            return False
        self._waiting.append(text)
        self._ready.set()
        return True

    async def batch(self) -> str:
        """All that is waiting, as a JSON array."""
        await self._ready.wait()
        self._ready.clear()
        waiting, self._waiting, self._size = self._waiting, [], 0
        return f"[{','.join(waiting)}]"


class Browsers:
    """The open pages."""

    def __init__(self) -> None:
        self.browsers: set[Browser] = set()

    def tell(self, event: Event) -> None:
        text = encode(event)
        for browser in [browser for browser in self.browsers if not browser.offer(text)]:
            self.browsers.discard(browser)
            browser.cut_off()


class Relay:
    """The dashboard's subscriber."""

    def __init__(self, broker: BrokerSettings) -> None:
        self.broker = broker
        self.memory = History()
        self.browsers = Browsers()
        self.subscribed = asyncio.Event()  # at least once
        self.connected = False

    def link(self) -> Event:
        return {"type": "link", "broker": self.connected}

    def take(self, topic: str, payload: bytes) -> None:
        events = []
        if not payload and topic.endswith("/status"):  # a retained status was cleared
            events = self.memory.forget(topic.split("/")[1])
        elif message := _decode(topic, payload):
            events = self.memory.take(message)
        for event in events:
            self.browsers.tell(event)

    async def follow(self) -> None:
        """Until cancelled. A lost broker is waited for, if it answered once."""
        while True:
            try:
                async with self.broker.client(on_message=lambda m: self.take(m.topic.value, m.payload)) as client:
                    await subscribe(client, f"{ROOT}/+/#")
                    self._connection(True)
                    self.subscribed.set()
                    await anext(client.messages)  # yields nothing, and raises when the connection is lost
            except aiomqtt.MqttError as error:
                if not self.subscribed.is_set() or isinstance(error, Refused):
                    raise no_broker(self.broker, error) from None
            except InputError:  # a password or certificate that is being replaced
                if not self.subscribed.is_set():
                    raise
            self._connection(False)
            await asyncio.sleep(RECONNECT_SECONDS)

    async def pulse(self) -> None:
        """Lets a page tell a quiet broker from a dead server."""
        while True:
            await asyncio.sleep(PULSE_SECONDS)
            self.browsers.tell(self.link())

    def _connection(self, connected: bool) -> None:
        self.connected = connected
        self.browsers.tell(self.link())


def _decode(topic: str, payload: bytes) -> Message | None:
    """None for anything but a station's message on its own topic, which is what a broker's ACL vouches for."""
    if len(payload) > MOST_BYTES:
        return None
    try:
        message = _SHOWN.validate_json(payload)
        topic_level(message.station)
    except (ValidationError, InputError):
        return None
    return message if message.topic == topic else None
