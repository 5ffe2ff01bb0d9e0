"""`eegscreen evaluate`: measures a finished model on a cohort."""

import json
from typing import Annotated, Any

import typer

from ...dsp.channels.source import Layout
from . import _options as options


@options.with_layout
def command(
    manifest: options.Manifest,
    model: Annotated[
        list[str],
        typer.Option(
            "--model", metavar="M", help="A shipped bundle's name, or a bundle's folder. Give two to compare them."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    allow_unfamiliar: options.AllowUnfamiliar = False,
    task: options.Task = None,
    prevalence: options.Prevalence = 0.05,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    cache: options.Cache = None,
    control: options.Control = None,
    case: options.Case = None,
    study: options.Study = None,
    include_trained_on: options.IncludeTrainedOn = False,
    ignore: options.Ignore = None,
    *,
    layout: Layout,
) -> None:
    """Validate a finished bundle on a cohort, or compare two. People whose recording it has seen are left out."""
    from ..api.training import evaluate
    from ..results.evaluation_text import aligned, evaluation_lines, subject_cells

    given: dict[str, Any] = dict(
        layout, task=task, control=control, case=case, jobs=jobs, scheduler=scheduler, cache=cache
    )
    given |= {"study": study, "include_trained_on": include_trained_on, "ignore": ignore}
    report = evaluate(manifest, model, allow_unfamiliar=allow_unfamiliar, prevalence=prevalence, **given)
    if as_json:
        return print(json.dumps(report, allow_nan=False))
    rows: list[tuple[str, ...]] = list(subject_cells(report))
    if other := report.get("compared"):
        rows = [(*own, *theirs[2:]) for own, theirs in zip(rows, subject_cells(other), strict=True)]
        rows.insert(0, ("", "", report["model"]["name"], "", other["model"]["name"], ""))
    print(*aligned(rows), "", *evaluation_lines(report), sep="\n")
    return options.announce_study(study)
