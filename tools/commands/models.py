import json
from typing import Annotated

import typer


def command(
    names: Annotated[list[str] | None, typer.Argument(metavar="[M]...", help="Bundles to verify and describe.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object for each.")] = False,
) -> None:
    """List the shipped models and recipes, or verify and describe the given bundles."""
    from ...daemon.messages import NOTICE
    from ...models.bundle import SHIPPED, load_bundle, shipped_bundles

    for bundle in [load_bundle(name) for name in names or shipped_bundles()]:
        spec, accuracy, signal = bundle.spec, bundle.spec.accuracy, bundle.spec.signal
        if as_json:
            summary = spec.model_dump(mode="json", include={"name", "version", "recipe", "description", "accuracy"})
            print(
                json.dumps(
                    summary | {"modality": signal.modality, "channels": signal.channels, "folder": str(bundle.folder)}
                )
            )
            continue
        print(
            f"{spec.name}  (version {spec.version}, recipe {spec.recipe})\n"
            f"  tells     {spec.stage.positive} from {spec.stage.negative}\n"
            f"  accuracy  AUC {accuracy.auc:.2f} ({accuracy.auc_ci[0]:.2f} to {accuracy.auc_ci[1]:.2f}), balanced accuracy "
            f"{accuracy.balanced_accuracy:.2f}, on {accuracy.n_subjects} {'SIMULATED ' * spec.simulated}people it never saw\n"
            f"  reads     {signal.title}: {signal.summary()}\n"
            f"  card      {bundle.folder / 'card.md'}\n"
        )
    if not as_json:
        if not names:
            recipes = sorted(path.stem for path in SHIPPED.with_name("recipes").glob("*.toml"))
            print(f"Recipes for `train`: {', '.join(recipes)}")
        print(NOTICE)
