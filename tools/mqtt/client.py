"""Talking to a running daemon over MQTT: following its stations' messages, and sending one a command."""

import asyncio
import contextlib
import logging
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated

import aiomqtt
from pydantic import Field, TypeAdapter, ValidationError

from ...daemon.messages import ROOT, AnyMessage, Command, Message, Reply, Result, Signal, Status, Summary
from ...daemon.mqtt.broker import START_ONE, BrokerSettings, Refused, Rejected, subscribe, topic_level
from ...daemon.sources.streams import printable
from ...dsp.base.errors import InputError, listing
from ...dsp.base.settings import parse
from ..watch.plain import line

log = logging.getLogger(__name__)

RECONNECT_SECONDS = 1.0

_ANY_MESSAGE: TypeAdapter[AnyMessage] = TypeAdapter(Annotated[AnyMessage, Field(discriminator="type")])
ROLL_CALL_SECONDS = 0.5  # the wait for retained statuses, which come straight after subscribing


def decode(payload: bytes) -> AnyMessage | None:
    """Return the message in a payload, or None if it is not a station's message: anybody may publish anything."""
    try:
        return _ANY_MESSAGE.validate_json(payload)
    except ValidationError:
        return None


def no_broker(broker: BrokerSettings, error: aiomqtt.MqttError) -> InputError:
    """Return the error for a broker that cannot be reached, or that refuses us."""
    if isinstance(error, Rejected):
        return InputError(str(error))
    return InputError(f"No MQTT broker answers at {broker.url} ({error}). {START_ONE}")


async def follow(
    broker: BrokerSettings,
    station: str | None,
    on_message: Callable[[Message], None],
    on_connection: Callable[[bool], None],
) -> None:
    """Deliver messages until cancelled, and reconnect whenever the broker is lost.

    Args:
        broker: The broker to subscribe to.
        station: The id of the only station to follow, or None for all.
        on_message: Is called with each message, apart from traces and summaries.
        on_connection: Is called with True after each subscription, and with False when the broker is lost.

    Raises:
        InputError: The broker did not answer the first time, or it refuses the subscription.
    """

    def take(message: Message) -> None:
        if not isinstance(message, Signal | Summary):
            on_message(message)

    await receive(broker, [f"{ROOT}/{station or '+'}/#"], take, on_connection)


async def receive(
    broker: BrokerSettings,
    topics: Sequence[str],
    on_message: Callable[[AnyMessage], None],
    on_connection: Callable[[bool], None],
    qos: int = 0,
) -> None:
    """Do as `follow` does, for every type of message on these topic filters, and at this quality of service."""
    connected: bool | None = None
    while True:
        try:
            async with broker.client() as client:
                for topic in topics:
                    await subscribe(client, topic, qos)
                on_connection(connected := True)
                async for packet in client.messages:
                    # A message's own topic is all that a broker's ACL can vouch for.
                    if (message := decode(packet.payload)) and message.topic == packet.topic.value:
                        on_message(message)
        except aiomqtt.MqttError as error:
            if connected is None or isinstance(error, Refused):
                raise no_broker(broker, error) from None
        except InputError:  # a password or certificate that is being replaced
            if connected is not False:
                raise
        if connected:
            on_connection(connected := False)
        await asyncio.sleep(RECONNECT_SECONDS)


def order(
    values: Mapping[str, object], station: str | None, broker: BrokerSettings, patience: float, as_json: bool
) -> str:
    """Send a command to a station, wait for its reply, and return the text to print.

    Args:
        values: The fields of a `Command`, without its id.
        station: The station's id. With None, exactly one station has to be online.
        broker: The broker that the station uses.
        patience: The seconds to wait for the reply.
        as_json: Return the reply's payload, in place of plain lines for the results and the reply.

    Raises:
        InputError: The command is invalid, the station refused it, or no reply came.
    """
    command = parse(Command, {**values, "id": uuid.uuid4().hex}, "The command line")
    if station is not None:
        topic_level(station)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        reply, results = runner.run(_exchange(command, station, broker, patience))
    if not reply.ok:
        raise InputError(printable(f"Station '{reply.station}' refused `{command.command}`. {reply.reason}"))
    if as_json:
        return reply.payload()
    return "\n".join(line(message) for message in (*results, reply))


async def _exchange(
    command: Command, station: str | None, broker: BrokerSettings, patience: float
) -> tuple[Reply, list[Result]]:
    results = []
    try:
        async with broker.client() as client:
            station = station or await _only_station(client, broker)
            await subscribe(client, f"{ROOT}/{station}/cmd/reply", 1)
            try:
                await subscribe(client, f"{ROOT}/{station}/result/+", 1)
            except Refused as error:
                log.warning("No result can be shown. %s", error)
            await client.publish(f"{ROOT}/{station}/cmd", command.model_dump_json(exclude_none=True), qos=1)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(patience):
                    async for packet in client.messages:
                        message = decode(packet.payload)
                        if isinstance(message, Result):
                            results.append(message)
                        elif isinstance(message, Reply) and message.id == command.id:
                            return message, results
    except aiomqtt.MqttError as error:
        raise no_broker(broker, error) from None
    raise InputError(
        f"Station '{station}' did not answer within {patience:g} s. Check that `eegscreen run` is running with that "
        f"id on {broker.url} (`eegscreen watch` shows the stations), and that the broker lets this user send commands."
    )


async def _only_station(client: aiomqtt.Client, broker: BrokerSettings) -> str:
    states = {}
    await subscribe(client, f"{ROOT}/+/status")
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(ROLL_CALL_SECONDS):
            async for packet in client.messages:
                if isinstance(status := decode(packet.payload), Status):
                    states[status.station] = status.state
    online = sorted(printable(name) for name, state in states.items() if state != "offline")
    if not online:
        raise InputError(f"No station is online at {broker.url}. Start one with `eegscreen run`, or correct --broker.")
    if len(online) > 1:
        raise InputError(f"Several stations are online: {listing(online)}. Name one with --station.")
    return topic_level(online[0])
