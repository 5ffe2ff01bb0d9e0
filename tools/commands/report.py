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
        typer.Argument(metavar="FILE|SCREENING_ID", help="A recording, or the beginning of a stored screening's id."),
    ],
    out: Annotated[Path, typer.Option(metavar="OUT.html", help="The page to write.")],
    models: Annotated[
        list[str] | None,
        typer.Option("--model", metavar="M", help="A shipped bundle's name, or a bundle's folder. May be repeated."),
    ] = None,
    subject: Annotated[str | None, typer.Option(metavar="TEXT", help="Whom the page names.")] = None,
    prevalence: options.Prevalence = 0.05,
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="The daemon's own folder.")] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The daemon's configuration.")] = None,
    allow_unfamiliar: options.AllowUnfamiliar = False,
    age: options.Age = None,
    sex: options.Sex = None,
    stream: options.XdfStream = None,
    annotations: options.Annotations = False,
    markers: options.FileMarkers = False,
    *,
    layout: Layout,
) -> None:
    """Write one printable HTML page on a recording or a stored screening."""
    from ...daemon.storage.people.places import note_report, state_folder_of
    from ...daemon.storage.recordings import screening_of
    from ...models.bundle.load import load_bundle
    from ..modalities import open_for
    from ..offline.file_markers import first_screening
    from ..report import content, page

    if not 0 < prevalence < 1:
        raise InputError("--prevalence is not a number. Give a share, such as 0.05.")
    page.check_destination(out, Path(source))
    bundles = [load_bundle(model).for_person(age, sex) for model in dict.fromkeys(models or [])]
    looks_like_an_id = re.fullmatch(r"\s*[\w-]+\s*", source)
    if looks_like_an_id and not os.path.isfile(source):  # noqa: PTH113 (never raises)
        if allow_unfamiliar or annotations or markers or stream or layout != Layout():
            raise InputError(
                "A stored screening keeps its verdict and its layout. Leave out --allow-unfamiliar, --annotations, "
                "--markers and the layout flags, or name the recording's file."
            )
        folder: Path | None
        report = content.of_stored(folder := options.state_folder_from(state_dir, config), source, bundles)
        screening = report.digest.first.screening if report.digest.first else None
    else:
        recording = open_for(bundles, Path(source), layout, stream)
        if not bundles:
            raise InputError("A report on a file needs a model. Add --model adhd, or a bundle's folder.")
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
