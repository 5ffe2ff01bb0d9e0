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
        Path | None,
        typer.Argument(
            metavar="[FILE]", help="Play this recording. By default, five minutes of simulated EEG are played."
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODEL",
            help="Use this model. Give the name of a shipped model or a model folder. The default is adhd.",
        ),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(metavar="N", min=0, help="End the demonstration this many seconds after the screening begins."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the dashboard's address without opening a browser.")
    ] = False,
    *,
    layout: Layout,
) -> None:
    """Try eegscreen without an amplifier.

    This command plays simulated EEG, or a recording of your own, as a live stream and screens it. It shows the progress
    in the terminal and opens the dashboard in your browser. The first 45 s are played fast, so that you do not have to
    wait for the artefact removal to calibrate. Nothing is kept afterwards. Press Ctrl-C to end it.

    \b
    Examples:
      eegscreen demo
      eegscreen demo recording.edf --model depression
    """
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
