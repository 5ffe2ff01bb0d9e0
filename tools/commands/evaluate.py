"""`eegscreen evaluate`: measures a finished model on a cohort."""

import json
from typing import Annotated, Any

import typer

from ...dsp.channels.source import Layout
from . import _options as options


@options.with_layout
def command(
    manifest: options.Manifest,
    model: options.Model,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    allow_unfamiliar: options.AllowUnfamiliar = False,
    task: options.Task = None,
    prevalence: options.Prevalence = 0.05,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    cache: options.Cache = None,
    control: options.Control = None,
    case: options.Case = None,
    *,
    layout: Layout,
) -> None:
    """Measure a finished bundle on a cohort. The figures only count if it was not trained on these people."""
    from ..api.training import evaluate
    from ..results.verdict_text import evaluation_lines, subject_cells

    given: dict[str, Any] = dict(
        layout, task=task, control=control, case=case, jobs=jobs, scheduler=scheduler, cache=cache
    )
    report = evaluate(manifest, model, allow_unfamiliar=allow_unfamiliar, prevalence=prevalence, **given)
    if as_json:
        return print(json.dumps(report, allow_nan=False))
    width = max(len(cells[0]) for cells in subject_cells(report))
    table = (
        f"{subject:<{width}}  {label:<12}{probability:<13}{decision}"
        for subject, label, probability, decision in subject_cells(report)
    )
    return print(*table, "", *evaluation_lines(report), sep="\n")
