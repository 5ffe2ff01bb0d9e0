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
            "--model",
            metavar="MODEL",
            help="Evaluate this model. Give the name of a shipped model, such as adhd, or a model folder. Use the "
            "option twice to compare two models.",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole evaluation as one JSON object.")] = False,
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
    """Validate a trained model on new participants.

    This command applies a model to labelled recordings without changing it. It prints each person's verdict, followed
    by the AUC, the sensitivity and the specificity. People whose recordings the model was trained on are left out. If
    you give two models, they are compared on the same people.

    \b
    Examples:
      eegscreen evaluate new/manifest.csv --model my-model
      eegscreen evaluate new/manifest.csv --model first --model second
    """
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
