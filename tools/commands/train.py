"""`eegscreen train`: trains a model on a cohort."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from ...dsp.base.errors import InputError
from ...dsp.channels.source import Layout
from ...models import DEFAULT_RECIPE
from . import _options as options


@options.with_layout
def command(
    manifest: options.Manifest,
    recipe: Annotated[
        str,
        typer.Option(
            metavar="RECIPE",
            help="Train with this recipe, which sets the preprocessing, the features and the classifier. Give a TOML "
            "file, or one of the names that `eegscreen models` lists.",
        ),
    ] = DEFAULT_RECIPE,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the trained model to this folder.")] = ...,  # type: ignore[assignment]
    name: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help="Give the model this name in results and MQTT topics. The default is the name of its folder.",
        ),
    ] = None,
    channels: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,C",
            help="Train on these EEG channels only, for example to suit a smaller headset. For a signal other than "
            "EEG, give the name of each column.",
        ),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change one setting of the recipe, as in cleaning.asr=false. You can repeat the option.",
        ),
    ] = None,
    about: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Include this Markdown description of the cohort in the model card."),
    ] = None,
    seed: Annotated[
        int,
        typer.Option(min=0, max=2**31, metavar="N", help="Use this random seed. The same seed gives the same model."),
    ] = 0,
    task: options.Task = None,
    prevalence: options.Prevalence = 0.05,
    permutations: Annotated[
        int,
        typer.Option(
            min=0,
            metavar="N",
            help="Run a permutation test, which repeats the cross-validation this many times with shuffled labels.",
        ),
    ] = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    cache: options.Cache = None,
    control: options.Control = None,
    case: options.Case = None,
    study: options.Study = None,
    sensitivity: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Set the threshold for a positive verdict to reach this sensitivity, such as 0.9."
        ),
    ] = None,
    specificity: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Set the threshold for a positive verdict to reach this specificity. You cannot combine this with "
            "--sensitivity.",
        ),
    ] = None,
    ignore: options.Ignore = None,
    *,
    layout: Layout,
) -> None:
    """Train a model on labelled recordings.

    This command trains a classifier to tell cases from controls, and measures it by cross-validation on held-out
    participants. It prints the AUC, the sensitivity and the specificity, and writes a model folder (also called a
    bundle). Read the model card, card.md, in that folder before you use the model.

    If the cohort has several diagnoses, each one gets a model of its own. If it has recordings of several conditions,
    choose one with --condition.

    \b
    Examples:
      eegscreen train cohort/manifest.csv --out my-model
      eegscreen train bids-folder --task rest --out my-model --study study
    """
    from ...models.text.files import read_text
    from ..api.training import train

    given: dict[str, Any] = dict(
        layout, task=task, control=control, case=case, jobs=jobs, scheduler=scheduler, cache=cache
    )
    given |= {
        "channels": channels or None,
        "changes": dict(map(_parse_change, changes or [])),
        "permutations": permutations,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "study": study,
        "ignore": ignore,
    }
    try:
        notes = read_text(about) if about else ""
    except OSError as error:
        raise InputError(f"{about} cannot be read ({error}). Give --about a text file.") from None
    trained = train(manifest, recipe, out, name=name, about=notes, seed=seed, prevalence=prevalence, **given)
    for model in trained.values() if isinstance(trained, dict) else [trained]:
        if isinstance(trained, dict):
            print(f"The model for {model.spec.stage.positive}, {model.name}:")
        _print_figures(model.evaluation)
        print(f"Wrote {model.folder}. Read {model.folder / 'card.md'} before you use it.")
    options.announce_study(study, several=isinstance(trained, dict))


def _print_figures(report: dict[str, Any]) -> None:
    from ...models.bundle.accuracy import Rates, rates_in_words
    from ...models.training.evaluate.decisions import changes_in_words
    from ..results.evaluation_text import diagnosis_lines, further_lines

    figures = report["subject_wise"]
    low, high = figures["auc_ci"]
    print(f"On {figures['n_subjects']} people, each held out in cross-validation:")
    print(f"  {rates_in_words(Rates.model_validate(report['verdicts']))}")
    print(f"  AUC {figures['auc']:.2f} (95% interval {low:.2f} to {high:.2f})")
    print(f"  balanced accuracy {figures['balanced_accuracy']:.2f}, cut at a probability of one half")
    for line in (changes_in_words(report["rolling"]), *further_lines(report), *diagnosis_lines(report)):
        print(f"  {line}")


def _parse_change(text: str) -> tuple[str, Any]:
    """Split a `--set KEY=VALUE`. The value is read as TOML, or as plain text if it is not valid TOML."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text} has no value. Write it as KEY=VALUE.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()
