"""A station's subscription to `cmd`, which knows whether each command was published as retained."""

import asyncio
from collections.abc import Callable

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from ..messages import ROOT
from .broker import subscribe

MOST_HELD = 1000


async def round_trip(client: aiomqtt.Client, station: str) -> None:
    """Wait until the broker has read all that was sent. It reads in order, so this makes a request that has no effect."""
    await client.unsubscribe(f"{ROOT}/{station}/cmd/none")


class CommandTopic:
    """Hands one connection's commands to `on_command(payload, retained)`.

    MQTT 5 passes the retain flag on when asked to. MQTT 3.1.1 clears it for a client that is already subscribed, so
    there a command is held while the topic is subscribed to again: if it was retained, the broker repeats it.
    """

    def __init__(self, station: str, keeps_flag: bool, on_command: Callable[[bytes, bool], None]) -> None:
        self.topic = f"{ROOT}/{station}/cmd"
        self._station, self._keeps_flag, self._on_command = station, keeps_flag, on_command
        self._held: list[bytes] = []
        self._arrived = asyncio.Event()
        self._repeated: set[bytes] | None = None  # the retained payloads, while a new subscription is under way

    async def subscribe(self, client: aiomqtt.Client) -> None:
        """Subscribe to the topic, or raise `Refused`."""
        options = SubscribeOptions(qos=1, retainAsPublished=True) if self._keeps_flag else None
        await subscribe(client, self.topic, qos=1, options=options)

    def take(self, message: aiomqtt.Message) -> None:
        """Pass a message on, or hold it until it is known whether it was retained."""
        if message.retain and self._repeated is not None:
            self._repeated.add(message.payload)
        elif message.retain or self._keeps_flag:
            self._on_command(message.payload, message.retain)
        elif len(self._held) < MOST_HELD:
            self._held.append(message.payload)
            self._arrived.set()

    async def release(self, client: aiomqtt.Client) -> None:
        """Check and pass on the commands that are held, until cancelled."""
        while await self._arrived.wait():
            self._arrived.clear()
            asked, self._held, self._repeated = self._held, [], set()
            await self.subscribe(client)
            await round_trip(client, self._station)
            repeated, self._repeated = self._repeated, None
            for payload in asked:
                self._on_command(payload, payload in repeated)
