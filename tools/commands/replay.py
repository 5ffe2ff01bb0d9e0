"""`eegscreen replay`: plays a recording as an LSL stream."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp.channels.source import Layout
from . import _options as options


@options.with_layout
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Play this recording.")],
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Give the stream this name. The default is the name of the file."),
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Play this many times faster than real time.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end, after a gap of one second.")] = False,
    wait: Annotated[
        bool,
        typer.Option(
            help="Wait until a program connects to the stream before playing, so that it receives every sample."
        ),
    ] = True,
    stream: options.XdfStream = None,
    *,
    layout: Layout,
) -> None:
    """Play a recording as a live LSL stream.

    Use this command to try `eegscreen run` without an amplifier. It prints the name of the stream, waits for a program
    to connect, and plays the recording to its end. If the file has event markers, they are played as a second stream
    called NAME-markers.

    \b
    Examples:
      eegscreen replay recording.edf
      eegscreen replay recording.edf --name practice --speed 10
    """
    from ..modalities import open_any
    from ..offline.replay import play, until_interrupted

    with until_interrupted():
        recording = open_any(file, layout, stream)
        if name is None:
            # A stream of simulated signal says so in its default name.
            needs_prefix = recording.header.simulated and "simulated" not in file.stem
            name = f"simulated-{file.stem}" if needs_prefix else file.stem
        play(recording, name=name, speed=speed, loop=loop, wait=wait)
