"""`eegscreen streams`: lists the LSL streams on the network."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp.channels.source import Layout
from . import _options as options


@options.with_layout
def command(
    seconds: Annotated[float, typer.Option(metavar="N", min=0.6, max=600, help="Search for this many seconds.")] = 2.0,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Search with the settings in the [lsl] table of this configuration file."),
    ] = None,
    *,
    layout: Layout,
) -> None:
    """List the LSL streams on the network.

    Use this command to check that your amplifier's stream can be found. It prints the name, type, number of channels
    and sampling rate of each stream. It also says whether the stream can be screened and, if not, what is wrong.

    \b
    Example:
      eegscreen streams
    """
    import sys

    from ...daemon.config import read_config
    from ...daemon.lsl import liblsl
    from ..diagnostics.streams import survey

    liblsl.load(read_config(config).lsl if config else None)
    entries = survey(seconds, layout)
    if entries:
        print("\n\n".join(entries))
    else:
        print(
            "No LSL stream was found. Start the amplifier's LSL connector, or try `eegscreen replay FILE`. If the "
            "network blocks multicast, list the amplifier's machine under known_peers in the configuration's [lsl] "
            "table.",
            file=sys.stderr,
        )
