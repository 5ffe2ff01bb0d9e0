"""The leaky test that many papers use: a fifth of each person's windows is tested, and the rest is trained on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....dsp.base.arrays import Bools, Floats
from ..data.people import Person
from ..data.rows import balanced_weights
from ..fit.ensemble import fit_ensemble
from ..metrics import auc
from ..recipe import Recipe

_TEST_SHARE = 0.2


class Leaked(NamedTuple):
    """What a model made of some of a person's windows, after it was trained on their others.

    Args:
        probabilities: Each tested window's probability, of shape (windows,).
        score: Their pooled log-odds.
    """

    probabilities: Floats
    score: float


def leak_windows(recipe: Recipe, people: Sequence[Person], labels: Bools, seed: int) -> list[Leaked] | None:
    """Run the leaky test and return each person's result, or None if the recordings have too few windows."""
    if min(person.n_windows for person in people) < 2:
        return None
    rng = np.random.default_rng(seed)
    parts = [np.split(rng.permutation(p.n_windows), [max(1, round(_TEST_SHARE * p.n_windows))]) for p in people]
    seen = [replace(person, only=np.sort(train)) for person, (_, train) in zip(people, parts, strict=True)]
    if not all(person.has(view.name).any() for person in seen for view in recipe.view_specs()):
        return None
    ensemble = fit_ensemble(recipe, seen, labels, seed)
    bases = [ensemble.base_outputs(replace(p, only=test)) for p, (test, _) in zip(people, parts, strict=True)]
    outputs = [ensemble.meta.predict(ensemble.pool.inputs(base)) for base in bases]
    pool = ensemble.pool
    return [Leaked(pool.windows(base, own), pool.score(own)) for base, own in zip(bases, outputs, strict=True)]


def describe_leaked(leaked: Sequence[Leaked], labels: Bools) -> dict[str, float]:
    """Return the accuracy by window and by person, from each person's result and their (people,) labels."""
    probabilities = np.concatenate([each.probabilities for each in leaked])
    truth = np.repeat(labels, [len(each.probabilities) for each in leaked])
    right = (probabilities >= 0.5) == truth
    return {
        "accuracy": float(right.mean()),
        "balanced_accuracy": float(np.average(right, weights=balanced_weights(truth))),
        "auc": float(auc(probabilities, truth)),
        "auc_per_subject": float(auc(np.array([each.score for each in leaked]), labels)),
    }
