"""`eegscreen demo`: runs the whole system on one recording."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp.channels.source import Layout
from . import _options as options

SIMULATED_SECONDS = 300.0


@options.with_layout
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
    *,
    layout: Layout,
) -> None:
    """See it all work on this machine: broker, LSL stream, daemon, live view and dashboard."""
    from ..offline.replay import until_interrupted

    with until_interrupted():  # This handles Ctrl-C until the event loop installs its own handlers.
        from ...models.bundle.load import load_bundle
        from ..launch.demo import HURRY_SECONDS, demonstrate
        from ..modalities import open_for
        from ..simulation.simulator import simulate

        length = max(SIMULATED_SECONDS, HURRY_SECONDS + min(seconds or 0, 3600))
        models = model or ["adhd"]
        recording = open_for(list(map(load_bundle, models)), file, layout) if file else simulate(length)
        demonstrate(recording, models, seconds, not no_browser)
