"""`eegscreen report`: one printable page on a recording or a stored screening."""

import logging
import os
import re
from pathlib import Path
from typing import Annotated

import typer

from ...dsp.base.errors import InputError
from ...dsp.channels.source import Layout
from . import _options as options

log = logging.getLogger(__name__)


@options.with_layout
def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FILE|SCREENING_ID",
            help="Give a recording, or the first few characters of a stored screening's id. `eegscreen export` lists "
            "the ids.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="OUT.html", help="Write the report to this file.")],
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="Use this model. Give the name of a shipped model, such as adhd, or a model folder. A report on a "
            "file needs at least one. You can repeat the option.",
        ),
    ] = None,
    subject: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help="Show this participant code on the report. For a stored screening, the default is its stored code.",
        ),
    ] = None,
    prevalence: options.Prevalence = 0.05,
    state_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Look for the screening in this state folder, which is where `eegscreen run` stores its results.",
        ),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use the state folder that this configuration file names.")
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
    """Write a printable report on one recording.

    The report is a single HTML page with each model's verdict, what is known of its accuracy, and the quality of the
    signal. You can make it from a file, or from a screening that `eegscreen run` has stored. The command prints the
    path of the page.

    \b
    Examples:
      eegscreen report recording.edf --model adhd --out report.html
      eegscreen report 3f2a9c --state-dir state --out report.html
    """
    from ...daemon.storage.people.places import note_report, state_folder_of
    from ...daemon.storage.recordings import screening_of
    from ...models.bundle.load import load_bundle
    from ..modalities import open_for
    from ..offline.file_markers import first_screening
    from ..report import content, page

    if not 0 < prevalence < 1:
        raise InputError("--prevalence is not a number. Give a proportion between 0 and 1, such as 0.05.")
    page.check_destination(out, Path(source))
    bundles = [load_bundle(model).for_person(age, sex) for model in dict.fromkeys(models or [])]
    looks_like_an_id = re.fullmatch(r"\s*[\w-]+\s*", source)
    if looks_like_an_id and not os.path.isfile(source):  # noqa: PTH113 (never raises)
        if allow_unfamiliar or annotations or markers or stream or layout != Layout():
            raise InputError(
                "A stored screening keeps its verdict, because its signal is not processed again. Leave out "
                "--allow-unfamiliar, --annotations, --markers and the options that describe the recording, such as "
                "--sfreq. To use them, name the recording's file instead."
            )
        folder: Path | None
        report = content.of_stored(folder := options.state_folder_from(state_dir, config), source, bundles)
        screening = report.digest.first.screening if report.digest.first else None
    else:
        recording = open_for(bundles, Path(source), layout, stream)
        if not bundles:
            raise InputError("A report on a file needs a model. Add --model adhd, or give --model a model folder.")
        for bundle in bundles:
            bundle.require(age, sex)
        report = content.of_file(
            first_screening(recording) if markers else recording, bundles, allow_unfamiliar, age, annotations
        )
        folder, screening = state_folder_of(Path(source)), screening_of(Path(source).name)
    for reason in report.refused.values():
        log.warning("%s", reason)
    if folder and screening:
        note_report(folder, out, screening)
    page.write(page.render(report, subject, prevalence), out)
    typer.echo(os.fsencode(out))
