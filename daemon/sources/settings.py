"""The sources' tables of the configuration. They stand apart so that reading a configuration loads no source."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...dsp.base.settings import Settings


class LslSettings(Settings):
    """The table `[lsl]`, which says where to look for streams. If LSLAPICFG is set, the file that it names wins.

    Attributes:
        scope: How far discovery reaches, from loopback only (`machine`) outwards. None leaves it to liblsl.
        known_peers: Host names or addresses to ask directly, for networks that block multicast.
    """

    scope: Literal["machine", "link", "site", "organization", "global"] | None = None
    known_peers: tuple[Annotated[str, Field(pattern=r"^[\w.:%-]+$")], ...] = ()


SYNTHETIC, PLAYBACK = "synthetic", "playback_file"


def board_name(name: str) -> str:
    """Return a BrainFlow board's name as we spell it: `CYTON_DAISY_BOARD` and `cyton-daisy` are `cyton_daisy`."""
    plain = name.strip().lower().replace("-", "_").replace(" ", "_").removesuffix("_board")
    return PLAYBACK if plain == "playback" else plain


class BoardSettings(Settings):
    """A station's `board` table. BrainFlow's list of supported boards says which keys each board needs.

    Attributes:
        name: BrainFlow's name for the board, such as `cyton`, `muse_2`, `synthetic` or `playback_file`.
        port: A serial port, such as `COM3` or `/dev/ttyUSB0`, or the number of an IP port.
        address: A Bluetooth address, or an IP address.
        serial_number: The serial number or the advertised name, by which some boards are found.
        file: The file that `playback_file` plays.
        master_board: For `playback_file` and `streaming`, the board that the samples came from.
        other_info: BrainFlow's parameter of that name.
        timeout: For how many seconds BrainFlow searches for the board. None leaves it to BrainFlow.
        commands: Commands for the board, such as those that set its gain. They are sent each time it is opened.
    """

    name: str
    port: str | None = Field(default=None, coerce_numbers_to_str=True)
    address: str | None = None
    serial_number: str | None = None
    file: Path | None = None
    master_board: str | None = None
    other_info: str | None = None
    timeout: int | None = Field(default=None, ge=1, le=600)
    commands: tuple[str, ...] = ()

    @field_validator("name", "master_board")
    @classmethod
    def _spelt(cls, name: str | None) -> str | None:
        return name and board_name(name)

    @field_validator("commands", mode="before")
    @classmethod
    def _listed(cls, value: object) -> object:
        return value.split() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.name == PLAYBACK and not self.file:
            raise ValueError("playback needs a file. Give `file`, as with --board-option file=FILE")
        if (self.name in (PLAYBACK, "streaming")) != bool(self.master_board):
            raise ValueError(
                "the boards playback_file and streaming need `master_board`, which names the board that the samples "
                "came from. Set it for these two, as with --board-option master_board=cyton, and leave it out for any "
                "other board"
            )
        return self

    @property
    def is_amplifier(self) -> bool:
        """Whether it is a device, and neither a simulation nor a file."""
        return self.name not in (SYNTHETIC, PLAYBACK)

    @property
    def identity(self) -> tuple[str | None, ...]:
        """The board's name, and all that says which one of its kind is meant."""
        return self.name, self.port, self.address, self.serial_number
