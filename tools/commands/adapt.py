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
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the adapted model to this folder.")],
    name: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help="Give the model this name in results and MQTT topics. The default is the name of its folder.",
        ),
    ] = None,
    specificity: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Set the threshold so that the expected specificity is at least this. The default is 0.9, or the "
            "highest value that the number of controls allows if that is lower.",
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
    """Adapt a model to your own amplifier and montage.

    A model gives verdicts only on the set-up that it was trained on, which means the same sampling rate, electrodes,
    filters and amplifier. This command adapts it to your set-up from recordings of healthy controls. It needs at least
    five controls, and ten or more are better.

    It writes a new model folder and prints the specificity that you can expect. The sensitivity at your site stays
    unknown unless the manifest also lists at least four cases.

    \b
    Example:
      eegscreen adapt controls.csv --model adhd --out our-adhd
    """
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
