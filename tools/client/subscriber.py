"""Stations' messages as a subscriber gets them: decoded, checked against the contract, across reconnections."""

import asyncio
from collections.abc import Callable
from typing import Annotated

import aiomqtt
from pydantic import Field, TypeAdapter, ValidationError

from ...daemon.messages import ROOT, Markers, Message, Prediction, Quality, Reply, Result, Status
from ...daemon.mqtt.broker import BrokerSettings, Rejected
from ...dsp.base.errors import InputError

RECONNECT_SECONDS = 1.0

_ANY_MESSAGE: TypeAdapter[Message] = TypeAdapter(
    Annotated[Status | Prediction | Quality | Markers | Result | Reply, Field(discriminator="type")]
)


def decode(payload: bytes) -> Message | None:
    """None for whatever is not one of a station's messages: anybody may publish anything."""
    try:
        return _ANY_MESSAGE.validate_json(payload)
    except ValidationError:
        return None


def no_broker(broker: BrokerSettings, error: aiomqtt.MqttError) -> InputError:
    if isinstance(error, Rejected):
        return InputError(str(error))
    return InputError(f"No MQTT broker answers at {broker.url} ({error}). Start it, or correct --broker.")


async def follow(
    broker: BrokerSettings,
    station: str | None,
    on_message: Callable[[Message], None],
    on_connection: Callable[[bool], None],
) -> None:
    """Deliver one station's messages, or every station's, until cancelled. Only the first connection has to succeed."""
    connected: bool | None = None
    while True:
        try:
            async with broker.client() as client:
                await client.subscribe(f"{ROOT}/{station or '+'}/#")
                on_connection(connected := True)
                async for packet in client.messages:
                    if message := decode(packet.payload):
                        on_message(message)
        except aiomqtt.MqttError as error:
            if connected is None:
                raise no_broker(broker, error) from None
            if connected:
                on_connection(connected := False)
        await asyncio.sleep(RECONNECT_SECONDS)
