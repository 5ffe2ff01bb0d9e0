"""Reading what arrives on a station's `cmd` topic."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic_core import from_json

from ...dsp.base.errors import InputError
from ...dsp.base.settings import parse
from ..messages import Command, Message, Reply, Status

MOST_BYTES = 16_384
MOST_WAITING = 64
REMEMBERED_IDS = 4096
_ECHO = 200
_FORM = 'Send a JSON object such as {"command": "start"}.'


@dataclass(frozen=True)
class Refusal:
    """A message that is not a command to act on, with what of it can be echoed."""

    reason: str
    id: str | int | None = None
    command: str | None = None


def read_command(payload: bytes, retained: bool) -> Command | Refusal:
    """The command in a payload, or why it is refused."""
    if len(payload) > MOST_BYTES:
        return Refusal(f"The command has {len(payload)} bytes; the limit is {MOST_BYTES}. {_FORM}")
    try:
        values = from_json(payload, allow_inf_nan=False)
    except ValueError:
        return Refusal(f"The command is not JSON. {_FORM}")
    if not isinstance(values, dict):
        return Refusal(f"The command is not a JSON object. {_FORM}")
    try:
        command = parse(Command, values, "The command")
    except InputError as error:
        name, given = values.get("command"), values.get("id")
        fits = type(given) in (str, int) and len(str(given)) <= _ECHO
        return Refusal(str(error)[: 2 * _ECHO], given if fits else None, name[:_ECHO] if type(name) is str else None)
    if retained:  # the broker would repeat it at every reconnection, into somebody else's screening
        return Refusal(
            "A retained command is not obeyed. Send it without the retain flag.", command.id, command.command
        )
    return command


class CommandFilter:
    """Lets each command through to a station once, and only as fast as the station answers."""

    def __init__(self, station: str) -> None:
        self._station = station
        self._screening: str | None = None
        self._seen: dict[tuple[str, str | int], None] = {}
        self._waiting = 0
        self._lock = threading.Lock()

    def admit(self, payload: bytes, retained: bool) -> Command | Reply:
        """A command for the station, or the refusal to publish. It costs the station's thread nothing."""
        command = read_command(payload, retained)
        if isinstance(command, Refusal):
            return self._refuse(command, command.reason)
        if (command.command, command.id) in self._seen:
            return self._refuse(command, "This command came before, and is not obeyed twice. Give a new one a new id.")
        with self._lock:
            if self._waiting >= MOST_WAITING:
                return self._refuse(command, f"{MOST_WAITING} commands are waiting already. Send it again later.")
            self._waiting += 1
        if command.id is not None:
            self._seen[command.command, command.id] = None
            if len(self._seen) > REMEMBERED_IDS:
                del self._seen[next(iter(self._seen))]
        return command

    def note(self, messages: Sequence[Message]) -> None:
        """See what the station publishes, on its thread."""
        for message in messages:
            if isinstance(message, Status):
                self._screening = message.screening
            elif isinstance(message, Reply):
                with self._lock:
                    self._waiting = max(0, self._waiting - 1)

    def _refuse(self, to: Command | Refusal, reason: str) -> Reply:
        return Reply(
            station=self._station, screening=self._screening, id=to.id, command=to.command, ok=False, reason=reason
        )
