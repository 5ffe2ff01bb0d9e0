import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...dsp.base.errors import InputError
from ...dsp.channels.source import Layout
from ...models.text.wording import duration
from . import _options as options

if TYPE_CHECKING:
    from ...daemon.messages import Result
    from ...models.bundle.load import Bundle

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
    *,
    layout: Layout,
) -> None:
    """Do the daemon's work on a recording, at full speed."""
    from ...daemon.messages import NOTICE, Result
    from ...daemon.screening.screening import Screening, ScreeningSettings
    from ...models.bundle.load import load_bundle
    from .. import screen_file
    from ..modalities import open_for

    if not (models or as_json or save_clean):
        raise InputError("No model was given. Add --model adhd, or --json for quality and markers alone.")
    bundles = [load_bundle(model) for model in models or []]
    for bundle in bundles:
        bundle.require(age, sex)
    recording = open_for(bundles, file, layout, stream)
    if save_clean:
        screen_file.check_clean_destination(save_clean, recording)
    settings = ScreeningSettings(allow_unfamiliar=allow_unfamiliar, age=age, sex=sex)
    screening = Screening("file", recording.source, bundles, settings)
    for message in screen_file.screen(recording, screening):
        if as_json:
            print(message.payload())
        elif isinstance(message, Result):
            print(_readable(message, next(bundle for bundle in bundles if bundle.name == message.model.name)))
    if (status := screening.status()).state == "calibrating" and status.reason and (as_json or not bundles):
        log.warning("%s", status.reason)
    if not as_json and bundles:
        print(NOTICE)
    if save_clean:
        screen_file.save_clean(recording, bundles, save_clean)


def _readable(result: "Result", bundle: "Bundle") -> str:
    from ..client.verdict_text import explain

    rolling = result.rolling
    lines = [f"{bundle.name}: {rolling.decision}{f' ({rolling.reason})' if rolling.reason else ''}"]
    if result.simulated:
        lines[0] += "  [SIMULATED signal]"
    lines.append(explain(rolling, bundle.spec.stage.positive))
    if rolling.probability is not None:
        interval = f" ({rolling.low:.2f} to {rolling.high:.2f})" if bundle.spec.signal.timing else ""
        lines.append(
            f"Probability {rolling.probability:.2f}{interval}, from {duration(rolling.usable_seconds)} of usable signal."
        )
    if rolling.subtype:
        lines.append(f"Subtype: {rolling.subtype.label or 'inconclusive'}.")
    if result.interpolated:
        lines.append(f"Interpolated: {', '.join(result.interpolated)}.")
    lines += filter(None, [result.claim, *(result.warnings if rolling.decision != "withheld" else ())])
    return "\n  ".join(lines)
