"""Loading BrainFlow, and what it says about a board before the board is opened."""

import difflib
import ipaddress
import re
import socket
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from ...dsp.base.errors import InputError, listing
from ...dsp.base.extras import missing_extra
from ...dsp.channels.header import Header, device_name
from ...models.text.wording import counted
from ..sources.settings import PLAYBACK, SYNTHETIC, BoardSettings, board_name
from ..sources.streams import Stream

_LONGEST_LINE = 1 << 16
_USUAL = ("cyton", "cyton_daisy", "ganglion", "muse_2", "muse_s", "unicorn", "crown", SYNTHETIC, PLAYBACK)


@cache
def load() -> Any:
    """Return BrainFlow's module `board_shim`, with its library loaded and its log turned off.

    Raises:
        InputError: BrainFlow is not installed, or its library does not load.
    """
    try:
        from brainflow import board_shim
    except ImportError:
        raise missing_extra("A board is read through BrainFlow, which is not installed.", "brainflow") from None
    # BrainFlow looks for its library beside a module, which fails before Python 3.12. It then tries pkg_resources,
    # which setuptools no longer has.
    board_shim.files = lambda _: resources.files("brainflow")
    try:
        board_shim.BoardShim.disable_board_logger()
    except (OSError, ImportError) as error:
        raise InputError(
            f"BrainFlow's library does not load ({error}). Install BrainFlow 5.21 or later, built for this processor."
        ) from None
    return board_shim


def board_id(name: str) -> int:
    """Return BrainFlow's number for the board of this name, or raise an InputError that suggests other names."""
    boards = {board_name(each.name): int(each) for each in load().BoardIds if each.name != "NO_BOARD"}
    if name in boards:
        return boards[name]
    alike = [each for each in boards if name and name in each] or difflib.get_close_matches(name, boards)
    raise InputError(
        f"BrainFlow has no board called '{name}'. Give a name from its list of supported boards, such as "
        f"{listing(alike or _USUAL, most=9)}."
    )


@dataclass(frozen=True)
class Board:
    """What BrainFlow's description of a board says.

    Attributes:
        stream: The board as a station's stream.
        header: Its EEG channels, their labels if it has any, its rate and its unit.
        rows: The rows of BrainFlow's samples that are read: the EEG, then the packet counter, then the time stamp.
        parameters: The values of BrainFlow's input parameters, by name.
        n_rows: The number of all of BrainFlow's rows, which are the columns of a file that it saves.
    """

    stream: Stream
    header: Header
    rows: tuple[int, ...]
    parameters: dict[str, str | int]
    n_rows: int

    @property
    def file_fault(self) -> str | None:
        """Why the file cannot be played, as a phrase after the board's name. None if it can be, or no file is given."""
        if not (file := self.parameters.get("file")):
            return None
        try:
            with Path(str(file)).open("rb") as lines:
                columns = len(re.split(rb"[\t,]", lines.readline(_LONGEST_LINE).strip(b"\t,\r\n")))
        except OSError as error:
            return f"has no file to play ({error.strerror}). Check the path {file}."
        if columns == self.n_rows:
            return None
        return (
            f"cannot play {file}, whose first line has {counted(columns, 'column')} where that board saves "
            f"{self.n_rows}. Set master_board to the board that recorded the file, and use the file exactly as "
            "BrainFlow saved it."
        )


def describe_board(settings: BoardSettings) -> Board:
    """Describe a board, without opening it.

    Raises:
        InputError: BrainFlow is not installed or does not know the board, or the board has no EEG.
    """
    board_id(settings.name)
    origin, shim = settings.master_board or settings.name, load()
    try:
        described = shim.BoardShim.get_board_descr(board_id(origin))
    except shim.BrainFlowError:
        described = {}
    if not described.get("eeg_channels"):
        raise InputError(f"BrainFlow describes no EEG channels for the board '{origin}'. Name an EEG amplifier.")
    eeg, sfreq = described["eeg_channels"], float(described["sampling_rate"])
    labels = tuple(described.get("eeg_names", "").split(","))
    header = Header(
        settings.name,
        len(eeg),
        sfreq,
        labels if len(labels) == len(eeg) and all(labels) else (),
        units=("uV",) * len(eeg),  # BrainFlow converts every board's EEG to microvolts.
        simulated=origin == SYNTHETIC,
        device=device_name(described.get("name")),
    )
    where = next(filter(None, (settings.address, settings.serial_number, settings.port)), "")
    stream = Stream(f"board {settings.identity}", settings.name, "EEG", where, socket.gethostname(), len(eeg), sfreq)
    rows = (*eeg, described["package_num_channel"], described["timestamp_channel"])
    return Board(stream, header, rows, _parameters(settings), described["num_rows"])


def _parameters(settings: BoardSettings) -> dict[str, str | int]:
    port, address = settings.port or "", settings.address or ""
    given: dict[str, str | int | None] = {
        "ip_port" if port.isdecimal() else "serial_port": int(port) if port.isdecimal() else port,
        "ip_address" if _is_ip_address(address) else "mac_address": address,
        "serial_number": settings.serial_number,
        "file": str(settings.file.expanduser().absolute()) if settings.file else None,
        "master_board": board_id(settings.master_board) if settings.master_board else None,
        "other_info": settings.other_info,
        "timeout": settings.timeout,
    }
    return {name: value for name, value in given.items() if value is not None and value != ""}


def _is_ip_address(address: str) -> bool:
    try:
        ipaddress.ip_address(address)
    except ValueError:
        return False
    return True
