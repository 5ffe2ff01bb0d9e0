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
_MOST_ECHOED = 200  # characters of a bad command that a reply repeats
_FORM = 'Send a JSON object such as {"command": "start"}.'


@dataclass(frozen=True)
class Refusal:
    """A message on `cmd` that is not obeyed.

    Attributes:
        reason: Why not, for the reply.
        id: The message's `id`, if it had one that can be echoed.
        command: Its `command`, likewise.
    """

    reason: str
    id: str | int | None = None
    command: str | None = None


def read_command(payload: bytes, retained: bool) -> Command | Refusal:
    """Return the command in a JSON payload, or why it is refused. One that was `retained` always is."""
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
        name, given_id = values.get("command"), values.get("id")
        id_fits = type(given_id) in (str, int) and len(str(given_id)) <= _MOST_ECHOED
        return Refusal(
            reason=str(error)[: 2 * _MOST_ECHOED],
            id=given_id if id_fits else None,
            command=name[:_MOST_ECHOED] if type(name) is str else None,
        )
    if retained:  # The broker would repeat it at every reconnection, during somebody else's screening.
        return Refusal(
            "A retained command is not obeyed. Send it without the retain flag.", command.id, command.command
        )
    return command


class CommandFilter:
    """Lets each command through to a station once, and only as fast as the station answers.

    Args:
        station: The station's id, for the replies.
    """

    def __init__(self, station: str) -> None:
        self._station = station
        self._screening: str | None = None
        self._seen: dict[tuple[str, str | int], None] = {}
        self._waiting = 0
        self._lock = threading.Lock()

    def admit(self, payload: bytes, retained: bool) -> Command | Reply:
        """Return a command for the station, or the reply that refuses it. A refusal takes none of the station's time.

        Args:
            payload: A message on the station's `cmd` topic.
            retained: Whether it was published with the retain flag.
        """
        command = read_command(payload, retained)
        if isinstance(command, Refusal):
            return self._refuse(command, command.reason)
        if (command.command, command.id) in self._seen:
            return self._refuse(
                command, "A command with this id came before, and is not obeyed twice. Give each new command a new id."
            )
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
        """Keep track of the running screening, and of how many commands are still unanswered.

        Args:
            messages: What the station publishes. This is called on the station's thread.
        """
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
