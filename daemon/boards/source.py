"""A BrainFlow board as a station's source of signal."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..lsl.marker_stream import MarkerStream
from ..sources.protocol import SignalSource, StreamLost
from ..sources.settings import PLAYBACK, BoardSettings
from ..sources.streams import Selection, Stream
from .connection import CRASHED, BoardConnection
from .description import board_id, describe_board

log = logging.getLogger(__name__)

OPEN_SECONDS = 2.0  # how long one call of `connect` waits. The attempt goes on afterwards.

_NOT_FOUND = "was not found. Switch it on, bring it near the computer, and check --board-port or --board-address."
# What the status says after the board's name, by the name of BrainFlow's error.
_ADVICE = {
    None: "is being opened.",
    CRASHED: (
        "made BrainFlow crash, and is being opened again. If this keeps happening, reconnect the board or update "
        "BrainFlow."
    ),
    "INVALID_ARGUMENTS_ERROR": (
        "lacks a setting, or has a wrong one. Give the --board-port, --board-address or --board-option that BrainFlow's "
        "list of supported boards names for it."
    ),
    "UNABLE_TO_OPEN_PORT_ERROR": (
        "has a port that cannot be opened. Plug it in, check --board-port, and close any other program that uses it. "
        "On Linux the user has to be in the group dialout."
    ),
    "SET_PORT_ERROR": "has a port that is not a serial port. Check --board-port.",
    "BOARD_NOT_READY_ERROR": _NOT_FOUND,
    "SYNC_TIMEOUT_ERROR": _NOT_FOUND,
}


class BoardSource(SignalSource):
    """Opens one board, and opens it again whenever it has gone away.

    Args:
        settings: Which board it is.
        markers: Which LSL marker stream the station follows, if any.

    Raises:
        InputError: BrainFlow is not installed, or does not know the board.
    """

    def __init__(self, settings: BoardSettings, markers: Selection | None = None) -> None:
        self._settings, self._markers = settings, markers
        self._board = describe_board(settings)
        self.fixed_stream = self._board.stream
        self._opening: BoardConnection | None = None
        self._openings = 0
        self._played: tuple[int, int] | None = None  # the size and the time of the file that was played last

    def connect(self, stream: Stream) -> BoardConnection:
        connection = self._opening = self._opening or self._begin()
        if not connection.wait_until_open(OPEN_SECONDS):
            if connection.ended:
                self.close()
            other = f"cannot be opened: BrainFlow reports {connection.failure}. Switch it on, and check its settings."
            raise StreamLost(advice=_ADVICE.get(connection.failure, other))
        self._opening, self._openings = None, self._openings + 1
        self._played = _version_of(self._settings.file)
        if self._openings == 1:
            self._log_assumptions()
        return connection

    def marker_feed(
        self, on_marker: Callable[[float, str], None], on_trouble: Callable[[str | None], None]
    ) -> MarkerStream | None:
        return MarkerStream(self._markers, on_marker, on_trouble) if self._markers else None

    def close(self) -> None:
        opening, self._opening = self._opening, None
        if opening:
            opening.close()

    def _log_assumptions(self) -> None:
        name = self._settings.name
        if labels := ",".join(self._board.header.labels):
            log.info(
                "BrainFlow labels the electrodes of %s as %s. If your electrodes are at other positions, name them "
                "with --channels.",
                name,
                labels,
            )
        if self._settings.is_amplifier and not _is_always_the_same(self._settings):
            log.warning(
                "The first %s in reach was taken. If its connection drops, the sitting ends, because the next board "
                "to be found could be somebody else's. Identify your board with --board-address, or with "
                "--board-option serial_number=NUMBER.", name,
            )  # fmt: skip

    def _begin(self) -> BoardConnection:
        settings, board = self._settings, self._board
        commands, header = list(settings.commands), board.header
        if settings.name == PLAYBACK:
            if fault := board.file_fault:
                raise StreamLost(advice=fault)
            if _version_of(settings.file) == self._played:
                raise StreamLost(advice="has played its file, and plays it again when it is replaced.")
            commands.append("old_timestamps")  # The pace of the playback then plays no part in the results.
        if self._openings and not _is_always_the_same(settings):
            # It may now be somebody else's signal, and a source of another name ends the screening.
            header = replace(header, name=f"{header.name} (connection {self._openings + 1})")
        order = {"board": board_id(settings.name), "parameters": board.parameters, "rows": board.rows}
        return BoardConnection(order | {"commands": commands}, header)


def _is_always_the_same(settings: BoardSettings) -> bool:
    """Return whether the settings single out one amplifier. The port of a Bluetooth dongle reaches any in the room."""
    if not settings.is_amplifier:
        return settings.name != PLAYBACK
    is_dongle = settings.name == "ganglion" or settings.name.endswith("_bled")
    is_wired = bool(settings.port and not settings.port.isdecimal() and not is_dongle)
    return bool(settings.address or settings.serial_number or is_wired)


def _version_of(file: Path | None) -> tuple[int, int] | None:
    try:
        return (found.st_size, found.st_mtime_ns) if file and (found := file.expanduser().stat()) else None
    except OSError:
        return None
