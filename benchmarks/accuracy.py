"""A recipe against a plain baseline, on the same people and folds: `python -m benchmarks.accuracy [RECIPE ...]`.

The baseline is a filter-bank tangent-space ridge on each person's mean covariances, from pyRiemann and scikit-learn. It is
given our cleaned, usable windows, so that only the models differ. Ours is the AUC that `train` prints.
"""

import sys

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import RidgeClassifierCV

from eegscreen.dsp.channels.source import Layout
from eegscreen.models import DEFAULT_RECIPE
from eegscreen.models.training.assemble import assemble, completed
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.data.rows import person_folds
from eegscreen.models.training.evaluate.cross_validation import cross_validate
from eegscreen.models.training.evaluate.summary import probabilities_of
from eegscreen.models.training.metrics import auc, auc_gain
from eegscreen.models.training.modalities.eeg import EegPass
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.cohort.manifest import read_manifest
from tests.support import SHARED

from .tables import print_table

COHORTS = "adhd", "depression", "schizophrenia"
REPEATS, FOLDS, SEED = 5, 5, 0
WORKERS = Workers(-1)


def mean_covariances(entries, signal):
    """(bands, channels, channels) of one person."""
    windows = []
    for entry in entries:
        survey = EegPass(entry.open(), signal)
        usable = [window for window in survey.windows() if not window.reason]
        windows += [window.signals[1:].mT for window in usable if window.end not in survey.retracted]
    return np.array([Covariances("oas").transform(np.array(band)).mean(axis=0) for band in zip(*windows, strict=True)])


def tangent_space_ridge(covariances, labels, train, test):
    x = np.hstack([TangentSpace().fit(band[train]).transform(band) for band in covariances.swapaxes(0, 1)])
    ridge = RidgeClassifierCV(np.logspace(-2, 4, 13), class_weight="balanced")
    return ridge.fit(x[train], labels[train]).decision_function(x[test])


def baseline(entries, classes):
    """(repeats, people) scores, in the five bands of `band-covariance`."""
    signal = completed(load_recipe("band-covariance"), entries).signal()
    tasks = [([row for row in entries if row.subject == person.entry.subject], signal) for person in classes.people]
    covariances = np.array(WORKERS.map("Covariances", mean_covariances, tasks))
    scores = np.empty((REPEATS, len(tasks)))
    for repeat, row in enumerate(scores):
        for train, test in person_folds(classes.labels, FOLDS, SEED + repeat):
            row[test] = tangent_space_ridge(covariances, classes.labels, train, test)
    return scores


def compare(cohort, name):
    """A row, and the two AUCs."""
    recipe = load_recipe(name).changed({"training.folds": FOLDS})
    entries = read_manifest(SHARED / "data" / cohort / "manifest.csv", Layout(), signal=recipe.signal())
    recipe = completed(recipe, entries)
    classes = assemble(entries, recipe, default_cache(), WORKERS).classes
    labels = classes.labels
    ours = probabilities_of(cross_validate(recipe, classes.people, [labels] * REPEATS, SEED, WORKERS, "Folds"))
    theirs = baseline(entries, classes)
    areas = auc(ours, labels), auc(theirs, labels)
    cells = (f"{area.mean():.3f} ({area.min():.2f}–{area.max():.2f})" for area in areas)
    lead = "{:+.3f} ({:+.2f} to {:+.2f})".format(*auc_gain(ours, theirs, labels))
    return (cohort, len(labels), *cells, lead), np.mean(areas, axis=1)


def main(recipes):
    for name in recipes:
        rows, areas = zip(*(compare(cohort, name) for cohort in COHORTS), strict=True)
        ours, theirs = np.mean(areas, axis=0)
        header = "Cohort", "People", f"`{name}`: AUC (range of repeats)", "Baseline", "Lead (95% interval)"
        print_table(header, [*rows, ("Mean", "", f"{ours:.3f}", f"{theirs:.3f}", f"{ours - theirs:+.3f}")])


if __name__ == "__main__":
    main(sys.argv[1:] or [DEFAULT_RECIPE])
