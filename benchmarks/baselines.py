"""Plain baselines for the companion methods: `python -m benchmarks.baselines actigraphy|fmri MANIFEST`.

A logistic regression on one row for each person, on the folds that the recipes use.
"""

import sys
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegscreen.dsp.channels.source import Layout
from eegscreen.models.training.data.rows import person_folds
from eegscreen.models.training.metrics import summarise
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.modalities import opener_of


def day_and_night(recording):
    """For each: the mean and spread of log activity, the share of still epochs, and the lag-1 autocorrelation."""
    counts, stamps = (np.concatenate(parts) for parts in zip(*recording.chunks(), strict=True))
    night = ((recording.source.clock + stamps) / 3600 - 23) % 24 < 8
    logs = (np.log1p(counts[mask, 0]) for mask in (~night, night))
    return np.ravel([(x.mean(), x.std(), (x == 0).mean(), np.corrcoef(x[1:], x[:-1])[0, 1]) for x in logs])


def all_correlations(recording):
    matrix = np.corrcoef(np.concatenate([volumes for volumes, _ in recording.chunks()]).T)
    return matrix[np.triu_indices(len(matrix), 1)]


def main(modality: str, manifest: Path) -> None:
    name, features = {"actigraphy": ("actigraphy-cnn", day_and_night), "fmri": ("connectome-cnn", all_correlations)}[
        modality
    ]
    recipe = load_recipe(name)
    recipe = opener_of(modality).settle(recipe, read_manifest(manifest, Layout(), signal=recipe.signal()))
    entries = sorted(read_manifest(manifest, Layout(), signal=recipe.signal()), key=lambda entry: entry.subject)
    x = np.array([features(entry.open()) for entry in entries])
    labels = np.array([entry.label != "control" for entry in entries])
    probabilities = np.empty((recipe.training.repeats, len(labels)))
    for repeat, row in enumerate(probabilities):
        for train, test in person_folds(labels, recipe.training.folds, repeat):
            model = make_pipeline(StandardScaler(), LogisticRegression(C=10 / x.shape[1], class_weight="balanced"))
            row[test] = model.fit(x[train], labels[train]).predict_proba(x[test])[:, 1]
    sites = np.array([entry.site for entry in entries])
    for site in dict.fromkeys([None, *sites]):
        inside = (sites == site) | (site is None)
        figures = summarise(probabilities[:, inside], labels[inside], 0.5)
        print(
            site or "all",
            *(f"{key} {figures.get(key)}" for key in ("n_subjects", "auc", "auc_ci", "balanced_accuracy")),
        )


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
