"""Finding out whether another daemon runs a station, since connecting under its id would disconnect that daemon."""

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
    """The question "does anyone run this station?", and the answer to it.

    A starting daemon asks under a client id of its own, and a connected daemon answers. The topic lies outside
    `eegscreen/`, whose subscribers expect a station's messages and nothing else.

    Args:
        station: The station's id.
        broker: Where to ask.

    Attributes:
        topic: Where both the question and the answer are published.
        permitted: Whether the broker is known to allow the topic. Some disconnect a client that uses a forbidden one.
    """

    def __init__(self, station: str, broker: BrokerSettings) -> None:
        self.topic = f"{ROOT}-claims/{station}"
        self.permitted = False
        self._station, self._broker = station, broker
        self._own_answer = _ANSWER + json.dumps({"host": socket.gethostname(), "process": os.getpid()}).encode()

    async def ask(self) -> bool:
        """Ask, and return whether the broker could be reached. The station's own connection reports why if not.

        Raises:
            Clash: If another daemon answers.
        """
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
        """Return this daemon's answer to a message on the topic, or None if the message is not a question."""
        return self._own_answer if payload == b"?" else None

    def _clash(self, who: bytes) -> Clash:
        return Clash(
            f"Another daemon is already running station '{self._station}' on the broker {self._broker.url}: "
            f"{printable(who[:200].decode(errors='replace'))}. Stop it, or give this one another --station."
        )
