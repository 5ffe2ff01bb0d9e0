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
    from ...models.bundle.load import load_bundle
    from ...models.training.data.feature_cache import default_cache
    from ...models.training.evaluate.external import evaluate
    from ...models.training.parallel import open_workers
    from ..cohort.groups import Groups
    from ..cohort.manifest import read_manifest
    from ._progress import track

    bundle = load_bundle(model)
    entries = read_manifest(manifest, layout, task, bundle.spec.signal, Groups(control or (), case or ()))
    with open_workers(jobs or -1, scheduler, track) as workers:
        report = evaluate(entries, bundle, (cache or default_cache()).absolute(), workers, prevalence, allow_unfamiliar)
    print(json.dumps(report, allow_nan=False) if as_json else _readable(report))


def _readable(report: dict[str, Any]) -> str:
    from ...daemon.messages import NOTICE
    from ...models.bundle.accuracy import Rates, rates_in_words
    from ...models.training.evaluate.decisions import changes_in_words

    width = max(len("subject"), *(len(row["subject"]) for row in report["subjects"]))
    lines = [f"{'subject':<{width}}  {'label':<12}probability  decision"]
    for row in report["subjects"]:
        probability = "-" if row["probability"] is None else f"{row['probability']:.2f}"
        reason = f" ({row['reason']})" if row["reason"] else ""
        lines.append(f"{row['subject']:<{width}}  {row['label']:<12}{probability:<13}{row['decision']}{reason}")
    lines.append("")
    if report["auc"] is None:
        lines.append("AUC and balanced accuracy need probabilities for both cases and controls.")
    else:
        for key, title in (("auc", "AUC"), ("balanced_accuracy", "Balanced accuracy")):
            low, high = report[f"{key}_ci"]
            lines.append(f"{title} {report[key]:.2f} (95% interval {low:.2f} to {high:.2f})")
    lines.append(f"{report['coverage']:.0%} of the subjects got a positive or a negative verdict.")
    if report["coverage"]:
        if report["verdicts"]["cases"] and report["verdicts"]["controls"]:
            lines.append(rates_in_words(Rates.model_validate(report["verdicts"])))
        lines.append(changes_in_words(report["rolling"]))
    if elsewhere := [row for row in report["subjects"] if row["setup"] == "other" and row["detail"]]:
        lines.append(f"For {len(elsewhere)} of them, such as {elsewhere[0]['subject']}: {elsewhere[0]['detail']}")
    if report["positive_label"] not in (None, report["model"]["label"]):
        lines.append(
            f"The model screens for {report['model']['label']}; this cohort's cases are {report['positive_label']}."
        )
    return "\n".join([*lines, "These figures only count if the model was not trained on these people.", NOTICE])
