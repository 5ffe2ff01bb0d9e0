"""The sources' tables of the configuration. They stand apart so that reading a configuration loads no source."""

from typing import Annotated, Literal

from pydantic import Field

from ...dsp.base.settings import Settings


class LslSettings(Settings):
    """The table `[lsl]`, which says where to look for streams. If LSLAPICFG is set, the file that it names wins.

    Attributes:
        scope: How far discovery reaches, from loopback only (`machine`) outwards. None leaves it to liblsl.
        known_peers: Host names or addresses to ask directly, for networks that block multicast.
    """

    scope: Literal["machine", "link", "site", "organization", "global"] | None = None
    known_peers: tuple[Annotated[str, Field(pattern=r"^[\w.:%-]+$")], ...] = ()
