import logging
from pathlib import Path
from typing import Annotated

import typer

from ...dsp.base.errors import InputError
from ...dsp.channels.source import Layout
from . import _options as options

log = logging.getLogger(__name__)


@options.with_layout
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    models: Annotated[
        list[str] | None,
        typer.Option("--model", metavar="M", help="A shipped bundle's name, or a bundle's folder. May be repeated."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the daemon's payloads, one a line.")] = False,
    save_clean: Annotated[
        Path | None, typer.Option(metavar="OUT.fif", help="Write the first model's channels after ASR.")
    ] = None,
    allow_unfamiliar: options.AllowUnfamiliar = False,
    age: options.Age = None,
    sex: options.Sex = None,
    stream: options.XdfStream = None,
    annotations: options.Annotations = False,
    markers: options.FileMarkers = False,
    *,
    layout: Layout,
) -> None:
    """Do the daemon's work on a recording, at full speed."""
    from ...daemon.messages import NOTICE, Result
    from ...daemon.screening.screening import ScreeningSettings
    from ...models.bundle.load import load_bundle
    from .. import screen_file
    from ..api.screening import begin
    from ..verdict_text import result_lines

    if not (models or as_json or save_clean):
        raise InputError("No model was given. Add --model adhd, or --json for quality and markers alone.")
    bundles = [load_bundle(model) for model in models or []]
    settings = ScreeningSettings(allow_unfamiliar=allow_unfamiliar, age=age, sex=sex, annotations=annotations)
    recording, screening = begin(file, bundles, settings, layout, stream, markers)
    if save_clean:
        screen_file.check_clean_destination(save_clean, recording)
    for message in screen_file.screen(recording, screening):
        if as_json:
            print(message.payload())
        elif isinstance(message, Result):
            print(*result_lines(message, next(each for each in bundles if each.name == message.model.name)), sep="\n  ")
    if (status := screening.status()).state == "calibrating" and status.reason and (as_json or not bundles):
        log.warning("%s", status.reason)
    if not as_json and bundles:
        print(NOTICE)
    if save_clean:
        screen_file.save_clean(recording, bundles, save_clean)
