"""`eegscreen adapt`: adapts a model to another site's set-up."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...dsp.channels.source import Layout
from . import _options as options


@options.with_layout
def command(
    manifest: options.Manifest,
    model: options.Model,
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The adapted bundle's folder.")],
    name: Annotated[str | None, typer.Option(help="The model's name in topics.  [default: the folder's]")] = None,
    specificity: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="The specificity to guarantee.  [default: 0.9, or the most that the controls allow]"
        ),
    ] = None,
    task: options.Task = None,
    prevalence: options.Prevalence = 0.05,
    jobs: options.Jobs = None,
    cache: options.Cache = None,
    control: options.Control = None,
    case: options.Case = None,
    study: options.Study = None,
    include_trained_on: options.IncludeTrainedOn = False,
    ignore: options.Ignore = None,
    *,
    layout: Layout,
) -> None:
    """Adapt a model to this site's set-up, from ten of its healthy people. With cases too, measure it here."""
    from ..api.training import adapt

    given: dict[str, Any] = dict(layout, task=task, control=control, case=case, jobs=jobs, cache=cache)
    given |= {"study": study, "include_trained_on": include_trained_on, "ignore": ignore}
    report = adapt(manifest, model, out, name=name, specificity=specificity, prevalence=prevalence, **given).evaluation
    site = report["adaptation"]
    print(f"Adapted {site['name']} on {site['n_controls']} controls and {site['n_cases']} cases.")
    for paragraph in report["findings"]:
        print(f"  {paragraph}")
    print(f"Wrote {out}. Read {out / 'card.md'} before you use it.")
    options.announce_study(study)
