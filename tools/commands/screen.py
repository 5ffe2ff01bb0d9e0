"""`eegscreen screen`: the daemon's work on one recording or on many."""

import logging
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...dsp.base.errors import InputError
from ...dsp.channels.source import Layout
from . import _options as options

if TYPE_CHECKING:
    from ...models.bundle.load import Bundle
    from ..batch.screen_many import Request

log = logging.getLogger(__name__)


@options.with_layout
def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Give a recording, a folder of recordings, or a manifest (a CSV table that lists recordings in the "
            "columns path and subject).",
        ),
    ],
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="Use this model. Give the name of a shipped model, such as adhd, or a model folder. Repeat the "
            "option to use several models.",
        ),
    ] = None,
    as_json: Annotated[
        bool,
        typer.Option("--json", help="Print the JSON messages that `eegscreen run` would publish, one on each line."),
    ] = False,
    save_clean: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.fif",
            help="Save the first model's channels to this FIF file, after artefact subspace reconstruction (ASR) has "
            "cleaned them.",
        ),
    ] = None,
    allow_unfamiliar: options.AllowUnfamiliar = False,
    age: options.Age = None,
    sex: options.Sex = None,
    stream: options.XdfStream = None,
    annotations: options.Annotations = False,
    markers: options.FileMarkers = False,
    more: Annotated[
        list[Path] | None, typer.Argument(metavar="MORE", help="You can add more recordings or folders.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Save the table of results to this CSV file.")
    ] = None,
    jobs: options.Jobs = None,
    *,
    layout: Layout,
) -> None:
    """Screen recordings that are saved as files.

    This command processes a recording in the same way as live EEG, but as fast as it can. For one file, it prints each
    model's verdict (positive, negative, inconclusive or withheld) with its probability and what is known of the model's
    accuracy. For several files, a folder or a manifest, it prints a table with a row for each file and model.

    \b
    Examples:
      eegscreen screen recording.edf --model adhd
      eegscreen screen recordings/ --model adhd --out results.csv
    """
    from ..launch.first_run import share_compiling

    share_compiling()  # before the slow imports
    from ...daemon.messages import NOTICE, Result
    from ...daemon.screening.screening import ScreeningSettings
    from ...models.bundle.load import load_bundle
    from ..api.screening import begin
    from ..offline import screen_file
    from ..readers.folders import is_folder, is_manifest
    from ..readers.stray_output import reserved_stdout
    from ..results.verdict_text import result_lines

    if not (models or as_json or save_clean):
        raise InputError(
            "No model was given. Add --model adhd, or --json for signal quality and spectral measures alone."
        )
    bundles = [load_bundle(model) for model in models or []]
    settings = ScreeningSettings(allow_unfamiliar=allow_unfamiliar, age=age, sex=sex, annotations=annotations)
    output = reserved_stdout() if as_json else nullcontext()
    lists_them = not more and is_manifest(file.expanduser())
    if more or out or lists_them or is_folder(file):
        from ..batch.screen_many import Request

        if save_clean:
            raise InputError(
                "--save-clean writes one recording. Name a single file and do not use --out, or remove --save-clean."
            )
        if more or lists_them or is_folder(file):
            _refuse_personal([] if lists_them else bundles, age, sex)
        versions = tuple((bundle.folder.absolute(), bundle.spec.version) for bundle in bundles)
        request = Request(versions, settings, layout, stream, markers, as_json)
        with output:
            return _tabulate([file, *(more or [])], bundles, request, out, jobs, lists_them)
    with output:
        recording, screening = begin(file, bundles, settings, layout, stream, markers, results_only=not as_json)
        if save_clean:
            screen_file.check_clean_destination(save_clean, recording)
        for message in screen_file.screen(recording, screening):
            if as_json:
                print(message.payload())
            elif isinstance(message, Result):
                print(
                    *result_lines(message, next(each for each in bundles if each.name == message.model.name)),
                    sep="\n  ",
                )
        if (status := screening.status()).state == "calibrating" and status.reason and (as_json or not bundles):
            log.warning("%s", status.reason)
        if not as_json and bundles:
            print(NOTICE)
        if save_clean:
            screen_file.save_clean(recording, bundles, save_clean)
    return None


def _refuse_personal(bundles: "list[Bundle]", age: float | None, sex: str | None) -> None:
    """Raise `InputError` if an age or a sex is given or needed, since the files are of different people."""
    cure = (
        "Screen one file at a time, or list each person's age and sex in a manifest and give that to `eegscreen "
        "screen` or `eegscreen evaluate`."
    )
    if age is not None or sex is not None:
        raise InputError(f"--age and --sex describe one person. {cure}")
    for bundle in bundles:
        if what := bundle.lacks(None, None):
            raise InputError(f"The model {bundle.name} depends on each person's {what}. {cure}")


def _tabulate(
    paths: list[Path], bundles: "list[Bundle]", request: "Request", out: Path | None, jobs: int | None, lists_them: bool
) -> None:
    """Screen many files, print and save their table, and fail if any file could not be screened.

    With `lists_them`, the only path is that of a manifest.
    """
    from ...dsp.channels.conditions import check_has_conditions
    from ...models.bundle.load import modality_of
    from ..batch.screen_many import INTERRUPTED, screen_many
    from ..batch.screen_table import check_destination, save_table, table_lines
    from ..cohort.manifest import listed_recordings
    from ..readers.folders import find_recordings

    if out and not bundles:
        raise InputError("--out saves verdicts, and no model was given. Add --model adhd.")
    if out:
        check_destination(out := out.expanduser())
    paths, modality, condition = [path.expanduser() for path in paths], modality_of(bundles), request.layout.condition
    check_has_conditions(modality, condition)
    files = listed_recordings(paths[0], condition, modality) if lists_them else find_recordings(paths, modality)
    outcomes = screen_many(files, request, jobs)
    try:
        if out:
            save_table(outcomes, bundles, out)
    finally:
        if not request.as_json:
            print(*table_lines(outcomes, bundles), sep="\n", flush=True)
    if outcomes[-1].error == INTERRUPTED:
        raise typer.Exit(130)
    if failed := [outcome for outcome in outcomes if outcome.error]:
        raise InputError(f"{len(failed)} of {len(outcomes)} files could not be screened. The first: {failed[0].error}")
