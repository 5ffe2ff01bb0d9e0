"""The published test of `cnn-gru`: `python -m benchmarks.mixed_windows MANIFEST [--epochs N]`.

One network is fitted on a random 80% of everyone's usable, non-overlapping windows, and tested on the rest. The same
people are on both sides, so the figure is leaky and says nothing about a new person.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import train_test_split

from eegscreen.dsp.channels.source import Layout
from eegscreen.models.training.assemble import assemble
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.data.rows import TrainingSet
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.cohort.manifest import read_manifest

PUBLISHED_EPOCHS = 90


def main(manifest: Path, architecture: str, epochs: int, cache: Path, seed: int) -> None:
    recipe = load_recipe("cnn-gru")
    ((view, model),) = recipe.models.items()
    learner = model.build({"architecture": architecture, "epochs": epochs})
    classes = assemble(read_manifest(manifest, Layout()), recipe, cache, Workers()).classes
    rows = TrainingSet.of([person.view(view) for person in classes.people], classes.labels)
    train, test = train_test_split(np.arange(len(rows.y)), test_size=0.2, stratify=rows.y, random_state=seed)

    start = time.process_time()
    affine, prepared = model.prepare(TrainingSet(rows.x[train], rows.y[train], rows.person[train]), seed)
    probability, truth = learner.fit(prepared, seed).predict(affine(rows.x[test])), rows.y[test]
    print(
        f"{architecture}, {epochs} epochs, {len(classes.people)} people, {len(train)} + {len(test)} windows: "
        f"accuracy {np.mean((probability >= 0.5) == truth):.1%}, "
        f"balanced {balanced_accuracy_score(truth, probability >= 0.5):.1%}, "
        f"AUC {roc_auc_score(truth, probability):.3f}, {time.process_time() - start:.0f} s of CPU"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=Path)
    parser.add_argument("--architecture", default="cnn-gru")
    parser.add_argument("--epochs", type=int, default=PUBLISHED_EPOCHS)
    parser.add_argument("--cache", type=Path, default=default_cache())
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
