"""`eegscreen demo`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import CapName, Channels, MainsHz, Rename, Scale, Sfreq, UnitName, layout_from

SIMULATED_SECONDS = 300.0


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A recording; by default a simulated one.")
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="M", help="A shipped model's name, or a bundle's folder; by default adhd."),
    ] = None,
    seconds: Annotated[float | None, typer.Option(metavar="N", min=0, help="End after screening this long.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open the dashboard.")] = False,
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: UnitName = None,
    mains: MainsHz = None,
    cap: CapName = None,
    rename: Rename = None,
    scale: Scale = None,
) -> None:
    """See it all work on this machine: broker, LSL stream, daemon, live view and dashboard."""
    from ..playback import until_interrupted

    with until_interrupted():  # until the event loop takes the signals over
        from ..demonstration import HURRY_SECONDS, demonstrate
        from ..readers import open_recording
        from ..simulator import simulate

        layout = layout_from(sfreq, channels, unit, mains, cap=cap, rename=rename, scale=scale)
        length = max(SIMULATED_SECONDS, HURRY_SECONDS + min(seconds or 0, 3600))
        demonstrate(
            open_recording(file, layout) if file else simulate(length), model or ["adhd"], seconds, not no_browser
        )
