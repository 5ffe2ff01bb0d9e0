"""`eegscreen models`: lists, verifies and describes models."""

import json
from typing import Annotated

import typer


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[MODEL]...",
            help="Check and describe these models. Give names of shipped models, or model folders.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object for each model.")] = False,
) -> None:
    """List the shipped models, or describe your own.

    For each model, this command checks its files and prints which groups it tells apart, the recording set-up and the
    task that it was trained on, its accuracy and any warnings. If you name no model, it describes those that come with
    eegscreen and lists the recipes that `eegscreen train` can use.

    \b
    Examples:
      eegscreen models
      eegscreen models ./my-model
    """
    from ...daemon.messages import NOTICE
    from ...daemon.sources.streams import printable
    from ...models.bundle.accuracy import claim
    from ...models.bundle.load import SHIPPED, load_bundle, shipped_bundles

    for bundle in [load_bundle(name) for name in names or shipped_bundles()]:
        spec, signal = bundle.spec, bundle.spec.signal
        accuracy = claim(spec, bundle.measured.rates, None)
        if as_json:
            keys = {"name", "version", "recipe", "description", "accuracy", "setups", "adaptation"}
            summary = spec.model_dump(mode="json", include=keys)
            summary |= {"claim": accuracy.text, "warnings": bundle.measured.warnings, "task": bundle.task}
            summary |= {"modality": signal.modality, "channels": signal.channels, "folder": str(bundle.folder)}
            print(json.dumps(summary))
            continue
        print(
            f"{spec.name}  (version {spec.version}, recipe {spec.recipe})\n"
            f"  classes   {spec.stage.positive} versus {spec.stage.negative}\n"
            f"  set-up    {printable('; '.join(map(str, spec.setups))) or 'unknown'}\n"
            f"  task      {printable(bundle.task or 'its card names none')}\n"
            f"  accuracy  {accuracy.text}\n"
            + "".join(f"  warning   {printable(text)}\n" for text in bundle.measured.warnings)
            + f"  reads     {signal.title}: {signal.summary()}\n"
            f"  card      {bundle.folder / 'card.md'}\n"
        )
    if not as_json:
        if not names:
            recipes = sorted(path.stem for path in SHIPPED.with_name("recipes").glob("*.toml"))
            print(f"Recipes for `train`: {', '.join(recipes)}")
        print(NOTICE)
