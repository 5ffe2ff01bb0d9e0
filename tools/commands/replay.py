"""`eegscreen replay`: plays a recording as an LSL stream."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp.channels.source import Layout
from . import _options as options


@options.with_layout
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The recording.")],
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The stream's name; by default the file's.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Play this many times faster than real time.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end, after a gap of one second.")] = False,
    wait: Annotated[bool, typer.Option(help="Wait for a first consumer, so that it gets every sample.")] = True,
    stream: options.XdfStream = None,
    *,
    layout: Layout,
) -> None:
    """Play a recording as an LSL stream, and any markers in it as another."""
    from ..modalities import open_any
    from ..offline.replay import play, until_interrupted

    with until_interrupted():
        recording = open_any(file, layout, stream)
        if name is None:
            # A stream of simulated signal says so in its default name.
            needs_prefix = recording.header.simulated and "simulated" not in file.stem
            name = f"simulated-{file.stem}" if needs_prefix else file.stem
        play(recording, name=name, speed=speed, loop=loop, wait=wait)
