"""From the broker to the history and the open pages, across reconnections."""

import asyncio
import json
from collections.abc import Callable
from typing import Annotated

import aiomqtt
from pydantic import Field, TypeAdapter, ValidationError

from ...daemon.messages import ROOT, Message, Prediction, Quality, Result, Signal, SpectralMeasures, Status
from ...daemon.mqtt.broker import BrokerSettings, Refused, subscribe, topic_level
from ...daemon.storage.people.corrections import Corrections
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
    """Return an event as compact JSON."""
    return json.dumps(event, separators=(",", ":"), allow_nan=False)


class Browser:
    """An open page, with the events that wait to be sent to it.

    A page whose backlog grows past its limit is disconnected, and catches up when it reconnects.

    Args:
        cut_off: Closes the page's connection.
    """

    def __init__(self, cut_off: Callable[[], object]) -> None:
        self.cut_off = cut_off
        self._waiting: list[str] = []
        self._size = 0
        self._ready = asyncio.Event()

    def offer(self, text: str) -> bool:
        """Queue an encoded event. Return False if the backlog has no room for it."""
        self._size += len(text)
        if self._size > MOST_BACKLOG:
            self._waiting.clear()
            return False
        self._waiting.append(text)
        self._ready.set()
        return True

    async def batch(self) -> str:
        """Wait for events, and return all that are queued as one JSON array."""
        await self._ready.wait()
        self._ready.clear()
        waiting, self._waiting, self._size = self._waiting, [], 0
        return f"[{','.join(waiting)}]"


class Browsers:
    """The open pages."""

    def __init__(self) -> None:
        self.browsers: set[Browser] = set()

    def tell(self, event: Event) -> None:
        """Queue an event for every page, and disconnect those that have fallen too far behind."""
        text = encode(event)
        for browser in [browser for browser in self.browsers if not browser.offer(text)]:
            self.browsers.discard(browser)
            browser.cut_off()


class Relay:
    """The dashboard's subscriber.

    Args:
        broker: The broker to subscribe to.

    Attributes:
        memory: What a page that opens late has to be told.
        browsers: The open pages.
        subscribed: Is set once the broker has confirmed the subscription for the first time.
        connected: Whether the broker is connected at present.
    """

    def __init__(self, broker: BrokerSettings) -> None:
        self.broker = broker
        self.memory = History()
        self.browsers = Browsers()
        self.subscribed = asyncio.Event()
        self.connected = False

    def link(self) -> Event:
        """Return the event that tells a page whether the broker is connected."""
        return {"type": "link", "broker": self.connected}

    def take(self, topic: str, payload: bytes) -> None:
        """Pass a packet from the broker to the history and the pages. Anything but a station's message is ignored.

        Args:
            topic: The packet's topic.
            payload: Its payload. An empty one on a status topic removes the station.
        """
        events = []
        if not payload and topic.endswith("/status"):  # a retained status was cleared
            events = self.memory.forget(topic.split("/")[1])
        elif message := _decode(topic, payload):
            events = self.memory.take(message)
        for event in events:
            self.browsers.tell(event)

    def correct(self, corrections: Corrections) -> None:
        """Bring the history and the open pages into line with a state folder in which something has been changed.

        Args:
            corrections: All that has been corrected or erased there.
        """
        for event in self.memory.correct(corrections):
            self.browsers.tell(event)

    async def follow(self) -> None:
        """Receive messages until cancelled, and reconnect whenever the broker is lost.

        Raises:
            InputError: The broker did not answer the first time, or it refuses the subscription.
        """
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
        """Send a heartbeat until cancelled, so that a page can tell a quiet broker from a dead server."""
        while True:
            await asyncio.sleep(PULSE_SECONDS)
            self.browsers.tell(self.link())

    def _connection(self, connected: bool) -> None:
        self.connected = connected
        self.browsers.tell(self.link())


def _decode(topic: str, payload: bytes) -> Message | None:
    """Return a station's message if it came on its own topic, which is all that a broker's ACL can vouch for."""
    if len(payload) > MOST_BYTES:
        return None
    try:
        message = _SHOWN.validate_json(payload)
        topic_level(message.station)
    except (ValidationError, InputError):
        return None
    return message if message.topic == topic else None
