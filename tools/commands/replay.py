"""`eegscreen replay`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import CapName, Channels, MainsHz, Rename, Scale, Sfreq, UnitName, XdfStream, layout_from


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The recording.")],
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The stream's name; by default the file's.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Play this many times faster than real time.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end, after a gap of one second.")] = False,
    wait: Annotated[bool, typer.Option(help="Wait for a first consumer, so that it gets every sample.")] = True,
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: UnitName = None,
    mains: MainsHz = None,
    cap: CapName = None,
    rename: Rename = None,
    scale: Scale = None,
    stream: XdfStream = None,
) -> None:
    """Play a recording as an LSL stream."""
    from ..playback import play, until_interrupted
    from ..readers import open_recording

    with until_interrupted():
        recording = open_recording(
            file, layout_from(sfreq, channels, unit, mains, cap=cap, rename=rename, scale=scale), stream
        )
        if name is None:
            unmarked = recording.header.simulated and "simulated" not in file.stem
            name = f"simulated-{file.stem}" if unmarked else file.stem
        play(recording, name=name, speed=speed, loop=loop, wait=wait)
