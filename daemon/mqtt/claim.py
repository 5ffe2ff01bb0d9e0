"""Finding out that another daemon runs a station, before connecting under its id would push that one off the broker."""

import asyncio
import contextlib
import json
import os
import socket
import uuid

import aiomqtt

from ...dsp.base.errors import InputError
from ..messages import ROOT
from ..sources.streams import printable
from .broker import BrokerSettings, subscribe

ASKING_SECONDS = 1.0
_ANSWER = b"running: "


class Clash(InputError):
    """Another daemon has this station's id."""


class Claim:
    """A newcomer asks on the station's topic here, under a client id of its own, and a connected daemon answers.

    The topic lies outside `eegscreen/`, whose subscribers expect a station's messages and nothing else.
    """

    def __init__(self, station: str, broker: BrokerSettings) -> None:
        self.topic = f"{ROOT}-claims/{station}"
        self.permitted = False  # some brokers disconnect a client that uses a topic which their ACL lacks
        self._station, self._broker = station, broker
        self._own = _ANSWER + json.dumps({"host": socket.gethostname(), "process": os.getpid()}).encode()

    async def ask(self) -> bool:
        """Raise a Clash if a daemon answers. Say whether the broker let us in: its troubles are for the station to tell."""
        name, reached = f"{ROOT}-{self._station}-{uuid.uuid4().hex[:8]}", False
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with self._broker.client(name) as client:
                reached = True
                await subscribe(client, self.topic)
                await client.publish(self.topic, "?")
                async with asyncio.timeout(ASKING_SECONDS):
                    async for message in client.messages:
                        self.permitted = True
                        if message.payload.startswith(_ANSWER) and not message.retain:
                            raise self._clash(message.payload.removeprefix(_ANSWER))
        return reached

    def answer(self, payload: bytes) -> bytes | None:
        """What the daemon that runs the station says to a message on the topic."""
        return self._own if payload == b"?" else None

    def _clash(self, who: bytes) -> Clash:
        return Clash(
            f"Another daemon is already running station '{self._station}' on the broker {self._broker.url}: "
            f"{printable(who[:200].decode(errors='replace'))}. Stop it, or give this one another --station."
        )
